/** Finds the accounts in a table of old NameIDs, and makes sure that no app would take one user for another. */
import type { DirectoryIdentity } from '../../accounts/directory/identity.js';
import { holdersOf } from '../../accounts/users/identifiers.js';
import type { Context } from '../../platform/settings/settings.js';
import { batches } from '../../platform/store/batches.js';
import { nameKey } from '../../platform/util/text.js';
import type { NameIdLine } from './name-id-file.js';
import { tableRefusal } from './name-id-problems.js';

/** The IDs of the accounts that have each name as user name, address, UPN, `DOMAIN\name` or SID. */
async function accountsNamed({ store, settings }: Context, names: string[]): Promise<Map<string, Set<string>>> {
  const accounts = new Map(names.map((name) => [nameKey(name), new Set<string>()]));
  const keys = [...accounts.keys()];
  for await (const batch of batches(keys)) {
    const users = await store.read
      .selectFrom('users')
      .select(['id', 'name_key'])
      .where('name_key', 'in', batch)
      .execute();
    for (const { id, name_key } of users) accounts.get(name_key)?.add(id);
  }
  for (const [key, { id, agency }] of await holdersOf(settings, store.read, keys)) {
    // A removed account keeps its names, and has no agency.
    if (agency !== null) accounts.get(key)?.add(id);
  }
  const entries = await store.read.selectFrom('directory_entries').select(['user_id', 'identity']).execute();
  for await (const batch of batches(entries)) {
    for (const { user_id, identity } of batch) {
      const { accountName, upn = '', sid = '' } = JSON.parse(identity) as DirectoryIdentity;
      for (const name of [accountName, upn, sid]) accounts.get(nameKey(name))?.add(user_id);
    }
  }
  return accounts;
}

export interface Matched {
  /** By user ID. */
  nameIds: Map<string, NameIdLine>;
  /** An app's table also holds people who have left. */
  unknown: NameIdLine[];
}

export async function matchUsers(context: Context, lines: readonly NameIdLine[]): Promise<Matched> {
  const accounts = await accountsNamed(
    context,
    lines.flatMap(({ user, nameId }) => [user, nameId]),
  );
  const idsOf = (name: string): string[] => [...(accounts.get(nameKey(name)) ?? [])];
  const matched: Matched = { nameIds: new Map(), unknown: [] };
  // In any letter case, since some apps ignore it.
  const owners = new Map<string, { owner: string; line: number }>();

  function take(given: NameIdLine): string | undefined {
    const { line, user, nameId } = given;
    const [id, secondId] = idsOf(user);
    if (secondId) return `"${user}" names two accounts. Use the user name that Affiant shows.`;
    if (idsOf(nameId).some((other) => other !== id)) return 'The NameID is a name of another account.';
    const owner = id ?? nameKey(user);
    const first = owners.get(nameKey(nameId)) ?? { owner, line };
    if (first.owner !== owner) return `Line ${first.line} gives the same NameID to another user.`;
    owners.set(nameKey(nameId), first);

    const earlier = id === undefined ? undefined : matched.nameIds.get(id);
    if (earlier && earlier.nameId !== nameId) return `Line ${earlier.line} gives this user another NameID.`;
    if (id === undefined) matched.unknown.push(given);
    else matched.nameIds.set(id, given);
    return undefined;
  }

  const problems: string[] = [];
  for await (const batch of batches(lines)) {
    for (const given of batch) {
      const problem = take(given);
      if (problem) problems.push(`Line ${given.line}: ${problem}`);
    }
  }
  if (problems.length > 0) throw tableRefusal(problems);
  return matched;
}
