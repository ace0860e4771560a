/** WS-Federation 1.2, section 13.2.4. Nothing in it is signed, so it only ever ends the session of this browser. */
import {
  type LogoutParticipant,
  pendingLogoutById,
  type LogoutRequester,
  savePendingLogout,
} from '../../authn/sessions/logout.js';
import { participantsOf } from '../../authn/sessions/participants.js';
import type { Session } from '../../authn/sessions/sessions.js';
import { addressesOf, PATHS } from '../../platform/settings/addresses.js';
import type { Context } from '../../platform/settings/settings.js';
import { Refusal } from '../../platform/util/refusal.js';
import { endpointsOf } from '../../trust/metadata/entity.js';
import { appByAudience, readPartner } from '../../trust/partners/lookup.js';
import { type IdpChoice, trustedIdps } from '../../trust/partners/trusted-idps.js';
import { isAt, type Params, withParams } from '../browser/message.js';
import type { EndpointRequest, NextStep, SingleLogout } from '../browser/protocol.js';
import { WSFED } from './name.js';
import { ACTION } from './passive.js';
import { replyAddress } from './reply.js';

/** The parameter with which an IdP sends the browser back to us after its sign-out. */
export const SIGNED_OUT = 'signedout';

async function requestLogout(context: Context, participant: LogoutParticipant): Promise<string | undefined> {
  const { kind, entityId, requestId, replyTo } = participant;
  // Whatever its status: an app that was disabled since should still end the session.
  const partner = await readPartner(context.store.read, kind, entityId);
  if (!partner) return undefined;
  if (replyTo) return withParams(replyTo, { wa: ACTION.cleanUp });
  const { front, entityId: wtrealm } = addressesOf(context.settings);
  const [passive] = endpointsOf(partner, 'PassiveRequestorEndpoint');
  const wreply = withParams(front + PATHS.wsfed, { [SIGNED_OUT]: requestId });
  return passive && withParams(passive.location, { wa: ACTION.signOut, wtrealm, wreply });
}

export const wsfedLogout: SingleLogout = {
  appsRespond: false,
  idpsReturn: false,
  // An app that asks may leave its own cookie to the clean-up, as it can with AD FS.
  notifiesRequester: true,
  request: requestLogout,
  respond: (_context, { replyTo }) => Promise.resolve(replyTo),
};

/** The app that the request names, by its realm or by a registered reply address. */
async function requestingApp(
  context: Context,
  param: Params,
  session: Session | undefined,
): Promise<LogoutRequester | undefined> {
  const [wtrealm, wreply] = [param('wtrealm'), param('wreply')];
  const participants = session ? await participantsOf(context.store.read, session) : [];
  const realmsForReply = wreply ? [...participants.map(({ app }) => app), wreply] : [];
  for (const realm of wtrealm ? [wtrealm] : realmsForReply) {
    // A name that is wrong must not keep the user signed in.
    const app = await appByAudience(context, realm).catch((error: unknown) => {
      if (!(error instanceof Refusal)) throw error;
    });
    const replyTo = app && wreply ? await replyAddress(context, app, wreply) : undefined;
    if (app && (wtrealm || replyTo)) return { kind: 'app', entityId: app.entityId, protocol: WSFED, replyTo };
  }
  return undefined;
}

export async function acceptSignOut(context: Context, request: EndpointRequest): Promise<NextStep> {
  const session = await request.session();
  return {
    type: 'logout',
    sessions: session ? [session] : [],
    requester: await requestingApp(context, request.param, session),
  };
}

function passiveEndpoints({ endpoints }: IdpChoice): string[] {
  return endpoints.filter(({ service }) => service === 'PassiveRequestorEndpoint').map(({ location }) => location);
}

/** The home IdP tells us of its sign-out, or echoes the one that we began. */
export async function cleanUp(context: Context, request: EndpointRequest): Promise<NextStep> {
  const wreply = request.param('wreply') ?? '';
  const isReplyOf = (idp: IdpChoice): boolean => passiveEndpoints(idp).some((location) => isAt(wreply, location));
  const session = await request.session();
  const idps = await trustedIdps(context);
  const idp = idps.find(isReplyOf) ?? idps.find(({ entityId }) => entityId === session?.principal.partner?.entityId);
  return {
    type: 'logout',
    sessions: session ? [session] : [],
    requester: idp && {
      kind: 'idp',
      entityId: idp.entityId,
      protocol: WSFED,
      replyTo: isReplyOf(idp) ? wreply : undefined,
    },
    framedBy: idp && passiveEndpoints(idp).map((location) => new URL(location).origin),
  };
}

/** The home IdP sends the browser back. It had the browser to itself, cookies and all, so that confirms it. */
export async function returnFromSignOut(context: Context, requestId: string): Promise<NextStep> {
  const pending = await pendingLogoutById(context, requestId);
  if (pending?.kind === 'idp' && pending.protocol === WSFED) {
    await savePendingLogout(context, { ...pending, confirmed: true });
  }
  return { type: 'logout-response', from: 'idp', logoutId: pending?.kind === 'idp' ? pending.logout : '' };
}
