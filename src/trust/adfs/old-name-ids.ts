/**
 * AD FS makes a persistent NameID with a secret that cannot be exported, so Affiant cannot make the same one. An app
 * keeps its accounts when the values that it has stored are loaded here. The value of somebody who has no account, or
 * no longer has one, stays reserved, because the app still knows them by it.
 */
import { type Actor, requireSystemRole } from '../../platform/runtime/actor.js';
import { change } from '../../platform/runtime/change.js';
import { largeChange } from '../../platform/runtime/large-change.js';
import { prepare } from '../../platform/runtime/prepare.js';
import type { Context } from '../../platform/settings/settings.js';
import { batches } from '../../platform/store/batches.js';
import { cached } from '../../platform/store/cached.js';
import { prepared } from '../../platform/store/prepared.js';
import type { Tables, Writer } from '../../platform/store/tables.js';
import type { NamedFile } from '../../platform/util/files.js';
import { Refusal } from '../../platform/util/refusal.js';
import { count, nameKey } from '../../platform/util/text.js';
import { requirePartner } from '../partners/configure.js';
import type { NameIdLine } from './name-id-file.js';
import { tableRefusal } from './name-id-problems.js';
import { type Matched, matchUsers } from './name-id-users.js';

declare module '../../platform/store/tables.js' {
  interface Tables {
    old_name_ids: { app: string; user_id: string | null; name_id: string; name_key: string };
  }
}

const UNKNOWN_SHOWN = 50;

const appsWithTable = cached(async (db) => {
  const rows = await db.selectFrom('old_name_ids').select('app').distinct().execute();
  return new Set(rows.map(({ app }) => app));
});

const rowsOfUser = prepared((db, userId: string) =>
  db.selectFrom('old_name_ids').select(['app', 'name_id']).where('user_id', '=', userId),
);

export async function oldNameIdOf({ store }: Context, app: string, userId: string): Promise<string | undefined> {
  if (!(await appsWithTable(store)).has(app)) return undefined;
  return (await rowsOfUser(store.read, userId)).find((row) => row.app === app)?.name_id;
}

/** Whether the app knows somebody by this value, in any letter case. */
export async function isOldNameId({ store }: Context, app: string, value: string): Promise<boolean> {
  if (!(await appsWithTable(store)).has(app)) return false;
  const rows = store.read.selectFrom('old_name_ids').select('user_id').where('app', '=', app);
  return (await rows.where('name_key', '=', nameKey(value)).executeTakeFirst()) !== undefined;
}

/** The apps that have a table, and the number of users in each. */
export async function listOldNameIds({ store }: Context, actor: Actor): Promise<{ app: string; users: number }[]> {
  requireSystemRole(actor);
  const rows = await store.read
    .selectFrom('old_name_ids')
    .leftJoin('users', 'users.id', 'user_id')
    .select((row) => ['app', row.fn.count('users.id').as('users')])
    .groupBy('app')
    .orderBy('app')
    .execute();
  return rows.map(({ app, users }) => ({ app, users: Number(users) }));
}

interface NameIdReport {
  users: number;
  /** The lines that name no account, and whose NameIDs are therefore only reserved. */
  unknown: number;
  warnings: string[];
}

/** Replaces the rows of those who have an account. It reads nothing that it writes, as `largeChange` demands. */
async function writeTable(tx: Writer, app: string, { nameIds, unknown }: Matched): Promise<void> {
  const accounts = tx.selectFrom('users').select('id');
  const ofRemoved = tx.selectFrom('old_name_ids').select('name_key').where('app', '=', app);
  const rows = await ofRemoved.where('user_id', 'is not', null).where('user_id', 'not in', accounts).execute();
  const reserved = new Set(rows.map(({ name_key }) => name_key));
  const reused = [...nameIds.values()].filter(({ nameId }) => reserved.has(nameKey(nameId)));
  if (reused.length > 0) {
    const problem = 'The NameID belongs to an account that was removed, and this line names another account.';
    throw tableRefusal(reused.map(({ line }) => `Line ${line}: ${problem}`));
  }

  const rowOf = (user_id: string | null, { nameId }: NameIdLine): Tables['old_name_ids'] => ({
    app,
    user_id,
    name_id: nameId,
    name_key: nameKey(nameId),
  });
  const deletion = tx.deleteFrom('old_name_ids').where('app', '=', app);
  await deletion.where('user_id', 'in', accounts).execute();
  for await (const batch of batches([...nameIds])) {
    const values = batch.map(([id, line]) => rowOf(id, line));
    // Somebody who had no account at an earlier load may have one now.
    const keys = values.map(({ name_key }) => name_key);
    await deletion.where('name_key', 'in', keys).execute();
    await tx.insertInto('old_name_ids').values(values).execute();
  }
  for await (const batch of batches(unknown)) {
    await tx
      .insertInto('old_name_ids')
      .values(batch.map((line) => rowOf(null, line)))
      .onConflict((conflict) => conflict.doNothing())
      .execute();
  }
}

export async function loadOldNameIds(
  context: Context,
  actor: Actor,
  app: string,
  file: NamedFile,
  { dryRun }: { dryRun?: boolean } = {},
): Promise<NameIdReport> {
  const event = { type: 'adfs.name-ids-loaded', app };
  const { warnings, ...matched } = await prepare(context, actor, event, async () => {
    await requirePartner(context.store.read, 'app', app);
    // Every token asks this file for a NameID, and should not load the readers of CSV for that.
    const { readNameIdFile } = await import('./name-id-file.js');
    const { lines, warnings } = await readNameIdFile(file);
    const matched = await matchUsers(context, lines);
    if (matched.nameIds.size > 0) return { ...matched, warnings };
    const message = `No line of ${file.name} names an account here. Import the users first, or check the column "User".`;
    throw new Refusal('adfs.name-ids', message, { field: 'file' });
  });
  const { nameIds, unknown } = matched;
  const details = { users: nameIds.size, unknown: unknown.length };
  const write = (tx: Writer): Promise<void> => writeTable(tx, app, matched);
  if (dryRun) await change(context, actor, { ...event, dryRun }, write);
  else await largeChange(context, actor, { ...event, details, rows: nameIds.size + unknown.length }, write);
  const reserved = unknown
    .slice(0, UNKNOWN_SHOWN)
    .map(({ line, user }) => `Line ${line}: There is no user "${user.slice(0, 200)}", so nobody gets this NameID.`);
  return { ...details, warnings: [...warnings, ...reserved] };
}

export function describeLoad({ users, unknown }: NameIdReport, dryRun = false): string {
  const leftOut = unknown > 0 ? `, and ${count(unknown, 'line')} without an account` : '';
  const outcome = dryRun ? 'Nothing was changed.' : 'It is now in use.';
  return `The table has the old NameIDs of ${count(users, 'user')}${leftOut}. ${outcome}`;
}

export function removeOldNameIds(context: Context, actor: Actor, app: string): Promise<void> {
  return change(context, actor, { type: 'adfs.name-ids-removed', app }, async (tx) => {
    requireSystemRole(actor);
    const { numDeletedRows } = await tx.deleteFrom('old_name_ids').where('app', '=', app).executeTakeFirstOrThrow();
    if (numDeletedRows > 0n) return;
    throw new Refusal('adfs.name-ids', `There is no table of old NameIDs for "${app.slice(0, 200)}".`);
  });
}
