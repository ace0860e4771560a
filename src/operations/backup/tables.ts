import { readFileSync } from 'node:fs';
import { type Kysely, sql } from 'kysely';
import { knownMigrations } from '../../platform/store/migrate.js';
import { type Dialect, dialectOf, openStore } from '../../platform/store/store.js';
import type { Tables, Writer } from '../../platform/store/tables.js';
import { packageFile } from '../../platform/util/files.js';
import { Refusal } from '../../platform/util/refusal.js';

/** Some rows of one table. Every column is text, a number or null, so they pass through JSON and between engines. */
export interface Rows {
  table: string;
  rows: Record<string, string | number | null>[];
}

const TABLE_STATEMENT = /^(create|drop|alter) table (\w+)(?: rename to (\w+))?/gm;
const MAX_ROWS = 1000;
const PAGE_CHARACTERS = 2_000_000;

export function schemaVersion(): number {
  return knownMigrations().at(-1)?.version ?? 0;
}

/** In the order of their making, so that a table comes after those it refers to. */
export function tableNames(version: number): string[] {
  const tables = new Set<string>();
  for (const { name } of knownMigrations().filter((migration) => migration.version <= version)) {
    const statements = readFileSync(packageFile(`migrations/${name}.sql`), 'utf8');
    for (const [, verb, table = '', newName] of statements.matchAll(TABLE_STATEMENT)) {
      if (verb === 'create') tables.add(table);
      if (verb === 'drop' || newName) tables.delete(table);
      if (newName) tables.add(newName);
    }
  }
  return [...tables];
}

async function* pagesOf(db: Kysely<Tables>, dialect: Dialect, table: string): AsyncGenerator<Rows> {
  const name = sql.table(table);
  if (dialect === 'postgres') await sql`declare page no scroll cursor for select * from ${name}`.execute(db);
  for (let after = Number.MIN_SAFE_INTEGER, size = 1; ;) {
    const query =
      dialect === 'postgres'
        ? sql<Rows['rows'][number]>`fetch ${sql.lit(size)} from page`
        : sql<
            Rows['rows'][number]
          >`select rowid as _rowid, * from ${name} where rowid > ${after} order by rowid limit ${size}`;
    const { rows } = await query.execute(db);
    if (rows.length === 0) break;
    after = Number(rows.at(-1)?._rowid);
    yield { table, rows: rows.map(({ _rowid, ...row }) => row) };
    // Rows range from a few bytes to a megabyte.
    const characters = rows.flatMap(Object.values).reduce<number>((sum, value) => sum + String(value).length, 0);
    size = Math.min(MAX_ROWS, size * 10, Math.ceil((PAGE_CHARACTERS * rows.length) / characters));
  }
  if (dialect === 'postgres') await sql`close page`.execute(db);
}

/** Every row of the instance. `db` must be in a transaction, so that they are all of one moment. */
export async function* allRows(db: Kysely<Tables>, dialect: Dialect): AsyncGenerator<Rows> {
  for (const table of tableNames(schemaVersion())) yield* pagesOf(db, dialect, table);
}

/**
 * SQLite's write-ahead log cannot be checkpointed past an open snapshot. So the snapshot ends with its last row, and
 * `writer` then does the checkpoint that would otherwise fall to the server's next token.
 */
async function* snapshotRows(db: Kysely<Tables>, writer: Kysely<Tables>, dialect: Dialect): AsyncGenerator<Rows> {
  await sql.raw(dialect === 'postgres' ? 'begin isolation level repeatable read read only' : 'begin').execute(db);
  yield* allRows(db, dialect);
  await sql`commit`.execute(db);
  if (dialect === 'sqlite') await sql`pragma wal_checkpoint(passive)`.execute(writer);
}

/** Reads one moment of the database on a connection of its own, and holds up no writer. */
export async function inSnapshot<T>(database: string, work: (rows: AsyncIterable<Rows>) => Promise<T>): Promise<T> {
  const dialect = dialectOf(database);
  const { reader, writer } =
    dialect === 'postgres'
      ? (await import('../../platform/store/postgres.js')).openPostgres(database)
      : (await import('../../platform/store/sqlite.js')).connectSqlite(database);
  try {
    return await reader.connection().execute((db) => work(snapshotRows(db, writer, dialect)));
  } finally {
    await Promise.all([reader.destroy(), writer.destroy()]);
  }
}

async function requireEmpty(tx: Writer, version: number): Promise<void> {
  const isUsed = await tx.selectFrom('audit_chains').select('id').executeTakeFirst();
  if (isUsed) throw new Refusal('store.in-use', 'The database already holds an instance. Name a new, empty one.');
  const isAhead = await tx.selectFrom('migrations').select('version').where('version', '>', version).executeTakeFirst();
  if (isAhead) {
    throw new Refusal(
      'store.in-use',
      'The database has tables of a later release than the backup. Name a new, empty one.',
    );
  }
}

/** Writes the rows of this schema version into an empty database. Returns their number. */
export async function insertRows(tx: Writer, version: number, pages: AsyncIterable<Rows>): Promise<number> {
  await requireEmpty(tx, version);
  // A migration may have put in rows of its own.
  for (const table of tableNames(version).reverse()) await sql`delete from ${sql.table(table)}`.execute(tx);
  let total = 0;
  for await (const { table, rows } of pages) {
    await tx
      .insertInto(table as keyof Tables)
      .values(rows)
      .execute();
    total += rows.length;
  }
  return total;
}

/** `insertRows` in a transaction of its own. */
export async function fillDatabase(database: string, version: number, pages: AsyncIterable<Rows>): Promise<number> {
  const store = await openStore(database, version);
  return store.write((tx) => insertRows(tx, version, pages)).finally(() => store.close());
}
