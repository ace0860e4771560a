import { existsSync } from 'node:fs';
import { readFile, rm } from 'node:fs/promises';
import { join, resolve, sep } from 'node:path';
import { CHECKPOINT_FILE, savedCheckpoint } from '../../platform/audit/checkpoint.js';
import { AuditLog } from '../../platform/audit/log.js';
import type { Actor } from '../../platform/runtime/actor.js';
import { closeCore, type Core, locateDatabase, openCore, SECRET_FILE } from '../../platform/runtime/core.js';
import { parseSettings, SETTINGS_FILE } from '../../platform/settings/settings.js';
import { parseYaml } from '../../platform/settings/yaml.js';
import { migrate } from '../../platform/store/migrate.js';
import { openStore } from '../../platform/store/store.js';
import type { Reader, Writer } from '../../platform/store/tables.js';
import { writeWhole } from '../../platform/util/files.js';
import { Refusal } from '../../platform/util/refusal.js';
import { decodeText } from '../../platform/util/text.js';
import { Vault } from '../../platform/util/vault.js';
import { withDatabase } from './database-setting.js';
import { type Frame, openFrames } from './format.js';
import { findLaterStops, type LaterStops, repeatStops } from './later-stops.js';
import { insertRows, type Rows, schemaVersion } from './tables.js';

type Manifest = Extract<Frame, { kind: 'manifest' }>;

interface RestoreOptions {
  passphrase: string;
  /** In place of the one in the settings. It may be of the other engine. */
  database?: string;
}

export interface RestoreReport {
  madeAt: string;
  rows: number;
  /** Null when no later database could be read. Roles and links to partners count as credentials. */
  stopsRepeated: { accounts: number; credentials: number } | null;
}

const SHORT_LIVED = [
  'sessions',
  'back_channel_logouts',
  'gateway_sessions',
  'single_use_links',
  'invitations',
] as const;

async function textOf(path: string): Promise<string | undefined> {
  return existsSync(path) ? decodeText(await readFile(path)) : undefined;
}

/** Reads the whole backup, so that a damaged one is refused before anything is written. */
export async function checkBackup(path: string, passphrase: string): Promise<Manifest & { checkpoint?: Buffer }> {
  let manifest: Manifest | undefined;
  let checkpoint: Buffer | undefined;
  for await (const frame of openFrames(path, passphrase)) {
    if (frame.kind === 'manifest') manifest = frame;
    if (frame.kind === 'file' && frame.path === CHECKPOINT_FILE) checkpoint = Buffer.from(frame.base64, 'base64');
  }
  if (!manifest || manifest.version > schemaVersion()) {
    throw new Refusal('backup.format', `${path} was made by a newer Affiant. Restore it with that release.`);
  }
  return { ...manifest, checkpoint };
}

/** Gives the rows, and writes the files that the home lacks. The checkpoint is left to `replaceCheckpoint`. */
async function* unpack(home: string, frames: AsyncIterable<Frame>): AsyncGenerator<Rows> {
  for await (const frame of frames) {
    if (frame.kind === 'rows') yield frame;
    if (frame.kind !== 'file' || frame.path === CHECKPOINT_FILE) continue;
    const path = resolve(home, frame.path);
    if (!path.startsWith(resolve(home) + sep)) {
      throw new Refusal('backup.damaged', 'The backup names a file outside the home.');
    }
    if (!existsSync(path)) await writeWhole(path, Buffer.from(frame.base64, 'base64'), frame.mode);
  }
}

/** A checkpoint from after the backup would rightly call the restored log cut short. */
async function replaceCheckpoint(home: string, checkpoint: Buffer | undefined): Promise<void> {
  const path = join(home, CHECKPOINT_FILE);
  if (checkpoint) await writeWhole(path, checkpoint);
  else await rm(path, { force: true });
}

/** Opens the database that the home has used so far. A lost or damaged one is the usual reason for a restore. */
async function stopsSinceBackup(home: string, database: string, restored: Reader): Promise<LaterStops | undefined> {
  let later: Core | undefined;
  try {
    later = await openCore(home, database);
    return await findLaterStops(later.store.read, restored);
  } catch {
    return undefined;
  } finally {
    if (later) await closeCore(later);
  }
}

/** Ends what may have ended, or been used up, after the backup was made. */
async function endShortLived(tx: Writer, now: number): Promise<void> {
  for (const table of SHORT_LIVED) await tx.deleteFrom(table).execute();
  // It stays as an expired token, so that `doctor` asks for a new one.
  await tx.updateTable('scim_tokens').set({ expires_at: now }).where('expires_at', '>', now).execute();
}

function countsOf({ accounts, revoked, certificates }: LaterStops): RestoreReport['stopsRepeated'] {
  return { accounts: accounts.length, credentials: revoked.length + certificates.length };
}

/**
 * Restores into a new home, or into the instance's own. It never overwrites a database. The rows, their upgrade, the
 * stops and the audit record are one transaction, so no server can start on a backup that still has its sessions.
 */
export async function restore(
  home: string,
  actor: Actor,
  path: string,
  { passphrase, database }: RestoreOptions,
): Promise<RestoreReport> {
  const { madeAt, version, secret, checkpoint, ...manifest } = await checkBackup(path, passphrase);
  const ownSecret = await textOf(join(home, SECRET_FILE));
  if ((ownSecret ?? secret) !== secret) {
    throw new Refusal('home.exists', `${home} is the home of another instance. Name an empty folder with --home.`);
  }
  const written = (await textOf(join(home, SETTINGS_FILE))) ?? manifest.settings;
  const settings = database === undefined ? written : withDatabase(written, database);
  const databaseIn = (text: string): string =>
    locateDatabase(home, parseSettings(parseYaml(text, SETTINGS_FILE)).database);
  const [previous, target] = [databaseIn(written), databaseIn(settings)];
  const replacesDatabase = ownSecret !== undefined && previous !== target;
  const replacedCheckpoint = await savedCheckpoint(home);

  const store = await openStore(target, version);
  const audit = new AuditLog(store, new Vault(Buffer.from(secret, 'base64')), Date.now);
  const restoring = store.write(async (tx): Promise<RestoreReport> => {
    const rows = await insertRows(tx, version, unpack(home, openFrames(path, passphrase)));
    await migrate({ read: tx, write: (work) => work(tx) }, store.dialect);
    await endShortLived(tx, Date.now());
    const stops = replacesDatabase ? await stopsSinceBackup(home, previous, tx) : undefined;
    if (stops) await repeatStops(tx, stops);
    const report = { madeAt, rows, stopsRepeated: stops ? countsOf(stops) : null };
    await audit.append(tx, [
      { type: 'backup.restored', actor: actor.name, details: { ...report, replacedCheckpoint } },
    ]);
    // This comes last, because the present database still needs its checkpoint if the restore fails.
    await replaceCheckpoint(home, checkpoint);
    return report;
  });
  const report = await restoring.finally(() => store.close());
  await writeWhole(join(home, SETTINGS_FILE), settings);
  return report;
}
