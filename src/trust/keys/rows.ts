import { createPrivateKey, type KeyObject, type X509Certificate } from 'node:crypto';
import type { Core } from '../../platform/runtime/core.js';
import { cached } from '../../platform/store/cached.js';
import type { Writer } from '../../platform/store/tables.js';
import { certificateFromPem, fingerprintOf } from '../../platform/x509/certificate.js';
import type { Credentials } from '../../platform/x509/credentials.js';

export const XML_PURPOSES = ['signing', 'encryption'] as const;
export type XmlPurpose = (typeof XML_PURPOSES)[number];
export type KeyPurpose = XmlPurpose | 'user-ca' | 'tls-ca';

/** A key is published as `next`, used while `active`, and stays as `previous` until it is retired. */
export type Stage = 'next' | 'active' | 'previous';

export interface KeyRow {
  id: string;
  purpose: KeyPurpose;
  /** The entity ID of the system that the key is kept for, or empty for the instance's own. */
  owner: string;
  stage: Stage;
  staged_at: number;
  origin: 'generated' | 'imported';
  certificate: string;
  sealed_key: string | null;
  token_label: string | null;
}

declare module '../../platform/store/tables.js' {
  interface Tables {
    keys: KeyRow;
    retired_cas: { id: string; certificate: string };
    key_pins: { partner: string; key_id: string };
  }
}

export interface Key {
  row: KeyRow;
  certificate: X509Certificate;
}

/** The active key first, then the next, then previous ones. */
export const keysOf = cached(async (db, purpose: KeyPurpose, owner: string): Promise<Key[]> => {
  const rows = await db
    .selectFrom('keys')
    .selectAll()
    .where((where) => where.and({ purpose, owner }))
    .orderBy('stage')
    .orderBy('staged_at', 'desc')
    .execute();
  return rows.map((row) => ({ row, certificate: certificateFromPem(row.certificate) }));
});

export function rowFor(
  { vault, clock }: Core,
  { certificate, privateKey }: Pick<Credentials, 'certificate'> & Partial<Credentials>,
  columns: Pick<KeyRow, 'purpose'> & Partial<KeyRow>,
): KeyRow {
  const id = fingerprintOf(certificate);
  return {
    id,
    owner: '',
    stage: 'active',
    staged_at: clock(),
    origin: 'generated',
    certificate: certificate.toString(),
    // Sealed to its certificate, so that a row cannot be given another's key.
    sealed_key: privateKey ? vault.seal(`key ${id}`, privateKey.export({ type: 'pkcs8', format: 'der' })) : null,
    token_label: null,
    ...columns,
  };
}

/** The key that was active stays, as a previous one. */
export async function makeActive(tx: Writer, { id, purpose, owner }: KeyRow, now: number): Promise<void> {
  await tx
    .updateTable('keys')
    .set({ stage: 'previous', staged_at: now })
    .where((where) => where.and({ purpose, owner, stage: 'active' }))
    .execute();
  await tx.updateTable('keys').set({ stage: 'active', staged_at: now }).where('id', '=', id).execute();
}

const opened = new WeakMap<KeyRow, KeyObject>();

export function privateKeyOf({ vault }: Core, { row }: Key): KeyObject {
  let key = opened.get(row);
  if (!key) {
    key = createPrivateKey({ key: vault.open(`key ${row.id}`, row.sealed_key ?? ''), type: 'pkcs8', format: 'der' });
    opened.set(row, key);
  }
  return key;
}
