import { beforeAll, describe, expect, it, vi } from 'vitest';
import { disableUser, enableUser } from '../../../src/accounts/users/user-admin.js';
import { linkUser } from '../../../src/authn/broker/account-links.js';
import { sessionsByNameId } from '../../../src/authn/sessions/participants.js';
import { endSession, sweepSessions } from '../../../src/authn/sessions/sessions.js';
import { type Page, type ScriptedBrowser, unescapeHtml } from '../../../src/operations/demo/scripted-browser.js';
import { Transients } from '../../../src/platform/store/transients.js';
import { HOUR, MINUTE } from '../../../src/platform/util/time.js';
import type { Signer } from '../../../src/platform/x509/signer.js';
import { redirectUrl } from '../../../src/protocols/saml2/bindings.js';
import { type LogoutRequest, writeLogoutRequest, writeLogoutResponse } from '../../../src/protocols/saml2/logout.js';
import { newXmlId } from '../../../src/tokens/assertion.js';
import { BINDING } from '../../../src/tokens/uris.js';
import { auditRecords, operator } from '../../support/context.js';
import { type Instance, newInstance, PASSWORD, reasonOn } from '../../support/instance.js';
import { describeWith } from '../../support/needs.js';
import { testSigner } from '../../support/pki.js';
import { addSampleApp, keyDescriptor, responseOn } from '../../support/saml-app.js';
import { validateSchema, XMLSEC, xmlsecVerify } from '../../support/xmlsec.js';
import { addPaperIdp, addRealm, messageIn, postWithin, textOf, within } from './mock-partners.js';

let idp: Instance;
let officer: Awaited<ReturnType<Instance['enroll']>>;
let probe: Awaited<ReturnType<typeof addSampleApp>>;

beforeAll(async () => {
  idp = await newInstance();
  officer = await idp.enroll('officer');
  probe = await addSampleApp(idp);
});

/** The addresses that carry a party's logout messages to us. */
function speaking(issuer: string, signer: Signer | undefined, destination = `${idp.front}/saml2/slo`) {
  const header = () => ({ id: newXmlId(), issuer, issuedAt: idp.clock(), destination });
  return {
    asks: (about: Partial<LogoutRequest>, by = signer) =>
      redirectUrl(
        destination,
        'SAMLRequest',
        writeLogoutRequest({ ...header(), nameId: { value: 'alex' }, sessionIndexes: [], ...about }),
        'state',
        by,
      ),
    answers: (request: string, outcome: 'complete' | 'failed' = 'complete', by = signer) =>
      redirectUrl(
        destination,
        'SAMLResponse',
        writeLogoutResponse({ ...header(), inResponseTo: messageIn(request).id, outcome }),
        undefined,
        by,
      ),
  };
}

async function newApp(name: string, { binding = BINDING.redirect as string, signs = true, path = '/saml2/slo' } = {}) {
  const signer = await testSigner();
  const slo = `https://${name.toLowerCase()}.localhost/slo`;
  const before = `${signs ? keyDescriptor('signing', signer.base64) : ''}${binding && `<SingleLogoutService Binding="${binding}" Location="${slo}"/>`}`;
  const app = await addSampleApp(idp, { before, settings: { name } });
  const url = app.requestUrl({}, '');
  const about = (page: Page) => {
    const { nameId, all } = responseOn(page);
    return { nameId: { value: nameId! }, sessionIndexes: [all('AuthnStatement')[0].getAttribute('SessionIndex')!] };
  };
  return { ...app, slo, url, about, ...speaking(app.entityId, signs ? signer : undefined, idp.front + path) };
}

/** A new browser in which the officer has opened these addresses. `pages` hold their tokens. */
async function signedIn(...urls: string[]) {
  const browser = idp.browser(officer);
  const first = await browser.open(urls[0]);
  const start = first.url.includes('/wayf') ? `${first.url}&idp=${idp.entityId}` : first;
  const pages = [await officer.signIn(start, browser)];
  for (const url of urls.slice(1)) pages.push(await browser.open(url));
  return { browser, pages };
}

