import { z } from 'zod';

import { mailboxOf } from '../../../accounts/notices/mail.js';
import { browseAudit } from '../../../accounts/oversight/audit.js';
import { ROLE_NAMES } from '../../../accounts/roles/administrators.js';
import { applyBulk } from '../../../accounts/users/bulk.js';
import { credentialsOf } from '../../../accounts/users/credentials.js';
import { duplicateWarnings } from '../../../accounts/users/duplicates.js';
import { reassignEmail } from '../../../accounts/users/reassign-email.js';
import { disableUser, enableUser, removeUser, unlockUser, updateUser } from '../../../accounts/users/user-admin.js';
import { endDateOf } from '../../../accounts/users/user-differences.js';
import { planUser } from '../../../accounts/users/user-plan.js';
import { openEditor } from '../../../accounts/users/user-store.js';
import { inviteUsers, withdrawInvitation } from '../../../authn/invitation/invite.js';
import { invitationOf } from '../../../authn/invitation/store.js';
import { userProfile } from '../../../authn/user-profile.js';
import { catalogOf } from '../../../claims/catalog.js';
import { recordsOf } from '../../../platform/audit/search.js';
import { CLAIM } from '../../../claims/names.js';
import { listCertificates } from '../../../trust/certificates/administer.js';
import { field } from '../../pages/fields.js';
import {
  action,
  form,
  page,
  type ConfirmationPrompt,
  type Route,
  type View,
  type PageRequest,
} from '../../pages/route.js';
import { describeRecords } from '../oversight/audit.js';
import { agencyOptions } from './controls.js';
import { withSheet } from './invitation-sheet.js';
import { userDisplayName, userOf, userPage, userPath } from './user-page.js';

async function showAccount(visit: PageRequest): Promise<View> {
  const { context, actor, param } = visit;
  const profile = await userProfile(context, actor, param('user'));
  const certificates = await listCertificates(context, actor, param('user'));
  return {
    ...(await userPage(visit, '')),
    profile,
    warnings: duplicateWarnings(await catalogOf(context.store), profile.user),
    canReassign: actor.role === 'system' && CLAIM.email in profile.user.duplicates,
    endDate: endDateOf(profile.user),
    role: profile.grant && ROLE_NAMES[profile.grant.role],
    hasCertificate: certificates.some(({ status }) => status === 'valid'),
    canInvite: actor.userId !== profile.user.id && ['active', 'locked'].includes(profile.status),
    invitation: await invitationOf(context, profile.user),
    mailbox: mailboxOf(context, profile.user),
    canTransfer: (await agencyOptions(visit)).length > 1,
  };
}

function accountAction(
  verb: string,
  work: typeof unlockUser | typeof enableUser,
  success: string,
  question?: (name: string) => Omit<ConfirmationPrompt, 'cancel'>,
): Route[] {
  return action({
    path: `/admin/users/:user/${verb}`,
    access: 'manage',
    // Shutting someone out must never wait for a sign-in.
    sensitive: !['disable', 'withdraw-invitation'].includes(verb),
    schema: z.object({}),
    show: showAccount,
    confirm: async (visit) => question && { ...question(await userDisplayName(visit)), cancel: userPath(visit) },
    async submit(visit) {
      await work(visit.context, visit.actor, visit.param('user'));
      return { to: verb === 'remove' ? '/admin/users' : userPath(visit), success };
    },
  });
}

