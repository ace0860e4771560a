import { beforeAll, expect, it } from 'vitest';
import { administratorFindings } from '../../../src/accounts/oversight/findings.js';
import { reviewProgress } from '../../../src/accounts/oversight/review.js';
import { actorOf } from '../../../src/accounts/roles/roles.js';
import { noteSignIn } from '../../../src/accounts/users/status.js';
import { createUser, disableUser, removeUser, updateUser } from '../../../src/accounts/users/user-admin.js';
import { requireUser } from '../../../src/accounts/users/users.js';
import { setPassword } from '../../../src/authn/password/passwords.js';
import { DAY } from '../../../src/platform/util/time.js';
import { affiant } from '../../support/command.js';
import { operator } from '../../support/context.js';
import { type Instance, newInstance, PASSWORD, reasonOn } from '../../support/instance.js';
import { newPerson, textOn } from '../../support/pages.js';

const REVIEW = '/admin/reviews/LEA';
let idp: Instance;
let admin: Awaited<ReturnType<typeof newPerson>>;
const read = (name: string) => requireUser(idp.store.read, name);
const progress = () => reviewProgress(idp, operator, 'LEA');

/** Posts the review's form as it is shown now, with these choices. */
async function decide(choices: Record<string, string>, meanwhile?: () => Promise<unknown>) {
  const { body, forms } = await admin.open(REVIEW);
  const listed = [...body.matchAll(/name="listed" value="([^"]*)"/g)].map(([, value]) => ['listed', value]);
  await meanwhile?.();
  return admin.browser.open(`${idp.front}${REVIEW}/decisions`, {
    method: 'POST',
    headers: { 'content-type': 'application/x-www-form-urlencoded' },
    body: new URLSearchParams([['csrf', forms[0].fields.csrf], ...listed, ...Object.entries(choices)]).toString(),
  });
}

beforeAll(async () => {
  idp = await newInstance();
  admin = await newPerson(idp, 'LEA', { role: 'agency', agencies: ['LEA'] });
  await createUser(idp, operator, { username: 'retired', agency: 'LEA' });
});

it('shows who created an account, and who gave it credentials and access', async () => {
  const actor = await actorOf(idp, (await read(admin.username)).id);
  await createUser(idp, actor, { username: 'ghost', agency: 'LEA' });
  await setPassword(idp, actor, 'ghost', PASSWORD);
  await updateUser(idp, operator, 'ghost', { attributes: { AssignmentAgencyORI: 'ZZ0020100' } });
  expect(textOn(await admin.open(REVIEW))).toMatch(
    new RegExp(`ghost .*ZZ0020100 ${admin.username} Credentials from ${admin.username}. Access from operator.`),
  );
});

it('keeps only the access that the reviewer saw, and asks again when that changes', async () => {
  const grant = (privileges: string[]) => updateUser(idp, operator, 'ghost', { privileges });
  expect(textOn(await decide({ 'decision:ghost': 'keep' }, () => grant(['Public Data'])))).toContain('has changed');
  await decide({ 'decision:ghost': 'keep' });
  expect(await progress()).toEqual({ kept: 1, removed: 0, undecided: 3 });
  await grant(['Public Data', 'Weapons Data']);
  expect(await progress()).toEqual({ kept: 0, removed: 0, undecided: 4 });
  expect(textOn(await admin.post(REVIEW))).toContain('4 accounts have no decision');
});

it('disables those who are removed, and leaves a record that outlives them', async () => {
  const choices = { 'decision:retired': 'remove', keepRest: 'yes' };
  expect(textOn(await decide(choices))).toContain('Remove the access of 1 user?');
  expect((await read('retired')).status).toBe('active');
  await decide({ ...choices, confirmed: 'yes' });
  expect((await read('retired')).status).toBe('disabled');

  await admin.post(REVIEW);
  await removeUser(idp, operator, 'retired');
  const record = textOn(await admin.open(`${REVIEW}/record`));
  expect(record).toMatch(/Kept 3 Removed 1 Not reviewed 0.*Reviewed by its own user.*retired.*Removed by/);
  expect((await affiant(idp.home, ['review', 'record', 'lea', '--csv'])).stdout).toMatch(/^retired,.*,Removed,/m);
  expect(reasonOn(await admin.open(`${REVIEW}/record?id=none`))).toBe('review.not-found');
  expect(textOn(await admin.open('/admin'))).toMatch(/The review of .* is due on/);
  expect((await progress()).undecided).toBe(3);
});

it('shows a notice about an upgrade among the health checks, which a system administrator dismisses', async () => {
  await idp.store.write((tx) => tx.insertInto('upgrade_notices').values({ topic: 'general' }).execute());
  const chief = await newPerson(idp, 'JUD', { role: 'system', agencies: 'all' });
  expect(textOn(await chief.open('/admin/doctor'))).toContain('This home was upgraded');
  const after = textOn(await chief.post('/admin/doctor/dismiss', { topic: 'general' }));
  expect(after).toContain('The notice was dismissed');
  expect(after).not.toContain('This home was upgraded');
  await disableUser(idp, operator, chief.username);
});

it('warns before the last system administrator idles out or loses their certificate', async () => {
  const warnings = async () => (await administratorFindings(idp)).map(({ text }) => text).join();
  const chief = await newPerson(idp, 'JUD', { role: 'system', agencies: 'all' });
  expect(textOn(await chief.open('/admin/doctor'))).toContain('A system administrator has a working account');
  idp.clock.advance(70 * DAY);
  expect(await warnings()).toContain(`${chief.username} will be disabled as idle`);
  idp.clock.advance((idp.settings.certificates.lifetimeDays - 80) * DAY);
  await noteSignIn(idp, await read(chief.username));
  expect(await warnings()).toContain('once their certificate expires');
  await newPerson(idp, 'JUD', { role: 'system', agencies: 'all' });
  expect(await warnings()).toBe('');
});
