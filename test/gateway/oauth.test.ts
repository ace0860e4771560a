import express from 'express';
import passport from 'passport';
import { describe, expect, it } from 'vitest';
import { disableUser, enableUser, updateUser } from '../../src/accounts/users/user-admin.js';
import { endUserSessions } from '../../src/authn/sessions/session-admin.js';
import { CLAIM } from '../../src/claims/names.js';
import { AffiantStrategy, createGuard } from '../../src/gateway/passport.js';
import { prepareGateway } from '../../src/gateway/server.js';
import type { Page } from '../../src/operations/demo/scripted-browser.js';
import { MINUTE } from '../../src/platform/util/time.js';
import { addApi } from '../../src/trust/clients/register.js';
import { insertSecret } from '../../src/trust/clients/secrets.js';
import { listen } from '../../src/web/http/listener.js';
import { atEnd, auditRecords, operator } from '../support/context.js';
import { newInstance } from '../support/instance.js';
import { addSampleClient, caller } from '../support/oidc-client.js';
import { rsaKey, testCertificate } from '../support/pki.js';
import { refusalOf } from '../support/refusal.js';
import { addSampleSystem } from '../support/system.js';
import { API, startIssuer } from './mock-issuer.js';
import {
  gatewayFolder,
  newClient,
  openStream,
  openTestGateway,
  startBackEnd,
  startTestGateway,
  tls,
} from './support.js';

const JUSTICE = 'gfipm:2.0:user:CriminalJusticeDataSelfSearchHomePrivilegeIndicator';
const backEnd = await startBackEnd();
const town = await startIssuer();
const common = { upstream: backEnd.url, accept: 'oauth' };
const resources = [
  { ...common, name: 'Open', path: '/open', allow: 'anyone', write: { scope: 'write' } },
  { ...common, name: 'Arrests', path: '/arrests', allow: { all: [JUSTICE, { strength: 'two-factor' }] } },
  { ...common, name: 'Others', path: '/others', allow: { not: JUSTICE } },
  { ...common, name: 'Cases', path: '/cases', allow: 'anyone', trim: [{ fields: 'address', needs: JUSTICE }] },
];
const program = newClient();
const bearer = (token: string) => ({ authorization: `Bearer ${token}` });
const outcome = ({ status, body }: Page) => (status === 200 ? 'ok' : `${status} ${JSON.parse(body).code}`);
const call = async (url: string, token: string, client = program, method = 'GET') =>
  outcome(await client.send(url, { method, headers: bearer(token) }));
const townSource = { issuer: town.issuer, ca: 'town.crt' };
const files = { 'town.crt': tls.ca };

const idp = await newInstance({ host: 'localhost' });
await addApi(idp, operator, { identifier: API, scopes: ['read'] }, { release: 'all' });
const client = await addSampleClient(idp, { resources: [API] });
const officer = await idp.enroll('officer');
const tokens = () => client.tokens(officer, { scope: 'openid read', resource: API });
const { clientSecret } = await idp.store.write((tx) => insertSecret(tx, API, idp.clock()));

