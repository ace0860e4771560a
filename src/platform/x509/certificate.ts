import { createHash, X509Certificate } from 'node:crypto';
import { blocksOf, toPem } from './pem.js';

/** SHA-256 of the DER, in lower-case hex. It names a certificate everywhere: in rows, commands and the audit log. */
export function fingerprintOf(certificate: X509Certificate): string {
  return createHash('sha256').update(certificate.raw).digest('hex');
}

const publicKeyIds = new WeakMap<X509Certificate, string>();

/** SHA-256 of the SubjectPublicKeyInfo. It stays the same when a certificate is renewed for the same key. */
export function publicKeyId(certificate: X509Certificate): string {
  let id = publicKeyIds.get(certificate);
  if (id === undefined) {
    id = createHash('sha256')
      .update(certificate.publicKey.export({ type: 'spki', format: 'der' }))
      .digest('base64url');
    publicKeyIds.set(certificate, id);
  }
  return id;
}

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
  return certificateFromDer(block?.der ?? Buffer.alloc(0));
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
