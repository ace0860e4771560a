import { createHash, X509Certificate } from 'node:crypto';
import { isIP } from 'node:net';
import { memoize } from '../util/memoize.js';
import { Refusal } from '../util/refusal.js';
import { blocksOf, toPem } from './pem.js';

/** SHA-256 of the DER, in lower-case hex. It names a certificate everywhere: in rows, commands and the audit log. */
export function fingerprintOf(certificate: X509Certificate): string {
  return createHash('sha256').update(certificate.raw).digest('hex');
}

/** A fingerprint or serial number as any tool prints it. Windows puts an invisible mark before a copied one. */
export function plainHex(typed: string): string {
  return typed.toLowerCase().replace(/[\s:\p{Cf}]/gu, '');
}

/** Whether what a person typed is the first 8 or more digits of this fingerprint. */
export function matchesFingerprint(fingerprint: string, typed: string): boolean {
  const hex = plainHex(typed);
  return hex.length >= 8 && fingerprint.startsWith(hex);
}

/** SHA-256 of the SubjectPublicKeyInfo. It stays the same when a certificate is renewed for the same key. */
export const publicKeyId = memoize(({ publicKey }: X509Certificate): string =>
  createHash('sha256')
    .update(publicKey.export({ type: 'spki', format: 'der' }))
    .digest('base64url'),
);

/** The DER in base64, as XML and stored metadata hold it. */
export function base64Of(certificate: X509Certificate): string {
  return certificate.raw.toString('base64');
}

/** For PEM that Affiant wrote itself. */
export function certificateFromPem(pem: string): X509Certificate {
  return new X509Certificate(pem);
}

/**
 * Never give DER to `new X509Certificate`. It looks for PEM first, anywhere in the bytes, so a certificate that has
 * another's PEM in an extension would be read as that other certificate.
 */
export function certificateFromDer(der: Uint8Array): X509Certificate {
  return certificateFromPem(toPem({ label: 'CERTIFICATE', headers: [], der: Buffer.from(der) }));
}

/** From the base64 of its DER, or of a whole PEM file. */
export function parseCertificate(base64: string): X509Certificate {
  const [block] = blocksOf(Buffer.from(base64, 'base64'));
  try {
    return certificateFromDer(block?.der ?? Buffer.alloc(0));
  } catch (cause) {
    throw new Refusal('certificate.unreadable', 'A certificate is damaged. Get a new copy from its owner.', { cause });
  }
}

/**
 * Both ends are inclusive (RFC 5280 4.1.2.5). Node gives "Bad time value" for a malformed date. Every comparison with
 * NaN is false, so such a certificate counts as long expired.
 */
export function validityOf(certificate: X509Certificate): { notBefore: number; notAfter: number } {
  const [notBefore, notAfter] = [Date.parse(certificate.validFrom), Date.parse(certificate.validTo)];
  if (Number.isNaN(notBefore) || Number.isNaN(notAfter)) return { notBefore: 0, notAfter: 0 };
  return { notBefore, notAfter };
}

/** A name of node:crypto on one line, most specific part first (RFC 4514). An empty name arrives as undefined. */
export function nameText(name: string | undefined): string {
  return (name ?? '').split('\n').reverse().join(',');
}

/** Whether a server's certificate is good for a host name or IP address. */
export function namesHost(certificate: X509Certificate, host: string): boolean {
  return (isIP(host) ? certificate.checkIP(host) : certificate.checkHost(host)) !== undefined;
}
