import { createHash } from 'node:crypto';
import type { SelectQueryBuilder } from 'kysely';
import { type Catalog, catalogOf } from '../../claims/catalog.js';
import type { Actor } from '../../platform/runtime/actor.js';
import { addressesOf, PATHS } from '../../platform/settings/addresses.js';
import type { Context } from '../../platform/settings/settings.js';
import { BATCH_SIZE } from '../../platform/store/batches.js';
import { cached } from '../../platform/store/cached.js';
import type { Reader, Tables } from '../../platform/store/tables.js';
import { Refusal } from '../../platform/util/refusal.js';
import { type Agency, listAgencies } from '../agencies/agencies.js';
import { LOCAL, toUser, type User, type UserRow } from '../users/users.js';

/** What SCIM needs to know of a registered system. */
interface System {
  entityId: string;
  settings: { agencies: string[]; scim: boolean };
}

/** A system at work through SCIM. It acts as an administrator of its agencies, and sees nobody else. */
export interface Provisioner {
  context: Context;
  actor: Actor;
  /** The `source` of the accounts that have its `externalId`. */
  source: string;
  /** The agencies of each system that may provision, by its `source`. */
  systems: ReadonlyMap<string, readonly string[]>;
  agencies: Agency[];
  catalog: Catalog;
  baseUrl: string;
}

const SOURCE_PREFIX = 'scim:';

const provisioningSystems = cached(async (db: Reader) => {
  const rows = await db.selectFrom('partners').select(['entity_id', 'settings']).where('kind', '=', 'system').execute();
  return new Map(
    rows.map(({ entity_id, settings }) => {
      const { scim, agencies = [] } = JSON.parse(settings) as Partial<System['settings']>;
      return [SOURCE_PREFIX + entity_id, scim ? agencies : []];
    }),
  );
});

export async function admitProvisioner(
  context: Context,
  { entityId, settings }: System,
  address?: string,
): Promise<Provisioner> {
  const actor: Actor = { name: entityId, role: 'agency', agencies: settings.agencies, address, automated: true };
  const agencies = await listAgencies(context, actor);
  if (!settings.scim || agencies.length === 0) {
    throw new Refusal(
      'access.scim',
      'This system may not provision users. An administrator must allow SCIM for it, and name its agencies.',
    );
  }
  const baseUrl = addressesOf(context.settings).backChannel + PATHS.scim;
  return {
    context,
    actor,
    source: SOURCE_PREFIX + entityId,
    systems: await provisioningSystems(context.store),
    agencies,
    catalog: await catalogOf(context.store),
    baseUrl,
  };
}

/** A privilege's formal name may hold a slash, which an id in a path should not. */
export function groupIdOf(privilege: string): string {
  return createHash('sha256').update(privilege).digest('hex').slice(0, 32);
}

/**
 * A directory, a partner or another system keeps every other account, its privileges included. A system keeps one only
 * while it provisions the user's agency. After that, nobody else could report that the user has left.
 */
export function provisions({ source, systems }: Provisioner, user: User): boolean {
  if (user.source === LOCAL || user.source === source) return true;
  return user.source.startsWith(SOURCE_PREFIX) && !systems.get(user.source)?.includes(user.agency);
}

type UserQuery = SelectQueryBuilder<Tables, 'users', UserRow>;

export function visibleUsers({ agencies }: Provisioner, db: Reader): UserQuery {
  return db
    .selectFrom('users')
    .selectAll()
    .where(
      'agency',
      'in',
      agencies.map(({ id }) => id),
    );
}

/** In pages, between which other requests are served. `narrow` may add conditions. */
export async function* scanUserPages(
  { context: { store }, agencies }: Provisioner,
  narrow = (query: UserQuery): UserQuery => query,
): AsyncGenerator<User[]> {
  for (const { id } of agencies) {
    const query = narrow(store.read.selectFrom('users').selectAll().where('agency', '=', id))
      .orderBy('name_key')
      .limit(BATCH_SIZE);
    for (let after: string | undefined = ''; after !== undefined;) {
      const rows: UserRow[] = await store.scan(query.where('name_key', '>', after));
      yield rows.map(toUser);
      after = rows[BATCH_SIZE - 1]?.name_key;
    }
  }
}
