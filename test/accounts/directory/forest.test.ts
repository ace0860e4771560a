import { describe, expect, it } from 'vitest';
import { attributeStores } from '../../../src/accounts/attribute-stores/index.js';
import { windowsIdentity } from '../../../src/accounts/directory/identity.js';
import { checkDirectory } from '../../../src/accounts/directory/status.js';
import { syncDirectory } from '../../../src/accounts/directory/sync.js';
import { reassignEmail } from '../../../src/accounts/users/reassign-email.js';
import { updateUser } from '../../../src/accounts/users/user-admin.js';
import { requireUser } from '../../../src/accounts/users/users.js';
import { newContext, operator } from '../../support/context.js';
import { lookUp, privilegesOf, typePassword, withSettings } from '../../support/directory.js';
import { type MockEntry, sidBytes, startMockDomain } from '../../support/peers/mock-ldap.js';
import { refusalOf } from '../../support/refusal.js';
import { importState } from '../../support/state.js';

const POLICE = { root: 'DC=police,DC=test', sid: 'S-1-5-21-1-1-1' };
const COURTS = { root: 'DC=courts,DC=test', sid: 'S-1-5-21-2-2-2' };
const UNIVERSAL_SECURITY = String(0x80000008 | 0);

const group = ({ root, sid }: typeof POLICE, name: string, rid: number, more = {}): MockEntry => ({
  dn: `CN=${name},${root}`,
  objectClass: 'group',
  sAMAccountName: name,
  objectSid: sidBytes(`${sid}-${rid}`),
  groupType: UNIVERSAL_SECURITY,
  ...more,
});
const user = ({ root, sid }: typeof POLICE, name: string, rid: number, more = {}): MockEntry => ({
  dn: `CN=${name},${root}`,
  objectClass: 'user',
  objectCategory: 'person',
  objectGUID: Buffer.alloc(16, rid),
  objectSid: sidBytes(`${sid}-${rid}`),
  sAMAccountName: name,
  userAccountControl: '512',
  primaryGroupID: '513',
  ...more,
});

async function newForest() {
  const squads = [1, 2, 3, 4, 5].map((n) => group(POLICE, `Squad${n}`, 600 + n, { member: `CN=ann,${POLICE.root}` }));
  const barred = group(COURTS, 'Barred', 700, { member: `CN=bob,${POLICE.root}` });
  const ann = user(POLICE, 'ann', 1, { memberOf: squads.map(({ dn }) => dn) });
  const bob = user(POLICE, 'bob', 2, { memberOf: barred.dn });
  const police = await startMockDomain(POLICE.root, [ann, bob, group(POLICE, 'Domain Users', 513), ...squads]);
  const courts = await startMockDomain(COURTS.root, [
    user(COURTS, 'judge', 3),
    group(COURTS, 'Domain Users', 513),
    barred,
  ]);
  const groups = { [squads[4].dn]: ['Public Data'] };
  const directories = [
    { ...police.settings, name: 'Police', domain: 'POLICE', agencies: { LEA: POLICE.root }, groups },
    { ...courts.settings, name: 'Courts', domain: 'COURTS', agencies: { JUD: COURTS.root } },
  ];
  const context = await newContext({ settings: { directories } });
  await importState(context);
  const sync = (on = context as Parameters<typeof syncDirectory>[0]) => syncDirectory(on, operator, 'Police');
  const identityOf = async (name: string) => windowsIdentity(context, await requireUser(context.store.read, name));
  return { context, directories, quirks: police.quirks, ann, bob, barred, sync, identityOf };
}

it("does not reassign an address that is still a directory user's UPN", async () => {
  const { context, ann, sync } = await newForest();
  Object.assign(ann, { userPrincipalName: 'ann@police.test', mail: 'ann.sample@police.test' });
  await sync();
  await updateUser(context, operator, 'patrol', { attributes: { EmailAddressText: 'ann@police.test' } });
  expect((await refusalOf(reassignEmail(context, operator, 'patrol'))).message).toContain('ann is still known by');
});

it("leaves out a UPN or address that differs from somebody else's by an invisible character", async () => {
  const { context, ann, sync, identityOf } = await newForest();
  await updateUser(context, operator, 'clerk', { attributes: { EmailAddressText: 'casey@courts.test' } });
  Object.assign(ann, { userPrincipalName: 'casey\u200B@courts.test', mail: 'casey\u00AD@courts.test' });
  expect((await sync()).problems).toEqual(Array(2).fill(expect.stringContaining('invisible character')));
  const user = await requireUser(context.store.read, 'ann');
  expect(JSON.stringify([user.attributes, await identityOf('ann')])).not.toContain('casey');
  const query = ';userPrincipalName,mail;{0}';
  expect(await lookUp(attributeStores(context, user), 'Active Directory', query, 'POLICE\\ann', 2)).toEqual([[], []]);
});

