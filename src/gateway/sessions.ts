import type { Core } from '../platform/runtime/core.js';
import { sweep } from '../platform/store/sweep.js';
import { hashSecret, newSecret } from '../platform/util/random.js';
import { SECOND } from '../platform/util/time.js';

interface SessionRow {
  id: string;
  kind: string;
  principal: string;
  content: string;
  idle_at: number;
  ends_at: number;
}

declare module '../platform/store/tables.js' {
  interface Tables {
    gateway_sessions: SessionRow;
  }
}

export interface GatewaySession<Content> {
  id: string;
  content: Content;
}

/** The sessions of one protocol, shared by all nodes. A session ends when it lies idle, and at its own end. */
export class GatewaySessions<Content> {
  readonly #core: Core;
  readonly #kind: string;
  readonly #idle: number;

  /** `kind` keeps apart the protocols, and gateways that share a database. */
  constructor(core: Core, kind: string, idle: number) {
    this.#core = core;
    this.#kind = kind;
    this.#idle = idle;
  }

  /** Returns the secret for the cookie. */
  async start(content: Content, endsAt: number, principal = ''): Promise<string> {
    const secret = newSecret();
    const row = {
      id: hashSecret(secret),
      kind: this.#kind,
      principal: hashSecret(principal),
      content: this.#seal(content),
      idle_at: this.#core.clock() + this.#idle,
      ends_at: endsAt,
    };
    await this.#core.store.write((tx) => tx.insertInto('gateway_sessions').values(row).execute());
    return secret;
  }

  async find(secret: string | undefined): Promise<GatewaySession<Content> | undefined> {
    return secret ? (await this.#live({ id: hashSecret(secret) }))[0] : undefined;
  }

  async findById(id: string): Promise<GatewaySession<Content> | undefined> {
    return (await this.#live({ id }))[0];
  }

  list(): Promise<GatewaySession<Content>[]> {
    return this.#live({});
  }

  findAll(principal: string): Promise<GatewaySession<Content>[]> {
    return this.#live({ principal: hashSecret(principal) });
  }

  /** Starts the idle time anew. A burst of requests changes the row once. */
  async touch({ id }: GatewaySession<Content>): Promise<void> {
    const idle_at = this.#core.clock() + this.#idle;
    await this.#core.store.write((tx) =>
      tx
        .updateTable('gateway_sessions')
        .set({ idle_at })
        .where('id', '=', id)
        .where('idle_at', '<', idle_at - SECOND)
        .execute(),
    );
  }

  async save({ id, content }: GatewaySession<Content>): Promise<void> {
    const changed = { content: this.#seal(content) };
    await this.#core.store.write((tx) =>
      tx.updateTable('gateway_sessions').set(changed).where('id', '=', id).execute(),
    );
  }

  /** Goes on under a newer token, but never past its first end. False when the session has ended meanwhile. */
  async renew({ id, content }: GatewaySession<Content>, endsAt: number, principal: string): Promise<boolean> {
    const changed = { content: this.#seal(content), principal: hashSecret(principal) };
    return this.#core.store.write(async (tx) => {
      const update = tx.updateTable('gateway_sessions').where('id', '=', id);
      await update.set({ ends_at: endsAt }).where('ends_at', '>', endsAt).execute();
      const { numUpdatedRows } = await update.set(changed).executeTakeFirstOrThrow();
      return numUpdatedRows === 1n;
    });
  }

  async end({ id }: GatewaySession<Content>): Promise<void> {
    await this.#core.store.write((tx) => tx.deleteFrom('gateway_sessions').where('id', '=', id).execute());
  }

  async #live(key: Partial<SessionRow>): Promise<GatewaySession<Content>[]> {
    const { store, vault, clock } = this.#core;
    const rows = await store.read
      .selectFrom('gateway_sessions')
      .select(['id', 'content'])
      .where((row) => row.and({ ...key, kind: this.#kind }))
      .where((row) => row('idle_at', '>', clock()).and('ends_at', '>', clock()))
      .execute();
    return rows.map(({ id, content }) => ({
      id,
      content: JSON.parse(vault.open('gateway session', content).toString()) as Content,
    }));
  }

  #seal(content: Content): string {
    return this.#core.vault.seal('gateway session', JSON.stringify(content));
  }
}

export async function sweepGatewaySessions({ store, clock }: Core): Promise<void> {
  await sweep(store, 'gateway_sessions', 'idle_at', clock());
  await sweep(store, 'gateway_sessions', 'ends_at', clock());
}
