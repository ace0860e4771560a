/** An IdP or system that is stopped may be trusted again later. What rested on its word until then must not come back. */
import { sql } from 'kysely';
import { escapeLike } from '../../platform/store/like.js';
import type { Writer } from '../../platform/store/tables.js';
import type { PartnerKind } from '../metadata/entity.js';
import { listings } from './listings.js';

/** The kinds of transient that keep a sign-in: the one behind a system's token, and one that a session had before. */
export const DELEGATION_CONTEXTS = 'token-grounds';
export const EARLIER_SIGN_INS = 'earlier-sign-in';

const KEYS_AT_ONCE = 2000;

interface KeptSignIn {
  principal: { userId: string; partner?: { entityId: string }; system?: string };
  delegates?: { entityId: string }[];
}

interface Stop {
  kind: PartnerKind;
  entityId: string;
  /** The agencies that it still speaks for. */
  keptAgencies?: readonly string[];
}

/** As a JSON string, for `like ... escape '!'`. */
const quoted = (entityId: string): string => escapeLike(JSON.stringify(entityId));

function restsOn({ principal, delegates = [] }: KeptSignIn, { kind, entityId }: Stop): boolean {
  if (kind === 'idp') return principal.partner?.entityId === entityId;
  return principal.system === entityId || delegates.some((delegate) => delegate.entityId === entityId);
}

/** They become null and are not deleted, so that such a token is never matched with a browser's session instead. */
async function endKeptSignIns(tx: Writer, stop: Stop): Promise<void> {
  const kinds = [DELEGATION_CONTEXTS, EARLIER_SIGN_INS];
  const rows = await tx
    .selectFrom('transients')
    .select(['key', 'value'])
    .where('kind', 'in', kinds)
    .where(sql<boolean>`value like ${`%${quoted(stop.entityId)}%`} escape '!'`)
    .execute();
  if (rows.length === 0) return;
  const { keptAgencies = [] } = stop;
  const keptUsers = await tx
    .selectFrom('users')
    .select('id')
    .where('agency', 'in', ['', ...keptAgencies])
    .execute();
  const keptIds = new Set(keptUsers.map(({ id }) => id));
  const keys = rows.flatMap(({ key, value }) => {
    const signIn = JSON.parse(value) as KeptSignIn;
    return restsOn(signIn, stop) && !keptIds.has(signIn.principal.userId) ? key : [];
  });
  const ending = tx.updateTable('transients').set({ value: 'null' }).where('kind', 'in', kinds);
  while (keys.length > 0) await ending.where('key', 'in', keys.splice(0, KEYS_AT_ONCE)).execute();
}

/** A session that has since signed in another way goes on, without the grants from before. */
async function endBrokeredSessions(tx: Writer, { entityId, keptAgencies = [] }: Stop): Promise<void> {
  const pattern = `%"entityId":${quoted(entityId)}%`;
  const affected = tx
    .selectFrom('sessions')
    .innerJoin('users', 'users.id', 'sessions.user_id')
    .select('sessions.id')
    .where('users.agency', 'not in', ['', ...keptAgencies]);
  await tx
    .deleteFrom('sessions')
    .where(sql<boolean>`principal like ${pattern} escape '!'`)
    .where('id', 'in', affected)
    .execute();
  await tx
    .updateTable('oauth_grants')
    .set({ revoked: 1 })
    .where(sql<boolean>`details like ${pattern} escape '!'`)
    .where('session_id', 'in', affected)
    .execute();
}

/** Inside a `change`: ends the sign-ins that an IdP made, or that a system vouched for or delegated. */
export async function endSessionsFrom(tx: Writer, stop: Stop): Promise<void> {
  if (stop.kind === 'app') return;
  if (stop.kind === 'idp') await endBrokeredSessions(tx, stop);
  await endKeptSignIns(tx, stop);
}

/** The same for the members that a fabric no longer supplies. Only those with local settings were ever trusted. */
export async function endSessionsOfDeparted(tx: Writer, fabric: string): Promise<void> {
  for (const kind of ['idp', 'system'] as const) {
    const supplied = listings(tx, kind).where('p.fabric', '=', fabric).clearSelect().select('e.entity_id');
    const departed = await tx
      .selectFrom('partners')
      .select('entity_id')
      .where((partner) => partner.and({ kind, fabric }))
      .where('entity_id', 'not in', supplied)
      .execute();
    for (const { entity_id } of departed) await endSessionsFrom(tx, { kind, entityId: entity_id });
  }
}
