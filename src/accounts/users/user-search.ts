import { setImmediate as nextTurn } from 'node:timers/promises';
import { sql } from 'kysely';
import type { Actor } from '../../platform/runtime/actor.js';
import type { Context } from '../../platform/settings/settings.js';
import { BATCH_SIZE } from '../../platform/store/batches.js';
import type { Store } from '../../platform/store/store.js';
import { scopeOf, type UserFilter, usersIn, type UserScope } from './user-filter.js';
import { termsOf } from './user-terms.js';
import { toUser, type User, type UserRow } from './users.js';

/** Each has an index that ends in `name_key`. */
const SORT_KEYS = {
  username: sql<string | number>`name_key`,
  name: sql<string | number>`sort_name`,
  agency: sql<string | number>`agency`,
  'last-sign-in': sql<string | number>`coalesce(last_sign_in, 0)`,
};

export type UserSort = keyof typeof SORT_KEYS;
export const USER_SORTS = Object.keys(SORT_KEYS) as UserSort[];

export interface UserOrder {
  sort?: UserSort;
  descending?: boolean;
}

interface UserPage {
  users: User[];
  /** Pass it as `after` for the next page. */
  next: string | undefined;
}

/** A position in an index, for keyset pagination: the value that it is sorted by, and the user name. */
interface Cursor {
  term: string;
  name_key: string;
}

/** A row, and its position in the index that found it. */
type Hit = UserRow & Cursor;

function readCursor(text: string): Cursor {
  const [term = '', name_key = ''] = Buffer.from(text, 'base64url').toString().split('\0');
  return { term, name_key };
}

/** `hits` has one more than the page, if there is a next one. */
function pageOf(hits: readonly Hit[], limit: number): UserPage {
  const last = hits.length > limit ? hits[limit - 1] : undefined;
  return {
    users: hits.slice(0, limit).map(toUser),
    next: last && Buffer.from(`${last.term}\0${last.name_key}`).toString('base64url'),
  };
}

async function sortedHits(
  store: Store,
  scope: UserScope,
  { sort = 'username', descending }: UserOrder,
  from: Cursor | undefined,
  limit: number,
): Promise<Hit[]> {
  const key = SORT_KEYS[sort];
  const direction = descending ? 'desc' : 'asc';
  let query = usersIn(store.read, scope).selectAll().select(key.as('term')).orderBy(key, direction);
  if (sort !== 'username') query = query.orderBy('name_key', direction);
  if (from) {
    const instant = /^\d{1,15}$/.test(from.term) ? Number(from.term) : 0;
    const term = sort === 'last-sign-in' ? instant : from.term;
    query = query.where(
      sql<boolean>`(${key}, name_key) ${sql.raw(descending ? '<' : '>')} (${term}, ${from.name_key})`,
    );
  }
  const page = query.limit(limit);
  const mayScan = scope.hasCondition || scope.text !== '' || sort !== 'username';
  return (await (mayScan ? store.scan(page) : page.execute())).map((row) => ({ ...row, term: String(row.term) }));
}

/** The database's order: byte by byte. */
function compare(one: string, other: string): number {
  return Buffer.compare(Buffer.from(one), Buffer.from(other));
}

function termHits(
  store: Store,
  scope: UserScope,
  agency: string | undefined,
  from: Cursor,
  limit: number,
): Promise<Hit[]> {
  const page = store.read
    .selectFrom('user_terms as t')
    .innerJoin('users', 'users.name_key', 't.name_key')
    .selectAll('users')
    .select('t.term')
    .where((row) => row.and({ 't.agency': agency }).and(scope.condition(row)))
    .where((row) => row(row.refTuple('t.term', 't.name_key'), '>', row.tuple(from.term, from.name_key)))
    .where('t.term', '<', `${scope.text}\u{10FFFF}`)
    .orderBy('t.term')
    .orderBy('t.name_key')
    .limit(limit);
  return scope.hasCondition ? store.scan(page) : page.execute();
}

/** In the order of what the text matched, so that the cost depends on the page and not on the number of matches. */
async function matchedHits(store: Store, scope: UserScope, start: Cursor | undefined, limit: number): Promise<Hit[]> {
  const { text, agencies } = scope;
  // A user who matches in several ways is listed at the first.
  const isFirstMatch = (hit: Hit): boolean =>
    termsOf(toUser(hit)).every((term) => !term.startsWith(text) || compare(term, hit.term) >= 0);

  const found: Hit[] = [];
  let from: Cursor | undefined = start?.term.startsWith(text) ? start : { term: text, name_key: '' };
  while (from && found.length < limit) {
    const merged: Hit[] = [];
    for (const agency of agencies === 'all' ? [undefined] : agencies) {
      merged.push(...(await termHits(store, scope, agency, from, limit)));
    }
    const hits = merged
      .sort((one, other) => compare(one.term, other.term) || compare(one.name_key, other.name_key))
      .slice(0, limit);
    found.push(...hits.filter(isFirstMatch));
    from = hits[limit - 1];
  }
  return found;
}

/** A page of the users that the actor may see. Without a `sort`: by user name, or by what the text matched. */
export async function searchUsers(
  context: Context,
  actor: Actor,
  filter: UserFilter,
  { limit, after, ...order }: UserOrder & { limit: number; after?: string },
): Promise<UserPage> {
  const { store } = context;
  const scope = await scopeOf(context, actor, filter);
  const from = after ? readCursor(after) : undefined;
  // Few users are in the other states, so going through all matches of the text would take longer.
  const isCommon = filter.state === undefined || filter.state === 'enabled';
  const isByMatch = scope.text !== '' && order.sort === undefined && isCommon;
  const hits = isByMatch
    ? await matchedHits(store, scope, from, limit + 1)
    : await sortedHits(store, scope, order, from, limit + 1);
  return pageOf(hits, limit);
}

/** Every user that matches, a page at a time. */
export async function* eachUserPage(
  context: Context,
  actor: Actor,
  filter: UserFilter,
  order: UserOrder = {},
): AsyncGenerator<User[]> {
  let after: string | undefined;
  do {
    const page = await searchUsers(context, actor, filter, { ...order, limit: BATCH_SIZE, after });
    yield page.users;
    await nextTurn();
    after = page.next;
  } while (after);
}
