/**
 * A fabric's rows are written beside those in use, in many short transactions, so that sign-ins never wait long for
 * the write lock. They count from the one update that names them in `fabrics`. When few members have changed, only the
 * document is written that way, and the members are changed in place by the transaction that makes that update.
 */
import type { Core } from '../../platform/runtime/core.js';
import { writeBriefly } from '../../platform/store/batches.js';
import type { Reader, Writer } from '../../platform/store/tables.js';
import { newId } from '../../platform/util/random.js';
import { HOUR } from '../../platform/util/time.js';
import { insertMembers } from '../partners/rows.js';
import { MANUAL } from '../partners/tables.js';
import { applyChanges, changesTo, memberBatches, MEMBERS_AT_ONCE } from './changes.js';
import type { FabricCopy } from './fetch.js';
import type { Fabric } from './rows.js';

const PART_BYTES = 512 * 1024;
const ABANDONED_AFTER = 6 * HOUR;

type RowIds = Pick<Fabric, 'copy' | 'document'>;

/** Makes the new members those of the fabric, within a transaction. What it gives goes into the fabric's row. */
type Install = (tx: Writer) => Promise<RowIds>;

/** Another load of the same fabric ended after the members were compared. */
class FabricReloaded extends Error {}

function rowIdsOf(db: Reader, name: string): Promise<RowIds | undefined> {
  return db.selectFrom('fabrics').select(['copy', 'document']).where('name', '=', name).executeTakeFirst();
}

async function stageDocument(core: Core, id: string, document: Uint8Array): Promise<void> {
  for (let position = 0; position * PART_BYTES < document.length; position++) {
    const part = document.subarray(position * PART_BYTES, (position + 1) * PART_BYTES);
    const row = {
      copy: id,
      position,
      content: Buffer.from(part.buffer, part.byteOffset, part.length).toString('base64'),
    };
    await writeBriefly(core.store, (tx) => tx.insertInto('fabric_parts').values(row).execute());
  }
}

/** The members go last, because they are how the sweep finds lookup keys that were left behind. */
const STAGED_TABLES = [
  ['fabric_parts', 'document', 'position', 4],
  ['entity_handles', 'copy', 'entity_id', 3 * MEMBERS_AT_ONCE],
  ['entities', 'copy', 'entity_id', MEMBERS_AT_ONCE],
] as const;

/** Deletes the rows with these IDs, unless a fabric names them. */
export async function dropUnused(core: Core, ids: string[]): Promise<void> {
  for (const id of new Set(ids)) {
    for (const [table, namedIn, key, atOnce] of STAGED_TABLES) {
      const dropSome = async (tx: Writer): Promise<bigint> => {
        if (await tx.selectFrom('fabrics').select('name').where(namedIn, '=', id).executeTakeFirst()) return 0n;
        const some = tx.selectFrom(table).select(key).where('copy', '=', id).limit(atOnce);
        const deletion = tx.deleteFrom(table).where('copy', '=', id).where(key, 'in', some);
        return (await deletion.executeTakeFirstOrThrow()).numDeletedRows;
      };
      while ((await writeBriefly(core.store, dropSome)) > 0n);
    }
  }
}

/** Writes a new copy of the fabric `name`. `activate` puts it in use, in one transaction in which it calls `install`. */
export async function replaceCopy(
  core: Core,
  name: string,
  fabric: FabricCopy,
  activate: (install: Install) => Promise<void>,
): Promise<void> {
  const id = `${core.clock()}-${newId().slice(0, 12)}`;
  // Even after a failure the new rows may be in use, if only the acknowledgement of the commit was lost.
  const perhapsUnused = [id];

  async function changeInPlace(): Promise<boolean> {
    const compared = await rowIdsOf(core.store.read, name);
    const changes = compared && (await changesTo(core.store.read, compared.copy, fabric));
    if (!changes) return false;
    try {
      await activate(async (tx) => {
        if ((await rowIdsOf(tx, name))?.document !== compared.document) throw new FabricReloaded();
        await applyChanges(tx, compared.copy, changes);
        perhapsUnused.push(compared.document);
        return { copy: compared.copy, document: id };
      });
      return true;
    } catch (error) {
      if (error instanceof FabricReloaded) return false;
      throw error;
    }
  }

  async function writeAllMembers(): Promise<void> {
    for (const members of memberBatches(fabric)) await writeBriefly(core.store, (tx) => insertMembers(tx, id, members));
    await activate(async (tx) => {
      const replaced = await rowIdsOf(tx, name);
      if (replaced) perhapsUnused.push(replaced.copy, replaced.document);
      return { copy: id, document: id };
    });
  }

  try {
    await stageDocument(core, id, fabric.document);
    if (!(await changeInPlace())) await writeAllMembers();
  } finally {
    await dropUnused(core, perhapsUnused);
  }
}

/** Removes what a process left behind that ended in the middle of a load. */
export async function sweepCopies(core: Core): Promise<void> {
  const { read } = core.store;
  const documents = read
    .selectFrom('fabric_parts')
    .select('copy')
    .where('copy', 'not in', read.selectFrom('fabrics').select('document'));
  const members = read
    .selectFrom('entities')
    .select('copy')
    .where('copy', '!=', MANUAL)
    .where('copy', 'not in', read.selectFrom('fabrics').select('copy'));
  const ids = (await documents.union(members).execute()).map(({ copy }) => copy);
  const abandoned = ids.filter((id) => Number.parseInt(id) < core.clock() - ABANDONED_AFTER);
  await dropUnused(core, abandoned);
}

/** A fabric's signed document, byte for byte. */
export async function* documentOf(db: Reader, { document, summary }: Fabric): AsyncGenerator<Buffer> {
  for (let position = 0; position * PART_BYTES < summary.byteCount; position++) {
    const part = db
      .selectFrom('fabric_parts')
      .select('content')
      .where('copy', '=', document)
      .where('position', '=', position);
    yield Buffer.from((await part.executeTakeFirstOrThrow()).content, 'base64');
  }
}
