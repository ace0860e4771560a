import { requireAdministratorLeft, requireControls } from '../../accounts/roles/roles.js';
import { changeUser, showUser } from '../../accounts/users/user-admin.js';
import type { Actor } from '../../platform/runtime/actor.js';
import type { Context } from '../../platform/settings/settings.js';
import type { Reader } from '../../platform/store/tables.js';
import { Refusal } from '../../platform/util/refusal.js';
import { matchesFingerprint, plainHex, validityOf } from '../../platform/x509/certificate.js';
import { readCertificate, readCertificates } from '../../platform/x509/read.js';
import { judgeChain, type PathVerdict } from '../revocation/check.js';
import { storedData } from '../revocation/data.js';
import { agencyAuthorities, speaksFor, type UserAuthority } from './authorities.js';
import {
  certificateAuditDetails,
  type Binding,
  boundRow,
  type CertificateRow,
  holderOfCertificate,
  type RevocationReason,
} from './rows.js';

export interface UserCertificate {
  fingerprint: string;
  subject: string;
  issuer: string;
  serial: string;
  notAfter: number;
  binding: Binding;
  boundAt: number;
  /** Its status in Affiant's own records. Whether an agency's CA has revoked it is checked at sign-in. */
  status: 'valid' | 'expired' | 'revoked' | 'unbound';
  endedAt: number | null;
  reason: RevocationReason | null;
}

export function toCertificate(row: CertificateRow, now: number): UserCertificate {
  const { fingerprint, subject, issuer, serial, binding, state, reason } = row;
  const validity = now > row.not_after ? 'expired' : 'valid';
  const status = state === 'bound' ? validity : state;
  return {
    fingerprint,
    subject,
    issuer,
    serial,
    notAfter: row.not_after,
    binding,
    boundAt: row.bound_at,
    status,
    endedAt: row.ended_at,
    reason,
  };
}

function rowsOf(db: Reader, userId: string): Promise<CertificateRow[]> {
  return db
    .selectFrom('user_certificates')
    .selectAll()
    .where('user_id', '=', userId)
    .orderBy('bound_at', 'desc')
    .execute();
}

/** Every certificate that the user has had, newest first. */
export async function listCertificates(context: Context, actor: Actor, username: string): Promise<UserCertificate[]> {
  const user = await showUser(context, actor, username);
  return (await rowsOf(context.store.read, user.id)).map((row) => toCertificate(row, context.clock()));
}

/** As at a sign-in, but a card may be bound before its first day, and before its CA's CRL is loaded. */
async function judgeForBinding(
  context: Context,
  file: Uint8Array | string,
): Promise<(PathVerdict & { authority: UserAuthority })[]> {
  const certificate = readCertificate(file, 'The file');
  const chain = [certificate, ...readCertificates(file, 'The file')] as const;
  const firstUse = Math.max(context.clock(), validityOf(certificate).notBefore);
  const verdicts = [];
  for (const authority of await agencyAuthorities(context)) {
    const policy = { ...authority, requireStatus: false, ocsp: undefined };
    verdicts.push({ authority, ...(await judgeChain(await storedData(context, policy, firstUse), policy, chain)) });
  }
  return verdicts;
}

/** Binds a certificate from an agency's own CA. The file may hold its intermediates too. */
export async function bindCertificate(
  context: Context,
  actor: Actor,
  username: string,
  file: Uint8Array | string,
): Promise<UserCertificate> {
  // A file that cannot be read is refused below, after the actor's rights and with an audit record.
  const verdicts = await judgeForBinding(context, file).catch((error: unknown) => {
    if (error instanceof Refusal && ['certificate.unreadable', 'certificate.ambiguous'].includes(error.code)) return [];
    throw error;
  });
  return changeUser(context, actor, 'certificate.bound', username, async (tx, user, record) => {
    await requireControls(tx, actor, user);
    const certificate = readCertificate(file, 'The file');
    const row = boundRow(certificate, user.id, 'explicit', context.clock());
    const holder = await holderOfCertificate(tx, certificate);
    if (holder?.state === 'revoked') {
      throw new Refusal('certificate.revoked', 'That certificate was revoked, and cannot be bound again.');
    }
    if (holder?.binding === 'issued' || (holder?.state === 'bound' && holder.agency !== null)) {
      const whose = holder.user_id === user.id ? user.username : 'another account';
      throw new Refusal('certificate.taken', `That certificate is already bound to ${whose}.`);
    }

    const own = verdicts.filter(({ authority }) => speaksFor(authority, user.agency));
    const verdict = own.find(({ refusal }) => !refusal) ?? own.find(({ path }) => path.length > 0);
    if (!verdict) {
      throw new Refusal(
        'certificate.untrusted',
        `No CA that is trusted for ${user.agency} issued that certificate. Add "${row.issuer}" as a certificate authority.`,
      );
    }
    if (verdict.refusal) throw verdict.refusal;

    await tx
      .insertInto('user_certificates')
      .values(row)
      .onConflict((conflict) => conflict.column('fingerprint').doUpdateSet(row))
      .execute();
    record({ details: certificateAuditDetails(row) });
    return toCertificate(row, context.clock());
  });
}

