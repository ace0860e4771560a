/** Looks at the start of a back end's response, and leaves it in the stream. */
import type { IncomingMessage } from 'node:http';
import { MAX_TRIMMED_BYTES, textOf } from '../trim/embedded.js';
import { codingOf, DECODERS } from './response.js';

interface Start {
  bytes: Buffer;
  /** Nothing follows it. */
  isWhole: boolean;
}

function firstBytes(upstream: IncomingMessage, size: number): Promise<Start> {
  const chunks: Buffer[] = [];
  let length = 0;
  return new Promise((resolve) => {
    function take(): void {
      length += upstream.readableLength;
      if (upstream.readableLength > 0) chunks.push(upstream.read() as Buffer);
      if (length < size && !upstream.complete && !upstream.destroyed) return;
      upstream.off('readable', take).off('close', take);
      const bytes = Buffer.concat(chunks);
      // This must happen before the next tick, in which an emptied stream would end.
      if (length > 0) upstream.unshift(bytes);
      resolve({ bytes, isWhole: upstream.complete });
    }
    upstream.on('readable', take).on('close', take);
    take();
  });
}

async function decompress(start: Start, coding: string): Promise<Start> {
  if (coding === 'identity' || start.bytes.length === 0) return start;
  const decoder = DECODERS.get(coding)?.();
  const chunks: Buffer[] = [];
  let length = 0;
  let isWhole = start.isWhole && decoder !== undefined;
  try {
    for await (const chunk of (decoder?.end(start.bytes) ?? []) as AsyncIterable<Buffer>) {
      chunks.push(chunk);
      length += chunk.length;
      if (length > MAX_TRIMMED_BYTES) break;
    }
  } catch {
    isWhole = false;
  }
  return { bytes: Buffer.concat(chunks), isWhole: isWhole && length <= MAX_TRIMMED_BYTES };
}

/** Waits for at least `size` bytes, or for the end. Gives as much of their text as can be read, without leading space. */
export async function peek(upstream: IncomingMessage, size: number): Promise<{ text: string; isWhole: boolean }> {
  const { bytes, isWhole } = await decompress(await firstBytes(upstream, size), codingOf(upstream));
  return { text: textOf(bytes).trimStart(), isWhole };
}
