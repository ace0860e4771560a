/**
 * SQLite has one writer, and every token needs it for its audit record. So a large change is first written to temporary
 * tables, which takes no lock, and then copied in a few statements. A thread does both, since SQLite's calls do not yield.
 */
import { on } from 'node:events';
import { Worker } from 'node:worker_threads';
import {
  type CompiledQuery,
  type DatabaseConnection,
  DummyDriver,
  Kysely,
  type QueryResult,
  sql,
  SqliteAdapter,
  SqliteIntrospector,
  SqliteQueryCompiler,
} from 'kysely';
import { packageFile } from '../util/files.js';
import { LESS_GARBAGE } from '../util/worker.js';
import { revisionIn } from './cached.js';
import { storeBusy } from './sqlite.js';
import type { Store } from './store.js';
import type { Reader, Tables, Writer } from './tables.js';

export type Statement = [sql: string, parameters: readonly unknown[]];
/** `statements` is a list of them as JSON, which passes between threads faster than the list itself. */
export type StagingRequest = { statements: string } | { commitAt: number };
export type StagingReply = 'done' | 'overtaken' | 'busy';

const VALUES_AT_ONCE = 5000;

/** Another change was committed while this one was staged. */
export class Overtaken extends Error {}

export class Staging {
  readonly #committed: Reader;
  readonly #revision: number;
  readonly #worker: Worker;
  readonly #replies: AsyncIterator<unknown[], undefined>;
  readonly #recorder: Kysely<Tables>;
  #statements: Statement[] = [];
  #values = 0;
  #lastSent: Promise<unknown> = Promise.resolve();

  private constructor(committed: Reader, path: string, revision: number) {
    this.#committed = committed;
    this.#revision = revision;
    const module = packageFile('dist/platform/store/staging-worker.js');
    this.#worker = new Worker(module, { workerData: path, resourceLimits: LESS_GARBAGE });
    // An error in the thread rejects the next reply.
    this.#replies = on(this.#worker, 'message', { close: ['exit'] });
    const connection = { executeQuery: (query: CompiledQuery) => this.#execute(query) } as DatabaseConnection;
    this.#recorder = new Kysely<Tables>({
      dialect: {
        createDriver: () => Object.assign(new DummyDriver(), { acquireConnection: () => Promise.resolve(connection) }),
        createAdapter: () => new SqliteAdapter(),
        createQueryCompiler: () => new SqliteQueryCompiler(),
        createIntrospector: (db: Kysely<Tables>) => new SqliteIntrospector(db),
      },
    });
  }

  static async open({ read }: Store): Promise<Staging> {
    const main = read.selectFrom(sql<{ file: string }>`pragma_database_list`.as('list')).select('file');
    return new Staging(read, (await main.executeTakeFirstOrThrow()).file, await revisionIn(read));
  }

  /**
   * Takes the place of a transaction. Reads see only what is committed. At `commit`, updates and deletes run in their
   * order, and inserts after them. So the work must not read, update or delete a row that it has itself written.
   */
  write<T>(work: (tx: Writer) => Promise<T>): Promise<T> {
    return this.#recorder.transaction().execute(work);
  }

  /** Applies all that was written and raises the revision, in one transaction. */
  async commit(): Promise<void> {
    await this.#flush();
    await this.#lastSent;
    const reply = await this.#ask({ commitAt: this.#revision });
    if (reply === 'busy') throw storeBusy();
    if (reply === 'overtaken') throw new Overtaken();
  }

  /** What was not committed is dropped. */
  async close(): Promise<void> {
    await Promise.allSettled([this.#lastSent]);
    await this.#worker.terminate();
  }

  async #ask(request: StagingRequest): Promise<StagingReply> {
    this.#worker.postMessage(request);
    const { value } = await this.#replies.next();
    if (!value) throw new Error('The thread that stages a large change has ended.');
    return value[0] as StagingReply;
  }

  /** The thread stores one list while the next is made. Waiting for it keeps memory flat. */
  async #flush(): Promise<void> {
    const statements = JSON.stringify(this.#statements);
    [this.#statements, this.#values] = [[], 0];
    const previous = this.#lastSent;
    this.#lastSent = previous.then(() => this.#ask({ statements }));
    // A failure is thrown by the next flush, or by the commit.
    this.#lastSent.catch(() => undefined);
    await previous;
    // The commit would find out too, but after work that is wasted.
    if ((await revisionIn(this.#committed)) !== this.#revision) throw new Overtaken();
  }

  async #execute(query: CompiledQuery): Promise<QueryResult<unknown>> {
    if (query.query.kind === 'SelectQueryNode') return this.#committed.executeQuery(query);
    // A staged statement gives no rows, which its caller would take for "there are none".
    if (query.query.kind === 'RawNode' || ('returning' in query.query && query.query.returning)) {
      throw new Error(`This statement cannot be staged: ${query.sql.slice(0, 80)}`);
    }
    this.#statements.push([query.sql, query.parameters]);
    this.#values += query.parameters.length;
    if (this.#values >= VALUES_AT_ONCE) await this.#flush();
    return { rows: [] };
  }
}
