import { describe, expect, it } from 'vitest';
import { linkUser } from '../../../src/authn/broker/account-links.js';
import { MINUTE } from '../../../src/platform/util/time.js';
import { addRealmApp } from '../../../src/trust/partners/add.js';
import { operator } from '../../support/context.js';
import { newInstance, reasonOn } from '../../support/instance.js';
import { addSampleApp, redirectTo, responseOn } from '../../support/saml-app.js';
import { addPaperIdp, addRealm, postWithin, wresultOn } from '../../web/sso/mock-partners.js';

const idp = await newInstance();
const officer = await idp.enroll('officer');
const app = await addSampleApp(idp, { settings: { name: 'Evidence' } });
await officer.signIn(app.requestUrl());

const PAGE = '/adfs/ls/idpinitiatedsignon.aspx';
const TARGET = 'https://app.localhost/case/7?tab=a&b=c+d';
const query = (fields: Record<string, string>) => new URLSearchParams(fields).toString();
const open = (fields: Record<string, string>, path = PAGE) =>
  officer.browser.open(`${idp.front}${path}?${query(fields)}`);

describe("AD FS's sign-on page", () => {
  it.each([
    [PAGE, 'logintoRP'],
    ['/ADFS/LS/IdpInitiatedSignon', 'LoginToRp'],
  ])('takes the app at %s as %s, by GET and by POST', async (path, name) => {
    const fields = { [name]: app.entityId, relaystate: TARGET };
    for (const page of [await open(fields, path), await postWithin(idp, officer.browser, path, fields)]) {
      expect(responseOn(page).status).toEqual(['Success']);
      expect(page.forms[0]).toMatchObject({ action: app.acs, fields: { RelayState: TARGET } });
    }
  });

  it('takes one layer off a nested RelayState, and passes the rest on', async () => {
    const inner = query({ RPID: 'urn:further:on', wctx: TARGET });
    const page = await open({ RelayState: query({ rpid: app.entityId, RelayState: inner }) });
    expect(page.forms[0]).toMatchObject({ action: app.acs, fields: { RelayState: inner } });
  });

  it('signs on to a WS-Federation app, with wctx', async () => {
    const portal = await addRealm(idp);
    const page = await open({ RelayState: query({ RPID: portal.realm, wctx: TARGET }) });
    expect(wresultOn(page)).toContain('USER:officer');
    expect(page.forms[0]).toMatchObject({ action: portal.reply, fields: { wctx: TARGET } });
  });

  it("answers an app's own request, in either binding and in WS-Federation", async () => {
    const xml = app.requestXml({ ID: '_asked', Destination: idp.front + PAGE });
    const posted = await postWithin(idp, officer.browser, PAGE, { SAMLRequest: Buffer.from(xml).toString('base64') });
    for (const page of [posted, await officer.browser.open(redirectTo(idp.front + PAGE, xml))]) {
      expect(responseOn(page).xml).toContain('InResponseTo="_asked"');
    }
    expect(wresultOn(await officer.browser.open((await addRealm(idp)).url({}, PAGE)))).toContain('USER:officer');
  });

  it('lists the apps when the link names none, after a sign-in', async () => {
    const page = await (await idp.enroll('patrol')).signIn(idp.front + PAGE);
    expect(page.url).toBe(`${idp.front}/account/apps`);
    expect(page.body).toContain('Evidence');
  });

  it('refuses a link with its reason', async () => {
    const closed = await addSampleApp(idp, { settings: { idpInitiated: false } });
    const closedRealm = await addRealm(idp, { idpInitiated: false });
    const cases = [
      [{ RelayState: 'RPID=urn:unknown' }, 'app.unknown'],
      [{ RelayState: query({ RPID: closed.entityId }) }, 'saml.unsolicited'],
      [{ loginToRp: closedRealm.realm }, 'saml.unsolicited'],
      [{ loginToRp: app.entityId, LOGINTORP: closed.entityId }, 'request.parameter'],
      [{ loginToRp: app.entityId, RelayState: 'x'.repeat(8193) }, 'limit.size'],
    ] as const;
    for (const [fields, reason] of cases) expect(reasonOn(await open(fields))).toBe(reason);
  });

  it("follows the RPID that comes with a partner's Response to /adfs/ls/", async () => {
    const partner = await addPaperIdp(idp, { settings: { allowUnsolicited: true } });
    await linkUser(idp, operator, 'patrol', { idp: partner.entityId, subject: 'alex' });
    const arrive = async (recipient: string) => {
      const confirmation = { method: 'bearer', recipient, notOnOrAfter: idp.clock() + MINUTE } as const;
      const token = await partner.sign(partner.assertion(undefined, { confirmation }));
      const xml = partner.response(token).replace(/Destination="[^"]*"/, `Destination="${recipient}"`);
      return postWithin(idp, idp.browser(), '/adfs/ls/', {
        SAMLResponse: Buffer.from(xml).toString('base64'),
        RelayState: query({ RPID: app.entityId, RelayState: TARGET }),
      });
    };
    const page = await arrive(`${idp.front}/adfs/ls/`);
    expect(responseOn(page).claims.LocalId).toEqual(['patrol']);
    expect(page.forms[0].fields.RelayState).toBe(TARGET);
    expect(reasonOn(await arrive('https://other.localhost/adfs/ls/'))).toBe('token.recipient');
  });
});

