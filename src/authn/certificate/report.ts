/** Explains to an administrator how a certificate is judged, for `affiant certs check` and its page. */
import type { X509Certificate } from 'node:crypto';
import { accountStatus, unusable } from '../../accounts/users/status.js';
import { type Actor, sees } from '../../platform/runtime/actor.js';
import type { Context } from '../../platform/settings/settings.js';
import type { NamedFile } from '../../platform/util/files.js';
import { Refusal } from '../../platform/util/refusal.js';
import { REFUSALS } from '../../platform/util/refusals/table.js';
import { splitBundle } from '../../platform/x509/anchors.js';
import { fingerprintOf, nameText, validityOf } from '../../platform/x509/certificate.js';
import { crlUrlOf } from '../../platform/x509/fields.js';
import { HOLDER_FIELDS, type HolderField, holderValues } from '../../platform/x509/holder-fields.js';
import { readCertificate, readCertificates } from '../../platform/x509/read.js';
import type { Binding } from '../../trust/certificates/rows.js';
import { judgeChain, type PathVerdict } from '../../trust/revocation/check.js';
import { dataInFiles } from '../../trust/revocation/data.js';
import { authoritiesIn } from '../../trust/revocation/policy.js';
import { revoked } from '../../trust/revocation/refusals.js';
import type { RevocationStatus } from '../../trust/revocation/status.js';
import { type Chain, type Examination, examine } from './examine.js';
import { judgeHandshake } from './handshake.js';
import { isHardwareCard } from './proof.js';

interface PathEntry {
  subject: string;
  notAfter: number;
  status: RevocationStatus['state'] | 'anchor' | 'not-checked';
  evidence?: string;
}

export interface CertificateReport {
  accepted: boolean;
  subject: string;
  issuer: string;
  serial: string;
  fingerprint: string;
  notBefore: number;
  notAfter: number;
  /** Its HTTP distribution point, which is read only if its authority lists it. */
  crlUrl?: string;
  /** What an authority's `match` can use. */
  fields: Partial<Record<HolderField, string[]>>;
  /** From the holder's certificate to the anchor. */
  path: PathEntry[];
  policies: string[];
  authority?: string;
  isHardware?: boolean;
  account?: { user: string; agency: string; binding?: Binding };
  refusal?: { code: string; message: string; detail?: string; remedy: string };
  /** CRL files that could not be used, and what a sign-in might still refuse. */
  warnings: string[];
}

interface PkiFiles {
  ca: NamedFile;
  intermediates: readonly NamedFile[];
  crls: readonly NamedFile[];
  policies: readonly string[];
}

function chainIn({ bytes, name }: NamedFile): Chain {
  const certificate = readCertificate(bytes, name);
  return [certificate, ...readCertificates(bytes, name).filter(({ raw }) => !raw.equals(certificate.raw))];
}

function statusEntry(status: RevocationStatus | undefined): Pick<PathEntry, 'status' | 'evidence'> {
  if (!status) return { status: 'not-checked' };
  if (status.state === 'good') return { status: 'good', evidence: status.evidence };
  if (status.state === 'listed') return { status: 'listed', evidence: 'Its issuer has no CRL here.' };
  return { status: status.state, evidence: status.refusal.detail };
}

/** A certificate with a malformed extension still gets its report. */
function readableCrlUrlOf(certificate: X509Certificate): string | undefined {
  try {
    return crlUrlOf(certificate);
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}

function reportOf(
  certificate: X509Certificate,
  { path, statuses, validated, refusal }: PathVerdict,
): CertificateReport {
  const fields = HOLDER_FIELDS.map((field) => [field, holderValues(certificate, field)] as const);
  return {
    accepted: !refusal,
    subject: nameText(certificate.subject),
    issuer: nameText(certificate.issuer),
    serial: certificate.serialNumber.toLowerCase(),
    fingerprint: fingerprintOf(certificate),
    ...validityOf(certificate),
    crlUrl: readableCrlUrlOf(certificate),
    fields: Object.fromEntries(fields.filter(([, values]) => values.length > 0)),
    path: path.map((one, at) => ({
      subject: nameText(one.subject),
      notAfter: validityOf(one).notAfter,
      ...(at === path.length - 1 ? { status: 'anchor' } : statusEntry(statuses[at])),
    })),
    policies: validated?.policies ?? [],
    refusal: refusal && {
      code: refusal.code,
      message: refusal.message,
      detail: refusal.detail,
      remedy: REFUSALS[refusal.code].meaning,
    },
    warnings: [],
  };
}

/** The built-in CA has no CRL here: its revocations are in the bindings. */
function statusesOf({ authority, holder, statuses }: Examination): PathVerdict['statuses'] {
  if (authority?.origin !== 'built-in') return statuses;
  if (holder?.state === 'revoked') return [{ state: 'revoked', refusal: revoked("Affiant's own records") }];
  return holder?.state === 'bound' ? [{ state: 'good', evidence: "Affiant's own records" }] : [];
}

/** OpenSSL's part of a sign-in. Behind a proxy that passes certificates on, only some connections may be direct. */
async function checkHandshake(
  context: Context,
  { path, refusal: earlier }: Examination,
): Promise<{ refusal?: Refusal; warnings: string[] }> {
  if (earlier) return { warnings: [] };
  const { refusal, unlisted } = await judgeHandshake(context, path);
  const warnings = unlisted.map(
    ({ subject }) =>
      `The CA "${nameText(subject)}" is not listed. The browser must send its certificate, and OpenSSL may refuse constraints in it. Add it to the authority's bundle.`,
  );
  if (!refusal || !context.settings.proxy.certificateHeader) return { refusal, warnings };
  return { warnings: [...warnings, `It works only through the proxy. A direct connection says: ${refusal.message}`] };
}

/** As a sign-in would judge it, with the account. An account outside the actor's agencies is not described. */
export async function checkCertificate(
  context: Context,
  actor: Actor,
  file: NamedFile,
  at = context.clock(),
): Promise<CertificateReport> {
  if (actor.role === 'user') throw new Refusal('access.role', 'Only an administrator can check a certificate.');
  const chain = chainIn(file);
  const examination = await examine(context, chain, at);
  const { authority, validated, user, holder } = examination;
  if (user && !sees(actor, user.agency)) {
    throw new Refusal('access.agency', 'That certificate belongs to an agency that you do not administer.');
  }
  const status = user ? accountStatus({ ...context, clock: () => at }, user) : 'active';
  const handshake = await checkHandshake(context, examination);
  const refusal = examination.refusal ?? handshake.refusal ?? (status === 'active' ? undefined : unusable(status));
  return {
    ...reportOf(chain[0], { ...examination, statuses: statusesOf(examination), refusal }),
    warnings: handshake.warnings,
    authority: authority?.name,
    isHardware: authority && validated && isHardwareCard(authority, validated),
    account: user && { user: user.username, agency: user.agency, binding: holder?.binding },
  };
}

/** Against these files alone: no home, no account and no network. Each CA of the path needs a CRL. */
export async function checkAgainstFiles(file: NamedFile, files: PkiFiles, at: number): Promise<CertificateReport> {
  const read = ({ bytes, name }: NamedFile): X509Certificate[] => readCertificates(bytes, name);
  const chain = chainIn(file);
  const cas = splitBundle(read(files.ca), [...files.intermediates.flatMap(read), ...chain.slice(1)]);
  const policy = { ...cas, policies: files.policies, requireStatus: true };
  const data = dataInFiles(files.crls, authoritiesIn(policy), at);
  return { ...reportOf(chain[0], await judgeChain(data, policy, chain)), warnings: data.problems };
}
