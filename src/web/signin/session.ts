import type { Request, Response } from 'express';
import { noteSignIn } from '../../accounts/users/status.js';
import { completeRenewal } from '../../authn/certificate/renewal.js';
import type { Client, Principal } from '../../authn/principal.js';
import {
  exemptSession,
  findActiveSession,
  findUnexpiredSession,
  isUseSaved,
  markSessionUsed,
  openSession,
  type Session,
  subjectOfSession,
} from '../../authn/sessions/sessions.js';
import { type Subject, subjectOf } from '../../authn/subject.js';
import type { Context, Settings } from '../../platform/settings/settings.js';
import { memoize } from '../../platform/util/memoize.js';
import { type Cookie, cookieFor } from '../http/cookies.js';
import { clientAddress } from '../http/peer.js';

const cookieUnder = memoize(({ url }: Settings) => cookieFor(url, 'session'));

export function sessionCookie({ settings }: Context): Cookie {
  return cookieUnder(settings);
}

export function clientOf(request: Request): Client {
  return { address: clientAddress(request), userAgent: request.headers['user-agent'], endpoint: request.path };
}

/** This browser's session. `issue` checks that its sign-in is still valid; a page uses `signedIn`. */
export function sessionOf(context: Context, request: Request): Promise<Session | undefined> {
  return findActiveSession(context, sessionCookie(context).read(request));
}

/** This browser's session even if it is idle, which keeps it within reach of a logout. */
export function lastSessionOf(context: Context, request: Request): Promise<Session | undefined> {
  return findUnexpiredSession(context, sessionCookie(context).read(request));
}

export async function signedIn(
  context: Context,
  request: Request,
): Promise<{ session: Session; subject: Subject } | undefined> {
  const session = await sessionOf(context, request);
  const subject = session && (await subjectOfSession(context, session));
  if (!subject) return undefined;
  if (!isUseSaved(context, session)) await markSessionUsed(context, session.id);
  return { session, subject };
}

/** Lets this browser's session go on after its user has ended all their sessions, as by changing the password. */
export async function keepSession(context: Context, response: Response, session: Session): Promise<void> {
  const secret = await exemptSession(context, session);
  if (secret !== undefined) sessionCookie(context).set(response, secret);
}

/** Every way of signing in ends here. */
export async function signIn(
  context: Context,
  response: Response,
  principal: Principal,
  app?: string,
): Promise<Session> {
  const { user } = await subjectOf(context, principal);
  await context.audit.record({
    type: 'signin.succeeded',
    user: user.username,
    agency: user.agency,
    app,
    address: clientAddress(response.req),
    details: {
      factors: principal.factors,
      idp: principal.partner?.entityId,
      certificate: principal.certificate?.fingerprint,
      passkey: principal.passkey?.id,
    },
  });
  await noteSignIn(context, user);
  if (principal.certificate) {
    await completeRenewal(context, user, principal.certificate.fingerprint, clientAddress(response.req));
  }
  const previous = await lastSessionOf(context, response.req);
  const { session, secret } = await openSession(context, principal, clientOf(response.req), previous);
  sessionCookie(context).set(response, secret);
  return session;
}
