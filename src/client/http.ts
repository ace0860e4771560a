import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import { type Agent, request } from 'node:https';
import { buffer } from 'node:stream/consumers';

export interface HttpRequest {
  /** The default is GET. */
  method?: string;
  headers?: Record<string, string>;
  body?: string | Uint8Array;
}

export interface HttpResponse {
  status: number;
  headers: IncomingHttpHeaders;
  body: Buffer;
}

/** Affiant or MISE said no. */
export class RefusedError extends Error {
  override readonly name = 'RefusedError';
  /** The HTTP status. */
  readonly status: number;
  /** Affiant's code, such as `system.audience`, or MISE's, such as `212`. */
  readonly code: string | undefined;
  /** Finds the record in Affiant's audit log. */
  readonly reference: string | undefined;

  constructor(message: string, status: number, code?: string, reference?: string) {
    super(message);
    this.status = status;
    this.code = code;
    this.reference = reference;
  }
}

export type Send = (url: URL, request: HttpRequest) => Promise<HttpResponse>;

export function sender(agent: Agent, timeout: number): Send {
  return async (url, { method = 'GET', headers, body }) => {
    // Node frames no body of a GET or a DELETE, and the server would read it as the next request.
    const length = body === undefined ? {} : { 'content-length': Buffer.byteLength(body) };
    const options = { agent, method, headers: { ...headers, ...length }, signal: AbortSignal.timeout(timeout) };
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      request(url, options, resolve).on('error', reject).end(body);
    });
    return { status: response.statusCode ?? 0, headers: response.headers, body: await buffer(response) };
  };
}
