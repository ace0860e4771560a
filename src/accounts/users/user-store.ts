import { loadCatalog } from '../../claims/catalog.js';
import { CLAIM } from '../../claims/names.js';
import type { Actor } from '../../platform/runtime/actor.js';
import type { Recorder } from '../../platform/runtime/change.js';
import type { Context } from '../../platform/settings/settings.js';
import { batches } from '../../platform/store/batches.js';
import { prepared } from '../../platform/store/prepared.js';
import type { Reader, Writer } from '../../platform/store/tables.js';
import { Refusal } from '../../platform/util/refusal.js';
import { loadAgencies } from '../agencies/agencies.js';
import { loadGrants, requireAdministratorLeft } from '../roles/roles.js';
import { reindexUsers } from './attribute-index.js';
import { matchedAttributes } from './credentials.js';
import { noteGrantor } from './grantors.js';
import { checkIdentifiers, identifierRows, registerIdentifiers } from './identifiers.js';
import { differencesForAudit } from './user-differences.js';
import { type Editor, planGrantsAccess, planUser, type UserInput, type UserPlan } from './user-plan.js';
import { sortName, termRows } from './user-terms.js';
import { nameKey, type User, type UserRow } from './users.js';

/** Reads once what `planUser` needs for any number of users. Pass the transaction that will write them. */
export async function openEditor(context: Context, actor: Actor, db: Reader): Promise<Editor> {
  return {
    context,
    actor,
    catalog: await loadCatalog(db),
    agencies: await loadAgencies(db),
    grants: await loadGrants(db),
    matchedAttributes: await matchedAttributes(context),
    claimedIdentifiers: new Map(),
  };
}

/**
 * The plans whose new user name, address or external id belongs to someone else, each with its refusal.
 * An address that may be stored though it is someone else's is marked in the plan's `after.duplicates`.
 */
export async function findConflicts(
  editor: Editor,
  db: Reader,
  plans: readonly UserPlan[],
): Promise<Map<UserPlan, Refusal>> {
  const conflicts = new Map<UserPlan, Refusal>();
  const taken = (plan: UserPlan): unknown =>
    conflicts.set(
      plan,
      new Refusal('user.exists', `The user name ${plan.after.username} is taken. Choose another.`, {
        field: 'username',
      }),
    );

  const wanted = new Map<string, UserPlan>();
  for (const plan of plans) {
    const { before, after } = plan;
    if (before?.username !== after.username) {
      if (wanted.has(nameKey(after.username))) taken(plan);
      else wanted.set(nameKey(after.username), plan);
    }
    if (after.externalId === null || (before?.externalId === after.externalId && before.source === after.source)) {
      continue;
    }
    if ((await byExternalId(db, after.source, after.externalId)).length > 0) {
      conflicts.set(
        plan,
        new Refusal('user.external-id', `Another user has the external id of ${after.username}.`, {
          field: 'externalId',
        }),
      );
    }
  }
  for await (const keys of batches([...wanted.keys()])) {
    for (const { name_key } of await db
      .selectFrom('users')
      .select('name_key')
      .where('name_key', 'in', keys)
      .execute()) {
      const plan = wanted.get(name_key);
      if (plan) taken(plan);
    }
    for (const retired of await db.selectFrom('retired_names').selectAll().where('name_key', 'in', keys).execute()) {
      const plan = wanted.get(retired.name_key);
      if (!plan || plan.after.id === retired.user_id) continue;
      const message = `The user name ${plan.after.username} is reserved: it belonged to another account, and apps may still know that person by it. Choose another.`;
      conflicts.set(plan, new Refusal('user.name-reserved', message, { field: 'username' }));
    }
  }
  await checkIdentifiers(editor, db, plans, conflicts);
  return conflicts;
}

const byExternalId = prepared((db, source: string, id: string) =>
  db.selectFrom('users').select('id').where('source', '=', source).where('external_id', '=', id),
);

/** The columns that an edit writes. The last sign-in and the lock change outside `change`, so they are not here. */
function editedColumns(user: User): Omit<UserRow, 'id' | 'created_at' | 'created_by' | 'last_sign_in' | 'locked_at'> {
  return {
    username: user.username,
    name_key: nameKey(user.username),
    agency: user.agency,
    attributes: JSON.stringify(user.attributes),
    privileges: JSON.stringify(user.privileges),
    duplicates: Object.keys(user.duplicates).length > 0 ? JSON.stringify(user.duplicates) : null,
    sort_name: sortName(user),
    status: user.status,
    disabled_by: user.disabledBy,
    ends_at: user.endsAt,
    source: user.source,
    external_id: user.externalId,
    version: user.version,
    session_epoch: user.sessionEpoch,
    enabled_at: user.enabledAt,
  };
}

async function updateRow(tx: Writer, before: User, after: User): Promise<void> {
  // Each column that is set, even to the same value, has its indexes rewritten.
  const stored: Record<string, unknown> = editedColumns(before);
  const changed = Object.entries(editedColumns(after)).filter(([column, value]) => value !== stored[column]);
  // Sessions may have been ended since a staged change read the row, and must stay so.
  const raise = after.sessionEpoch - before.sessionEpoch;
  await tx
    .updateTable('users')
    .set((row) => ({ ...Object.fromEntries(changed), session_epoch: row('session_epoch', '+', raise) }))
    .where('id', '=', after.id)
    .execute();
}

