import type { Command } from 'commander';
import { duplicateWarnings } from '../../../accounts/users/duplicates.js';
import { reassignEmail } from '../../../accounts/users/reassign-email.js';
import { createUser, removeUser, updateUser } from '../../../accounts/users/user-admin.js';
import { parseEndDate } from '../../../accounts/users/user-differences.js';
import { missingAttributes, type UserInput } from '../../../accounts/users/user-plan.js';
import { keeperOf, type User } from '../../../accounts/users/users.js';
import { type Catalog, catalogOf } from '../../../claims/catalog.js';
import { CLAIM } from '../../../claims/names.js';
import { withContext } from '../../home.js';
import { attributeOption, listOption } from '../../input.js';
import { tell, warn } from '../../output.js';

type Options = Partial<Record<'agency' | 'firstName' | 'lastName' | 'email' | 'phone' | 'endDate' | 'rename', string>> &
  Partial<Record<'claims' | 'grant' | 'revoke', string[]>> & { attribute?: Record<string, string[]> };

function withOptions(command: Command): Command {
  return command
    .option('--first-name <text>')
    .option('--last-name <text>')
    .option('--email <address>')
    .option('--phone <number>')
    .option('--attribute <name=value>', 'any other attribute (repeatable; no value removes it)', attributeOption)
    .option('--claims <claim,...>', 'all their privileges', listOption)
    .option('--end-date <date>', 'the last day on which the account works, in UTC ("" for none)');
}

function inputOf(options: Options): UserInput {
  const { firstName, lastName, email, phone, endDate } = options;
  const usual = {
    [CLAIM.givenName]: firstName,
    [CLAIM.surName]: lastName,
    [CLAIM.email]: email,
    [CLAIM.telephone]: phone,
  };
  const given = Object.entries(usual).filter((entry): entry is [string, string] => entry[1] !== undefined);
  return {
    agency: options.agency,
    attributes: { ...options.attribute, ...Object.fromEntries(given) },
    privileges: options.claims,
    endsAt: endDate === undefined ? undefined : parseEndDate(endDate),
  };
}

function amended(catalog: Catalog, user: User, { claims, grant, revoke }: Options): string[] | undefined {
  if (!grant && !revoke) return claims;
  const revoked = catalog.privilegeNames(revoke ?? []);
  return catalog
    .privilegeNames([...(claims ?? user.privileges), ...(grant ?? [])])
    .filter((name) => !revoked.includes(name));
}

function tellSaved(catalog: Catalog, user: User): void {
  const labels = user.privileges.map((name) => catalog.labelOf(name));
  tell(`${user.username} of ${user.agency} was saved, with ${labels.join(', ') || 'no privileges'}.`);
  warn(duplicateWarnings(catalog, user));
  const keeper = keeperOf(user);
  if (keeper) warn([`${keeper} keeps this account, and may undo this. Make the change there too.`]);
  const missing = missingAttributes(catalog, user);
  if (missing.length > 0) tell(`Mandatory attributes are missing: ${missing.join(', ')}.`);
}

export function addEditCommands(users: Command): void {
  withOptions(users.command('add <user>').description('add a user').requiredOption('--agency <id>')).action(
    (username: string, options: Options, command: Command) =>
      withContext(command, async (context, actor) => {
        tellSaved(await catalogOf(context.store), await createUser(context, actor, { ...inputOf(options), username }));
      }),
  );

  withOptions(users.command('set <user>').description('change a user'))
    .option('--grant <claim,...>', 'add these privileges', listOption)
    .option('--revoke <claim,...>', 'take these privileges away', listOption)
    .option('--agency <id>', "transfer them; their role ends, and privileges above that agency's ceiling are dropped")
    .option('--rename <user>', 'a new user name, which also changes the FederationId')
    .action((username: string, options: Options, command: Command) =>
      withContext(command, async (context, actor) => {
        const catalog = await catalogOf(context.store);
        const saved = await updateUser(context, actor, username, (user) => ({
          ...inputOf(options),
          username: options.rename,
          privileges: amended(catalog, user, options),
          // Taking a privilege away is never refused. What required it goes with it.
          trimToCeiling: !options.claims && !options.grant,
        }));
        tellSaved(catalog, saved);
      }),
    );

  users
    .command('reassign-email <user>')
    .description('let their e-mail address identify this account, where it was an earlier account of the same person')
    .action((username: string, _options: unknown, command: Command) =>
      withContext(command, async (context, actor) => {
        await reassignEmail(context, actor, username);
        tell(`The address now identifies ${username}. Apps will take them for its earlier holder.`);
      }),
    );

  users
    .command('remove <user>')
    .description('remove a user; nobody else ever gets the name or the e-mail address')
    .action((username: string, _options: unknown, command: Command) =>
      withContext(command, async (context, actor) => {
        await removeUser(context, actor, username);
        tell(`${username} was removed.`);
      }),
    );
}
