import express from 'express';
import { beforeAll, expect, it } from 'vitest';
import { createGuard, type Guard } from '../../src/gateway/express.js';
import { ownMetadata } from '../../src/protocols/metadata/publish.js';
import { addClient } from '../../src/trust/clients/register.js';
import { addFromMetadata } from '../../src/trust/partners/add.js';
import { listen } from '../../src/web/http/listener.js';
import { atEnd, operator } from '../support/context.js';
import { describeOnBothEngines, newDatabase } from '../support/engines.js';
import { type Instance, newInstance, reasonOn } from '../support/instance.js';
import { describeWith } from '../support/needs.js';
import { testSigner } from '../support/pki.js';
import { refusalOf } from '../support/refusal.js';
import { XMLSEC } from '../support/xmlsec.js';
import { MISE, miseAssertion, miseFiles, miseLogin, miseSystem } from './mise-peer.js';
import { API, startIssuer } from './mock-issuer.js';
import { gatewayFolder, newClient, tls } from './support.js';

let idp: Instance;
beforeAll(async () => void (idp = await newInstance({ host: 'idp.localhost' })));

it('signs in by OpenID Connect, decides, and is signed out on the back channel', async () => {
  const provider = await newInstance();
  const { home, url, write } = await gatewayFolder({}, { 'idp.crt': provider.ca });
  const clientId = 'sample-express-app';
  const registration = {
    clientId,
    redirectUris: [`${url}/gateway/oidc/callback`],
    backChannelLogoutUri: `${url}/gateway/oidc/back-channel-logout`,
    backChannelCa: tls.ca,
  };
  write('secret', (await addClient(provider, operator, registration, { release: 'all' })).clientSecret ?? '');
  const providers = { issuer: provider.front, ca: 'idp.crt', clientId, secretFile: 'secret' };
  const guard = await createGuard({ home, url, oidc: { providers } });
  atEnd(guard.close);
  const app = express()
    .use(guard.routes)
    .get('/arrests', guard.allow('Criminal Justice Data'), (_request, response) => response.send('arrests'))
    .get('/cases', guard.allow('Public Data'), (request, response) => response.json(guard.visitor(request)));
  atEnd((await listen(app, { host: '127.0.0.1', port: Number(new URL(url).port), tls })).close);

  const { browser, signIn } = await provider.enroll('clerk', { ca: tls.ca });
  expect(JSON.parse((await browser.submit(await signIn(`${url}/cases`))).body)).toMatchObject({
    door: 'oidc',
    subject: 'CT:IDP:CISS:USER:clerk',
    strength: 'two-factor',
  });
  expect(reasonOn(await browser.send(`${url}/arrests`))).toBe('access.denied');
  await browser.submit(await browser.open(`${provider.front}/oidc/logout`));
  expect((await browser.send(`${url}/cases`)).status).toBe(303);
});

describeOnBothEngines('affiant/express', (engine) => {
  let guard: Guard, url: string;

  beforeAll(async () => {
    const { cert, key } = await testSigner('Sample app', 3);
    const folder = await gatewayFolder({}, { 'idp.xml': await ownMetadata(idp, 'saml'), 'saml.pem': cert + key });
    url = folder.url;
    const requests = ['Public Data', 'Criminal Justice Data'];
    const saml = { idps: 'idp.xml', keys: { cert: 'saml.pem' }, wayf: `${idp.front}/wayf`, requests };
    guard = await createGuard({ home: folder.home, url, saml, database: await newDatabase(engine) });
    atEnd(guard.close);

    const cases = [
      { id: 1, class: 'public' },
      { id: 2, class: 'justice' },
    ];
    const rules = [{ label: 'class', values: { public: 'anyone', justice: 'Criminal Justice Data' } }];
    const app = express()
      .use(guard.routes)
      .get('/arrests', guard.allow('Criminal Justice Data'), (_request, response) => response.send('arrests'))
      .get('/cases', guard.allow('Public Data'), (request, response) =>
        response.json({
          subject: guard.visitor(request).subject,
          strong: guard.permits(request, { strength: 'two-factor' }),
          cases: guard.trim(request, cases, rules),
          second: guard.trim(request, cases[1], rules),
        }),
      );
    atEnd((await listen(app, { host: '127.0.0.1', port: Number(new URL(url).port), tls })).close);
    const { body } = await newClient().send(`${url}/gateway/metadata`);
    await addFromMetadata(idp, operator, 'app', { bytes: Buffer.from(body) });
  });

  it("signs in through Affiant's WAYF, decides and trims", async () => {
    const { browser, signIn } = await idp.enroll('clerk', { ca: tls.ca });
    const wayf = (await browser.send(`${url}/gateway/sign-in?target=/cases`)).headers.location!;
    expect(wayf).toContain(`${idp.front}/wayf?entityID=`);
    const page = await browser.submit(await browser.relay(await signIn(wayf)));
    expect(JSON.parse(page.body)).toEqual({
      subject: 'CT:IDP:CISS:USER:clerk',
      strong: true,
      cases: [{ id: 1, class: 'public' }],
    });
    const denied = await browser.send(`${url}/arrests`);
    expect([denied.status, reasonOn(denied)]).toEqual([403, 'access.denied']);
  });

  it('refuses a wrong policy when the route is made', async () => {
    expect((await refusalOf(() => guard.allow('Publik Data'))).code).toBe('settings.invalid');
  });
});

describeWith(XMLSEC, 'affiant/express with MISE', () => {
  it('logs a system in, and drops the records above its user', async () => {
    const system = await miseSystem('harbor');
    const { home, url } = await gatewayFolder({}, { ...(await miseFiles([system])), 'town.crt': tls.ca });
    const town = await startIssuer();
    const oauth = { audience: API, issuers: { issuer: town.issuer, ca: 'town.crt' } };
    const guard = await createGuard({ home, url, mise: MISE, oauth });
    atEnd(guard.close);
    const records = [{ securityIndicatorText: 'LEI' }, { securityIndicatorText: 'COI' }];
    const app = express()
      .use(guard.routes)
      .get('/search', guard.allow({ any: [{ level: 'COI' }, { scope: 'read' }] }), (request, response) =>
        response.json(guard.trim(request, records)),
      );
    atEnd(
      (await listen(app, { host: '127.0.0.1', port: Number(new URL(url).port), tls, requestCertificate: true })).close,
    );

    expect((await newClient(system).send(`${url}/search`)).body).toContain('<Code>104</Code>');
    const { client } = await miseLogin(url, system, await miseAssertion(system));
    expect(JSON.parse((await client.send(`${url}/search`)).body)).toEqual([records[1]]);

    // As at the proxy, the marks also bind a user of another protocol, and no cache may keep the response.
    const other = await newClient().send(`${url}/search`, {
      headers: { authorization: `Bearer ${await town.token()}` },
    });
    expect(other.body).toBe('[]');
    expect(other.headers['cache-control']).toBe('private, no-cache');
  });
});
