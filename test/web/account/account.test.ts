import { beforeAll, describe, expect, it, vi } from 'vitest';
import { updateAgencies } from '../../../src/accounts/agencies/agency-admin.js';
import { decideRequest, requestPrivilege } from '../../../src/accounts/oversight/privilege-requests.js';
import { requireUser } from '../../../src/accounts/users/users.js';
import { endUserSessions, listSessions } from '../../../src/authn/sessions/session-admin.js';
import { affiant } from '../../support/command.js';
import { operator } from '../../support/context.js';
import { asksPassword, type Instance, newInstance, PASSWORD } from '../../support/instance.js';
import { errorAt, linkOn, newPerson, textOn } from '../../support/pages.js';
import { refusalOf } from '../../support/refusal.js';
import { addSampleApp, responseOn } from '../../support/saml-app.js';

let idp: Instance;
let app: Awaited<ReturnType<typeof addSampleApp>>;

beforeAll(async () => {
  idp = await newInstance();
  app = await addSampleApp(idp, { settings: { release: 'all' } });
});

describe('the account pages', () => {
  it("show one's claims and apps, and open an app", async () => {
    const officer = await idp.enroll('officer');
    expect(textOn(await officer.signIn(idp.front))).toMatch(/USER:officer.*Sample State Police.*Zoë.*Weapons Data/);
    const apps = await officer.signIn(`${idp.front}/account/apps`);
    expect(textOn(await officer.signIn(linkOn(apps, 'What it is told')!))).toContain('CT:IDP:CISS:USER:officer');
    expect(responseOn(await officer.signIn(linkOn(apps, 'Open')!)).claims.LocalId).toEqual(['officer']);
  });

  it('change the password, keep this session and end the others', async () => {
    const { browser, open, signIn, cert, key } = await newPerson(idp);
    const other = idp.browser({ cert, key });
    await signIn(`${idp.front}/account`, other);
    const form = await open('/account/password');
    const typed = { current: PASSWORD, password: 'granite otter meadow 7', again: 'granite otter meadow 7' };
    const wrong = await browser.submit(form, { ...typed, current: 'not it' });
    expect(errorAt(wrong, 'current')).toBe('That is not your current password.');
    expect(wrong.body).not.toContain('granite');
    expect(errorAt(await browser.submit(form, { ...typed, again: 'other' }), 'again')).toMatch(/differ/);
    expect(textOn(await browser.submit(form, typed))).toMatch(/Your account.*Your password was changed/);
    expect(asksPassword(await other.open(`${idp.front}/account`))).toBe(true);
  });

  it('do not bring back a session that is ended while its password is being changed', async () => {
    const { browser, open, username } = await newPerson(idp);
    const form = await open('/account/password');
    const [{ id }] = await listSessions(idp, operator, username);
    const write = idp.store.write.bind(idp.store);
    const spy = vi.spyOn(idp.store, 'write').mockImplementation(async (work) => {
      // The server's jobs write too.
      if (new Error().stack!.includes('lockout')) {
        spy.mockRestore();
        await endUserSessions(idp, operator, username, id);
      }
      return write(work);
    });
    const password = 'granite otter meadow 7';
    await browser.submit(form, { current: PASSWORD, password, again: password });
    expect(await listSessions(idp, operator, username)).toEqual([]);
  });

  it("list sign-ins, and end one's own sessions only", async () => {
    const [{ browser, username, open, signIn, cert, key }, stranger] = [await newPerson(idp), await newPerson(idp)];
    const other = idp.browser({ cert, key });
    await signIn(await other.submit(await other.open(`${idp.front}/account`), { username, password: 'not it' }), other);
    const page = await open('/account/sessions');
    expect(textOn(page)).toMatch(/Signed in With certificate and password.*Refused/);
    expect(textOn(page)).toContain('End all other sessions');
    const { session } = page.forms[0].fields;
    expect((await stranger.post('/account/sessions', { session, confirmed: 'yes' })).status).toBe(404);

    const question = await browser.submit(page, { session });
    expect(asksPassword(await other.open(`${idp.front}/account`))).toBe(false);
    expect(textOn(await browser.submit(question))).toContain('The session has ended');
    expect(asksPassword(await other.open(`${idp.front}/account`))).toBe(true);
  });
});

describe('a request for a privilege', () => {
  const ask = (username: string, privilege: string) =>
    requestPrivilege(idp, operator, username, { privilege, reason: 'A new duty' });

  it("is granted by the agency's administrator, and shows in the next token", async () => {
    const user = await newPerson(idp);
    const admin = await newPerson(idp, 'DESPP', { role: 'agency', agencies: ['DESPP'] });
    const elsewhere = await newPerson(idp, 'JUD', { role: 'agency', agencies: ['JUD'] });
    const typed = { privilege: 'Weapons Data', reason: '<b>Firearms</b> unit' };
    expect(textOn(await user.post('/account/requests', typed))).toMatch(/Weapons Data <b>Firearms<\/b> unit.*Waiting/);
    expect(errorAt(await user.post('/account/requests', typed), 'privilege')).toMatch(/waiting already/);
    expect(textOn(await admin.open('/admin'))).toContain('1 privilege request is waiting');
    expect(textOn(await elsewhere.open('/admin/requests'))).toContain('No request is waiting');

    const path = new URL((await admin.open('/admin/requests')).forms[0].action).pathname;
    expect((await elsewhere.post(path, { decision: 'granted' })).status).toBe(404);
    expect(textOn(await admin.post(path, { decision: 'granted', note: 'For a year' }))).toContain('was granted');
    expect(textOn(await admin.post(path, { decision: 'declined' }))).toContain('decided already');
    expect(responseOn(await user.signIn(app.requestUrl())).claims['ciss:1.0:user:WeaponsDataIndicator']).toEqual([
      'true',
    ]);
    expect(textOn(await user.open('/account/requests'))).toContain('Granted For a year');
  });

  it('stays within the ceiling, when it is made and when it is granted', async () => {
    expect((await refusalOf(ask('clerk', 'Weapons Data'))).code).toBe('ceiling.exceeded');
    expect((await refusalOf(ask('clerk', 'Public Data'))).code).toBe('request.held');
    expect((await refusalOf(ask('clerk', 'GivenName'))).code).toBe('claim.not-privilege');
    const id = await ask('patrol', 'Weapons Data');
    await updateAgencies(idp, operator, [{ id: 'LEA', ceiling: ['Public Data'] }]);
    expect((await refusalOf(decideRequest(idp, operator, id, 'granted'))).code).toBe('ceiling.exceeded');
    expect((await affiant(idp.home, ['requests', 'list'])).stdout).toMatch(
      new RegExp(`${id} +patrol +LEA +Weapons Data`),
    );
    expect((await affiant(idp.home, ['requests', 'decline', id])).status).toBe(0);
  });

  it('is not granted by the one who made it', async () => {
    const admin = await newPerson(idp, 'DESPP', { role: 'system', agencies: 'all' });
    const answer = await admin.post(`/admin/requests/${await ask(admin.username, 'Weapons Data')}`, {
      decision: 'granted',
    });
    expect(textOn(answer)).toContain('Nobody widens their own access');
    expect((await requireUser(idp.store.read, admin.username)).privileges).toHaveLength(1);
  });
});
