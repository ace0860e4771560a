import type { X509Certificate } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Actor } from '../../platform/runtime/actor.js';
import { change } from '../../platform/runtime/change.js';
import type { Core } from '../../platform/runtime/core.js';
import { cached } from '../../platform/store/cached.js';
import { prepared } from '../../platform/store/prepared.js';
import { newId } from '../../platform/util/random.js';
import { HOUR, isoTime } from '../../platform/util/time.js';
import { runInWorker, shared } from '../../platform/util/worker.js';
import { bucketOf } from '../../platform/x509/crl-entries.js';
import type { PackedIndex } from '../../platform/x509/crl-index-worker.js';
import {
  type CrlIndex,
  type CrlInput,
  type CrlProblem,
  type CrlScope,
  indexCrls,
  type IndexedFile,
} from '../../platform/x509/crl-index.js';
import { issuerIdOf } from '../../platform/x509/fields.js';
import { isLater } from './scope.js';

interface CrlRow {
  id: string;
  digest: string;
  issuer_id: string;
  issuer: string;
  scope: string;
  number: string;
  base_number: string | null;
  has_deltas: number;
  this_update: number;
  next_update: number;
  entries: number;
  buckets: number;
  source: string;
}

declare module '../../platform/store/tables.js' {
  interface Tables {
    crls: CrlRow;
    crl_buckets: { crl_id: string; bucket: number; stored_at: number; serials: string };
  }
}

export type Crl = Omit<CrlRow, 'scope'> & { scope: CrlScope };

/** Below this, starting a thread costs more than reading the CRL. */
const WORKER_BYTES = 64 * 1024;
/** Few enough rows that no transaction holds up the event loop or a token's audit record. */
const BATCH = 64;

export const storedCrls = cached(async (db): Promise<Crl[]> => {
  const rows = await db.selectFrom('crls').selectAll().orderBy('issuer').orderBy('scope').execute();
  return rows.map((row) => ({ ...row, scope: JSON.parse(row.scope) as CrlScope }));
});

const readBucket = prepared((db, id: string, bucket: number) =>
  db.selectFrom('crl_buckets').select('serials').where('crl_id', '=', id).where('bucket', '=', bucket),
);

/** The bucket that would hold a serial number. For a CRL that was just replaced and swept, it is its successor's. */
export async function bucketFor({ store }: Core, crl: Crl, serial: string): Promise<string | undefined> {
  const read = async ({ id, buckets }: Crl): Promise<string | undefined> =>
    (await readBucket(store.read, id, bucketOf(serial, buckets)))[0]?.serials;
  const bucket = await read(crl);
  if (bucket !== undefined) return bucket;
  const place = ({ issuer_id, scope }: Crl): string => JSON.stringify([issuer_id, scope]);
  const successor = (await storedCrls(store)).find((other) => place(other) === place(crl));
  return successor && read(successor);
}

export function crlOf(index: CrlIndex, source: string): Crl {
  const { digest, issuer, scope, number, entries } = index;
  return {
    id: newId(),
    digest,
    issuer_id: index.issuerId,
    issuer,
    scope,
    number,
    base_number: index.baseNumber,
    has_deltas: Number(index.hasDeltas),
    this_update: index.thisUpdate,
    next_update: index.nextUpdate,
    entries,
    buckets: index.buckets.length,
    source,
  };
}

async function save(core: Core, actor: Actor, index: CrlIndex, source: string): Promise<boolean> {
  const { digest, issuer, entries, buckets } = index;
  const place = { issuer_id: index.issuerId, scope: JSON.stringify(index.scope) };
  const row = { ...crlOf(index, source), ...place };
  const find = (db = core.store.read): Promise<CrlRow | undefined> =>
    db
      .selectFrom('crls')
      .selectAll()
      .where((where) => where.and(place))
      .executeTakeFirst();
  // An old copy, replayed or left in a folder, must not bring a revoked certificate back.
  const isWanted = (stored: CrlRow | undefined): boolean =>
    !stored || (stored.digest !== digest && !isLater(stored, row));
  if (!isWanted(await find())) return false;

  const rows = buckets.map((serials, bucket) => ({ crl_id: row.id, bucket, stored_at: core.clock(), serials }));
  for (let first = 0; first < rows.length; first += BATCH) {
    await core.store.write((tx) =>
      tx
        .insertInto('crl_buckets')
        .values(rows.slice(first, first + BATCH))
        .execute(),
    );
    await nextTurn();
  }
  const details = { issuer, source, entries, thisUpdate: isoTime(index.thisUpdate) };
  return change(core, actor, { type: 'crl.loaded', details }, async (tx, record) => {
    if (!isWanted(await find(tx))) {
      record({ type: 'crl.discarded' });
      return false;
    }
    await tx
      .deleteFrom('crls')
      .where((where) => where.and(place))
      .execute();
    await tx.insertInto('crls').values(row).execute();
    return true;
  });
}

async function indexInWorker(input: CrlInput): Promise<IndexedFile> {
  const packed = await runInWorker<IndexedFile<PackedIndex>>('platform/x509/crl-index-worker', {
    ...input,
    bytes: await shared(input.bytes),
  });
  const indexes: CrlIndex[] = [];
  for (const { parts, ...index } of packed.indexes) {
    const buckets: string[] = [];
    for (const part of parts) {
      buckets.push(...new TextDecoder().decode(part).split('\n'));
      await nextTurn();
    }
    indexes.push({ ...index, buckets });
  }
  return { ...packed, indexes };
}

/**
 * Verifies the CRLs of one file, and puts each good one into force, whole, for every process.
 * Of the `usable` ones, `loaded` were new.
 */
export async function loadCrls(
  core: Core,
  actor: Actor,
  { bytes, source }: { bytes: Uint8Array; source: string },
  issuers: readonly X509Certificate[],
): Promise<{ loaded: number; usable: number; problems: CrlProblem[] }> {
  const ids = issuers.map(issuerIdOf);
  const known = (await storedCrls(core.store)).filter((crl) => ids.includes(crl.issuer_id)).map((crl) => crl.digest);
  const input = { bytes, what: source, issuers, known, now: core.clock() };
  const { indexes, problems, unchanged } = bytes.length < WORKER_BYTES ? indexCrls(input) : await indexInWorker(input);
  let loaded = 0;
  for (const index of indexes) if (await save(core, actor, index, source)) loaded++;
  return { loaded, usable: indexes.length + unchanged, problems };
}

/** Drops the entries of CRLs that were replaced, or whose loading was cut off. */
export async function sweepCrls({ store, clock }: Core): Promise<void> {
  for (;;) {
    const rows = await store.read
      .selectFrom('crl_buckets')
      .select(['crl_id', 'bucket'])
      .where('stored_at', '<', clock() - HOUR)
      .where('crl_id', 'not in', store.read.selectFrom('crls').select('id'))
      .limit(BATCH)
      .execute();
    if (rows.length === 0) return;
    await store.write((tx) =>
      tx
        .deleteFrom('crl_buckets')
        .where((where) => where.or(rows.map((row) => where.and(row))))
        .execute(),
    );
    await nextTurn();
  }
}
