import { type Command, Option } from 'commander';
import { checkBackup, restore, type RestoreReport } from '../../operations/backup/restore.js';
import { count } from '../../platform/util/text.js';
import { commandActor, homeOf } from '../home.js';
import { readSecret } from '../input.js';
import { print, tell } from '../output.js';

function adviceAfter({ stopsRepeated }: RestoreReport): string {
  if (!stopsRepeated) {
    return (
      'No later database could be read, so access that was taken away since then is back, and used recovery codes work again. ' +
      'Before you start the server, disable those users and partners again, and revoke those privileges, roles, ' +
      'certificates, passkeys and client secrets.'
    );
  }
  const { accounts, credentials } = stopsRepeated;
  return (
    `As in the previous database, ${count(accounts, 'account')} and ${count(credentials, 'credential')} stay disabled or revoked. ` +
    'Privileges, ceilings and partners are as they were in the backup. Check them before you start the server.'
  );
}

export function register(program: Command): void {
  program
    .command('restore <file>')
    .description('make an instance from a backup, with its passphrase from standard input')
    .option('--database <file-or-url>', 'an empty database to use in place of the one in the settings')
    .addOption(new Option('--dry-run', 'only check that the backup is whole').conflicts('database'))
    .action(async (file: string, { database, dryRun }: { database?: string; dryRun?: true }, command: Command) => {
      const passphrase = await readSecret('Passphrase');
      if (dryRun) {
        const { madeAt } = await checkBackup(file, passphrase);
        print(command, { madeAt }, `The backup of ${madeAt} is whole.`);
        return;
      }
      const report = await restore(homeOf(command), commandActor(), file, { passphrase, database });
      print(command, report, `Restored ${count(report.rows, 'row')} from ${report.madeAt}.`);
      tell(adviceAfter(report));
    });
}
