import type { Kysely, Transaction } from 'kysely';
import type { ScanThread } from './scan-thread.js';

/**
 * The row types of every table. Each feature adds its own beside the code that uses them:
 * `declare module './tables.js' { interface Tables { users: UserRow } }`.
 */
export interface Tables {
  revision: { number: number };
  migrations: { version: number; name: string };
}

/** `store.read`, or a transaction when the read must see its writes. */
export type Reader = Pick<Kysely<Tables>, 'selectFrom' | 'executeQuery' | 'getExecutor'>;
export type Writer = Transaction<Tables>;

/** Writers have their own connections, so a read never waits for a transaction. */
export interface Connections {
  reader: Kysely<Tables>;
  writer: Kysely<Tables>;
  /** For an engine whose calls block the event loop. */
  scanThread?: ScanThread;
}
