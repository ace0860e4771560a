import { beforeAll, expect, it } from 'vitest';
import { removeUser } from '../../../src/accounts/users/user-admin.js';
import { ADFS } from '../../../src/claims/rules/adfs.js';
import { CLAIM_PROPERTY, NAME_ID } from '../../../src/tokens/uris.js';
import { listOldNameIds, loadOldNameIds, removeOldNameIds } from '../../../src/trust/adfs/old-name-ids.js';
import { auditRecords, operator } from '../../support/context.js';
import { newInstance, reasonOn } from '../../support/instance.js';
import { refusalOf } from '../../support/refusal.js';
import { addSampleApp, responseOn } from '../../support/saml-app.js';

const OLD = '+k3/sampleOldValue0=';
const issuanceRules = `c:[Type == "${ADFS.windowsAccountName}"] => issue(store = "_OpaqueIdStore", types = ("urn:ppid"),
    query = "{0};{1};{2}", param = "ppid", param = c.Value, param = c.OriginalIssuer);
  c:[Type == "urn:ppid"] => issue(Type = "${ADFS.nameIdentifier}", Value = c.Value,
    Properties["${CLAIM_PROPERTY.format}"] = "${NAME_ID.persistent}");`;

const idp = await newInstance();
const officer = await idp.enroll('officer');
const app = await addSampleApp(idp, { settings: { issuanceRules } });
const tokenOf = async (to = app, policy = '') => responseOn(await officer.browser.open(to.requestUrl({}, policy)));
const load = (text: string, entityId = app.entityId, options = {}, actor = operator) =>
  loadOldNameIds(idp, actor, entityId, { name: 'names.csv', bytes: Buffer.from(text) }, options);

beforeAll(() => officer.signIn(app.requestUrl()));

it('gives the app, and no other, the value that it knew, until the table is removed', async () => {
  const own = (await tokenOf()).nameId;
  const table = `Sample export\r\n\r\nName ID;UPN\r\n'${OLD};Officer@despp.example\r\ngone;retired@despp.example\r\n`;
  const preview = await load(table, app.entityId, { dryRun: true });
  expect((await tokenOf()).nameId).toBe(own);
  expect(await load(table)).toEqual(preview);
  expect(preview).toEqual({ users: 1, unknown: 1, warnings: [expect.stringMatching(/^Line 5: .*retired@/)] });
  expect(await tokenOf()).toMatchObject({ nameId: OLD, claims: { 'urn:ppid': [OLD] } });
  expect((await tokenOf(await addSampleApp(idp, { settings: { issuanceRules } }))).nameId).not.toBe(OLD);
  expect(await listOldNameIds(idp, operator)).toEqual([{ app: app.entityId, users: 1 }]);
  expect(await auditRecords(idp, { type: 'adfs.name-ids-loaded' })).toMatchObject([{ details: { users: 1 } }]);

  await removeOldNameIds(idp, operator, app.entityId);
  expect((await tokenOf()).nameId).toBe(own);
  expect((await refusalOf(removeOldNameIds(idp, operator, app.entityId))).code).toBe('adfs.name-ids');
});

it('replaces a persistent name that no rule made, but never a transient one or an address', async () => {
  const plain = await addSampleApp(idp);
  await load(`User,NameID\nofficer,${OLD}`, plain.entityId);
  const named = async (format: string) => (await tokenOf(plain, `<samlp:NameIDPolicy Format="${format}"/>`)).nameId;
  expect(await named(NAME_ID.persistent)).toBe(OLD);
  expect(await named(NAME_ID.transient)).not.toBe(OLD);
  expect(await named(NAME_ID.email)).toBe('officer@despp.example');
});

it('refuses a user whose own NameID the table gives to somebody else', async () => {
  const byUnit = await addSampleApp(idp, {
    settings: { issuanceRules: `=> issue(Type = "${ADFS.nameIdentifier}", Value = "unit-7");` },
  });
  await load('User,NameID\npatrol,UNIT-7', byUnit.entityId);
  expect(reasonOn(await officer.browser.open(byUnit.requestUrl()))).toBe('name-id.taken');
});

it('keeps the NameID of somebody without an account from everyone else, also after a reload', async () => {
  const byUnit = await addSampleApp(idp, {
    settings: { issuanceRules: `=> issue(Type = "${ADFS.nameIdentifier}", Value = "unit-7");` },
  });
  const reason = async () => reasonOn(await officer.browser.open(byUnit.requestUrl()));
  await load('User,NameID\npatrol,abc\nretired,unit-7', byUnit.entityId);
  await load('User,NameID\npatrol,abc', byUnit.entityId);
  expect(await reason()).toBe('name-id.taken');

  await load('User,NameID\nregistrar,unit-7', byUnit.entityId);
  await removeUser(idp, operator, 'registrar');
  expect(await reason()).toBe('name-id.taken');
  await load('User,NameID\npatrol,abc\nregistrar,unit-7', byUnit.entityId);
  expect(await reason()).toBe('name-id.taken');
  const { problems } = await refusalOf(load('User,NameID\nofficer,UNIT-7', byUnit.entityId));
  expect(problems).toEqual([expect.stringMatching(/^Line 2: .* was removed/)]);

  await removeOldNameIds(idp, operator, byUnit.entityId);
  expect((await tokenOf(byUnit)).nameId).toBe('unit-7');
});

it('loads a long table, and loads it again', async () => {
  const long = await addSampleApp(idp, { settings: { issuanceRules } });
  const leavers = Array.from({ length: 1200 }, (_, n) => `leaver${n},old-${n}`).join('\n');
  for (const value of ['first', 'second']) {
    const report = await load(`User,NameID\nofficer,${value}\n${leavers}`, long.entityId);
    expect([report.users, report.unknown, (await tokenOf(long)).nameId]).toEqual([1, 1200, value]);
  }
});

it.each([
  ['officer,abc\npatrol,ABC', 'Line 3: Line 2 gives the same NameID'],
  ['retired,abc\nofficer,abc', 'Line 3: Line 2 gives the same NameID'],
  ['officer,abc\nofficer@despp.example,def', 'Line 3: Line 2 gives this user another'],
  ['patrol,officer@despp.example', 'a name of another account'],
  ['officer,#NAME?', 'error of a formula'],
  ['officer,=+k3', 'become a formula'],
  ['officer,', 'NameID is missing'],
  ['officer,a,b', 'more cells'],
  [`officer,${'x'.repeat(257)}`, 'at most 256'],
])('refuses the whole table for %j', async (lines, problem) => {
  const { code, problems } = await refusalOf(load(`User,NameID\n${lines}`));
  expect([code, problems]).toEqual(['adfs.name-ids', [expect.stringContaining(problem)]]);
});

it('refuses other headings, a table of strangers, an unknown app and anyone but a system administrator', async () => {
  expect((await refusalOf(load('officer,abc'))).message).toContain('"User" and "NameID"');
  expect((await refusalOf(load('User,NameID\nnobody,abc'))).message).toContain('No line');
  expect((await refusalOf(load('User,NameID\nofficer,abc', 'urn:unknown'))).code).toBe('app.not-found');
  const auditor = { ...operator, role: 'auditor' as const };
  expect((await refusalOf(load('User,NameID\nofficer,abc', app.entityId, {}, auditor))).code).toBe('access.role');
});