describe('a wreply beneath the registered address', async () => {
  const HOST = 'https://records.localhost';
  await addRealmApp(idp, operator, { realm: 'urn:records', replies: [`${HOST}/app`] });
  await addRealmApp(idp, operator, { realm: 'urn:juvenile', replies: [`${HOST}/app/juvenile/`] });
  const ask = (wreply: string, wtrealm = 'urn:records') => open({ wa: 'wsignin1.0', wtrealm, wreply }, '/adfs/ls/');

  it('gets the token, at its normalised address', async () => {
    expect((await ask(`${HOST}/app/signin-wsfed`)).forms[0].action).toBe(`${HOST}/app/signin-wsfed`);
    expect((await ask('https://RECORDS.localhost:443/app/a/../b')).forms[0].action).toBe(`${HOST}/app/b`);
    expect((await ask(`${HOST}/app/juvenile/in`, 'urn:juvenile')).forms[0].action).toBe(`${HOST}/app/juvenile/in`);
  });

  it.each([
    `${HOST}/application`,
    `${HOST}/app/../other`,
    `${HOST}/app/%2e%2e/other`,
    `${HOST}/app/..%2fother`,
    `${HOST}/app/..;/other`,
    `${HOST}/app/in?next=https://elsewhere.localhost`,
    `${HOST}/app/in#part`,
    `${HOST}:8443/app/in`,
    'http://records.localhost/app/in',
    'https://name@records.localhost/app/in',
    `${HOST}/app/juvenile/in`,
    `${HOST}/app/%4Auvenile`,
    `${HOST}/app/juvenile./in`,
    `${HOST}/app/juvenile%20/in`,
  ])('is not %s', async (wreply) => {
    expect(reasonOn(await ask(wreply))).toBe('wsfed.return-address');
  });

  it("is not another app's at a host whose name is not ASCII", async () => {
    await addRealmApp(idp, operator, { realm: 'urn:court', replies: ['https://cañon.localhost/'] });
    await addRealmApp(idp, operator, { realm: 'urn:sealed', replies: ['https://cañon.localhost/sealed/'] });
    expect((await ask('https://cañon.localhost/in', 'urn:court')).forms[0].action).toBe(
      'https://xn--caon-hqa.localhost/in',
    );
    expect(reasonOn(await ask('https://cañon.localhost/sealed/in', 'urn:court'))).toBe('wsfed.return-address');
  });
});
