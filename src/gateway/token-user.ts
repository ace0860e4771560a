/** What a verified SAML assertion, ID token or access token says of its user. */
import { partnerAssurance } from '../authn/partner-assurance.js';
import { CLAIM } from '../claims/names.js';
import { claimForStandardName } from '../claims/standard-names.js';
import { Refusal } from '../platform/util/refusal.js';
import { isReservedClaim } from '../tokens/jwt/attributes.js';
import type { Claim } from '../tokens/claim.js';
import { DEFAULT_SETTINGS } from '../trust/partners/local-settings.js';
import type { TrustSettings } from './issuer-settings.js';
import { type Claims, OMITTED, type StrengthLevel, toClaims, valuesOf } from './visitor.js';

/** The FederationId, or else the NameID or `sub`. */
export function subjectIn(claims: Claims, nameId: string | undefined): string {
  return valuesOf(claims, CLAIM.federationId)[0] ?? nameId ?? '';
}

export function requireOneSubject(issuerName: string, claims: Claims, nameId: string | undefined): void {
  if (subjectIn(claims, nameId).trim() === '') {
    throw new Refusal('token.subject', `${issuerName} sent neither a FederationId nor a subject. Tell its operator.`);
  }
  if (valuesOf(claims, CLAIM.federationId).length > 1) {
    throw new Refusal('token.subject', `${issuerName} sent more than one FederationId. Tell its operator.`);
  }
}

/** `contexts` are the token's `reportedContexts`. */
export function tokenStrength(settings: TrustSettings, contexts: readonly string[]): StrengthLevel | undefined {
  const twoFactorContexts = [...DEFAULT_SETTINGS.idp.twoFactorContexts, ...settings.twoFactorContexts];
  const assurance = partnerAssurance(contexts, twoFactorContexts);
  if (assurance.twoFactors) return 'two-factor';
  return assurance.hadSecret || assurance.phishingResistant ? 'password' : undefined;
}

/** Standard claims such as `email` get their formal names, so that the same policies and limits apply to them. */
export function openIdClaims(claims: readonly { type: string; value: string }[]): Claims {
  const attributes = claims.filter(({ type }) => !isReservedClaim(type));
  return toClaims(attributes.map(({ type, value }) => ({ type: claimForStandardName(type) ?? type, value })));
}

export function markOmitted(types: readonly string[]): Claim[] {
  return types.map((type) => ({ type, value: OMITTED }));
}

/** OpenID Connect Core 5.6.2. A back end would take a claim that was left out for one that the user lacks. */
export function requireNoneOmitted(issuerName: string, omitted: readonly string[]): void {
  if (omitted.length === 0) return;
  const message = `${issuerName} left claims out of its token. Tell its operator.`;
  throw new Refusal('openid.response', message, { detail: `Only named in _claim_names: ${omitted.join(', ')}` });
}
