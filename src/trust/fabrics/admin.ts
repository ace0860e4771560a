import type { X509Certificate } from 'node:crypto';
import { resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { type Actor, requireSystemRole } from '../../platform/runtime/actor.js';
import { change } from '../../platform/runtime/change.js';
import { prepare } from '../../platform/runtime/prepare.js';
import type { Context } from '../../platform/settings/settings.js';
import type { Reader, Writer } from '../../platform/store/tables.js';
import { isUrl } from '../../platform/util/download.js';
import { Refusal } from '../../platform/util/refusal.js';
import { isoTime } from '../../platform/util/time.js';
import { base64Of, fingerprintOf, parseCertificate } from '../../platform/x509/certificate.js';
import { KINDS } from '../metadata/entity.js';
import { readSource, type MetadataSource } from '../metadata/source.js';
import { forgetUnusedKeys } from '../partners/configure.js';
import { endSessionsFrom, endSessionsOfDeparted } from '../partners/end-sessions.js';
import { dropUnused, replaceCopy } from './copies.js';
import { advanceFabric, type FabricCopy, verifyFabric } from './fetch.js';
import { type Fabric, fabricRow, type FabricSettings, loadFabrics } from './rows.js';

export interface FabricInput extends Partial<Pick<FabricSettings, 'supplies' | 'publish' | 'allowLegacyCrypto'>> {
  /** Ours for it. By default that of the fabric with the same source, else one made from its Name. */
  name?: string;
  /** They may be left out for a fabric that is already there. */
  signers?: X509Certificate[];
  rules?: FabricSettings['rules'] | 'none';
  /** For a fabric whose operator has shortened its validity. */
  allowOlder?: boolean;
}

const DEFAULTS: FabricSettings = { supplies: [...KINDS], publish: false, allowLegacyCrypto: false };

export async function requireFabric(db: Reader, name: string): Promise<Fabric> {
  const fabric = (await loadFabrics(db)).find((one) => one.name === name.toLowerCase());
  if (fabric) return fabric;
  throw new Refusal('fabric.not-found', `There is no fabric "${name.slice(0, 100)}". Check its name against the list.`);
}

/** Inside a `change`. Returns the details for its audit record. */
export async function writeFabric(tx: Writer, fabric: Fabric): Promise<Record<string, unknown>> {
  const row = fabricRow(fabric);
  await tx
    .insertInto('fabrics')
    .values(row)
    .onConflict((conflict) => conflict.column('name').doUpdateSet(row))
    .execute();
  await endSessionsOfDeparted(tx, fabric.name);
  const {
    name,
    source,
    settings: { ca, ...settings },
    summary: { digest, entityCount, validUntil },
  } = fabric;
  const signers = fabric.signers.map(parseCertificate).map(fingerprintOf);
  return { fabric: name, source, signers, digest, entityCount, validUntil: isoTime(validUntil), settings };
}

function settingsFrom(input: FabricInput & { ca?: string }, before = DEFAULTS): FabricSettings {
  return {
    supplies: KINDS.filter((kind) => (input.supplies ?? before.supplies).includes(kind)),
    publish: input.publish ?? before.publish,
    allowLegacyCrypto: input.allowLegacyCrypto ?? before.allowLegacyCrypto,
    rules: input.rules === 'none' ? undefined : (input.rules ?? before.rules),
    ca: input.ca ?? before.ca,
  };
}

function noSigner(): Refusal {
  return new Refusal(
    'fabric.no-signer',
    "Give the certificate that signs the fabric. Get it from the federation's operator.",
    { field: 'signers' },
  );
}

function nameFrom(documentName = ''): string {
  const words = documentName
    .toLowerCase()
    .replace(/^(https?|urn):|\.xml$/g, '')
    .match(/[a-z0-9]+/g) ?? ['fabric'];
  return words.join('-').slice(0, 60);
}

function checkName(name: string | undefined): string | undefined {
  if (name === undefined || /^[a-z0-9][a-z0-9-]{0,59}$/i.test(name)) return name?.toLowerCase();
  throw new Refusal('fabric.name', "A fabric's name holds up to 60 letters, digits and dashes.", { field: 'name' });
}

/** Its Name is the signer's to choose, so it alone must not let one federation take another's place. */
function requireSameSigner(namesake: Fabric, signers: string[]): void {
  if (namesake.signers.some((signer) => signers.includes(signer))) return;
  const text = `The fabric "${namesake.name}" has another signer. Give that name to replace it, or a new name to keep both.`;
  throw new Refusal('fabric.name-taken', text, { field: 'name' });
}

/** `basis` is the stored fabric from which signers and settings were taken. */
type Verified = Pick<Fabric, 'name' | 'signers' | 'settings'> & { verified: FabricCopy; basis?: Fabric };

export function changedMeanwhile(): Refusal {
  return new Refusal('metadata.changed-meanwhile', 'It was changed while it was being refreshed. Try again.');
}

/** A download takes time. What an administrator has withdrawn meanwhile must not be written back. */
export function requireUnchanged(basis: Fabric | undefined, current: Fabric | undefined): void {
  if (!basis) return;
  if (!isDeepStrictEqual([basis.signers, basis.settings], [current?.signers, current?.settings])) {
    throw changedMeanwhile();
  }
}

/** Finds which fabric is meant, and verifies the document under that one's signers and settings. */
async function verifyAs(context: Context, source: MetadataSource, input: FabricInput): Promise<Verified> {
  const { location, ca } = 'location' in source ? source : {};
  const fabrics = await loadFabrics(context.store.read);
  const given = checkName(input.name);
  const known = fabrics.find((one) => (given ? one.name === given : location && one.source === location));
  const signers = input.signers?.map(base64Of) ?? known?.signers ?? [];
  if (signers.length === 0) throw noSigner();
  const settings = settingsFrom({ ...input, ca }, known?.settings);
  const document = await readSource(location ? { location, ca: settings.ca } : source);
  const verified = await verifyFabric(document, { ...settings, signers, now: context.clock() });

  const name = given ?? known?.name ?? nameFrom(verified.summary.name);
  const namesake = given || known ? undefined : fabrics.find((one) => one.name === name);
  if (!namesake) return { name, signers, settings, verified, basis: known };
  // Only its Name told that this is a new copy of that fabric, whose rules then hold for it.
  requireSameSigner(namesake, signers);
  const kept = settingsFrom({ ...input, ca }, namesake.settings);
  if (kept.rules === settings.rules) return { name, signers, settings: kept, verified, basis: namesake };
  return verifyAs(context, source, { ...input, name });
}

/** Loads a fabric, or a new copy of one that is there, whole or not at all. Returns its name. */
export async function addFabric(
  context: Context,
  actor: Actor,
  given: MetadataSource,
  input: FabricInput,
): Promise<string> {
  const event = { type: 'fabric.added' };
  const source = 'location' in given && !isUrl(given.location) ? { location: resolve(given.location) } : given;
  const { verified, basis, ...fabric } = await prepare(context, actor, event, () => verifyAs(context, source, input));

  await replaceCopy(context, fabric.name, verified, (install) =>
    change(context, actor, event, async (tx, record) => {
      const before = (await loadFabrics(tx)).find(({ name }) => name === fabric.name);
      requireUnchanged(basis, before);
      const summary = before && !input.allowOlder ? advanceFabric(before.summary, verified.summary) : verified.summary;
      const now = context.clock();
      const details = await writeFabric(tx, {
        ...fabric,
        ...(await install(tx)),
        summary,
        // After an upload, a fabric that has an address keeps being refreshed from it.
        source: 'location' in source ? source.location : before?.source,
        addedAt: before?.addedAt ?? now,
        checkedAt: now,
      });
      record({ type: before ? 'fabric.changed' : 'fabric.added', details });
    }),
  );
  return fabric.name;
}

/** `signers` replace those pinned, but for the fingerprints in `keepSigners`. They count from the next copy on. */
export function configureFabric(
  context: Context,
  actor: Actor,
  name: string,
  input: Pick<FabricInput, 'signers' | 'supplies' | 'publish' | 'allowLegacyCrypto'> & { keepSigners?: string[] },
): Promise<void> {
  return change(context, actor, { type: 'fabric.changed' }, async (tx, record) => {
    requireSystemRole(actor);
    const before = await requireFabric(tx, name);
    const kept = before.signers.filter((one) => input.keepSigners?.includes(fingerprintOf(parseCertificate(one))));
    const signers = input.signers ? [...new Set([...kept, ...input.signers.map(base64Of)])] : before.signers;
    if (signers.length === 0) throw noSigner();
    record({ details: await writeFabric(tx, { ...before, signers, settings: settingsFrom(input, before.settings) }) });
  });
}

/** Its members and their local settings go with it. */
export async function removeFabric(context: Context, actor: Actor, name: string): Promise<void> {
  const ids = await change(context, actor, { type: 'fabric.removed', details: { fabric: name } }, async (tx) => {
    requireSystemRole(actor);
    const fabric = await requireFabric(tx, name);
    const members = await tx
      .deleteFrom('partners')
      .where('fabric', '=', fabric.name)
      .returning(['kind', 'entity_id'])
      .execute();
    for (const { kind, entity_id } of members) {
      await endSessionsFrom(tx, { kind, entityId: entity_id });
      await forgetUnusedKeys(tx, entity_id);
    }
    await tx.deleteFrom('fabrics').where('name', '=', fabric.name).execute();
    return [fabric.copy, fabric.document];
  });
  await dropUnused(context, ids);
}
