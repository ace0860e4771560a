/** The members of another issuer's JWT, or of its userinfo, as claims. */
import { Refusal } from '../../platform/util/refusal.js';
import { NOT_XML } from '../../platform/xml/characters.js';
import type { Claim } from '../claim.js';
import { isReservedClaim } from './attributes.js';

/** Of the token's own fields, these tell of the user and the sign-in. */
const USER_FIELDS = ['sub', 'acr', 'amr'];

function valuesOf(member: unknown): string[] {
  const scalars = [member].flat().filter((value) => ['string', 'number', 'boolean'].includes(typeof value));
  return scalars.map(String);
}

/** One claim for each value. Objects are left out, and so is an address that the issuer says it has not verified. */
export function jwtClaims(members: Record<string, unknown>, issuer: string): Claim[] {
  // Many issuers never send the flag. Where it is sent, only "true" is a yes.
  const isVerified = valuesOf(members.email_verified).every((flag) => /^(true|1)$/i.test(flag));
  const isUnverified = (type: string): boolean => type === 'email' && !isVerified;
  const claims = Object.entries(members)
    .filter(([type]) => USER_FIELDS.includes(type) || !isReservedClaim(type))
    .filter(([type]) => !isUnverified(type))
    .flatMap(([type, member]) => valuesOf(member).map((value) => ({ type, value, issuer })));
  if (claims.some(({ type, value }) => NOT_XML.test(type + value))) {
    throw new Refusal('jwt.malformed', 'A claim of the token holds a control character. Tell its issuer.');
  }
  return claims;
}

/** OpenID Connect Core 5.6.2: the names of the claims for which there is only a pointer to another source. */
export function omittedClaimsOf({ _claim_names: names }: Record<string, unknown>): string[] {
  return typeof names === 'object' && names !== null ? Object.keys(names) : [];
}
