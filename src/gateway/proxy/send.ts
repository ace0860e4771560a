import { type IncomingMessage, type OutgoingHttpHeaders, request as httpRequest } from 'node:http';
import { request as httpsRequest } from 'node:https';
import type { Request, Response } from 'express';
import { codeOf, messageOf, Refusal } from '../../platform/util/refusal.js';
import { SECOND } from '../../platform/util/time.js';
import type { Resource } from '../resources.js';
import type { Account } from './back-end.js';

interface Outgoing {
  method: string;
  path: string;
  headers: OutgoingHttpHeaders;
  account: Account;
  /** In place of the client's own stream. */
  body?: Buffer;
}

/** Set last and from what Node's parser went by, so that no header of the client can move the end of the body. */
function framing({ headers }: Request, body: Buffer | undefined): OutgoingHttpHeaders {
  if (body) return { 'content-length': body.length };
  if (headers['transfer-encoding'] !== undefined) return { 'transfer-encoding': 'chunked' };
  return headers['content-length'] === undefined ? {} : { 'content-length': headers['content-length'] };
}

/** Whether the client's request can be sent to the back end a second time. */
export function isRepeatable(request: Request, body: Buffer | undefined): boolean {
  return ['GET', 'HEAD'].includes(request.method) && Object.keys(framing(request, body)).length === 0;
}

/** Streams the request to the back end, and resolves with the start of its response. */
export function send(resource: Resource, outgoing: Outgoing, response: Response): Promise<IncomingMessage> {
  const { method, path, account, body } = outgoing;
  const { req: request } = response;
  const frame = framing(request, body);
  const hasBody = Object.keys(frame).length > 0;
  const advice = `Try again in a moment, or tell ${resource.contact ?? 'its administrator'}.`;

  return new Promise((succeed, fail) => {
    const options = { method, path, agent: account.agent, timeout: resource.timeoutSeconds * SECOND };
    const open = resource.origin.startsWith('https:') ? httpsRequest : httpRequest;
    const upstream = open(resource.origin, { ...options, headers: { ...outgoing.headers, ...frame } });
    let responded = false;
    const abort = (): void => void upstream.destroy();
    response.once('close', abort);
    upstream
      .on('close', () => response.off('close', abort))
      .on('response', (incoming) => {
        responded = true;
        // From here on the client sets the pace, under the listener's own time-out.
        upstream.setTimeout(0);
        // Node's client reads any three digits as a status, but its server cannot send one below 100.
        if ((incoming.statusCode ?? 0) >= 200) succeed(incoming);
        else fail(new Refusal('upstream.protocol', `${resource.name} sent a status that is not relayed. ${advice}`));
      })
      .on('timeout', () => {
        fail(new Refusal('upstream.timeout', `${resource.name} did not respond in time. ${advice}`));
        upstream.destroy(new Error('timed out'));
      })
      .on('error', (error) => {
        // The back end may have closed a pooled connection just as it was taken.
        const wasStale = upstream.reusedSocket && codeOf(error) === 'ECONNRESET' && !responded && !response.closed;
        const message = `${resource.name} cannot be reached. ${advice}`;
        if (wasStale && isRepeatable(request, body)) succeed(send(resource, outgoing, response));
        else fail(new Refusal('upstream.down', message, { detail: messageOf(error) }));
      })
      .on('upgrade', (_incoming, socket) => {
        socket.destroy();
        fail(new Refusal('upstream.protocol', `${resource.name} switched to a protocol that is not relayed.`));
      });
    // Without framing, Node would write a body bare, and the back end would read it as a request (request smuggling).
    if (hasBody && !body) request.pipe(upstream);
    else upstream.end(body);
  });
}
