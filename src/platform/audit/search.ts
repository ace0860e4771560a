import type { Expression, ExpressionBuilder, SelectQueryBuilder, SqlBool } from 'kysely';
import type { Store } from '../store/store.js';
import type { Reader, Tables } from '../store/tables.js';
import { type AuditedAccount, formerNamesOf } from './accounts.js';
import { type AuditRecord, type AuditRow, EVERY_AGENCY, type Outcome, toRecord } from './record.js';

const EXPORT_PAGE = 500;

export interface AuditFilter {
  /** Records with this user name, whoever had it. */
  user?: string;
  /** Records of this account, under any of its names. With `user`, a record may match either. */
  account?: AuditedAccount;
  /** Any of these. */
  agencies?: readonly string[];
  app?: string;
  type?: string;
  outcome?: Outcome;
  reference?: string;
  since?: number;
  until?: number;
}

/** Where a page ended. */
export type AuditCursor = Pick<AuditRow, 'time' | 'chain' | 'seq'>;

export interface AuditPage {
  records: AuditRecord[];
  next: AuditCursor | undefined;
}

/** The filter for one account's history. An earlier holder of the same user name has another. */
export async function recordsOf(db: Reader, user: Omit<AuditedAccount, 'formerNames'>): Promise<AuditFilter> {
  const { id, username, agency, createdAt } = user;
  return { account: { id, username, agency, createdAt, formerNames: await formerNamesOf(db, username, createdAt) } };
}

type Row = ExpressionBuilder<Tables, 'audit'>;

function aboutAccount(row: Row, { id, username, createdAt, formerNames }: AuditedAccount): Expression<SqlBool>[] {
  const named = (name: string, until = Number.MAX_SAFE_INTEGER): Expression<SqlBool> =>
    row.and([row('username', '=', name), row.between('time', createdAt, until), row('user_id', 'is', null)]);
  return [
    row('user_id', '=', id),
    named(username),
    ...formerNames.map((former) => named(former.username, former.until)),
  ];
}

function aboutAgencies(row: Row, agencies: readonly string[]): Expression<SqlBool> {
  if (agencies.length === 0) return row.or([]);
  // LIKE would ignore case on SQLite, and the two engines share no other test for a substring.
  const isListed = (agency: string): Expression<SqlBool> =>
    row(
      row.fn('replace', ['other_agencies', row.val(JSON.stringify(agency)), row.val('')]),
      '<>',
      row.ref('other_agencies'),
    );
  return row.or([row('agency', 'in', agencies), ...[...agencies, EVERY_AGENCY].map(isListed)]);
}

export function matching(db: Reader, filter: AuditFilter): SelectQueryBuilder<Tables, 'audit', object> {
  const { user, account, agencies, app, type, outcome, reference, since, until } = filter;
  let query = db
    .selectFrom('audit')
    .where((row) => row.and({ app, type, outcome, reference: reference?.trim().toUpperCase() }));
  if (user !== undefined || account) {
    query = query.where((row) =>
      row.or([
        ...(user === undefined ? [] : [row('username', '=', user)]),
        ...(account ? aboutAccount(row, account) : []),
      ]),
    );
  }
  if (agencies) query = query.where((row) => aboutAgencies(row, agencies));
  if (since !== undefined) query = query.where('time', '>=', since);
  if (until !== undefined) query = query.where('time', '<', until);
  return query;
}

interface Paging {
  limit: number;
  after?: AuditCursor;
  order?: 'asc' | 'desc';
}

/** It reads one row more than the page, if there is a next one. */
function pageQuery(
  db: Reader,
  filter: AuditFilter,
  { limit, after, order = 'desc' }: Paging,
): SelectQueryBuilder<Tables, 'audit', AuditRow> {
  let query = matching(db, filter).selectAll();
  if (after) {
    const beyond = order === 'asc' ? '>' : '<';
    query = query
      .where('time', `${beyond}=`, after.time)
      .where((row) => row(row.refTuple('time', 'chain', 'seq'), beyond, row.tuple(after.time, after.chain, after.seq)));
  }
  return query
    .orderBy('time', order)
    .orderBy('chain', order)
    .orderBy('seq', order)
    .limit(limit + 1);
}

function pageOf(rows: readonly AuditRow[], limit: number): AuditPage {
  const last = rows.length > limit ? rows[limit - 1] : undefined;
  return {
    records: rows.slice(0, limit).map(toRecord),
    next: last && { time: last.time, chain: last.chain, seq: last.seq },
  };
}

/** For a filter that an index serves: a user, a reference or a short span of time. */
export async function searchAudit(db: Reader, filter: AuditFilter, paging: Paging): Promise<AuditPage> {
  return pageOf(await pageQuery(db, filter, paging).execute(), paging.limit);
}

/** Every matching record as JSON Lines, oldest first, in flat memory. One page may take a pass over the whole log. */
export async function* exportAudit(
  store: Store,
  filter: AuditFilter,
  show: (record: AuditRecord) => object = (record) => record,
): AsyncGenerator<string> {
  let after: AuditCursor | undefined;
  do {
    const rows = await store.scan(pageQuery(store.read, filter, { limit: EXPORT_PAGE, after, order: 'asc' }));
    const page = pageOf(rows, EXPORT_PAGE);
    yield page.records.map((record) => `${JSON.stringify(show(record))}\n`).join('');
    after = page.next;
  } while (after);
}
