import { once } from 'node:events';
import { createServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { atEnd } from './context.js';
import { testServer } from './pki.js';

/** An HTTPS server on loopback that answers with whatever `site.body` is, or with 503 when that is empty. */
export async function metadataSite(body = '') {
  const { cert, key, ca } = testServer();
  const site = { body, requests: 0, location: '', ca, beforeResponse: () => Promise.resolve() };
  const server = createServer({ cert, key }, (_request, response) => {
    site.requests++;
    void site.beforeResponse().then(() => response.writeHead(site.body ? 200 : 503).end(site.body));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  atEnd(() => server.close());
  site.location = `https://127.0.0.1:${(server.address() as AddressInfo).port}/metadata`;
  return site;
}
