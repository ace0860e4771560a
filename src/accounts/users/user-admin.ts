import { type Actor, sees } from '../../platform/runtime/actor.js';
import { change, type Recorder } from '../../platform/runtime/change.js';
import type { Context } from '../../platform/settings/settings.js';
import type { Writer } from '../../platform/store/tables.js';
import { Refusal } from '../../platform/util/refusal.js';
import { notifyOfCredentials } from '../notices/events.js';
import { requireAdministratorLeft, requireControls } from '../roles/roles.js';
import { forgetWrongCodes } from './code-guesses.js';
import { CREDENTIAL_EVENTS, noteGrantor } from './grantors.js';
import { accountStatus } from './status.js';
import { describeDifference, differ } from './user-differences.js';
import { type Editor, planUser, requireRank, type UserInput, type UserPlan } from './user-plan.js';
import { forgetTerms, openEditor, retireName, saveUser, writeUsers } from './user-store.js';
import { isDisabledByOther, unknownUser, type User, userByName } from './users.js';

/** Another agency's user is not found, so that nobody can probe for user names. */
export function requireVisible(actor: Actor, user: User | undefined, username: string): User {
  if (user && (user.id === actor.userId || sees(actor, user.agency))) return user;
  throw unknownUser(username);
}

/** A `change` to one user, who is read inside it. Its audit records name the user and the agency. */
export async function changeUser<T>(
  context: Context,
  actor: Actor,
  type: string,
  username: string,
  work: (tx: Writer, user: User, record: Recorder) => Promise<T>,
): Promise<T> {
  const known = await userByName(context.store.read, username);
  const event = { type, user: known?.username ?? username, agency: known?.agency };
  return change(context, actor, event, async (tx, record) => {
    const user = requireVisible(actor, await userByName(tx, username), username);
    const types: string[] = [];
    const result = await work(tx, user, (more) => {
      types.push(more.type ?? type);
      record(more);
    });
    await notifyOfCredentials(context, tx, user, types.length > 0 ? types : [type], actor);
    if (CREDENTIAL_EVENTS.has(type)) await noteGrantor(tx, actor, 'credentials', [user.id]);
    return result;
  });
}

export async function showUser({ store }: Context, actor: Actor, username: string): Promise<User> {
  return requireVisible(actor, await userByName(store.read, username), username);
}

export function createUser(context: Context, actor: Actor, input: UserInput): Promise<User> {
  return change(context, actor, { type: 'user.created', user: input.username, agency: input.agency }, (tx, record) =>
    saveUser(context, actor, tx, record, undefined, input),
  );
}

/** With the `version` that a form showed, it refuses to overwrite what someone else saved since. */
export function updateUser(
  context: Context,
  actor: Actor,
  username: string,
  input: UserInput | ((user: User) => UserInput),
  version?: number,
): Promise<User> {
  return changeUser(context, actor, 'user.changed', username, async (tx, user, record) => {
    const editor = await openEditor(context, actor, tx);
    const plan = planUser(editor, user, typeof input === 'function' ? input(user) : input);
    if (version !== undefined && version !== user.version && plan.differences.length > 0) {
      const message = `Someone else changed ${user.username} while you were editing, so nothing was saved. If you save again, this is what changes:`;
      throw new Refusal('user.stale', message, { problems: plan.differences.map(describeDifference) });
    }
    await writeUsers(editor, tx, record, [plan]);
    return plan.after;
  });
}

/** If a directory, a SCIM system or an export had disabled the account already, it is no longer theirs to enable. */
export function planDisable(editor: Editor, user: User): UserPlan {
  requireRank(editor, user);
  if (!isDisabledByOther(user)) return planUser(editor, user, { status: 'disabled' });
  const after: User = { ...user, disabledBy: 'administrator', version: user.version + 1 };
  const differences = differ('disabledBy', 'Disabled by', 'its directory or system', 'an administrator');
  return { before: user, after, differences };
}

/** Also gives an idle account a new start. */
export function planEnable(editor: Editor, user: User): UserPlan {
  requireRank(editor, user);
  const status = accountStatus(editor.context, user);
  if (status === 'ended') {
    throw new Refusal('user.ended', `The end date of ${user.username} has passed. Move or clear it first.`);
  }
  return planUser(editor, status === 'idle' ? { ...user, status: 'disabled' } : user, { status: 'active' });
}

function applyPlan(
  context: Context,
  actor: Actor,
  type: string,
  username: string,
  planFor: (editor: Editor, user: User) => UserPlan,
): Promise<User> {
  return changeUser(context, actor, type, username, async (tx, user, record) => {
    const editor = await openEditor(context, actor, tx);
    const plan = planFor(editor, user);
    await writeUsers(editor, tx, record, [plan]);
    return plan.after;
  });
}

export function disableUser(context: Context, actor: Actor, username: string): Promise<User> {
  return applyPlan(context, actor, 'user.disabled', username, planDisable);
}

export function enableUser(context: Context, actor: Actor, username: string): Promise<User> {
  return applyPlan(context, actor, 'user.enabled', username, planEnable);
}

/** Ends the user's sessions on every node. */
export async function endSessions(tx: Writer, userId: string): Promise<void> {
  await tx
    .updateTable('users')
    .set((user) => ({ session_epoch: user('session_epoch', '+', 1) }))
    .where('id', '=', userId)
    .execute();
}

/** Unlocks a batch of users inside the caller's `change`, and forgets their failed attempts. */
export async function liftLocks(context: Context, tx: Writer, users: readonly User[]): Promise<void> {
  if (users.length === 0) return;
  const ids = users.map(({ id }) => id);
  // The sessions that a lock has stopped must not come back.
  await tx
    .updateTable('users')
    .set((user) => ({ locked_at: null, session_epoch: user('session_epoch', '+', 1) }))
    .where('id', 'in', ids)
    .where('locked_at', 'is not', null)
    .execute();
  await tx.deleteFrom('attempts').where('user_id', 'in', ids).where('failed', '=', 1).execute();
  await forgetWrongCodes(context, tx, users);
}

export function unlockUser(context: Context, actor: Actor, username: string): Promise<void> {
  return changeUser(context, actor, 'user.unlocked', username, async (tx, user) => {
    await requireControls(tx, actor, user);
    await liftLocks(context, tx, [user]);
  });
}

/** Removes a user inside the caller's `change`, with every row that refers to the account. The audit records stay. */
export async function deleteUser(context: Context, actor: Actor, tx: Writer, user: User): Promise<void> {
  await requireControls(tx, actor, user);
  await requireAdministratorLeft(context, tx, actor, [user.id]);
  await forgetTerms(tx, user);
  await retireName(context, tx, user);
  await tx.deleteFrom('users').where('id', '=', user.id).execute();
}

export function removeUser(context: Context, actor: Actor, username: string): Promise<void> {
  return changeUser(context, actor, 'user.removed', username, (tx, user) => deleteUser(context, actor, tx, user));
}
