import { createPublicKey, hash, type KeyObject, type X509Certificate } from 'node:crypto';
import { Refusal } from '../../platform/util/refusal.js';
import { readCertificate } from '../../platform/x509/read.js';
import { effectiveBits } from '../../platform/x509/signed.js';
import { NS } from '../../platform/xml/namespaces.js';
import { child, descendants, is, requiredChild, text } from '../../platform/xml/read.js';
import type { Confirmation } from '../../tokens/assertion.js';
import { BEARER_KEY_TYPE, TRUST_PREFIX } from '../wsfed/rstr.js';
import { type Rst, unsupported } from './request.js';

type ProofKey = NonNullable<Confirmation['key']>;

export const publicKeyType = ({ version }: Rst): string => `${NS[TRUST_PREFIX[version]]}/PublicKey`;

function requireStrong(key: KeyObject): void {
  if ((effectiveBits(key) ?? Infinity) < 2048) {
    throw new Refusal('wstrust.invalid', 'The key in UseKey is too weak. An RSA key needs 2048 bits.');
  }
}

function rsaKeyValue(value: Element): ProofKey {
  const [modulus, exponent] = [requiredChild(value, 'ds:Modulus'), requiredChild(value, 'ds:Exponent')];
  const [n, e] = [Buffer.from(text(modulus), 'base64'), Buffer.from(text(exponent), 'base64')];
  if (n.length === 0 || e.length === 0) throw new Refusal('wstrust.invalid', 'The RSAKeyValue in UseKey is empty.');
  requireStrong(
    createPublicKey({ format: 'jwk', key: { kty: 'RSA', n: n.toString('base64url'), e: e.toString('base64url') } }),
  );
  return { modulus: n.toString('base64'), exponent: e.toString('base64') };
}

function namedKey(useKey: Element, caller: X509Certificate): ProofKey {
  const parts = descendants(useKey);
  const value = parts.find((part) => is(part, 'ds:RSAKeyValue'));
  if (value) return rsaKeyValue(value);

  const encoded = parts.find((part) => is(part, 'ds:X509Certificate', 'wsse:BinarySecurityToken'));
  if (encoded) {
    const certificate = readCertificate(text(encoded), 'The certificate in UseKey');
    requireStrong(certificate.publicKey);
    return certificate;
  }
  // WCF names the caller's own certificate by its thumbprint.
  const reference = parts.find((part) => is(part, 'wsse:SecurityTokenReference'));
  if (text(child(reference, 'wsse:KeyIdentifier')) === hash('sha1', caller.raw, 'base64')) return caller;
  throw unsupported(
    'This form of UseKey',
    "Send a certificate, an RSAKeyValue, or the thumbprint of the caller's certificate.",
  );
}

/** The key of a holder-of-key token, by default the caller's own. None for a bearer token. */
export function proofKeyOf(rst: Rst, caller: X509Certificate): ProofKey | undefined {
  const { keyType, useKey, parameters } = rst;
  if (keyType === publicKeyType(rst) || (keyType === undefined && useKey)) {
    return useKey ? namedKey(useKey, caller) : caller;
  }
  const instead = 'Ask for the KeyType Bearer or PublicKey.';
  // With no KeyType a client that sends entropy expects a symmetric key. GFIPM's clients send neither.
  if (keyType === undefined && parameters.includes('Entropy')) {
    throw unsupported('The default KeyType SymmetricKey', instead);
  }
  const bearer: (string | undefined)[] = [undefined, ...Object.values(BEARER_KEY_TYPE), `${NS.t}/Bearer`];
  if (!bearer.includes(keyType)) throw unsupported(`The KeyType ${keyType ?? ''}`, instead);
  return undefined;
}
