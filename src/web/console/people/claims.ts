import { z } from 'zod';
import { addClaim, removeClaim, requireCustom, updateClaim } from '../../../accounts/agencies/claim-admin.js';
import { catalogOf } from '../../../claims/catalog.js';
import { field } from '../../pages/fields.js';
import { action, form, page, type Route, type View, type PageRequest } from '../../pages/route.js';
import { claimOption, privilegesInUse } from './controls.js';

const LIST = '/admin/claims';

async function showClaims({ context }: PageRequest): Promise<View> {
  return {
    view: 'console/claims',
    title: 'Custom claims',
    catalog: await catalogOf(context.store),
  };
}

async function claimForm({ context }: PageRequest, name?: string): Promise<View> {
  const claim = name === undefined ? undefined : requireCustom(await catalogOf(context.store), name);
  const others = (await privilegesInUse(context, claim?.requiresAny)).filter((other) => other.name !== claim?.name);
  return {
    view: 'console/claim-form',
    title: claim ? `Edit ${claim.label}` : 'Add a custom claim',
    claim,
    privileges: others.map(claimOption),
  };
}

const claimFields = z.object({ label: field.text, requiresAny: field.list });

export const claimRoutes: Route[] = [
  ...page({ path: LIST, access: 'see', menu: { label: 'Custom claims', group: 'People' }, show: showClaims }),
  ...form({
    path: '/admin/add-claim',
    access: 'system',
    sensitive: true,
    schema: claimFields.extend({ name: field.text }),
    show: (visit) => claimForm(visit),
    async submit({ context, actor }, input) {
      await addClaim(context, actor, input);
      return {
        to: '/admin/ceilings',
        success: `${input.label} was added. Now tick the agencies whose users may hold it.`,
      };
    },
  }),
  ...form({
    path: `${LIST}/:claim`,
    access: 'system',
    sensitive: true,
    schema: claimFields,
    show: (visit) => claimForm(visit, visit.param('claim')),
    async submit({ context, actor, param }, input) {
      await updateClaim(context, actor, { ...input, name: param('claim') });
      return { to: LIST, success: 'Your changes were saved.' };
    },
  }),
  ...action({
    path: `${LIST}/:claim/remove`,
    access: 'system',
    sensitive: true,
    schema: z.object({}),
    show: showClaims,
    confirm: async ({ context, param }) => ({
      title: `Remove ${requireCustom(await catalogOf(context.store), param('claim')).label}?`,
      text: 'It is taken from every user who was granted it. It must be out of every ceiling first.',
      button: 'Remove the claim',
      cancel: LIST,
    }),
    async submit({ context, actor, param }) {
      await removeClaim(context, actor, param('claim'));
      return { to: LIST, success: 'The claim was removed.' };
    },
  }),
];