const hasSession = async (browser: ScriptedBrowser) =>
  responseOn(await browser.open(probe.requestUrl({ IsPassive: 'true' }))).status[0] === 'Success';
const frames = (page: Page) =>
  [...page.body.matchAll(/<iframe [^>]*src="([^"]*)"/g)].map(([, src]) => unescapeHtml(src));
const goOn = (browser: ScriptedBrowser, page: Page) =>
  within(idp, browser, idp.front + /id="continue" href="([^"]*)"/.exec(page.body)![1].replace('&amp;', '&'));
const statusIn = (page: Page) =>
  [...messageIn(page.headers.location).xml.matchAll(/status:(\w+)/g)].map(([, code]) => code);

describeWith(XMLSEC, 'SAML single logout', () => {
  it('ends our session first, asks the other apps, and reports success when all have answered', async () => {
    const [first, second] = [await newApp('First', { path: '/adfs/ls/?wa=wsignout1.0' }), await newApp('Second')];
    const { browser, pages } = await signedIn(first.url, second.url);
    const page = await browser.send(await first.asks(first.about(pages[0])));
    expect(await hasSession(browser)).toBe(false);
    const [request, ...others] = frames(page);
    expect([request.split('?')[0], others]).toEqual([second.slo, []]);
    const { nameId, sessionIndexes } = second.about(pages[1]);
    expect(messageIn(request).xml).toMatch(new RegExp(`>${nameId.value}<.*>${sessionIndexes[0]}<`));
    await validateSchema(messageIn(request).xml);

    // A frame may have none of our cookies.
    await idp.browser().send(await second.answers(request));
    const answer = await goOn(browser, page);
    expect(answer.headers.location).toMatch(new RegExp(`^${first.slo}.*RelayState=state&SigAlg=.*&Signature=`));
    expect(statusIn(answer)).toEqual(['Success']);
    await validateSchema(messageIn(answer.headers.location).xml);
    expect((await auditRecords(idp, { type: 'logout.completed' }))[0]).toMatchObject({
      user: 'officer',
      app: first.entityId,
    });
  });

  it('finishes a logout that the first release began', async () => {
    const [first, second] = [await newApp('First'), await newApp('Second')];
    const about = { kind: 'app', entityId: second.entityId, protocol: 'saml2', requestId: newXmlId() };
    const stored = {
      id: 'earlier',
      parties: [{ ...about, name: 'Second', replyTo: second.slo, nameId: { value: 'alex' }, sessionIndex: '_index' }],
      requester: { kind: 'app', entityId: first.entityId, protocol: 'saml2', requestId: '_asked', state: 'state' },
      hadSession: true,
      framedBy: [],
      audited: { app: first.entityId, address: '127.0.0.1', user: 'officer', agency: 'DESPP' },
    };
    const expiresAt = idp.clock() + MINUTE;
    await new Transients('logout').put(idp, stored.id, stored, expiresAt);
    await new Transients('logout-asked').put(idp, about.requestId, { ...about, logout: stored.id }, expiresAt);

    const browser = idp.browser();
    await browser.send(await second.answers(await second.asks({ id: about.requestId })));
    const answer = await within(idp, browser, `${idp.front}/signout/continue?id=${stored.id}`);
    expect(answer.headers.location).toMatch(new RegExp(`^${first.slo}.*RelayState=state`));
    expect(messageIn(answer.headers.location).xml).toContain('InResponseTo="_asked"');
    expect(statusIn(answer)).toEqual(['Success']);
  });

  it('names every app that did not confirm, and tells the requester that the logout was partial', async () => {
    const apps = [
      await newApp('First', { binding: BINDING.post }),
      await newApp('Dead', { binding: BINDING.post }),
      await newApp('Plain', { binding: '' }),
    ];
    const [failing, forged, good] = [await newApp('Failing'), await newApp('Forged'), await newApp('Good')];
    const { browser, pages } = await signedIn(...[...apps, failing, forged, good].map(({ url }) => url));
    const page = await browser.send(await apps[0].asks(apps[0].about(pages[0])));
    await xmlsecVerify(Buffer.from(page.forms[0].fields.SAMLRequest, 'base64').toString(), idp.signingCertificate);
    const to = (app: typeof good) => frames(page).find((src) => src.startsWith(app.slo))!;
    const answers = [
      failing.answers(to(failing), 'failed'),
      forged.answers(to(forged), 'complete', await testSigner('Other', 1)),
      good.answers(to(good)),
    ];
    await Promise.all(answers.map(async (url) => browser.send(await url)));
    await browser.send(await good.answers(to(forged)));

    const report = await goOn(browser, page);
    expect([...report.body.matchAll(/<li>(\w+)/g)].map(([, name]) => name).sort()).toEqual([
      'Dead',
      'Failing',
      'Forged',
      'Plain',
    ]);
    const { xml, status } = responseOn(await goOn(browser, report));
    expect(status).toEqual(['Success', 'PartialLogout']);
    await xmlsecVerify(xml, idp.signingCertificate);
    await validateSchema(xml);
    const refused = await auditRecords(idp, { type: 'logout.refused' });
    expect(refused.map(({ details }) => details.code)).toEqual(['logout.issuer', 'signature.untrusted']);
    expect((await auditRecords(idp, { type: 'logout.partial' }))[0].details.unconfirmed).toHaveLength(4);
  });
});

