/** GFIPM's Assertion Delegate Service (System-to-System Profile 8.8.2): a user's token is exchanged for a delegated one. */
import type { X509Certificate } from 'node:crypto';
import { sessionsByNameId } from '../../authn/sessions/participants.js';
import { activeSessions, type Session, sessionAsOf, unexpiredSessions } from '../../authn/sessions/sessions.js';
import { addressesOf } from '../../platform/settings/addresses.js';
import type { Context } from '../../platform/settings/settings.js';
import { cached } from '../../platform/store/cached.js';
import type { Writer } from '../../platform/store/tables.js';
import { Transients } from '../../platform/store/transients.js';
import { Refusal } from '../../platform/util/refusal.js';
import { HOUR, SECOND } from '../../platform/util/time.js';
import type { Assertion } from '../../tokens/assertion.js';
import { checkToken } from '../../tokens/saml/check.js';
import { readToken, type VerifiedToken } from '../../tokens/saml/read.js';
import { publishedCertificates } from '../../trust/keys/keyring.js';
import { DELEGATION_CONTEXTS } from '../../trust/partners/end-sessions.js';
import { readAppByAudience, readPartner } from '../../trust/partners/lookup.js';
import type { System } from '../../trust/partners/partner.js';
import { mayNameIssuer } from '../rule-output.js';
import type { DelegationContext } from './delegation-context.js';

const MAX_DELEGATES = 8;
/** Between the nodes of one instance. */
const SKEW = 5 * SECOND;

/** Null once the IdP or a system behind the token has been stopped. */
const delegationContexts = new Transients<DelegationContext | null>(DELEGATION_CONTEXTS);
const isSystem = cached(async (db, entityId: string) => (await readPartner(db, 'system', entityId)) !== undefined);

/** For a token that can come back: to be delegated by its audience, or validated against its app's policy. */
export async function saveDelegationContext(
  context: Context,
  tx: Writer,
  { id, audiences, notOnOrAfter }: Assertion,
  delegation: DelegationContext,
  isForApp: boolean,
): Promise<void> {
  if (isForApp || (await isSystem(context.store, audiences[0] ?? ''))) {
    await delegationContexts.putIn(tx, id, delegation, notOnOrAfter + SKEW);
  }
}

const otherIssuer = (): Refusal => new Refusal('token.issuer', 'The token is from another issuer.');

const namesIssuer = cached(async (db, audience: string) => {
  const app = await readAppByAudience(db, audience);
  return app !== undefined && mayNameIssuer(app.settings);
});

/** Whether one of these apps has rules that give our tokens another Issuer. */
async function hasRuledIssuer({ store }: Context, audiences: readonly string[]): Promise<boolean> {
  const results = await Promise.all(audiences.map((audience) => namesIssuer(store, audience)));
  return results.includes(true);
}

/** A token that we issued and signed, that is in date, and that is meant for one of these (8.8.2.5.a). */
export async function readOwnToken(
  context: Context,
  source: Element | string,
  audience: readonly string[],
): Promise<VerifiedToken> {
  const keysOf = async (issuer: string): Promise<{ certificates: X509Certificate[] }> => {
    if (issuer !== addressesOf(context.settings).entityId && !(await hasRuledIssuer(context, audience))) {
      throw otherIssuer();
    }
    return { certificates: (await publishedCertificates(context)).signing };
  };
  const token = await readToken(source, { keysOf });
  if (token.issuer !== addressesOf(context.settings).entityId && !(await hasRuledIssuer(context, token.audiences))) {
    throw otherIssuer();
  }
  // Ignore SubjectConfirmationData/@NotOnOrAfter, which only limits delivery. Conditions/@NotOnOrAfter still applies.
  checkToken(
    { ...token, confirmations: [] },
    { now: context.clock(), skew: SKEW, audience, confirmation: 'any', allowDelegates: true },
  );
  return token;
}

/** The session in which an app got a token in a browser, even if that is idle, with the sign-in that the token states. */
async function sessionBehind(
  context: Context,
  app: string,
  { subject, authentication }: VerifiedToken,
): Promise<Session | undefined> {
  const candidates = await sessionsByNameId(context, app, subject?.value ?? '', unexpiredSessions);
  // The response to an attribute query states no sign-in. It was made from the session that was used last.
  if (!authentication) return candidates[0]?.session;
  const { sessionIndex, instant } = authentication;
  const matches = await Promise.all(
    candidates
      .filter(({ participant }) => sessionIndex === undefined || participant.sessionIndex === sessionIndex)
      .map(({ session }) => sessionAsOf(context, session, instant)),
  );
  const [found, other] = matches.filter((session) => session !== undefined);
  return other ? undefined : found;
}

/** The sign-in for which an app or system was given this token, where that is still known. */
export async function signInBehind(
  context: Context,
  audience: string,
  token: VerifiedToken,
): Promise<DelegationContext | undefined> {
  const saved = await delegationContexts.get(context, token.id);
  if (saved !== undefined) return saved ?? undefined;
  const session = await sessionBehind(context, audience, token);
  if (!session) return undefined;
  return { principal: session.principal, session: { id: session.id, endsAt: session.endsAt }, isOurSession: true };
}

async function isSessionActive(
  context: Context,
  { principal, session, isOurSession }: DelegationContext,
): Promise<boolean> {
  if (context.clock() >= (session?.endsAt ?? principal.authenticatedAt + context.settings.sessions.maxHours * HOUR)) {
    return false;
  }
  if (!session || !isOurSession) return true;
  const rows = await context.store.read.selectFrom('sessions').selectAll().where('id', '=', session.id).execute();
  return activeSessions(context, rows).length > 0;
}

/** The sign-in behind a token that a system got, while its session lasts. */
export async function activeDelegationContext(
  context: Context,
  tokenId: string,
): Promise<DelegationContext | undefined> {
  const delegation = await delegationContexts.get(context, tokenId);
  return delegation && (await isSessionActive(context, delegation)) ? delegation : undefined;
}

/** The sign-in behind the token, never its claims: those are read afresh. */
export async function delegate(context: Context, system: System, source: Element | string): Promise<DelegationContext> {
  const token = await readOwnToken(context, source, [system.entityId]);
  if (!token.authentication) {
    throw new Refusal('token.no-sign-in', "The token does not state a user's sign-in, so it cannot be delegated.");
  }
  const delegation = await signInBehind(context, system.entityId, token);
  // The token itself lists none where its app has `delegationCondition` off.
  const earlier = delegation?.delegates ?? token.delegates;
  if (earlier.length >= MAX_DELEGATES) {
    throw new Refusal('token.delegates', `A token can be delegated at most ${MAX_DELEGATES} times.`);
  }
  if (!delegation || !(await isSessionActive(context, delegation))) {
    throw new Refusal(
      'token.session-ended',
      'The session in which the token was issued has ended. Sign the user in again.',
    );
  }
  // 8.8.2.6.d
  return { ...delegation, delegates: [...earlier, { entityId: system.entityId, instant: context.clock() }] };
}
