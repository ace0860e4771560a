import { constants, type KeyObject, verify } from 'node:crypto';
import { type Der, tagged } from './der.js';
import { OID } from './oids.js';

const RSA_PSS = '1.2.840.113549.1.1.10';

/** SHA-1 and MD5 are left out on purpose. */
const HASHES: Record<string, string> = {
  [OID.sha256WithRsa]: 'sha256',
  '1.2.840.113549.1.1.12': 'sha384',
  '1.2.840.113549.1.1.13': 'sha512',
  [OID.ecdsaWithSha256]: 'sha256',
  '1.2.840.10045.4.3.3': 'sha384',
  '1.2.840.10045.4.3.4': 'sha512',
  // As parameters of RSA-PSS:
  '2.16.840.1.101.3.4.2.1': 'sha256',
  '2.16.840.1.101.3.4.2.2': 'sha384',
  '2.16.840.1.101.3.4.2.3': 'sha512',
};

/** Certificates, CSRs, CRLs and OCSP answers all begin with the content, the algorithm and the signature. */
export function signatureHash(document: Der): string | undefined {
  const algorithm = document.at(1);
  const { oid } = algorithm.at(0);
  return HASHES[oid === RSA_PSS ? (algorithm.at(1).find(tagged(0))?.at(0).at(0).oid ?? '') : oid];
}

export function isSignedBy(document: Der, key: KeyObject): boolean {
  const hash = signatureHash(document);
  if (!hash || !/^(rsa|ec)/.test(key.asymmetricKeyType ?? '')) return false;
  const padding = document.at(1).at(0).oid === RSA_PSS ? constants.RSA_PKCS1_PSS_PADDING : undefined;
  return verify(hash, document.at(0).whole, { key, padding }, document.at(2).content.subarray(1));
}

/**
 * The size by which a key is judged, or undefined for a curve. RFC 8017 3.1 asks for an odd exponent of 3 or more, and
 * any other counts as no bits at all: with an exponent of 1, anybody can sign and decrypt.
 */
export function effectiveBits({ asymmetricKeyDetails = {} }: KeyObject): number | undefined {
  const { modulusLength, publicExponent } = asymmetricKeyDetails;
  if (publicExponent === undefined) return modulusLength;
  return publicExponent >= 3n && publicExponent % 2n === 1n ? modulusLength : 0;
}

/** RSA of 2048 bits or more, or a NIST curve of 256 bits or more. */
export function isStrongKey(key: KeyObject): boolean {
  const { asymmetricKeyType, asymmetricKeyDetails: { namedCurve = '' } = {} } = key;
  return asymmetricKeyType === 'ec'
    ? ['prime256v1', 'secp384r1', 'secp521r1'].includes(namedCurve)
    : asymmetricKeyType !== 'dsa' && (effectiveBits(key) ?? 0) >= 2048;
}
