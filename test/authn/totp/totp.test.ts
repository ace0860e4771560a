import { beforeAll, describe, expect, it } from 'vitest';
import { updateAgencies } from '../../../src/accounts/agencies/agency-admin.js';
import { requireUser } from '../../../src/accounts/users/users.js';
import { issueLink } from '../../../src/authn/recovery/one-time-links.js';
import { identifyByCode } from '../../../src/authn/totp/codes.js';
import { assignTotp } from '../../../src/authn/totp/enroll.js';
import { removeTotp } from '../../../src/authn/totp/store.js';
import type { Page } from '../../../src/operations/demo/scripted-browser.js';
import { DAY, HOUR, MINUTE, SECOND } from '../../../src/platform/util/time.js';
import { affiant } from '../../support/command.js';
import { auditRecords, operator } from '../../support/context.js';
import { asksPassword, type Instance, newInstance, PASSWORD, reasonOn } from '../../support/instance.js';
import { errorAt, linkOn, newPerson, textOn } from '../../support/pages.js';
import { refusalOf } from '../../support/refusal.js';
import { addSampleApp, responseOn } from '../../support/saml-app.js';
import { totpCode } from '../../support/totp.js';

let idp: Instance;
let app: Awaited<ReturnType<typeof addSampleApp>>;

beforeAll(async () => {
  idp = await newInstance();
  app = await addSampleApp(idp);
  await updateAgencies(idp, operator, [
    { id: 'DESPP', totp: true },
    { id: 'LEA', totp: true },
  ]);
});

const codeOf = (secret: string, at = idp.clock()) => totpCode(secret, at);

const secretOn = (page: Page) => /secret=([A-Z2-7]+)/.exec(page.body)![1];
const wrongCode = (secret: string) => codeOf(secret, idp.clock() - DAY);
const attempt = (username: string, code: string) => identifyByCode(idp, { username, code, browser: '' });

async function withApp(agency?: string) {
  const person = await newPerson(idp, agency);
  return { ...person, ...(await assignTotp(idp, operator, person.username)) };
}

/** In a browser that has no certificate. */
async function enterCode(username: string, code: string, browser = idp.browser(), start = app.requestUrl()) {
  const first = await browser.open(start);
  const address = linkOn(first, 'Use an authenticator app');
  return { browser, page: await browser.submit(address ? await browser.open(address) : first, { username, code }) };
}

