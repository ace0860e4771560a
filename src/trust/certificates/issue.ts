import { getFips, type KeyObject, type X509Certificate } from 'node:crypto';
import { requireControls } from '../../accounts/roles/roles.js';
import { changeUser } from '../../accounts/users/user-admin.js';
import { type User, userByName } from '../../accounts/users/users.js';
import type { Actor } from '../../platform/runtime/actor.js';
import type { Context } from '../../platform/settings/settings.js';
import type { Writer } from '../../platform/store/tables.js';
import { readableCode } from '../../platform/util/random.js';
import { Refusal } from '../../platform/util/refusal.js';
import { certificateFromPem } from '../../platform/x509/certificate.js';
import { requestedKey } from '../../platform/x509/csr.js';
import { newRsaKey } from '../../platform/x509/generate.js';
import { authorityOf } from '../keys/keyring.js';
import { certify } from '../keys/make.js';
import { userCrlPath } from './built-in-crl.js';
import { certificateAuditDetails, boundRow } from './rows.js';

interface IssueOptions {
  /** A PKCS #10 request, for a key that never leaves the user's device. */
  csr?: Uint8Array | string;
  days?: number;
  /** For the PFX. */
  passphrase?: string;
  /** Also writes the PFX for older systems. */
  legacy?: boolean;
  /** A private key to certify in place of a new one. */
  key?: KeyObject;
}

/** The key and the PFX are not kept, so this is the only time that they can be handed over. */
interface IssuedCertificate {
  certificate: X509Certificate;
  privateKey?: KeyObject;
  pfx?: Buffer;
  /** Absent in FIPS mode, which has no Triple DES. */
  legacyPfx?: Buffer;
}

/** A new certificate for its own user to install, under a generated passphrase. */
export interface CertificateDownload extends Pick<IssuedCertificate, 'certificate' | 'legacyPfx'> {
  pfx: Buffer;
  passphrase: string;
}

const MAX_DAYS = 3650;

async function make(
  context: Context,
  username: string,
  { csr, days, passphrase = '', key, legacy }: IssueOptions,
): Promise<IssuedCertificate> {
  const { federation, idp, url, certificates, keys } = context.settings;
  if (days !== undefined && !(Number.isInteger(days) && days >= 1 && days <= MAX_DAYS)) {
    throw new Refusal('certificate.days', `A certificate can last from 1 to ${MAX_DAYS} days.`, { field: 'days' });
  }
  const issuer = await authorityOf(context, 'user-ca');
  const subjectKey = csr === undefined ? (key ?? (await newRsaKey(keys.bits))) : requestedKey(csr);
  const certificate = await certify(context, {
    profile: 'client',
    commonName: username,
    organization: `${federation} ${idp}`,
    key: subjectKey,
    issuer,
    days: days ?? certificates.lifetimeDays,
    crlUrl: url + userCrlPath(issuer.certificate),
  });
  if (csr !== undefined) return { certificate };
  const { writePfx } = await import('../../platform/x509/pfx-write.js');
  const credentials = { certificate, privateKey: subjectKey };
  const contents = { ...credentials, chain: [issuer.certificate] };
  const name = `${username} (${federation} ${idp})`;
  return {
    ...credentials,
    pfx: writePfx(contents, name, passphrase),
    legacyPfx: legacy && getFips() === 0 ? writePfx(contents, name, passphrase, 'legacy') : undefined,
  };
}

/** Making a key is slow, so it is done before the change in which `bindIssued` stores the certificate. */
export async function makeDownload(context: Context, username: string): Promise<CertificateDownload> {
  const passphrase = readableCode(4);
  const { certificate, pfx, legacyPfx } = await make(context, username, { passphrase, legacy: true });
  if (!pfx) throw new TypeError('A certificate that was not made from a request comes with its key.');
  return { certificate, pfx, legacyPfx, passphrase };
}

/** Binds a certificate of the built-in CA inside the caller's change. Gives the audit details. */
export async function bindIssued(
  context: Context,
  tx: Writer,
  user: User,
  certificate: X509Certificate,
): Promise<Record<string, string>> {
  const cas = await tx.selectFrom('keys').select('certificate').where('purpose', '=', 'user-ca').execute();
  if (!cas.some((ca) => certificate.checkIssued(certificateFromPem(ca.certificate)))) {
    throw new Refusal('key.not-found', 'The built-in CA was replaced just now. Issue the certificate again.');
  }
  const row = boundRow(certificate, user.id, 'issued', context.clock());
  await tx.insertInto('user_certificates').values(row).execute();
  return certificateAuditDetails(row);
}

/** Issues from the built-in CA, and binds. The user's other certificates stay valid. */
export async function issueUserCertificate(
  context: Context,
  actor: Actor,
  username: string,
  options: IssueOptions = {},
): Promise<IssuedCertificate> {
  const known = await userByName(context.store.read, username);
  const issued = await make(context, known?.username ?? username, options);
  await changeUser(context, actor, 'certificate.issued', username, async (tx, user, record) => {
    await requireControls(tx, actor, user);
    record({ details: await bindIssued(context, tx, user, issued.certificate) });
  });
  return issued;
}
