/** Signing off an access review, and the records that this leaves. */
import { type Actor, manages, requireManages, requireSees } from '../../platform/runtime/actor.js';
import { largeChange } from '../../platform/runtime/large-change.js';
import type { Context } from '../../platform/settings/settings.js';
import { BATCH_SIZE } from '../../platform/store/batches.js';
import { newId } from '../../platform/util/random.js';
import { Refusal } from '../../platform/util/refusal.js';
import { DAY } from '../../platform/util/time.js';
import { type Agency, listAgencies, requireAgency } from '../agencies/agencies.js';
import { countUsers } from '../users/user-filter.js';
import { type ReviewEntry, reviewPages, type ReviewProgress, reviewProgress } from './review.js';

interface LastReview {
  agency: string;
  reviewer: string;
  reviewed_at: number;
}

interface ReviewRecord extends ReviewProgress {
  id: string;
  agency: string;
  reviewer: string;
  completed_at: number;
}

declare module '../../platform/store/tables.js' {
  interface Tables {
    access_reviews: LastReview;
    review_records: ReviewRecord;
    review_record_entries: { record_id: string; position: number; entry: string };
  }
}

interface ReviewState {
  agency: Agency;
  last?: LastReview;
  /** A year after the last. An agency that has had none has no date. */
  dueAt?: number;
  overdue: boolean;
}

/** CJIS AC-2 j. */
const INTERVAL = 365 * DAY;

/** The actor's agencies, each with its last review. */
export async function reviewStates(context: Context, actor: Actor): Promise<ReviewState[]> {
  const reviews = await context.store.read.selectFrom('access_reviews').selectAll().execute();
  return (await listAgencies(context, actor)).map((agency) => {
    const last = reviews.find((review) => review.agency === agency.id);
    const dueAt = last && last.reviewed_at + INTERVAL;
    return { agency, last, dueAt, overdue: dueAt !== undefined && dueAt <= context.clock() };
  });
}

/** Signs the review off, and stores every account as it is now. The record names those that nobody decided on. */
export async function completeReview(context: Context, actor: Actor, agencyId: string): Promise<ReviewRecord> {
  const { id: agency } = await requireAgency(context, agencyId);
  const rows = manages(actor, agency) ? await countUsers(context, actor, { agency }) : 0;
  return largeChange(context, actor, { type: 'review.completed', agency, rows }, async (tx, record) => {
    requireManages(actor, agency);
    // No other change commits meanwhile, so these reads, though outside the transaction, agree with each other.
    const progress = await reviewProgress(context, actor, agency);
    const signed = {
      id: newId().slice(0, 12),
      agency,
      reviewer: actor.name,
      completed_at: context.clock(),
      ...progress,
    };
    await tx.insertInto('review_records').values(signed).execute();
    let written = 0;
    for await (const entries of reviewPages(context, actor, agency)) {
      const stored = entries.map((entry, index) => ({
        record_id: signed.id,
        position: written + index,
        entry: JSON.stringify(entry),
      }));
      if (stored.length > 0) await tx.insertInto('review_record_entries').values(stored).execute();
      written += stored.length;
    }
    await tx.deleteFrom('review_decisions').where('agency', '=', agency).execute();
    const last = { agency, reviewer: actor.name, reviewed_at: signed.completed_at };
    await tx
      .insertInto('access_reviews')
      .values(last)
      .onConflict((conflict) => conflict.column('agency').doUpdateSet(last))
      .execute();
    record({ details: { record: signed.id, ...progress } });
    return signed;
  });
}

/** Newest first. */
export async function listReviewRecords(context: Context, actor: Actor, agencyId: string): Promise<ReviewRecord[]> {
  const { id: agency } = await requireAgency(context, agencyId);
  requireSees(actor, agency);
  const query = context.store.read.selectFrom('review_records').selectAll().where('agency', '=', agency);
  return query.orderBy('completed_at', 'desc').execute();
}

/** The one with this id, or else the newest. */
export function pickRecord(records: readonly ReviewRecord[], id: string | undefined): ReviewRecord {
  const found = records.find((record) => id === undefined || record.id === id);
  if (found) return found;
  throw new Refusal('review.not-found', 'There is no such record. A review has one once it is signed off.');
}

export async function recordEntries(
  { store }: Context,
  { id }: ReviewRecord,
  from: number,
  limit: number,
): Promise<ReviewEntry[]> {
  const page = store.read
    .selectFrom('review_record_entries')
    .select('entry')
    .where('record_id', '=', id)
    .where('position', '>=', from)
    .orderBy('position')
    .limit(limit);
  return (await store.scan(page)).map(({ entry }) => JSON.parse(entry) as ReviewEntry);
}

/** All entries of a record for an export, which is itself recorded. */
export async function* wholeRecord(
  context: Context,
  actor: Actor,
  record: ReviewRecord,
): AsyncGenerator<ReviewEntry[]> {
  const { id, agency } = record;
  const event = { type: 'review.exported', actor: actor.name, address: actor.address, agency };
  await context.audit.record({ ...event, details: { record: id } });
  for (let from = 0; ; from += BATCH_SIZE) {
    const entries = await recordEntries(context, record, from, BATCH_SIZE);
    yield entries;
    if (entries.length < BATCH_SIZE) return;
  }
}
