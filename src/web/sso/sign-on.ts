import type { Response } from 'express';
import { canBeMetHere, contextNotMet } from '../../authn/authn-context.js';
import { admits, homeIdpOf, signInChoices } from '../../authn/broker/wayf.js';
import type { Flow, SignOnRequest } from '../../authn/flows.js';
import type { Principal } from '../../authn/principal.js';
import { addParticipant } from '../../authn/sessions/participants.js';
import { type Session, subjectOfSession } from '../../authn/sessions/sessions.js';
import { issue, type IssuedToken } from '../../issuance/issue.js';
import type { Audience } from '../../issuance/request.js';
import type { Context } from '../../platform/settings/settings.js';
import { Refusal, type RefusalCode } from '../../platform/util/refusal.js';
import { protocolNamed } from '../../protocols/browser-protocols.js';
import type { Accepted, SignOn, TokenOptions } from '../../protocols/browser/protocol.js';
import { appById } from '../../trust/partners/lookup.js';
import { addAuditContext, recordLimited } from '../http/failures.js';
import { sendFrontChannel } from '../http/front-channel.js';
import { beginSignIn } from '../signin/begin.js';
import { clientOf, sessionOf, signIn } from '../signin/session.js';
import { passiveChoice, routeToIdp, signInNeeded, takeDiscoveryChoice } from './idp-routing.js';

/** The app, asking for the attributes that this request chose. */
function audienceOf({ app, request }: Accepted): Audience {
  if (request.attributeSet === undefined) return app;
  const chosen = app.roles
    .flatMap((role) => role.attributeRequests ?? [])
    .find(({ index }) => index === request.attributeSet);
  return chosen ? { ...app, requestedAttributes: chosen.names } : app;
}

async function issueInSession<Token>(
  context: Context,
  { session, client, ...accepted }: Omit<SignOn, 'issue'>,
  options: TokenOptions<Token>,
): Promise<IssuedToken<Token>> {
  const { app, request } = accepted;
  const { protocol, replyTo } = request;
  const issued = await issue(context, session.principal, {
    protocol,
    audience: audienceOf(accepted),
    client,
    nameId: {
      kind: request.nameId ?? protocolNamed(protocol).registration.nameIdOf?.(app) ?? app.nameIdFormat,
      demanded: request.nameId !== undefined,
      format: request.nameIdFormat,
      spNameQualifier: request.spNameQualifier,
      expected: request.subject,
    },
    requestedContext: request.requestedContext,
    session,
    ...options,
  });
  const { issuer, subject: nameId, authentication } = issued.assertion;
  if (nameId) {
    const sessionIndex = authentication?.sessionIndex;
    const hasBackChannel = protocolNamed(protocol).logout?.hasBackChannel?.(app) || undefined;
    const participant = { app: app.entityId, protocol, replyTo, issuer, nameId, sessionIndex, hasBackChannel };
    await addParticipant(context, session, participant);
  }
  return issued;
}

async function sendToken(context: Context, response: Response, accepted: Accepted, session: Session): Promise<void> {
  const { app, request } = accepted;
  const signOn = { app, request, session, client: clientOf(response.req) };
  const message = await protocolNamed(request.protocol).respond(context, {
    ...signOn,
    issue: (options) => issueInSession(context, signOn, options),
  });
  sendFrontChannel(response, message);
}

/** Tells the app where its protocol has a way to. Otherwise the user gets the error page. */
export async function sendRefusal(
  context: Context,
  response: Response,
  accepted: Accepted,
  error: unknown,
): Promise<void> {
  if (!(error instanceof Refusal)) throw error;
  const refusal = await recordLimited(context, response, error, context.settings.rates.signInsPerMinute, {
    type: 'token.refused',
  });
  // An error message costs a signature, and anyone can ask for one.
  if (refusal.code === 'limit.rate') throw refusal;
  const message = await protocolNamed(accepted.request.protocol).refuse?.(context, accepted, refusal);
  if (!message) throw refusal;
  sendFrontChannel(response, message);
}

/** Whether the session began at an IdP that the app admits, and that the request names if it names any. */
async function isFromWantedIdp(context: Context, { app, request }: Accepted, { principal }: Session): Promise<boolean> {
  const home = homeIdpOf(context, principal);
  if (!request.idps?.length) return admits(app, home);
  return (await signInChoices(context, app, request.idps)).some(({ entityId }) => entityId === home);
}

/** Refusals that a stronger sign-in would avoid. */
const TOO_WEAK: RefusalCode[] = ['context.unmet', 'access.phishing-resistant'];

/** Says whether the session gave a token. If a new sign-in could give one, that is no refusal yet. */
async function trySession(context: Context, response: Response, accepted: Accepted): Promise<boolean> {
  const session = await sessionOf(context, response.req);
  const { maxAge = Infinity } = accepted.request;
  if (!session || Math.max(context.clock() - session.principal.authenticatedAt, 0) >= maxAge) return false;
  if (!(await isFromWantedIdp(context, accepted, session))) return false;
  try {
    await sendToken(context, response, accepted, session);
    return true;
  } catch (error) {
    if (error instanceof Refusal && (TOO_WEAK.includes(error.code) || !(await subjectOfSession(context, session)))) {
      return false;
    }
    throw error;
  }
}

/** Responds to an app's request in any browser protocol: from the session if that will do, else by way of a sign-in. */
export async function signOn(context: Context, response: Response, accepted: Accepted): Promise<void> {
  const { app, request, fault } = accepted;
  addAuditContext(response, { app: app.entityId });
  try {
    if (fault) throw fault;
    if (await trySession(context, response, accepted)) return;
    const hints = request.idps?.length ? request.idps : takeDiscoveryChoice(context, response, app);
    const passiveIdp = request.passive && request.maxAge !== 0 && (await passiveChoice(context, response, app, hints));
    if (request.passive && !passiveIdp) throw signInNeeded();
    if (request.requestedContext && !canBeMetHere(request.requestedContext)) {
      throw contextNotMet(request.requestedContext);
    }
    const flow = await beginSignIn(context, response, { kind: 'sign-on', request }, app.name);
    await routeToIdp(context, response, flow, app, passiveIdp ? [passiveIdp] : hints);
  } catch (error) {
    await sendRefusal(context, response, accepted, error);
  }
}

/** A request that has waited for a sign-in, with its app as that is registered now. */
export async function acceptAgain(context: Context, response: Response, request: SignOnRequest): Promise<Accepted> {
  addAuditContext(response, { type: 'token.refused', app: request.app });
  const accepted = { app: await appById(context, request.app), request };
  await protocolNamed(request.protocol).recheck(context, accepted);
  return accepted;
}

/** Opens the session and does what the flow was begun for. The caller has taken the flow, in its own browser. */
export async function finishSignIn(
  context: Context,
  response: Response,
  { purpose }: Flow,
  principal: Principal,
): Promise<void> {
  if (purpose.kind !== 'sign-on') {
    await signIn(context, response, principal);
    response.redirect(303, purpose.path);
    return;
  }
  const session = await signIn(context, response, principal, purpose.request.app);
  const accepted = await acceptAgain(context, response, purpose.request);
  await sendToken(context, response, accepted, session).catch((error: unknown) =>
    sendRefusal(context, response, accepted, error),
  );
}
