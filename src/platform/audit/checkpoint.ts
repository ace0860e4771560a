import { createPrivateKey, generateKeyPairSync, type KeyObject, sign, verify } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import type { Store } from '../store/store.js';
import { readInput, writeWhole } from '../util/files.js';
import { type Clock, isoTime } from '../util/time.js';
import type { AuditLog } from './log.js';

export const CHECKPOINT_TYPE = 'audit.checkpoint';
const CHECKPOINT_KEY_FILE = 'certs/audit.key';
/** The newest checkpoint is also kept outside the database, so that putting back an older database shows. */
export const CHECKPOINT_FILE = 'data/audit-checkpoint.json';

const checkpointSchema = z.object({
  time: z.string(),
  heads: z.array(z.object({ id: z.number(), seq: z.number(), hash: z.string() })),
  signature: z.string(),
});

/** A signed statement of where every chain ended. */
export type Checkpoint = z.infer<typeof checkpointSchema>;

function signedBytes({ time, heads }: Omit<Checkpoint, 'signature'>): Buffer {
  return Buffer.from(JSON.stringify([time, heads.map(({ id, seq, hash }) => [id, seq, hash])]));
}

export async function createCheckpointKey(home: string): Promise<void> {
  const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  await writeWhole(join(home, CHECKPOINT_KEY_FILE), privateKey.export({ type: 'pkcs8', format: 'pem' }));
}

export async function checkpointKey(home: string): Promise<KeyObject> {
  return createPrivateKey(await readInput(join(home, CHECKPOINT_KEY_FILE)));
}

/** The checkpoint in this JSON, if its signature is good. */
export function readCheckpoint(json: string, key: KeyObject): Checkpoint | undefined {
  try {
    const checkpoint = checkpointSchema.parse(JSON.parse(json));
    const good = verify('sha256', signedBytes(checkpoint), key, Buffer.from(checkpoint.signature, 'base64url'));
    return good ? checkpoint : undefined;
  } catch {
    return undefined;
  }
}

const previousSchema = z.object({ previous: checkpointSchema.shape.heads, previousLost: z.boolean().optional() });

/** What a checkpoint's record says of the file that it replaced. A forged record fails its chain's seal instead. */
export function readPrevious(json: string): z.infer<typeof previousSchema> {
  try {
    return previousSchema.parse(JSON.parse(json));
  } catch {
    return { previous: [] };
  }
}

export async function savedCheckpoint(home: string): Promise<string | undefined> {
  const path = join(home, CHECKPOINT_FILE);
  return existsSync(path) ? (await readInput(path)).toString() : undefined;
}

interface Signer {
  home: string;
  store: Store;
  audit: AuditLog;
  clock: Clock;
}

async function hasCheckpoints(store: Store): Promise<boolean> {
  const first = store.read.selectFrom('audit').select('seq').where('type', '=', CHECKPOINT_TYPE).limit(1);
  return (await store.scan(first)).length > 0;
}

async function signHeads({ home, store, audit, clock }: Signer): Promise<void> {
  const key = await checkpointKey(home);
  const heads = await store.read
    .selectFrom('audit_chains')
    .select(['id', 'seq', 'hash'])
    .where('seq', '>', 0)
    .orderBy('id')
    .execute();
  const saved = readCheckpoint((await savedCheckpoint(home)) ?? '', key);
  const previous = saved?.heads ?? [];
  const total = (ends: Checkpoint['heads']): number => ends.reduce((sum, { seq }) => sum + seq, 0);
  // The previous checkpoint is itself a record.
  if (previous.length > 0 && total(heads) === total(previous) + 1) return;

  const statement = { time: isoTime(clock()), heads };
  const checkpoint = { ...statement, signature: sign('sha256', signedBytes(statement), key).toString('base64url') };
  const save = (): Promise<void> => writeWhole(join(home, CHECKPOINT_FILE), JSON.stringify(checkpoint));
  const isFirst = !saved && !(await hasCheckpoints(store));
  // Otherwise a crash after the log's first checkpoint would look like a deleted file.
  if (isFirst) await save();
  // What the file said goes into the log, so that a rollback stays on record after the file is replaced.
  // Every new node of a cluster starts without a file, so there its absence proves nothing.
  const previousLost = !saved && !isFirst && store.dialect === 'sqlite';
  await audit.record({
    type: CHECKPOINT_TYPE,
    details: { ...checkpoint, previous, ...(previousLost && { previousLost }) },
  });
  await save();
}

const lastSigning = new WeakMap<Store, Promise<void>>();

/** Signs the ends of the chains, unless nothing was recorded since this node last did. Calls take turns. */
export function writeCheckpoint(core: Signer): Promise<void> {
  const run = (): Promise<void> => signHeads(core);
  const signing = lastSigning.get(core.store)?.then(run, run) ?? run();
  lastSigning.set(core.store, signing);
  return signing;
}
