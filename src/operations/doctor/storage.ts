import { statSync } from 'node:fs';
import { statfs } from 'node:fs/promises';
import { dirname, join, relative } from 'node:path';
import { CompiledQuery } from 'kysely';
import { auditFindings, lastVerification } from '../../platform/runtime/audit-monitor.js';
import { type Core, DEFAULT_DATABASE, locateDatabase } from '../../platform/runtime/core.js';
import { encodingFindings } from '../../platform/settings/yaml.js';
import { isLoopback } from '../../platform/util/loopback.js';
import { DAY, isoTime, MINUTE } from '../../platform/util/time.js';
import type { Actor } from '../../platform/runtime/actor.js';
import type { HealthFinding } from '../../platform/runtime/finding.js';
import { canParseUrl } from '../../platform/util/url.js';
import { filesUnder, namedFiles } from '../backup/files.js';
import { type Finding, orOk } from './finding.js';

const MIN_FREE_BYTES = 1024 ** 3;
const MAX_DRIFT = MINUTE;

/** Of an identity provider or of a gateway. */
type Home = Core & { settings: { database?: string } };

const databaseOf = ({ home, settings }: Home): string => locateDatabase(home, settings.database ?? DEFAULT_DATABASE);

async function valueOf({ store }: Home, query: string): Promise<string> {
  const { rows } = await store.read.executeQuery<Record<string, string | number>>(CompiledQuery.raw(query));
  return String(Object.values(rows[0] ?? {})[0]);
}

async function* sqliteFindings(context: Home, readsAll: boolean): AsyncGenerator<HealthFinding> {
  const state = readsAll ? await valueOf(context, 'pragma quick_check(1)') : 'ok';
  if (state !== 'ok') {
    yield { severity: 'error', text: `The database is damaged: ${state}`, remedy: 'Restore a backup.' };
  }
  const { bavail, bsize } = await statfs(dirname(databaseOf(context)));
  if (bavail * bsize < MIN_FREE_BYTES) {
    yield {
      severity: 'warning',
      text: 'Less than 1 GB is free beside the database.',
      remedy: 'Make room: without its audit record, no token is issued.',
    };
  }
}

async function* postgresFindings(context: Home): AsyncGenerator<HealthFinding> {
  for (const setting of ['fsync', 'synchronous_commit']) {
    if ((await valueOf(context, `show ${setting}`)) !== 'off') continue;
    yield {
      severity: 'error',
      text: `PostgreSQL has ${setting} off, so a crash can lose audit records.`,
      remedy: 'Turn it on.',
    };
  }
  const database = databaseOf(context);
  const host = canParseUrl(database) ? new URL(database).hostname : '';
  const isEncrypted = (await valueOf(context, 'select ssl from pg_stat_ssl where pid = pg_backend_pid()')) === 'true';
  if (host !== '' && !isLoopback(host) && !isEncrypted) {
    yield {
      severity: 'error',
      text: 'The connection to PostgreSQL is not encrypted (CJIS SC-13).',
      remedy: 'Add ?sslmode=verify-full to "database".',
    };
  }
  const drift = Number(await valueOf(context, 'select extract(epoch from clock_timestamp()) * 1000')) - context.clock();
  if (Math.abs(drift) > MAX_DRIFT) {
    yield {
      severity: 'warning',
      text: "This node's clock and PostgreSQL's are more than a minute apart.",
      remedy: 'Run NTP on both.',
    };
  }
}

export async function databaseFindings(context: Home, actor: Actor): Promise<Finding[]> {
  // For someone in the console this runs in the server, where reading the whole file would hold up every sign-in.
  const readsAll = actor.userId === undefined;
  const isSqlite = context.store.dialect === 'sqlite';
  const findings: HealthFinding[] = [];
  for await (const finding of (isSqlite ? sqliteFindings : postgresFindings)(context, readsAll)) findings.push(finding);
  const sqliteText = readsAll
    ? 'SQLite is whole, and has room.'
    : 'SQLite has room. Only the command checks it for damage.';
  return orOk(findings, isSqlite ? sqliteText : 'PostgreSQL responds, and commits durably.');
}

export async function verificationFindings(context: Core): Promise<Finding[]> {
  const last = await lastVerification(context);
  const text = last
    ? `The audit log was whole at ${isoTime(last.at)}.`
    : 'The audit log will be verified when the server starts, and then daily.';
  return orOk(await auditFindings(context), text);
}

export async function backupFindings({ store, clock }: Home): Promise<Finding[]> {
  const latest = store.read
    .selectFrom('audit')
    .select('time')
    .where('time', '>', clock() - 7 * DAY)
    .where('type', '=', 'backup.made')
    .orderBy('time', 'desc')
    .limit(1);
  const [last] = await store.scan(latest);
  return [
    last
      ? { severity: 'ok', text: `The last backup was made at ${isoTime(last.time)}.` }
      : {
          severity: 'warning',
          text: 'No backup was made in the last 7 days.',
          remedy: 'Run "affiant backup FILE" every day.',
        },
  ];
}

function modeFindings(context: Home, settingsFile: string): Finding[] {
  if (process.platform === 'win32') {
    return [
      {
        severity: 'warning',
        text: 'Access rights are not checked on Windows.',
        remedy: "Give only the service's account access to the home.",
      },
    ];
  }
  const { home, store } = context;
  const database = databaseOf(context);
  const hasPassword = /:\/\/[^/:]*:[^/]*@|password=/.test(database);
  const secrets = new Set([
    ...filesUnder(join(home, 'certs')).filter((path) => /\.(key|p12|pfx)$/i.test(path)),
    ...namedFiles(context).flatMap(({ setting, path }) =>
      /^(key|(passphrase|password|pin|secret)File)$/.test(setting) || /\.(p12|pfx)$/i.test(path) ? path : [],
    ),
    ...(store.dialect === 'sqlite' ? [database, `${database}-wal`] : []),
    ...(hasPassword ? [join(home, settingsFile)] : []),
  ]);
  const isOpen = (path: string, bits: number): boolean =>
    ((statSync(path, { throwIfNoEntry: false })?.mode ?? 0) & bits) !== 0;
  const finding = (path: string, what: string, mode: string): HealthFinding => ({
    severity: 'error',
    text: `Others can ${what} ${relative(home, path)}.`,
    remedy: `Run: chmod ${mode} ${path}`,
  });
  const findings = [
    ...[...secrets].filter((path) => isOpen(path, 0o077)).map((path) => finding(path, 'read', '600')),
    ...[settingsFile, 'certs', 'data']
      .map((name) => join(home, name))
      .filter((path) => isOpen(path, 0o002))
      .map((path) => finding(path, 'change', 'o-w')),
  ];
  return orOk(findings, 'Keys and secrets are readable by their owner only.');
}

export async function fileFindings(context: Home, settingsFile: string): Promise<Finding[]> {
  return [...modeFindings(context, settingsFile), ...(await encodingFindings(join(context.home, settingsFile)))];
}