describe('signing in with a code', () => {
  it('gives a token after the code and the password, and says which factors those were', async () => {
    const { username, secret, signIn } = await withApp();
    const asked =
      '<samlp:RequestedAuthnContext><saml:AuthnContextClassRef>urn:oasis:names:tc:SAML:2.0:ac:classes:TimeSyncToken</saml:AuthnContextClassRef></samlp:RequestedAuthnContext>';
    const { browser, page } = await enterCode(username, codeOf(secret), undefined, app.requestUrl({}, asked));
    expect(errorAt(await browser.submit(page, { username, password: 'not it' }), 'password')).toMatch(/not right/);
    const token = responseOn(await signIn(page, browser));
    expect(token.claims.LocalId).toEqual([username]);
    expect(token.contextClass).toMatch(/TimeSyncToken$/);
    const [record] = await auditRecords(idp, { user: username, type: 'token.issued' });
    expect(record.details.factors).toEqual(['otp', 'password']);
  });

  it('accepts a code once, also when it comes twice at the same moment', async () => {
    const { username, secret } = await withApp();
    const code = codeOf(secret);
    const results = await Promise.allSettled([
      attempt(username, code),
      attempt(username, code),
      attempt(username, code),
    ]);
    expect(results.map(({ status }) => status).sort()).toEqual(['fulfilled', 'rejected', 'rejected']);
    expect((await refusalOf(attempt(username, codeOf(secret, idp.clock() - 30 * SECOND)))).code).toBe(
      'account.code-wrong',
    );
    expect((await refusalOf(attempt(username, codeOf(secret, idp.clock() + 2 * MINUTE)))).code).toBe(
      'account.code-wrong',
    );
    expect((await attempt(username, codeOf(secret, idp.clock() + 30 * SECOND))).username).toBe(username);
  });

  it('answers alike for a name with an app, without one, and without an account', async () => {
    const { username, secret } = await withApp();
    const answers = async (name: string) => {
      const seen = [];
      for (let guess = 0; guess < 6; guess++) {
        const { page } = await enterCode(name, wrongCode(secret));
        seen.push([page.status, errorAt(page, 'code')]);
      }
      return seen;
    };
    const real = await answers(username);
    expect(real[4]).toEqual([403, expect.stringMatching(/not right/)]);
    expect(real[5]).toEqual([403, expect.stringMatching(/Too many/)]);
    expect(await answers('clerk')).toEqual(real);
    expect(await answers('nobody')).toEqual(real);
  });

  it("lets a stranger's guesses stop neither the officer's browser, nor a recovery code, nor the certificate", async () => {
    const { username, secret, recoveryCodes, signIn } = await withApp();
    const { browser: own } = await enterCode(username, codeOf(secret));
    const guesses = await Promise.all(
      Array.from({ length: 12 }, () => refusalOf(attempt(username, wrongCode(secret)))),
    );
    expect(guesses.filter(({ code }) => code === 'account.code-wrong').length).toBeLessThanOrEqual(5);
    for (let guess = 0; guess < 5; guess++) await refusalOf(attempt(username, wrongCode(secret)));

    idp.clock.advance(MINUTE);
    expect((await refusalOf(attempt(username, codeOf(secret)))).code).toBe('account.code-guesses');
    expect((await requireUser(idp.store.read, username)).lockedAt).toBeNull();
    expect(asksPassword((await enterCode(username, codeOf(secret), own)).page)).toBe(true);
    expect(asksPassword((await enterCode(username, recoveryCodes[0])).page)).toBe(true);
    expect(responseOn(await signIn(app.requestUrl())).status).toEqual(['Success']);
  });

  it('gives a browser no guesses of its own at an app that replaced the one whose code it had', async () => {
    const { username, secret: stolen } = await withApp();
    const { browser } = await enterCode(username, codeOf(stolen));
    const { secret } = await assignTotp(idp, operator, username);
    for (let guess = 0; guess < 5; guess++) await refusalOf(attempt(username, wrongCode(secret)));
    expect(textOn((await enterCode(username, codeOf(secret), browser)).page)).toContain('Too many wrong codes');
  });

  it("shows a stranger's wrong codes on the user's page, where an administrator lifts the block", async () => {
    const { username, secret } = await withApp();
    const admin = await newPerson(idp, 'DESPP', { role: 'agency', agencies: ['DESPP'] });
    for (let guess = 0; guess < 5; guess++) await refusalOf(attempt(username, wrongCode(secret)));
    expect((await refusalOf(attempt(username, codeOf(secret)))).code).toBe('account.code-guesses');
    expect(textOn(await admin.open(`/admin/users/${username}`))).toMatch(/are blocked.*5 from unknown browsers/);

    expect(textOn(await admin.post(`/admin/users/${username}/unlock`))).not.toMatch(/Wrong codes|are blocked/);
    expect((await attempt(username, codeOf(secret))).username).toBe(username);
  });

  it('allows a patient guesser a hundred guesses in thirty days', async () => {
    const { username, secret } = await withApp();
    for (let guess = 0; guess < 100; guess++) {
      idp.clock.advance(4 * MINUTE);
      expect((await refusalOf(attempt(username, wrongCode(secret)))).code).toBe('account.code-wrong');
    }
    idp.clock.advance(DAY);
    expect((await refusalOf(attempt(username, codeOf(secret)))).code).toBe('account.code-guesses');
    idp.clock.advance(30 * DAY);
    expect((await attempt(username, codeOf(secret))).username).toBe(username);
  });

  it("takes a recovery code once, however it is typed, and never another user's", async () => {
    const [{ username, recoveryCodes }, other] = [await withApp(), await withApp()];
    expect((await refusalOf(attempt(other.username, recoveryCodes[0]))).code).toBe('account.code-wrong');
    await attempt(username, ` ${recoveryCodes[0].toLowerCase().replaceAll('-', ' ')}`);
    expect((await refusalOf(attempt(username, recoveryCodes[0]))).code).toBe('account.code-wrong');
    expect(await auditRecords(idp, { user: username, type: 'totp.recovered' })).toHaveLength(1);
  });

  it('keeps neither the secret nor a recovery code readable', async () => {
    const { secret, recoveryCodes } = await withApp();
    const tables = ['authenticators', 'recovery_codes', 'audit'] as const;
    const stored = JSON.stringify(
      await Promise.all(tables.map((table) => idp.store.read.selectFrom(table).selectAll().execute())),
    );
    for (const text of [secret, recoveryCodes[0], recoveryCodes[0].replaceAll('-', '')]) {
      expect(stored).not.toContain(text);
    }
  });

  it('gives no more tokens once the app is removed, or the agency forbids apps', async () => {
    const [removed, forbidden] = [await withApp(), await withApp('LEA')];
    const browsers = [];
    for (const { username, secret, signIn } of [removed, forbidden]) {
      const { browser, page } = await enterCode(username, codeOf(secret));
      expect(responseOn(await signIn(page, browser)).status).toEqual(['Success']);
      browsers.push(browser);
    }
    await removeTotp(idp, operator, removed.username);
    await updateAgencies(idp, operator, [{ id: 'LEA', totp: false }]);
    for (const browser of browsers) {
      expect(textOn(await browser.open(app.requestUrl()))).toContain('Sign in with a code');
    }
    expect((await refusalOf(attempt(removed.username, removed.recoveryCodes[0]))).code).toBe('account.code-wrong');
    expect((await refusalOf(attempt(forbidden.username, forbidden.recoveryCodes[0]))).code).toBe(
      'account.totp-not-allowed',
    );
  });
});

