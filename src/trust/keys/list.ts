import { type Actor, requireSeesAll } from '../../platform/runtime/actor.js';
import type { Context } from '../../platform/settings/settings.js';
import { nameText, validityOf } from '../../platform/x509/certificate.js';
import { manualFollowers } from './followers.js';
import { pins } from './keyring.js';
import { keysOf, type KeyPurpose, type KeyRow, type Stage } from './rows.js';
import { type RolloverStep, stepFor } from './schedule.js';

export interface KeySummary {
  fingerprint: string;
  purpose: KeyPurpose;
  /** The system that it is kept for. */
  system?: string;
  stage: Stage;
  origin: 'generated' | 'imported' | 'pkcs11';
  subject: string;
  notAfter: number;
  pinned: string[];
  /** For a key that is published but not active: those who must be given it by hand, or pinned. */
  notFollowing?: string[];
  scheduled?: RolloverStep;
  certificate: string;
}

const ORDER: KeyPurpose[] = ['signing', 'encryption', 'user-ca', 'tls-ca'];

/** The instance's own keys first. */
export async function listKeys(context: Context, actor: Actor): Promise<KeySummary[]> {
  requireSeesAll(actor);
  const { store } = context;
  const owners = await store.read
    .selectFrom('keys')
    .select('owner')
    .distinct()
    .where('owner', '<>', '')
    .orderBy('owner')
    .execute();
  const keySets = await Promise.all([
    ...ORDER.map((purpose) => keysOf(store, purpose, '')),
    ...owners.map(({ owner }) => keysOf(store, 'signing', owner)),
  ]);
  const partners = [...(await pins(store))];
  const isUpcoming = ({ stage, owner }: KeyRow): boolean => stage === 'next' && owner === '';
  const manual = keySets.flat().some(({ row }) => isUpcoming(row)) ? await manualFollowers(store.read) : undefined;
  const unpinned = manual?.signing.filter((name) => !partners.some(([partner]) => partner === name));
  // A pin keeps a partner on a signing key, and does nothing for encryption.
  const notFollowing = ({ purpose }: KeyRow): string[] | undefined =>
    purpose === 'signing' ? unpinned : manual?.encryption;
  return keySets.flatMap((keySet) =>
    keySet.map((key) => {
      const { row, certificate } = key;
      const pinned = partners.flatMap(([partner, id]) => (id === row.id ? partner : [])).sort();
      return {
        fingerprint: row.id,
        purpose: row.purpose,
        system: row.owner || undefined,
        stage: row.stage,
        origin: row.token_label === null ? row.origin : 'pkcs11',
        subject: nameText(certificate.subject),
        notAfter: validityOf(certificate).notAfter,
        pinned,
        notFollowing: isUpcoming(row) ? notFollowing(row) : undefined,
        scheduled: stepFor(context, key, keySet, pinned.length > 0),
        certificate: row.certificate,
      };
    }),
  );
}