/** A fingerprint or a serial number, as any tool prints it, or the first 8 or more digits of the fingerprint. */
function isNamed({ fingerprint, serial }: CertificateRow, name: string): boolean {
  return matchesFingerprint(fingerprint, name) || plainHex(name).replace(/^0+/, '') === serial.replace(/^0+/, '');
}

/** Those of the `open` certificates that renew one of the `chosen`, and are not chosen themselves. */
async function unusedRenewals(db: Reader, chosen: CertificateRow[], open: CertificateRow[]): Promise<CertificateRow[]> {
  const fingerprints = chosen.map(({ fingerprint }) => fingerprint);
  const renewals = await db
    .selectFrom('certificate_renewals')
    .selectAll()
    .where('predecessor', 'in', fingerprints)
    .execute();
  return open.filter((row) => !chosen.includes(row) && renewals.some(({ successor }) => successor === row.fingerprint));
}

function endBindings(
  context: Context,
  actor: Actor,
  username: string,
  state: 'revoked' | 'unbound',
  { fingerprint, reason }: { fingerprint?: string; reason?: RevocationReason },
): Promise<UserCertificate[]> {
  return changeUser(context, actor, `certificate.${state}`, username, async (tx, user, record) => {
    await requireControls(tx, actor, user);
    const open = (await rowsOf(tx, user.id)).filter(
      (row) => row.state === 'bound' || (row.state === 'unbound' && state === 'revoked'),
    );
    const chosen = open.filter((row) => fingerprint === undefined || isNamed(row, fingerprint));
    if (chosen.length === 0) {
      throw new Refusal(
        'certificate.not-found',
        `${user.username} has no ${fingerprint === undefined ? '' : 'such '}certificate that is still bound.`,
      );
    }
    if (state === 'unbound' && chosen.some(({ binding }) => binding === 'issued')) {
      throw new Refusal(
        'certificate.built-in',
        'A certificate from the built-in CA belongs to its account permanently. Revoke it instead.',
      );
    }
    // Whoever had the certificate may have renewed it.
    if (state === 'revoked' && reason !== 'replaced') chosen.push(...(await unusedRenewals(tx, chosen, open)));
    const isUsable = (row: CertificateRow): boolean => toCertificate(row, context.clock()).status === 'valid';
    if (open.filter(isUsable).every((row) => chosen.includes(row))) {
      await requireAdministratorLeft(context, tx, actor, [user.id]);
    }

    const ending = { state, ended_at: context.clock(), reason: reason ?? null };
    await tx
      .updateTable('user_certificates')
      .set(ending)
      .where(
        'fingerprint',
        'in',
        chosen.map((row) => row.fingerprint),
      )
      .execute();
    for (const row of chosen) record({ details: { ...certificateAuditDetails(row), reason } });
    return chosen.map((row) => toCertificate({ ...row, ...ending }, context.clock()));
  });
}

/** All of the user's certificates, or one. It is permanent, and also blocks a certificate from an agency's CA. */
export function revokeCertificates(
  context: Context,
  actor: Actor,
  username: string,
  { fingerprint, reason = 'unspecified' }: { fingerprint?: string; reason?: RevocationReason } = {},
): Promise<UserCertificate[]> {
  return endBindings(context, actor, username, 'revoked', { fingerprint, reason });
}

/** Undoes a binding to an agency CA's certificate, which can then be bound to any account. */
export function unbindCertificate(
  context: Context,
  actor: Actor,
  username: string,
  fingerprint: string,
): Promise<UserCertificate[]> {
  return endBindings(context, actor, username, 'unbound', { fingerprint });
}
