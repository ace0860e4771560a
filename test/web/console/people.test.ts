import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import type { Page } from 'playwright-core';
import { beforeAll, describe, expect, it } from 'vitest';
import { requireAgency } from '../../../src/accounts/agencies/agencies.js';
import { updateAgencies } from '../../../src/accounts/agencies/agency-admin.js';
import { appoint } from '../../../src/accounts/roles/administrators.js';
import { updateUser } from '../../../src/accounts/users/user-admin.js';
import { requireUser, userByName } from '../../../src/accounts/users/users.js';
import { CLAIM } from '../../../src/claims/names.js';
import type { Page as ScriptedPage } from '../../../src/operations/demo/scripted-browser.js';
import { listCertificates } from '../../../src/trust/certificates/administer.js';
import { CHROMIUM, expectAccessible, newPage, screenshot } from '../../support/browser.js';
import { operator } from '../../support/context.js';
import { asksPassword, type Instance, newInstance, PASSWORD, reasonOn } from '../../support/instance.js';
import { describeWith } from '../../support/needs.js';
import { addSampleApp, responseOn } from '../../support/saml-app.js';

let idp: Instance;
let app: Awaited<ReturnType<typeof addSampleApp>>;
let admin: Awaited<ReturnType<Instance['enroll']>>;

beforeAll(async () => {
  idp = await newInstance();
  app = await addSampleApp(idp, { settings: { release: 'all' } });
  await appoint(idp, operator, 'officer', { role: 'system', agencies: 'all' });
  admin = await idp.enroll('officer');
});