describe('what Windows does and Samba does not', () => {
  it('reads on after empty pages, and fetches every range of memberOf', async () => {
    const { context, sync } = await newForest();
    expect(await sync()).toMatchObject({ entries: 2, problems: [] });
    expect(await privilegesOf(context, 'ann')).toEqual(['Public Data']);
  });

  it('fails when a range is not sent', async () => {
    const { quirks, sync } = await newForest();
    quirks.stopsRanges = true;
    expect((await refusalOf(sync())).detail).toContain('only part of memberOf');
  });

  it('asks the configured server for a group in another domain, which must list the member', async () => {
    const { context, ann, barred, sync, identityOf } = await newForest();
    ann.memberOf = barred.dn;
    await sync();
    expect((await identityOf('bob')).groupSids).toContain(`${COURTS.sid}-700`);
    const query = ';tokenGroups(domainQualifiedName);{0}';
    expect(await lookUp(attributeStores(context), 'Active Directory', query, 'POLICE\\bob')).toEqual([
      ['COURTS\\Barred', 'POLICE\\Domain Users'],
    ]);
    expect((await refusalOf(identityOf('ann'))).detail).toContain('does not list its member');
  });

  it('runs no rules for a user with a group in a domain that is not configured', async () => {
    const { context, directories, sync, identityOf } = await newForest();
    const alone = withSettings(context, { directories: directories.slice(0, 1) });
    expect((await sync(alone)).problems).toEqual([expect.stringMatching(/^CN=bob.*Add courts\.test to "directories"/)]);
    expect((await refusalOf(identityOf('bob'))).code).toBe('directory.groups-unreadable');
    const query = lookUp(attributeStores(alone), 'Active Directory', ';tokenGroups;{0}', 'POLICE\\bob');
    expect((await refusalOf(query)).code).toBe('directory.groups-unreadable');
    expect((await identityOf('ann')).accountName).toBe('POLICE\\ann');
  });

  it('does not take a hidden memberOf for no groups', async () => {
    const { context, ann, sync } = await newForest();
    await sync();
    ann.memberOf = [];
    expect((await refusalOf(typePassword(context, 'ann', 'any'))).detail).toContain('cannot read memberOf');
    expect((await sync()).changes).toMatchObject([{ username: 'ann', action: 'disable' }]);
  });

  it("has sIDHistory in groupsid, but not another configured domain's SIDs", async () => {
    const { context, ann, sync, identityOf } = await newForest();
    await syncDirectory(context, operator, 'Courts');
    ann.sIDHistory = ['S-1-5-21-9-9-9-1000', `${COURTS.sid}-512`].map(sidBytes);
    expect((await sync()).problems).toEqual([expect.stringContaining(`${COURTS.sid}-512`)]);
    const { groupSids } = await identityOf('ann');
    expect(groupSids).toContain('S-1-5-21-9-9-9-1000');
    expect(groupSids).not.toContain(`${COURTS.sid}-512`);
  });

  it('disables an account even when its new name is refused', async () => {
    const { ann, sync } = await newForest();
    await sync();
    Object.assign(ann, { sAMAccountName: 'ann (left)', userAccountControl: '514' });
    expect((await sync()).changes).toMatchObject([{ username: 'ann', action: 'disable' }]);
  });

  it('tells a member of Protected Users why, without counting a failure', async () => {
    const { context, ann, quirks, sync } = await newForest();
    await sync();
    quirks.bindErrors.set(ann.dn, '52f');
    for (let tries = 0; tries < 6; tries++) {
      expect((await refusalOf(typePassword(context, 'ann', 'any'))).code).toBe('account.directory-protected');
    }
  });

  it("does not guess the domain's name when it cannot be read", async () => {
    const { context, directories } = await newForest();
    const unnamed = withSettings(context, { directories: [{ ...directories[0], domain: undefined }] });
    const findings = await checkDirectory(unnamed, operator, 'Police');
    expect(findings.flatMap(({ faults }) => faults)).toEqual([expect.stringContaining('Set "domain"')]);
  });
});
