import { type Actor, requireSystemRole } from '../../platform/runtime/actor.js';
import { change } from '../../platform/runtime/change.js';
import { prepare } from '../../platform/runtime/prepare.js';
import type { Context } from '../../platform/settings/settings.js';
import type { Reader } from '../../platform/store/tables.js';
import { Refusal } from '../../platform/util/refusal.js';
import { certificateFromPem, matchesFingerprint, validityOf } from '../../platform/x509/certificate.js';
import { writeCertificateCopies } from './copies.js';
import { type ImportedKey, importKey } from './import.js';
import { makeXmlKey } from './make.js';
import { type KeyRow, makeActive, rowFor, XML_PURPOSES, type XmlPurpose } from './rows.js';

interface Publication {
  purpose: XmlPurpose;
  /** The entity ID of a system that Affiant keeps a signing key for. */
  system?: string;
  /** Without one, Affiant makes the key. */
  imported?: ImportedKey;
  /** The active key that the caller saw. If another node has replaced it since, nothing is published. */
  succeeds?: string;
}

function detailsOf({ id, purpose, owner }: KeyRow): { app?: string; details: Record<string, string> } {
  return { app: owner || undefined, details: { purpose, fingerprint: id } };
}

/** A signing or encryption key, by 8 or more digits of its fingerprint. */
export async function requireKey(db: Reader, fingerprint: string): Promise<KeyRow> {
  const rows = await db.selectFrom('keys').selectAll().where('purpose', 'in', XML_PURPOSES).execute();
  const row = rows.find(({ id }) => matchesFingerprint(id, fingerprint));
  if (!row) {
    throw new Refusal(
      'key.not-found',
      'There is no signing or encryption key with that fingerprint. "affiant keys list" shows them.',
    );
  }
  return row;
}

/** The first stage: metadata lists the key, and nothing is signed with it yet. Returns its fingerprint. */
export async function publishKey(
  context: Context,
  actor: Actor,
  { purpose, system = '', imported, succeeds }: Publication,
): Promise<string> {
  const event = { type: 'key.published', app: system || undefined };
  const made = await prepare(context, actor, event, async () =>
    imported
      ? importKey(context, purpose, imported)
      : rowFor(context, await makeXmlKey(context, purpose, system), { purpose }),
  );
  const row: KeyRow = { ...made, owner: system, stage: 'next' };

  await change(context, actor, event, async (tx, record) => {
    const all = await tx.selectFrom('keys').selectAll().execute();
    const keySet = all.filter((key) => key.purpose === purpose && key.owner === system);
    const active = keySet.find(({ stage }) => stage === 'active');
    if (!active) throw new Refusal('key.not-found', `No ${purpose} key is kept for "${system}".`);
    if (keySet.some(({ stage }) => stage === 'next') || (succeeds ?? active.id) !== active.id) {
      throw new Refusal('key.pending', `A new ${purpose} key is already published. Activate or retire it first.`);
    }
    if (all.some(({ id }) => id === row.id)) {
      throw new Refusal('key.duplicate', 'That certificate is already in use here. Each purpose needs its own.');
    }
    await tx.insertInto('keys').values(row).execute();
    record(detailsOf(row));
  });
  return row.id;
}

/** The second stage. It also goes back to a previous key. The key that was active stays, as a previous one. */
export async function activateKey(context: Context, actor: Actor, fingerprint: string): Promise<void> {
  await change(context, actor, { type: 'key.activated' }, async (tx, record) => {
    requireSystemRole(actor);
    const row = await requireKey(tx, fingerprint);
    const now = context.clock();
    const { notBefore, notAfter } = validityOf(certificateFromPem(row.certificate));
    if (row.stage === 'active') throw new Refusal('key.active', 'That key is active already.');
    if (now < notBefore || now > notAfter) throw new Refusal('key.unfit', "That key's certificate is not valid today.");
    await makeActive(tx, row, now);
    record(detailsOf(row));
  });
  await writeCertificateCopies(context);
}

/** The last stage: the key leaves the metadata and the database. A key that is only published can be withdrawn so. */
export function retireKey(context: Context, actor: Actor, fingerprint: string): Promise<void> {
  return change(context, actor, { type: 'key.retired' }, async (tx, record) => {
    requireSystemRole(actor);
    const row = await requireKey(tx, fingerprint);
    if (row.stage === 'active') {
      throw new Refusal('key.active', 'The active key cannot be retired. Publish and activate another first.');
    }
    const pinned = await tx.selectFrom('key_pins').select('partner').where('key_id', '=', row.id).execute();
    if (pinned.length > 0) {
      throw new Refusal('key.pinned', 'Partners are still pinned to that key. Unpin them first.', {
        problems: pinned.map(({ partner }) => partner),
      });
    }
    await tx.deleteFrom('keys').where('id', '=', row.id).execute();
    record(detailsOf(row));
  });
}