/** Takes a user out of the search, before an edit or a removal. */
export async function forgetTerms(tx: Writer, user: User): Promise<void> {
  const terms = termRows(user).map(({ term }) => term);
  if (terms.length === 0) return;
  await tx.deleteFrom('user_terms').where('term', 'in', terms).where('name_key', '=', nameKey(user.username)).execute();
}

export async function retireName({ clock }: Context, tx: Writer, user: User): Promise<void> {
  const row = { name_key: nameKey(user.username), user_id: user.id, retired_at: clock() };
  await tx
    .insertInto('retired_names')
    .values(row)
    .onConflict((conflict) => conflict.column('name_key').doUpdateSet(row))
    .execute();
}

/** Ends the users' invitations and their reset and set-up links, which may be in hands that should no longer have them. */
export async function voidLinks(tx: Writer, userIds: readonly string[]): Promise<void> {
  if (userIds.length === 0) return;
  await tx.deleteFrom('single_use_links').where('user_id', 'in', userIds).execute();
  await tx.deleteFrom('invitations').where('user_id', 'in', userIds).execute();
}

function voidsLinks({ before, differences }: UserPlan): boolean {
  return before !== undefined && differences.some(({ field }) => ['agency', 'status', CLAIM.email].includes(field));
}

const idsOf = (plans: readonly UserPlan[]): string[] => plans.map(({ after }) => after.id);

function eventType({ before, after }: UserPlan): string {
  if (!before) return 'user.created';
  if (before.disabledBy !== after.disabledBy || before.status !== after.status) {
    return after.status === 'active' ? 'user.enabled' : 'user.disabled';
  }
  return before.agency === after.agency ? 'user.changed' : 'user.transferred';
}

function isTransfer({ before, after }: UserPlan): boolean {
  return before !== undefined && before.agency !== after.agency;
}

/** A role was given to someone in their former agency, so it ends with a transfer. */
async function endRole({ grants }: Editor, tx: Writer, record: Recorder, user: User): Promise<void> {
  const before = grants.get(user.id);
  if (!before) return;
  await tx.deleteFrom('administrators').where('user_id', '=', user.id).execute();
  record({ type: 'admin.removed', user: user.username, agency: user.agency, details: { before, reason: 'transfer' } });
}

/** A transfer or an end date takes an administrator away as surely as a disabling. */
export async function keepAnAdministrator(
  { context, actor, grants }: Editor,
  db: Reader,
  plans: readonly UserPlan[],
): Promise<void> {
  const leaves = ({ before, after }: UserPlan): boolean =>
    after.status === 'disabled' || (after.endsAt ?? Infinity) < (before?.endsAt ?? Infinity);
  const leaving = plans.filter((plan) => grants.has(plan.after.id) && (leaves(plan) || isTransfer(plan)));
  await requireAdministratorLeft(context, db, actor, idsOf(leaving));
}

const changesUser = ({ differences }: UserPlan): boolean => differences.length > 0;

/** Writes plans in batches, with an audit record for each that changes something. */
export async function writeUsers(
  editor: Editor,
  tx: Writer,
  record: Recorder,
  all: readonly UserPlan[],
): Promise<void> {
  const [conflict] = (await findConflicts(editor, tx, all.filter(changesUser))).values();
  if (conflict) throw conflict;
  await writeCheckedUsers(editor, tx, record, all);
}

/** `writeUsers` for plans in which `findConflicts` has just found none, in the same change. */
export async function writeCheckedUsers(
  editor: Editor,
  tx: Writer,
  record: Recorder,
  all: readonly UserPlan[],
): Promise<void> {
  const { context, actor, catalog } = editor;
  const plans = all.filter(changesUser);
  await keepAnAdministrator(editor, tx, plans);

  for await (const batch of batches(plans)) {
    const created = [];
    const terms = [];
    for (const plan of batch) {
      const { before, after } = plan;
      const rows = termRows(after);
      if (!before) {
        created.push({ id: after.id, created_at: after.createdAt, created_by: actor.name, ...editedColumns(after) });
        terms.push(...rows);
      } else {
        await updateRow(tx, before, after);
        if (isTransfer(plan)) await endRole(editor, tx, record, before);
        if (before.username !== after.username) await retireName(context, tx, before);
        if (JSON.stringify(termRows(before)) !== JSON.stringify(rows)) {
          await forgetTerms(tx, before);
          terms.push(...rows);
        }
      }
      record({
        type: eventType(plan),
        user: after.username,
        userId: after.id,
        agency: after.agency,
        otherAgencies: before && before.agency !== after.agency ? [before.agency] : undefined,
        details: differencesForAudit(catalog, plan.differences),
      });
    }
    if (created.length > 0) await tx.insertInto('users').values(created).execute();
    for await (const rows of batches(terms)) await tx.insertInto('user_terms').values(rows).execute();
    await voidLinks(tx, idsOf(batch.filter(voidsLinks)));
    await reindexUsers(tx, batch);
    await registerIdentifiers(tx, batch.flatMap(identifierRows));
    const raised = batch.filter((plan) => plan.before && planGrantsAccess(plan));
    await noteGrantor(tx, actor, 'access', idsOf(raised));
  }
}

/** Creates or updates one user inside the caller's `change`. `before` must have been read through `tx`. */
export async function saveUser(
  context: Context,
  actor: Actor,
  tx: Writer,
  record: Recorder,
  before: User | undefined,
  input: UserInput,
): Promise<User> {
  const editor = await openEditor(context, actor, tx);
  const plan = planUser(editor, before, input);
  await writeUsers(editor, tx, record, [plan]);
  return plan.after;
}
