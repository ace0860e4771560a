import { credentialsOf } from '../../../accounts/users/credentials.js';
import { accountStatus } from '../../../accounts/users/status.js';
import { countUsers, USER_STATES, type UserFilter, type UserState } from '../../../accounts/users/user-filter.js';
import { searchUsers, USER_SORTS, type UserOrder, type UserSort } from '../../../accounts/users/user-search.js';
import { displayName } from '../../../accounts/users/users.js';
import { catalogOf } from '../../../claims/catalog.js';
import { CLAIM } from '../../../claims/names.js';
import { Refusal } from '../../../platform/util/refusal.js';
import { count } from '../../../platform/util/text.js';
import { page, type PageRequest, pathTo, type Route, type View, withQuery } from '../../pages/route.js';
import { BULK_FORMS } from './bulk-forms.js';
import { agencyOptions, claimOption, privilegesInUse } from './controls.js';
import { statusTag } from './user-page.js';

export const USER_LIST = '/admin/users';

/** A filter that has no index is not counted beyond this. */
const MAX_COUNTED = 10_000;

const STATE_LABELS: Record<UserState, string> = {
  enabled: 'Enabled',
  disabled: 'Disabled',
  locked: 'Locked',
  ending: 'Account ends within 30 days',
  'certificate-expiring': 'Certificate expires within 30 days',
  'cannot-sign-in-yet': 'Cannot sign in yet',
  'no-credentials': 'No credentials',
  'not-invited': 'Cannot sign in, and not invited',
  'never-signed-in': 'Never signed in',
};

/** For ascending and descending order. A minus before the name in the address means descending. */
const SORT_LABELS: Record<UserSort, [string, string]> = {
  username: ['User name, A to Z', 'User name, Z to A'],
  name: ['Last name, A to Z', 'Last name, Z to A'],
  agency: ['Agency, A to Z', 'Agency, Z to A'],
  'last-sign-in': ['Longest unused first', 'Latest sign-in first'],
};

export function filterOf({ query }: PageRequest): UserFilter {
  return {
    text: query('search'),
    agency: query('agency'),
    state: query('state') === undefined ? undefined : oneOf(USER_STATES, query('state'), 'state'),
    privilege: query('privilege'),
  };
}

/** A filter that is not understood must not widen what "all that match" selects. */
function oneOf<Name extends string>(names: readonly Name[], text: string | undefined, field: string): Name {
  const found = names.find((name) => name === text?.toLowerCase());
  if (found) return found;
  throw new Refusal('form.invalid', `The ${field} must be one of ${names.join(', ')}.`, { field });
}

function orderOf({ query }: PageRequest): UserOrder {
  const text = query('sort')?.toLowerCase() ?? '';
  return { sort: USER_SORTS.find((sort) => sort === text.replace(/^-/, '')), descending: text.startsWith('-') };
}

async function totalOf({ context, actor }: PageRequest, filter: UserFilter): Promise<string> {
  const isCheap = !filter.text && !filter.state && !filter.privilege;
  const total = await countUsers(context, actor, filter, isCheap ? undefined : MAX_COUNTED + 1);
  return !isCheap && total > MAX_COUNTED ? `More than ${count(MAX_COUNTED, 'user')}` : count(total, 'user');
}

export async function showUsers(visit: PageRequest): Promise<View> {
  const { context, actor, query } = visit;
  const filter = filterOf(visit);
  const paging = { ...orderOf(visit), limit: 50, after: query('after') };
  const { users, next } = await searchUsers(context, actor, filter, paging);
  const credentials = await credentialsOf(context, users);
  const agencies = await agencyOptions(visit);
  const privilege = filter.privilege && (await catalogOf(context.store)).find(filter.privilege)?.name;
  const address = (path: string, after?: string): string => withQuery(visit, { after }, path);
  const forms = BULK_FORMS.filter(({ name }) => name !== 'transfer' || agencies.length > 1);
  return {
    view: 'console/users',
    title: 'Users',
    typed: {
      search: filter.text,
      agency: agencies.find(({ value }) => value.toLowerCase() === filter.agency?.toLowerCase())?.value,
      state: filter.state,
      privilege,
      sort: query('sort')?.toLowerCase(),
    },
    filtered: Object.values(filter).some(Boolean),
    total: next || paging.after ? await totalOf(visit, filter) : count(users.length, 'user'),
    canChange: actor.role !== 'auditor',
    agencies,
    states: USER_STATES.map((value) => ({ value, label: STATE_LABELS[value] })),
    privileges: (await privilegesInUse(context, privilege ? [privilege] : [])).map(claimOption),
    sorts: USER_SORTS.flatMap((sort) => [
      { value: sort, label: SORT_LABELS[sort][0] },
      { value: `-${sort}`, label: SORT_LABELS[sort][1] },
    ]),
    bulk: forms.map(({ name, label }) => ({ label, href: address(`/admin/bulk/${name}`) })),
    inviteAddress:
      query('imported') && withQuery(visit, { imported: undefined, state: 'not-invited' }, '/admin/bulk/invite'),
    exportAddress: address('/admin/export/users'),
    users: users.map((user) => [
      {
        text: displayName(user),
        note: user.attributes[CLAIM.email]?.[0],
        href: pathTo`/admin/users/${user.username}`,
        tick: actor.role !== 'auditor' && { name: 'users', value: user.username },
      },
      user.username,
      user.agency,
      statusTag(accountStatus(context, user), credentials(user).canSignIn, user.lastSignIn),
      user.lastSignIn ? { at: user.lastSignIn } : 'Never',
    ]),
    pages: { first: query('after') && address(USER_LIST), next: next && address(USER_LIST, next) },
  };
}

export const userListRoutes: Route[] = [
  ...page({ path: USER_LIST, access: 'see', menu: { label: 'Users', group: 'People' }, show: showUsers }),
  ...page({
    path: '/admin/export/users',
    access: 'see',
    async show(visit) {
      const { exportUsers } = await import('../../../accounts/csv/export.js');
      return { filename: 'users.csv', content: await exportUsers(visit.context, visit.actor, 'csv', filterOf(visit)) };
    },
  }),
];