describeWith([CHROMIUM, 'openssl'], "an administrator's jobs in Chromium", () => {
  let page: Page;
  const press = (name: string) => page.getByRole('button', { name, exact: true }).click();
  const follow = (name: string) => page.getByRole('link', { name, exact: true }).click();
  const shows = (text: string | RegExp) => page.getByText(text).first().waitFor();

  beforeAll(async () => {
    page = await newPage({ certificate: admin });
    await page.goto(`${idp.front}/admin/users`);
    await page.getByLabel('User name').fill('officer');
    await page.getByLabel('Password', { exact: true }).fill(PASSWORD);
    await press('Accept and sign in');
  });

  it('takes on a new officer, who then signs in to an app', async () => {
    await shows('Inés Peña-Sample');
    await screenshot(page, 'users');
    await follow('Add a user');
    await page.getByLabel('Which agency').selectOption('DCJ');
    await press('Continue');
    const typed = {
      'User name': 'rookie',
      'First Name': 'Dana',
      'Last Name': 'Sample',
      'Email Address': 'dana',
      'Telephone Number': '860-555-0150',
    };
    for (const [label, text] of Object.entries(typed)) await page.getByLabel(label, { exact: true }).fill(text);
    expect(await page.getByLabel('Weapons Data').isDisabled()).toBe(true);
    await shows('Not allowed for DCJ: above its ceiling.');
    await page.getByLabel('Criminal History Data', { exact: true }).check();
    await press('Add the user');

    await page.locator('.field.invalid').getByText('is not an e-mail address').waitFor();
    await expectAccessible(page);
    await page.getByLabel('Email Address', { exact: true }).fill('dana@dcj.example');
    await press('Add the user');
    await shows('Dana Sample was added.');
    await screenshot(page, 'new user');

    await follow('Give them a certificate');
    await press('Issue a certificate');
    const [download] = await Promise.all([page.waitForEvent('download'), follow('Download rookie.p12')]);
    const passphrase = await page.locator('.secret').innerText();
    await expectAccessible(page);
    const opened = spawnSync('openssl', ['pkcs12', '-nodes', '-clcerts', '-passin', `pass:${passphrase}`], {
      input: readFileSync(await download.path()),
      encoding: 'utf8',
    });
    await follow('Password');
    await press('Make a temporary password');
    const temporary = await page.locator('.secret').innerText();
    await screenshot(page, 'temporary password');
    await follow('History');
    await shows('Granted Criminal History Data.');
    await page.getByText('Granted Criminal History Data.').click();
    expect(await page.locator('details[open]').innerText()).toContain('user.created');
    await screenshot(page, 'history');

    const rookie = idp.browser({ cert: opened.stdout, key: opened.stdout });
    const change = await rookie.submit(await rookie.open(app.requestUrl()), {
      username: 'rookie',
      password: temporary,
    });
    const { claims } = responseOn(await rookie.submit(change, { password: PASSWORD, again: PASSWORD }));
    expect(claims).toMatchObject({
      FederationId: ['CT:IDP:CISS:USER:rookie'],
      GivenName: ['Dana'],
      CriminalHistoryDataSelfSearchHomePrivilegeIndicator: ['true'],
    });
  });

  it('finds a locked account and unlocks it', async () => {
    const clerk = await idp.enroll('clerk');
    let form = await clerk.browser.open(app.requestUrl());
    for (let n = 0; n < 5; n++) form = await clerk.browser.submit(form, { username: 'clerk', password: 'wrong' });
    expect(reasonOn(await clerk.signIn(app.requestUrl()))).toBe('account.locked');

    await page.goto(`${idp.front}/admin/users`);
    await page.getByLabel('Status').selectOption('Locked');
    await press('Search');
    await follow('Casey Sample, III');
    await shows('too many failed sign-ins');
    await screenshot(page, 'locked user');
    await press('Unlock');
    await shows('The account is unlocked.');
    expect(responseOn(await clerk.signIn(app.requestUrl())).claims.LocalId).toEqual(['clerk']);
  });

  it('lowers a ceiling, and the next token of an open session lacks the privilege', async () => {
    const patrol = await idp.enroll('patrol');
    const claims = async () => responseOn(await patrol.signIn(app.requestUrl())).claims;
    expect(await claims()).toHaveProperty('SwornLawEnforcementOfficerIndicator');

    await follow('Ceilings');
    await page.getByLabel('Sworn Law Enforcement Officer for LEA').uncheck();
    await screenshot(page, 'ceilings');
    await updateAgencies(idp, operator, [{ id: 'LEA', disallow: ['Weapons Data'] }]);
    await press('Review the changes');
    await shows('Sample Town Police: Stop allowing Sworn Law Enforcement Officer. 1 user will lose a privilege.');
    await expectAccessible(page);
    await press('Change the ceilings');
    await shows('The ceilings were changed.');
    expect(await claims()).not.toHaveProperty('SwornLawEnforcementOfficerIndicator');
    // What someone else changed meanwhile stands.
    expect(await page.getByLabel('Weapons Data for LEA').isChecked()).toBe(false);
  });

  it('shows the bad rows of a file, then previews and imports the mended one', async () => {
    async function preview(rows: string) {
      const buffer = Buffer.from(`username,agency,first name,claims\n${rows}`);
      await page.getByLabel('CSV file').setInputFiles({ name: 'staff.csv', mimeType: 'text/csv', buffer });
      await press('Preview the changes');
    }
    await follow('Import and export');
    await preview('good,DMV,Gail,Public Data\nbad,DMV,Bert,Weapons Data\nworse,NONE,Wanda,');
    await shows(/Line 3: Weapons Data is above the ceiling/);
    await shows(/Line 4: There is no agency "NONE"/);
    await screenshot(page, 'import errors');
    await follow('Choose another file');

    await preview('good,DMV,Gail,Public Data\nregistrar,DMV,Agnes,Public Data');
    await shows('First Name: Inés → Agnes; − Government Data');
    await expectAccessible(page);
    expect(await userByName(idp.store.read, 'good')).toBeUndefined();
    await press('Import these changes');
    await shows('1 added, 1 changed');
    await shows('Agnes Peña-Sample');
  });

  it('asks which column of a roster has the user name', async () => {
    const buffer = Buffer.from('Badge,Agency,First Name,Shift\n00417,DMV,Gus,Night');
    await follow('Import and export');
    await page.getByLabel('CSV file').setInputFiles({ name: 'roster.csv', mimeType: 'text/csv', buffer });
    await press('Preview the changes');
    await shows('No column is known to have the username');
    await expectAccessible(page);
    await screenshot(page, 'import mapping');
    await press('Preview again');
    await shows('Badge as username');
    await screenshot(page, 'import mapped');
    await press('Import these changes');
    await shows('1 added');
  });
});

