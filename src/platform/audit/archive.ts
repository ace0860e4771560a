import { existsSync } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { gunzip, gzip } from 'node:zlib';
import { writeBriefly } from '../store/batches.js';
import type { Store } from '../store/store.js';
import type { Writer } from '../store/tables.js';
import { readInput, writeWhole } from '../util/files.js';
import { Refusal } from '../util/refusal.js';
import type { Vault } from '../util/vault.js';
import { extend, openStart, sealStart } from './chains.js';
import type { AuditLog } from './log.js';
import { type AuditRecord, fromRecord, hashOf, type ChainHead, toLine } from './record.js';
import { chainRows } from './verify.js';

const RECORDS_PER_FILE = 10_000;
/** Bounds the time for which the write lock is held. */
const RECORDS_PER_DELETE = 500;
const FILE_NAME = /^audit-(\d+)-(\d+)\.jsonl\.gz$/;

interface Archiving {
  store: Store;
  vault: Vault;
  audit: AuditLog;
}

/** Deletes a chain's records up to `head`, from which it then goes on. Gives its new sealed start. */
async function cutChain(
  tx: Writer,
  vault: Vault,
  chain: number,
  sealedStart: string,
  head: ChainHead,
): Promise<string> {
  const start = sealStart(vault, chain, head);
  const moved = await tx
    .updateTable('audit_chains')
    .set({ start })
    .where((where) => where.and({ id: chain, start: sealedStart }))
    .executeTakeFirstOrThrow();
  if (moved.numUpdatedRows === 0n) throw new Refusal('audit.busy', 'Another process is archiving the audit log.');
  await tx.deleteFrom('audit').where('chain', '=', chain).where('seq', '<=', head.seq).execute();
  return start;
}

/** Moves one file's worth of a chain's oldest records, and says how many that was. */
async function archiveSome(
  { store, vault, audit }: Archiving,
  chain: number,
  before: number,
  folder: string,
): Promise<number> {
  const row = await store.read.selectFrom('audit_chains').selectAll().where('id', '=', chain).executeTakeFirstOrThrow();
  const start = openStart(vault, chain, row.start);
  let head = start;
  let lines = '';
  const cuts: ChainHead[] = [];
  for await (const record of chainRows(store.read, chain, start.seq, Math.min(row.seq, start.seq + RECORDS_PER_FILE))) {
    if (record.time >= before) break;
    if (record.seq !== head.seq + 1 || record.hash !== hashOf(head.hash, record)) {
      throw new Refusal(
        'audit.tampered',
        `Chain ${chain} is broken at record ${head.seq + 1}, so it stays in the database. Run "affiant audit verify".`,
      );
    }
    if (head !== start && head.seq % RECORDS_PER_DELETE === 0) cuts.push(head);
    head = extend(vault, head, record.hash);
    lines += toLine(record);
  }
  if (head === start) return 0;

  // The file is durable before the rows go. After a crash, the next run writes those that are left again.
  const file = `audit-${String(chain).padStart(2, '0')}-${String(start.seq + 1).padStart(12, '0')}.jsonl.gz`;
  await writeWhole(join(folder, file), await promisify(gzip)(lines));
  const event = { type: 'audit.archived', details: { file, chain, last: head.seq, hash: head.hash } };
  let sealedStart = row.start;
  for (const [step, cut] of [...cuts, head].entries()) {
    await writeBriefly(store, async (tx) => {
      sealedStart = await cutChain(tx, vault, chain, sealedStart, cut);
      if (step === 0) await audit.append(tx, [event]);
    });
  }
  return head.seq - start.seq;
}

/** Moves records older than `before` into files. Each chain goes on from where its archive ends. */
export async function archiveAudit(core: Archiving, before: number, folder: string): Promise<number> {
  let total = 0;
  for (const { id } of await core.store.read.selectFrom('audit_chains').select('id').where('seq', '>', 0).execute()) {
    for (let moved = RECORDS_PER_FILE; moved === RECORDS_PER_FILE; total += moved) {
      moved = await archiveSome(core, id, before, folder);
    }
  }
  return total;
}

async function readArchive(path: string): Promise<AuditRecord[]> {
  const text = (await promisify(gunzip)(await readInput(path))).toString();
  return text
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line) as AuditRecord);
}

/**
 * Follows the files of one chain from its first record to the place where the database takes over. After a run that
 * was interrupted, a file repeats the end of an earlier one, and the two must agree.
 */
async function archiveFault(paths: string[], end: ChainHead): Promise<string | undefined> {
  const hashes = new Map([[0, '']]);
  let last = 0;
  for (const path of paths) {
    try {
      for (const record of await readArchive(path)) {
        const { seq, hash } = record;
        if (seq > end.seq) break;
        const previous = hashes.get(seq - 1);
        if (previous === undefined) return `archived record ${last + 1} is missing.`;
        const isIntact = hash === hashOf(previous, fromRecord(record));
        if (!isIntact || (seq <= last && hash !== hashes.get(seq))) return `archived record ${seq} was edited.`;
        hashes.set(seq, hash).delete(seq - RECORDS_PER_FILE - 1);
        last = Math.max(last, seq);
      }
    } catch {
      return `${path} cannot be read.`;
    }
  }
  if (last < end.seq) return `archived record ${last + 1} is missing.`;
  return hashes.get(last) === end.hash ? undefined : 'its archive was rewritten.';
}

export async function verifyArchives({ store, vault }: Archiving, folder: string): Promise<string[]> {
  const files = existsSync(folder) ? (await readdir(folder)).sort() : [];
  const faults: string[] = [];
  for (const { id, start } of await store.read.selectFrom('audit_chains').selectAll().orderBy('id').execute()) {
    const paths = files.filter((file) => Number(FILE_NAME.exec(file)?.[1]) === id).map((file) => join(folder, file));
    const fault = await archiveFault(paths, openStart(vault, id, start));
    if (fault) faults.push(`Chain ${id}: ${fault}`);
  }
  return faults;
}
