import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { Store } from './store.js';
import type { Writer } from './tables.js';

/** A token takes several turns of the event loop, and waits for one batch in each. */
export const BATCH_SIZE = 200;

/** A writer in another process asks for SQLite's lock at least this often. */
export const LOCK_RETRY_MS = 25;

/** Slices that fit one SQL statement. Between two of them the event loop serves others. */
export async function* batches<T>(items: readonly T[]): AsyncGenerator<T[]> {
  for (let start = 0; start < items.length; start += BATCH_SIZE) {
    if (start > 0) await nextTurn();
    yield items.slice(start, start + BATCH_SIZE);
  }
}

/** One of a job's many short transactions. It then pauses, since another process gets SQLite's lock only if it is free. */
export async function writeBriefly<T>(store: Store, work: (tx: Writer) => Promise<T>): Promise<T> {
  const started = performance.now();
  const result = await store.write(work);
  await (store.dialect === 'sqlite' ? sleep(Math.min(performance.now() - started, LOCK_RETRY_MS)) : nextTurn());
  return result;
}
