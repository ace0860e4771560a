import { once } from 'node:events';
import { createServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { expect, it, vi } from 'vitest';
import { AffiantClient, RefusedError } from '../../src/client/index.js';
import { miseSession } from '../../src/client/mise.js';
import { atEnd } from '../support/context.js';
import { newInstance } from '../support/instance.js';
import { testServer } from '../support/pki.js';
import { addSampleSystem, contentOf, SERVICE } from '../support/system.js';

const idp = await newInstance();
const { entityId, credentials } = await addSampleSystem(idp);

/** A stand-in for MISE that a test can make forget its sessions. */
const mise = { sessions: new Set<string>(), logins: [] as string[], error: '104' };
const tls = testServer();
const server = createServer(tls, async (request, response) => {
  const [body, cookie = ''] = [await text(request), request.headers.cookie];
  if (request.url === '/login') {
    const session = `MISESession=${mise.logins.push(body)}`;
    mise.sessions.add(session);
    response.setHeader('set-cookie', `${session}; Path=/`).end();
  } else if (!mise.sessions.has(cookie)) {
    response.writeHead(403).end(`<MISEError><Code>${mise.error}</Code><Description>Sample</Description></MISEError>`);
  } else {
    if (request.url === '/logout') mise.sessions.delete(cookie);
    response.end(`found${body}`);
  }
}).listen(0, '127.0.0.1');
await once(server, 'listening');
const origin = `https://127.0.0.1:${(server.address() as AddressInfo).port}`;

const client = new AffiantClient({
  url: idp.backChannel,
  cert: credentials.cert,
  key: credentials.key,
  ca: [idp.ca, tls.ca],
});
const sessionOf = (user: string) => client.mise({ user, loginUrl: `${origin}/login`, logoutUrl: `${origin}/logout` });
atEnd(() => {
  client.close();
  server.close();
});

it('gets an assertion, or an error with the code and the reference', async () => {
  const authenticatedAt = new Date(idp.clock() - 1000);
  const token = contentOf(await client.assertion({ user: 'officer', audience: SERVICE, authenticatedAt }));
  expect(token.authentication?.instant).toBe(authenticatedAt.getTime());

  const error = await client.assertion({ user: 'clerk', audience: SERVICE }).catch((error) => error);
  expect(error).toBeInstanceOf(RefusedError);
  expect(error).toMatchObject({ status: 403, code: 'system.agency', reference: expect.any(String) });
});

it('logs in to MISE once for calls that overlap, again on error 104 alone, and out', async () => {
  const session = sessionOf('officer');
  const search = async () =>
    (await Promise.all([session.request('/search'), session.request(`${origin}/search`)])).map(({ status }) => status);
  expect([await search(), mise.logins.length]).toEqual([[200, 200], 1]);
  expect(contentOf(mise.logins[0]).issuer).toBe(entityId);

  mise.sessions.clear();
  mise.error = '103';
  expect([await search(), mise.logins.length]).toEqual([[403, 403], 1]);
  mise.error = '104';
  expect([await search(), mise.logins.length]).toEqual([[200, 200], 2]);

  await session.logout();
  expect(mise.sessions.size).toBe(0);
});

it.each(['POST', 'DELETE', 'GET'])('sends the body of a %s as its body, not as the next request', async (method) => {
  const { body } = await sessionOf('officer').request('/search', { method, body: ' Zoë' });
  expect(body.toString()).toBe('found Zoë');
});

it('stays with its user when the caller reuses the options for another', async () => {
  const options = { user: 'officer', loginUrl: `${origin}/login`, logoutUrl: `${origin}/logout` };
  const session = client.mise(options);
  options.user = 'clerk';
  await session.request('/search');
  expect(contentOf(mise.logins.at(-1)!).values.ElectronicIdentityId).toEqual(['CT:IDP:CISS:USER:officer']);
});

it('does not lose a session to the failure of an earlier login', async () => {
  const sent: string[] = [];
  const send = (url: URL) => {
    sent.push(url.pathname);
    return Promise.resolve({ status: 200, headers: { 'set-cookie': ['MISESession=1'] }, body: Buffer.alloc(0) });
  };
  const newAssertion = vi.fn().mockRejectedValueOnce(new Error('Sample failure')).mockResolvedValue('<Assertion/>');
  const session = miseSession(send, newAssertion, {
    user: '',
    loginUrl: `${origin}/login`,
    logoutUrl: `${origin}/logout`,
  });
  await Promise.allSettled([session.request('/search'), session.logout(), session.request('/search')]);
  await session.logout();
  expect(sent).toEqual(['/login', '/search', '/logout']);
});

it('keeps the cookie from other hosts, and passes on a refusal of the assertion', async () => {
  await expect(sessionOf('officer').request(origin.replace('127.0.0.1', 'localhost'))).rejects.toThrow(
    'not for localhost',
  );
  await expect(sessionOf('clerk').request('/search')).rejects.toMatchObject({ code: 'system.agency' });
});

it("talks to MISE only when its server shows a certificate from the fabric's list", async () => {
  const search = (listed: string) => {
    const options = { cert: credentials.cert, key: credentials.key, ca: [idp.ca, tls.ca], miseCertificates: [listed] };
    const pinned = new AffiantClient({ url: idp.backChannel, ...options });
    atEnd(() => pinned.close());
    return pinned
      .mise({ user: 'officer', loginUrl: `${origin}/login`, logoutUrl: `${origin}/logout` })
      .request('/search');
  };
  expect((await search(tls.cert)).status).toBe(200);
  await expect(search(testServer().cert)).rejects.toThrow('not among miseCertificates');
});
