/** Takes a partner's response, and turns it into a sign-in of ours. */
import type { Response } from 'express';
import { accountFor, needsCertificate } from '../../authn/broker/sign-in.js';
import { type Flow, flowById, flowExpired, saveFlow, takeFlow } from '../../authn/flows.js';
import type { Principal } from '../../authn/principal.js';
import { subjectOf } from '../../authn/subject.js';
import type { Context } from '../../platform/settings/settings.js';
import { Refusal } from '../../platform/util/refusal.js';
import { HOUR, SECOND } from '../../platform/util/time.js';
import { pathOfNestedLink } from '../../protocols/adfs/link.js';
import { BROWSER_PROTOCOLS } from '../../protocols/browser-protocols.js';
import type { IdpResponse, UpstreamRequest, VerifiedSignIn } from '../../protocols/browser/upstream.js';
import { hasRole } from '../../trust/metadata/entity.js';
import { idpById, readPartner } from '../../trust/partners/lookup.js';
import type { Idp } from '../../trust/partners/partner.js';
import { addAuditContext } from '../http/failures.js';
import { beginSignIn, certificateStep, limitSignIns, requireOwnFlow } from '../signin/begin.js';
import { maxAgeOf, sendToPartner, signInNeeded, upstreamRequests, wayfStep } from './idp-routing.js';
import { acceptAgain, finishSignIn, sendRefusal } from './sign-on.js';

async function signInWith(
  context: Context,
  response: Response,
  flow: Flow,
  idp: Idp,
  verified: VerifiedSignIn,
): Promise<void> {
  const { partner } = verified;
  const user = await accountFor(context, idp, partner);
  addAuditContext(response, { user: user.username, agency: user.agency });
  const authenticatedAt = Math.min(verified.authenticatedAt, context.clock());
  const principal: Principal = {
    userId: user.id,
    sessionEpoch: user.sessionEpoch,
    authenticatedAt,
    factors: [],
    partner,
  };
  const isPartial = needsCertificate(idp, partner);
  if (isPartial && flow.purpose.kind === 'sign-on' && flow.purpose.request.passive) throw signInNeeded();
  // Whatever else would stop the sign-in stops it now, while the flow can still be tried again.
  await subjectOf(context, { ...principal, factors: isPartial ? ['certificate'] : [] });
  if (isPartial) {
    await saveFlow(context, { ...flow, partial: principal });
    response.redirect(303, certificateStep(context, flow));
  } else {
    await finishSignIn(context, response, await takeFlow(context, flow.id), principal);
  }
}

/** Whether the partner's own session is older than the app, or our own limit on sessions, allows. */
function isStale(
  { settings }: Context,
  flow: Flow,
  idp: Idp,
  request: UpstreamRequest,
  verified: VerifiedSignIn,
): boolean {
  const forApp = maxAgeOf(flow) + idp.settings.clockSkewSeconds * SECOND;
  return request.sentAt - verified.authenticatedAt > Math.min(forApp, settings.sessions.maxHours * HOUR);
}

/** The state of an unsolicited response may name an app to go on to. It is never taken for an address. */
async function landingPath({ store }: Context, state: string | undefined): Promise<string> {
  const app = state ? await readPartner(store.read, 'app', state) : undefined;
  if (!app) return pathOfNestedLink(state ?? '') ?? '/account';
  const protocol = BROWSER_PROTOCOLS.find(({ registration }) => hasRole(app.metadata, registration.appRole));
  return protocol?.registration.startPath?.(app) ?? '/account';
}

function verify(context: Context, idp: Idp, received: IdpResponse, request?: UpstreamRequest): Promise<VerifiedSignIn> {
  if (received.protocol !== idp.protocol) {
    throw new Refusal('broker.protocol', `${idp.name} responded in another protocol than the one that is set for it.`);
  }
  return received.verify(context, idp, request);
}

/** The IdP that an unsolicited response says it is from, if that IdP may send such responses. */
async function unsolicitedSender(context: Context, received: IdpResponse): Promise<Idp> {
  const issuer = received.claimedIssuer?.();
  const idp = issuer === undefined ? undefined : await idpById(context, issuer);
  if (idp?.settings.allowUnsolicited) return idp;
  const message = 'This sign-in did not start here, or took too long. Go back to your application and start again.';
  throw new Refusal('broker.unsolicited', message, { detail: issuer });
}

async function consumeUnsolicited(context: Context, response: Response, received: IdpResponse): Promise<void> {
  const idp = await unsolicitedSender(context, received);
  addAuditContext(response, { details: { idp: idp.entityId } });
  const verified = await verify(context, idp, received);
  const path = await landingPath(context, received.state);
  const flow = await beginSignIn(context, response, { kind: 'page', path }, context.settings.site.name);
  await signInWith(context, response, flow, idp, verified);
}

async function consumeSolicited(
  context: Context,
  response: Response,
  flow: Flow,
  request: UpstreamRequest & { idp: string },
  received: IdpResponse,
): Promise<void> {
  const idp = await idpById(context, request.idp);
  const verified = await verify(context, idp, received, request);
  if (!(await upstreamRequests.take(context, request.id))) throw flowExpired();
  if (!isStale(context, flow, idp, request, verified)) return signInWith(context, response, flow, idp, verified);
  if (!request.forced && !request.passive) return sendToPartner(context, response, flow, idp, true);
  throw new Refusal(
    'broker.stale',
    `${idp.name} was asked for a new sign-in, but reported an old one. Sign out there and try again.`,
  );
}

export async function consumeIdpResponse(context: Context, response: Response, read: () => IdpResponse): Promise<void> {
  addAuditContext(response, { type: 'signin.refused' });
  await limitSignIns(context, response.req);
  const received = read();
  const request = await upstreamRequests.get(context, received.inResponseTo ?? received.state ?? '');
  if (!request && received.inResponseTo) throw flowExpired();
  if (!request) return consumeUnsolicited(context, response, received);

  const flow = await flowById(context, request.flow);
  const app = flow.purpose.kind === 'sign-on' ? flow.purpose.request.app : undefined;
  addAuditContext(response, { app, details: { idp: request.idp } });
  requireOwnFlow(response.req, flow);
  response.locals.retry = wayfStep(flow);

  try {
    await consumeSolicited(context, response, flow, request, received);
  } catch (error) {
    if (flow.purpose.kind !== 'sign-on' || !request.passive || !(error instanceof Refusal)) throw error;
    // SAML Core 3.4.1: a passive request must not show the user anything, so the app hears of it.
    const accepted = await acceptAgain(context, response, flow.purpose.request);
    await sendRefusal(context, response, accepted, signInNeeded(`${error.code}: ${error.detail ?? error.message}`));
  }
}
