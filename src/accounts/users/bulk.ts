/** One change to many users. It is previewed first, and applies whole or not at all. */
import { hash } from 'node:crypto';
import { orRefusal } from '../../claims/values.js';
import type { Actor } from '../../platform/runtime/actor.js';
import type { Recorder } from '../../platform/runtime/change.js';
import { largeChange } from '../../platform/runtime/large-change.js';
import type { Context } from '../../platform/settings/settings.js';
import { batches } from '../../platform/store/batches.js';
import type { Reader, Writer } from '../../platform/store/tables.js';
import { Refusal } from '../../platform/util/refusal.js';
import { count } from '../../platform/util/text.js';
import { requireVisible } from './user-admin.js';
import { countUsers, scopeOf, type UserFilter, usersIn } from './user-filter.js';
import type { Editor, UserPlan } from './user-plan.js';
import { keepAnAdministrator, openEditor } from './user-store.js';
import { displayName, nameKey, toUser, type User, userByName } from './users.js';

/** The preview lists every one of them. */
export const MAX_BULK_USERS = 5000;

export interface BulkAction<Result = void> {
  /** The type of the audit record, as in `user.disabled`. */
  type: string;
  /** Whether it only takes access away, and so must neither wait for a large change nor yield to another change. */
  isStop?: boolean;
  /** Reads what the other functions need to know about a batch of the users, before they are planned. */
  prepare?: (editor: Editor, users: User[]) => Promise<void>;
  /** Checks the change to one user, and throws its refusal. It writes nothing. */
  plan: (editor: Editor, user: User) => UserPlan;
  /** What changes, in words. With none, the user is left as they are. */
  describe: (plan: UserPlan, editor: Editor) => string[];
  /** Writes the plans that change something, each with its audit record, under the rules of `Staging.write`. */
  write: (editor: Editor, tx: Writer, record: Recorder, plans: UserPlan[]) => Promise<Result>;
}

export type Selection = { usernames: readonly string[] } | { filter: UserFilter };

export interface BulkPreview {
  changes: { user: string; name: string; effects: string[] }[];
  unchanged: number;
  refused: { user: string; reason: string }[];
  /** Stands for exactly these changes. */
  digest: string;
}

interface BulkPlan {
  editor: Editor;
  plans: UserPlan[];
  refusals: Refusal[];
  preview: BulkPreview;
}

/** One more than the limit, if there are that many. */
async function namesMatching(context: Context, actor: Actor, filter: UserFilter): Promise<string[]> {
  const { store } = context;
  const matching = usersIn(store.read, await scopeOf(context, actor, filter)).select('username');
  const rows = await store.scan(matching.orderBy('name_key').limit(MAX_BULK_USERS + 1));
  return rows.map(({ username }) => username);
}

/** Each selected user name, with its account if there is one. */
async function selected(
  context: Context,
  actor: Actor,
  db: Reader,
  selection: Selection,
): Promise<[string, User | undefined][]> {
  const usernames = 'filter' in selection ? await namesMatching(context, actor, selection.filter) : selection.usernames;
  const names = new Map(usernames.map((name) => [nameKey(name), name]));
  const users = new Map<string, User>();
  for await (const keys of batches([...names.keys()])) {
    for (const row of await db.selectFrom('users').selectAll().where('name_key', 'in', keys).execute()) {
      users.set(row.name_key, toUser(row));
    }
  }
  return Array.from(names, ([key, name]) => [name, users.get(key)]);
}

async function planBulk(
  context: Context,
  actor: Actor,
  db: Reader,
  action: BulkAction<unknown>,
  selection: Selection,
): Promise<BulkPlan> {
  const users = await selected(context, actor, db, selection);
  if (users.length === 0) throw new Refusal('users.none', 'No user is selected. Choose at least one.');
  if (users.length > MAX_BULK_USERS) {
    const message = `One action changes at most ${count(MAX_BULK_USERS, 'user')}. Narrow the selection, or import a file.`;
    throw new Refusal('users.too-many', message);
  }
  const editor = await openEditor(context, actor, db);
  const plans: UserPlan[] = [];
  const refusals: Refusal[] = [];
  const preview: BulkPreview = { changes: [], unchanged: 0, refused: [], digest: '' };
  for await (const batch of batches(users)) {
    await action.prepare?.(
      editor,
      batch.flatMap(([, user]) => user ?? []),
    );
    for (const [name, user] of batch) {
      const plan = orRefusal(() => action.plan(editor, requireVisible(actor, user, name)));
      if (plan instanceof Refusal) {
        refusals.push(plan);
        preview.refused.push({ user: name, reason: plan.message });
        continue;
      }
      const effects = action.describe(plan, editor);
      if (effects.length === 0) {
        preview.unchanged += 1;
        continue;
      }
      plans.push(plan);
      preview.changes.push({ user: plan.after.username, name: displayName(plan.after), effects });
    }
  }
  await keepAnAdministrator(editor, db, plans);
  preview.digest = hash('sha256', JSON.stringify([action.type, preview.changes]), 'base64url');
  return { editor, plans, refusals, preview };
}

export async function previewBulk(
  context: Context,
  actor: Actor,
  action: BulkAction<unknown>,
  selection: Selection,
): Promise<BulkPreview> {
  return (await planBulk(context, actor, context.store.read, action, selection)).preview;
}

/** A filter that is refused counts as none here. The change meets the same refusal, and audits it. */
async function sizeOf(context: Context, actor: Actor, selection: Selection): Promise<number> {
  if ('usernames' in selection) return selection.usernames.length;
  return countUsers(context, actor, selection.filter, MAX_BULK_USERS).catch((error: unknown) => {
    if (error instanceof Refusal) return 0;
    throw error;
  });
}

function requireNoneRefused({ refusals: [first], preview }: BulkPlan): void {
  if (!first) return;
  const { changes, unchanged, refused } = preview;
  if (changes.length + unchanged + refused.length === 1) throw first;
  const message = `Nobody was changed, because the change is refused for ${count(refused.length, 'user')}.`;
  throw new Refusal('users.refused', message, { problems: refused.map(({ user, reason }) => `${user}: ${reason}`) });
}

/**
 * One user for whom the change is refused stops it for all. With the `digest` of a preview, it makes exactly the
 * changes that the preview showed, and so leaves out the users that the preview showed as refused.
 */
export async function applyBulk<Result>(
  context: Context,
  actor: Actor,
  action: BulkAction<Result>,
  selection: Selection,
  digest?: string,
): Promise<{ preview: BulkPreview; result: Result }> {
  const [only, second] = 'usernames' in selection ? selection.usernames : [];
  const known = only !== undefined && second === undefined ? await userByName(context.store.read, only) : undefined;
  const event = known
    ? { type: action.type, user: known.username, agency: known.agency }
    : { type: 'users.changed', details: { action: action.type } };
  const rows = await sizeOf(context, actor, selection);
  let expected = digest;
  return largeChange(context, actor, { ...event, rows, isStop: action.isStop }, async (tx, record) => {
    const planned = await planBulk(context, actor, tx, action, selection);
    const { editor, plans, preview } = planned;
    if (digest === undefined) requireNoneRefused(planned);
    // A second attempt does what the first would have done, and so never undoes the stop that overtook it.
    if (!action.isStop) expected ??= preview.digest;
    if (expected !== undefined && expected !== preview.digest) {
      throw new Refusal(
        'users.stale',
        'These users changed after the preview or the selection, so nothing was done. Select them again.',
      );
    }
    const recordUser: Recorder = (more) => record({ type: action.type, details: {}, ...more });
    return { preview, result: await action.write(editor, tx, recordUser, plans) };
  });
}
