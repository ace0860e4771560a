/** The apps that must be told on their back channel when a session ends, even without a logout, until they confirm. */
import type { Context } from '../../platform/settings/settings.js';
import type { Writer } from '../../platform/store/tables.js';
import { MINUTE } from '../../platform/util/time.js';
import type { Principal } from '../principal.js';

export interface BackChannelLogout {
  session_id: string;
  app: string;
  user_id: string;
  session_epoch: number;
  /** The `Participant`, as JSON. */
  participant: string;
  attempts: number;
  due_at: number;
  ends_at: number;
}

declare module '../../platform/store/tables.js' {
  interface Tables {
    back_channel_logouts: BackChannelLogout;
  }
}

interface WatchedSession {
  id: string;
  principal: Principal;
  endsAt: number;
}

const MAX_RETRY_MINUTES = 30;

const columnsOf = ({ principal, endsAt }: WatchedSession): Pick<BackChannelLogout, 'session_epoch' | 'ends_at'> => ({
  session_epoch: principal.sessionEpoch,
  ends_at: endsAt,
});

export async function addBackChannel(
  tx: Writer,
  session: WatchedSession,
  app: string,
  participant: string,
): Promise<void> {
  const key = { session_id: session.id, app };
  const row = { ...key, ...columnsOf(session), user_id: session.principal.userId, participant, attempts: 0, due_at: 0 };
  await tx
    .insertInto('back_channel_logouts')
    .values(row)
    .onConflict((conflict) => conflict.columns(['session_id', 'app']).doUpdateSet(row))
    .execute();
}

/** For a session that goes on after a new sign-in. */
export async function renewBackChannels(tx: Writer, session: WatchedSession): Promise<void> {
  await tx.updateTable('back_channel_logouts').set(columnsOf(session)).where('session_id', '=', session.id).execute();
}

/** For a session whose logout makes the first attempt itself. */
export async function postponeBackChannels(tx: Writer, sessionId: string, now: number): Promise<void> {
  await tx
    .updateTable('back_channel_logouts')
    .set({ attempts: 1, due_at: now + MINUTE })
    .where('session_id', '=', sessionId)
    .execute();
}

/** For an app that has been told. */
export async function removeBackChannel({ store }: Context, key: { session_id: string; app: string }): Promise<void> {
  await store.write((tx) =>
    tx
      .deleteFrom('back_channel_logouts')
      .where((row) => row.and(key))
      .execute(),
  );
}

/** The apps whose session is gone, or was ended together with all of its user's sessions. */
export function dueLogouts({ store, clock }: Context, limit: number): Promise<BackChannelLogout[]> {
  return store.read
    .selectFrom('back_channel_logouts as logouts')
    .leftJoin('sessions', 'sessions.id', 'logouts.session_id')
    .leftJoin('users', 'users.id', 'logouts.user_id')
    .selectAll('logouts')
    .where('logouts.due_at', '<=', clock())
    .where('logouts.ends_at', '>', clock())
    .where((row) =>
      row.or([row('sessions.id', 'is', null), row('users.session_epoch', '<>', row.ref('logouts.session_epoch'))]),
    )
    .limit(limit)
    .execute();
}

/** Schedules the next attempt. Of all nodes that try at once, it is true for one, which makes this attempt. */
export async function claimAttempt(
  { store, clock }: Context,
  { session_id, app, attempts }: BackChannelLogout,
): Promise<boolean> {
  const due_at = clock() + Math.min(2 ** attempts, MAX_RETRY_MINUTES) * MINUTE;
  const { numUpdatedRows } = await store.write((tx) =>
    tx
      .updateTable('back_channel_logouts')
      .set({ attempts: attempts + 1, due_at })
      .where((row) => row.and({ session_id, app, attempts }))
      .executeTakeFirstOrThrow(),
  );
  return numUpdatedRows === 1n;
}