describe('setting up an app', () => {
  it('needs a right code, keeps its QR code after a wrong one, and uses that code up', async () => {
    const { username, browser, open } = await newPerson(idp);
    const offered = await open('/account/authenticator');
    const secret = secretOn(offered);
    const again = await browser.submit(offered, { code: wrongCode(secret) });
    expect(errorAt(again, 'code')).toMatch(/not right/);
    expect(secretOn(again)).toBe(secret);
    const code = codeOf(secret);
    expect(textOn(await browser.submit(again, { code })).match(/(\w{4}-){3}\w{4}/g)).toHaveLength(10);
    expect(textOn(await browser.submit(again, { code, formId: 'another tab' }))).toContain('set up already');
    expect((await refusalOf(attempt(username, code))).code).toBe('account.code-wrong');
  });

  it("is refused where the agency does not allow it, and with another user's offer", async () => {
    const [allowed, other, clerk] = [await newPerson(idp), await newPerson(idp), await newPerson(idp, 'JUD')];
    const offered = await allowed.open('/account/authenticator');
    const { offer } = offered.forms[0].fields;
    expect(textOn(await other.post('/account/authenticator', { offer, code: codeOf(secretOn(offered)) }))).toContain(
      'Scan the new',
    );
    expect(textOn(await clerk.open('/account/authenticator'))).toContain('does not allow');
    expect((await refusalOf(issueLink(idp, operator, clerk.username, 'enroll'))).code).toBe('account.totp-not-allowed');
  });

  it("works once from an administrator's link, and only with the password", async () => {
    const { username } = await newPerson(idp);
    const { url } = await issueLink(idp, operator, username, 'enroll');
    const browser = idp.browser();
    const page = await browser.open(url);
    const code = codeOf(secretOn(page));
    expect(errorAt(await browser.submit(page, { code, password: 'not it' }), 'password')).toMatch(/not right/);
    expect(textOn(await browser.submit(page, { code, password: PASSWORD }))).toContain('Save your recovery codes');
    expect(reasonOn(await browser.open(url))).toBe('link.invalid');

    const late = await issueLink(idp, operator, username, 'enroll');
    expect(reasonOn(await browser.open(late.url.replace('enroll', 'reset')))).toBe('link.invalid');
    idp.clock.advance(25 * HOUR);
    expect(reasonOn(await browser.open(late.url))).toBe('link.invalid');
  });

  it('can be done in person at the console', async () => {
    const [admin, { username }] = [
      await newPerson(idp, 'DESPP', { role: 'agency', agencies: ['DESPP'] }),
      await newPerson(idp),
    ];
    const question = await admin.post(`/admin/users/${username}/recovery/assign-authenticator`);
    const [secret] = /[A-Z2-7]{32}/.exec(textOn(await admin.browser.submit(question)))!;
    expect((await attempt(username, codeOf(secret))).username).toBe(username);
  });

  it('has commands', async () => {
    const { secret } = JSON.parse((await affiant(idp.home, ['totp', 'enroll', 'officer', '--json'])).stdout);
    expect((await attempt('officer', codeOf(secret))).username).toBe('officer');
    expect((await affiant(idp.home, ['totp', 'show', 'officer'])).stdout).toContain('10 recovery codes');
    expect((await affiant(idp.home, ['totp', 'remove', 'clerk'])).stderr).toContain('totp.not-found');
  });
});
