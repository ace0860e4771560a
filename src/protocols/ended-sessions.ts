/** Tells the apps that have a back channel of sessions that ended without a logout, or whose logout they missed. */
import { userById } from '../accounts/users/users.js';
import { type BackChannelLogout, claimAttempt, dueLogouts, removeBackChannel } from '../authn/sessions/back-channel.js';
import type { Participant } from '../authn/sessions/participants.js';
import { sessionsWithBackChannel, subjectOfSession } from '../authn/sessions/sessions.js';
import type { Job } from '../platform/runtime/jobs.js';
import type { Context } from '../platform/settings/settings.js';
import { Refusal } from '../platform/util/refusal.js';
import { SECOND } from '../platform/util/time.js';
import { protocolNamed } from './browser-protocols.js';

const NAME = 'back-channel logout';
const SENT_AT_ONCE = 50;
const CHECKED_EACH_TURN = 100;

async function notify(context: Context, logout: BackChannelLogout): Promise<void> {
  if (!(await claimAttempt(context, logout))) return;
  const { session_id, app, user_id: userId, attempts } = logout;
  const participant = JSON.parse(logout.participant) as Participant;
  const user = await userById(context.store.read, userId);
  const event = { actor: NAME, app, userId, user: user?.username, agency: user?.agency };
  try {
    const party = { ...participant, kind: 'app', entityId: app } as const;
    const isConfirmed = await protocolNamed(participant.protocol).logout?.notify?.(context, party);
    await removeBackChannel(context, { session_id, app });
    if (isConfirmed) await context.audit.record({ ...event, type: 'logout.completed' });
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    if (attempts === 0) await context.audit.refused(error, { ...event, type: 'logout.refused' });
  }
}

async function notifyAll(context: Context, signal: AbortSignal): Promise<void> {
  while (!signal.aborted) {
    const due = await dueLogouts(context, SENT_AT_ONCE);
    await Promise.all(due.map((logout) => notify(context, logout)));
    if (due.length < SENT_AT_ONCE) return;
  }
}

/**
 * Some causes, such as a revoked certificate, end a session only when its sign-in is checked. So each turn checks a
 * page of sessions, and the next turn goes on from there.
 */
export function backChannelLogoutJob(context: Context): Job {
  let lastChecked = '';
  async function run(signal: AbortSignal): Promise<void> {
    await notifyAll(context, signal);
    const sessions = await sessionsWithBackChannel(context, lastChecked, CHECKED_EACH_TURN);
    lastChecked = sessions.at(-1)?.id ?? '';
    for (const session of sessions) {
      if (!signal.aborted) await subjectOfSession(context, session);
    }
  }
  return { name: NAME, every: 10 * SECOND, run };
}
