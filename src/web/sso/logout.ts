/** The steps of a logout, as authn/sessions/logout.ts describes them. */
import type { Response } from 'express';
import { removeBackChannel } from '../../authn/sessions/back-channel.js';
import {
  beginLogout,
  closeLogout,
  type Logout,
  logoutById,
  type LogoutParticipant,
  savePendingLogout,
  saveLogout,
  unconfirmedOf,
} from '../../authn/sessions/logout.js';
import type { Context } from '../../platform/settings/settings.js';
import { protocolNamed } from '../../protocols/browser-protocols.js';
import type { RedirectOrPost } from '../../protocols/browser/message.js';
import type { LogoutStart, SingleLogout } from '../../protocols/browser/protocol.js';
import { allowOnPage } from '../http/csp.js';
import { recordFailure } from '../http/failures.js';
import { sendFrontChannel } from '../http/front-channel.js';
import { render } from '../http/pages.js';
import { clientAddress } from '../http/peer.js';
import { lastSessionOf, sessionCookie } from '../signin/session.js';

export const SIGN_OUT_PATH = '/signout';
export const CONTINUE_PATH = `${SIGN_OUT_PATH}/continue`;
/** How long the page waits for the apps. */
const PATIENCE_SECONDS = 5;

const logoutOf = ({ protocol }: { protocol: string }): SingleLogout | undefined => protocolNamed(protocol).logout;
const continueUrl = (id: string): string => `${CONTINUE_PATH}?id=${id}`;
const originOf = (message: RedirectOrPost): string =>
  new URL(typeof message === 'string' ? message : message.action).origin;

async function requestLogout(
  context: Context,
  logout: Logout,
  party: LogoutParticipant,
): Promise<RedirectOrPost | undefined> {
  const { kind, entityId, protocol, requestId } = party;
  await savePendingLogout(context, { kind, entityId, protocol, requestId, logout: logout.id });
  return logoutOf(party)?.request(context, party);
}

/** Tells an app on the back channel. One that fails is recorded, counts as unconfirmed, and is told again later. */
async function notify(context: Context, response: Response, logout: Logout, party: LogoutParticipant): Promise<void> {
  const { kind, entityId, protocol, requestId, sessionId } = party;
  try {
    if (sessionId === undefined || !(await logoutOf(party)?.notify?.(context, party))) return;
    await removeBackChannel(context, { session_id: sessionId, app: entityId });
    await savePendingLogout(context, { kind, entityId, protocol, requestId, logout: logout.id, confirmed: true });
  } catch (error) {
    await recordFailure(context, response, error, { ...logout.audited, type: 'logout.refused', app: entityId });
  }
}

/** A frame may not have had the app's cookie. A link that the user opens has. */
async function signOutLink(context: Context, party: LogoutParticipant): Promise<RedirectOrPost | undefined> {
  const logout = logoutOf(party);
  return party.kind === 'app' && logout?.appsRespond === false ? logout.request(context, party) : undefined;
}

async function report(
  context: Context,
  response: Response,
  logout: Logout,
  unconfirmed: LogoutParticipant[],
  next?: string,
): Promise<void> {
  const open = await Promise.all(
    unconfirmed.map(async (party) => ({
      name: party.name,
      href: await signOutLink(context, party),
    })),
  );
  allowOnPage(response, { framedBy: logout.framedBy });
  const title = open.length > 0 ? 'You may still be signed in elsewhere' : 'You are signed out';
  render(response, 'federation/signed-out', {
    title,
    open,
    hadSession: logout.hadSession,
    next,
    upstream: logout.upstream?.name,
  });
}

/** Sends the browser itself to the home IdP, which needs its cookies. */
async function goUpstream(
  context: Context,
  response: Response,
  logout: Logout,
  upstream: LogoutParticipant,
): Promise<void> {
  const next = { ...logout, parties: [...logout.parties, upstream], upstream: undefined };
  await saveLogout(context, next);
  const message = await requestLogout(context, next, upstream);
  if (message) sendFrontChannel(response, message);
  else await continueLogout(context, response, next);
}