describe("another agency's access tokens", async () => {
  const issuers = { ...townSource, speaksFor: 'ZZ:IDP:TOWN', privileges: [JUSTICE] };
  const gateway = await startTestGateway({ oauth: { audience: API, issuers: townSource }, resources }, files);
  const open = `${gateway.url}/open`;

  it("takes oidc-provider's token, tells the back end who called, and keeps the token from it", async () => {
    expect(await call(open, await town.token())).toBe('ok');
    expect(backEnd.last().headers).toMatchObject({
      'affiant-user': 'rms',
      'affiant-via': 'oauth',
      'affiant-system': 'rms',
    });
    expect(backEnd.last().headers.authorization).toBeUndefined();
    expect((await auditRecords(gateway, { type: 'resource.accessed' }))[0]).toMatchObject({
      actor: 'rms',
      details: { via: 'oauth', issuer: town.issuer, scopes: ['read'], token: expect.any(String) },
    });
  });

  it('decides by scope, claims and strength, and trims', async () => {
    expect(await call(open, await town.token('read'), program, 'POST')).toBe('403 access.denied');
    expect(await call(open, await town.token('write'), program, 'POST')).toBe('ok');
    const [weak, strong] = [
      { [JUSTICE]: [true], amr: ['pwd'] },
      { [JUSTICE]: [true], acr: 'https://refeds.org/profile/mfa' },
    ];
    expect(await call(`${gateway.url}/arrests`, await town.sign(weak))).toBe('403 access.denied');
    expect(await call(`${gateway.url}/arrests`, await town.sign(strong))).toBe('ok');
    backEnd.answer('{"id":1,"address":"1 Sample Street"}', { 'content-type': 'application/json' });
    const { body } = await program.send(`${gateway.url}/cases`, { headers: bearer(await town.sign()) });
    backEnd.answer('ok');
    expect(JSON.parse(body)).toEqual({ id: 1 });
  });

  it('challenges as RFC 6750 says, and does not look in the query', async () => {
    const missing = await program.send(`${open}?access_token=${await town.token()}`);
    expect([outcome(missing), missing.headers['www-authenticate']]).toEqual(['401 bearer.missing', 'Bearer']);
    const wrong = await program.send(open, { headers: bearer('opaque') });
    expect([outcome(wrong), wrong.headers['www-authenticate']]).toEqual([
      '401 jwt.malformed',
      'Bearer error="invalid_token"',
    ]);
  });

  const now = Math.floor(Date.now() / 1000);
  it.each<[string, object, object?]>([
    ['token.issuer', { iss: 'https://other.example' }],
    ['token.audience', { aud: 'https://other.example' }],
    ['jwt.type', {}, { typ: 'JWT' }],
    ['jwt.type', {}, { typ: 'logout+jwt' }],
    ['token.expired', { exp: now - 300 }],
    ['token.expired', { iat: now - 601 }],
    ['token.early', { nbf: now + 1000 }],
    ['token.early', { iat: now + 1000 }],
    ['jwt.malformed', { exp: undefined }],
    ['jwt.malformed', { client_id: undefined }],
    ['token.subject', { [CLAIM.federationId]: ['ZZ:IDP:A:USER:a', 'ZZ:IDP:A:USER:b'] }],
    ['token.confirmation', { cnf: { jkt: 'a key of DPoP' } }],
    ['bearer.certificate', { cnf: { 'x5t#S256': 'another' } }],
    ['openid.response', { _claim_names: { groups: 'src1' } }],
  ])('refuses with %s: %j %j', async (code, changes, header) => {
    expect(await call(open, await town.sign(changes, header))).toBe(`401 ${code}`);
  });

  it('refuses an HMAC keyed with the public key', async () => {
    const secret = Buffer.from(town.publicKey().export({ type: 'spki', format: 'pem' }));
    expect(await call(open, await town.sign({}, { alg: 'HS256' }, secret))).toBe('401 signature.algorithm');
  });

  it('holds the issuer to its limits', async () => {
    const { url } = await startTestGateway({ oauth: { audience: API, issuers }, resources }, files);
    const named = (idp: string) => town.sign({ [CLAIM.federationId]: `ZZ:IDP:${idp}:USER:alex`, 'Public Data': true });
    expect(await call(`${url}/open`, await named('STATE'))).toBe('401 access.agency');
    expect(await call(`${url}/open`, await named('TOWN'))).toBe('ok');
    expect(Object.keys(backEnd.last().headers).join()).not.toContain('publicdata');
  });

  it('follows a key change, and fetches the keys only once a minute', async () => {
    const [old, next] = [await town.sign(), await rsaKey(2)];
    town.requests.length = 0;
    for (let times = 0; times < 3; times++) {
      expect(await call(open, await town.sign({}, {}, next))).toBe('401 signature.untrusted');
    }
    expect(town.requests.filter((path) => path === '/jwks')).toHaveLength(1);
    town.useKey(next);
    gateway.clock.advance(MINUTE);
    expect([await call(open, await town.token()), await call(open, old)]).toEqual(['ok', '401 signature.untrusted']);
  });

  it('says at the start that the issuer cannot be asked by introspection', async () => {
    const asking = { ...townSource, introspection: { clientId: 'api', secretFile: 'secret' } };
    const other = await openTestGateway({ oauth: { issuers: asking }, resources }, { ...files, secret: 'sample' });
    expect((await refusalOf(() => prepareGateway(other))).message).toContain('no introspection endpoint');
  });

  it('works through affiant/express and affiant/passport', async () => {
    const { home, url } = await gatewayFolder({}, files);
    const guard = await createGuard({ home, url, oauth: { audience: API, issuers: townSource } });
    atEnd(guard.close);
    const strategy = new AffiantStrategy(guard, ({ subject }) => ({ subject }));
    const options = { session: false, policy: { scope: 'write' } };
    const app = express()
      .get('/express', guard.allow({ scope: 'write' }), (request, response) => response.json(guard.visitor(request)))
      .get('/passport', new passport.Passport().use(strategy).authenticate('affiant', options), (request, response) =>
        response.json(request.user),
      );
    atEnd((await listen(app, { host: '127.0.0.1', port: Number(new URL(url).port), tls })).close);
    for (const path of ['/express', '/passport']) {
      const { body } = await program.send(url + path, { headers: bearer(await town.token('write')) });
      expect(JSON.parse(body)).toMatchObject({ subject: 'rms' });
      expect(await call(url + path, await town.token('read'))).toBe('403 access.denied');
      expect(await call(url + path, 'a.b.c')).toBe('401 jwt.malformed');
    }
  });
});

