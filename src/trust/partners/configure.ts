import { isDeepStrictEqual } from 'node:util';
import { type Actor, requireSystemRole } from '../../platform/runtime/actor.js';
import { change } from '../../platform/runtime/change.js';
import type { Context } from '../../platform/settings/settings.js';
import type { Reader, Writer } from '../../platform/store/tables.js';
import { Refusal } from '../../platform/util/refusal.js';
import { checkOAuthSettings, refuseXmlSettings } from '../clients/settings.js';
import { revokeGrantsOf } from '../clients/tables.js';
import { isReservedClaim } from '../../tokens/jwt/attributes.js';
import { forgetPartnerKeys } from '../keys/keyring.js';
import { isOAuthApp, type PartnerKind } from '../metadata/entity.js';
import { checkSettings, type PartnerSettingsInput } from './check-settings.js';
import { encryptionOf } from './encryption.js';
import { endSessionsFrom } from './end-sessions.js';
import { DEFAULT_SETTINGS } from './local-settings.js';
import { isClientId, readPartner } from './lookup.js';
import type { App, PartnerOf } from './partner.js';
import { deleteMembers } from './rows.js';
import { NOUNS } from './status.js';
import { MANUAL } from './tables.js';

function notFound(kind: PartnerKind, entityId: string): Refusal {
  const text = `There is no ${NOUNS[kind]} "${entityId.slice(0, 200)}". Check its entity ID against the list.`;
  return new Refusal(`${kind}.not-found`, text);
}

export async function requirePartner<Kind extends PartnerKind>(
  db: Reader,
  kind: Kind,
  entityId: string,
): Promise<PartnerOf[Kind]> {
  const partner = await readPartner(db, kind, entityId);
  if (!partner) throw notFound(kind, entityId);
  return partner;
}

export function differences(before: object, after: object): Record<string, unknown> {
  const earlier = new Map(Object.entries(before));
  return Object.fromEntries(
    Object.entries(after).filter(([key, value]) => !isDeepStrictEqual(earlier.get(key), value)),
  );
}

/** Refuses a setting that the partner's metadata or other settings cannot honour, or that would mix its users with another's. */
async function checkConsistency(
  tx: Writer,
  partner: PartnerOf[PartnerKind],
  changed: Record<string, unknown>,
): Promise<void> {
  if (partner.kind === 'app' && isOAuthApp(partner.metadata)) {
    checkOAuthSettings(partner.settings, changed);
  }
  if (partner.kind === 'app' && ['gcm', 'cbc'].includes(String(changed.encryption))) encryptionOf(partner);
  if (partner.kind === 'app') checkNames(partner);
  const getsAgencies = partner.kind === 'system' && 'agencies' in changed && partner.settings.agencies.length > 0;
  if (getsAgencies && (await isClientId(tx, partner.entityId))) {
    const text = `An OpenID client has the ID ${partner.entityId} too. Register that client under another ID first.`;
    throw new Refusal('client.exists', text, { field: 'agencies' });
  }
  if (partner.kind !== 'idp') return;
  if (partner.protocol === 'oidc') refuseXmlSettings(changed);
  if (changed.protocol && !['auto', partner.protocol].includes(partner.settings.protocol)) {
    throw new Refusal('idp.protocol', 'Its metadata offers no sign-in by that protocol.', { field: 'protocol' });
  }
  if (!changed.gfipmName) return;
  const others = tx.selectFrom('partners').select('settings').where('kind', '=', 'idp');
  for (const { settings } of await others.where('entity_id', '<>', partner.entityId).execute()) {
    if ((JSON.parse(settings) as { gfipmName?: string }).gfipmName?.toLowerCase() === partner.gfipmName.toLowerCase()) {
      const text = `Another identity provider is already named ${partner.gfipmName} in FederationIds. Choose another name.`;
      throw new Refusal('idp.name-taken', text, { field: 'gfipmName' });
    }
  }
}

