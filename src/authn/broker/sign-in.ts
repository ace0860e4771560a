/** From a partner's verified token to one of our accounts. */
import type { User } from '../../accounts/users/users.js';
import type { Context } from '../../platform/settings/settings.js';
import { Refusal } from '../../platform/util/refusal.js';
import { publicKeyId } from '../../platform/x509/certificate.js';
import type { Authentication } from '../../tokens/assertion.js';
import type { Claim } from '../../tokens/claim.js';
import type { VerifiedToken } from '../../tokens/saml/read.js';
import type { Idp } from '../../trust/partners/partner.js';
import { reportedContexts } from '../partner-assurance.js';
import type { PartnerSignIn } from '../principal.js';
import { strengthOf } from '../strength.js';
import { userByLink } from './account-links.js';
import { claimsInOurTerms, subjectAt } from './identify.js';
import { createPartnerUser } from './provision.js';

/** Some issuers of SAML 1.1 put a whole GFIPM name into a namespace of their own. */
const WRAPPED_GFIPM_NAME = /^http:\/\/schemas\.xmlsoap\.org\/claims\/(?=gfipm:)/;

/** Entra ID sends the first in place of the second for a user who has very many groups: the groups overage claim. */
const GROUPS_OVERAGE = 'http://schemas.microsoft.com/claims/groups.link';
const GROUPS = 'http://schemas.microsoft.com/ws/2008/06/identity/claims/groups';

/** The types of the claims that an assertion only points to. */
export function omittedSamlClaims(claims: readonly Pick<Claim, 'type'>[]): string[] {
  return claims.some(({ type }) => type === GROUPS_OVERAGE) ? [GROUPS] : [];
}

export function partnerSignIn(
  { settings }: Idp,
  {
    issuer,
    subject,
    claims,
    authentication,
    verified,
    proxyRestriction,
  }: VerifiedToken & { authentication: Authentication },
  protocol: PartnerSignIn['protocol'],
): PartnerSignIn {
  return {
    entityId: issuer,
    protocol,
    signingKey: publicKeyId(verified.certificate),
    contexts: reportedContexts(authentication.contextClass, claims, settings.contextFrom),
    claims: claims.map((claim) => ({ ...claim, type: claim.type.replace(WRAPPED_GFIPM_NAME, '') })),
    omittedClaims: omittedSamlClaims(claims),
    nameId: subject,
    sessionIndex: authentication.sessionIndex,
    sessionNotOnOrAfter: authentication.sessionNotOnOrAfter,
    proxyRestriction,
  };
}

/** Whether our certificate step must follow. It refuses a sign-in that even that would not make two factors. */
export function needsCertificate(idp: Idp, partner: PartnerSignIn): boolean {
  if (strengthOf({ partner, factors: [] }, idp).twoFactors) return false;
  if (strengthOf({ partner, factors: ['certificate'] }, idp).twoFactors) return true;
  const message = `${idp.name} did not report a sign-in with two factors. Sign in there with both, or ask your agency's administrator.`;
  throw new Refusal('access.one-factor', message, { detail: partner.contexts.join(' ') });
}

/** By issuer and subject alone. An e-mail address or a name finds an account only where it is made the subject. */
export async function accountFor(context: Context, idp: Idp, partner: PartnerSignIn): Promise<User> {
  const subject = await subjectAt(context, idp, partner);
  const linked = await userByLink(context.store.read, idp.entityId, subject);
  if (linked) return linked;

  // A new account has no certificate, so a sign-in with one factor could never be completed.
  if (idp.settings.createUsers && !needsCertificate(idp, partner)) {
    return createPartnerUser(context, idp, subject, await claimsInOurTerms(context, idp, partner.claims));
  }
  const message = `You signed in at ${idp.name}, but you have no account here yet. Ask your agency's administrator to link one.`;
  throw new Refusal('account.unlinked', message, { detail: `Subject: ${subject}` });
}
