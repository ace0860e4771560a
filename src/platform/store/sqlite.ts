import { closeSync, mkdirSync, openSync } from 'node:fs';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import Database from 'better-sqlite3';
import {
  type CompiledQuery,
  type DatabaseConnection,
  type Driver,
  Kysely,
  type QueryResult,
  SqliteAdapter,
  SqliteIntrospector,
  SqliteQueryCompiler,
} from 'kysely';
import { codeOf, Refusal } from '../util/refusal.js';
import { MINUTE, SECOND } from '../util/time.js';
import { LOCK_RETRY_MS } from './batches.js';
import type { DirectAdapter } from './prepared.js';
import { ScanThread } from './scan-thread.js';
import type { Connections, Tables } from './tables.js';

const CACHED_STATEMENTS = 300;
export const LOCK_WAIT = MINUTE;

export const isBusy = (error: unknown): boolean => codeOf(error)?.startsWith('SQLITE_BUSY') === true;
export const storeBusy = (): Refusal => new Refusal('store.busy', 'The database is busy. Try again.');

class Connection implements DatabaseConnection {
  readonly database: Database.Database;
  readonly #statements = new Map<string, Database.Statement>();

  constructor(database: Database.Database) {
    this.database = database;
  }

  #statement(sql: string): Database.Statement {
    let statement = this.#statements.get(sql);
    if (!statement) {
      if (this.#statements.size >= CACHED_STATEMENTS) this.#statements.clear();
      statement = this.database.prepare(sql);
      this.#statements.set(sql, statement);
    }
    return statement;
  }

  run<Row>(sql: string, parameters: readonly unknown[] = []): QueryResult<Row> {
    const statement = this.#statement(sql);
    if (statement.reader) return { rows: statement.all(parameters) as Row[] };
    return { rows: [], numAffectedRows: BigInt(statement.run(parameters).changes) };
  }

  executeQuery<Row>({ sql, parameters }: CompiledQuery): Promise<QueryResult<Row>> {
    return Promise.resolve(this.run(sql, parameters));
  }

  streamQuery(): never {
    throw new TypeError('Read large tables in pages: an open cursor would block the connection.');
  }
}

/**
 * Kysely's own driver prepares each statement anew, and blocks the event loop while another process
 * (a command beside the server) holds the write lock. This one does neither.
 */
function driverFor(connection: Connection): Driver {
  const run = (sql: string): Promise<void> => Promise.resolve(void connection.run(sql));
  return {
    init: () => Promise.resolve(),
    acquireConnection: () => Promise.resolve(connection),
    releaseConnection: () => Promise.resolve(),
    async beginTransaction() {
      const deadline = performance.now() + LOCK_WAIT;
      for (let pause = 1; ; pause = Math.min(pause * 2, LOCK_RETRY_MS)) {
        try {
          await run('begin immediate');
          return;
        } catch (error) {
          if (!isBusy(error)) throw error;
          if (performance.now() > deadline) throw storeBusy();
          await sleep(pause);
        }
      }
    },
    commitTransaction: () => run('commit'),
    // After a full disk SQLite has already rolled back.
    rollbackTransaction: () => (connection.database.inTransaction ? run('rollback') : Promise.resolve()),
    destroy: () => Promise.resolve(void connection.database.close()),
  };
}

function connect(path: string, pragmas: string[]): Connection {
  const database = new Database(path, { timeout: 10 * SECOND });
  for (const pragma of pragmas) database.pragma(pragma);
  return new Connection(database);
}

export function connectWriter(path: string): Connection {
  return connect(path, ['journal_mode = wal', 'synchronous = full', 'foreign_keys = on', 'busy_timeout = 0']);
}

/** `direct` gives the connection for a prepared query. */
function kyselyOver(connection: Connection, direct: () => Connection): Kysely<Tables> {
  const rows: DirectAdapter['rows'] = (sql, parameters) => direct().run(sql, parameters).rows;
  return new Kysely({
    dialect: {
      createDriver: () => driverFor(connection),
      createAdapter: () => Object.assign(new SqliteAdapter(), { rows }),
      createQueryCompiler: () => new SqliteQueryCompiler(),
      createIntrospector: (db: Kysely<Tables>) => new SqliteIntrospector(db),
    },
  });
}

export function openSqlite(path: string): Connections {
  // SQLite gives its log files the mode of this one.
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  closeSync(openSync(path, 'a', 0o600));
  return connectSqlite(path);
}

/** For a file that this process may have open already. Closing any descriptor of it would drop SQLite's locks. */
export function connectSqlite(path: string): Connections {
  const writer = connectWriter(path);
  const reader = connect(path, ['query_only = on']);
  return {
    writer: kyselyOver(writer, () => writer),
    // Each commit empties the page cache of every other connection. So between transactions, the writer reads best.
    reader: kyselyOver(reader, () => (writer.database.inTransaction ? reader : writer)),
    scanThread: new ScanThread(path),
  };
}
