import type { X509Certificate } from 'node:crypto';
import { prepared } from '../../platform/store/prepared.js';
import type { Reader, Writer } from '../../platform/store/tables.js';
import { fingerprintOf, nameText, validityOf } from '../../platform/x509/certificate.js';
import { tbsFieldsOf, serialText } from '../../platform/x509/fields.js';

/** The CRLReason of each (RFC 5280 5.3.1). */
export const REVOCATION_REASONS = { unspecified: 0, compromised: 1, transferred: 3, replaced: 4, departed: 5 } as const;
export type RevocationReason = keyof typeof REVOCATION_REASONS;

/** `issued` by the built-in CA, `explicit` by an administrator, or by a name or an attribute at a sign-in. */
export type Binding = 'issued' | 'explicit' | 'upn' | 'subject' | 'attribute';

/** Those that a sign-in makes, by matching the certificate to a user. */
export const MATCHED_BINDINGS: readonly Binding[] = ['upn', 'subject', 'attribute'];

export interface CertificateRow {
  fingerprint: string;
  user_id: string;
  binding: Binding;
  subject: string;
  issuer: string;
  serial: string;
  not_after: number;
  bound_at: number;
  state: 'bound' | 'unbound' | 'revoked';
  ended_at: number | null;
  reason: RevocationReason | null;
}

declare module '../../platform/store/tables.js' {
  interface Tables {
    user_certificates: CertificateRow;
    /** A renewed certificate that has not been used yet, and the one that ends when it is. */
    certificate_renewals: { successor: string; predecessor: string };
  }
}

function recordedFields(
  certificate: X509Certificate,
): Pick<CertificateRow, 'subject' | 'issuer' | 'serial' | 'not_after'> {
  return {
    subject: nameText(certificate.subject).replaceAll('\0', '\uFFFD'),
    issuer: nameText(certificate.issuer),
    serial: serialText(tbsFieldsOf(certificate).serial),
    not_after: validityOf(certificate).notAfter,
  };
}

export function boundRow(certificate: X509Certificate, userId: string, binding: Binding, now: number): CertificateRow {
  return {
    fingerprint: fingerprintOf(certificate),
    user_id: userId,
    binding,
    ...recordedFields(certificate),
    bound_at: now,
    state: 'bound',
    ended_at: null,
    reason: null,
  };
}

export function certificateAuditDetails({
  fingerprint,
  subject,
  issuer,
  serial,
  binding,
}: CertificateRow): Record<string, string> {
  return { fingerprint, subject, issuer, serial, binding };
}

/** Inside the caller's transaction, which has checked the right to do so. Gives the row, unless it was not bound. */
export function markRevoked(
  tx: Writer,
  fingerprint: string,
  reason: RevocationReason,
  now: number,
): Promise<CertificateRow | undefined> {
  return tx
    .updateTable('user_certificates')
    .set({ state: 'revoked', ended_at: now, reason })
    .where((row) => row.and({ fingerprint, state: 'bound' }))
    .returningAll()
    .executeTakeFirst();
}

/** `agency` is null once the user is removed. */
export type CertificateHolder = Pick<CertificateRow, 'user_id' | 'binding' | 'state'> & { agency: string | null };

const holders = prepared((db, fingerprint: string) =>
  db
    .selectFrom('user_certificates')
    .leftJoin('users', 'users.id', 'user_id')
    .select(['user_id', 'binding', 'state', 'agency'])
    .where('fingerprint', '=', fingerprint),
);

export async function holderOf(db: Reader, fingerprint: string): Promise<CertificateHolder | undefined> {
  return (await holders(db, fingerprint))[0];
}

/**
 * Anyone can rewrite an ECDSA signature so that it still verifies (signature malleability), which gives the same
 * certificate another fingerprint. Such a copy is revoked with the recorded one, and no sign-in binds it anew.
 */
export async function holderOfCertificate(
  db: Reader,
  certificate: X509Certificate,
): Promise<CertificateHolder | undefined> {
  const holder = await holderOf(db, fingerprintOf(certificate));
  if (holder) return holder;
  const { subject, issuer, serial, not_after } = recordedFields(certificate);
  const rows = await db
    .selectFrom('user_certificates')
    .leftJoin('users', 'users.id', 'user_id')
    .select(['user_id', 'binding', 'state', 'agency', 'subject', 'issuer'])
    // The index begins with the state.
    .where('state', 'in', ['bound', 'unbound', 'revoked'])
    .where((row) => row.and({ not_after, serial }))
    .execute();
  const copies = rows.filter((row) => row.subject === subject && row.issuer === issuer);
  const [copy] = copies;
  return copies.find(({ state }) => state === 'revoked') ?? (copy && { ...copy, state: 'unbound' });
}