describe('a LogoutRequest', () => {
  it('is checked as strictly as a sign-in, and finds its session without a cookie', async () => {
    const [app, other] = [await newApp('App'), await newApp('Other')];
    const { browser, pages } = await signedIn(app.url);
    const about = app.about(pages[0]);
    const cases = [
      [(await app.asks(about)).replace(/&SigAlg.*/, ''), 'signature.missing'],
      [await app.asks(about, await testSigner('Other', 1)), 'signature.untrusted'],
      [await app.asks({ ...about, destination: 'https://elsewhere.localhost/slo' }), 'logout.destination'],
      [await app.asks({ ...about, issuedAt: idp.clock() - 8 * MINUTE }), 'logout.expired'],
      [await app.asks({ ...about, issuedAt: idp.clock() + 3 * MINUTE }), 'logout.early'],
      [await app.asks({ ...about, issuer: 'urn:unknown' }), 'app.unknown'],
      [await app.answers(await app.asks(about)), 'logout.unsolicited'],
    ];
    for (const [url, reason] of cases) expect(reasonOn(await browser.send(url))).toBe(reason);
    expect(statusIn(await browser.send(await app.asks({ ...about, sessionIndexes: ['_other'] })))).toEqual([
      'Responder',
    ]);
    expect(statusIn(await browser.send(await other.asks(about)))).toEqual(['Success', 'PartialLogout']);

    const url = await app.asks(about);
    expect(statusIn(await idp.browser().send(url))).toEqual(['Success']);
    expect(await hasSession(browser)).toBe(false);
    expect(reasonOn(await browser.send(url))).toBe('logout.replayed');
  });

  it('from an app without a key ends only the session of the browser that carries it', async () => {
    const app = await newApp('Keyless', { signs: false });
    const { browser, pages } = await signedIn(app.url);
    await idp.browser().send(await app.asks(app.about(pages[0])));
    expect(statusIn(await browser.send(await app.asks(app.about(pages[0]))))).toEqual(['Success']);
    expect(await hasSession(browser)).toBe(false);
  });
});

