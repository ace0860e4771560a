import { createWriteStream, existsSync } from 'node:fs';
import { readFile, stat } from 'node:fs/promises';
import { isAbsolute, join, relative, resolve, sep } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { GATEWAY_FILE } from '../../gateway/settings.js';
import { CHECKPOINT_FILE } from '../../platform/audit/checkpoint.js';
import { type Actor, requireSystemRole } from '../../platform/runtime/actor.js';
import { locateDatabase, SECRET_FILE } from '../../platform/runtime/core.js';
import { type Context, SETTINGS_FILE } from '../../platform/settings/settings.js';
import { writeThroughDraft } from '../../platform/util/files.js';
import { Refusal } from '../../platform/util/refusal.js';
import { decodeText } from '../../platform/util/text.js';
import { isoTime } from '../../platform/util/time.js';
import { filesUnder, namedFiles } from './files.js';
import { type Frame, sealFrames } from './format.js';
import { inSnapshot, type Rows, schemaVersion } from './tables.js';

interface BackupReport {
  rows: number;
  files: number;
  /** What the settings name outside the home, which the backup leaves out. */
  outside: string[];
}

const MIN_PASSPHRASE = 12;

async function fileFrame(home: string, path: string): Promise<Frame> {
  const mode = (await stat(path)).mode & 0o644;
  return {
    kind: 'file',
    path: relative(home, path).replaceAll(sep, '/'),
    mode,
    base64: await readFile(path, 'base64'),
  };
}

async function* framesOf(context: Context, pages: AsyncIterable<Rows>, report: BackupReport): AsyncGenerator<Frame> {
  const { home, settings } = context;
  const text = async (name: string): Promise<string> => decodeText(await readFile(join(home, name)));
  // A checkpoint must be no newer than the rows, and the archives no older.
  const checkpoint = existsSync(join(home, CHECKPOINT_FILE))
    ? [await fileFrame(home, join(home, CHECKPOINT_FILE))]
    : [];
  yield {
    kind: 'manifest',
    madeAt: isoTime(context.clock()),
    version: schemaVersion(),
    settings: await text(SETTINGS_FILE),
    secret: await text(SECRET_FILE),
  };
  for await (const page of pages) {
    report.rows += page.rows.length;
    yield { kind: 'rows', ...page };
  }
  yield* checkpoint;

  const isOutside = (path: string): boolean =>
    relative(home, path).startsWith('..') || isAbsolute(relative(home, path));
  const archive = resolve(home, settings.audit.archiveFolder);
  const named = namedFiles(context).map(({ path }) => path);
  report.outside = [...named, archive].filter(isOutside);
  for (const path of new Set([
    ...filesUnder(join(home, 'certs')),
    ...named,
    ...[join(home, GATEWAY_FILE)].filter((path) => existsSync(path)),
    ...(isOutside(archive) ? [] : filesUnder(archive)),
  ])) {
    if (isOutside(path)) continue;
    report.files++;
    yield await fileFrame(home, path);
  }
  yield { kind: 'end' };
}

/** Writes the whole instance, encrypted, into one new file. The server may be running. */
export async function backUp(context: Context, actor: Actor, path: string, passphrase: string): Promise<BackupReport> {
  requireSystemRole(actor);
  if (passphrase.length < MIN_PASSPHRASE) {
    throw new Refusal(
      'backup.passphrase',
      `A backup holds every key, so it needs a passphrase of ${MIN_PASSPHRASE} characters or more, on standard input.`,
    );
  }
  if (existsSync(path)) throw new Refusal('backup.exists', `${path} exists already. Name a new file.`);
  const report: BackupReport = { rows: 0, files: 0, outside: [] };
  await writeThroughDraft(path, async (draft) => {
    await inSnapshot(locateDatabase(context.home, context.settings.database), (pages) =>
      pipeline(
        sealFrames(framesOf(context, pages, report), passphrase),
        createWriteStream(draft, { flags: 'wx', mode: 0o600, flush: true }),
      ),
    );
    await context.audit.record({
      type: 'backup.made',
      actor: actor.name,
      details: { path: resolve(path), rows: report.rows },
    });
  });
  return report;
}
