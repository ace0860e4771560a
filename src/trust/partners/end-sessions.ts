/** An IdP that is stopped may be trusted again later. What rested on its word until then must not come back. */
import { sql } from 'kysely';
import type { Writer } from '../../platform/store/tables.js';

/**
 * Inside a `change`: ends the sessions that the IdP signed in, but not those of the agencies that it still speaks for.
 * A session that has since signed in another way goes on, without the grants from before.
 */
export async function endSessionsFrom(tx: Writer, idp: string, keptAgencies: readonly string[] = []): Promise<void> {
  const pattern = `%"entityId":${JSON.stringify(idp).replace(/[!%_]/g, '!$&')}%`;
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
