/** Keeps a directory's answers from giving a user the name, address or groups of somebody else. */
import { CLAIM } from '../../claims/names.js';
import type { Directory } from '../../platform/settings/directories.js';
import type { Context } from '../../platform/settings/settings.js';
import { sourceOf, windowsIdentity } from '../directory/identity.js';
import type { Connection } from '../directory/ldap/connection.js';
import type { Entry } from '../directory/ldap/entry.js';
import { findNameHolders } from '../directory/names.js';
import { idOf, People } from '../directory/people.js';
import { invisibleIn } from '../users/identifiers.js';
import { nameKey, type User } from '../users/users.js';
import type { DirectoryQuery } from './query.js';

interface Server {
  context: Context;
  directory: Directory;
  connection: Connection;
}

/** The attributes by which apps know a user. */
const IDENTIFYING = /^(mail|proxyAddresses|userPrincipalName|sAMAccountName|uid|objectSid)$/i;

const withoutDomain = (name: string): string => nameKey(name.replace(/^[^\\]*\\/, ''));

function isOwnEntry(directory: Directory, user: User, entry: Entry): boolean {
  return user.source === sourceOf(directory) && user.externalId === idOf(directory, entry);
}

/** Whether a query without a filter asks the directory that keeps an account for that very account. */
export async function namesOwnEntry(
  context: Context,
  directory: Directory,
  { filter, account }: DirectoryQuery,
  user: User,
): Promise<boolean> {
  if (filter || !account || user.source !== sourceOf(directory)) return false;
  const { accountName, upn = accountName } = await windowsIdentity(context, user);
  return [accountName, upn].map(withoutDomain).includes(nameKey(account.name));
}

/** Whether a query for the user's own name found another person: another account's entry, or another agency's. */
export async function isNamesake(
  { context, directory, connection }: Server,
  { parameters }: DirectoryQuery,
  user: User,
  entry: Entry,
): Promise<boolean> {
  if (Object.keys(directory.agencies).length === 0 || isOwnEntry(directory, user, entry)) return false;
  const { accountName, upn = accountName } = await windowsIdentity(context, user);
  const names = [user.username, accountName, upn, ...(user.attributes[CLAIM.email] ?? [])].map(withoutDomain);
  if (!parameters.some((value) => names.includes(withoutDomain(value)))) return false;
  const person = await new People(context, directory, connection).byDn(entry.dn);
  if (!person) return false;
  if (user.source === sourceOf(directory)) return true;
  return person.agencies.some((agency) => agency.toLowerCase() !== user.agency.toLowerCase());
}

/** The values of an attribute of the user's own entry, without those by which apps know another account. */
export async function withoutOthersNames(
  { context, directory }: Server,
  user: User,
  entry: Entry,
  attribute: string,
  values: string[],
): Promise<string[]> {
  if (!IDENTIFYING.test(attribute) || !isOwnEntry(directory, user, entry)) return values;
  const nameIn = (value: string): string => value.replace(/^smtp:/i, '');
  const holders = await findNameHolders(context.store.read, context.settings, values.map(nameIn));
  return values.filter((value) => !invisibleIn(value) && (holders.get(nameKey(nameIn(value))) ?? user.id) === user.id);
}
