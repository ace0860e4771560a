/** Replaces the user CA or the TLS CA: in the stages of any key, or at once after a leak. */
import { requireAdministratorLeft } from '../../accounts/roles/roles.js';
import { type Actor, requireSeesAll, requireSystemRole } from '../../platform/runtime/actor.js';
import { change } from '../../platform/runtime/change.js';
import { prepare } from '../../platform/runtime/prepare.js';
import type { Context } from '../../platform/settings/settings.js';
import type { Reader, Writer } from '../../platform/store/tables.js';
import { Refusal } from '../../platform/util/refusal.js';
import { count } from '../../platform/util/text.js';
import { certificateFromPem, matchesFingerprint, nameText, validityOf } from '../../platform/x509/certificate.js';
import { makeAuthority } from '../keys/create.js';
import { keepFilesCurrent } from '../keys/jobs.js';
import { type KeyRow, keysOf, makeActive, type Stage } from '../keys/rows.js';
import { generationOf, userCrlPath } from './built-in-crl.js';
import type { RevocationReason } from './rows.js';

export const CA_PURPOSES = ['user-ca', 'tls-ca'] as const;
export type CaPurpose = (typeof CA_PURPOSES)[number];

export interface BuiltInCa {
  fingerprint: string;
  purpose: CaPurpose;
  stage: Stage;
  subject: string;
  notAfter: number;
  /** Of a user CA: how many of its certificates are bound and in date, and where its CRL is. */
  certificates?: number;
  crl?: string;
  certificate: string;
}

const subjectOf = ({ certificate }: KeyRow): string => nameText(certificateFromPem(certificate).subject);

function rowsOf(db: Reader, purpose: CaPurpose): Promise<KeyRow[]> {
  return db.selectFrom('keys').selectAll().where('purpose', '=', purpose).orderBy('staged_at').execute();
}

async function countInUse({ clock }: Context, db: Reader, ca: KeyRow): Promise<number> {
  const { total } = await db
    .selectFrom('user_certificates')
    .innerJoin('users', 'users.id', 'user_id')
    .select((select) => select.fn.countAll().as('total'))
    .where((where) => where.and({ binding: 'issued', state: 'bound', issuer: subjectOf(ca) }))
    .where('not_after', '>=', clock())
    .executeTakeFirstOrThrow();
  return Number(total);
}

export async function listBuiltInCas(context: Context, actor: Actor): Promise<BuiltInCa[]> {
  requireSeesAll(actor);
  const cas: BuiltInCa[] = [];
  for (const purpose of CA_PURPOSES) {
    for (const { row, certificate } of await keysOf(context.store, purpose, '')) {
      const forUsers = purpose === 'user-ca' && {
        certificates: await countInUse(context, context.store.read, row),
        crl: userCrlPath(certificate),
      };
      const { id: fingerprint, stage } = row;
      const { notAfter } = validityOf(certificate);
      cas.push({
        fingerprint,
        purpose,
        stage,
        subject: subjectOf(row),
        notAfter,
        ...forUsers,
        certificate: row.certificate,
      });
    }
  }
  return cas;
}

function makeSuccessor(context: Context, actor: Actor, purpose: CaPurpose, type: string): Promise<KeyRow> {
  return prepare(context, actor, { type }, async () => {
    const generations = (await keysOf(context.store, purpose, '')).map(({ certificate }) => generationOf(certificate));
    return makeAuthority(context, purpose, Math.max(1, ...generations) + 1);
  });
}

/** The first stage: the new CA is trusted and is in `certs/`, and issues nothing yet. Returns its fingerprint. */
export async function publishCa(context: Context, actor: Actor, purpose: CaPurpose): Promise<string> {
  const row = await makeSuccessor(context, actor, purpose, 'key.published');
  await change(context, actor, { type: 'key.published', details: { purpose, fingerprint: row.id } }, async (tx) => {
    if ((await rowsOf(tx, purpose)).some(({ stage }) => stage === 'next')) {
      throw new Refusal('key.pending', `A new ${purpose} is already published. Activate or retire it first.`);
    }
    await tx
      .insertInto('keys')
      .values({ ...row, stage: 'next' })
      .execute();
  });
  await keepFilesCurrent(context);
  return row.id;
}

/** `name` is 8 or more digits of a fingerprint, or a purpose, which stands for its oldest CA at `stage`. */
async function requireCa(db: Reader, name: string, stage: Stage): Promise<KeyRow> {
  const rows = [...(await rowsOf(db, 'user-ca')), ...(await rowsOf(db, 'tls-ca'))];
  const row =
    rows.find((one) => one.purpose === name && one.stage === stage) ??
    rows.find(({ id }) => matchesFingerprint(id, name));
  if (!row) throw new Refusal('key.not-found', 'There is no such built-in CA. "affiant certs ca list" shows them.');
  return row;
}

