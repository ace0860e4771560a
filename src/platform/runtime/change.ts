import type { AuditEvent } from '../audit/record.js';
import { raiseRevision } from '../store/cached.js';
import type { Writer } from '../store/tables.js';
import { Refusal } from '../util/refusal.js';
import type { Actor } from './actor.js';
import { type ChangeKind, untilChangeMayRun } from './change-lease.js';
import type { Core } from './core.js';

/** Adds an audit record to the change. What is left out is taken from the change's event. */
export type Recorder = (event: Partial<AuditEvent>) => void;

class DryRun extends Error {}

/**
 * Every administrative change goes through here. Changes run one at a time on every engine and node, so a check
 * made through `tx` still holds at commit. The change and its audit records commit or roll back together, every cache
 * learns of it at once, and a refusal is audited too.
 *
 * When `work` calls `record`, those are the records; otherwise `event` is. A dry run is undone and leaves none.
 */
export async function change<T>(
  { store, audit }: Pick<Core, 'store' | 'audit'>,
  actor: Actor,
  { dryRun, isStop, ...event }: AuditEvent & ChangeKind & { dryRun?: boolean },
  work: (tx: Writer, record: Recorder) => Promise<T>,
): Promise<T> {
  const attributed = { actor: actor.name, address: actor.address, ...event };
  let result: T | undefined;
  await untilChangeMayRun(store, actor, { type: event.type, isStop });
  try {
    await store.write(async (tx) => {
      await raiseRevision(tx);
      await actor.recheck?.();
      const events: AuditEvent[] = [];
      result = await work(tx, (more) => events.push({ ...attributed, ...more }));
      if (dryRun) throw new DryRun();
      await audit.append(tx, events.length > 0 ? events : [attributed]);
    });
  } catch (error) {
    if (error instanceof Refusal && !dryRun) await audit.refused(error, attributed);
    if (!(error instanceof DryRun)) throw error;
  }
  return result as T;
}
