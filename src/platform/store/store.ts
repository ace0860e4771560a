import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Compilable } from 'kysely';
import { messageOf, Refusal } from '../util/refusal.js';
import { migrate } from './migrate.js';
import { prepared } from './prepared.js';
import type { Connections, Reader, Writer } from './tables.js';

export type Dialect = 'sqlite' | 'postgres';

export function dialectOf(database: string): Dialect {
  return /^postgres(ql)?:\/\//.test(database) ? 'postgres' : 'sqlite';
}

const readRevision = prepared((db) => db.selectFrom('revision').select('number'));

/** One database. Everything above this folder writes SQL that both dialects run. */
export class Store {
  readonly dialect: Dialect;
  readonly read: Reader;
  readonly #connections: Connections;
  #lastWrite: Promise<unknown> = Promise.resolve();

  constructor(dialect: Dialect, connections: Connections) {
    this.dialect = dialect;
    this.read = connections.reader;
    this.#connections = connections;
  }

  /**
   * The only way to write: a transaction that is durable when it resolves, and undone when `work` throws.
   * On SQLite writers take turns, so `work` must not wait for the network or start another write.
   */
  write<T>(work: (tx: Writer) => Promise<T>): Promise<T> {
    const run = (): Promise<T> => this.#connections.writer.transaction().execute(work);
    if (this.dialect === 'postgres') return run();
    const result = this.#lastWrite.then(run, run);
    this.#lastWrite = result;
    return result;
  }

  /** Runs a query of `read` that may go through a whole large table, while the event loop serves others. */
  async scan<Row>(query: Compilable<Row>): Promise<Row[]> {
    const { scanThread } = this.#connections;
    if (scanThread?.isWorthwhile) return (await scanThread.rows(query.compile())) as Row[];
    // A caller that reads page after page must let others in between.
    await nextTurn();
    return (await this.read.executeQuery(query.compile())).rows;
  }

  /** Changes with every administrative change, in any process. */
  async revision(): Promise<number | undefined> {
    return (await readRevision(this.read))[0]?.number;
  }

  async close(): Promise<void> {
    await Promise.allSettled([this.#lastWrite]);
    await this.#connections.scanThread?.stop();
    await this.#connections.reader.destroy();
    await this.#connections.writer.destroy();
  }
}

/** Opens a SQLite file or a postgres:// address, and brings it to this program's schema, or to `version`. */
export async function openStore(database: string, version?: number): Promise<Store> {
  const dialect = dialectOf(database);
  let store: Store | undefined;
  try {
    const connections =
      dialect === 'postgres'
        ? (await import('./postgres.js')).openPostgres(database)
        : (await import('./sqlite.js')).openSqlite(database);
    store = new Store(dialect, connections);
    await migrate(store, dialect, version);
    return store;
  } catch (error) {
    await store?.close();
    if (error instanceof Refusal) throw error;
    const where = dialect === 'postgres' ? 'on PostgreSQL' : database;
    throw new Refusal('store.unavailable', `Cannot open the database ${where}: ${messageOf(error)}.`, { cause: error });
  }
}
