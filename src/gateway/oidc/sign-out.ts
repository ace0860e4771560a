/** OpenID Connect RP-Initiated, Back-Channel and Front-Channel Logout, as the relying party. */
import type { Request, Response } from 'express';
import { Transients } from '../../platform/store/transients.js';
import { hashSecret, newId } from '../../platform/util/random.js';
import { HOUR, MINUTE } from '../../platform/util/time.js';
import { oauthParams, requiredParam } from '../../protocols/oidc/params.js';
import { acceptLogoutToken, endSessionUrl } from '../../protocols/oidc/relying/logout.js';
import { parseUnverifiedJwt } from '../../tokens/jwt/verify.js';
import { allowOnPage } from '../../web/http/csp.js';
import { paramsOf } from '../../web/http/front-channel.js';
import { formParam } from '../../web/http/params.js';
import { PAGES } from '../browser/addresses.js';
import type { Portal, StoredSignOn } from '../browser/portal.js';
import { limitSteps, unknownIdp } from '../browser/sign-in.js';
import { endNamedSessions, finishSignOut } from '../browser/sign-out.js';
import type { GatewayProvider } from './provider.js';

/** The `state` of each logout request that is under way. */
const asked = new Transients<true>('gateway oidc sign-out');
/** Sessions are found by their `sub`, and a provider may name only the `sid`. */
const subjects = new Transients<string>('gateway oidc sid');

function sidKey({ settings }: Portal, issuer: string, sid: string): string {
  return hashSecret(JSON.stringify([settings.url, issuer, sid]));
}

export async function rememberSessionId(portal: Portal, { issuer, nameId, sessionIndex }: StoredSignOn): Promise<void> {
  if (sessionIndex === undefined || !nameId) return;
  const until = portal.clock() + portal.settings.sessions.maxHours * HOUR;
  await subjects.put(portal, sidKey(portal, issuer, sessionIndex), nameId.value, until);
}

export async function endSessionRequest(
  portal: Portal,
  provider: GatewayProvider,
  { idToken }: StoredSignOn,
): Promise<string | undefined> {
  const state = newId();
  await asked.put(portal, state, true, portal.clock() + 10 * MINUTE);
  return endSessionUrl(await provider.federation(), {
    idToken,
    state,
    returnUrl: portal.settings.url + PAGES.signedOut,
  });
}

/** RP-Initiated Logout 3 */
export async function receiveSignedOut(portal: Portal, request: Request, response: Response): Promise<void> {
  await limitSteps(portal, request);
  const state = oauthParams(paramsOf(request))('state') ?? '';
  await finishSignOut(portal, response, (await asked.take(portal, state)) === true);
}

/** Without a `sid`, all of the user's sessions from that provider end. */
async function endSessions(
  portal: Portal,
  response: Response,
  issuer: string,
  { subject, sessionId }: { subject?: string; sessionId?: string },
): Promise<void> {
  const nameId = subject ?? (await subjects.get(portal, sidKey(portal, issuer, sessionId ?? '')));
  if (nameId === undefined) return;
  // A session whose ID token had no `sid` may be the one that is meant.
  const isMeant = ({ sessionIndex = sessionId }: StoredSignOn): boolean =>
    sessionId === undefined || sessionIndex === sessionId;
  await endNamedSessions(portal, response, { via: 'oidc', issuer, nameId }, isMeant);
}

/** Back-Channel Logout 2.5 to 2.8 */
export async function receiveLogoutToken(
  portal: Portal,
  request: Request,
  response: Response,
  providers: readonly GatewayProvider[],
): Promise<void> {
  await limitSteps(portal, request);
  const compact = requiredParam((name) => formParam(request, name), 'logout_token');
  const { iss = '' } = parseUnverifiedJwt(compact).payload;
  const provider = providers.find(({ source }) => source.issuer === iss);
  if (!provider) throw unknownIdp(iss.slice(0, 500));
  await endSessions(portal, response, iss, await acceptLogoutToken(portal, await provider.federation(), compact));
  response.end();
}

/** Front-Channel Logout 2. It comes in a frame, perhaps without cookies, so it needs the `sid`. Some send no `iss`. */
export async function receiveFrontChannelLogout(
  portal: Portal,
  request: Request,
  response: Response,
  providers: readonly GatewayProvider[],
): Promise<void> {
  await limitSteps(portal, request);
  const param = oauthParams(paramsOf(request));
  const sessionId = requiredParam(param, 'sid');
  const iss = param('iss');
  const named = providers.filter(({ source }) => iss === undefined || source.issuer === iss);
  if (named.length === 0) throw unknownIdp(iss ?? '');
  const pages: string[] = [];
  for (const provider of named) {
    await endSessions(portal, response, provider.source.issuer, { sessionId });
    const { configuration } = (await provider.federation()).provider;
    pages.push(configuration.end_session_endpoint ?? configuration.authorization_endpoint);
  }
  allowOnPage(response, { framedBy: pages.map((page) => new URL(page).origin) });
  response.type('html').end();
}
