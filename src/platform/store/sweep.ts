import { sql, type SqlBool } from 'kysely';
import { writeBriefly } from './batches.js';
import type { Store } from './store.js';
import type { Tables } from './tables.js';

const ROWS_AT_ONCE = 500;

/** Deletes the rows whose `column` is `now` or earlier. On SQLite it takes short turns, so that no token waits long. */
export async function sweep<Table extends keyof Tables>(
  store: Store,
  table: Table,
  column: keyof Tables[Table] & string,
  now: number,
): Promise<void> {
  const isDue = sql<SqlBool>`${sql.ref(column)} <= ${now}`;
  const from = sql`from ${sql.table(table)}`;
  if (store.dialect === 'postgres') {
    await store.write((tx) => sql`delete ${from} where ${isDue}`.execute(tx));
    return;
  }
  const deleteSome = sql`delete ${from} where rowid in (select rowid ${from} where ${isDue} limit ${ROWS_AT_ONCE})`;
  while (Number((await writeBriefly(store, (tx) => deleteSome.execute(tx))).numAffectedRows) === ROWS_AT_ONCE);
}
