import { z } from 'zod';
import { listAgencies, requireAgency } from '../../../accounts/agencies/agencies.js';
import { type AgencyEdit, planEdit, updateAgencies } from '../../../accounts/agencies/agency-admin.js';
import { ceilingEffect } from '../../../accounts/agencies/ceiling-effect.js';
import { catalogOf } from '../../../claims/catalog.js';
import { requireSees } from '../../../platform/runtime/actor.js';
import { count } from '../../../platform/util/text.js';
import { field } from '../../pages/fields.js';
import {
  action,
  page,
  type ConfirmationPrompt,
  type Route,
  type View,
  type PageRequest,
  withQuery,
} from '../../pages/route.js';
import { claimOption, privilegesInUse } from './controls.js';

const PATH = '/admin/ceilings';
const COLUMNS = 15;

/** So that a new instance does not start with an empty grid. */
const USUAL = [
  'Public Data',
  'Government Data',
  'Criminal Justice Data',
  'Criminal History Data',
  'Sworn Law Enforcement Officer',
];

async function show(visit: PageRequest): Promise<View> {
  const { context, actor, query } = visit;
  const only = query('agency');
  const all = only === undefined ? await listAgencies(context, actor) : [await requireAgency(context, only)];
  for (const { id } of all) requireSees(actor, id);
  const from = Math.max(0, Math.trunc(Number(query('from'))) || 0);
  const pageAt = (start: number): string => withQuery(visit, { from: String(start) });

  const catalog = await catalogOf(context.store);
  const privileges = await privilegesInUse(context, catalog.privilegeNames([...USUAL, query('add') ?? []].flat()));
  return {
    view: 'console/ceilings',
    title: 'Ceilings',
    only,
    from,
    agencies: all.slice(from, from + COLUMNS),
    privileges,
    others: catalog.privileges.filter((privilege) => !privileges.includes(privilege)).map(claimOption),
    pages: {
      previous: from > 0 && pageAt(from - COLUMNS),
      next: from + COLUMNS < all.length && pageAt(from + COLUMNS),
    },
  };
}

/** A cell is `AGENCY ROW`. The form says which were ticked when it was shown, so only its own changes are made. */
const grid = z.object({ rows: field.list, was: field.lines, ticked: field.list });

function editsOf({ rows, was, ticked }: z.output<typeof grid>): AgencyEdit[] {
  const edits = new Map<string, { id: string; allow: string[]; disallow: string[] }>();
  const [before, after] = [new Set(was), new Set(ticked)];
  for (const cell of new Set([...before, ...after])) {
    if (before.has(cell) && after.has(cell)) continue;
    const [id = '', row = ''] = cell.split(' ');
    const edit = edits.get(id) ?? { id, allow: [], disallow: [] };
    edit[after.has(cell) ? 'allow' : 'disallow'].push(rows[Number(row)] ?? '');
    edits.set(id, edit);
  }
  return [...edits.values()];
}

async function confirm(visit: PageRequest, posted: z.output<typeof grid>): Promise<ConfirmationPrompt | undefined> {
  const { context, actor } = visit;
  const catalog = await catalogOf(context.store);
  const items = [];
  let affected = 0;
  for (const edit of editsOf(posted)) {
    const plan = planEdit(catalog, await requireAgency(context, edit.id), edit);
    const { losing, regaining } = await ceilingEffect(context, actor, plan);
    affected += losing;
    const sentences = [
      ...plan.differences.map(({ label, to }) => `${to ? 'Allow' : 'Stop allowing'} ${label}.`),
      losing > 0 && `${count(losing, 'user')} will lose a privilege.`,
      regaining > 0 && `${count(regaining, 'user')} will get back a privilege that was withheld.`,
    ].filter(Boolean);
    if (sentences.length > 0) items.push(`${plan.after.name}: ${sentences.join(' ')}`);
  }
  if (items.length === 0) return undefined;
  const loss = `${count(affected, 'user')} will lose a privilege, from their next sign-in to any app.`;
  const text = affected > 0 ? `${loss} It counts again if you allow it again.` : 'Nobody loses a privilege.';
  return { title: 'Change these ceilings?', text, items, button: 'Change the ceilings', cancel: withQuery(visit, {}) };
}

export const ceilingRoutes: Route[] = [
  ...page({ path: PATH, access: 'see', menu: { label: 'Ceilings', group: 'People' }, show }),
  ...action({
    path: PATH,
    access: 'system',
    sensitive: true,
    schema: grid,
    show,
    confirm,
    async submit(visit, posted) {
      const edits = editsOf(posted);
      if (edits.length > 0) await updateAgencies(visit.context, visit.actor, edits);
      const success = edits.length > 0 ? 'The ceilings were changed.' : 'You changed nothing.';
      return { to: withQuery(visit, { add: undefined }), success };
    },
  }),
];
