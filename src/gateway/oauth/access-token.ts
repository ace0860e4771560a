/** The checks of a JWT access token that need nothing but the token and the connection (RFC 9068 4). */
import type { X509Certificate } from 'node:crypto';
import { z } from 'zod';
import { Refusal } from '../../platform/util/refusal.js';
import { SECOND } from '../../platform/util/time.js';
import { thumbprintOf } from '../../tokens/jwt/format.js';
import { audiencesOf, checkJwtTimes, type ParsedJwt } from '../../tokens/jwt/verify.js';

const requiredClaims = z.looseObject({
  sub: z.string().min(1),
  iat: z.number(),
  jti: z.string().min(1),
  client_id: z.string().regex(/^\P{Cc}+$/u),
  scope: z.string().optional(),
});
/** Any other confirmation, such as DPoP's, cannot be checked here, and so must not pass as a bearer token. */
const certificateConfirmation = z.strictObject({ 'x5t#S256': z.string() });

export type AccessTokenClaims = z.output<typeof requiredClaims>;

interface AccessTokenExpectations {
  audience: string;
  now: number;
  skew: number;
  /** The one whose key the caller proved to hold. */
  certificate?: X509Certificate;
  requireCertificateBinding: boolean;
}

/** RFC 8705 3 */
function checkBinding(
  confirmation: unknown,
  { certificate, requireCertificateBinding }: AccessTokenExpectations,
): void {
  if (confirmation === undefined) {
    if (!requireCertificateBinding) return;
    throw new Refusal('bearer.certificate', 'This API accepts only access tokens that are bound to a certificate.');
  }
  const thumbprint = certificateConfirmation.safeParse(confirmation).data?.['x5t#S256'];
  if (thumbprint === undefined) {
    throw new Refusal('token.confirmation', 'The access token is bound to something other than a certificate.');
  }
  if (!certificate || thumbprintOf(certificate) !== thumbprint) {
    const message = 'The access token is bound to a certificate. Connect with that one, at the address for systems.';
    throw new Refusal('bearer.certificate', message);
  }
}

/** `jwt` has had its signature and issuer checked. */
export function checkAccessToken(jwt: ParsedJwt, expected: AccessTokenExpectations): AccessTokenClaims {
  const { audience, now, skew } = expected;
  if (!/^(application\/)?at\+jwt$/i.test(jwt.header.typ ?? '')) {
    throw new Refusal('jwt.type', 'The JWT is not an access token: its typ must be at+jwt.');
  }
  if (!audiencesOf(jwt).includes(audience)) {
    throw new Refusal('token.audience', `The access token is meant for another API. Ask for the resource ${audience}.`);
  }
  checkJwtTimes(jwt, now, skew);
  const token = requiredClaims.safeParse(jwt.payload).data;
  if (!token) throw new Refusal('jwt.malformed', 'The access token needs the claims sub, iat, jti and client_id.');
  if (token.iat * SECOND > now + skew) {
    throw new Refusal('token.early', 'The access token is dated in the future. Check both clocks.');
  }
  checkBinding(token.cnf, expected);
  return token;
}
