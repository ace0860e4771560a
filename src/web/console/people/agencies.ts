import { z } from 'zod';
import { type Agency, listAgencies, requireAgency } from '../../../accounts/agencies/agencies.js';
import { addAgency, type AgencyInput, removeAgency, updateAgencies } from '../../../accounts/agencies/agency-admin.js';
import { catalogOf } from '../../../claims/catalog.js';
import { requireSees } from '../../../platform/runtime/actor.js';
import { GFIPM_USER } from '../../../tokens/uris.js';
import { field } from '../../pages/fields.js';
import { action, form, page, pathTo, type Route, type View, type PageRequest } from '../../pages/route.js';
import { moreDetails, postedAttributes, withAttributes } from './controls.js';

const USUAL = [
  'EmployerOrganizationGeneralCategoryCode',
  'EmployerStateCode',
  'IdentityProofingAssuranceLevelCode',
].map((name) => GFIPM_USER + name);

const agencyFields = withAttributes.extend({
  name: field.text,
  ori: field.text,
  organizationUri: z.string().default(''),
  totp: field.checked,
  passkeys: z.enum(['none', 'device', 'synced']).default('none'),
});

const agencyPath = ({ param }: PageRequest): string => pathTo`/admin/agencies/${param('agency')}`;

async function agencyOf({ context, actor, param }: PageRequest): Promise<Agency> {
  const agency = await requireAgency(context, param('agency'));
  requireSees(actor, agency.id);
  return agency;
}

async function inputOf(
  { context }: PageRequest,
  id: string,
  fields: z.output<typeof agencyFields>,
): Promise<AgencyInput> {
  const { name, ori, organizationUri, totp } = fields;
  const passkeys = { passkeys: fields.passkeys !== 'none', syncedPasskeys: fields.passkeys === 'synced' };
  return {
    id,
    name,
    ori,
    organizationUri,
    totp,
    ...passkeys,
    attributes: postedAttributes(await catalogOf(context.store), fields),
  };
}

async function agencyForm(visit: PageRequest, agency?: Agency): Promise<View> {
  return {
    view: 'console/agency-form',
    title: agency ? `Edit ${agency.name}` : 'Add an agency',
    agency,
    leave: agency ? agencyPath(visit) : '/admin/agencies',
    more: moreDetails(await catalogOf(visit.context.store), 'agency', agency?.attributes ?? {}, USUAL),
  };
}

async function showAgency(visit: PageRequest): Promise<View> {
  const [agency, catalog] = [await agencyOf(visit), await catalogOf(visit.context.store)];
  return {
    view: 'console/agency',
    title: agency.name,
    agency,
    here: agencyPath(visit),
    details: Object.entries(agency.attributes).map(([name, values]) => [catalog.labelOf(name), values]),
    ceiling: catalog.privileges.filter(({ name }) => agency.ceiling.has(name)).map(({ label }) => label),
  };
}

export const agencyRoutes: Route[] = [
  ...page({
    path: '/admin/agencies',
    access: 'see',
    menu: { label: 'Agencies', group: 'People' },
    show: async ({ context, actor }) => ({
      view: 'console/agencies',
      title: 'Agencies',
      agencies: await listAgencies(context, actor),
    }),
  }),
  ...page({ path: '/admin/agencies/:agency', access: 'see', show: showAgency }),
  ...form({
    path: '/admin/add-agency',
    access: 'system',
    sensitive: true,
    schema: agencyFields.extend({ id: field.text }),
    show: (visit) => agencyForm(visit),
    async submit(visit, fields) {
      const { id, name } = await addAgency(visit.context, visit.actor, await inputOf(visit, fields.id, fields));
      return {
        to: pathTo`/admin/ceilings?agency=${id}`,
        success: `${name} was added. Now tick the privileges that its users may hold.`,
      };
    },
  }),
  ...form({
    path: '/admin/agencies/:agency/edit',
    access: 'system',
    sensitive: true,
    schema: agencyFields,
    show: async (visit) => agencyForm(visit, await agencyOf(visit)),
    async submit(visit, fields) {
      await updateAgencies(visit.context, visit.actor, [await inputOf(visit, visit.param('agency'), fields)]);
      return { to: agencyPath(visit), success: 'Your changes were saved.' };
    },
  }),
  ...action({
    path: '/admin/agencies/:agency/remove',
    access: 'system',
    sensitive: true,
    schema: z.object({}),
    show: showAgency,
    confirm: async (visit) => ({
      title: `Remove ${(await agencyOf(visit)).name}?`,
      text: 'Its details and its ceiling are deleted. Its audit records stay.',
      button: 'Remove the agency',
      cancel: agencyPath(visit),
    }),
    async submit({ context, actor, param }) {
      await removeAgency(context, actor, param('agency'));
      return { to: '/admin/agencies', success: 'The agency was removed.' };
    },
  }),
];
