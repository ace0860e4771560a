import type { Directory } from '../../platform/settings/directories.js';
import type { Context } from '../../platform/settings/settings.js';
import type { Connection } from '../directory/ldap/connection.js';
import type { Entry } from '../directory/ldap/entry.js';
import { type Group, Groups, groupsUnreadable, isDomainLocal, MEMBER_ATTRIBUTES } from '../directory/ldap/groups.js';
import { dnsDomainOf, domainRootOf, escapeFilter } from '../directory/ldap/names.js';
import { hiddenAttributeOf, hidesMemberOf, missingRight } from '../directory/ldap/rights.js';
import { withDirectory } from '../directory/ldap/servers.js';
import { People } from '../directory/people.js';
import { loadSidFilter } from '../directory/sid-filtering.js';
import type { User } from '../users/users.js';
import { isNamesake, namesOwnEntry, withoutOthersNames } from './ownership.js';
import { badQuery, type DirectoryQuery, checkedFilter } from './query.js';

/** AD FS's names for the groups of a user, nested ones included. */
export const TOKEN_GROUPS = /^tokenGroups(?:\((\w+)\))?$/i;
/** What Active Directory may hide from an ordinary account. */
const RESTRICTED = /memberOf|tokenGroups|userAccountControl|accountExpires/i;

/** One query at one server. */
interface Lookup {
  context: Context;
  directory: Directory;
  connection: Connection;
  groups: Groups;
}

const isUser = (entry: Entry): boolean => !entry.all('objectClass').some((name) => /^(group|contact)$/i.test(name));

function groupName({ entry, domain }: Group, form: string): string {
  const name = entry.first('sAMAccountName') ?? entry.first('cn') ?? entry.dn;
  if (form === '') return name;
  if (/^domainQualifiedName$/i.test(form)) return `${domain}\\${name}`;
  if (/^(full|long)DomainQualifiedName$/i.test(form)) return `${dnsDomainOf(entry.dn)}\\${name}`;
  throw badQuery('tokenGroups takes domainQualifiedName, fullDomainQualifiedName or SID.');
}

async function tokenGroups({ context, groups }: Lookup, entry: Entry, form = ''): Promise<string[]> {
  const membership = await groups.of(entry, { hasPrimaryGroup: isUser(entry) });
  if (membership.gaps.length > 0) throw groupsUnreadable(membership.gaps.join(' '));
  // Microsoft, "AD FS 2.0: Domain Local Groups in a claim": only global and universal groups are listed.
  const listed = membership.groups.filter((group) => !isDomainLocal(group));
  if (!/^sid$/i.test(form)) return listed.map((group) => groupName(group, form));
  const mayState = await loadSidFilter(context);
  return listed.flatMap((group) => group.entry.all('objectSid').filter((sid) => mayState(group.directory, sid)));
}

function valuesOf(lookup: Lookup, entry: Entry, attribute: string): string[] | Promise<string[]> {
  const groups = TOKEN_GROUPS.exec(attribute);
  if (groups) return tokenGroups(lookup, entry, groups[1]);
  return /^distinguishedName$/i.test(attribute) ? [entry.dn] : entry.all(attribute);
}

/** An attribute that is hidden from the bind account looks absent, in a result and to a filter. */
async function requireRights(
  lookup: Lookup,
  { filter = '', attributes }: DirectoryQuery,
  found: Entry[],
): Promise<void> {
  const { context, directory, connection } = lookup;
  if (directory.kind === 'ldap' || ![filter, ...attributes].some((text) => RESTRICTED.test(text))) return;
  for (const entry of found) {
    if (isUser(entry)) {
      const hidden = await hiddenAttributeOf(connection, entry);
      if (hidden) throw groupsUnreadable(missingRight(hidden));
    } else if (await hidesMemberOf(connection, entry)) {
      throw groupsUnreadable(missingRight('memberOf'));
    }
  }
  if (found.length > 0 || !RESTRICTED.test(filter)) return;
  const sample = await new People(context, { ...directory, userFilter: undefined }, connection).sample();
  const unreadable = sample.find(({ status }) => status === 'unreadable');
  if (unreadable) throw groupsUnreadable(unreadable.problems.join(' '));
}

function filterOf({ kind }: Directory, { filter, account }: DirectoryQuery): string {
  if (filter) return filter;
  if (!account) throw badQuery('It needs a filter, or an account after its second semicolon.');
  const name = escapeFilter(account.name);
  if (kind === 'ldap') return `(uid=${name})`;
  return account.name.includes('@') ? `(userPrincipalName=${name})` : `(sAMAccountName=${name})`;
}

async function search({ directory, connection }: Lookup, filter: string, wanted: string[]): Promise<Entry[]> {
  // Like AD FS, it searches one whole domain: rules look for groups too.
  if (directory.kind === 'active-directory') {
    return (await connection.search(domainRootOf(directory.base), filter, wanted)).entries;
  }
  const { entries, references } = await connection.search(directory.base, filter, wanted);
  if (references.length > 0) throw new Error(`part of base is on another server, ${references.join(', ')}`);
  return entries;
}

/** By its id, since the name may have passed to somebody else since the last sync. */
async function readOwnEntry({ directory, connection }: Lookup, id: string, wanted: string[]): Promise<Entry[]> {
  const entry =
    directory.kind === 'ldap'
      ? (await connection.search(directory.base, `(entryUUID=${escapeFilter(id)})`, wanted)).entries[0]
      : await connection.read(`<GUID=${id}>`, wanted);
  if (!entry) throw groupsUnreadable(`The entry ${id} is no longer in ${directory.name}.`);
  return [entry];
}

/** Answers a rule's query. `user` is the account that the token is for. */
export async function queryDirectory(
  context: Context,
  directory: Directory,
  query: DirectoryQuery,
  user: User | undefined,
): Promise<string[][]> {
  const filter = filterOf(directory, query);
  await checkedFilter(filter);
  const asked = query.attributes.filter((name) => !TOKEN_GROUPS.test(name));
  const forChecks = ['objectClass', 'objectGUID', 'entryUUID', 'userAccountControl'];
  const needsGroups = [filter, ...query.attributes].some((text) => RESTRICTED.test(text));
  const wanted = [...new Set([...asked, ...forChecks, ...(needsGroups ? MEMBER_ATTRIBUTES : [])])];

  return withDirectory(context, directory, async (connection) => {
    const lookup = { context, directory, connection, groups: new Groups(context, directory, connection) };
    const ownId = user && (await namesOwnEntry(context, directory, query, user)) ? user.externalId : null;
    const found = await (ownId ? readOwnEntry(lookup, ownId, wanted) : search(lookup, filter, wanted));
    await requireRights(lookup, query, found);

    const columns = query.attributes.map((name) => ({ name, values: [] as string[] }));
    for (const entry of found) {
      if (user && (await isNamesake(lookup, query, user, entry))) continue;
      for (const { name, values } of columns) {
        const all = await valuesOf(lookup, entry, name);
        values.push(...(user ? await withoutOthersNames(lookup, user, entry, name, all) : all));
      }
    }
    return columns.map(({ values }) => values);
  });
}
