import { hasCredentials } from '../../../accounts/users/credentials.js';
import { type AccountStatus, accountStatus } from '../../../accounts/users/status.js';
import { showUser } from '../../../accounts/users/user-admin.js';
import { displayName, keeperOf, type User } from '../../../accounts/users/users.js';
import { manages } from '../../../platform/runtime/actor.js';
import { pathTo, type Tag, type View, type PageRequest } from '../../pages/route.js';

const STATUS_TAGS: Record<AccountStatus, Tag> = {
  active: { tag: 'Active', tone: 'good' },
  disabled: { tag: 'Disabled' },
  ended: { tag: 'Ended', tone: 'warn' },
  idle: { tag: 'Unused too long', tone: 'warn' },
  locked: { tag: 'Locked', tone: 'bad' },
};

/** An account that nothing stops is still not "Active" while it has no credentials. */
export function statusTag(status: AccountStatus, canSignIn: boolean, lastSignIn: number | string | null): Tag {
  if (status !== 'active' || canSignIn) return STATUS_TAGS[status];
  return { tag: lastSignIn === null ? 'Cannot sign in yet' : 'No credentials', tone: 'warn' };
}

const TABS = {
  '': 'Account',
  '/certificates': 'Certificates',
  '/password': 'Password',
  '/passkeys': 'Passkeys',
  '/links': 'Partner sign-in',
  '/sessions': 'Sessions',
  '/history': 'History',
};

export function userPath({ param }: PageRequest, below = ''): string {
  return pathTo`/admin/users/${param('user')}` + below;
}

export function userOf({ context, actor, param }: PageRequest): Promise<User> {
  return showUser(context, actor, param('user'));
}

export async function userDisplayName(visit: PageRequest): Promise<string> {
  return displayName(await userOf(visit));
}

/** What views/console/user-heading.ejs needs, on each tab of a user. */
export async function userPage(visit: PageRequest, tab: keyof typeof TABS): Promise<View & { user: User }> {
  const user = await userOf(visit);
  const canSignIn = await hasCredentials(visit.context, user);
  return {
    view: `console/user${tab.replace('/', '-')}`,
    title: displayName(user),
    user,
    keeper: keeperOf(user),
    here: userPath(visit),
    canSignIn,
    status: statusTag(accountStatus(visit.context, user), canSignIn, user.lastSignIn),
    canChange: manages(visit.actor, user.agency),
    tabs: Object.entries(TABS).map(([below, label]) => ({
      href: userPath(visit, below),
      label,
      current: below === tab,
    })),
  };
}
