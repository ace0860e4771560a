import { z } from 'zod';
import { agenciesOf } from '../../../accounts/agencies/agencies.js';
import type { VisibleRecord } from '../../../accounts/oversight/audit-redaction.js';
import { KNOWN_EVENT_TYPES, particularsOf, sentenceOf } from '../../../accounts/oversight/audit-sentences.js';
import { browseAudit, chainState, exportAuditFor, verifyAuditFor } from '../../../accounts/oversight/audit.js';
import { catalogOf } from '../../../claims/catalog.js';
import type { AuditCursor, AuditFilter } from '../../../platform/audit/search.js';
import { seesAll } from '../../../platform/runtime/actor.js';
import { Refusal } from '../../../platform/util/refusal.js';
import { count } from '../../../platform/util/text.js';
import { fromWallClock } from '../../../platform/util/zone.js';
import { form, page, type Route, type View, type PageRequest, withQuery } from '../../pages/route.js';
import { agencyOptions } from '../people/controls.js';

async function filterOf({ context, query }: PageRequest): Promise<AuditFilter> {
  const instant = (field: string): number | undefined => {
    const text = query(field);
    const found = text === undefined ? undefined : fromWallClock(text, context.settings.site.timeZone);
    if (text === undefined || found !== undefined) return found;
    throw new Refusal('audit.time', 'Write a time as 2030-01-31T14:00.', { field });
  };
  const agency = query('agency');
  return {
    user: query('user'),
    agencies:
      agency === undefined ? undefined : [(await agenciesOf(context.store)).get(agency.toLowerCase())?.id ?? agency],
    app: query('app'),
    type: query('type')?.toLowerCase(),
    outcome: (['success', 'refused'] as const).find((outcome) => outcome === query('outcome')?.toLowerCase()),
    // As it is read over the telephone: with a space, or without the dash.
    reference: query('reference')?.replace(/^(\w{4})[\s-]*(\w{4})$/, '$1-$2'),
    since: instant('since'),
    until: instant('until'),
  };
}

function cursorOf(text = ''): AuditCursor | undefined {
  const [, time, chain, seq] = /^(\d{1,15})_(-?\d{1,4})_(\d{1,15})$/.exec(text) ?? [];
  return time === undefined ? undefined : { time: Number(time), chain: Number(chain), seq: Number(seq) };
}

/** For views/console/audit-records.ejs. */
export async function describeRecords({ context }: PageRequest, records: VisibleRecord[]): Promise<object[]> {
  const catalog = await catalogOf(context.store);
  return records.map((record) => ({
    ...record,
    sentence: sentenceOf(record),
    particulars: particularsOf(catalog, record),
  }));
}

async function showAudit(visit: PageRequest): Promise<View> {
  const { context, actor, query, request } = visit;
  const after = cursorOf(query('after'));
  const { records, next } = await browseAudit(context, actor, await filterOf(visit), after);
  return {
    view: 'console/audit',
    title: 'Audit log',
    typed: request.query,
    records: await describeRecords(visit, records),
    eventTypes: KNOWN_EVENT_TYPES,
    agencies: await agencyOptions(visit),
    seesAll: seesAll(actor),
    exportAddress: withQuery(visit, { after: undefined }, '/admin/audit/export'),
    searchedBackTo: next?.time,
    pages: {
      first: after && withQuery(visit, { after: undefined }),
      next: next && withQuery(visit, { after: `${next.time}_${next.chain}_${next.seq}` }),
    },
  };
}

export const auditRoutes: Route[] = [
  ...page({ path: '/admin/audit', access: 'see', menu: { label: 'Audit log', group: 'Oversight' }, show: showAudit }),
  ...page({
    path: '/admin/audit/export',
    access: 'see',
    show: async (visit) => ({
      filename: 'audit.jsonl',
      content: exportAuditFor(visit.context, visit.actor, await filterOf(visit)),
    }),
  }),
  ...form({
    path: '/admin/audit/chain',
    access: 'see-all',
    schema: z.object({}),
    show: async ({ context, actor }) => ({
      view: 'console/audit-chain',
      title: 'State of the audit log',
      ...(await chainState(context, actor)),
    }),
    async submit({ context, actor }) {
      const { records, checkpoints, faults } = await verifyAuditFor(context, actor);
      if (faults.length > 0) {
        const message = 'The audit log was tampered with. Keep a copy of the database, and tell your security officer.';
        throw new Refusal('audit.tampered', message, { problems: faults });
      }
      const success = `The audit log is intact: ${count(records, 'record')}, ${count(checkpoints, 'checkpoint')}.`;
      return { to: '/admin/audit/chain', success };
    },
  }),
];
