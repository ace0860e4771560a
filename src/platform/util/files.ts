import { createReadStream } from 'node:fs';
import { mkdir, open, readFile, rename, rm, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { LIMITS, tooLarge } from './limits.js';
import { newId } from './random.js';
import { codeOf, messageOf, Refusal } from './refusal.js';

/** This code runs from src/ in tests, and otherwise from a bundle somewhere in dist/. */
const PACKAGE_URL = import.meta.url.replace(/^(.*\/)(?:src|dist)\/.*/, '$1');

/** A file that ships with Affiant, such as `views/` or `dist/trust/metadata/worker.js`. */
export function packageFile(path: string): string {
  return fileURLToPath(new URL(path, PACKAGE_URL));
}

/** Collects a stream, and gives up as soon as it passes the limit. */
export async function readAll(stream: AsyncIterable<Buffer>, what: string, limitBytes: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of stream) {
    size += chunk.length;
    if (size > limitBytes) throw tooLarge(what, limitBytes);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks, size);
}

const CHUNK_BYTES = 1 << 20;

const CAUSES: Record<string, string> = {
  ENOENT: 'there is no such file. Check the path.',
  EISDIR: 'it is a folder. Name a file.',
  EACCES: 'permission is denied. Check its owner and mode.',
};

/** Reads a file that a person named. */
export async function readInput(path: string, limitBytes: number = LIMITS.fileBytes): Promise<Buffer> {
  try {
    // A plain file is read into one buffer. Collecting it in chunks would take twice its size.
    const stats = await stat(path);
    if (stats.isFile() && stats.size > CHUNK_BYTES && stats.size <= limitBytes) return await readFile(path);
    return await readAll(createReadStream(path, { highWaterMark: CHUNK_BYTES }), path, limitBytes);
  } catch (error) {
    if (error instanceof Refusal) throw error;
    const cause = CAUSES[codeOf(error) ?? ''] ?? messageOf(error);
    throw new Refusal('file.unreadable', `Cannot read ${path}: ${cause}`, { cause: error });
  }
}

export interface NamedFile {
  name: string;
  bytes: Uint8Array;
}

export async function readNamed(name: string, limitBytes?: number): Promise<NamedFile> {
  return { name, bytes: await readInput(name, limitBytes) };
}

/** Windows, some network file systems and a folder that may only be written to cannot be flushed. */
const CANNOT_FLUSH = ['EACCES', 'EINVAL', 'EISDIR', 'ENOTSUP', 'EPERM'];

/** A new name outlasts a power cut only once its folder is flushed too (fsync(2)). */
async function flushFolder(path: string): Promise<void> {
  try {
    const folder = await open(path, 'r');
    await folder.sync().finally(() => folder.close());
  } catch (error) {
    if (!CANNOT_FLUSH.includes(codeOf(error) ?? '')) throw error;
  }
}

/** `write` makes and flushes a draft, which then takes the place of `path`. A failure leaves no draft. */
export async function writeThroughDraft(path: string, write: (draft: string) => Promise<void>): Promise<void> {
  await mkdir(dirname(path), { recursive: true, mode: 0o700 });
  const draft = `${path}.${newId().slice(0, 8)}.tmp`;
  try {
    await write(draft);
    await rename(draft, path);
  } finally {
    await rm(draft, { force: true });
  }
  await flushFolder(dirname(path));
}

/** Replaces a file whole or not at all. By default only its owner can read it. */
export function writeWhole(path: string, content: string | Uint8Array, mode = 0o600): Promise<void> {
  return writeThroughDraft(path, async (draft) => {
    const file = await open(draft, 'wx', mode);
    try {
      await file.writeFile(content);
      await file.sync();
    } finally {
      await file.close();
    }
  });
}
