/** What of the upgrade from release 31a98a6 applies to this home. docs/operator/upgrade.md has all of it. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { GATEWAY_FILE, loadGatewaySettings } from '../../../gateway/settings.js';
import type { Core } from '../../../platform/runtime/core.js';
import { openUpgradeTopics } from '../../../platform/runtime/upgrade-notices.js';
import type { Context } from '../../../platform/settings/settings.js';
import type { Finding } from '../finding.js';
import { GATEWAY_NOTICES } from './gateway.js';
import { HOME_NOTICES } from './home.js';
import type { UpgradeNotices } from './notice.js';
import { loadPartners, PARTNER_NOTICES } from './partners.js';

const MAX_NAMES = 10;

const GENERAL: Finding = {
  severity: 'warning',
  topic: 'general',
  text: 'This home was upgraded from release 31a98a6. Some changes cannot be seen in its settings, such as those to passwords, imports and the audit log.',
  remedy:
    'Read docs/operator/upgrade.md. "affiant doctor --dismiss TOPIC" ends one of these notices, and "--dismiss all" ends them all.',
};

function listed(names: readonly string[]): string {
  const rest = names.length > MAX_NAMES ? [`${names.length - MAX_NAMES} more`] : [];
  return new Intl.ListFormat('en').format([...names.slice(0, MAX_NAMES), ...rest]);
}

async function findingsOf<Input>(
  notices: UpgradeNotices<Input>,
  topics: readonly string[],
  load: () => Input | Promise<Input>,
): Promise<Finding[]> {
  const open = Object.entries(notices).filter(([topic]) => topics.includes(topic));
  if (open.length === 0) return [];
  const input = await load();
  const findings: Finding[] = [];
  for (const [topic, { text, remedy, affected }] of open) {
    const names = [...new Set(await affected(input))];
    if (names.length === 0) continue;
    findings.push({ severity: 'warning', topic, text: `${text} This concerns ${listed(names)}.`, remedy });
  }
  return findings;
}

export async function upgradeFindings(context: Context): Promise<Finding[]> {
  const { home, store } = context;
  const topics = await openUpgradeTopics(store.read);
  const hasGateway = existsSync(join(home, GATEWAY_FILE));
  return [
    ...(topics.includes('general') ? [GENERAL] : []),
    ...(await findingsOf(HOME_NOTICES, topics, () => context)),
    ...(await findingsOf(PARTNER_NOTICES, topics, () => loadPartners(context))),
    ...(hasGateway ? await findingsOf(GATEWAY_NOTICES, topics, () => loadGatewaySettings(home)) : []),
  ];
}

export async function gatewayUpgradeFindings({ home, store }: Core): Promise<Finding[]> {
  const topics = await openUpgradeTopics(store.read);
  return [
    ...(topics.includes('general') ? [GENERAL] : []),
    ...(await findingsOf(GATEWAY_NOTICES, topics, () => loadGatewaySettings(home))),
  ];
}
