import { setImmediate as nextTurn } from 'node:timers/promises';
import { parentPort, type ResourceLimits, type Transferable, Worker, workerData } from 'node:worker_threads';
import { packageFile } from './files.js';
import { Refusal, type RefusalCode } from './refusal.js';

type Reply =
  { result: unknown } | { refusal: { code: RefusalCode; message: string } & Pick<Refusal, 'detail' | 'problems'> };

const SLICE = 4 * 1024 * 1024;

/** By default V8 lets 48 MB of short-lived objects gather, and with them what they hold outside the heap. */
export const LESS_GARBAGE = { maxYoungGenerationSizeMb: 12 };

/** Large input for a worker. Passed as it is, it would be copied twice in one turn of the event loop. */
export async function shared(bytes: Uint8Array): Promise<Uint8Array> {
  if (bytes.buffer instanceof SharedArrayBuffer) return bytes;
  const copy = new Uint8Array(new SharedArrayBuffer(bytes.length));
  for (let at = 0; at < bytes.length; at += SLICE) {
    copy.set(bytes.subarray(at, at + SLICE), at);
    await nextTurn();
  }
  return copy;
}

/**
 * Runs one long job off the event loop, in a thread whose memory is given back when it ends.
 * `module` is a path below src/ without its ending, of a file that calls `workerJob`. The build finds that file by its
 * name, which must end in `worker`.
 */
export function runInWorker<Result>(module: string, input: unknown, limits: ResourceLimits = {}): Promise<Result> {
  return new Promise((resolve, reject) => {
    new Worker(packageFile(`dist/${module}.js`), { workerData: input, resourceLimits: { ...LESS_GARBAGE, ...limits } })
      .once('message', (reply: Reply) => {
        if ('result' in reply) resolve(reply.result as Result);
        else reject(new Refusal(reply.refusal.code, reply.refusal.message, reply.refusal));
      })
      .once('error', reject)
      .once('exit', (code) => reject(new Error(`The worker ${module} ended with code ${code}`)));
  });
}

/** The other end of `runInWorker`. `transfer` names the buffers of the result that move instead of being copied. */
export async function workerJob<Result>(
  job: (input: never) => Result | Promise<Result>,
  transfer: (result: Result) => Transferable[] = () => [],
): Promise<void> {
  try {
    const result = await job(workerData as never);
    parentPort?.postMessage({ result } satisfies Reply, transfer(result));
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    const { code, message, detail, problems } = error;
    parentPort?.postMessage({ refusal: { code, message, detail, problems } } satisfies Reply);
  }
}
