/** A browser's session, from a verified token to its end. A protocol's part is to make the `StoredSignOn`. */
import type { Request, Response } from 'express';
import { omittedSamlClaims } from '../../authn/broker/sign-in.js';
import { reportedContexts } from '../../authn/partner-assurance.js';
import { sessionEnded } from '../../authn/subject.js';
import { Refusal } from '../../platform/util/refusal.js';
import { HOUR, MINUTE } from '../../platform/util/time.js';
import { audit, auditedUser, auditVisitor, type Identity } from '../authenticator.js';
import { withinLimits } from '../limits.js';
import { currentClaims } from '../own-idp.js';
import type { GatewaySession } from '../sessions.js';
import { markOmitted, openIdClaims, requireOneSubject, tokenStrength } from '../token-user.js';
import { type Claims, listOf, toClaims, UNFILTERED, type Visitor } from '../visitor.js';
import { type BrowserIdp, type Portal, principalOf, protocolOf, type StoredSignOn, signOnSubject } from './portal.js';

export interface SignedIn extends Identity {
  session: GatewaySession<StoredSignOn>;
  idp: BrowserIdp;
}

function contextsOf({ authnContext, contexts, claims }: StoredSignOn): string[] {
  return contexts ?? reportedContexts(authnContext, listOf(claims));
}

function unfilteredClaimsOf({ claims }: StoredSignOn): Claims {
  return { ...claims, ...toClaims(markOmitted(omittedSamlClaims(listOf(claims)))) };
}

async function trustedIdp({ protocols }: Portal, signOn: StoredSignOn): Promise<BrowserIdp> {
  const idp = await protocols[protocolOf(signOn)]?.find(signOn.issuer);
  if (idp?.hasKey(signOn.signer)) return idp;
  throw new Refusal('idp.unknown', 'The key that signed this user in is no longer trusted.');
}

/** The claims of our own identity provider are decided anew. Those of any other are the token's. */
async function identify(portal: Portal, idp: BrowserIdp, signOn: StoredSignOn): Promise<Identity> {
  const { issuer, nameId, authnContext } = signOn;
  const ownIdp = idp.isOwn ? portal.ownIdp : undefined;
  const current = ownIdp && (await currentClaims(ownIdp, idp.app, signOn));
  const named = idp.protocol === 'oidc' ? openIdClaims : toClaims;
  const claims = await withinLimits(portal, idp, current ? named(current.claims) : signOn.claims, nameId?.value);
  const subject = signOnSubject({ ...signOn, claims });
  // A user who was renamed signs in again, so that a session has one subject for its whole life.
  if (subject !== signOnSubject(signOn)) throw sessionEnded();
  const visitor: Visitor = {
    door: idp.protocol,
    issuer,
    subject,
    claims,
    [UNFILTERED]: current ? named(current.unfiltered) : unfilteredClaimsOf(signOn),
    strength: tokenStrength(idp.settings, contextsOf(signOn)),
    authnContext,
  };
  return { visitor, account: current?.account };
}

/** Whatever ends a session here ends it for good. An outage only refuses the request. */
async function verify(
  portal: Portal,
  session: GatewaySession<StoredSignOn> | undefined,
): Promise<SignedIn | undefined> {
  if (!session) return undefined;
  const { issuer } = session.content;
  try {
    const idp = await trustedIdp(portal, session.content);
    return { session, idp, ...(await identify(portal, idp, session.content)) };
  } catch (error) {
    if (!(error instanceof Refusal) || error.isOutage) throw error;
    await portal.sessions.end(session);
    const about = await auditedUser(portal, signOnSubject(session.content), session.content.accountId);
    const details = { ...about.details, via: protocolOf(session.content), issuer, reason: error.code };
    await portal.audit.record({ type: 'gateway.signed-out', ...about, details });
    return undefined;
  }
}

export async function signedInVisitor(portal: Portal, request: Request): Promise<SignedIn | undefined> {
  const session = await portal.sessions.find(portal.cookie.read(request));
  if (session && session.content.receivedAt === undefined) {
    session.content.receivedAt = portal.clock();
    await portal.sessions.save(session);
  }
  return verify(portal, session);
}

/**
 * Only a browser that opens a page can be sent to its IdP and back. So that happens once the token is `due`, which
 * leaves time for forms and scripts before it is `expired`.
 */
export function tokenAge({ clock }: Portal, { idp, session }: SignedIn): 'fresh' | 'due' | 'expired' {
  const minutes = (clock() - (session.content.receivedAt ?? 0)) / MINUTE;
  const { recheckMinutes } = idp.settings;
  if (idp.isOwn || minutes < recheckMinutes / 2) return 'fresh';
  return minutes < recheckMinutes ? 'due' : 'expired';
}

export async function recheckSession(portal: Portal, id: string): Promise<Visitor | undefined> {
  const user = await verify(portal, await portal.sessions.findById(id));
  return user && tokenAge(portal, user) !== 'expired' ? user.visitor : undefined;
}

/** The same user goes on in the same session, with the terms accepted and the back ends' cookies. */
async function renew(portal: Portal, earlier: SignedIn, signOn: StoredSignOn, endsAt: number): Promise<boolean> {
  const { id, content } = earlier.session;
  if (content.issuer !== signOn.issuer || signOnSubject(content) !== signOnSubject(signOn)) return false;
  if (protocolOf(content) !== protocolOf(signOn)) return false;
  if (tokenAge(portal, earlier) === 'fresh') return false;
  const renewed = { id, content: { ...signOn, termsAccepted: content.termsAccepted } };
  return portal.sessions.renew(renewed, endsAt, principalOf(signOn.issuer, signOn.nameId));
}

/** Opens or renews the browser's session. `notOnOrAfter` is the end of the session at the identity provider. */
export async function openGatewaySession(
  portal: Portal,
  response: Response,
  token: { id?: string; signOn: StoredSignOn; notOnOrAfter?: number },
): Promise<void> {
  const { settings, sessions, cookie } = portal;
  const idp = await trustedIdp(portal, token.signOn);
  requireOneSubject(idp.name, token.signOn.claims, token.signOn.nameId?.value);
  const identity = await identify(portal, idp, token.signOn);
  auditVisitor(response, identity);
  const { sessionEpoch, id: accountId } = identity.account ?? {};
  const signOn = { ...token.signOn, receivedAt: portal.clock(), sessionEpoch, accountId };
  const endsAt = Math.min(portal.clock() + settings.sessions.maxHours * HOUR, token.notOnOrAfter ?? Infinity);
  const claims = Object.keys(identity.visitor.claims);
  await audit(portal, response, 'gateway.signed-in', {
    assertion: token.id,
    authnContext: signOn.authnContext,
    claims,
  });

  const earlier = await signedInVisitor(portal, response.req);
  if (earlier && (await renew(portal, earlier, signOn, endsAt))) return;
  if (earlier) await sessions.end(earlier.session);
  cookie.set(response, await sessions.start(signOn, endsAt, principalOf(signOn.issuer, signOn.nameId)));
}
