import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { decodeJwt } from 'jose';
import { beforeAll, describe, expect, it } from 'vitest';
import { disableUser, enableUser, removeUser } from '../../../src/accounts/users/user-admin.js';
import { endUserSessions, listSessions } from '../../../src/authn/sessions/session-admin.js';
import { sweepSessions } from '../../../src/authn/sessions/sessions.js';
import { type Page, unescapeHtml } from '../../../src/operations/demo/scripted-browser.js';
import { HOUR, MINUTE } from '../../../src/platform/util/time.js';
import { backChannelLogoutJob } from '../../../src/protocols/ended-sessions.js';
import { revokeCertificates } from '../../../src/trust/certificates/administer.js';
import { atEnd, auditRecords, operator } from '../../support/context.js';
import { type Instance, newInstance, reasonOn } from '../../support/instance.js';
import {
  addSampleClient,
  encoded,
  type Fields,
  follow,
  type SampleClient,
  verified,
} from '../../support/oidc-client.js';
import { newPerson, textOn } from '../../support/pages.js';
import { until } from '../../support/scratch.js';
import { addRealm } from '../../web/sso/mock-partners.js';

const SIGNED_OUT = 'https://client.example/signed-out';

let idp: Instance;
let client: SampleClient;
let officer: Awaited<ReturnType<Instance['enroll']>>;
/** Responds with the status that its path names. */
let receiver: string;
const received: string[] = [];

