import { constants, verify, type VerifyKeyObjectInput, type X509Certificate } from 'node:crypto';
import { Refusal } from '../util/refusal.js';
import { fingerprintOf } from '../x509/certificate.js';
import { effectiveBits } from '../x509/signed.js';

const MORE = 'http://www.w3.org/2001/04/xmldsig-more#';

/** What Affiant itself signs with. */
export const RSA_SHA256 = `${MORE}rsa-sha256`;
export const SHA256 = 'http://www.w3.org/2001/04/xmlenc#sha256';
export const SHA1 = 'http://www.w3.org/2000/09/xmldsig#sha1';
export const ENVELOPED = 'http://www.w3.org/2000/09/xmldsig#enveloped-signature';

/** The keys that are registered for the one who should have signed. A key in a message gives no trust. */
export interface TrustedKeys {
  certificates: readonly X509Certificate[];
  /** Accepts SHA-1, and RSA keys of 1024 bits. */
  allowLegacyCrypto?: boolean;
}

interface SignatureMethod {
  hash: string;
  keyType: 'rsa' | 'ec';
  options?: Omit<VerifyKeyObjectInput, 'key'>;
}

const SHA2 = ['sha256', 'sha384', 'sha512'];
const PSS = { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: constants.RSA_PSS_SALTLEN_DIGEST };

/** RFC 9231. HMAC is absent on purpose: it would turn a public key into a shared secret. */
const SIGNATURE_METHODS = new Map<string, SignatureMethod>([
  ['http://www.w3.org/2000/09/xmldsig#rsa-sha1', { hash: 'sha1', keyType: 'rsa' }],
  ...SHA2.flatMap((hash): [string, SignatureMethod][] => [
    [`${MORE}rsa-${hash}`, { hash, keyType: 'rsa' }],
    [`${MORE}ecdsa-${hash}`, { hash, keyType: 'ec', options: { dsaEncoding: 'ieee-p1363' } }],
    [`http://www.w3.org/2007/05/xmldsig-more#${hash}-rsa-MGF1`, { hash, keyType: 'rsa', options: PSS }],
  ]),
]);

const DIGEST_METHODS = new Map([
  [SHA1, 'sha1'],
  [SHA256, 'sha256'],
  [`${MORE}sha384`, 'sha384'],
  ['http://www.w3.org/2001/04/xmlenc#sha512', 'sha512'],
]);

export function unknownAlgorithm(uri: string): Refusal {
  const message = `The signature uses "${uri.slice(0, 100)}", which is not accepted. Sign with RSA-SHA256 and exclusive canonicalization.`;
  return new Refusal('signature.algorithm', message);
}

function legacy(what: string): Refusal {
  const message = `The signature uses ${what}, which is too weak. Have the partner change it, or allow legacy cryptography for that partner.`;
  return new Refusal('signature.legacy', message);
}

/** Node's name for the hash of a DigestMethod. */
export function digestHash(uri: string, { allowLegacyCrypto }: TrustedKeys): string {
  const hash = DIGEST_METHODS.get(uri);
  if (hash === undefined) throw unknownAlgorithm(uri);
  if (hash === 'sha1' && !allowLegacyCrypto) throw legacy('SHA-1');
  return hash;
}

/** Checks a signature over plain bytes, as in the Redirect binding. Returns the certificate whose key made it. */
export function verifyBytes(
  bytes: Uint8Array,
  algorithm: string,
  signature: Uint8Array,
  { certificates, allowLegacyCrypto }: TrustedKeys,
): X509Certificate {
  const method = SIGNATURE_METHODS.get(algorithm);
  if (!method) throw unknownAlgorithm(algorithm);
  if (method.hash === 'sha1' && !allowLegacyCrypto) throw legacy('SHA-1');

  const signer = certificates.find(
    ({ publicKey: key }) =>
      key.asymmetricKeyType === method.keyType && verify(method.hash, bytes, { key, ...method.options }, signature),
  );
  if (!signer) {
    const message =
      "The signature was not made by a key that is trusted for this sender. Check the sender's certificate.";
    const tried = certificates.map(fingerprintOf).join(', ') || 'none';
    throw new Refusal('signature.untrusted', message, { detail: `Certificates tried: ${tried}` });
  }
  const bits = effectiveBits(signer.publicKey) ?? Infinity;
  if (bits === 0) throw new Refusal('signature.algorithm', 'The RSA key has an invalid exponent. Make a new key.');
  if (bits < 1024) throw new Refusal('signature.algorithm', `An RSA key of ${bits} bits is never accepted. Use 2048.`);
  if (bits < 2048 && !allowLegacyCrypto) throw legacy(`an RSA key of ${bits} bits`);
  return signer;
}
