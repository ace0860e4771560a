/** Bearer tokens (RFC 6750), for SCIM clients that cannot show a certificate. Nothing but SCIM accepts one. */
import { type Actor, requireSeesAll, requireSystemRole } from '../../platform/runtime/actor.js';
import { change } from '../../platform/runtime/change.js';
import type { HealthFinding } from '../../platform/runtime/finding.js';
import type { Context } from '../../platform/settings/settings.js';
import type { Reader } from '../../platform/store/tables.js';
import { hashSecret, newId, newSecret } from '../../platform/util/random.js';
import { Refusal } from '../../platform/util/refusal.js';
import { DAY, isoDate } from '../../platform/util/time.js';

interface TokenRow {
  id: string;
  hash: string;
  kind: 'system';
  entity_id: string;
  created_at: number;
  expires_at: number;
}

declare module '../../platform/store/tables.js' {
  interface Tables {
    scim_tokens: TokenRow;
  }
}

interface ScimToken {
  id: string;
  createdAt: number;
  expiresAt: number;
}

export const TOKEN_DAYS = { usual: 180, max: 365 };
/** Enough to change over without a gap. */
const MAX_TOKENS = 5;
const NOTICE = 30 * DAY;
/** Lets a scanner for leaked secrets recognise one. */
const PREFIX = 'affiant_scim_';

async function requireScimSystem(db: Reader, entityId: string): Promise<void> {
  const row = await db
    .selectFrom('partners')
    .select('settings')
    .where((partner) => partner.and({ kind: 'system', entity_id: entityId }))
    .executeTakeFirst();
  if (row && (JSON.parse(row.settings) as { scim?: boolean }).scim) return;
  throw new Refusal(
    'scim.not-allowed',
    `${entityId.slice(0, 200)} is not a system that may use SCIM. Allow that first.`,
  );
}

function tokensOf(db: Reader, entityId: string): Promise<ScimToken[]> {
  return db
    .selectFrom('scim_tokens')
    .select(['id', 'created_at as createdAt', 'expires_at as expiresAt'])
    .where('entity_id', '=', entityId)
    .orderBy('created_at')
    .execute();
}

export function listScimTokens({ store }: Context, actor: Actor, entityId: string): Promise<ScimToken[]> {
  requireSeesAll(actor);
  return tokensOf(store.read, entityId);
}

/** The secret is in the result and nowhere else. */
export function issueScimToken(
  context: Context,
  actor: Actor,
  entityId: string,
  days = TOKEN_DAYS.usual,
): Promise<ScimToken & { token: string }> {
  return change(context, actor, { type: 'scim-token.issued', app: entityId }, async (tx, record) => {
    requireSystemRole(actor);
    await requireScimSystem(tx, entityId);
    if (!Number.isInteger(days) || days < 1 || days > TOKEN_DAYS.max) {
      throw new Refusal('value.invalid', `A token lasts from 1 to ${TOKEN_DAYS.max} days.`, { field: 'days' });
    }
    const now = context.clock();
    await tx.deleteFrom('scim_tokens').where('entity_id', '=', entityId).where('expires_at', '<=', now).execute();
    if ((await tokensOf(tx, entityId)).length >= MAX_TOKENS) {
      throw new Refusal('scim.too-many', `A system has at most ${MAX_TOKENS} tokens. Revoke one first.`);
    }
    const issued = {
      id: newId().slice(0, 12),
      createdAt: now,
      expiresAt: now + days * DAY,
      token: PREFIX + newSecret(),
    };
    const { id, expiresAt, token } = issued;
    await tx
      .insertInto('scim_tokens')
      .values({
        id,
        hash: hashSecret(token),
        kind: 'system',
        entity_id: entityId,
        created_at: now,
        expires_at: expiresAt,
      })
      .execute();
    record({ details: { id, expires: isoDate(expiresAt) } });
    return issued;
  });
}

export function revokeScimToken(context: Context, actor: Actor, entityId: string, id: string): Promise<void> {
  return change(context, actor, { type: 'scim-token.revoked', app: entityId, details: { id } }, async (tx) => {
    requireSystemRole(actor);
    const { numDeletedRows } = await tx
      .deleteFrom('scim_tokens')
      .where((token) => token.and({ id, entity_id: entityId }))
      .executeTakeFirstOrThrow();
    if (numDeletedRows === 0n) throw new Refusal('scim.not-found', 'The system has no token with this id.');
  });
}

/** The entity ID of the system whose token this is. The caller checks that the system is still active. */
export async function systemOfToken({ store, clock }: Context, token: string): Promise<string> {
  const row = await store.read
    .selectFrom('scim_tokens')
    .selectAll()
    .where('hash', '=', hashSecret(token))
    .executeTakeFirst();
  if (row && row.expires_at > clock()) return row.entity_id;
  const message = 'The bearer token is not known, or has expired. Ask a system administrator for a new one.';
  throw new Refusal('scim.token', message, { detail: row && `The token ${row.id} of ${row.entity_id} has expired.` });
}

/** When its last token expires, a system can no longer report that someone has left. */
export async function scimTokenFindings({ store, clock }: Context): Promise<(HealthFinding & { entityId: string })[]> {
  const rows = await store.read
    .selectFrom('scim_tokens')
    .select((token) => ['entity_id', token.fn.max('expires_at').as('end')])
    .groupBy('entity_id')
    .execute();
  return rows
    .filter(({ end }) => end <= clock() + NOTICE)
    .map(({ entity_id: entityId, end }) => ({
      entityId,
      severity: end <= clock() ? 'error' : 'warning',
      text: `The SCIM token of ${entityId} ${end <= clock() ? 'expired' : 'expires'} on ${isoDate(end)}.`,
      remedy: `Run "affiant systems scim-token ${entityId} --issue", or revoke it if it is no longer used.`,
    }));
}
