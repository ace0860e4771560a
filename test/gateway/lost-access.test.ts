/** What a user has lost, no signed introspection response, open request or back end's cookie gives back. */
import type { ServerResponse } from 'node:http';
import express from 'express';
import { beforeAll, describe, expect, it } from 'vitest';
import { createGuard } from '../../src/gateway/express.js';
import { linkAccount, unlinkAccount } from '../../src/gateway/proxy/linked-accounts.js';
import { listen } from '../../src/web/http/listener.js';
import { atEnd, operator } from '../support/context.js';
import { rsaKey, testSigner } from '../support/pki.js';
import { until } from '../support/scratch.js';
import { mockIdp } from './mock-idp.js';
import { API, startIssuer } from './mock-issuer.js';
import { gatewayFolder, newClient, openStream, startBackEnd, startTestGateway, tls } from './support.js';

const JUSTICE = 'gfipm:2.0:user:CriminalJusticeDataSelfSearchHomePrivilegeIndicator';
const JUVENILE = 'gov:wi:wijis:privilege:JUV';

let introspection = { type: '', body: '' };
const issuer = await startIssuer((response: ServerResponse) =>
  response.writeHead(200, { 'content-type': introspection.type }).end(introspection.body),
);
const [backEnd, town] = [await startBackEnd(), await mockIdp('town')];
const { cert, key } = await testSigner('Sample gateway', 3);
const account = (when: string, username: string) => ({ when, username, passwordFile: 'secret' });
const oauth = {
  audience: API,
  issuers: { issuer: issuer.issuer, ca: 'town.crt', introspection: { clientId: 'api', secretFile: 'secret' } },
};
const gateway = await startTestGateway(
  {
    saml: { idps: 'town.xml', keys: { cert: 'saml.pem' } },
    oauth,
    wijis: { clientCa: 'town.crt', crls: 'crls', clients: [{ name: 'rms', issuers: 'rms', organizations: 'town' }] },
    resources: [
      { name: 'arrests', allow: JUSTICE },
      { name: 'scoped', allow: { scope: 'write' } },
      { name: 'cases', trim: [{ label: 'class', values: { justice: JUSTICE } }] },
      { name: 'marked', accept: ['oauth', 'wijis'] },
      { name: 'accounts', linkedAccounts: true, accounts: [account(JUSTICE, 'officers'), account('anyone', 'guests')] },
    ].map((resource) => ({
      path: `/${resource.name}`,
      upstream: backEnd.url,
      accept: ['saml', 'oauth'],
      allow: 'anyone',
      ...resource,
    })),
  },
  { 'saml.pem': cert + key, 'town.xml': town.metadata, 'town.crt': tls.ca, secret: 'sample' },
);
const program = newClient();
const headers = { authorization: `Bearer ${await issuer.sign({ [JUSTICE]: true, scope: 'read write' })}` };

function says(members: object) {
  introspection = { type: 'application/json', body: JSON.stringify({ active: true, ...members }) };
}

async function call(path: string) {
  const { status, body } = await program.send(gateway.url + path, { headers });
  return status === 200 ? 'ok' : `${status} ${JSON.parse(body).code}`;
}

