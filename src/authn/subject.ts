import { type Agency, requireAgency } from '../accounts/agencies/agencies.js';
import { requireUsable } from '../accounts/users/status.js';
import { type User, userById } from '../accounts/users/users.js';
import type { Context } from '../platform/settings/settings.js';
import { Refusal } from '../platform/util/refusal.js';
import { idpById, systemById } from '../trust/partners/lookup.js';
import type { Idp, Partner } from '../trust/partners/partner.js';
import { recheckProofs } from './authenticators.js';
import type { Principal } from './principal.js';
import { type Strength, strengthOf } from './strength.js';

/** A principal whose proofs are still valid, with the account as it is now. */
export interface Subject {
  principal: Principal;
  user: User;
  agency: Agency;
  idp: Idp | undefined;
  strength: Strength;
}

export function sessionEnded(): Refusal {
  return new Refusal('session.ended', 'The session was ended. Sign in again.');
}

/** A key may have been withdrawn because it was stolen, so the sessions that it opened end with it. */
function requireKeyListed({ name, signingKeys }: Idp, signingKey: string | undefined): void {
  if (signingKey === undefined || signingKeys.includes(signingKey)) return;
  throw new Refusal('idp.key-withdrawn', `${name} no longer uses the key that signed you in. Sign in again.`);
}

function requireSpeaksFor({ kind, name, settings }: Partner<'idp' | 'system'>, agency: Agency): void {
  if (!settings.agencies.includes(agency.id)) {
    throw new Refusal(`${kind}.agency`, `${name} does not speak for this user's agency.`, { detail: agency.id });
  }
}

/** Everything that a sign-in rested on is checked again, so that a change shows in the very next token. */
export async function checkPrincipal(context: Context, principal: Principal, user: User | undefined): Promise<Subject> {
  requireUsable(context, user);
  if (user.sessionEpoch !== principal.sessionEpoch) throw sessionEnded();
  const agency = await requireAgency(context, user.agency);
  const idp = principal.partner && (await idpById(context, principal.partner.entityId));
  if (idp) requireSpeaksFor(idp, agency);
  if (idp) requireKeyListed(idp, principal.partner?.signingKey);
  const strength = strengthOf(principal, idp);
  if (principal.system !== undefined) {
    requireSpeaksFor(await systemById(context, principal.system), agency);
  } else if (strength.twoFactors) {
    await recheckProofs(context, { user, agency }, principal);
  } else {
    throw new Refusal('access.one-factor', 'The sign-in did not use two factors. Sign in again with both.');
  }
  return { principal, user, agency, idp, strength };
}

export async function subjectOf(context: Context, principal: Principal): Promise<Subject> {
  return checkPrincipal(context, principal, await userById(context.store.read, principal.userId));
}
