import { pipeline } from 'node:stream/promises';
import { type Command, Option } from 'commander';
import { loadAgencies } from '../../accounts/agencies/agencies.js';
import { accountNamed } from '../../platform/audit/accounts.js';
import { verifyArchives } from '../../platform/audit/archive.js';
import { saveVerification } from '../../platform/runtime/audit-monitor.js';
import { type AuditFilter, exportAudit } from '../../platform/audit/search.js';
import { verifyAudit } from '../../platform/audit/verify.js';
import { archiveOldRecords } from '../../platform/housekeeping.js';
import { Refusal } from '../../platform/util/refusal.js';
import { count } from '../../platform/util/text.js';
import { withAnyHome } from '../home.js';
import { instantOption, listOption } from '../input.js';
import { print, tell } from '../output.js';

async function* tellingIfEmpty(lines: AsyncIterable<string>): AsyncGenerator<string> {
  let length = 0;
  for await (const text of lines) {
    length += text.length;
    yield text;
  }
  if (length === 0) tell('No record matches.');
}

export function register(program: Command): void {
  const audit = program.command('audit').description('check and export the audit log');

  audit
    .command('verify')
    .description('detect an edited, removed or reordered record')
    .option('--archives <dir>', 'also follow the archive files in this folder, back to the first record')
    .action(({ archives }: { archives?: string }, command: Command) =>
      withAnyHome(command, async (context) => {
        const report = await verifyAudit(context);
        await saveVerification(context, report);
        if (archives !== undefined) report.faults.push(...(await verifyArchives(context, archives)));
        const whole = `The audit log is whole: ${count(report.records, 'record')}, ${count(report.checkpoints, 'checkpoint')}.`;
        print(command, report, report.faults.length === 0 ? whole : '');
        if (report.faults.length > 0) {
          throw new Refusal('audit.tampered', 'The audit log was tampered with.', { problems: report.faults });
        }
      }),
    );

  audit
    .command('archive')
    .description('move records past their retention into files now, as the server does daily')
    .action((_options: unknown, command: Command) =>
      withAnyHome(command, async (context) => {
        const archived = await archiveOldRecords(context, context.settings.audit);
        print(command, { archived }, `Archived ${count(archived, 'record')}.`);
      }),
    );

  audit
    .command('export')
    .description('print records as JSON Lines, oldest first')
    .option('--user <name>', 'about this user, also under their earlier names')
    .option('--agency <id,...>', 'about these agencies', listOption)
    .option('--app <entity-id>', 'about this app, IdP or system')
    .option('--type <type>', 'of this type, such as token.issued')
    .addOption(new Option('--outcome <outcome>', 'with this outcome').choices(['success', 'refused']))
    .option('--reference <reference>', 'with the reference from an error page')
    .option('--since <instant>', 'from this time on', instantOption)
    .option('--until <instant>', 'before this time', instantOption)
    .action(({ agency, ...filter }: AuditFilter & { agency?: string[] }, command: Command) =>
      withAnyHome(command, async ({ store }) => {
        const account = filter.user === undefined ? undefined : await accountNamed(store.read, filter.user);
        const known = await loadAgencies(store.read);
        const agencies = agency?.map((id) => known.get(id.toLowerCase())?.id ?? id);
        const lines = exportAudit(store, { ...filter, account, agencies });
        await pipeline(tellingIfEmpty(lines), process.stdout, { end: false });
      }),
    );
}
