import { stagingChain } from '../audit/chains.js';
import type { AuditEvent } from '../audit/record.js';
import type { Writer } from '../store/tables.js';
import { Refusal } from '../util/refusal.js';
import type { Actor } from './actor.js';
import { change, type Recorder } from './change.js';
import { type ChangeKind, untilChangeMayRun, whileChangesWait } from './change-lease.js';
import type { Core } from './core.js';

type Work<T> = (tx: Writer, record: Recorder) => Promise<T>;

/** Below this many rows, a change holds the write lock for less time than anyone notices. */
const MIN_STAGED_ROWS = 200;
const EVENTS_AT_ONCE = 500;

/** Gives nothing if another change was committed meanwhile, since the checks of `work` may then no longer hold. */
async function stagedChange<T>(
  { store, audit }: Pick<Core, 'store' | 'audit'>,
  event: AuditEvent,
  work: Work<T>,
): Promise<{ result: T } | undefined> {
  const { Overtaken, Staging } = await import('../store/staging.js');
  const staging = await Staging.open(store);
  let chain = stagingChain(store.read);
  const events: AuditEvent[] = [];
  const appendEvents = (): void => {
    const batch = events.splice(0);
    chain = chain.then((head) => staging.write((tx) => audit.appendTo(tx, head, batch)));
    // A failure is thrown where the chain is awaited below.
    chain.catch(() => undefined);
  };
  const record: Recorder = (more) => {
    if (events.length === EVENTS_AT_ONCE) appendEvents();
    events.push({ ...event, ...more });
  };
  try {
    const result = await staging.write((tx) => work(tx, record));
    if (events.length === 0) record({});
    appendEvents();
    await chain;
    await staging.commit();
    return { result };
  } catch (error) {
    if (error instanceof Overtaken) return undefined;
    if (error instanceof Refusal) await audit.refused(error, event);
    throw error;
  } finally {
    await Promise.allSettled([chain]);
    await staging.close();
  }
}

/**
 * A `change` of about so many `rows`, which must not stall tokens. On PostgreSQL no token waits for a change. On SQLite
 * `work` runs before the write lock is taken, under the rules of `Staging.write`. If another change overtakes it, it
 * runs again while other changes wait, and must then not undo what that change took away. The record of a new or
 * renamed user must name the user's id.
 */
export async function largeChange<T>(
  core: Pick<Core, 'store' | 'audit'>,
  actor: Actor,
  { rows, isStop, ...event }: AuditEvent & ChangeKind & { rows: number },
  work: Work<T>,
): Promise<T> {
  if (core.store.dialect !== 'sqlite' || rows < MIN_STAGED_ROWS) return change(core, actor, { ...event, isStop }, work);
  const attempt = (): Promise<{ result: T } | undefined> =>
    stagedChange(core, { actor: actor.name, address: actor.address, ...event }, async (tx, record) => {
      // The change that overtook an earlier attempt may have been the one that stopped this actor.
      await actor.recheck?.();
      return work(tx, record);
    });

  await untilChangeMayRun(core.store, actor, { type: event.type, isStop });
  const first = await attempt();
  if (first) return first.result;
  return whileChangesWait(core.store, async () => {
    // Only an administrator's stop, or a change that was already under way, can still overtake it.
    for (;;) {
      const again = await attempt();
      if (again) return again.result;
    }
  });
}
