import { setTimeout as sleep } from 'node:timers/promises';
import { notifyOfLockout } from '../accounts/notices/events.js';
import { unusable } from '../accounts/users/status.js';
import type { User } from '../accounts/users/users.js';
import type { Context } from '../platform/settings/settings.js';
import type { Reader, Writer } from '../platform/store/tables.js';
import { newId } from '../platform/util/random.js';
import { MINUTE } from '../platform/util/time.js';

declare module '../platform/store/tables.js' {
  interface Tables {
    /** `secret` has one value, since wrong codes are counted in `code_guesses` and never lock an account. */
    attempts: { id: string; user_id: string; secret: 'password'; failed: number; expires_at: number };
  }
}

/** After this long a check is taken to have died with its node, and its reservation ends. */
const CHECK_TIMEOUT = 2 * MINUTE;
const POLL_INTERVAL = 20;

/** Locks the user's row with a no-op UPDATE, since SQLite has no FOR UPDATE. False if the account is locked out. */
async function lockUserRow(tx: Writer, user: User): Promise<boolean> {
  const row = await tx
    .updateTable('users')
    .set((users) => ({ locked_at: users.ref('locked_at') }))
    .where('id', '=', user.id)
    .returning('locked_at')
    .executeTakeFirst();
  return row?.locked_at === null;
}

async function attemptsOf({ clock }: Context, db: Reader, user: User): Promise<{ checking: number; failed: number }> {
  const rows = await db
    .selectFrom('attempts')
    .select('failed')
    .where('user_id', '=', user.id)
    .where('expires_at', '>', clock())
    .execute();
  const failed = rows.filter((row) => row.failed === 1).length;
  return { checking: rows.length - failed, failed };
}

/** With three tries left, only three guesses are checked in parallel. The others wait for their outcome. */
async function reserveAttempt(context: Context, user: User): Promise<string> {
  const { store, clock, settings } = context;
  const isFull = async (db: Reader): Promise<boolean> => {
    const { checking, failed } = await attemptsOf(context, db, user);
    return checking > 0 && checking + failed >= settings.lockout.failures;
  };
  const id = newId();
  for (;;) {
    while (await isFull(store.read)) await sleep(POLL_INTERVAL);
    const reserved = await store.write(async (tx) => {
      if (!(await lockUserRow(tx, user))) throw unusable('locked');
      if (await isFull(tx)) return false;
      await tx
        .insertInto('attempts')
        .values({ id, user_id: user.id, secret: 'password', failed: 0, expires_at: clock() + CHECK_TIMEOUT })
        .execute();
      return true;
    });
    if (reserved) return id;
  }
}

/** The tail of each user's queue, so that of a burst only one asks the database at a time. */
const queues = new Map<string, Promise<unknown>>();

function queueAttempt(context: Context, user: User): Promise<string> {
  const take = (): Promise<string> => reserveAttempt(context, user);
  const turn = (queues.get(user.id) ?? Promise.resolve()).then(take, take);
  queues.set(user.id, turn);
  return turn.finally(() => {
    if (queues.get(user.id) === turn) queues.delete(user.id);
  });
}

/** Counts a failure or forgives earlier ones. False if the account is now locked out. */
async function recordOutcome(context: Context, tx: Writer, user: User, id: string, right: boolean): Promise<boolean> {
  const { clock, settings, audit } = context;
  const isUnlocked = await lockUserRow(tx, user);
  await tx
    .deleteFrom('attempts')
    .where('user_id', '=', user.id)
    .where((row) =>
      row.or([row('id', '=', id), row('expires_at', '<=', clock()), ...(right ? [row('failed', '=', 1)] : [])]),
    )
    .execute();
  if (right || !isUnlocked) return isUnlocked;

  const expires_at = clock() + settings.lockout.windowMinutes * MINUTE;
  await tx.insertInto('attempts').values({ id, user_id: user.id, secret: 'password', failed: 1, expires_at }).execute();
  const { failed } = await attemptsOf(context, tx, user);
  if (failed < settings.lockout.failures) return true;
  await tx.updateTable('users').set({ locked_at: clock() }).where('id', '=', user.id).execute();
  await notifyOfLockout(context, tx, user);
  await audit.append(tx, [
    { type: 'user.locked', user: user.username, agency: user.agency, details: { failures: failed } },
  ]);
  return false;
}

/**
 * Runs the check of one password under the lockout of CJIS AC-7, on any number of nodes, and says whether it was right.
 * It refuses with `account.locked` once the account is locked. A check that throws does not count.
 */
export async function withLockout(context: Context, user: User, check: () => Promise<boolean>): Promise<boolean> {
  const id = await queueAttempt(context, user);
  let right: boolean;
  try {
    right = await check();
  } catch (error) {
    await context.store.write((tx) => tx.deleteFrom('attempts').where('id', '=', id).execute());
    throw error;
  }
  const isUnlocked = await context.store.write((tx) => recordOutcome(context, tx, user, id, right));
  if (!isUnlocked) throw unusable('locked');
  return right;
}

/** Whether one more wrong guess locks the account. Tell only someone who has shown another factor. */
export async function isLastTry(context: Context, user: User): Promise<boolean> {
  const { failed } = await attemptsOf(context, context.store.read, user);
  return failed + 1 >= context.settings.lockout.failures;
}
