/** Accounts that store an identifier which belongs to another account. */
import type { Catalog } from '../../claims/catalog.js';
import type { Context } from '../../platform/settings/settings.js';
import { batches } from '../../platform/store/batches.js';
import type { Store } from '../../platform/store/store.js';
import type { Reader } from '../../platform/store/tables.js';
import { identifiersOf, registerIdentifiers } from './identifiers.js';
import { toUser, type User } from './users.js';

/** What the migration leaves in `duplicates`. */
const UNREGISTERED = '{}';

/** One sentence for each of the user's attributes that identifies another account. It does not say which account. */
export function duplicateWarnings(catalog: Catalog, { username, attributes, duplicates }: User): string[] {
  return Object.entries(duplicates).map(([name, state]) => {
    const subject = `${catalog.labelOf(name)} ${attributes[name]?.join('; ') ?? ''} of ${username}`;
    const effect = state === 'withheld' ? `${username}'s tokens leave it out` : 'apps may take the one for the other';
    return `${subject} identifies another account, so ${effect}.`;
  });
}

/** Those whose tokens still state another account's identifier come first. */
export async function usersWithDuplicates(store: Store, limit: number): Promise<User[]> {
  const users = store.read.selectFrom('users').selectAll().where('duplicates', 'is not', null);
  const inOrder = users.orderBy((user) => user('duplicates', 'like', '%"kept"%'), 'desc').orderBy('name_key');
  return (await store.scan(inOrder.limit(limit))).map(toUser);
}

/**
 * Registers the identifiers of accounts that an earlier release stored, oldest account first. Where two share one,
 * both keep it in their tokens, because apps may rely on that. `doctor` lists them.
 */
export async function registerStoredIdentifiers({ store }: Context): Promise<void> {
  const unregistered = (db: Reader): Promise<{ id: string }[]> =>
    db.selectFrom('users').select('id').where('duplicates', '=', UNREGISTERED).execute();
  if ((await unregistered(store.read)).length === 0) return;

  await store.write(async (tx) => {
    const accounts: { id: string; createdAt: number; identifiers: ReturnType<typeof identifiersOf> }[] = [];
    for await (const ids of batches((await unregistered(tx)).map(({ id }) => id))) {
      const users = (await tx.selectFrom('users').selectAll().where('id', 'in', ids).execute()).map(toUser);
      accounts.push(
        ...users.map((user) => ({ id: user.id, createdAt: user.createdAt, identifiers: identifiersOf(user) })),
      );
    }
    accounts.sort((one, other) => one.createdAt - other.createdAt || one.id.localeCompare(other.id));

    // A user name is unique already, so it goes before an attribute of the same value.
    const holders = new Map<string, string>();
    for (const { id, identifiers } of accounts) {
      for (const { field, key } of identifiers) if (field === 'username') holders.set(key, id);
    }
    await tx.updateTable('users').set({ duplicates: null }).where('duplicates', '=', UNREGISTERED).execute();
    for (const { id, identifiers } of accounts) {
      for (const { key } of identifiers) if (!holders.has(key)) holders.set(key, id);
      const shared = identifiers.filter(({ key }) => holders.get(key) !== id);
      if (shared.length === 0) continue;
      const duplicates = JSON.stringify(Object.fromEntries(shared.map(({ field }) => [field, 'kept'])));
      await tx.updateTable('users').set({ duplicates }).where('id', '=', id).execute();
    }
    await registerIdentifiers(
      tx,
      Array.from(holders, ([identifier, user_id]) => ({ identifier, user_id })),
    );
  });
}