describe.each(['its home', 'introspection'])("Affiant's access tokens, checked by %s", async (way) => {
  const isShared = way === 'its home';
  const introspection = { clientId: API, secretFile: 'secret' };
  const issuers = [isShared ? idp.front : { issuer: idp.front, ca: 'idp.crt', introspection }, townSource];
  const gateway = await startTestGateway(
    { oauth: { audience: API, issuers }, resources },
    { ...files, 'idp.crt': idp.ca, secret: `${clientSecret}\r\n` },
    isShared ? idp.home : undefined,
  );
  const arrests = `${gateway.url}/arrests`;

  it('takes the access token, and neither the ID token nor the token for userinfo', async () => {
    const { access_token, id_token } = await tokens();
    expect(await call(arrests, access_token)).toBe('ok');
    expect(backEnd.last().headers['affiant-user']).toBe('CT:IDP:CISS:USER:officer');
    expect(await call(arrests, id_token)).toBe('401 jwt.type');
    expect(await call(arrests, (await client.tokens(officer)).access_token)).toBe('401 token.audience');
  });

  it('shows a removed privilege at once', async () => {
    const { access_token } = await tokens();
    await updateUser(idp, operator, 'officer', { privileges: [] });
    expect(await call(arrests, access_token)).toBe('403 access.denied');
    // An introspection response may leave out a claim that still holds.
    expect(await call(`${gateway.url}/others`, access_token)).toBe(isShared ? 'ok' : '403 access.denied');
    await updateUser(idp, operator, 'officer', { privileges: [JUSTICE] });
  });

  it('refuses a token that was revoked, or whose user was signed out or disabled', async () => {
    const stops = [
      (token: string) => client.call('revoke', { token }).catch(() => undefined),
      () => endUserSessions(idp, operator, 'officer'),
      () => disableUser(idp, operator, 'officer').then(() => enableUser(idp, operator, 'officer')),
    ];
    for (const stop of stops) {
      const { access_token } = await tokens();
      expect(await call(arrests, access_token)).toBe('ok');
      await stop(access_token);
      expect(await call(arrests, access_token)).toMatch(/^401 (jwt.revoked|session.ended)$/);
    }
  });

  it("takes a system's token only with the system's certificate", async () => {
    const rms = await addSampleSystem(idp, { audiences: [API] });
    const { access_token } = await caller(idp, rms.browser, idp.backChannel).post('/oidc/token', {
      grant_type: 'client_credentials',
    });
    const open = `${gateway.url}/open`;
    expect(await call(open, access_token, newClient(rms.credentials))).toBe('ok');
    expect(await call(open, access_token, newClient(testCertificate('Other')))).toBe('401 bearer.certificate');
    expect(await call(open, access_token)).toBe('401 bearer.certificate');
  });

  it('checks the account behind a token for which a system vouched', async () => {
    const rms = await addSampleSystem(idp, { audiences: [API] });
    const token = await rms.token({ audience: API, profile: 'jwt' });
    const ask = () => call(`${gateway.url}/open`, token, newClient(rms.credentials));
    expect(await ask()).toBe('ok');
    await disableUser(idp, operator, 'officer');
    const refused = await ask();
    await enableUser(idp, operator, 'officer');
    expect(refused).toBe(isShared ? '401 account.disabled' : '401 jwt.revoked');
  });

  if (isShared) {
    it('cuts off an open response when the session ends', async () => {
      const { closed } = await openStream(backEnd, program, arrests, bearer((await tokens()).access_token));
      await endUserSessions(idp, operator, 'officer');
      expect(await closed).toBe('cut off');
    });

    it("keeps a partner's token from passing for our user", async () => {
      const open = `${gateway.url}/open`;
      expect(await call(open, await town.sign({ sub: 'CT:IDP:CISS:USER:officer' }))).toBe('401 access.agency');
      await updateUser(idp, operator, 'officer', { attributes: { EmailAddressText: 'pat@sample.example' } });
      for (const [email, sent] of [['pat@sample.example'], ['alex@town.example', 'alex@town.example']]) {
        expect(await call(open, await town.sign({ email }))).toBe('ok');
        expect(backEnd.last().headers['affiant-claim-emailaddresstext']).toBe(sent);
      }
    });
  } else {
    it('refuses for now when the issuer cannot be asked', async () => {
      gateway.write('secret', 'wrong');
      expect(await call(arrests, (await tokens()).access_token)).toBe('503 bearer.introspection');
    });
  }
});

it('can demand that every token is bound', async () => {
  const oauth = { audience: API, issuers: townSource, requireCertificateBinding: true };
  const { url } = await startTestGateway({ oauth, resources }, files);
  expect(await call(`${url}/open`, await town.token())).toBe('401 bearer.certificate');
});