describe('a signed introspection response (RFC 9701)', async () => {
  const active = { active: true, [JUSTICE]: true };
  const signed = (changes = {}, header = {}, by?: Parameters<typeof issuer.sign>[2]) =>
    issuer.sign(
      { aud: 'api', token_introspection: active, ...changes },
      { typ: 'token-introspection+jwt', ...header },
      by,
    );
  const [, payload] = (await signed()).split('.');
  const unsigned = `${Buffer.from('{"alg":"none","typ":"token-introspection+jwt"}').toString('base64url')}.${payload}.`;

  it.each([
    ['that is active', await signed(), 'ok'],
    ['without the privilege', await signed({ token_introspection: { active: true } }), '403 access.denied'],
    ['that is not active', await signed({ token_introspection: { active: false } }), '401 jwt.revoked'],
    ['with "active" as text', await signed({ token_introspection: { active: 'false' } }), '503 bearer.introspection'],
    ['under another key', await signed({}, {}, await rsaKey(2)), '503 bearer.introspection'],
    ['without a signature', unsigned, '503 bearer.introspection'],
    ['from another issuer', await signed({ iss: 'https://other.example' }), '503 bearer.introspection'],
    ['for another API', await signed({ aud: 'other' }), '503 bearer.introspection'],
    ['of another kind', await signed({}, { typ: 'at+jwt' }), '503 bearer.introspection'],
  ])('%s', async (_what, body, outcome) => {
    introspection = { type: 'application/token-introspection+jwt', body };
    expect(await call('/arrests')).toBe(outcome);
  });
});

it('takes away a scope that the introspection response no longer lists', async () => {
  says({});
  expect(await call('/scoped')).toBe('ok');
  says({ scope: 'read' });
  expect(await call('/scoped')).toBe('403 access.denied');
});

it.each(['cases', 'marked', 'accounts'])(
  'cuts off a response of /%s when a privilege that it needs is lost',
  async (name) => {
    says({ [JUSTICE]: true, [JUVENILE]: true });
    const { closed } = await openStream(backEnd, program, `${gateway.url}/${name}`, headers);
    says({});
    expect(await closed).toBe('cut off');
  },
);

it("ends the streams and the back end's cookies of an account that is unlinked", async () => {
  const link = { resource: 'accounts', issuer: town.entityId, subject: 'alex' };
  await linkAccount(gateway, operator, link, { username: 'chief', password: 'sample' });
  const [browser, url] = [newClient(), `${gateway.url}/accounts`];
  await town.signIn(gateway, browser);
  backEnd.answer('ok', { 'set-cookie': 'session=chief; Path=/' });
  await browser.send(url);
  const { closed } = await openStream(backEnd, browser, url);
  expect(backEnd.last().headers.cookie).toBe('session=chief');

  await unlinkAccount(gateway, operator, link);
  await browser.send(url);
  expect(backEnd.last().headers.cookie).toBeUndefined();
  expect(await closed).toBe('cut off');
});

describe('a long request to an Express application', () => {
  const rules = [{ label: 'class', values: { public: 'anyone', justice: JUSTICE } }];
  const cases = [{ class: 'public' }, { class: 'justice' }];
  let url: string;

  beforeAll(async () => {
    const folder = await gatewayFolder({}, { 'town.crt': tls.ca, secret: 'sample' });
    url = folder.url;
    const guard = await createGuard({ home: folder.home, url, oauth });
    atEnd(guard.close);
    const app = express()
      .use(guard.routes, guard.allow('anyone'))
      .get('/trim', (request, response) =>
        response.write(JSON.stringify(guard.trim(request, cases, rules)), () => says({})),
      )
      .get('/permits', (request, response) => response.write(String(guard.permits(request, JUSTICE)), () => says({})))
      .get('/search', async (request, response) => {
        says({});
        await until(() => !(JUSTICE in guard.visitor(request).claims), 'the next check');
        response.json([guard.permits(request, JUSTICE), guard.trim(request, cases, rules)]);
      });
    atEnd((await listen(app, { host: '127.0.0.1', port: Number(new URL(url).port), tls })).close);
  });

  it.each(['trim', 'permits'])('is cut off when a privilege that guard.%s relied on is lost', async (name) => {
    says({ [JUSTICE]: true });
    await expect(program.send(`${url}/${name}`, { headers })).rejects.toThrow(/aborted/);
  });

  it('is trimmed by the claims that remain', async () => {
    says({ [JUSTICE]: true });
    expect(JSON.parse((await program.send(`${url}/search`, { headers })).body)).toEqual([false, [cases[0]]]);
  });
});