describe('the people pages', () => {
  const open = (path: string) => admin.signIn(`${idp.front}/admin/${path}`);
  const send = (page: ScriptedPage, typed: Record<string, string>) => admin.browser.submit(page, typed);
  /** Posts with the CSRF token of any page, and says yes when asked. */
  async function post(path: string, fields: Record<string, string> = {}) {
    const csrf = (await open('import')).forms.find((form) => form.fields.csrf)!.fields.csrf!;
    const answer = await admin.browser.post(`${idp.front}/admin/${path}`, { csrf, ...fields });
    return answer.forms.some((form) => form.fields.confirmed) ? send(answer, { confirmed: 'yes' }) : answer;
  }
  const read = (name: string) => requireUser(idp.store.read, name);

  it("shows a second editor the first one's change before it is overwritten", async () => {
    const form = await open('users/registrar/edit');
    await updateUser(idp, operator, 'registrar', { attributes: { TelephoneNumber: '860-555-0177' } });
    const warned = await send(form, { [CLAIM.givenName]: 'Second' });
    expect(warned.body).toContain('Telephone Number: 860-555-0177 → 860-555-0142');
    expect((await read('registrar')).attributes[CLAIM.givenName]).not.toEqual(['Second']);
    await send(warned, { username: 'registrar' });
    expect((await read('registrar')).attributes[CLAIM.givenName]).toEqual(['Second']);
  });

  it('ends a session, revokes a certificate, transfers, disables and removes, each after asking', async () => {
    const user = await idp.enroll('prosecutor');
    await user.signIn(app.requestUrl());
    const sessions = await open('users/prosecutor/sessions');
    const session = sessions.forms.find(({ fields }) => fields.session)!.fields.session!;
    await post('users/prosecutor/sessions', { session });
    expect(asksPassword(await user.browser.open(app.requestUrl()))).toBe(true);

    const [{ fingerprint }] = await listCertificates(idp, operator, 'prosecutor');
    await send(await post('users/prosecutor/certificates/revoke', { fingerprint }), { reason: 'compromised' });
    expect(await listCertificates(idp, operator, 'prosecutor')).toMatchObject([
      { status: 'revoked', reason: 'compromised' },
    ]);

    await post('users/prosecutor/transfer', { agency: 'JUD' });
    await post('users/prosecutor/disable');
    expect(await read('prosecutor')).toMatchObject({ agency: 'JUD', status: 'disabled', privileges: { length: 2 } });
    await post('users/prosecutor/remove');
    expect((await open('users/prosecutor')).status).toBe(404);
    expect((await post('administrators/officer/remove')).body).toContain('would leave no system administrator');
  });

  it('keeps markup and formulas as text, on every page and in every export', async () => {
    const text = '=1+1"><img src=x>';
    const claim = encodeURIComponent('urn:example:Odd');
    await post('add-claim', { name: 'urn:example:Odd', label: text });
    await post('add-agency', {
      id: 'ODD',
      name: text,
      ori: 'ZZ9990000',
      detail: 'gfipm:2.0:user:EmployerCityName',
      detailValue: text,
    });
    await post('ceilings', { rows: 'urn:example:Odd', ticked: 'ODD 0' });
    await post('add-user', {
      agency: 'ODD',
      username: 'odd',
      [CLAIM.givenName]: text,
      [CLAIM.telephone]: text,
      privileges: 'urn:example:Odd',
    });
    await post('appoint', { username: 'odd', role: 'agency', agencies: 'ODD' });
    expect((await requireAgency(idp, 'ODD')).ceiling.size).toBe(1);

    const tabs = ['', '/edit', '/transfer', '/certificates', '/password', '/links', '/sessions', '/history'].map(
      (tab) => `users/odd${tab}`,
    );
    const others = [
      'agencies',
      'agencies/ODD',
      'agencies/ODD/edit',
      'ceilings',
      'claims',
      `claims/${claim}`,
      'administrators',
      'appoint',
      'import',
    ];
    for (const path of [...tabs, ...others, `users?search=${encodeURIComponent(text)}`]) {
      const { status, body } = await open(path);
      expect([status, body.includes('&lt;img src=x&gt;'), body.includes('<img src=x')], path).toEqual([
        200,
        true,
        false,
      ]);
    }
    for (const file of ['users', 'agencies', 'claims']) {
      const { body } = await open(`export/${file}`);
      expect(body).toContain("'=1+1");
      expect(body).not.toMatch(/(^|,)"?=/m);
    }
  });
});
