import type { IncomingMessage } from 'node:http';
import { readAll } from './files.js';
import { LIMITS } from './limits.js';
import { Refusal } from './refusal.js';
import { MINUTE } from './time.js';
import { describeConnectionError } from './tls-error.js';

interface DownloadOptions {
  /** For content that has its own signature and is published that way: CRLs and OCSP. */
  allowHttp?: boolean;
  /** PEM certificates to trust for the server, in place of Node's default CAs. */
  ca?: string;
  limitBytes?: number;
  /** For the whole exchange, redirects included. */
  timeout?: number;
  /** True by default. */
  followRedirects?: boolean;
  post?: { contentType: string; body: Uint8Array };
}

const MAX_REDIRECTS = 3;

export function isUrl(source: string): boolean {
  return /^https?:\/\//i.test(source);
}

interface OutgoingRequest {
  method: string;
  headers: Record<string, string>;
  body?: Uint8Array | string;
}

function requestOf({ post }: DownloadOptions): OutgoingRequest {
  if (!post) return { method: 'GET', headers: {} };
  return { method: 'POST', headers: { 'content-type': post.contentType }, body: post.body };
}

async function send(
  url: URL,
  { method, headers, body }: OutgoingRequest,
  { allowHttp, ca }: DownloadOptions,
  signal: AbortSignal,
): Promise<IncomingMessage> {
  if (url.protocol !== 'https:' && !(allowHttp && url.protocol === 'http:')) {
    throw new Refusal('download.insecure', `${url.href} is not an https:// address. Use one, or supply a file.`);
  }
  const { request } = url.protocol === 'https:' ? await import('node:https') : await import('node:http');
  return new Promise((resolve, reject) => {
    request(url, { method, headers, ca, signal, agent: false }, resolve).on('error', reject).end(body);
  });
}

function failure(address: string, error: unknown, signal: AbortSignal): Refusal {
  if (error instanceof Refusal) return error;
  const cause = signal.aborted ? 'it did not respond in time' : describeConnectionError(error);
  return new Refusal('download.failed', `Cannot fetch ${address}: ${cause}.`, { cause: error });
}

/** Every fetch that Affiant makes: bounded in time and size, over verified TLS unless `allowHttp`. */
export async function download(address: string, options: DownloadOptions = {}): Promise<Buffer> {
  const signal = AbortSignal.timeout(options.timeout ?? MINUTE);
  try {
    let url = new URL(address);
    for (let hop = 0; hop <= MAX_REDIRECTS; hop++) {
      const response = await send(url, requestOf(options), options, signal);
      const { statusCode = 0, headers } = response;
      const isAccepted = statusCode === 200 || (statusCode === 204 && options.post !== undefined);
      if (isAccepted) return await readAll(response, address, options.limitBytes ?? LIMITS.fileBytes);
      response.destroy();
      if (statusCode < 300 || statusCode > 399 || !headers.location || options.followRedirects === false) {
        throw new Error(`the response was HTTP ${statusCode}`);
      }
      url = new URL(headers.location, url);
    }
    throw new Error('there were too many redirects');
  } catch (error) {
    throw failure(address, error, signal);
  }
}

/** For a library that takes a `fetch`: one exchange within the same bounds, with any status and no redirect followed. */
export async function boundedFetch(
  address: string,
  request: OutgoingRequest,
  options: Pick<DownloadOptions, 'ca'> & { limitBytes: number; timeout: number },
): Promise<Response> {
  const signal = AbortSignal.timeout(options.timeout);
  try {
    const response = await send(new URL(address), request, options, signal);
    const body = await readAll(response, address, options.limitBytes);
    const headers = { 'content-type': response.headers['content-type'] ?? '' };
    return new Response(body.length > 0 ? body.toString() : null, { status: response.statusCode, headers });
  } catch (error) {
    throw failure(address, error, signal);
  }
}