beforeAll(async () => {
  idp = await newInstance();
  client = await addSampleClient(idp, { postLogoutRedirectUris: [SIGNED_OUT] });
  officer = await idp.enroll('officer');
  const server = createServer(async (request, response) => {
    received.push(new URLSearchParams(await text(request)).get('logout_token')!);
    response.writeHead(Number(request.url!.slice(1)), { location: '/200' }).end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  atEnd(() => server.close());
  receiver = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
});

const logOut = (fields: Fields) => follow(idp, officer, `${idp.front}/oidc/logout?${encoded(fields)}`);
const hasSession = async () => (await client.authorize(officer, { prompt: 'none' })).result.error !== 'login_required';
const framesOn = ({ body }: Page) =>
  [...body.matchAll(/<iframe [^>]*src="([^"]*)"/g)].map(([, src]) => unescapeHtml(src));

it.each(['a state & more', undefined])(
  'ends the session and its grants, and returns with the state %s',
  async (state) => {
    const { id_token, refresh_token } = await client.tokens(officer, { scope: 'openid offline_access' });
    idp.clock.advance(10 * MINUTE);
    const { location, result } = await logOut({ id_token_hint: id_token, post_logout_redirect_uri: SIGNED_OUT, state });
    expect([location?.split('?')[0], result.state]).toEqual([SIGNED_OUT, state]);
    expect(await hasSession()).toBe(false);
    expect(await client.refresh(refresh_token)).toMatchObject({ reason: 'oauth.grant' });
  },
);

it('shows a signed-out page when the client names no address', async () => {
  const { page } = await logOut({ id_token_hint: (await client.tokens(officer)).id_token, state: 'x' });
  expect(textOn(page)).toContain('You are signed out');
  expect(await hasSession()).toBe(false);
});

it('never redirects to an address that is not registered, or for a hint that is altered or foreign', async () => {
  const { id_token, access_token } = await client.tokens(officer);
  const foreign = (await (await addSampleClient(idp)).tokens(officer)).id_token;
  const [header, payload, signature] = id_token.split('.');
  const cases: [Fields, string][] = [
    [{ post_logout_redirect_uri: 'https://other.example/' }, 'oauth.redirect-uri'],
    [{ post_logout_redirect_uri: `${SIGNED_OUT}?more=1` }, 'oauth.redirect-uri'],
    [{ id_token_hint: foreign }, 'oauth.redirect-uri'],
    [{ id_token_hint: foreign, client_id: client.clientId }, 'oauth.hint'],
    [{ id_token_hint: `${header}.${foreign.split('.')[1]}.${signature}` }, 'oauth.hint'],
    [{ id_token_hint: `${Buffer.from('{"alg":"none"}').toString('base64url')}.${payload}.` }, 'oauth.hint'],
    [{ id_token_hint: access_token }, 'oauth.hint'],
  ];
  for (const [fields, reason] of cases) {
    const { page, location } = await logOut({
      id_token_hint: id_token,
      post_logout_redirect_uri: SIGNED_OUT,
      ...fields,
    });
    expect([location, reasonOn(page)]).toEqual([undefined, reason]);
  }
  expect(await hasSession()).toBe(true);
});

it("asks the user when there is no hint, or when it is of another browser's session", async () => {
  await client.tokens(officer);
  const id_token_hint = (await client.tokens(await idp.enroll('clerk'))).id_token;
  expect((await logOut({ id_token_hint })).page.url).toBe(`${idp.front}/signout`);
  const { page } = await logOut({ client_id: client.clientId, post_logout_redirect_uri: SIGNED_OUT });
  expect(await hasSession()).toBe(true);
  expect(textOn(await officer.browser.submit(page))).toContain('You may still be signed in elsewhere');
  expect(await hasSession()).toBe(false);
});

it('tells clients on both channels in a logout that a WS-Federation app began, and reports who did not confirm', async () => {
  const back = await addSampleClient(idp, { backChannelLogoutUri: `${receiver}/204` }, { name: 'Confirming client' });
  const front = await addSampleClient(
    idp,
    { frontChannelLogoutUri: 'https://front.example/out?a=1' },
    { name: 'Framed client' },
  );
  const { sub, sid } = decodeJwt((await back.tokens(officer)).id_token);
  const framed = decodeJwt((await front.tokens(officer)).id_token);
  const realm = await addRealm(idp);
  await officer.signIn(realm.url());

  const page = await officer.browser.open(`${idp.front}/wsfed?${encoded({ wa: 'wsignout1.0', wtrealm: realm.realm })}`);
  expect(framesOn(page)).toContain(
    `https://front.example/out?a=1&${encoded({ iss: idp.front, sid: framed.sid as string })}`,
  );
  const claims = await verified(idp, received.splice(0)[0], 'logout+jwt');
  expect(claims).toMatchObject({ iss: idp.front, aud: back.clientId, sub, sid });
  expect(claims.events).toEqual({ 'http://schemas.openid.net/event/backchannel-logout': {} });
  expect(claims).not.toHaveProperty('nonce');
  const report = textOn(await officer.browser.open(idp.front + String(page.headers.refresh).split('url=')[1]));
  expect(report).toContain('Framed client');
  expect(report).not.toContain('Confirming client');
});

it('asks WS-Federation apps in a logout that a client began', async () => {
  const realm = await addRealm(idp);
  await officer.signIn(realm.url());
  const { page } = await logOut({ id_token_hint: (await client.tokens(officer)).id_token });
  expect(framesOn(page)).toEqual([`${realm.reply}?wa=wsignoutcleanup1.0`]);
});

it.each([400, 307])('counts a back channel that responds with %i as unconfirmed, and records it', async (status) => {
  const failing = await addSampleClient(
    idp,
    { backChannelLogoutUri: `${receiver}/${status}` },
    { name: 'Failing client' },
  );
  await failing.tokens(officer);
  const { page } = await logOut({ id_token_hint: (await client.tokens(officer)).id_token });
  expect(textOn(page)).toContain('Failing client');
  expect(received.splice(0)).toHaveLength(1);
  expect(await auditRecords(idp, { type: 'logout.refused', app: failing.clientId })).toMatchObject([
    { details: { code: 'download.failed' } },
  ]);
});

describe('a session that ends without a logout', () => {
  const { signal } = new AbortController();
  /** The server runs the job too, so a test waits for what either has sent. */
  const runJob = () => backChannelLogoutJob(idp).run(signal);

  async function signedIn(status = 200) {
    const person = await newPerson(idp);
    const app = await addSampleClient(idp, { backChannelLogoutUri: `${receiver}/${status}` });
    const { id_token } = await app.tokens(person);
    const { sub, sid } = decodeJwt(id_token);
    const sent = () => received.filter((token) => decodeJwt(token).aud === app.clientId);
    const recorded = (type: string) =>
      until(async () => {
        await runJob();
        return (await auditRecords(idp, { type, app: app.clientId }))[0];
      }, type);
    return { ...person, app, id_token, sub, sid, sent, recorded };
  }

  const causes: Record<string, (username: string) => Promise<unknown>> = {
    'an administrator ends it': async (username) =>
      endUserSessions(idp, operator, username, (await listSessions(idp, operator, username))[0].id),
    "an administrator ends all of the user's": (username) => endUserSessions(idp, operator, username),
    'the user is disabled': (username) => disableUser(idp, operator, username),
    'the user is removed': (username) => removeUser(idp, operator, username),
    'the certificate is revoked': (username) => revokeCertificates(idp, operator, username),
  };

  it.each(Object.keys(causes))('sends one logout token when %s', async (cause) => {
    const { username, sub, sid, sent, recorded } = await signedIn();
    await runJob();
    expect(sent()).toEqual([]);
    await causes[cause](username);
    await Promise.all([recorded('logout.completed'), runJob()]);
    await runJob();
    expect(sent()).toHaveLength(1);
    expect(await verified(idp, sent()[0], 'logout+jwt')).toMatchObject({ sub, sid });
  });

  it('tries again later when the client does not confirm', async () => {
    const { username, sent, recorded } = await signedIn(503);
    await disableUser(idp, operator, username);
    expect(await recorded('logout.refused')).toMatchObject({ user: username, details: { code: 'download.failed' } });
    const first = sent().length;
    idp.clock.advance(30 * MINUTE);
    await runJob();
    await until(() => sent().length > first, 'a second attempt');
  });

  it('tries again after a logout too', async () => {
    const person = await signedIn(503);
    await follow(idp, person, `${idp.front}/oidc/logout?${encoded({ id_token_hint: person.id_token })}`);
    await runJob();
    expect(person.sent()).toHaveLength(1);
    idp.clock.advance(MINUTE);
    await runJob();
    await until(() => person.sent().length > 1, 'a second attempt');
  });

  it('still tells the client when the user is let in again, and signs in with the same browser', async () => {
    const person = await signedIn();
    await disableUser(idp, operator, person.username);
    await enableUser(idp, operator, person.username);
    const { id_token } = await person.app.tokens(person, { prompt: 'login' });
    expect(decodeJwt(id_token).sid).not.toBe(person.sid);
    await person.recorded('logout.completed');
    expect(person.sent().map((token) => decodeJwt(token).sid)).toEqual([person.sid]);
  });

  it('sends no second token after a logout, and none for a time-out', async () => {
    const [leaving, staying] = [await signedIn(), await signedIn()];
    await follow(idp, leaving, `${idp.front}/oidc/logout?${encoded({ id_token_hint: leaving.id_token })}`);
    await runJob();
    idp.clock.advance(13 * HOUR);
    await sweepSessions(idp);
    await runJob();
    expect([leaving.sent().length, staying.sent().length]).toEqual([1, 0]);
  });
});
