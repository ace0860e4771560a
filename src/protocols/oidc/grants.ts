/**
 * A grant is what one authorization request gave a client. Its code and its refresh tokens each work once, on any node.
 * It rests on the sign-in that it was made from, and ends with that sign-in's session.
 */
import type { RequestedContext } from '../../authn/authn-context.js';
import type { Client, Principal } from '../../authn/principal.js';
import { activeSessions } from '../../authn/sessions/sessions.js';
import type { Context } from '../../platform/settings/settings.js';
import type { Tables, Writer } from '../../platform/store/tables.js';
import { hashSecret, newId, newSecret } from '../../platform/util/random.js';
import { Refusal } from '../../platform/util/refusal.js';
import { MINUTE } from '../../platform/util/time.js';
import type { Provider } from './provider.js';
import type { Requested } from './scopes.js';

const CODE_LIFETIME = 2 * MINUTE;

type TokenType = Tables['oauth_tokens']['type'];
const NOUNS = { code: 'authorization code', refresh: 'refresh token' };

export interface Grant extends Requested {
  id: string;
  clientId: string;
  provider: Provider['name'];
  /** A later sign-in may go on in the same session. It must not revive a grant whose own sign-in no longer holds. */
  principal: Principal;
  session: { id: string; endsAt: number };
  /** The user's browser, as it made the request. */
  browser: Client;
  requestedContext?: RequestedContext;
  /** The `sub` that the client knows the user by. */
  subject?: string;
  redirectUri: string;
  nonce?: string;
  codeChallenge?: string;
}

/** A code or refresh token that a client has presented. */
export interface Presented {
  grant: Grant;
  type: TokenType;
  hash: string;
  /** As it was read. Only `spend` decides who is first. */
  isSpent: boolean;
}

async function insertToken(tx: Writer, grant: Grant, type: TokenType, expiresAt: number): Promise<string> {
  const token = newSecret();
  const row = { hash: hashSecret(token), grant_id: grant.id, type, expires_at: expiresAt, spent: 0 };
  await tx.insertInto('oauth_tokens').values(row).execute();
  return token;
}

/** Returns the authorization code. */
export function createGrant({ store, clock }: Context, details: Omit<Grant, 'id'>): Promise<string> {
  const grant = { id: newId(), ...details };
  const row = { id: grant.id, session_id: grant.session.id, client_id: grant.clientId, revoked: 0 };
  return store.write(async (tx) => {
    await tx
      .insertInto('oauth_grants')
      .values({ ...row, details: JSON.stringify(grant) })
      .execute();
    return insertToken(tx, grant, 'code', clock() + CODE_LIFETIME);
  });
}

/** The grant, unless it is revoked, or its session has ended or is idle. */
export async function activeGrant(context: Context, id: string): Promise<Grant | undefined> {
  const row = await context.store.read
    .selectFrom('oauth_grants')
    .innerJoin('sessions', 'sessions.id', 'oauth_grants.session_id')
    .selectAll('sessions')
    .select('oauth_grants.details')
    .where('oauth_grants.id', '=', id)
    .where('revoked', '=', 0)
    .executeTakeFirst();
  if (!row || activeSessions(context, [row]).length === 0) return undefined;
  const grant = JSON.parse(row.details) as Grant;
  return grant.session.endsAt > context.clock() ? grant : undefined;
}

export async function revokeGrant({ store }: Context, id: string): Promise<void> {
  await store.write((tx) => tx.updateTable('oauth_grants').set({ revoked: 1 }).where('id', '=', id).execute());
}

/** RFC 6749 4.1.3 and 6: it must have been issued to this client. A spent one is found too, however old it is. */
export async function findPresented(
  context: Context,
  type: TokenType,
  token: string,
  clientId: string,
): Promise<Presented | undefined> {
  const hash = hashSecret(token);
  const row = await context.store.read
    .selectFrom('oauth_tokens')
    .selectAll()
    .where((where) => where.and({ hash, type }))
    .executeTakeFirst();
  if (!row || (row.spent === 0 && row.expires_at <= context.clock())) return undefined;
  const grant = await activeGrant(context, row.grant_id);
  return grant?.clientId === clientId ? { grant, type, hash, isSpent: row.spent === 1 } : undefined;
}

/** For revocation. A refresh token that is spent names its grant too. */
export async function grantOfRefreshToken(
  { store }: Context,
  token: string,
  clientId: string,
): Promise<Grant | undefined> {
  const row = await store.read
    .selectFrom('oauth_tokens')
    .innerJoin('oauth_grants', 'oauth_grants.id', 'oauth_tokens.grant_id')
    .select('details')
    .where((where) => where.and({ hash: hashSecret(token), client_id: clientId, revoked: 0 }))
    .executeTakeFirst();
  return row && (JSON.parse(row.details) as Grant);
}

export function unknownGrant(type: TokenType): Refusal {
  const message = `The ${NOUNS[type]} is unknown, expired or revoked, or its session has ended. Sign in again.`;
  return new Refusal('oauth.grant', message);
}

/**
 * Uses the token up, and gives the next refresh token if one is wanted. Of all who try at once, exactly one succeeds.
 * Any other revokes the grant, with all that the first got (RFC 6749 4.1.2, RFC 9700 4.14.2).
 */
export async function spend(
  context: Context,
  { grant, type, hash }: Presented,
  withRefreshToken: boolean,
): Promise<string | undefined> {
  const spent = await context.store.write(async (tx) => {
    const { numUpdatedRows } = await tx
      .updateTable('oauth_tokens')
      .set({ spent: 1 })
      .where((row) => row.and({ hash, spent: 0 }))
      .executeTakeFirstOrThrow();
    if (numUpdatedRows === 0n) return undefined;
    return { next: withRefreshToken ? await insertToken(tx, grant, 'refresh', grant.session.endsAt) : undefined };
  });
  if (spent) return spent.next;
  await revokeGrant(context, grant.id);
  const message = `The ${NOUNS[type]} has been used before, so all that it gave is revoked. Sign in again.`;
  throw new Refusal('oauth.grant-reused', message);
}

/** Undoes `spend` when nothing was delivered, so that an outage does not cost the client its refresh token. */
export async function unspend({ store }: Context, { hash }: Presented, next = ''): Promise<void> {
  await store.write(async (tx) => {
    await tx.deleteFrom('oauth_tokens').where('hash', '=', hashSecret(next)).execute();
    await tx.updateTable('oauth_tokens').set({ spent: 0 }).where('hash', '=', hash).execute();
  });
}
