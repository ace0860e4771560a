/** WS-Federation 1.2, section 13: the passive requestor profile. One address takes every message. */
import { wsfedNameIdOf } from '../../issuance/request.js';
import { ADFS_SIGN_ON_PATHS, PATHS } from '../../platform/settings/addresses.js';
import type { Context } from '../../platform/settings/settings.js';
import { Refusal } from '../../platform/util/refusal.js';
import type { BrowserProtocol, EndpointRequest, NextStep } from '../browser/protocol.js';
import { cleanUp, returnFromSignOut, SIGNED_OUT, acceptSignOut, wsfedLogout } from './logout.js';
import { WSFED } from './name.js';
import { acceptSignIn, ACTION, recheckSignIn, signOnResponse } from './passive.js';
import { readWsfedResponse, wsfedUpstream } from './upstream.js';

async function dispatch(context: Context, request: EndpointRequest): Promise<NextStep> {
  const { param, formParam } = request;
  const [action, signedOut] = [param('wa'), param(SIGNED_OUT)];
  if (action === ACTION.signIn) {
    if (formParam('wresult') !== undefined) return { type: 'idp-response', read: () => readWsfedResponse(param) };
    return { type: 'sign-on', accepted: await acceptSignIn(context, param) };
  }
  await request.limitRate();
  if (action === ACTION.signOut) return acceptSignOut(context, request);
  if (action === ACTION.cleanUp) return cleanUp(context, request);
  if (signedOut !== undefined) return returnFromSignOut(context, signedOut);
  const message = `The request's wa must be one of ${Object.values(ACTION).join(', ')}. Start from your application.`;
  throw new Refusal('wsfed.action', message);
}

export const wsfed: BrowserProtocol = {
  name: WSFED,
  endpoints: [
    { paths: [PATHS.wsfed, PATHS.adfsPassive, ...ADFS_SIGN_ON_PATHS], methods: ['GET', 'POST'], handle: dispatch },
  ],
  registration: {
    appRole: 'wsfed-application',
    nameIdOf: wsfedNameIdOf,
    startPath: ({ entityId }) => `${PATHS.wsfed}?wa=${ACTION.signIn}&wtrealm=${encodeURIComponent(entityId)}`,
  },
  recheck: recheckSignIn,
  respond: signOnResponse,
  logout: wsfedLogout,
  upstream: wsfedUpstream,
};
