import { join } from 'node:path';
import { sql } from 'kysely';
import { type Actor, requireSystemRole } from '../../platform/runtime/actor.js';
import { type Context, SETTINGS_FILE } from '../../platform/settings/settings.js';
import { dialectOf } from '../../platform/store/store.js';
import { readInput, writeWhole } from '../../platform/util/files.js';
import { Refusal } from '../../platform/util/refusal.js';
import { decodeText } from '../../platform/util/text.js';
import { withDatabase } from './database-setting.js';
import { allRows, fillDatabase, schemaVersion } from './tables.js';

const MOVED = 'This instance has moved to PostgreSQL. Restart Affiant.';

/**
 * Copies a SQLite instance into an empty PostgreSQL database, and points affiant.yaml at it. SQLite's write lock
 * is held throughout, so nothing is written that the copy lacks. Returns the number of rows.
 */
export async function moveToPostgres(context: Context, actor: Actor, database: string): Promise<number> {
  requireSystemRole(actor);
  if (context.store.dialect !== 'sqlite') {
    throw new Refusal(
      'move.source',
      'This instance is on PostgreSQL already. To go elsewhere, back it up and restore it.',
    );
  }
  if (dialectOf(database) !== 'postgres') {
    throw new Refusal('move.target', 'Name the new database as postgres://USER@HOST/DATABASE.');
  }
  const path = join(context.home, SETTINGS_FILE);
  const settings = withDatabase(decodeText(await readInput(path)), database);

  return context.store.write(async (tx) => {
    await context.audit.append(tx, [{ type: 'database.moved', actor: actor.name }]);
    const rows = await fillDatabase(database, schemaVersion(), allRows(tx, 'sqlite'));
    // A server that is still running on the old file can record nothing more, and so issues nothing more.
    await sql`create trigger moved before insert on audit begin select raise(abort, ${sql.lit(MOVED)}); end`.execute(
      tx,
    );
    await writeWhole(path, settings);
    return rows;
  });
}
