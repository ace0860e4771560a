import type { ResourceLimits } from 'node:worker_threads';
import { download, isUrl } from '../../platform/util/download.js';
import { readInput } from '../../platform/util/files.js';
import { codeOf, Refusal } from '../../platform/util/refusal.js';
import { runInWorker, shared } from '../../platform/util/worker.js';
import type { Entity } from './entity.js';
import type { MetadataExamination, Examined } from './examine.js';

/** An upload, or a file or HTTPS address. `ca` is PEM to trust for the server, in place of Node's default CAs. */
export type MetadataSource = { bytes: Uint8Array } | { location: string; ca?: string };

/** Below this, reading takes less time than starting a thread. */
const WORKER_BYTES = 48 * 1024;

const MB = 1024 * 1024;
const SMALL_HEAP_MB = 2000;
/** How many times its own size a document takes when it cannot be read in slices. */
const WHOLE_TREE_FACTOR = 32;

export async function readSource(source: MetadataSource): Promise<Uint8Array> {
  if ('bytes' in source) return source.bytes;
  const { location, ca } = source;
  const bytes = await (isUrl(location) ? download(location, { ca }) : readInput(location));
  // Shared with the worker from the start, so that one copy is kept and not two.
  return bytes.length < WORKER_BYTES ? bytes : shared(bytes);
}

/**
 * V8 lets a heap that may reach 2 GB grow fourfold between collections, and a smaller one at most twofold. So the heap
 * is kept below that, where even a document that must be parsed whole would fit.
 */
async function heapFor({ length }: Uint8Array): Promise<ResourceLimits> {
  const { getHeapStatistics } = await import('node:v8');
  const isEnough = length * WHOLE_TREE_FACTOR < SMALL_HEAP_MB * MB;
  const isLower = SMALL_HEAP_MB * MB < getHeapStatistics().heap_size_limit;
  return isEnough && isLower ? { maxOldGenerationSizeMb: SMALL_HEAP_MB } : {};
}

/** `examineMetadata`, without holding up the event loop. */
export async function examineDocument(document: Uint8Array, examination: MetadataExamination): Promise<Examined> {
  if (document.length < WORKER_BYTES) return (await import('./examine.js')).examineMetadata(document, examination);
  try {
    return await runInWorker(
      'trust/metadata/worker',
      { document: await shared(document), examination },
      await heapFor(document),
    );
  } catch (cause) {
    if (codeOf(cause) !== 'ERR_WORKER_OUT_OF_MEMORY') throw cause;
    throw new Refusal(
      'limit.memory',
      'There is not enough memory to read the metadata. It needs about 8 times its size.',
      { cause },
    );
  }
}

export function* entitiesOf({ lines }: Pick<Examined, 'lines'>): Generator<Entity> {
  const bytes = Buffer.from(lines.buffer, lines.byteOffset, lines.length);
  let start = 0;
  for (let end = bytes.indexOf('\n'); end >= 0; end = bytes.indexOf('\n', start)) {
    yield JSON.parse(bytes.toString('utf8', start, end)) as Entity;
    start = end + 1;
  }
}