/** The second stage: it issues from now on. The CA that was active is still trusted, and still signs its CRL. */
export async function activateCa(context: Context, actor: Actor, name: string): Promise<void> {
  await change(context, actor, { type: 'key.activated' }, async (tx, record) => {
    requireSystemRole(actor);
    const row = await requireCa(tx, name, 'next');
    const { id, purpose, stage, certificate } = row;
    const now = context.clock();
    if (stage === 'active') throw new Refusal('key.active', 'That CA is active already.');
    if (now > validityOf(certificateFromPem(certificate)).notAfter) {
      throw new Refusal('key.unfit', 'That CA has expired.');
    }
    await makeActive(tx, row, now);
    record({ details: { purpose, fingerprint: id } });
  });
  await keepFilesCurrent(context);
}

/** Revokes what these user CAs issued, which also ends the sessions that rest on it. Returns how many. */
async function revokeIssued(
  context: Context,
  tx: Writer,
  actor: Actor,
  cas: readonly KeyRow[],
  reason: RevocationReason,
): Promise<number> {
  const issuers = cas.map(subjectOf);
  const usable = await tx
    .selectFrom('user_certificates')
    .select(['user_id', 'issuer', 'binding'])
    .where('state', '=', 'bound')
    .where('not_after', '>=', context.clock())
    .execute();
  const isLost = ({ issuer, binding }: (typeof usable)[number]): boolean =>
    binding === 'issued' && issuers.includes(issuer);
  const withAnother = new Set(usable.filter((row) => !isLost(row)).map((row) => row.user_id));
  const losing = usable.filter(isLost).map((row) => row.user_id);
  await requireAdministratorLeft(
    context,
    tx,
    actor,
    losing.filter((id) => !withAnother.has(id)),
  );
  await tx
    .updateTable('user_certificates')
    .set({ state: 'revoked', ended_at: context.clock(), reason })
    .where((where) => where.and({ binding: 'issued', state: 'bound' }))
    .where('issuer', 'in', issuers)
    .execute();
  return losing.length;
}

async function deleteCa(tx: Writer, { id, purpose, certificate }: KeyRow): Promise<void> {
  await tx.deleteFrom('keys').where('id', '=', id).execute();
  if (purpose === 'tls-ca') await tx.insertInto('retired_cas').values({ id, certificate }).execute();
}

/** The last stage: the CA is deleted. While users still hold its certificates, that needs `revoke`. */
export async function retireCa(context: Context, actor: Actor, name: string, { revoke = false } = {}): Promise<void> {
  await change(context, actor, { type: 'key.retired' }, async (tx, record) => {
    requireSystemRole(actor);
    const row = await requireCa(tx, name, 'previous');
    if (row.stage === 'active') {
      throw new Refusal('key.active', 'The active CA cannot be retired. Publish and activate another first.');
    }
    const inUse = await countInUse(context, tx, row);
    if (inUse > 0 && !revoke) {
      throw new Refusal(
        'key.in-use',
        `Users still hold ${count(inUse, 'certificate')} from that CA. Issue new ones, then retire it with --revoke.`,
      );
    }
    const revoked = await revokeIssued(context, tx, actor, [row], 'replaced');
    await deleteCa(tx, row);
    record({ details: { purpose: row.purpose, fingerprint: row.id, revoked } });
  });
  await keepFilesCurrent(context);
}

/** After a leak: a new CA is active, every earlier one is deleted, and all that they issued is revoked. */
export async function replaceCa(
  context: Context,
  actor: Actor,
  purpose: CaPurpose,
): Promise<{ fingerprint: string; revoked: number }> {
  const row = await makeSuccessor(context, actor, purpose, 'key.replaced');
  const revoked = await change(context, actor, { type: 'key.replaced' }, async (tx, record) => {
    const earlier = await rowsOf(tx, purpose);
    const total = await revokeIssued(context, tx, actor, earlier, 'compromised');
    for (const ca of earlier) await deleteCa(tx, ca);
    await tx.insertInto('keys').values(row).execute();
    record({ details: { purpose, fingerprint: row.id, retired: earlier.map(({ id }) => id), revoked: total } });
    return total;
  });
  await keepFilesCurrent(context);
  return { fingerprint: row.id, revoked };
}
