import { getFips } from 'node:crypto';
import type { Settings } from '../../platform/settings/settings.js';
import type { Finding } from './finding.js';

/** The control, the setting, its value, and the bound that the CJIS Security Policy 6.0 puts on it. */
type Bound = [control: string, setting: string, value: number, side: 'most' | 'least', bound: number];

/** The four points of AC-8, by the words that any wording of them is likely to have. */
const NOTICE_POINTS = {
  'that the system is restricted': /restricted/i,
  'that use may be monitored': /monitor/i,
  'that misuse brings penalties': /penalt|prosecut/i,
  'that use means consent': /consent/i,
};

function check(
  control: string,
  holds: boolean,
  severity: 'warning' | 'error',
  [good, fault, remedy]: [string, string, string],
): Finding {
  return holds ? { severity: 'ok', text: `${control}: ${good}` } : { severity, text: `${control}: ${fault}`, remedy };
}

function checkBound([control, setting, value, side, bound]: Bound): Finding {
  const holds = side === 'most' ? value <= bound : value >= bound;
  const text = `${setting} is ${value}.`;
  return check(control, holds, 'error', [text, text, `Set it to at ${side} ${bound}.`]);
}

function credentialFindings({ accounts, lockout, passwords, certificates }: Settings): Finding[] {
  const bounds: Bound[] = [
    ['AC-2(3)', 'accounts.idleDays', accounts.idleDays, 'most', 90],
    ['AC-7', 'lockout.failures', lockout.failures, 'most', 5],
    ['AC-7', 'lockout.windowMinutes', lockout.windowMinutes, 'least', 15],
    ['IA-5', 'passwords.maxAgeDays', passwords.maxAgeDays, 'most', 365],
    ['IA-5(1)', 'passwords.minLength', passwords.minLength, 'least', 8],
  ];
  const unchecked = [...certificates.userAuthorities, ...certificates.systemAuthorities].flatMap(
    ({ ca, requireStatus }) => (requireStatus ? [] : ca),
  );
  return [
    ...bounds.map(checkBound),
    check('IA-5(1)', passwords.rounds >= 600_000, 'warning', [
      'passwords are hashed with enough rounds.',
      `passwords.rounds is only ${passwords.rounds}.`,
      'Set it to at least 600000.',
    ]),
    check('IA-5(1)', passwords.banList !== undefined, 'warning', [
      'there is a list of banned passwords.',
      'only the built-in list of common passwords is banned.',
      'Name a list of breached passwords in passwords.banList, and update it quarterly.',
    ]),
    check('IA-5(2)', unchecked.length === 0, 'error', [
      'every certificate has its status checked.',
      `certificates under ${unchecked.join(', ')} pass without a status check.`,
      'Remove "requireStatus: false", and give the CA "crls" or "ocsp".',
    ]),
  ];
}

/** The controls that a gateway has settings for, too. */
export function sharedControlFindings({
  sessions,
  notice,
  audit,
}: Pick<Settings, 'sessions' | 'notice' | 'audit'>): Finding[] {
  const unsaid = Object.entries(NOTICE_POINTS).flatMap(([point, words]) => (words.test(notice) ? [] : point));
  return [
    checkBound(['IA-5', 'sessions.idleMinutes', sessions.idleMinutes, 'most', 30]),
    checkBound(['IA-11', 'sessions.maxHours', sessions.maxHours, 'most', 12]),
    check('AC-8', unsaid.length === 0, 'warning', [
      'the notice makes its four points.',
      `the notice does not seem to say ${unsaid.join(', or ')}.`,
      'Add that to "notice".',
    ]),
    check('AU-9', (audit.syslog ?? audit.jsonFile) !== undefined, 'warning', [
      'audit records are streamed.',
      'audit records are kept only here, where nothing alerts on them.',
      'Set audit.syslog to the collector of your SIEM.',
    ]),
    {
      severity: 'ok',
      text: `AU-11: audit records stay for ${audit.retentionDays} days, and then in ${audit.archiveFolder}.`,
    },
    check('SC-13', getFips() === 1, 'warning', [
      'Node runs in FIPS mode.',
      'Node does not run in FIPS mode.',
      'Run it with a validated OpenSSL FIPS provider and --enable-fips.',
    ]),
  ];
}

export function controlFindings(settings: Settings): Finding[] {
  return [...credentialFindings(settings), ...sharedControlFindings(settings)];
}
