/** What users do with their own certificates: renew one before it expires, and report one lost. */
import { selfActor } from '../../accounts/roles/self-actor.js';
import { requireUsable } from '../../accounts/users/status.js';
import { changeUser, endSessions } from '../../accounts/users/user-admin.js';
import type { User } from '../../accounts/users/users.js';
import type { Recorder } from '../../platform/runtime/change.js';
import type { Context } from '../../platform/settings/settings.js';
import type { Reader, Writer } from '../../platform/store/tables.js';
import { Refusal } from '../../platform/util/refusal.js';
import { DAY } from '../../platform/util/time.js';
import { fingerprintOf } from '../../platform/x509/certificate.js';
import { bindIssued, type CertificateDownload, makeDownload } from '../../trust/certificates/issue.js';
import {
  certificateAuditDetails,
  holderOf,
  markRevoked,
  type RevocationReason,
} from '../../trust/certificates/rows.js';
import { sessionEnded, type Subject } from '../subject.js';

export const RENEWAL_PERIOD = 30 * DAY;

interface ExpiringCertificate {
  fingerprint: string;
  notAfter: number;
  /** Only the built-in CA's can be renewed here. */
  isRenewable: boolean;
}

/** The user's certificates that expire within 30 days, the soonest first. */
export async function expiringCertificates(context: Context, db: Reader, user: User): Promise<ExpiringCertificate[]> {
  const now = context.clock();
  const rows = await db.selectFrom('user_certificates').selectAll().where('user_id', '=', user.id).execute();
  return rows
    .filter(({ state, not_after }) => state === 'bound' && not_after > now && not_after <= now + RENEWAL_PERIOD)
    .map((row) => ({ fingerprint: row.fingerprint, notAfter: row.not_after, isRenewable: row.binding === 'issued' }))
    .sort((one, other) => one.notAfter - other.notAfter);
}

async function revoke(
  context: Context,
  tx: Writer,
  record: Recorder,
  fingerprint: string,
  reason: RevocationReason,
): Promise<void> {
  const row = await markRevoked(tx, fingerprint, reason, context.clock());
  if (row) record({ type: 'certificate.revoked', details: { ...certificateAuditDetails(row), reason } });
}

/** Forgets the renewal with this certificate at one end, and gives it. */
function takeRenewal(
  tx: Writer,
  end: 'successor' | 'predecessor',
  fingerprint: string,
): Promise<{ successor: string; predecessor: string } | undefined> {
  return tx.deleteFrom('certificate_renewals').where(end, '=', fingerprint).returningAll().executeTakeFirst();
}

async function requireRenewable(context: Context, db: Reader, user: User, fingerprint: string): Promise<void> {
  const expiring = await expiringCertificates(context, db, user);
  if (expiring.some((one) => one.fingerprint === fingerprint && one.isRenewable)) return;
  const message = 'Only a certificate from this service can be renewed here, and only in its last 30 days.';
  throw new Refusal('renewal.not-due', message);
}

/** Issues a successor under a new key. The caller has checked that the sign-in is recent. */
export async function renewCertificate(
  context: Context,
  { user, principal }: Subject,
  fingerprint: string,
  address?: string,
): Promise<CertificateDownload> {
  // Neither a code, which can be phished, nor a partner's word may earn a certificate.
  if (!principal.certificate && !principal.passkey) {
    throw new Refusal('renewal.sign-in', 'To renew a certificate, sign out, and sign in with it or with a passkey.');
  }
  await requireRenewable(context, context.store.read, user, fingerprint);
  const download = await makeDownload(context, user.username);
  await changeUser(
    context,
    selfActor(user, address),
    'certificate.issued',
    user.username,
    async (tx, current, record) => {
      requireUsable(context, current);
      if (current.id !== user.id || current.sessionEpoch !== user.sessionEpoch) throw sessionEnded();
      await requireRenewable(context, tx, current, fingerprint);
      // A download that was never used may be lying anywhere.
      const earlier = await takeRenewal(tx, 'predecessor', fingerprint);
      if (earlier) await revoke(context, tx, record, earlier.successor, 'replaced');
      const details = await bindIssued(context, tx, current, download.certificate);
      const successor = fingerprintOf(download.certificate);
      await tx.insertInto('certificate_renewals').values({ successor, predecessor: fingerprint }).execute();
      record({ details: { ...details, renews: fingerprint } });
    },
  );
  return download;
}

/** Called after a whole sign-in with a certificate. If that one is a renewal, its predecessor ends. */
export async function completeRenewal(
  context: Context,
  user: User,
  fingerprint: string,
  address?: string,
): Promise<void> {
  const renewals = context.store.read.selectFrom('certificate_renewals').select('successor');
  if (!(await renewals.where('successor', '=', fingerprint).executeTakeFirst())) return;
  await changeUser(
    context,
    selfActor(user, address),
    'certificate.renewed',
    user.username,
    async (tx, _user, record) => {
      const renewal = await takeRenewal(tx, 'successor', fingerprint);
      record({ details: { fingerprint, renews: renewal?.predecessor } });
      if (renewal) await revoke(context, tx, record, renewal.predecessor, 'replaced');
    },
  );
}

/** Revokes one of the user's own certificates, with an unused renewal of it, and ends all their sessions. */
export function reportCertificateLost(
  context: Context,
  user: User,
  fingerprint: string,
  address?: string,
): Promise<void> {
  return changeUser(
    context,
    selfActor(user, address),
    'certificate.revoked',
    user.username,
    async (tx, _user, record) => {
      const holder = await holderOf(tx, fingerprint);
      if (holder?.user_id !== user.id || holder.state !== 'bound') {
        throw new Refusal('certificate.not-found', 'You have no such certificate that still works.');
      }
      await revoke(context, tx, record, fingerprint, 'compromised');
      const renewal = await takeRenewal(tx, 'predecessor', fingerprint);
      if (renewal) await revoke(context, tx, record, renewal.successor, 'compromised');
      await endSessions(tx, user.id);
    },
  );
}
