import { pipeline } from 'node:stream/promises';
import type { Command } from 'commander';
import { ROLE_NAMES } from '../../../accounts/roles/administrators.js';
import { credentialsOf, hasCredentials } from '../../../accounts/users/credentials.js';
import { duplicateWarnings } from '../../../accounts/users/duplicates.js';
import { accountStatus } from '../../../accounts/users/status.js';
import { endDateOf } from '../../../accounts/users/user-differences.js';
import type { UserFilter } from '../../../accounts/users/user-filter.js';
import { eachUserPage, USER_SORTS, type UserOrder } from '../../../accounts/users/user-search.js';
import { fullName } from '../../../accounts/users/users.js';
import { type UserProfile, userProfile } from '../../../authn/user-profile.js';
import { catalogOf } from '../../../claims/catalog.js';
import { count } from '../../../platform/util/text.js';
import { isoDate, isoTime } from '../../../platform/util/time.js';
import { withContext } from '../../home.js';
import { print, table, tell, warn } from '../../output.js';
import { choiceOption, withFilter } from './filter.js';

const TEXT = ['[text]', 'how a user name, name or e-mail address begins'] as const;

function statusText(status: string, canSignIn: boolean): string {
  return status === 'active' && !canSignIn ? 'active, but has no credentials to sign in with' : status;
}

function describeWrongCodes({ wrongCodes }: Pick<UserProfile, 'wrongCodes'>): string {
  if (!wrongCodes) return '';
  const text = `${wrongCodes.count} from unknown browsers, the last at ${isoTime(wrongCodes.lastAt)}`;
  return wrongCodes.blocked ? `${text}. Codes from new browsers are blocked; "users unlock" lifts that` : text;
}

function describe({ user, agency, status, password, grant, ...profile }: UserProfile, canSignIn: boolean): string {
  const expiry = password && `${password.temporary ? 'temporary, ' : ''}until ${isoDate(password.expiresAt)}`;
  const rows = [
    ['User name', user.username],
    ['Agency', `${agency.id}, ${agency.name}`],
    ['Status', statusText(status, canSignIn)],
    ['End date', endDateOf(user)],
    ['Kept by', user.source],
    ['Last sign-in', user.lastSignIn === null ? 'never' : isoTime(user.lastSignIn)],
    ['Password', expiry ?? 'none'],
    ['Wrong codes', describeWrongCodes(profile)],
    ['Role', grant ? ROLE_NAMES[grant.role] : ''],
    ...profile.attributes.map(({ label, values }) => [label, values.join('; ')]),
    ...profile.missing.map((label) => [label, '(missing)']),
    ...profile.privileges.map(({ label, withheld }) => (withheld ? ['Withheld', withheld] : ['Privilege', label])),
    ...profile.links.map(({ idp, subject }) => ['Link', `${subject} at ${idp}`]),
  ];
  return table(rows.filter(([, value]) => value !== ''));
}

export function addViewCommands(users: Command): void {
  withFilter(
    users
      .command('list')
      .description('list or search users')
      .argument(...TEXT),
  )
    .addOption(choiceOption('--sort <key>', 'in this order', USER_SORTS))
    .option('--descending', 'in the reverse order')
    .action((text: string | undefined, { sort, descending, ...filter }: UserFilter & UserOrder, command: Command) =>
      withContext(command, async (context, actor) => {
        const listed = [];
        for await (const page of eachUserPage(context, actor, { ...filter, text }, { sort, descending })) {
          const credentials = await credentialsOf(context, page);
          for (const user of page) {
            const { username, agency, attributes } = user;
            const { canSignIn } = credentials(user);
            listed.push({
              username,
              name: fullName(attributes),
              agency,
              status: accountStatus(context, user),
              canSignIn,
            });
          }
        }
        const rows = listed.map((row) => [
          row.username,
          row.name,
          row.agency,
          row.status,
          row.canSignIn ? 'yes' : 'none',
        ]);
        print(
          command,
          listed,
          rows.length > 0 ? table([['USER', 'NAME', 'AGENCY', 'STATUS', 'CREDENTIALS'], ...rows]) : '',
        );
        tell(rows.length > 0 ? `${count(rows.length, 'user')}.` : 'No user matches.');
      }),
    );

  users
    .command('show <user>')
    .description('show a user')
    .action((name: string, _options: unknown, command: Command) =>
      withContext(command, async (context, actor) => {
        const profile = await userProfile(context, actor, name);
        const { user, status, password, grant, links } = profile;
        const { id, username, agency, attributes, privileges, source, externalId, lastSignIn } = user;
        const canSignIn = await hasCredentials(context, user);
        const data = {
          id,
          username,
          agency,
          status,
          canSignIn,
          endDate: endDateOf(user) || null,
          source,
          externalId,
          lastSignIn: lastSignIn && isoTime(lastSignIn),
          passwordExpires: password ? isoTime(password.expiresAt) : null,
          attributes,
          privileges,
          role: grant ?? null,
          links,
          wrongCodes: profile.wrongCodes ? { ...profile.wrongCodes, lastAt: isoTime(profile.wrongCodes.lastAt) } : null,
        };
        print(command, data, describe(profile, canSignIn));
        warn(duplicateWarnings(await catalogOf(context.store), user));
      }),
    );

  withFilter(
    users
      .command('export')
      .description('print users as CSV that imports again, or with --json')
      .argument(...TEXT),
  ).action((text: string | undefined, filter: UserFilter, command: Command) =>
    withContext(command, async (context, actor) => {
      const { exportUsers } = await import('../../../accounts/csv/export.js');
      const format = command.optsWithGlobals<{ json?: boolean }>().json ? 'json' : 'csv';
      await pipeline(await exportUsers(context, actor, format, { ...filter, text }), process.stdout, { end: false });
    }),
  );
}
