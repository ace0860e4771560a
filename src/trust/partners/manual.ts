import type { Writer } from '../../platform/store/tables.js';
import { Refusal } from '../../platform/util/refusal.js';
import { fingerprintOf, parseCertificate } from '../../platform/x509/certificate.js';
import {
  certificatesOf,
  type Entity,
  isOAuthRole,
  type PartnerKind,
  type RoleType,
  rolesOf,
} from '../metadata/entity.js';
import { providerFacts } from '../providers/facts.js';
import { providerRegistrationOf } from '../providers/registration.js';
import type { Listing } from './listings.js';
import { lookupKey, realmLookupKeys } from './lookup-keys.js';
import { findByLookupKeys, isClientId, readPartner } from './lookup.js';
import { deleteMembers, insertMembers, type FabricMember } from './rows.js';
import { MANUAL } from './tables.js';

/** Where a partner's metadata is refreshed from, and how it is checked. */
export interface Feed {
  location: string;
  ca?: string;
  signers?: string[];
  /** The `publicKeyId` of signing keys that earlier copies listed, and the current one does not. */
  withdrawnKeys?: string[];
}

/** A system is known by its certificate alone, so that must be no other entity's. Apps often share one. */
async function requireOwnCertificates(tx: Writer, { kind, entity }: FabricMember): Promise<void> {
  const keys = certificatesOf(rolesOf(entity, kind), 'signing').map((base64) => lookupKey('certificate', base64));
  if (kind === 'idp' || keys.length === 0) return;
  const systems = await findByLookupKeys(tx, 'system', keys);
  const isManual = ({ fabric }: Listing): boolean => fabric === null;
  const owners =
    kind === 'app'
      ? systems.filter(isManual)
      : [...systems, ...(await findByLookupKeys(tx, 'app', keys)).filter(isManual)];
  const other = owners.find(({ entity_id }) => entity_id !== entity.entityId);
  if (other) {
    const text = `That certificate already belongs to ${other.entity_id}. Each system needs a certificate of its own.`;
    throw new Refusal(`${kind}.certificate-taken`, text, { field: 'certificates' });
  }
}

async function requireOwnRealms(tx: Writer, { kind, entity }: FabricMember): Promise<void> {
  const realms = realmLookupKeys(entity, kind);
  if (realms.length === 0) return;
  const owners = await findByLookupKeys(tx, 'app', realms);
  const other = owners.find(({ entity_id, fabric }) => entity_id !== entity.entityId && fabric === null);
  if (other) {
    throw new Refusal('app.realm-taken', `The app ${other.entity_id} already has that realm. Change or remove it.`, {
      field: 'realm',
    });
  }
}

const ID_FIELDS = new Map([
  ['oidc-client', 'clientId'],
  ['oauth-api', 'identifier'],
]);

/** The protocols within which one registration may replace another. */
function familyOf({ roles }: Entity): RoleType | 'xml' {
  return roles.find(({ type }) => isOAuthRole(type) || type === 'oidc-provider')?.type ?? 'xml';
}

async function requireSameFamily(tx: Writer, { kind, entity }: FabricMember): Promise<void> {
  const { entityId } = entity;
  const familyAs = async (other: PartnerKind): Promise<string | undefined> => {
    const partner = await readPartner(tx, other, entityId);
    return partner && familyOf(partner.metadata);
  };
  const family = familyOf(entity);
  const before = await familyAs(kind);
  const isOtherFamily = (before ?? family) !== family;
  if (kind === 'idp') {
    if (!isOtherFamily) return;
    // Its users' subjects differ between protocols, so the links would name nobody, or somebody else.
    const message = `${entityId} is already an identity provider of another protocol. Remove that one first.`;
    throw new Refusal('idp.protocol', message, { field: 'issuer' });
  }
  // RFC 9068 5: an API could not tell a client from a system of the same name. A client that came first keeps it.
  const isNewClient = family === 'oidc-client' && before === undefined;
  const isClientOfSystem = isNewClient && (await familyAs('system')) !== undefined;
  const isSystemOfClient = kind === 'system' && (await isClientId(tx, entityId));
  if (!isOtherFamily && !isClientOfSystem && !isSystemOfClient) return;
  const message = `${entityId} is already another kind of app, or a system. Choose another ID, or remove that one first.`;
  throw new Refusal('client.exists', message, { field: ID_FIELDS.get(family) ?? 'entityId' });
}

/** Inside a `change`: puts the entity in the place of any earlier one, whose settings stay. */
export async function writeManual(
  tx: Writer,
  member: FabricMember,
  feed: Feed | undefined,
  now: number,
): Promise<void> {
  const { kind, entity } = member;
  await requireSameFamily(tx, member);
  await requireOwnCertificates(tx, member);
  await requireOwnRealms(tx, member);
  await deleteMembers(tx, MANUAL, kind, [entity.entityId]);
  await insertMembers(tx, MANUAL, [member]);
  const values = { fabric: null, feed: feed ? JSON.stringify(feed) : null, checked_at: now, fault: null };
  await tx
    .insertInto('partners')
    .values({ kind, entity_id: entity.entityId, settings: '{}', ...values })
    .onConflict((conflict) => conflict.columns(['kind', 'entity_id']).doUpdateSet(values))
    .execute();
}

/** What the audit log says of an entity: the keys and addresses that are trusted from now on. */
export function trustDetails({ kind, entity }: FabricMember): Record<string, unknown> {
  const provider = providerRegistrationOf(entity);
  if (provider) return { registration: Object.fromEntries(providerFacts(provider)) };
  const roles = rolesOf(entity, kind);
  const fingerprints = (use: 'signing' | 'encryption'): string[] =>
    certificatesOf(roles, use).map(parseCertificate).map(fingerprintOf);
  const addresses = roles.flatMap((role) => role.endpoints.map(({ location }) => location));
  return {
    signing: fingerprints('signing'),
    encryption: fingerprints('encryption'),
    addresses: [...new Set(addresses)],
  };
}
