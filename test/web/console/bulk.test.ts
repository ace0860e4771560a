import { beforeAll, describe, expect, it } from 'vitest';
import { updateAgencies } from '../../../src/accounts/agencies/agency-admin.js';
import { importCsv } from '../../../src/accounts/csv/import.js';
import { createUser, updateUser } from '../../../src/accounts/users/user-admin.js';
import { countUsers, type UserFilter } from '../../../src/accounts/users/user-filter.js';
import { searchUsers, USER_SORTS } from '../../../src/accounts/users/user-search.js';
import { requireUser } from '../../../src/accounts/users/users.js';
import { setPassword } from '../../../src/authn/password/passwords.js';
import { assignTotp } from '../../../src/authn/totp/enroll.js';
import type { Page } from '../../../src/operations/demo/scripted-browser.js';
import { DAY } from '../../../src/platform/util/time.js';
import { listCertificates } from '../../../src/trust/certificates/administer.js';
import { affiant } from '../../support/command.js';
import { auditRecords, operator } from '../../support/context.js';
import { type Instance, newInstance, PASSWORD } from '../../support/instance.js';
import { newPerson, textOn } from '../../support/pages.js';

let idp: Instance;
let admin: Awaited<ReturnType<typeof newPerson>>;
let auditor: typeof admin;
const read = (name: string) => requireUser(idp.store.read, name);
const total = (filter: UserFilter) => countUsers(idp, operator, filter);

beforeAll(async () => {
  idp = await newInstance();
  const rows = Array.from({ length: 60 }, (_, row) => `recruit${row},LEA,Robin,Sample ${99 - row}`);
  await importCsv(idp, operator, 'users', Buffer.from(['username,agency,first name,last name', ...rows].join('\n')));
  admin = await newPerson(idp, 'LEA', { role: 'agency', agencies: ['LEA', 'DMV'] });
  auditor = await newPerson(idp, 'LEA', { role: 'auditor', agencies: ['LEA'] });
});

describe('the list of users', () => {
  it('counts and names those who cannot sign in yet, in the list and in the overview', async () => {
    const list = textOn(await admin.open('/admin/users?state=CANNOT-SIGN-IN-YET&agency=lea'));
    expect(list).toMatch(/61 users.*Cannot sign in yet/);
    expect(list).not.toContain('Active');
    expect(textOn(await admin.open('/admin'))).toContain('62 users have no credentials');
    expect(textOn(await admin.open('/admin/users?search=nobody'))).toContain('Nobody matches');
    expect((await admin.open('/admin/users?state=sleepy')).status).toBe(400);
  });

  it('takes a password with an authenticator app for credentials only while the agency allows codes', async () => {
    const lacking = () => total({ state: 'no-credentials', text: 'recruit59' });
    await setPassword(idp, operator, 'recruit59', PASSWORD);
    expect(await lacking()).toBe(1);
    await updateAgencies(idp, operator, [{ id: 'LEA', totp: true }]);
    await assignTotp(idp, operator, 'recruit59');
    expect(await lacking()).toBe(0);
    await updateAgencies(idp, operator, [{ id: 'LEA', totp: false }]);
    expect(await lacking()).toBe(1);
  });

  it('finds those whose last certificate is about to expire, and later has', async () => {
    const days = idp.settings.certificates.lifetimeDays;
    const on = (day: number, state: UserFilter['state']) =>
      countUsers({ ...idp, clock: () => idp.clock() + day * DAY }, operator, { state, text: 'person' });
    expect([await on(0, 'certificate-expiring'), await on(days - 10, 'certificate-expiring')]).toEqual([0, 2]);
    expect([await on(0, 'no-credentials'), await on(days + 1, 'no-credentials')]).toEqual([0, 2]);
  });

  it.each(USER_SORTS)('pages by %s in both directions without losing anyone', async (sort) => {
    const all = async (descending: boolean) => {
      const names: string[] = [];
      let after: string | undefined;
      do {
        const page = await searchUsers(idp, operator, {}, { sort, descending, limit: 7, after });
        names.push(...page.users.map(({ username }) => username));
        after = page.next;
      } while (after);
      return names;
    };
    const ascending = await all(false);
    expect(new Set(ascending).size).toBe(await total({}));
    expect(await all(true)).toEqual(ascending.toReversed());
    if (sort === 'name') expect(ascending.indexOf('recruit1')).toBeLessThan(ascending.indexOf('recruit0'));
    if (sort === 'last-sign-in') expect(ascending.at(-1)).toBe(admin.username);
  });
});

