/** The library checks a key's `alg` and nothing else of it, and takes an attestation that is signed with SHA-1. */
import { createPublicKey, type JsonWebKey } from 'node:crypto';
import { isStrongKey } from '../../platform/x509/signed.js';

/** From IANA's COSE registries. */
const [ES256, RS256] = [-7, -257];
const [EC2, RSA, P256] = [2, 3, 1];
const LABEL = { kty: 1, alg: 3, crv: -1, x: -2, y: -3, n: -1, e: -2 };

export const CREDENTIAL_ALGORITHMS = [ES256, RS256];
/** ECDSA, RSASSA-PSS and RSASSA-PKCS1-v1_5, each with SHA-256, SHA-384 and SHA-512. */
export const ATTESTATION_ALGORITHMS = [ES256, -35, -36, -37, -38, -39, RS256, -258, -259];

type CoseKey = ReadonlyMap<number, unknown>;

/** RFC 9053 7.1.1 and RFC 8230 4 */
function jwkOf(key: CoseKey): JsonWebKey {
  const text = (label: number): string => {
    const bytes = key.get(label);
    return bytes instanceof Uint8Array ? Buffer.from(bytes).toString('base64url') : '';
  };
  const [kty, alg] = [key.get(LABEL.kty), key.get(LABEL.alg)];
  if (alg === RS256 && kty === RSA) return { kty: 'RSA', n: text(LABEL.n), e: text(LABEL.e) };
  if (alg === ES256 && kty === EC2 && key.get(LABEL.crv) === P256) {
    return { kty: 'EC', crv: 'P-256', x: text(LABEL.x), y: text(LABEL.y) };
  }
  throw new Error('The key does not suit its algorithm.');
}

export function checkCredentialKey(key: CoseKey): void {
  if (!isStrongKey(createPublicKey({ key: jwkOf(key), format: 'jwk' }))) throw new Error('The key is too weak.');
}