const transfer = form({
  path: '/admin/users/:user/transfer',
  access: 'manage',
  sensitive: true,
  schema: z.object({ agency: field.text }),
  async show(visit) {
    const user = await userOf(visit);

    return {
      view: 'console/user-transfer',
      title: `Transfer ${await userDisplayName(visit)}`,
      here: userPath(visit),
      agencies: (await agencyOptions(visit)).filter(({ value }) => value !== user.agency),
    };
  },
  async confirm(visit, { agency }) {
    const editor = await openEditor(visit.context, visit.actor, visit.context.store.read);
    const { differences } = planUser(editor, await userOf(visit), { agency });
    const lost = differences.filter(({ to }) => to === '').map(({ label }) => label);
    return {
      title: `Transfer ${await userDisplayName(visit)} to ${agency}?`,
      text: `Their sessions end, and so does any role that they have in this console. ${lost.length > 0 ? 'They lose these privileges, which the new agency does not allow:' : 'They keep their privileges.'}`,
      items: lost,
      button: 'Transfer',
      cancel: userPath(visit),
    };
  },
  async submit(visit, { agency }) {
    const user = await updateUser(visit.context, visit.actor, visit.param('user'), { agency });
    return { to: userPath(visit), success: `The user was transferred to ${user.agency}.` };
  },
});

const invite = action({
  path: '/admin/users/:user/invite',
  access: 'manage',
  sensitive: true,
  schema: z.object({ handOver: field.checked }),
  show: showAccount,
  async confirm(visit) {
    const user = await userOf(visit);
    const { factors, canSignIn } = (await credentialsOf(visit.context, [user]))(user);
    if (!canSignIn && factors.length === 0) return undefined;
    const card = canSignIn ? 'So does a smart card that they have used, for good.' : 'A smart card of theirs is kept.';
    return {
      title: `Revoke the credentials of ${await userDisplayName(visit)}, and invite them?`,
      text: `Their sessions end, and the certificates, passkeys and authenticator app that they have from this service stop working at once. ${card} Make sure who is asking.`,
      button: 'Revoke and invite',
      cancel: userPath(visit),
    };
  },
  async submit(visit, { handOver }) {
    const back = { href: userPath(visit), label: 'Back to the user' };
    const sheet = withSheet(inviteUsers({ replace: true, handOver }), back);
    return (await applyBulk(visit.context, visit.actor, sheet, { usernames: [visit.param('user')] })).result;
  },
});

async function showHistory(visit: PageRequest): Promise<View> {
  const { context, actor } = visit;
  const view = await userPage(visit, '/history');
  const { records } = await browseAudit(context, actor, await recordsOf(context.store.read, view.user));
  return { ...view, records: await describeRecords(visit, records) };
}

export const userRoutes: Route[] = [
  ...page({ path: '/admin/users/:user', access: 'see', show: showAccount }),
  ...page({ path: '/admin/users/:user/history', access: 'see', show: showHistory }),
  ...transfer,
  ...invite,
  ...accountAction('withdraw-invitation', withdrawInvitation, 'The invitation is withdrawn.'),
  ...action({
    path: '/admin/users/:user/reassign-email',
    access: 'system',
    sensitive: true,
    schema: z.object({}),
    show: showAccount,
    confirm: async (visit) => ({
      title: `Let this address identify ${await userDisplayName(visit)}?`,
      text: 'Apps that know people by e-mail address will give them whatever its earlier holder had there. Do this only if that was the same person, or had the address by mistake.',
      button: 'Reassign the address',
      cancel: userPath(visit),
    }),
    async submit(visit) {
      await reassignEmail(visit.context, visit.actor, visit.param('user'));
      return { to: userPath(visit), success: 'The address now identifies this account.' };
    },
  }),
  ...accountAction('unlock', unlockUser, 'The account is unlocked.'),
  ...accountAction('enable', enableUser, 'The account is enabled.'),
  ...accountAction('disable', disableUser, 'The account is disabled.', (name) => ({
    title: `Disable ${name}?`,
    text: 'Their sessions end, and they cannot sign in until you enable the account again. Nothing is deleted.',
    button: 'Disable the account',
  })),
  ...accountAction('remove', removeUser, 'The user was removed.', (name) => ({
    title: `Remove ${name} for good?`,
    text: 'The account is deleted and its certificates are revoked. Its audit records stay, and nobody else can ever get the user name. If they may come back, disable the account instead.',
    button: 'Remove the user',
  })),
];
