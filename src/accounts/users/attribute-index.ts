/** Finds users by the value of an attribute. A claim is indexed from the first time that it is looked up. */
import { hash } from 'node:crypto';
import { batches, writeBriefly } from '../../platform/store/batches.js';
import { cached, raiseRevision } from '../../platform/store/cached.js';
import type { Store } from '../../platform/store/store.js';
import type { Reader, Tables, Writer } from '../../platform/store/tables.js';
import { toUser, type User } from './users.js';

declare module '../../platform/store/tables.js' {
  interface Tables {
    indexed_claims: { claim: string; indexed_to: string | null };
    attribute_index: { digest: string; user_id: string };
  }
}

type Indexed = Pick<User, 'id' | 'attributes'>;

const PAGE = 1000;

/** Only ASCII letters are folded: a full Unicode folding would make the Kelvin sign equal to K. */
export const foldCase = (text: string): string => text.replace(/[A-Z]/g, (letter) => letter.toLowerCase());

/** A value can be longer than PostgreSQL lets an index entry be. */
const digestOf = (claim: string, value: string): string => hash('sha256', `${claim} ${foldCase(value)}`, 'base64url');

function rowsOf(claims: readonly string[], { id, attributes }: Indexed): Tables['attribute_index'][] {
  const digests = claims.flatMap((claim) => (attributes[claim] ?? []).map((value) => digestOf(claim, value)));
  return [...new Set(digests)].map((digest) => ({ digest, user_id: id }));
}

async function insertRows(tx: Writer, claims: readonly string[], users: readonly Indexed[]): Promise<void> {
  for await (const rows of batches(users.flatMap((user) => rowsOf(claims, user)))) {
    await tx
      .insertInto('attribute_index')
      .values(rows)
      .onConflict((conflict) => conflict.doNothing())
      .execute();
  }
}

async function indexedClaims(db: Reader): Promise<string[]> {
  return (await db.selectFrom('indexed_claims').select('claim').execute()).map(({ claim }) => claim);
}

const progressOf = cached((db, claim: string) =>
  db.selectFrom('indexed_claims').select('indexed_to').where('claim', '=', claim).executeTakeFirst(),
);

/** Brings the index up to date with users who were written in this transaction. */
export async function reindexUsers(tx: Writer, written: readonly { before?: User; after: User }[]): Promise<void> {
  const claims = await indexedClaims(tx);
  const valuesOf = (user?: User): string => JSON.stringify(claims.map((claim) => user?.attributes[claim]));
  const changed = written.filter(({ before, after }) => valuesOf(before) !== valuesOf(after));
  for (const { before } of changed) {
    if (before) await tx.deleteFrom('attribute_index').where('user_id', '=', before.id).execute();
  }
  const users = changed.map(({ after }) => after);
  await insertRows(tx, claims, users);
}

async function addClaim(tx: Writer, claim: string): Promise<void> {
  // This waits for a change that is under way, and makes one that was staged without the claim start again.
  await raiseRevision(tx);
  await tx
    .insertInto('indexed_claims')
    .values({ claim, indexed_to: '' })
    .onConflict((conflict) => conflict.doNothing())
    .execute();
}

/** Says whether there may be more. Callers on any node share the pass, and other writes go on between its pages. */
async function indexNextPage(tx: Writer, claim: string): Promise<boolean> {
  const progress = tx.selectFrom('indexed_claims').select('indexed_to').where('claim', '=', claim);
  const { indexed_to: from } = await progress.executeTakeFirstOrThrow();
  if (from === null) return false;
  const page = await tx
    .selectFrom('users')
    .select(['id', 'attributes'])
    .where('id', '>', from)
    .orderBy('id')
    .limit(PAGE)
    .execute();
  const users = page.map(({ id, attributes }) => ({ id, attributes: JSON.parse(attributes) as User['attributes'] }));
  await insertRows(tx, [claim], users);
  const indexed_to = page.at(-1)?.id ?? null;
  if (indexed_to === null) await raiseRevision(tx);
  await tx
    .updateTable('indexed_claims')
    .set({ indexed_to })
    .where((row) => row.and({ claim, indexed_to: from }))
    .execute();
  return indexed_to !== null;
}

async function completeIndex(store: Store, claim: string): Promise<void> {
  const progress = await progressOf(store, claim);
  if (progress?.indexed_to === null) return;
  if (!progress) await store.write((tx) => addClaim(tx, claim));
  while (await writeBriefly(store, (tx) => indexNextPage(tx, claim)));
}

/** The users who have one of these values of the claim, in any ASCII letter case. */
export async function usersWithValue(store: Store, claim: string, values: readonly string[]): Promise<User[]> {
  await completeIndex(store, claim);
  const digests = values.map((value) => digestOf(claim, value));
  const holders = store.read.selectFrom('attribute_index').select('user_id').where('digest', 'in', digests);
  const rows = await store.read.selectFrom('users').selectAll().where('id', 'in', holders).execute();
  // On PostgreSQL the first pass may have indexed a value just as it was changed.
  return rows.map(toUser).filter((user) => rowsOf([claim], user).some(({ digest }) => digests.includes(digest)));
}
