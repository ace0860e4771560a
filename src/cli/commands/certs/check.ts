import { type Command, InvalidArgumentError } from 'commander';
import { type CertificateReport, checkAgainstFiles, checkCertificate } from '../../../authn/certificate/report.js';
import { isOid } from '../../../platform/settings/certificates.js';
import { readNamed } from '../../../platform/util/files.js';
import { LIMITS } from '../../../platform/util/limits.js';
import { isoDate, isoTime } from '../../../platform/util/time.js';
import { withContext } from '../../home.js';
import { instantOption, listOption, repeatedOption } from '../../input.js';
import { facts, print, warn } from '../../output.js';

interface CheckOptions {
  at?: number;
  ca?: string;
  intermediate?: string[];
  crl?: string[];
  policy?: string[];
}

function policyOption(text: string, earlier?: string[]): string[] {
  const policies = listOption(text, earlier);
  if (!policies.every(isOid)) throw new InvalidArgumentError('Write it as an OID, such as 2.16.840.1.101.3.2.1.3.13.');
  return policies;
}

function textOf(report: CertificateReport): string {
  const { account, refusal } = report;
  const path = report.path.flatMap(({ subject, notAfter, status, evidence }) => [
    `${subject} (until ${isoDate(notAfter)})`,
    `- ${[status, evidence].filter(Boolean).join(': ')}`,
  ]);
  return facts([
    ['Result', refusal ? `Refused (${refusal.code})` : 'Accepted'],
    ['Reason', refusal && [refusal.message, refusal.detail ?? []].flat()],
    ['What to do', refusal?.remedy],
    ['Subject', report.subject || '(empty)'],
    ['Issuer', report.issuer],
    ['Serial number', report.serial],
    ['Fingerprint', report.fingerprint],
    ['Valid', `${isoTime(report.notBefore)} to ${isoTime(report.notAfter)}`],
    ...Object.entries(report.fields),
    ['CRL that it names', report.crlUrl],
    ['Authority', report.authority],
    ['Path', path.length > 0 ? path : 'None leads to a trust anchor'],
    ['Policies', report.policies],
    ['Hardware card', report.isHardware ? 'Yes' : undefined],
    ['Account', account && `${account.user} (${account.agency})`],
    ['Binding', account?.binding],
  ]);
}

function show(command: Command, report: CertificateReport): void {
  warn(report.warnings);
  print(command, report, textOf(report));
  if (!report.accepted) process.exitCode = 1;
}

async function check(path: string, options: CheckOptions, command: Command): Promise<void> {
  const { at, ca, intermediate = [], crl = [], policy = [] } = options;
  if (ca === undefined && intermediate.length + crl.length + policy.length > 0) {
    command.error('--intermediate, --crl and --policy need --ca.');
  }
  const readSmall = (name: string): ReturnType<typeof readNamed> => readNamed(name, LIMITS.messageBytes);
  const file = await readSmall(path);
  if (ca === undefined) {
    await withContext(command, async (context, actor) =>
      show(command, await checkCertificate(context, actor, file, at)),
    );
    return;
  }
  const files = {
    ca: await readSmall(ca),
    intermediates: await Promise.all(intermediate.map(readSmall)),
    crls: await Promise.all(crl.map((name) => readNamed(name))),
    policies: policy,
  };
  show(command, await checkAgainstFiles(file, files, at ?? Date.now()));
}

export function registerCheck(certs: Command): void {
  certs
    .command('check <file>')
    .description("explain a certificate's path, revocation and account, as a sign-in would judge them")
    .option('--at <instant>', 'judge it at this time, not now', instantOption)
    .option('--ca <file>', 'trust this CA alone: no home, no account and no network, and each CA needs a CRL')
    .option('--intermediate <file>', 'with --ca: CAs below it (may be repeated)', repeatedOption)
    .option('--crl <file>', 'with --ca: CRLs (may be repeated)', repeatedOption)
    .option('--policy <oid>', 'with --ca: the path must be valid for one of these (may be repeated)', policyOption)
    .action(check);
}
