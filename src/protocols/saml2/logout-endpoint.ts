/** SAML Profiles 4.4: the logout messages that apps and the home IdP send us. */
import { pendingLogoutById, type LogoutRequester, savePendingLogout } from '../../authn/sessions/logout.js';
import { participantsOf, sessionsByNameId } from '../../authn/sessions/participants.js';
import { unexpiredSessions, type Session, sessionsByPartnerName } from '../../authn/sessions/sessions.js';
import type { Context } from '../../platform/settings/settings.js';
import { Refusal } from '../../platform/util/refusal.js';
import { attribute } from '../../platform/xml/read.js';
import { endpointsOf } from '../../trust/metadata/entity.js';
import type { App, Idp } from '../../trust/partners/partner.js';
import type { EndpointRequest, NextStep } from '../browser/protocol.js';
import type { Received } from './bindings.js';
import { cannotSign, saml2Logout, verifyLogoutRequest, verifyLogoutResponse } from './logout-partners.js';
import type { LogoutRequest } from './logout.js';
import { SAML2 } from './name.js';

/** By name and SessionIndex, since the request may come in a frame, without our cookie. */
async function sessionsNamed(
  context: Context,
  { kind, entityId }: App | Idp,
  request: LogoutRequest,
): Promise<Session[]> {
  const { nameId, sessionIndexes } = request;
  const isMeant = (index = ''): boolean => sessionIndexes.length === 0 || sessionIndexes.includes(index);
  if (kind === 'idp') {
    const sessions = await sessionsByPartnerName(context, entityId, nameId.value);
    return sessions.filter(({ principal }) => isMeant(principal.partner?.sessionIndex));
  }
  const found = await sessionsByNameId(context, entityId, nameId.value, unexpiredSessions);
  return found.filter(({ participant }) => isMeant(participant.sessionIndex)).map(({ session }) => session);
}

async function takesPart(context: Context, { kind, entityId }: App | Idp, session: Session): Promise<boolean> {
  if (kind === 'idp') return session.principal.partner?.entityId === entityId;
  return (await participantsOf(context.store.read, session)).some(({ app }) => app === entityId);
}

/** An app's claim rules may have given its token another issuer than our entity ID. */
async function issuerKnownTo(context: Context, sender: App | Idp, session?: Session): Promise<string | undefined> {
  if (sender.kind === 'idp' || !session) return undefined;
  return (await participantsOf(context.store.read, session)).find(({ app }) => app === sender.entityId)?.issuer;
}

async function receiveRequest(context: Context, http: EndpointRequest, received: Received): Promise<NextStep> {
  const { request, senders } = await verifyLogoutRequest(context, received);
  http.addAuditContext({ app: request.issuer });
  const own = await http.session();
  let [sender] = senders;
  let sessions: Session[] = [];
  for (const candidate of senders) {
    // Anyone can write an unsigned request, so it ends only the session of the browser that sends it.
    const named = (await sessionsNamed(context, candidate, request)).filter(
      ({ id }) => !cannotSign(candidate) || id === own?.id,
    );
    if (named.length > 0) [sender, sessions] = [candidate, named];
  }
  const { kind, entityId } = sender;
  const requester: LogoutRequester = {
    kind,
    entityId,
    protocol: SAML2,
    issuer: await issuerKnownTo(context, sender, sessions[0] ?? own),
    requestId: request.id,
    state: received.relayState,
  };

  if (sessions.length === 0 && own && (await takesPart(context, sender, own))) {
    const refusal = new Refusal(
      'logout.other-session',
      'The sign-out names another session than the one in this browser, which stays open.',
    );
    await http.recordFailure(refusal);
    const message = await saml2Logout.respond(context, requester, 'failed');
    if (!message) throw refusal;
    return { type: 'send', message };
  }
  const endpoints = kind === 'idp' ? endpointsOf(sender, 'SingleLogoutService') : [];
  const framedBy = [...new Set(endpoints.map(({ location }) => new URL(location).origin))];
  return { type: 'logout', sessions, requester, framedBy };
}

/** A bad response is recorded and confirms nothing, but it does not strand the user. */
async function receiveResponse(context: Context, http: EndpointRequest, received: Received): Promise<NextStep> {
  const pending = await pendingLogoutById(context, attribute(received.unverified, 'InResponseTo'));
  if (!pending) {
    throw new Refusal(
      'logout.unsolicited',
      'This response belongs to no sign-out that is under way. Close your browser to be sure.',
    );
  }
  try {
    const { outcome } = await verifyLogoutResponse(context, received, pending);
    await savePendingLogout(context, { ...pending, confirmed: outcome === 'complete' });
  } catch (error) {
    await http.recordFailure(error, { app: pending.entityId });
  }
  return { type: 'logout-response', from: pending.kind, logoutId: pending.logout };
}

export async function receiveLogoutMessage(
  context: Context,
  http: EndpointRequest,
  received: Received,
): Promise<NextStep> {
  http.addAuditContext({ type: 'logout.refused' });
  // A message that we must refuse should not leave the user without a way out.
  http.offerSignOut();
  await http.limitRate();
  if (received.field === 'SAMLRequest') return receiveRequest(context, http, received);
  return receiveResponse(context, http, received);
}
