import { once } from 'node:events';
import { statSync } from 'node:fs';
import { Worker } from 'node:worker_threads';
import { packageFile } from '../util/files.js';
import { SECOND } from '../util/time.js';

export interface ScanRequest {
  sql: string;
  parameters: readonly unknown[];
}

export type ScanReply = { rows: unknown[] } | { fault: string };

const MIN_BYTES = 16 * 1024 * 1024;
const IDLE = 10 * SECOND;

/** SQLite's calls do not yield. This runs slow reads in turn, in a thread that ends when it has been idle a while. */
export class ScanThread {
  readonly #path: string;
  #worker: Worker | undefined;
  #idle: NodeJS.Timeout | undefined;
  #last: Promise<unknown> = Promise.resolve();

  constructor(path: string) {
    this.#path = path;
  }

  /** A small database is read whole in less time than a thread takes to start. */
  get isWorthwhile(): boolean {
    const sizeOf = (path: string): number => statSync(path, { throwIfNoEntry: false })?.size ?? 0;
    return sizeOf(this.#path) + sizeOf(`${this.#path}-wal`) >= MIN_BYTES;
  }

  rows({ sql, parameters }: ScanRequest): Promise<unknown[]> {
    return this.#inTurn(() => this.#run({ sql, parameters }));
  }

  /** A later query starts a new thread. */
  stop(): Promise<void> {
    return this.#inTurn(() => this.#endThread());
  }

  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#last.then(work, work);
    this.#last = result;
    return result;
  }

  async #endThread(): Promise<void> {
    clearTimeout(this.#idle);
    await this.#worker?.terminate();
    this.#worker = undefined;
  }

  async #run(request: ScanRequest): Promise<unknown[]> {
    clearTimeout(this.#idle);
    this.#worker ??= new Worker(packageFile('dist/platform/store/scan-worker.js'), { workerData: this.#path });
    this.#worker.postMessage(request);
    const [reply] = (await once(this.#worker, 'message').catch(async (error: unknown) => {
      await this.#endThread();
      throw error;
    })) as [ScanReply];
    this.#idle = setTimeout(() => void this.stop(), IDLE).unref();
    if ('fault' in reply) throw new Error(reply.fault);
    return reply.rows;
  }
}