function checkNames({ settings, metadata }: App): void {
  const { nameIdFrom, nameIdFromFormat, send } = settings;
  const reserved = isOAuthApp(metadata) && send.find(({ name }) => isReservedClaim(name));
  if (reserved) {
    const text = `The name "${reserved.name}" is a field of the token itself. Choose another name.`;
    throw new Refusal('partner.setting', text, { field: 'send' });
  }
  if (nameIdFromFormat && !nameIdFrom) {
    const text = 'A NameID format needs a claim to take the NameID from. Choose one, or clear the format.';
    throw new Refusal('partner.setting', text, { field: 'nameIdFromFormat' });
  }
}

/** Inside a `change`. `changed` is for its audit record. */
export async function writeSettings<Kind extends PartnerKind>(
  tx: Writer,
  kind: Kind,
  entityId: string,
  input: PartnerSettingsInput<Kind>,
): Promise<{ partner: PartnerOf[Kind]; changed: Record<string, unknown> }> {
  const before = await requirePartner(tx, kind, entityId);
  const after = { ...before.settings, ...(await checkSettings(tx, kind, input)) };
  const values = { name: after.name || null, settings: JSON.stringify(differences(DEFAULT_SETTINGS[kind], after)) };
  await tx
    .insertInto('partners')
    .values({ kind, entity_id: entityId, fabric: before.fabric, ...values })
    .onConflict((conflict) => conflict.columns(['kind', 'entity_id']).doUpdateSet(values))
    .execute();
  const changed = differences(before.settings, after);
  if (kind === 'app' && changed.enabled === false) await revokeGrantsOf(tx, entityId);
  const partner = await requirePartner(tx, kind, entityId);
  await checkConsistency(tx, partner, changed);
  if ('agencies' in after && (changed.enabled === false || changed.agencies)) {
    await endSessionsFrom(tx, { kind, entityId, keptAgencies: after.enabled ? after.agencies : [] });
  }
  return { partner, changed };
}

export function configurePartner<Kind extends PartnerKind>(
  context: Context,
  actor: Actor,
  kind: Kind,
  entityId: string,
  input: PartnerSettingsInput<Kind>,
): Promise<void> {
  const event = { type: `${kind}.changed`, app: entityId, isStop: input.enabled === false };
  return change(context, actor, event, async (tx, record) => {
    requireSystemRole(actor);
    const { changed } = await writeSettings(tx, kind, entityId, input);
    record({ details: { settings: changed } });
  });
}

/** One entity can be an app and a system at once. The keys kept for it go with the last of them. */
export async function forgetUnusedKeys(tx: Writer, entityId: string): Promise<void> {
  const left = await tx.selectFrom('partners').select('kind').where('entity_id', '=', entityId).executeTakeFirst();
  if (!left) await forgetPartnerKeys(tx, entityId);
}

/**
 * Removes a partner that was added by hand, or the settings left by one that its fabric has dropped.
 * Returns the fabric that supplies the same entity from now on, if one does.
 */
export function removePartner(
  context: Context,
  actor: Actor,
  kind: PartnerKind,
  entityId: string,
): Promise<string | undefined> {
  return change(context, actor, { type: `${kind}.removed`, app: entityId }, async (tx) => {
    requireSystemRole(actor);
    const fabric = (await readPartner(tx, kind, entityId))?.fabric;
    if (fabric) {
      throw new Refusal(
        `${kind}.in-fabric`,
        `The fabric "${fabric}" supplies it and would bring it back. Disable it instead.`,
      );
    }
    if (entityId.includes('\0')) throw notFound(kind, entityId);
    const row = tx.deleteFrom('partners').where('kind', '=', kind).where('entity_id', '=', entityId);
    if ((await row.executeTakeFirstOrThrow()).numDeletedRows === 0n) throw notFound(kind, entityId);
    await deleteMembers(tx, MANUAL, kind, [entityId]);
    await endSessionsFrom(tx, { kind, entityId });
    await forgetUnusedKeys(tx, entityId);
    return (await readPartner(tx, kind, entityId))?.fabric;
  });
}
