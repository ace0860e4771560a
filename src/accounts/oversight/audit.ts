import { setImmediate as nextTurn } from 'node:timers/promises';
import { accountNamed } from '../../platform/audit/accounts.js';
import { checkpointKey, readCheckpoint, savedCheckpoint } from '../../platform/audit/checkpoint.js';
import { saveVerification } from '../../platform/runtime/audit-monitor.js';
import { type AuditEvent, type AuditRecord, EVERY_AGENCY } from '../../platform/audit/record.js';
import {
  type AuditCursor,
  type AuditFilter,
  type AuditPage,
  exportAudit,
  matching,
  searchAudit,
} from '../../platform/audit/search.js';
import { type AuditReport, verifyAudit } from '../../platform/audit/verify.js';
import { type Actor, requireSees, requireSeesAll, sees } from '../../platform/runtime/actor.js';
import type { Context } from '../../platform/settings/settings.js';
import { Transients } from '../../platform/store/transients.js';
import { nameKey } from '../../platform/util/text.js';
import { HOUR } from '../../platform/util/time.js';
import { redactFor, type VisibleRecord } from './audit-redaction.js';

const PAGE = 50;
const SLICE = 10_000;
const SLICES = 50;

const readers = new Transients<true>('audit reader');

/** Limits a search to the actor's agencies. Records of no agency are for those who see them all. */
async function inScope({ store }: Context, actor: Actor, filter: AuditFilter): Promise<AuditFilter> {
  for (const agency of filter.agencies ?? []) requireSees(actor, agency);
  const named = filter.user === undefined ? undefined : await accountNamed(store.read, filter.user);
  // Following another agency's account would tell what it is called now.
  const account = named && sees(actor, named.agency) ? named : filter.account;
  const isPresentName = account && filter.user !== undefined && nameKey(filter.user) === nameKey(account.username);
  const user = isPresentName ? account.username : filter.user;
  return {
    ...filter,
    user,
    account,
    agencies: filter.agencies ?? (actor.agencies === 'all' ? undefined : actor.agencies),
  };
}

/** For the record of an export: the agency that was asked for, or else all that the actor sees. */
export function exportScope(actor: Actor, agencies?: readonly string[]): Pick<AuditEvent, 'agency' | 'otherAgencies'> {
  const covered = agencies ?? (actor.agencies === 'all' ? [EVERY_AGENCY] : actor.agencies);
  const [only] = covered;
  return covered.length === 1 && only !== EVERY_AGENCY ? { agency: only } : { otherAgencies: covered };
}

/**
 * Only users, references and times have an index. Any other search goes back through the log in slices, so that it
 * never holds up sign-ins, and stops after SLICES of them with a cursor to continue from.
 */
async function searchInSlices({ store }: Context, filter: AuditFilter, from?: AuditCursor): Promise<AuditPage> {
  const records: AuditRecord[] = [];
  let after = from;
  for (let slice = 0; slice < SLICES; slice++) {
    await nextTurn();
    const edge = await matching(store.read, { since: filter.since, until: after?.time ?? filter.until })
      .select('time')
      .orderBy('time', 'desc')
      .limit(1)
      .offset(SLICE)
      .executeTakeFirst();
    const within = { ...filter, since: edge?.time ?? filter.since };
    const page = await searchAudit(store.read, within, { limit: PAGE - records.length, after });
    records.push(...page.records);
    if (page.next || !edge) return { records, next: page.next };
    after = { time: edge.time, chain: -1, seq: 0 };
    if (records.length === PAGE) break;
  }
  return { records, next: after };
}

/** One page of records, newest first. */
export async function browseAudit(
  context: Context,
  actor: Actor,
  wanted: AuditFilter,
  after?: AuditCursor,
): Promise<{ records: VisibleRecord[]; next: AuditCursor | undefined }> {
  const filter = await inScope(context, actor, wanted);
  // CJIS AU-2 wants reading the log on record. Once an hour keeps a reader's own records from filling their page.
  if (await readers.putOnce(context, actor.name, true, context.clock() + HOUR)) {
    await context.audit.record({ type: 'audit.read', actor: actor.name, address: actor.address });
  }
  const isIndexed = Boolean(filter.user ?? filter.account ?? filter.reference);
  const { records, next } = isIndexed
    ? await searchAudit(context.store.read, filter, { limit: PAGE, after })
    : await searchInSlices(context, filter, after);
  return { records: records.map((record) => redactFor(actor, record)), next };
}

export async function* exportAuditFor(context: Context, actor: Actor, wanted: AuditFilter): AsyncGenerator<string> {
  const filter = await inScope(context, actor, wanted);
  await context.audit.record({
    type: 'audit.exported',
    actor: actor.name,
    address: actor.address,
    ...exportScope(actor, wanted.agencies),
    details: { filter: { ...wanted, agencies: filter.agencies } },
  });
  yield* exportAudit(context.store, filter, (record) => redactFor(actor, record));
}

interface ChainState {
  chains: { id: number; seq: number; hash: string }[];
  /** When this node last signed the ends of the chains. */
  checkpoint: string | undefined;
}

export async function chainState({ store, home }: Context, actor: Actor): Promise<ChainState> {
  requireSeesAll(actor);
  const chains = await store.read
    .selectFrom('audit_chains')
    .select(['id', 'seq', 'hash'])
    .where('seq', '>', 0)
    .orderBy('id')
    .execute();
  const checkpoint = readCheckpoint((await savedCheckpoint(home)) ?? '', await checkpointKey(home));
  return { chains, checkpoint: checkpoint?.time };
}

export async function verifyAuditFor(context: Context, actor: Actor): Promise<AuditReport> {
  requireSeesAll(actor);
  const report = await verifyAudit(context);
  await saveVerification(context, report);
  await context.audit.record({
    type: 'audit.verified',
    actor: actor.name,
    address: actor.address,
    details: { ...report },
  });
  return report;
}