/** Takes the next step once the apps have had their time. `seen` says that the user comes from the report. */
export async function continueLogout(
  context: Context,
  response: Response,
  logout: Logout,
  seen = false,
): Promise<void> {
  const { id, upstream, requester, audited } = logout;
  if (upstream && logoutOf(upstream)?.idpsReturn) return goUpstream(context, response, logout, upstream);
  const unconfirmed = await unconfirmedOf(context, logout);
  const outcome = unconfirmed.length === 0 && logout.hadSession ? 'complete' : 'partial';
  const reply = !upstream && requester ? await logoutOf(requester)?.respond(context, requester, outcome) : undefined;

  if (unconfirmed.length > 0 && !seen) {
    const details = { unconfirmed: unconfirmed.map(({ entityId }) => entityId) };
    await context.audit.record({ type: 'logout.partial', ...audited, details });
    // Few apps show a partial logout, so the user hears it from us. An IdP that asked may have hidden our pages.
    if (!reply || requester?.kind === 'app') {
      await saveLogout(context, logout);
      return report(context, response, logout, unconfirmed, (upstream ?? reply) && `${continueUrl(id)}&seen`);
    }
  }
  if (upstream) return goUpstream(context, response, logout, upstream);
  await closeLogout(context, logout);
  if (outcome === 'complete') await context.audit.record({ type: 'logout.completed', ...audited });
  if (reply) sendFrontChannel(response, reply);
  else await report(context, response, logout, unconfirmed);
}

/** Ends these sessions, and asks all their apps at once, each in its own frame, so that a dead one holds up no other. */
export async function logOut(
  context: Context,
  response: Response,
  { sessions, requester, framedBy }: LogoutStart,
): Promise<void> {
  const logout = await beginLogout(context, sessions, {
    requester,
    framedBy,
    address: clientAddress(response.req),
    notifiesRequester: (party) => party.kind === 'app' && logoutOf(party)?.notifiesRequester === true,
  });
  if (!(await lastSessionOf(context, response.req))) sessionCookie(context).clear(response);
  const frames = [];
  const apps = logout.parties.filter(({ kind }) => kind === 'app');
  for (const party of apps) {
    const message = await requestLogout(context, logout, party);
    if (message) frames.push({ name: party.name, answers: logoutOf(party)?.appsRespond, message });
  }
  await Promise.all(apps.map((party) => notify(context, response, logout, party)));
  // CSP `form-action` also applies to redirects after a POST, so reach the upstream IdP from an intermediate page.
  const leavesFromOurForm = !requester && logout.upstream !== undefined;
  if (frames.length === 0 && !leavesFromOurForm) return continueLogout(context, response, logout);

  await saveLogout(context, logout);
  const next = continueUrl(logout.id);
  const embeds = [...new Set(frames.map(({ message }) => originOf(message)))];
  allowOnPage(response, { embeds, formTargets: embeds, framedBy: logout.framedBy });
  // For a browser without scripts, unless its user has buttons to press.
  if (frames.every(({ message }) => typeof message === 'string')) {
    response.setHeader('refresh', `${PATIENCE_SECONDS + 3}; url=${next}`);
  }
  const scripts = ['/assets/logout.js'];
  render(response, 'federation/signing-out', {
    title: 'Signing you out',
    frames,
    next,
    patience: PATIENCE_SECONDS,
    scripts,
  });
}

/** Ends these sessions, and tells those of their apps that have a back channel. The others stay unconfirmed. */
export async function logOutWithoutBrowser(
  context: Context,
  response: Response,
  { sessions, requester }: LogoutStart,
): Promise<void> {
  const address = clientAddress(response.req);
  const logout = await beginLogout(context, sessions, { requester, address, notifiesRequester: () => false });
  if (!logout.hadSession) return;
  await Promise.all(logout.parties.map((party) => notify(context, response, logout, party)));
  const unconfirmed = (await unconfirmedOf(context, logout)).map(({ entityId }) => entityId);
  const outcome =
    unconfirmed.length > 0 ? { type: 'logout.partial', details: { unconfirmed } } : { type: 'logout.completed' };
  await context.audit.record({ ...logout.audited, ...outcome });
}

/** The home IdP had the whole window, so the logout goes on there. An app's response arrives in its frame. */
export async function afterLogoutResponse(
  context: Context,
  response: Response,
  from: LogoutParticipant['kind'],
  logoutId: string,
): Promise<void> {
  if (from === 'idp') {
    response.redirect(303, continueUrl(logoutId));
    return;
  }
  const logout = await logoutById(context, logoutId);
  allowOnPage(response, { framedBy: ["'self'", ...(logout?.framedBy ?? [])] });
  render(response, 'federation/answered', { title: 'The application has answered', next: continueUrl(logoutId) });
}
