import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import { pipeline as connect, type Readable, Transform } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { createBrotliDecompress, createUnzip } from 'node:zlib';
import type { Response } from 'express';
import { readAll } from '../../platform/util/files.js';
import { Refusal } from '../../platform/util/refusal.js';
import { trimBody, bodyWithheld } from '../trim/body.js';
import { MAX_TRIMMED_BYTES, MAX_TRIMMED_MB } from '../trim/embedded.js';
import type { Trimmer } from '../trim/rules.js';
import type { Relocate } from './urls.js';

export const DECODERS = new Map([
  ['gzip', createUnzip],
  ['x-gzip', createUnzip],
  ['deflate', createUnzip],
  ['br', createBrotliDecompress],
] as [string, () => Transform][]);

/** What describes the bytes that the back end sent, and no others. */
const OF_THE_BYTES = /^(content-(length|encoding|range|md5)|(.*-)?digest|etag|last-modified|accept-ranges)$/;

/** For the audit log. */
export interface TrimCounts {
  bytes: number;
  dropped?: number;
}

export function codingOf({ headers }: IncomingMessage): string {
  return headers['content-encoding']?.trim().toLowerCase() || 'identity';
}

function decoded(upstream: IncomingMessage): Readable | undefined {
  const coding = codingOf(upstream);
  if (coding === 'identity') return upstream;
  const decoder = DECODERS.get(coding);
  return decoder && connect(upstream, decoder(), () => undefined);
}

function forOtherBytes(headers: IncomingHttpHeaders): IncomingHttpHeaders {
  return Object.fromEntries(Object.entries(headers).filter(([name]) => !OF_THE_BYTES.test(name)));
}

const hasBody = ({ statusCode }: IncomingMessage): boolean => statusCode !== 204 && statusCode !== 304;

/** Passes the response on in flat memory, with the links of a web page rewritten. */
export async function streamResponse(
  upstream: IncomingMessage,
  headers: IncomingHttpHeaders,
  response: Response,
  relocate: Relocate,
  counts: TrimCounts,
): Promise<void> {
  const { statusCode = 502 } = upstream;
  const isPage = /^(text\/html|application\/xhtml\+xml)/i.test(headers['content-type'] ?? '') && statusCode !== 206;
  const isEmpty = !hasBody(upstream) || response.req.method === 'HEAD' || headers['content-length'] === '0';
  const page = isPage && !isEmpty ? decoded(upstream) : undefined;
  response.writeHead(statusCode, isPage && (page ?? isEmpty) ? forOtherBytes(headers) : headers);
  if (response.req.method === 'HEAD') return void response.end();

  const counter = new Transform({
    decodeStrings: false,
    transform(chunk: Buffer | string, _encoding, done) {
      counts.bytes += chunk.length;
      done(null, typeof chunk === 'string' ? Buffer.from(chunk, 'latin1') : chunk);
    },
  });
  const source = page ? [page.setEncoding('latin1'), (await import('./html.js')).linkRewriter(relocate)] : [upstream];
  await pipeline([...source, counter, response]);
}

async function wholeBody(upstream: IncomingMessage): Promise<Buffer> {
  if (upstream.statusCode === 206) throw bodyWithheld('it is only a part');
  const stream = hasBody(upstream) && upstream.headers['content-length'] !== '0' ? decoded(upstream) : upstream;
  if (!stream) throw bodyWithheld('its compression is not known');
  try {
    return await readAll(stream, 'The response', MAX_TRIMMED_BYTES);
  } catch (error) {
    throw bodyWithheld(
      error instanceof Refusal ? `it is larger than the limit of ${MAX_TRIMMED_MB} MB` : 'it is cut short or damaged',
    );
  }
}

/** Nothing is sent until the whole response has been read and trimmed. */
export async function trimResponse(
  upstream: IncomingMessage,
  headers: IncomingHttpHeaders,
  response: Response,
  trimmers: readonly Trimmer[],
  counts: TrimCounts,
): Promise<void> {
  const { statusCode = 502 } = upstream;
  const { 'content-type': contentType = '', ...kept } = forOtherBytes(headers);
  let sent: { body: Buffer; contentType?: string; dropped?: number } = { body: Buffer.alloc(0) };
  try {
    const body = await wholeBody(upstream);
    if (body.length > 0) sent = trimBody(body, contentType, trimmers);
  } catch (error) {
    // A redirect or an error is still of use without its page.
    if (statusCode < 300 || !(error instanceof Refusal)) throw error;
  }
  Object.assign(counts, { bytes: sent.body.length, dropped: sent.dropped });
  response.writeHead(statusCode, {
    ...kept,
    ...(sent.contentType && { 'content-type': sent.contentType }),
    ...(hasBody(upstream) && { 'content-length': sent.body.length }),
    'cache-control': 'no-store',
    'x-content-type-options': 'nosniff',
  });
  response.end(sent.body);
}