it('still reaches every app after our own session has gone idle, and after a new sign-in', async () => {
  const [first, second, third] = [await newApp('First'), await newApp('Second'), await newApp('Third')];
  const idle = await signedIn(first.url, second.url);
  const renewed = await signedIn(second.url);
  idp.clock.advance(2 * HOUR);
  await sweepSessions(idp);
  expect(await hasSession(idle.browser)).toBe(false);
  const page = await idle.browser.send(await first.asks(first.about(idle.pages[0])));
  expect(frames(page)).toEqual([expect.stringContaining(second.slo)]);

  await officer.signIn(third.url, renewed.browser);
  expect(frames(await renewed.browser.send(`${idp.front}/wsfed?wa=wsignout1.0`))).toHaveLength(2);
});

it('still reaches the apps of a session that was stopped, from the next session in that browser', async () => {
  const [first, second] = [await newApp('First'), await newApp('Second')];
  const { browser } = await signedIn(first.url);
  await disableUser(idp, operator, 'officer');
  await enableUser(idp, operator, 'officer');
  await officer.signIn(second.requestUrl({ ForceAuthn: 'true' }), browser);
  expect(frames(await browser.send(`${idp.front}/wsfed?wa=wsignout1.0`))).toHaveLength(2);
});

it('asks an app that gets its token just as a logout begins', async () => {
  const late = await newApp('Late');
  const { browser } = await signedIn(probe.requestUrl());
  const write = idp.store.write.bind(idp.store);
  const form = await browser.open(`${idp.front}/signout`);
  const spy = vi.spyOn(idp.store, 'write').mockImplementation(async (work) => {
    // The server's jobs write too.
    if (new Error().stack!.includes('beginLogout')) {
      spy.mockRestore();
      responseOn(await browser.open(late.url));
    }
    return write(work);
  });
  expect(frames(await browser.submit(form))).toEqual([expect.stringContaining(late.slo)]);
});

it('sends no token to an app that a logout has just missed', async () => {
  const late = await newApp('Late');
  const { browser, pages } = await signedIn(probe.requestUrl());
  const nameId = /<saml:NameID[^>]*>([^<]*)/.exec(responseOn(pages[0]).xml)![1];
  const [{ session }] = await sessionsByNameId(idp, probe.entityId, nameId);
  const record = idp.audit.record.bind(idp.audit);
  vi.spyOn(idp.audit, 'record').mockImplementationOnce(async (event) => {
    await record(event);
    await endSession(idp, session.id);
  });
  expect(reasonOn(await browser.send(late.url))).toBe('session.ended');
});

describe('WS-Federation sign-out', () => {
  it('cleans up every app, and returns to a registered address', async () => {
    const [first, second] = [await addRealm(idp), await addRealm(idp, { name: 'Records' })];
    const { browser } = await signedIn(first.url(), second.url());
    const page = await browser.send(`${idp.front}/adfs/ls/?wa=wsignout1.0&wreply=${first.reply}`);
    expect(await hasSession(browser)).toBe(false);
    expect(frames(page).sort()).toEqual([first, second].map(({ reply }) => `${reply}?wa=wsignoutcleanup1.0`).sort());
    const report = await goOn(browser, page);
    expect(textOf(report)).toContain(
      'did not confirm that they signed you out: Records ( sign out of Records in a new tab ) Close',
    );
    expect((await goOn(browser, report)).headers.location).toBe(first.reply);
  });

  it.each([{ wreply: 'https://elsewhere.localhost/' }, { wtrealm: 'urn:unknown' }])(
    'signs out, and stays here, with %o',
    async (params) => {
      const app = await addRealm(idp);
      const { browser } = await signedIn(app.url());
      const end = await goOn(browser, await browser.send(app.url({ wa: 'wsignout1.0', ...params })));
      expect([end.status, end.body.includes('elsewhere.localhost'), await hasSession(browser)]).toEqual([
        200,
        false,
        false,
      ]);
    },
  );
});

it('signs out from our own page only by its form', async () => {
  const { browser } = await signedIn((await newApp('Plain', { binding: '' })).url);
  expect(reasonOn(await postWithin(idp, browser, '/signout', {}))).toBe('access.csrf');
  expect(textOf(await browser.submit(await browser.open(`${idp.front}/signout`)))).toContain('signed you out: Plain');
  expect(textOf(await browser.open(`${idp.front}/signout`))).toContain('You have no session');
});

