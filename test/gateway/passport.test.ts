import express, { type ErrorRequestHandler } from 'express';
import { Passport } from 'passport';
import { beforeAll, expect, it } from 'vitest';
import { openOrCreateCore } from '../../src/gateway/home.js';
import { AffiantStrategy, type AuthenticateOptions, createGuard } from '../../src/gateway/passport.js';
import { closeCore } from '../../src/platform/runtime/core.js';
import { ownMetadata } from '../../src/protocols/metadata/publish.js';
import { addFromMetadata } from '../../src/trust/partners/add.js';
import { listen } from '../../src/web/http/listener.js';
import { atEnd, auditRecords, operator } from '../support/context.js';
import { newInstance, reasonOn } from '../support/instance.js';
import { testSigner } from '../support/pki.js';
import { gatewayFolder, newClient, tls } from './support.js';

const idp = await newInstance({ host: 'idp.localhost' });
const { cert, key } = await testSigner('Sample app', 3);
const { home, url } = await gatewayFolder({}, { 'idp.xml': await ownMetadata(idp, 'saml'), 'saml.pem': cert + key });

async function signedIn(username: string) {
  const { browser, signIn } = await idp.enroll(username, { ca: tls.ca });
  const request = (await browser.send(`${url}/gateway/sign-in?target=/cases`)).headers.location!;
  return { browser, page: await browser.submit(await browser.relay(await signIn(request))) };
}

let clerk: Awaited<ReturnType<typeof signedIn>>;

beforeAll(async () => {
  const saml = { idps: 'idp.xml', keys: { cert: 'saml.pem' }, requests: ['Public Data', 'Criminal Justice Data'] };
  const guard = await createGuard({ home, url, saml });
  atEnd(guard.close);
  const users = new Map([['CT:IDP:CISS:USER:clerk', { id: 7 }]]);
  const passport = new Passport().use(new AffiantStrategy(guard, async ({ subject }) => users.get(subject)));
  const needs = (options: Partial<AuthenticateOptions>) => passport.authenticate('affiant', options);
  const rules = [{ label: 'class', values: { public: 'anyone' } }];
  const showError: ErrorRequestHandler = (error, _request, response, _next) => response.status(500).send(error.message);

  const app = express()
    .use(guard.routes)
    .get('/cases', needs({ session: false, policy: 'Public Data' }), (request, response) => {
      const cases = guard.trim(request, [{ class: 'public' }, { class: 'sealed' }], rules);
      response.json({ user: request.user, authInfo: request.authInfo, cases });
    })
    .get('/arrests', needs({ session: false, policy: 'Criminal Justice Data' }))
    .get(
      '/both',
      needs({ session: false, policy: 'anyone' }),
      needs({ session: false, policy: 'Criminal Justice Data' }),
    )
    .get('/with-session', needs({ policy: 'anyone' }))
    .get('/without-policy', needs({ session: false }))
    .use(showError);
  atEnd((await listen(app, { host: '127.0.0.1', port: Number(new URL(url).port), tls })).close);
  const { body } = await newClient().send(`${url}/gateway/metadata`);
  await addFromMetadata(idp, operator, 'app', { bytes: Buffer.from(body) });
  clerk = await signedIn('clerk');
});

it('sends a stranger to sign in', async () => {
  expect((await newClient().send(`${url}/cases`)).headers.location).toBe('/gateway/sign-in?target=%2Fcases');
});

it("gives the route the application's user and the visitor, and trims", () => {
  expect(JSON.parse(clerk.page.body)).toMatchObject({
    user: { id: 7 },
    authInfo: { subject: 'CT:IDP:CISS:USER:clerk', strength: 'two-factor' },
    cases: [{ class: 'public' }],
  });
});

it('refuses by policy, and audits both outcomes', async () => {
  expect(reasonOn(await clerk.browser.send(`${url}/arrests`))).toBe('access.denied');
  const core = await openOrCreateCore(home, undefined, {});
  atEnd(() => closeCore(core));
  for (const type of ['resource.accessed', 'resource.refused']) {
    expect(await auditRecords(core, { type })).toMatchObject([{ user: 'CT:IDP:CISS:USER:clerk' }]);
  }
});

it('refuses by a second policy, although the first has made the visitor the user', async () => {
  expect(reasonOn(await clerk.browser.send(`${url}/both`))).toBe('access.denied');
});

it('refuses a visitor whom the application does not know', async () => {
  expect((await signedIn('officer')).page).toMatchObject({ status: 403, body: 'Forbidden' });
});

it.each([
  ['/with-session', 'session: false'],
  ['/without-policy', '"policy"'],
])('lets nobody through %s', async (path, advice) => {
  expect(await clerk.browser.send(url + path)).toMatchObject({ status: 500, body: expect.stringContaining(advice) });
});
