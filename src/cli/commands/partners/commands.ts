import type { Command } from 'commander';
import { isoDate, isoTime } from '../../../platform/util/time.js';
import { settingApplies } from '../../../trust/clients/settings.js';
import type { PartnerKind } from '../../../trust/metadata/entity.js';
import type { Added } from '../../../trust/partners/add.js';
import { configurePartner, removePartner } from '../../../trust/partners/configure.js';
import { settingFieldsOf } from '../../../trust/partners/fields.js';
import { ROLE_LABELS, describeSetting } from '../../../trust/partners/labels.js';
import { type AppSetup, setupFacts, setupFor } from '../../../trust/partners/setup.js';
import { NOUNS } from '../../../trust/partners/status.js';
import {
  type CertificateView,
  listPartners,
  type PartnerFilter,
  type PartnerView,
  showPartner,
} from '../../../trust/partners/view.js';
import { withContext } from '../../home.js';
import { facts, print, table, tell, warn } from '../../output.js';
import { addPresetFlag, appSettingsFrom, tellImpact, tellPreset } from './app-settings.js';
import { addSettingFlags, settingsFrom } from './flags.js';

export function printAdded(command: Command, added: Added): void {
  warn([...added.leftOut, ...added.warnings]);
  const lines = added.entityIds.map((id) => `${added.updated.includes(id) ? 'Updated' : 'Added'} ${id}`);
  print(command, added, lines.join('\n'));
}

export function certificateText({ subject, key, notAfter, fingerprint }: CertificateView): string {
  return `${fingerprint} ${subject}, ${key}, until ${isoDate(notAfter)}`;
}

function describe(kind: PartnerKind, view: PartnerView): string {
  const settings = new Map(Object.entries(view.settings));
  const about = facts([
    ['Entity ID', view.entityId],
    ['Name', view.name],
    ['Status', view.status],
    ['Source', view.fabric ? `the fabric ${view.fabric}` : (view.feed?.location ?? 'added by hand')],
    ['Last refresh', view.feed?.fault],
    ['Valid until', view.validUntil === undefined ? undefined : isoTime(view.validUntil)],
    ['In FederationIds', view.gfipmName],
    ...view.registration,
    ['Other realms', view.realms],
    ['Requests', view.requestedAttributes],
    ['Certificates', view.certificates.map((one) => `${certificateText(one)}, for ${one.uses.join(' and ')}`)],
    [
      'Endpoints',
      view.endpoints.map(
        ({ service, location, binding }) => `${service} ${location} ${binding?.split(':').at(-1) ?? ''}`,
      ),
    ],
    ['Contacts', view.contacts.flatMap(({ emails }) => emails)],
  ]);
  const fields = settingFieldsOf(kind).filter(([key]) => settingApplies(view.roles, key));
  return `${about}\n\n${facts(fields.map(([key, field]) => [field.label, describeSetting(field, settings.get(key))]))}`;
}

function describeSetup(setup: AppSetup): string {
  return `\n\nTo enter at the app:\n${facts(setupFacts(setup))}\n${setup.certificate.trim()}`;
}

async function changeSettings(command: Command, kind: PartnerKind, entityId: string, dryRun = false): Promise<void> {
  const settings = await (kind === 'app' ? appSettingsFrom(command) : settingsFrom(command, kind));
  if (Object.keys(settings).length === 0) command.error('error: name at least one setting to change');
  const { impactOfSettings } = await import('../../../issuance/impact.js');
  await withContext(command, async (context, actor) => {
    const impact = kind === 'app' ? await impactOfSettings(context, actor, entityId, settings) : undefined;
    if (!dryRun) await configurePartner(context, actor, kind, entityId, settings);
    const view = await showPartner(context, actor, kind, entityId);
    if (impact) tellImpact(impact);
    tellPreset(command);
    warn(view.notices);
    print(command, { ...view, impact }, dryRun ? 'Nothing was changed.' : `Changed ${entityId}`);
  });
}

/** What `apps`, `idps` and `systems` have in common. */
export function addPartnerCommands(group: Command, kind: PartnerKind): void {
  const noun = NOUNS[kind];
  const one = (name: string, description: string): Command =>
    group.command(`${name} <entity-id>`).description(description);

  group
    .command('list')
    .description(`list the ${noun}s, those of fabrics too`)
    .option('--search <text>', 'with this in the name or entity ID')
    .option('--fabric <name>', 'of this fabric')
    .action((filter: PartnerFilter, command: Command) =>
      withContext(command, async (context, actor) => {
        const partners = await listPartners(context, actor, kind, filter);
        const rows = partners.map(({ entityId, name, status, roles, fabric = '', agencies }) => [
          entityId,
          name === entityId ? '' : name,
          status,
          (agencies ?? roles.map((role) => ROLE_LABELS[role])).join(', '),
          fabric,
        ]);
        if (rows.length === 0) tell(`There is no ${noun} to list.`);
        const headings = ['ENTITY ID', 'NAME', 'STATUS', kind === 'app' ? 'PROTOCOLS' : 'AGENCIES', 'FABRIC'];
        print(command, partners, rows.length > 0 ? table([headings, ...rows]) : '');
      }),
    );

  one('show', 'show its metadata, keys and settings').action((entityId: string, _options: unknown, command: Command) =>
    withContext(command, async (context, actor) => {
      const view = await showPartner(context, actor, kind, entityId);
      const setup = kind === 'app' ? await setupFor(context, entityId) : undefined;
      print(command, { ...view, setup }, describe(kind, view) + (setup ? describeSetup(setup) : ''));
      warn(view.notices);
    }),
  );

  const set = one('set', 'change its settings');
  if (kind === 'app') addPresetFlag(set).option('--dry-run', 'only show who would gain and lose what');
  addSettingFlags(set, kind).action((entityId: string, { dryRun }: { dryRun?: boolean }, command: Command) =>
    changeSettings(command, kind, entityId, dryRun),
  );

  for (const [verb, enabled, description] of [
    ['disable', false, 'refuse it from now on, and keep its settings'],
    ['enable', true, 'serve it again'],
  ] as const) {
    one(verb, description).action((entityId: string, _options: unknown, command: Command) =>
      withContext(command, async (context, actor) => {
        await configurePartner(context, actor, kind, entityId, { enabled });
        print(command, { entityId, enabled }, `${entityId} is ${verb}d.`);
      }),
    );
  }

  one('refresh', 'fetch its metadata from its address now').action(
    (entityId: string, _options: unknown, command: Command) =>
      withContext(command, async (context, actor) => {
        const { refreshPartner } = await import('../../../trust/partners/refresh.js');
        const changed = await refreshPartner(context, actor, kind, entityId);
        print(command, { entityId, changed }, changed ? `Updated ${entityId}` : 'The metadata has not changed.');
      }),
  );

  one('remove', 'remove it and its settings').action((entityId: string, _options: unknown, command: Command) =>
    withContext(command, async (context, actor) => {
      const fabric = await removePartner(context, actor, kind, entityId);
      if (fabric) warn([`The fabric "${fabric}" lists it too, and supplies it from now on. Disable it to refuse it.`]);
      print(command, { entityId, fabric }, `Removed ${entityId}`);
    }),
  );
}
