/**
 * On SQLite, a lease by which a large change makes other changes wait, so that they do not overtake it again and again.
 * Tokens do not wait for it, and nor does an administrator's stop. Nothing is wrong if it is lost, because a staged
 * change commits only at its own revision.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Store } from '../store/store.js';
import { Transients } from '../store/transients.js';
import { SECOND } from '../util/time.js';
import type { Actor } from './actor.js';

const KEY = 'lease';
/** The lease of a process that was killed ends within this time. */
const LIFETIME = 15 * SECOND;
const POLL_MS = 50;

const leases = new Transients<true>('large change');

const STOP_TYPE = /[.-](disabled|removed|revoked|ended|withdrawn|unlinked|unbound)$/;

export interface ChangeKind {
  type: string;
  /** Whether it takes access away. Needed only where its type does not say so, as `user.disabled` does. */
  isStop?: boolean;
}

async function untilLeaseEnds(store: Store): Promise<void> {
  while (await leases.get({ store, clock: Date.now }, KEY)) await sleep(POLL_MS);
}

/** The stops of users and of systems wait too, or a steady stream of them could keep a large change from ever ending. */
export async function untilChangeMayRun(store: Store, actor: Actor, { type, isStop }: ChangeKind): Promise<void> {
  const isAdministrator = actor.role !== 'user' && !actor.automated;
  const goesAhead = isAdministrator && (isStop ?? STOP_TYPE.test(type));
  if (store.dialect === 'sqlite' && !goesAhead) await untilLeaseEnds(store);
}

export async function whileChangesWait<T>(store: Store, work: () => Promise<T>): Promise<T> {
  const context = { store, clock: Date.now };
  while (!(await leases.putOnce(context, KEY, true, Date.now() + LIFETIME))) await untilLeaseEnds(store);
  const renew = (): Promise<void> => leases.put(context, KEY, true, Date.now() + LIFETIME).catch(() => undefined);
  const renewal = setInterval(() => void renew(), LIFETIME / 3);
  try {
    return await work();
  } finally {
    clearInterval(renewal);
    // A failure here must not be taken for one of the work.
    await leases.take(context, KEY).catch(() => undefined);
  }
}
