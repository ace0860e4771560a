/** What a gateway in the home of an identity provider learns from its database, on every request. */
import { holdersOf } from '../accounts/users/identifiers.js';
import { requireUsable } from '../accounts/users/status.js';
import { nameKey, type User, userById, userByName } from '../accounts/users/users.js';
import { sessionsByNameId } from '../authn/sessions/participants.js';
import { unexpiredSessions } from '../authn/sessions/sessions.js';
import type { Principal } from '../authn/principal.js';
import { sessionEnded, subjectOf } from '../authn/subject.js';
import { decideClaims } from '../issuance/decide.js';
import type { TokenRequest } from '../issuance/request.js';
import type { Context } from '../platform/settings/settings.js';
import { cached } from '../platform/store/cached.js';
import { Refusal } from '../platform/util/refusal.js';
import type { Claim } from '../tokens/claim.js';
import { listings } from '../trust/partners/listings.js';
import { appById } from '../trust/partners/lookup.js';
import { lightPartner } from '../trust/partners/partner.js';
import { markOmitted } from './token-user.js';
import type { Visitor } from './visitor.js';

/** Whether an IdentityProviderId or a FederationId is one that this identity provider makes, also as a broker. */
export function isOwnName({ settings: { federation, idp } }: Context, name: string): boolean {
  return ['IDP', 'TIB'].some((role) => `${nameKey(name)}:`.startsWith(nameKey(`${federation}:${role}:${idp}:`)));
}

interface SignOnAtOwnIdp {
  nameId?: { value: string };
  sessionIndex?: string;
  sessionEpoch?: number;
}

interface DecidedClaims {
  account: User;
  claims: Claim[];
  /** Also those that the token would not have. */
  unfiltered: Claim[];
}

/** The account, and the claims that a token would have now. It refuses whenever `issue` would. */
export async function claimsNow(
  idp: Context,
  principal: Principal,
  request: Pick<TokenRequest, 'audience' | 'client' | 'narrowTo'>,
): Promise<DecidedClaims> {
  const subject = await subjectOf(idp, principal);
  const { claims, known, withheld } = await decideClaims(idp, subject, request);
  const { claims: sent = [], omittedClaims = [] } = principal.partner ?? {};
  const unfiltered = [...known, ...withheld.map(({ claim }) => claim), ...sent, ...markOmitted(omittedClaims)];
  return { account: subject.user, claims, unfiltered };
}

/** The same for a browser's sign-on to `app`, while its session lasts. */
export async function currentClaims(
  idp: Context,
  app: string,
  { nameId, sessionIndex, sessionEpoch }: SignOnAtOwnIdp,
): Promise<DecidedClaims> {
  // An idle session counts, since the user may have been busy here all the time.
  const candidates = await sessionsByNameId(idp, app, nameId?.value ?? '', unexpiredSessions);
  const session = candidates.find(({ participant }) => participant.sessionIndex === sessionIndex)?.session;
  // A session goes on when its user signs in again, as after a password reset. What it opened before that must not.
  const isEarlier = sessionEpoch !== undefined && sessionEpoch !== session?.principal.sessionEpoch;
  if (!session || isEarlier) throw sessionEnded();
  const client = { address: session.address, userAgent: session.userAgent };
  return claimsNow(idp, session.principal, { audience: await appById(idp, app), client });
}

/** A UniqueSubjectId, by which WIJIS knows a user, is the account's id and the host. */
function accountIdIn({ settings }: Context, name: string): string | undefined {
  const suffix = `@${new URL(settings.url).hostname}`;
  return nameKey(name).endsWith(suffix) ? name.slice(0, -suffix.length) : undefined;
}

/** Whether only this identity provider gives out such a name. An e-mail address may also be known elsewhere. */
function isMadeHere(idp: Context, name: string): boolean {
  return isOwnName(idp, name) || accountIdIn(idp, name) !== undefined;
}

/** Those of the values by which apps know one of our accounts, also one that was removed. */
export async function ownIdentifiersAmong(idp: Context, values: readonly string[]): Promise<string[]> {
  const holders = await holdersOf(idp.settings, idp.store.read, values.map(nameKey));
  return values.filter((value) => holders.has(nameKey(value)) || isMadeHere(idp, value));
}

async function accountNamed(idp: Context, subject: string): Promise<User | undefined> {
  const { read } = idp.store;
  if (isOwnName(idp, subject)) return userByName(read, subject.replace(/^.*:USER:/is, ''));
  const [holder] = (await holdersOf(idp.settings, read, [nameKey(subject)])).values();
  return userById(read, holder?.id ?? accountIdIn(idp, subject) ?? '');
}

/** The agencies of the enabled systems that go by this issuer. Undefined when none is registered. */
const agenciesOfIssuer = cached(async (db, issuer: string) => {
  const systems = (await listings(db, 'system').execute())
    .map((row) => lightPartner('system', row))
    .filter(({ entityId, settings }) => [entityId, settings.wijisIssuer].includes(issuer));
  return systems.length > 0
    ? systems.flatMap(({ settings }) => (settings.enabled ? settings.agencies : []))
    : undefined;
});

/** The account that a MISE or WIJIS system names, if it is one of ours. It must be usable, and the system's to name. */
export async function vouchedAccount(idp: Context, { issuer, subject }: Visitor): Promise<User | undefined> {
  if ((await ownIdentifiersAmong(idp, [subject])).length === 0) return undefined;
  const agencies = await agenciesOfIssuer(idp.store, issuer);
  // A system that is not ours has users of its own, and one of them may also have an account here.
  if (!agencies && !isMadeHere(idp, subject)) return undefined;
  const account = await accountNamed(idp, subject);
  if (!agencies || (account && !agencies.includes(account.agency))) {
    throw new Refusal('system.agency', "The system does not speak for this user's agency.", { detail: subject });
  }
  requireUsable(idp, account);
  return account;
}
