import { requireControls } from '../../accounts/roles/roles.js';
import { selfActor } from '../../accounts/roles/self-actor.js';
import { requireUsable } from '../../accounts/users/status.js';
import { changeUser, endSessions } from '../../accounts/users/user-admin.js';
import { isKeptByDirectory, type User, userByName } from '../../accounts/users/users.js';
import type { Actor } from '../../platform/runtime/actor.js';
import type { Context } from '../../platform/settings/settings.js';
import type { Reader, Writer } from '../../platform/store/tables.js';
import { LIMITS } from '../../platform/util/limits.js';
import { messageOf, Refusal } from '../../platform/util/refusal.js';
import { DAY } from '../../platform/util/time.js';
import { withLockout } from '../lockout.js';
import { hashPassword, matchesHash, roundsOf } from './hash.js';
import { passwordProblem } from './policy.js';

interface PasswordRow {
  user_id: string;
  hash: string;
  temporary: number;
  set_at: number;
}

declare module '../../platform/store/tables.js' {
  interface Tables {
    passwords: PasswordRow;
  }
}

/** Why a password that is right must be changed before the sign-in is complete. */
export type MustChange = 'temporary' | 'expired' | 'weak';

export function passwordOf(db: Reader, user: User): Promise<PasswordRow | undefined> {
  return db.selectFrom('passwords').selectAll().where('user_id', '=', user.id).executeTakeFirst();
}

function expiryOf({ settings: { passwords } }: Context, { set_at, temporary }: PasswordRow): number {
  return set_at + (temporary ? passwords.temporaryDays : passwords.maxAgeDays) * DAY;
}

/** What may be shown of a password. */
export interface PasswordState {
  setAt: number;
  expiresAt: number;
  temporary: boolean;
}

export async function passwordState(context: Context, user: User): Promise<PasswordState | undefined> {
  const row = await passwordOf(context.store.read, user);
  return row && { setAt: row.set_at, expiresAt: expiryOf(context, row), temporary: row.temporary === 1 };
}

/** The same words for a wrong name and a wrong password. */
export function wrongPassword(detail?: string): Refusal {
  return new Refusal('password.wrong', 'The user name or password is not right. Try again.', {
    field: 'password',
    detail,
  });
}

/** Checks a user's own password under the lockout. Call it only for a user who has shown their other factor. */
export async function checkPassword(
  context: Context,
  user: User,
  password: string,
): Promise<{ mustChange: MustChange | undefined }> {
  const { store, settings, clock, log } = context;
  const row = await passwordOf(store.read, user);
  const possible = row !== undefined && password.length <= 2 * LIMITS.passwordCharacters;
  const right = await withLockout(context, user, async () => possible && matchesHash(password, row.hash));
  if (!right || !row) throw wrongPassword(row ? undefined : 'No password is set.');
  requireUsable(context, user);

  if (roundsOf(row.hash) !== settings.passwords.rounds) {
    const hash = await hashPassword(password, settings.passwords.rounds);
    await store.write((tx) =>
      tx.updateTable('passwords').set({ hash }).where('user_id', '=', user.id).where('hash', '=', row.hash).execute(),
    );
  }
  const expired = expiryOf(context, row) <= clock();
  if (row.temporary && expired) {
    throw new Refusal(
      'password.lapsed',
      "This temporary password has expired. Ask your agency's administrator for a new one.",
    );
  }
  if (row.temporary || expired) return { mustChange: row.temporary ? 'temporary' : 'expired' };
  // Only now is the password at hand, to check it against today's policy. A lost ban list must not stop sign-ins.
  const problem = await passwordProblem(context, user, password).catch((error: unknown) =>
    log.error({}, messageOf(error)),
  );
  return { mustChange: problem ? 'weak' : undefined };
}

/** The hash of a new password, or why it is refused. Hashing is slow, so it is done before the change begins. */
export async function hashNewPassword(
  context: Context,
  user: User | undefined,
  password: string,
  mustDiffer: boolean,
): Promise<string | Refusal> {
  const problem = user && (await passwordProblem(context, user, password));
  if (problem) return problem;
  const current = user && mustDiffer ? await passwordOf(context.store.read, user) : undefined;
  if (current && (await matchesHash(password, current.hash))) {
    return new Refusal('password.reused', 'The new password must differ from the old one.', { field: 'password' });
  }
  return hashPassword(password, context.settings.passwords.rounds);
}

/** Stores it inside the caller's change, and ends the user's sessions. */
export async function storePassword(
  { clock }: Context,
  tx: Writer,
  user: User,
  hash: string | Refusal,
  temporary: boolean,
): Promise<void> {
  if (isKeptByDirectory(user)) {
    throw new Refusal(
      'password.directory',
      `The password of ${user.username} is kept by the agency's directory. Change it there.`,
    );
  }
  if (hash instanceof Refusal) throw hash;
  const row = { user_id: user.id, hash, temporary: Number(temporary), set_at: clock() };
  await tx
    .insertInto('passwords')
    .values(row)
    .onConflict((conflict) => conflict.column('user_id').doUpdateSet(row))
    .execute();
  await endSessions(tx, user.id);
}

/** An administrator sets a password. A temporary one must be changed at the first sign-in. Open sessions end. */
export async function setPassword(
  context: Context,
  actor: Actor,
  username: string,
  password: string,
  { temporary = false } = {},
): Promise<void> {
  const hash = await hashNewPassword(context, await userByName(context.store.read, username), password, false);
  await changeUser(context, actor, 'password.set', username, async (tx, user, record) => {
    await requireControls(tx, actor, user);
    await storePassword(context, tx, user, hash, temporary);
    record({ details: { temporary } });
  });
}

/**
 * A user chooses a new password. The caller has authenticated them, by `checkPassword` or by a reset link and their
 * other factor. All sessions end: the one that goes on must take the `sessionEpoch` of the user that is returned.
 */
export async function changePassword(context: Context, user: User, password: string, address?: string): Promise<User> {
  const hash = await hashNewPassword(context, user, password, true);
  return changeUser(context, selfActor(user, address), 'password.changed', user.username, async (tx, current) => {
    requireUsable(context, current);
    if (current.sessionEpoch !== user.sessionEpoch) {
      throw new Refusal('password.stale', 'The account was changed in the meantime. Sign in again.');
    }
    await storePassword(context, tx, current, hash, false);
    return { ...current, sessionEpoch: current.sessionEpoch + 1 };
  });
}
