import { outboxFindings } from '../../accounts/notices/delivery.js';
import { administratorFindings, identifierFindings } from '../../accounts/oversight/findings.js';
import { scimTokenFindings } from '../../accounts/scim/tokens.js';
import { checkpointKey } from '../../platform/audit/checkpoint.js';
import type { Actor } from '../../platform/runtime/actor.js';
import type { HealthFinding } from '../../platform/runtime/finding.js';
import { type Context, SETTINGS_FILE } from '../../platform/settings/settings.js';
import { crlFindings } from '../../trust/certificates/findings.js';
import { keyFindings, tlsFindings } from '../../trust/keys/findings.js';
import { probeSigner } from '../../trust/keys/import.js';
import { authorityOf, decryptionKeys, signerOf } from '../../trust/keys/keyring.js';
import { keysOf } from '../../trust/keys/rows.js';
import { partnerFindings } from '../../trust/partners/findings.js';
import { controlFindings } from './controls.js';
import { type AreaFinding, type Checks, type Finding, orOk, runChecks } from './finding.js';
import { backupFindings, databaseFindings, fileFindings, verificationFindings } from './storage.js';
import { upgradeFindings } from './upgrade/findings.js';

async function checkKeys(context: Context, actor: Actor): Promise<Finding[]> {
  for (const key of await keysOf(context.store, 'signing', '')) await probeSigner(signerOf(context, key));
  await decryptionKeys(context);
  await authorityOf(context, 'user-ca');
  await checkpointKey(context.home);
  return orOk(await keyFindings(context, actor), 'The keys open, sign, and are in date.');
}

async function checkPartners(context: Context, actor: Actor): Promise<Finding[]> {
  const findings = (await partnerFindings(context, actor)).map(({ kind, name, text, urgent }): HealthFinding => ({
    severity: urgent ? 'error' : 'warning',
    text: `${name}: ${text}`,
    remedy: `See "affiant ${kind}s show".`,
  }));
  findings.push(...(await scimTokenFindings(context)));
  return orOk(findings, 'Fabrics and partners are current.');
}

const CHECKS: Checks<Context> = {
  keys: checkKeys,
  tls: async (context) => orOk(await tlsFindings(context), 'The server certificate matches its key and is in date.'),
  crls: async (context, actor) => orOk(await crlFindings(context, actor), 'No CRL is missing or stale.'),
  partners: checkPartners,
  admins: async (context) =>
    orOk(await administratorFindings(context), 'A system administrator has a working account.'),
  users: async (context) => orOk(await identifierFindings(context), 'No two accounts share an e-mail address.'),
  mail: outboxFindings,
  database: databaseFindings,
  audit: verificationFindings,
  backup: backupFindings,
  files: (context) => fileFindings(context, SETTINGS_FILE),
  cjis: ({ settings }) => controlFindings(settings),
  upgrade: upgradeFindings,
};

export function runDoctor(context: Context, actor: Actor): Promise<AreaFinding[]> {
  return runChecks(CHECKS, context, actor);
}
