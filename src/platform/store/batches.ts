import { setImmediate as nextTurn } from 'node:timers/promises';

/** A token takes several turns of the event loop, and waits for one batch in each. */
export const BATCH_SIZE = 200;

/** Slices that fit one SQL statement. Between two of them the event loop serves others. */
export async function* batches<T>(items: readonly T[]): AsyncGenerator<T[]> {
  for (let start = 0; start < items.length; start += BATCH_SIZE) {
    if (start > 0) await nextTurn();
    yield items.slice(start, start + BATCH_SIZE);
  }
}
