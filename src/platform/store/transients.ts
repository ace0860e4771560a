import { hashSecret } from '../util/random.js';
import type { Clock } from '../util/time.js';
import { prepared } from './prepared.js';
import type { Store } from './store.js';
import { sweep } from './sweep.js';
import type { Writer } from './tables.js';

interface TransientRow {
  kind: string;
  key: string;
  value: string;
  hits: number;
  expires_at: number;
}

declare module './tables.js' {
  interface Tables {
    transients: TransientRow;
  }
}

interface Context {
  store: Store;
  clock: Clock;
}

const upsert = prepared((db, kind: string, key: string, value: string, expires_at: number) =>
  db
    .insertInto('transients')
    .values({ kind, key, value, hits: 1, expires_at })
    .onConflict((conflict) => conflict.columns(['kind', 'key']).doUpdateSet({ value, hits: 1, expires_at })),
);

/**
 * One kind of short-lived state, shared by all nodes: a flow, a ticket, a replay record.
 * Keys are stored hashed, so they may be secrets. Values must survive JSON. An expired entry is absent.
 */
export class Transients<Value> {
  readonly #kind: string;

  constructor(kind: string) {
    this.#kind = kind;
  }

  put({ store }: Context, key: string, value: Value, expiresAt: number): Promise<void> {
    return store.write((tx) => this.putIn(tx, key, value, expiresAt));
  }

  async putIn(tx: Writer, key: string, value: Value, expiresAt: number): Promise<void> {
    const row = this.#row(key, value, expiresAt);
    await upsert(tx, row.kind, row.key, row.value, row.expires_at);
  }

  /** One atomic insert: true for exactly one of all who try the same key before it expires. */
  async putOnce({ store, clock }: Context, key: string, value: Value, expiresAt: number): Promise<boolean> {
    const row = this.#row(key, value, expiresAt);
    const { numInsertedOrUpdatedRows } = await store.write((tx) =>
      tx
        .insertInto('transients')
        .values(row)
        .onConflict((conflict) =>
          conflict.columns(['kind', 'key']).doUpdateSet(row).where('transients.expires_at', '<=', clock()),
        )
        .executeTakeFirstOrThrow(),
    );
    return numInsertedOrUpdatedRows === 1n;
  }

  async get({ store, clock }: Context, key: string): Promise<Value | undefined> {
    const row = await store.read
      .selectFrom('transients')
      .select('value')
      .where((where) => where.and({ kind: this.#kind, key: hashSecret(key) }))
      .where('expires_at', '>', clock())
      .executeTakeFirst();
    return row && (JSON.parse(row.value) as Value);
  }

  /** Reads and removes in one step: exactly one caller gets the value. */
  async take({ store, clock }: Context, key: string): Promise<Value | undefined> {
    const row = await store.write((tx) =>
      tx
        .deleteFrom('transients')
        .where((where) => where.and({ kind: this.#kind, key: hashSecret(key) }))
        .returning(['value', 'expires_at'])
        .executeTakeFirst(),
    );
    return row && row.expires_at > clock() ? (JSON.parse(row.value) as Value) : undefined;
  }

  /** Counts one more use of the key, and says how many there have been. */
  async hit({ store }: Context, key: string, expiresAt: number): Promise<number> {
    const { hits } = await store.write((tx) =>
      tx
        .insertInto('transients')
        .values(this.#row(key, null, expiresAt))
        .onConflict((conflict) =>
          conflict.columns(['kind', 'key']).doUpdateSet((row) => ({ hits: row('transients.hits', '+', 1) })),
        )
        .returning('hits')
        .executeTakeFirstOrThrow(),
    );
    return hits;
  }

  /** How often `hit` has counted the key. */
  async hitsOf({ store }: Context, key: string): Promise<number> {
    const row = await store.read
      .selectFrom('transients')
      .select('hits')
      .where((where) => where.and({ kind: this.#kind, key: hashSecret(key) }))
      .executeTakeFirst();
    return row?.hits ?? 0;
  }

  #row(key: string, value: unknown, expiresAt: number): TransientRow {
    const expires_at = Math.ceil(expiresAt);
    return { kind: this.#kind, key: hashSecret(key), value: JSON.stringify(value), hits: 1, expires_at };
  }
}

export function sweepTransients({ store, clock }: Context): Promise<void> {
  return sweep(store, 'transients', 'expires_at', clock());
}
