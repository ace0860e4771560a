import { owningDirectory } from '../../accounts/directory/identity.js';
import type { BindResult } from '../../accounts/directory/ldap/bind.js';
import { dnsDomainOf } from '../../accounts/directory/ldap/names.js';
import { withDirectory } from '../../accounts/directory/ldap/servers.js';
import { Mirror } from '../../accounts/directory/mirror.js';
import { People, type Person } from '../../accounts/directory/people.js';
import { requireUsable } from '../../accounts/users/status.js';
import { isKeptByDirectory, nameKey, type User, userById } from '../../accounts/users/users.js';
import { localActor } from '../../platform/runtime/actor.js';
import { change } from '../../platform/runtime/change.js';
import type { Directory } from '../../platform/settings/directories.js';
import type { Context } from '../../platform/settings/settings.js';
import { LIMITS } from '../../platform/util/limits.js';
import { Refusal } from '../../platform/util/refusal.js';
import { withLockout } from '../lockout.js';
import { sessionEnded } from '../subject.js';
import { passwordState, wrongPassword } from './passwords.js';

const REMEDY = "Ask your agency's help desk.";
const REFUSED: Record<Exclude<BindResult, 'right' | 'wrong'> | 'missing' | 'smart-card', string> = {
  missing: `Your account is not in your agency's directory. ${REMEDY}`,
  disabled: `Your account is disabled in your agency's directory. ${REMEDY}`,
  locked: `Your account is locked in your agency's directory. ${REMEDY}`,
  expired: `Your account has expired in your agency's directory. ${REMEDY}`,
  restricted: `Your agency's directory does not let you sign in at this time or from here. ${REMEDY}`,
  protected: `Your agency's directory restricts this account, as it does for Protected Users, and takes no password for it from here. ${REMEDY}`,
  'smart-card': `Your agency's directory requires a smart card for this account, so it has no password to type here. ${REMEDY}`,
  'password-expired': "Your password must be changed in your agency's directory. Change it there, then sign in again.",
};

function refused(reason: keyof typeof REFUSED): Refusal {
  return new Refusal(`account.directory-${reason}`, REFUSED[reason]);
}

function unreadable({ problems }: Person): Refusal {
  const message = "Your account cannot be read in full from your agency's directory. Tell your administrator.";
  return new Refusal('directory.account-unreadable', message, { detail: problems.join(' ') });
}

export function agencyDirectory({ settings }: Context, user: User): Directory | undefined {
  return settings.directories.find(({ agencies }) =>
    Object.keys(agencies).some((id) => id.toLowerCase() === user.agency.toLowerCase()),
  );
}

/** The directory that checks this account's password: the one that keeps it, or its agency's if it has no password here. */
export async function directoryOf(context: Context, user: User): Promise<Directory | undefined> {
  const owner = owningDirectory(context, user);
  if (owner) return owner;
  const directory = agencyDirectory(context, user);
  return directory && !(await passwordState(context, user)) ? directory : undefined;
}

/** The user name, `DOMAIN\user`, the UPN, or the UPN that every Windows account has by its domain's name. */
function isNameOf(typed: string, user: User, { dn, username, identity: { accountName, upn } }: Person): boolean {
  const logon = accountName.slice(accountName.indexOf('\\') + 1);
  const names = [user.username, username, accountName, upn ?? username, `${logon}@${dnsDomainOf(dn)}`];
  return names.some((name) => nameKey(name) === nameKey(typed));
}

async function findPerson(people: People, user: User): Promise<Person> {
  const isOwned = isKeptByDirectory(user);
  const person = await (isOwned ? people.byId(user.externalId ?? '') : people.byName(user.username));
  if (person?.status === 'unreadable') throw unreadable(person);
  if (person?.agencies.length !== 1) throw refused('missing');
  // An entry that was found by name alone may be a namesake in another agency.
  if (!isOwned && person.agencies[0]?.toLowerCase() !== user.agency.toLowerCase()) throw refused('missing');
  return person;
}

function requireActive(person: Person): void {
  if (person.status === 'unreadable') throw unreadable(person);
  if (person.status !== 'active') throw refused(person.status);
}

/** Gives the amount by which it raised the session epoch. Most sign-ins change nothing, and need no transaction. */
async function refresh(context: Context, directory: Directory, user: User, person: Person): Promise<number> {
  const entries = [{ id: person.id, person }];
  const [step] = await (await Mirror.open(context, directory, context.store.read)).plan(entries);
  if (step?.plan.after.id !== user.id) return 0;
  const event = { type: 'user.changed', user: user.username, agency: user.agency };
  return change(context, localActor(`directory ${directory.name}`), event, async (tx, record) => {
    const mirror = await Mirror.open(context, directory, tx);
    const steps = await mirror.plan(entries);
    await mirror.write(tx, record, steps);
    const plan = steps[0]?.plan;
    return plan?.before ? plan.after.sessionEpoch - plan.before.sessionEpoch : 0;
  });
}

/**
 * Checks the name and password that were typed for an account whose other factor has been shown, under Affiant's own
 * lockout. A directory that is down counts as no failure. Returns the account with its attributes and groups refreshed.
 */
export async function checkDirectoryPassword(
  context: Context,
  directory: Directory,
  user: User,
  typed: { username: string; password: string },
): Promise<User> {
  let person: Person | undefined;
  const check = (): Promise<boolean> =>
    withDirectory(context, directory, async (connection) => {
      person = await findPerson(new People(context, directory, connection), user);
      if (!isNameOf(typed.username, user, person) || typed.password.length > 2 * LIMITS.passwordCharacters) {
        return false;
      }
      requireActive(person);
      if (person.smartCardRequired) throw refused('smart-card');
      const result = await connection.checkPassword(person.dn, typed.password);
      if (result !== 'right' && result !== 'wrong') throw refused(result);
      return result === 'right';
    });
  if (!(await withLockout(context, user, check)) || !person) throw wrongPassword();

  const raised = await refresh(context, directory, user, person);
  const refreshed = await userById(context.store.read, user.id);
  requireUsable(context, refreshed);
  // Anything else that ended the user's sessions meanwhile may have taken away the factor that named them.
  if (refreshed.sessionEpoch !== user.sessionEpoch + raised) throw sessionEnded();
  return refreshed;
}

/** For a sign-in without a password: the directory that would have checked one must still let the account in. */
export async function checkDirectoryAccount(context: Context, user: User): Promise<void> {
  const directory = await directoryOf(context, user);
  if (!directory) return;
  const person = await withDirectory(context, directory, (connection) =>
    findPerson(new People(context, directory, connection), user),
  );
  requireActive(person);
  await refresh(context, directory, user, person);
}
