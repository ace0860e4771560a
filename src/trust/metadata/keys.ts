import type { X509Certificate } from 'node:crypto';
import { base64Of, parseCertificate } from '../../platform/x509/certificate.js';
import { isWellFormedRsaCertificate } from '../../platform/x509/well-formed.js';
import { attribute, children, text } from '../../platform/xml/read.js';
import type { KeyDescriptor } from './entity.js';

export type Warn = (text: string) => void;

const PEM_BOUNDARY = /-----[A-Z ]+-----/g;

export function certificateElements(descriptor: Element): Element[] {
  return children(descriptor, 'ds:KeyInfo')
    .flatMap((info) => children(info, 'ds:X509Data'))
    .flatMap((data) => children(data, 'ds:X509Certificate'));
}

function issued(issuer: X509Certificate, subject: X509Certificate): boolean {
  return issuer !== subject && !issuer.raw.equals(subject.raw) && issuer.checkIssued(subject);
}

/** A KeyDescriptor stands for one key. Where it holds a chain, the CAs in it must not be trusted as the entity. */
function leafOf(encoded: string[]): string | undefined {
  const der = Buffer.from(encoded[0] ?? '', 'base64');
  if (encoded.length === 1 && isWellFormedRsaCertificate(der)) return der.toString('base64');
  try {
    const chain = encoded.map(parseCertificate);
    const leaf = chain.find((one) => !chain.some((other) => issued(other, one)));
    return leaf?.publicKey.asymmetricKeyType && base64Of(leaf);
  } catch {
    return undefined;
  }
}

export function readKeys(role: Element, warn: Warn): KeyDescriptor[] {
  return children(role, 'md:KeyDescriptor').flatMap((descriptor): KeyDescriptor[] => {
    const use = attribute(descriptor, 'use')?.trim().toLowerCase() || undefined;
    if (use !== undefined && use !== 'signing' && use !== 'encryption') {
      warn('a key that is neither for signing nor for encryption was left out');
      return [];
    }
    const encoded = certificateElements(descriptor).map((element) => text(element).replace(PEM_BOUNDARY, ''));
    const certificate = leafOf(encoded);
    if (!certificate) {
      warn(encoded.length > 0 ? 'a damaged certificate was left out' : 'a key without a certificate was left out');
      return use === 'encryption' || (!use && encoded.length > 0) ? [{ use: 'encryption' }] : [];
    }
    const methods = children(descriptor, 'md:EncryptionMethod').flatMap((one) => attribute(one, 'Algorithm') ?? []);
    return [{ use, certificate, encryptionMethods: methods.length > 0 ? methods : undefined }];
  });
}
