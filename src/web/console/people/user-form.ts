import { z } from 'zod';
import { type Agency, requireAgency } from '../../../accounts/agencies/agencies.js';
import { createUser, updateUser } from '../../../accounts/users/user-admin.js';
import { endDateOf, parseEndDate } from '../../../accounts/users/user-differences.js';
import type { UserInput } from '../../../accounts/users/user-plan.js';
import { displayName, keeperOf, type User } from '../../../accounts/users/users.js';
import { type Catalog, catalogOf } from '../../../claims/catalog.js';
import { CLAIM } from '../../../claims/names.js';
import { requireManages } from '../../../platform/runtime/actor.js';
import { field } from '../../pages/fields.js';
import { form, pathTo, type Route, type View, type PageRequest } from '../../pages/route.js';
import {
  agencyOptions,
  attributeField,
  claimOption,
  moreDetails,
  postedAttributes,
  privilegesInUse,
  withAttributes,
} from './controls.js';
import { userOf, userPath } from './user-page.js';

const CONTACT = [CLAIM.givenName, CLAIM.surName, CLAIM.email, CLAIM.telephone];

const userFields = withAttributes.extend({
  username: field.text,
  privileges: field.list,
  endDate: z.string().default(''),
});

function inputOf(catalog: Catalog, fields: z.output<typeof userFields>, user?: User): UserInput {
  const { username, privileges, endDate } = fields;
  const endsAt = endDate === endDateOf(user) ? undefined : parseEndDate(endDate);
  return { username, privileges, endsAt, attributes: postedAttributes(catalog, fields) };
}

async function privilegeOptions(
  { context, actor }: PageRequest,
  agency: Agency,
  user: User | undefined,
): Promise<object[]> {
  const catalog = await catalogOf(context.store);
  const granted = user?.privileges ?? [];
  const options = (await privilegesInUse(context, granted)).map((privilege) => {
    const option = { ...claimOption(privilege), hint: '', locked: '' };
    const required = privilege.requiresAny.map((name) => catalog.labelOf(name)).join(' or ');
    if (required) option.hint = `Only together with ${required}.`;
    if (granted.includes(privilege.name)) {
      if (!agency.ceiling.has(privilege.name)) option.hint = `Withheld: it is no longer allowed for ${agency.id}.`;
    } else if (!agency.ceiling.has(privilege.name)) option.locked = `Not allowed for ${agency.id}: above its ceiling.`;
    else if (user?.id === actor.userId) option.locked = 'Another administrator must grant you this.';
    return option;
  });
  return options.sort((one, other) => Number(one.locked !== '') - Number(other.locked !== ''));
}

async function userForm(visit: PageRequest, agency: Agency, user?: User): Promise<View> {
  requireManages(visit.actor, agency.id);
  const catalog = await catalogOf(visit.context.store);
  const attributes = user?.attributes ?? {};
  return {
    view: 'console/user-form',
    title: user ? `Edit ${displayName(user)}` : 'Add a user',
    user,
    keeper: user && keeperOf(user),
    agency,
    leave: user ? userPath(visit) : '/admin/users',
    endDate: endDateOf(user),
    contact: CONTACT.map((name) => attributeField(catalog.require(name), attributes)),
    more: moreDetails(catalog, 'user', attributes, [CLAIM.assignmentOri], CONTACT),
    privileges: await privilegeOptions(visit, agency, user),
  };
}

/** The agency comes first, because it decides which privileges can be ticked. */
async function showNewUser(visit: PageRequest): Promise<View> {
  const { context, query, request } = visit;
  const agencies = await agencyOptions(visit);
  const posted = (request.body as { agency?: unknown } | undefined)?.agency;
  const only = agencies.length === 1 ? agencies[0]?.value : undefined;
  const id = typeof posted === 'string' ? posted : (query('agency') ?? only);
  if (id !== undefined) return userForm(visit, await requireAgency(context, id));
  return { view: 'console/user-agency', title: 'Add a user', agencies };
}

export const userFormRoutes: Route[] = [
  ...form({
    path: '/admin/add-user',
    access: 'manage',
    sensitive: true,
    schema: userFields.extend({ agency: field.text }),
    show: showNewUser,
    async submit({ context, actor }, fields) {
      const input = { ...inputOf(await catalogOf(context.store), fields), agency: fields.agency };
      const user = await createUser(context, actor, input);
      return { to: pathTo`/admin/users/${user.username}`, success: `${displayName(user)} was added.` };
    },
  }),
  ...form({
    path: '/admin/users/:user/edit',
    access: 'manage',
    sensitive: true,
    schema: userFields.extend({ version: z.coerce.number('Reload the page.') }),
    async show(visit) {
      const user = await userOf(visit);
      return userForm(visit, await requireAgency(visit.context, user.agency), user);
    },
    async submit({ context, actor, param }, fields) {
      const catalog = await catalogOf(context.store);
      const saved = await updateUser(
        context,
        actor,
        param('user'),
        (user) => inputOf(catalog, fields, user),
        fields.version,
      );
      return {
        to: pathTo`/admin/users/${saved.username}`,
        success: 'Your changes were saved. They count from the next sign-in to any app.',
      };
    },
  }),
];