describe('an action on many users', () => {
  const confirm = (preview: Page) => admin.browser.submit(preview, {});

  it('asks for a value, shows the effect, and changes all who match on every page', async () => {
    const asked = await admin.post('/admin/bulk/grant?search=recruit', { all: 'yes' });
    const preview = await admin.browser.post(asked.url, { ...asked.forms[0].fields, value: 'weapons data' });
    expect(textOn(preview)).toMatch(/60 users\s+will change.*\+ Weapons Data/);
    expect(await total({ privilege: 'Weapons Data', text: 'recruit' })).toBe(0);
    expect(textOn(await confirm(preview))).toContain('60 users were changed');
    expect(await total({ privilege: 'WEAPONS DATA', text: 'recruit' })).toBe(60);
    expect(await auditRecords(idp, { user: 'recruit7', type: 'user.changed' })).toMatchObject([
      { actor: admin.username },
    ]);
  });

  it('leaves out, and says so first, those who are out of reach', async () => {
    const preview = await admin.post('/admin/bulk/end-date?search=person', { all: 'yes', value: '2099-01-31' });
    expect(textOn(preview)).toMatch(new RegExp(`1 user cannot be changed.*${auditor.username} has a role`));
    await confirm(preview);
    expect([(await read(admin.username)).endsAt, (await read(auditor.username)).endsAt]).toEqual([
      Date.UTC(2099, 1, 1),
      null,
    ]);
    expect(textOn(await admin.post('/admin/bulk/disable', { users: 'clerk' }))).toContain('There is no user "clerk"');
  });

  it('changes nobody when the users have changed since the preview', async () => {
    const preview = await admin.post('/admin/bulk/transfer?search=recruit1', { all: 'yes', value: 'DMV' });
    expect(textOn(preview)).toContain('− Weapons Data');
    await updateUser(idp, operator, 'recruit20', { username: 'recruit1x' });
    expect(textOn(await confirm(preview))).toContain('changed after the preview');
    expect((await read('recruit1')).agency).toBe('LEA');
  });

  it('is whole or nothing as a command too', async () => {
    const users = (...args: string[]) => affiant(idp.home, ['users', ...args]);
    const refused = await users('disable', 'recruit2', 'nobody');
    expect(refused.stderr).toMatch(/nobody: There is no user.*Nobody was changed/s);
    expect((await users('disable', '--search', 'recruit3', '--dry-run')).stderr).toContain('11 users would change');
    expect(await total({ state: 'disabled' })).toBe(0);
    await users('disable', 'recruit2', 'RECRUIT3', 'nobody', '--skip-refused');
    expect(await total({ state: 'disabled' })).toBe(2);
    await users('revoke', 'Weapons Data', '--state', 'Disabled');
    expect(await total({ privilege: 'Weapons Data', text: 'recruit' })).toBe(58);
    expect((await users('enable', '--search', '')).stderr).toContain('either name users');
  });
});

it("warns that a directory may undo a command's change of its user", async () => {
  const synced = { username: 'synced', agency: 'LEA', source: 'directory:State', externalId: '1' };
  await createUser(idp, operator, { ...synced, privileges: ['Public Data'] });
  const { stderr } = await affiant(idp.home, ['users', 'set', 'synced', '--revoke', 'Public Data']);
  expect(stderr).toContain('Warning: The directory State keeps this account, and may undo this.');
});

it('does not repeat a change when the page that shows its secret is reloaded', async () => {
  const tab = await admin.open('/admin/users/recruit5/certificates');
  const { action, fields } = tab.forms.find((form) => form.action.endsWith('/issue'))!;
  expect(textOn(await admin.browser.post(action, fields))).toContain('The certificate is ready');
  const reloaded = textOn(await admin.browser.post(action, fields));
  expect(reloaded).toContain('sent already');
  expect(reloaded).not.toContain('The certificate is ready');
  expect(await listCertificates(idp, operator, 'recruit5')).toHaveLength(1);
});
