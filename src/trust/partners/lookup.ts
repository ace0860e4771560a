import type { X509Certificate } from 'node:crypto';
import type { Core } from '../../platform/runtime/core.js';
import { cached } from '../../platform/store/cached.js';
import type { Store } from '../../platform/store/store.js';
import type { Reader } from '../../platform/store/tables.js';
import { tooLarge } from '../../platform/util/limits.js';
import { Refusal } from '../../platform/util/refusal.js';
import { base64Of, fingerprintOf, parseCertificate } from '../../platform/x509/certificate.js';
import { clientRegistrationOf } from '../clients/registration.js';
import type { PartnerKind } from '../metadata/entity.js';
import { type Listing, listings } from './listings.js';
import { lookupKey } from './lookup-keys.js';
import {
  type App,
  type Idp,
  type LightPartner,
  lightPartner,
  type PartnerOf,
  type System,
  toPartner,
} from './partner.js';
import { matchingRealms } from './realm.js';
import { NOUNS, partnerRefusal } from './status.js';

type Lookup = Pick<Core, 'store' | 'clock'>;

/** A realm matches by prefix, so anyone can make up names that are found, and each is cached. */
const MAX_AUDIENCE = 2048;

/** The lookup keys under which a name is looked for, best first. */
const SEARCHES = {
  id: (entityId: string) => [lookupKey('id', entityId)],
  audience(uri: string) {
    if (uri.length > MAX_AUDIENCE) throw tooLarge('The realm or audience', MAX_AUDIENCE);
    const realms = matchingRealms(uri).map((realm) => lookupKey('realm', realm));
    return [lookupKey('id', uri), lookupKey('service', uri), ...realms];
  },
  certificate: (base64: string) => [lookupKey('certificate', base64)],
};

type Search = keyof typeof SEARCHES;

/** Every partner that has one of the lookup keys. Those added by hand come first, whatever a fabric claims. */
export async function findByLookupKeys(
  db: Reader,
  kind: PartnerKind,
  keys: string[],
): Promise<(Listing & { rank: number })[]> {
  const rows = await listings(db, kind)
    .innerJoin('entity_handles as h', (join) =>
      join.onRef('h.copy', '=', 'e.copy').onRef('h.kind', '=', 'e.kind').onRef('h.entity_id', '=', 'e.entity_id'),
    )
    .where('h.handle', 'in', keys)
    .select('h.handle')
    .execute();
  return rows
    .map((row) => ({ ...row, rank: keys.indexOf(row.handle) + (row.fabric === null ? 0 : keys.length) }))
    .sort((one, other) => one.rank - other.rank);
}

async function load<Kind extends PartnerKind>(
  db: Reader,
  kind: Kind,
  search: Search,
  name: string,
): Promise<PartnerOf[Kind] | undefined> {
  const [best, next] = await findByLookupKeys(db, kind, SEARCHES[search](name));
  if (best && best.rank === next?.rank) {
    const text = `Two members of a fabric claim the same ${search}, so neither is served by it. Tell the fabric's operator.`;
    throw new Refusal(`${kind}.ambiguous`, text, { detail: `${best.entity_id} and ${next.entity_id}` });
  }
  return best && toPartner(lightPartner(kind, best));
}

const loadCached = cached(load);

/** Whatever its status, and without the cache: for administration. */
export function readPartner<Kind extends PartnerKind>(
  db: Reader,
  kind: Kind,
  entityId: string,
): Promise<PartnerOf[Kind] | undefined> {
  return load(db, kind, 'id', entityId);
}

/** The same for a realm or an audience: see `appByAudience`. */
export function readAppByAudience(db: Reader, uri: string): Promise<App | undefined> {
  return load(db, 'app', 'audience', uri);
}

async function notFoundRefusal(db: Reader, kind: PartnerKind, search: Search, name: string): Promise<Refusal> {
  if (search === 'certificate') {
    const text = `This certificate belongs to no registered ${NOUNS[kind]}. An administrator can register it.`;
    return new Refusal(`${kind}.unknown`, text, { detail: fingerprintOf(parseCertificate(name)) });
  }
  const shown = name.slice(0, 1024).replaceAll('\0', '\uFFFD');
  const left = await db
    .selectFrom('partners')
    .select('fabric')
    .where('kind', '=', kind)
    .where('entity_id', '=', shown)
    .executeTakeFirst();
  return left?.fabric
    ? new Refusal(`${kind}.removed`, `The ${NOUNS[kind]} "${shown}" is no longer in the fabric "${left.fabric}".`)
    : new Refusal(`${kind}.unknown`, `The ${NOUNS[kind]} "${shown}" is not registered. An administrator can add it.`);
}

export async function isClientId(db: Reader, entityId: string): Promise<boolean> {
  const app = await readPartner(db, 'app', entityId);
  return app !== undefined && clientRegistrationOf(app) !== undefined;
}

const isClientIdCached = cached(isClientId);

/**
 * A system's ID is the `client_id` of its JWTs (RFC 9068 2.2), and lets it revoke the tokens that have that ID. A fabric
 * can list a system under any ID at any time, so it is here that the client, which was added by hand, keeps its ID.
 */
export async function clientIdRefusal(
  store: Store,
  { kind, entityId, name }: LightPartner<PartnerKind>,
): Promise<Refusal | undefined> {
  if (kind !== 'system' || !(await isClientIdCached(store, entityId))) return undefined;
  const text = `The system "${name}" has the ID of an OpenID client, so it is not served. An administrator can register that client under another ID.`;
  return new Refusal('system.ambiguous', text, { detail: entityId });
}

async function requireActive<Kind extends PartnerKind>(
  { store, clock }: Lookup,
  kind: Kind,
  search: Search,
  name: string,
): Promise<PartnerOf[Kind]> {
  const partner = await loadCached<Kind>(store, kind, search, name);
  if (!partner) throw await notFoundRefusal(store.read, kind, search, name);
  const refusal = partnerRefusal(partner, clock()) ?? (await clientIdRefusal(store, partner));
  if (refusal) throw refusal;
  return partner;
}

// Each refuses with `app.`, `idp.` or `system.` and: unknown, removed, disabled, expired, untrusted or ambiguous.

export function appById(core: Lookup, entityId: string): Promise<App> {
  return requireActive(core, 'app', 'id', entityId);
}

/** For wtrealm, AppliesTo and the like: by entity ID, by a web service's address, or by the longest realm that matches. */
export function appByAudience(core: Lookup, uri: string): Promise<App> {
  return requireActive(core, 'app', 'audience', uri);
}

const isUnknownApp = cached(async (db, uri: string) => {
  return (
    !(await load(db, 'app', 'audience', uri)) &&
    (await notFoundRefusal(db, 'app', 'audience', uri)).code === 'app.unknown'
  );
});

/** For an audience that a system is registered for, which need not be an app. Even a miss is cached. */
export async function findAppByAudience(core: Lookup, uri: string): Promise<App | undefined> {
  return (await isUnknownApp(core.store, uri)) ? undefined : appByAudience(core, uri);
}

export function idpById(core: Lookup, entityId: string): Promise<Idp> {
  return requireActive(core, 'idp', 'id', entityId);
}

export function systemById(core: Lookup, entityId: string): Promise<System> {
  return requireActive(core, 'system', 'id', entityId);
}

/** Says whose certificate it is. Its dates and revocation are the caller's to check. */
export function partnerByCertificate<Kind extends 'app' | 'system'>(
  core: Lookup,
  kind: Kind,
  certificate: X509Certificate,
): Promise<PartnerOf[Kind]> {
  return requireActive(core, kind, 'certificate', base64Of(certificate));
}
