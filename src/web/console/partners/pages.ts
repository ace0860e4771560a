import { z } from 'zod';
import { catalogOf } from '../../../claims/catalog.js';
import { sourceLabel } from '../../../claims/sources.js';
import { settingApplies } from '../../../trust/clients/settings.js';
import type { PartnerKind } from '../../../trust/metadata/entity.js';
import { configurePartner, removePartner } from '../../../trust/partners/configure.js';
import { settingFieldsOf } from '../../../trust/partners/fields.js';
import { ROLE_LABELS, describeSetting } from '../../../trust/partners/labels.js';
import { refreshPartner } from '../../../trust/partners/refresh.js';
import { setupFacts, setupFor } from '../../../trust/partners/setup.js';
import { NOUNS } from '../../../trust/partners/status.js';
import { listPartners } from '../../../trust/partners/view.js';
import { action, page, type Route, type View, type PageRequest, withQuery } from '../../pages/route.js';
import { partnerTab, partnerPath, partnerRoute, PLURALS, STATUS_TAGS } from './frame.js';

const PAGE_SIZE = 50;

async function showList(visit: PageRequest, kind: PartnerKind): Promise<View> {
  const { context, actor, query } = visit;
  const offset = Number(/^\d{1,9}$/.exec(query('from') ?? '')?.[0] ?? 0);
  const filter = { search: query('search'), fabric: query('fabric') };
  const found = await listPartners(context, actor, kind, { ...filter, offset, limit: PAGE_SIZE + 1 });
  return {
    view: 'console/partners/list',
    title: PLURALS[kind],
    partnerKind: kind,
    noun: NOUNS[kind],
    filter,
    partners: found.slice(0, PAGE_SIZE).map((partner) => ({
      ...partner,
      href: partnerPath(kind, partner.entityId),
      status: STATUS_TAGS[partner.status],
      about: (partner.agencies ?? partner.roles.map((role) => ROLE_LABELS[role])).join(', '),
    })),
    pages: {
      previous: offset > 0 && withQuery(visit, { from: String(Math.max(offset - PAGE_SIZE, 0)) }),
      next: found.length > PAGE_SIZE && withQuery(visit, { from: String(offset + PAGE_SIZE) }),
    },
  };
}

export async function showOverview(visit: PageRequest, kind: PartnerKind): Promise<View> {
  const view = await partnerTab(visit, kind, 'overview');
  const catalog = await catalogOf(visit.context.store);
  const { settings, requestedAttributes = [] } = view.partner;
  const values = new Map(Object.entries(settings));
  const labelOfClaim = (name: string): string => catalog.labelOf(name);
  const labelOfSource = (name: string): string => sourceLabel(catalog, name);
  const setup = kind === 'app' ? await setupFor(visit.context, view.partner.entityId) : undefined;
  return {
    ...view,
    setup: setup && { facts: setupFacts(setup), certificate: setup.certificate },
    requested: requestedAttributes.map((name) => catalog.labelOf(name)),
    settingFacts: settingFieldsOf(kind)
      .filter(([key]) => settingApplies(view.partner.roles, key))
      .map(([key, field]) => {
        const words = describeSetting(field, values.get(key), field.type === 'claims' ? labelOfClaim : labelOfSource);
        return { key, ...field, words };
      }),
  };
}

/** The list of one kind of partner, the overview of each, and the buttons there. */
export function partnerPageRoutes(kind: PartnerKind): Route[] {
  const show = (visit: PageRequest): Promise<View> => showOverview(visit, kind);
  const button = { access: 'system', sensitive: true, schema: z.object({}), show } as const;
  const here = ({ param }: PageRequest): string => partnerPath(kind, param(kind));
  const noun = NOUNS[kind];
  return [
    ...page({
      path: `/admin/${kind}s`,
      access: 'see-all',
      menu: { label: PLURALS[kind], group: 'Partners' },
      show: (visit) => showList(visit, kind),
    }),
    ...page({ path: partnerRoute(kind), access: 'see-all', show }),
    ...action({
      ...button,
      path: partnerRoute(kind, '/enable'),
      async submit(visit) {
        await configurePartner(visit.context, visit.actor, kind, visit.param(kind), { enabled: true });
        return { to: here(visit), success: `The ${noun} is enabled.` };
      },
    }),
    ...action({
      ...button,
      path: partnerRoute(kind, '/disable'),
      confirm: async (visit) => ({
        title: `Disable ${(await show(visit)).title}?`,
        text: 'It is refused from this moment on. Its settings are kept, and you can enable it again.',
        button: 'Disable',
        cancel: here(visit),
      }),
      async submit(visit) {
        await configurePartner(visit.context, visit.actor, kind, visit.param(kind), { enabled: false });
        return { to: here(visit), success: `The ${noun} is disabled.` };
      },
    }),
    ...action({
      ...button,
      path: partnerRoute(kind, '/refresh'),
      async submit(visit) {
        const changed = await refreshPartner(visit.context, visit.actor, kind, visit.param(kind));
        return { to: here(visit), success: changed ? 'Its metadata was updated.' : 'Its metadata has not changed.' };
      },
    }),
    ...action({
      ...button,
      path: partnerRoute(kind, '/remove'),
      confirm: ({ param }) => ({
        title: `Remove this ${noun}?`,
        text: 'Its metadata, settings and rules are deleted. This cannot be undone.',
        items: [param(kind)],
        button: 'Remove',
        cancel: `/admin/${kind}s`,
      }),
      async submit(visit) {
        const fabric = await removePartner(visit.context, visit.actor, kind, visit.param(kind));
        if (!fabric) return { to: `/admin/${kind}s`, success: `The ${noun} was removed.` };
        return {
          to: here(visit),
          success: `Your entry was removed. The fabric "${fabric}" lists it too, and supplies it now.`,
        };
      },
    }),
  ];
}
