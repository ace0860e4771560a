/** Logout at a partner's OpenID provider, and logout that it begins, on the back channel or in a frame. */
import {
  type LogoutParticipant,
  type LogoutRequester,
  pendingLogoutById,
  savePendingLogout,
} from '../../authn/sessions/logout.js';
import {
  type Session,
  sessionsByPartnerIndex,
  sessionsByPartnerName,
  withEachPartner,
} from '../../authn/sessions/sessions.js';
import { PATHS } from '../../platform/settings/addresses.js';
import type { Context } from '../../platform/settings/settings.js';
import { Refusal } from '../../platform/util/refusal.js';
import { parseUnverifiedJwt } from '../../tokens/jwt/verify.js';
import { idpById, readPartner } from '../../trust/partners/lookup.js';
import type { EndpointRequest, NextStep } from '../browser/protocol.js';
import { oauthParams, requiredParam } from './params.js';
import { OIDC } from './provider.js';
import { acceptLogoutToken, endSessionUrl } from './relying/logout.js';
import { ID_TOKEN_PURPOSE, openIdFederationWith } from './upstream.js';

const requesterOf = (entityId: string): LogoutRequester => ({ kind: 'idp', entityId, protocol: OIDC });

export async function providerLogoutRequest(
  context: Context,
  { entityId, requestId, sealedIdToken }: LogoutParticipant,
): Promise<string | undefined> {
  const idp = await readPartner(context.store.read, 'idp', entityId);
  if (idp?.protocol !== OIDC) return undefined;
  return endSessionUrl(openIdFederationWith(context, idp), {
    idToken: sealedIdToken && context.vault.open(ID_TOKEN_PURPOSE, sealedIdToken).toString(),
    returnUrl: context.settings.url + PATHS.oidcSignedOut,
    state: requestId,
  });
}

/** RP-Initiated Logout 3: the provider sends the browser back, with our `state`. */
export async function acceptSignedOut(context: Context, http: EndpointRequest): Promise<NextStep> {
  http.addAuditContext({ type: 'logout.refused' });
  await http.limitRate();
  const pending = await pendingLogoutById(context, http.param('state'));
  if (pending?.kind !== 'idp' || pending.protocol !== OIDC) {
    throw new Refusal(
      'logout.unsolicited',
      'This answers no sign-out that is under way. Close your browser to be sure.',
    );
  }
  await savePendingLogout(context, { ...pending, confirmed: true });
  return { type: 'logout-response', from: 'idp', logoutId: pending.logout };
}

/** Back-Channel Logout 2.5 to 2.7. Without a `sid`, all of the user's sessions from that provider end. */
export async function acceptBackChannelLogout(context: Context, http: EndpointRequest): Promise<NextStep> {
  http.addAuditContext({ type: 'logout.refused' });
  await http.limitRate();
  const compact = requiredParam(http.formParam, 'logout_token');
  const idp = await idpById(context, parseUnverifiedJwt(compact).payload.iss ?? '');
  http.addAuditContext({ app: idp.entityId });
  const { subject, sessionId = '' } = await acceptLogoutToken(context, openIdFederationWith(context, idp), compact);
  const named =
    subject === undefined
      ? await sessionsByPartnerIndex(context, idp.entityId, sessionId)
      : await sessionsByPartnerName(context, idp.entityId, subject);
  // A session whose ID token had no `sid` may be the one that is meant.
  const isMeant = ({ principal }: Session): boolean =>
    !sessionId || (principal.partner?.sessionIndex ?? sessionId) === sessionId;
  return { type: 'back-channel-logout', sessions: named.filter(isMeant), requester: requesterOf(idp.entityId) };
}

/** Front-Channel Logout 2. The request is not signed, so without `iss` and `sid` it ends only this browser's session. */
export async function acceptFrontChannelLogout(context: Context, http: EndpointRequest): Promise<NextStep> {
  http.addAuditContext({ type: 'logout.refused' });
  http.offerSignOut();
  await http.limitRate();
  const param = oauthParams(http.param);
  const session = await http.session();
  const signIns = session ? await withEachPartner(context, session) : [];
  const own = signIns.filter(({ principal }) => principal.partner?.protocol === OIDC);
  const issuer = param('iss') ?? own[0]?.principal.partner?.entityId;
  if (issuer === undefined) return { type: 'confirm-logout' };

  const idp = await idpById(context, issuer);
  const { configuration } = openIdFederationWith(context, idp).provider;
  const sid = param('sid');
  const named = sid === undefined ? [] : await sessionsByPartnerIndex(context, issuer, sid);
  const isMeant = ({ principal: { partner } }: Session): boolean =>
    partner?.entityId === issuer && (sid === undefined || partner.sessionIndex === undefined);
  const pages = [configuration.authorization_endpoint, configuration.end_session_endpoint ?? []].flat();
  return {
    type: 'logout',
    sessions: [...own.filter(isMeant), ...named],
    requester: requesterOf(issuer),
    framedBy: [...new Set(pages.map((page) => new URL(page).origin))],
  };
}
