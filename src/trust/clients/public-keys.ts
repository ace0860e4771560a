/** The keys with which a client signs its assertions (private_key_jwt). */
import { createPublicKey, hash, type KeyObject } from 'node:crypto';
import { z } from 'zod';
import { memoize } from '../../platform/util/memoize.js';
import { LIMITS, tooLarge } from '../../platform/util/limits.js';
import { Refusal } from '../../platform/util/refusal.js';
import { decodeText, WINDOWS } from '../../platform/util/text.js';
import { readCertificate } from '../../platform/x509/read.js';
import { isStrongKey } from '../../platform/x509/signed.js';
import { ACCEPTED_ALGORITHMS } from '../../tokens/jwt/verify.js';

const PUBLIC_KEY_PEM = /-----BEGIN ((?:RSA )?PUBLIC KEY)-----([^-]+)-----END \1-----/g;

export const jwkSchema = z.looseObject({ kty: z.string() });
const jwkOrSet = z.union([
  z.object({ keys: z.array(jwkSchema) }).transform(({ keys }) => keys),
  jwkSchema.transform((key) => [key]),
]);

function refusal(what: string, reason: string, cause?: unknown): Refusal {
  return new Refusal('client.invalid', `${what} ${reason}.`, { field: 'keys', cause });
}

/** RFC 7517 4.2 to 4.4. Only the key itself is stored, so jose never sees what its owner limited it to. */
export function isForSignatures({ use = 'sig', key_ops: operations, alg }: z.output<typeof jwkSchema>): boolean {
  const mayVerify = operations === undefined || [operations].flat().includes('verify');
  const hasAcceptedAlgorithm = alg === undefined || ACCEPTED_ALGORITHMS.some((accepted) => accepted === alg);
  return use === 'sig' && mayVerify && hasAcceptedAlgorithm;
}

function fromJwks(text: string, what: string): KeyObject[] {
  const keys = jwkOrSet.parse(JSON.parse(text));
  if (keys.some((key) => 'd' in key)) throw refusal(what, 'holds a private key. Ask for the public key alone');
  return keys.filter(isForSignatures).map((key) => createPublicKey({ key, format: 'jwk' }));
}

function fromSubjectPublicKeyInfo(key: Buffer): KeyObject {
  return createPublicKey({ key, format: 'der', type: 'spki' });
}

function parseKeys(bytes: Uint8Array, what: string): KeyObject[] {
  const text = decodeText(bytes, WINDOWS).trim();
  if (text.startsWith('{')) return fromJwks(text, what);
  const blocks = [...text.matchAll(PUBLIC_KEY_PEM)].map(([, label, base64 = '']) =>
    createPublicKey({
      key: Buffer.from(base64, 'base64'),
      format: 'der',
      type: label === 'PUBLIC KEY' ? 'spki' : 'pkcs1',
    }),
  );
  if (blocks.length > 0) return blocks;
  try {
    return [fromSubjectPublicKeyInfo(Buffer.from(bytes))];
  } catch {
    return [readCertificate(bytes, what).publicKey];
  }
}

/** A key that is marked for RSA-PSS alone has no form as a JWK. */
export const isStrong = (key: KeyObject): boolean => isStrongKey(key) && key.asymmetricKeyType !== 'rsa-pss';

/** From a certificate, a public key, a JWK or a JWK Set, in the form in which a registration stores them. */
export function readPublicKeys(bytes: Uint8Array, what: string): string[] {
  if (bytes.length > LIMITS.messageBytes) throw tooLarge(what, LIMITS.messageBytes);
  let keys: KeyObject[];
  try {
    keys = parseKeys(bytes, what);
  } catch (cause) {
    if (cause instanceof Refusal && cause.code === 'client.invalid') throw cause;
    const reason =
      cause instanceof SyntaxError
        ? `is not valid JSON (${cause.message})`
        : 'is not a certificate, a public key, a JWK or a JWK Set';
    throw refusal(what, reason, cause);
  }
  if (keys.length === 0) throw refusal(what, 'holds no signing key for RSA or ECDSA');
  if (!keys.every(isStrong)) {
    throw refusal(what, 'must hold RSA keys of 2048 bits or more, or P-256, P-384 or P-521 keys');
  }
  return keys.map((key) => key.export({ type: 'spki', format: 'der' }).toString('base64'));
}

export const keyObjectsOf = memoize((publicKeys: readonly string[]) =>
  publicKeys.map((base64) => fromSubjectPublicKeyInfo(Buffer.from(base64, 'base64'))),
);

/** SHA-256 of the SubjectPublicKeyInfo, in hex. */
export function keyFingerprint(base64: string): string {
  return hash('sha256', Buffer.from(base64, 'base64'));
}
