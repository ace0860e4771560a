import { z } from 'zod';

import { appoint, dismiss, listAdministrators, ROLE_NAMES } from '../../../accounts/roles/administrators.js';
import { credentialsOf } from '../../../accounts/users/credentials.js';
import { accountStatus } from '../../../accounts/users/status.js';
import { displayName } from '../../../accounts/users/users.js';
import { sees } from '../../../platform/runtime/actor.js';
import { field } from '../../pages/fields.js';
import { action, form, page, pathTo, type Route, type View, type PageRequest } from '../../pages/route.js';
import { agencyOptions } from './controls.js';
import { userDisplayName, statusTag } from './user-page.js';

const LIST = '/admin/administrators';

async function showAdministrators({ context, actor }: PageRequest): Promise<View> {
  const listed = await listAdministrators(context, actor);
  const credentials = await credentialsOf(
    context,
    listed.map(({ user }) => user),
  );
  const administrators = listed.map(({ user, role, agencies }) => ({
    username: user.username,
    who: {
      text: displayName(user),
      note: user.username,
      href: sees(actor, user.agency) && pathTo`/admin/users/${user.username}`,
    },
    role: ROLE_NAMES[role],
    agencies: agencies === 'all' ? 'All' : agencies.join(', '),
    status: statusTag(accountStatus(context, user), credentials(user).canSignIn, user.lastSignIn),
  }));
  return { view: 'console/administrators', title: 'Administrators', administrators };
}

async function showAppoint(visit: PageRequest): Promise<View> {
  const username = visit.query('user');
  const administrators = await listAdministrators(visit.context, visit.actor);
  return {
    view: 'console/appoint',
    title: 'Give someone a role',
    username,
    present: administrators.find(({ user }) => user.username === username),
    roles: ROLE_NAMES,
    agencies: await agencyOptions(visit),
  };
}

export const administratorRoutes: Route[] = [
  ...page({ path: LIST, access: 'see', menu: { label: 'Administrators', group: 'People' }, show: showAdministrators }),
  ...form({
    path: '/admin/appoint',
    access: 'system',
    sensitive: true,
    schema: z.object({
      username: field.text,
      role: z.enum(['system', 'agency', 'auditor'], 'Choose a role.'),
      agencies: field.list,
    }),
    show: showAppoint,
    async submit({ context, actor }, { username, role, agencies }) {
      await appoint(context, actor, username, { role, agencies: agencies.length > 0 ? agencies : 'all' });
      return { to: LIST, success: `${username} now has the role ${ROLE_NAMES[role]}.` };
    },
  }),
  ...action({
    path: `${LIST}/:user/remove`,
    access: 'system',
    sensitive: true,
    schema: z.object({}),
    show: showAdministrators,
    confirm: async (visit) => ({
      title: `Take away the role of ${await userDisplayName(visit)}?`,
      text: 'They can no longer use this console. Their account and its privileges stay.',
      button: 'Take the role away',
      cancel: LIST,
    }),
    async submit({ context, actor, param }) {
      await dismiss(context, actor, param('user'));
      return { to: LIST, success: 'The role was taken away.' };
    },
  }),
];
