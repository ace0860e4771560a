import type { Command } from 'commander';
import { applyBulk, previewBulk, type Selection } from '../../../accounts/users/bulk.js';
import { countUsers } from '../../../accounts/users/user-filter.js';
import type { Invitation } from '../../../authn/invitation/invite.js';
import { count } from '../../../platform/util/text.js';
import { isoTime } from '../../../platform/util/time.js';
import { withContext } from '../../home.js';
import { print, table, tell, warn } from '../../output.js';

interface Options {
  agency?: string;
  handOver?: boolean;
}

function report(command: Command, invitations: Invitation[]): void {
  const rows = invitations.map(({ user, code, link, mailbox }) => [user, code, link ?? `mailed to ${mailbox ?? ''}`]);
  print(
    command,
    invitations.map(({ user, link, code }) => ({ user, link, code })),
    rows.length > 0 ? table([['USER', 'CODE', 'LINK'], ...rows]) : '',
  );
  const [first] = invitations;
  if (!first) tell('Nobody was invited.');
  else tell(`${count(rows.length, 'user was', 'users were')} invited, until ${isoTime(first.expiresAt)}.`);
  if (invitations.some(({ link }) => link !== null)) {
    tell('Whoever has both a link and its code can take that account, so hand them over in different ways.');
  }
}

async function invite(command: Command, usernames: string[], { agency, handOver }: Options): Promise<void> {
  const isNamed = usernames.length > 0;
  if (isNamed === Boolean(agency?.trim())) command.error('error: either name users, or give --agency');
  const filter = { agency, state: 'cannot-sign-in-yet' } as const;
  const selection: Selection = isNamed ? { usernames } : { filter };
  const { CREDENTIALS_REVOKED, inviteUsers } = await import('../../../authn/invitation/invite.js');
  const { deliverOutbox } = await import('../../../accounts/notices/delivery.js');
  const action = inviteUsers({ replace: isNamed, handOver });

  await withContext(command, async (context, actor) => {
    if (!isNamed && (await countUsers(context, actor, filter, 1)) === 0) {
      report(command, []);
      return;
    }
    // In a whole agency, an account that has ended is left out. A named one stops the command.
    const digest = isNamed ? undefined : (await previewBulk(context, actor, action, selection)).digest;
    const { preview, result } = await applyBulk(context, actor, action, selection, digest);
    report(command, result);
    warn(preview.refused.map(({ user, reason }) => `${user}: ${reason}`));
    const replaced = preview.changes.filter(({ effects }) => effects.includes(CREDENTIALS_REVOKED));
    warn(replaced.map(({ user }) => `The earlier credentials of ${user} are revoked.`));
    if (result.every(({ link }) => link !== null) || (await deliverOutbox(context, { onlyInvitations: true }))) return;
    warn(['Not every link could be mailed. The server tries again; or invite anew with --hand-over.']);
  });
}

export function addInviteCommands(users: Command): void {
  users
    .command('invite [user...]')
    .description('let users set up their own credentials, and revoke those that they have')
    .option('--agency <id>', 'everyone in this agency who cannot sign in yet, and nobody else')
    .option('--hand-over', 'print the links, though they could be mailed')
    .action((usernames: string[], options: Options, command: Command) => invite(command, usernames, options));

  users
    .command('withdraw-invitation <user>')
    .description('end an invitation that has not been accepted')
    .action((username: string, _options: unknown, command: Command) =>
      withContext(command, async (context, actor) => {
        const { withdrawInvitation } = await import('../../../authn/invitation/invite.js');
        await withdrawInvitation(context, actor, username);
        tell(`The invitation of ${username} is withdrawn.`);
      }),
    );
}
