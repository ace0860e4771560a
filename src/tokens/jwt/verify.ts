/** The one place where a JWT is read. */
import { isUtf8 } from 'node:buffer';
import type { KeyObject } from 'node:crypto';
import { z } from 'zod';
import { isStrongKey } from '../../platform/x509/signed.js';
import { tooLarge } from '../../platform/util/limits.js';
import { Refusal } from '../../platform/util/refusal.js';
import { isoTime, SECOND } from '../../platform/util/time.js';

const MAX_JWT_BYTES = 256 * 1024;
/** The year 9999, past which an instant cannot be written. */
const MAX_NUMERIC_DATE = 253_402_300_799;
const COMPACT = /^[\w-]+\.[\w-]+\.[\w-]*$/;

/** Asymmetric ones only: never `none`, and never an HMAC keyed with a public key (RFC 8725 2.1). */
export const ACCEPTED_ALGORITHMS = ['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512', 'ES256', 'ES384', 'ES512'];

const numericDate = z.number().min(0).max(MAX_NUMERIC_DATE).optional();
const identifier = z
  .string()
  .regex(/^[^\0]*$/)
  .optional();
const headerSchema = z.looseObject({ alg: z.string(), typ: z.string().optional(), kid: z.string().optional() });
const payloadSchema = z.looseObject({
  iss: identifier,
  sub: identifier,
  aud: z.union([z.string(), z.array(z.string())]).optional(),
  exp: numericDate,
  nbf: numericDate,
  iat: numericDate,
  auth_time: numericDate,
  jti: identifier,
});

export interface ParsedJwt {
  header: z.output<typeof headerSchema>;
  payload: z.output<typeof payloadSchema>;
}

export const looksLikeJwt = (text: string): boolean => COMPACT.test(text);
export const audiencesOf = ({ payload }: ParsedJwt): string[] => [payload.aud ?? []].flat();

/** The values of a claim, for a person to read. */
export const textsOf = (value: unknown): string[] =>
  [value].flat().map((item) => (typeof item === 'string' ? item : JSON.stringify(item)));

/** RFC 7519 7.2. A lenient decoder would make one `sub` of two that differ in bytes that are not UTF-8. */
function decodePart(part = ''): unknown {
  const bytes = Buffer.from(part, 'base64url');
  if (!isUtf8(bytes)) throw new TypeError('It is not UTF-8.');
  return JSON.parse(bytes.toString());
}

/** Good for finding the sender, and for nothing else: the signature is not checked. */
export function parseUnverifiedJwt(compact: string): ParsedJwt {
  if (compact.length > MAX_JWT_BYTES) throw tooLarge('The JWT', MAX_JWT_BYTES);
  const malformed = 'The token is not a JWT, or one of its standard claims has the wrong type.';
  if (!looksLikeJwt(compact)) throw new Refusal('jwt.malformed', malformed);
  const [header, payload] = compact.split('.');
  try {
    return { header: headerSchema.parse(decodePart(header)), payload: payloadSchema.parse(decodePart(payload)) };
  } catch (cause) {
    throw new Refusal('jwt.malformed', malformed, { cause });
  }
}

/**
 * What the JWT says, and which of these keys signed it. Each is tried, so `kid` selects nothing, and a key that the token
 * names or contains is never used. jose checks only the signature, and that the key suits the algorithm.
 */
export async function verifyJwt(compact: string, keys: readonly KeyObject[]): Promise<ParsedJwt & { key: KeyObject }> {
  const jwt = parseUnverifiedJwt(compact);
  // RFC 7515 4.1.11. An extension such as `b64` would change which bytes the payload is.
  if (!ACCEPTED_ALGORITHMS.includes(jwt.header.alg) || 'crit' in jwt.header) {
    const message = `The JWT must be signed with one of ${ACCEPTED_ALGORITHMS.join(', ')}, without extensions.`;
    throw new Refusal('signature.algorithm', message);
  }
  const { compactVerify } = await import('jose');
  // jose checks the size of an RSA key, but not its exponent.
  for (const key of keys.filter(isStrongKey)) {
    const verified = await compactVerify(compact, key, { algorithms: ACCEPTED_ALGORITHMS }).catch(() => undefined);
    if (verified) return { ...jwt, key };
  }
  throw new Refusal('signature.untrusted', 'The JWT was altered, or signed with a key that is not trusted for it.');
}

/** RFC 7519 4.1.4 and 4.1.5. A token without `exp` is refused. Returns the instant at which it expires. */
export function checkJwtTimes({ payload: { exp, nbf = 0 } }: ParsedJwt, now: number, skew = 0): number {
  if (exp === undefined) throw new Refusal('jwt.malformed', 'The JWT has no exp claim.');
  if (exp * SECOND <= now - skew) throw new Refusal('token.expired', `The token expired at ${isoTime(exp * SECOND)}.`);
  if (nbf * SECOND > now + skew) throw new Refusal('token.early', 'The token is not valid yet. Check both clocks.');
  return exp * SECOND;
}
