import { constants } from 'node:crypto';
import { once } from 'node:events';
import { IncomingMessage, type RequestListener, ServerResponse } from 'node:http';
import { createServer, type Server, type ServerOptions } from 'node:https';
import type { Socket } from 'node:net';
import type { SecureContextOptions } from 'node:tls';
import type { Express } from 'express';
import { isLoopback } from '../../platform/util/loopback.js';
import { codeOf, messageOf, Refusal } from '../../platform/util/refusal.js';
import { MINUTE, SECOND } from '../../platform/util/time.js';
import { hostOf } from '../../platform/util/url.js';

interface ListenOptions {
  /** Undefined binds every address. */
  host: string | undefined;
  port: number;
  /** `watchClientCas` gives the part that says which client certificates OpenSSL verifies. */
  tls: SecureContextOptions;
  /** Asks for a client certificate. Any is let through, so that the handler can check it and say what is wrong. */
  requestCertificate?: boolean;
}

export interface Listener {
  /** New connections use these credentials. */
  renew(tls: SecureContextOptions): void;
  /** Stops accepting, and lets open requests finish. */
  close(): Promise<void>;
}

const GRACE = 20 * SECOND;
const MAX_HEADERS = 500;

/** A service whose public name is a loopback name binds to loopback alone. */
export function defaultHost(origin: string): string | undefined {
  const host = hostOf(origin);
  if (!isLoopback(host)) return undefined;
  return host.endsWith('localhost') ? '127.0.0.1' : host;
}

/** Express swaps the prototype of each request and response, which is slow in V8, unless they are born with it. */
function messageClasses(app: Express): Pick<ServerOptions, 'IncomingMessage' | 'ServerResponse'> {
  class Request extends IncomingMessage {}
  class Response<Incoming extends IncomingMessage> extends ServerResponse<Incoming> {}
  app.request = Object.setPrototypeOf(Request.prototype, app.request) as Express['request'];
  app.response = Object.setPrototypeOf(Response.prototype, app.response) as Express['response'];
  return { IncomingMessage: Request, ServerResponse: Response };
}

/**
 * Node drops the headers beyond `maxHeadersCount` without a word, although its parser has obeyed them. A client could
 * hide a Content-Length that way, or the header that a proxy appends.
 */
function withAllHeaders(app: RequestListener): RequestListener {
  return (request, response) => {
    if (request.rawHeaders.length > 2 * MAX_HEADERS) response.writeHead(431, { connection: 'close' }).end();
    else app(request, response);
  };
}

async function bind(server: Server, { host, port }: ListenOptions): Promise<void> {
  try {
    await once(server.listen({ host, port }), 'listening');
  } catch (error) {
    if (codeOf(error) === 'EADDRINUSE') {
      throw new Refusal('listen.taken', `Port ${port} is taken. Stop what uses it, or choose another with --port.`);
    }
    throw new Refusal('listen.failed', `Cannot listen on port ${port}: ${messageOf(error)}.`, { cause: error });
  }
}

export async function listen(app: Express, options: ListenOptions): Promise<Listener> {
  const { requestCertificate = false } = options;
  // A resumed session has lost the client's intermediates, and does not prove that the key is still at hand.
  const noTickets = requestCertificate ? constants.SSL_OP_NO_TICKET : 0;
  const hardened = (tls: SecureContextOptions): SecureContextOptions => ({
    ...tls,
    minVersion: 'TLSv1.2',
    honorCipherOrder: true,
    secureOptions: constants.SSL_OP_NO_RENEGOTIATION | noTickets | (tls.secureOptions ?? 0),
  });
  const server = createServer(
    {
      ...hardened(options.tls),
      ...messageClasses(app),
      requestCert: requestCertificate,
      rejectUnauthorized: false,
      // A person may be choosing a certificate, or typing its PIN.
      handshakeTimeout: requestCertificate ? 2 * MINUTE : 20 * SECOND,
      headersTimeout: 20 * SECOND,
      requestTimeout: 5 * MINUTE,
      // Longer than the 60 seconds for which proxies usually keep a connection.
      keepAliveTimeout: 65 * SECOND,
      maxHeaderSize: 64 * 1024,
    },
    withAllHeaders(app),
  ).setTimeout(5 * MINUTE);
  server.maxHeadersCount = MAX_HEADERS + 1;

  const sockets = new Set<Socket>();
  let openRequests = 0;
  server.on('connection', (socket: Socket) => {
    sockets.add(socket);
    socket.once('close', () => sockets.delete(socket));
  });
  server.prependListener('request', (_request, response: ServerResponse) => {
    openRequests++;
    if (!server.listening) response.setHeader('connection', 'close');
    response.on('close', () => {
      openRequests--;
      if (openRequests === 0 && !server.listening) server.emit('drained');
    });
  });
  await bind(server, options);

  return {
    renew: (tls) => server.setSecureContext(hardened(tls)),
    async close() {
      const closed = once(server.close(), 'close');
      if (openRequests > 0) {
        await once(server, 'drained', { signal: AbortSignal.timeout(GRACE) }).catch(() => undefined);
      }
      // What is left is idle, such as a browser's spare connection.
      for (const socket of sockets) socket.destroy();
      await closed;
    },
  };
}