describe("a partner's user", () => {
  async function brokered(options = {}, browser = idp.browser()) {
    const home = await addPaperIdp(idp, { settings: { name: 'Home' }, ...options });
    await linkUser(idp, operator, 'patrol', { idp: home.entityId, subject: 'alex' });
    const app = await newApp('App');
    const hint = `<samlp:Scoping><samlp:IDPList><samlp:IDPEntry ProviderID="${home.entityId}"/></samlp:IDPList></samlp:Scoping>`;
    const about = app.about(await home.signIn(browser, app.requestUrl({}, hint)));
    return { home: { ...home, ...speaking(home.entityId, home.signer) }, app, browser, about };
  }

  it('is signed out at home too', async () => {
    const { home, app, browser, about } = await brokered();
    const request = (await browser.send(await app.asks(about))).headers.location!;
    expect(request).toContain(`${home.url}/slo?`);
    expect(messageIn(request).xml).toMatch(/>alex<.*>at-home</);
    expect(statusIn(await within(idp, browser, await home.answers(request)))).toEqual(['Success']);
  });

  it('is signed out at home after a later sign-in here', async () => {
    const { home, app, browser, about } = await brokered({}, idp.browser(await idp.enroll('patrol')));
    const wayf = await browser.open(app.requestUrl({ ForceAuthn: 'true' }));
    const form = await browser.open(`${wayf.url}&idp=${idp.entityId}`);
    responseOn(await browser.submit(form, { username: 'patrol', password: PASSWORD }));
    const request = (await browser.send(await app.asks(about))).headers.location!;
    expect(request).toContain(`${home.url}/slo?`);
    expect(statusIn(await within(idp, browser, await home.answers(request)))).toEqual(['Success']);
  });

  it('is told of an earlier IdP that is still open', async () => {
    const { browser } = await brokered({ settings: { name: 'Earlier' } });
    const { home } = await brokered({}, browser);
    const page = await browser.send(`${idp.front}/wsfed?wa=wsignout1.0`);
    const request = (await goOn(browser, page)).headers.location!;
    expect(textOf(await within(idp, browser, await home.answers(request)))).toMatch(/signed you out:.* Earlier/);
  });

  it('is told when the home IdP cannot be asked', async () => {
    const { app, browser, about } = await brokered({ logout: false });
    const report = await browser.send(await app.asks(about));
    expect(textOf(report)).toContain('signed you out: Home');
    expect(statusIn(await goOn(browser, report))).toEqual(['Success', 'PartialLogout']);
  });

  it('is signed out here when the home IdP asks, and not when another does', async () => {
    const { home, app, browser } = await brokered();
    const other = await addPaperIdp(idp);
    await browser.send(await speaking(other.entityId, other.signer).asks({}));
    const frame = idp.browser();
    const page = await frame.send(await home.asks({ sessionIndexes: ['at-home'] }));
    expect(page.headers['content-security-policy']).toContain(`frame-ancestors ${home.url};`);
    expect(frames(page)).toEqual([expect.stringContaining(app.slo)]);
    expect(await hasSession(browser)).toBe(false);
    expect(statusIn(await goOn(frame, page))).toEqual(['Success', 'PartialLogout']);
  });

  it("goes back from a clean-up only to a trusted IdP's own address", async () => {
    const home = await addPaperIdp(idp, { protocol: 'wsfed' });
    const cleanUp = (wreply: string) =>
      idp.browser().send(`${idp.front}/wsfed?${new URLSearchParams({ wa: 'wsignoutcleanup1.0', wreply })}`);
    expect((await cleanUp(`${home.url}/sso?next=1`)).headers.location).toBe(`${home.url}/sso?next=1`);
    expect((await cleanUp(`${home.url}/other`)).status).toBe(200);
  });
});
