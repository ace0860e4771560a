import { beforeAll, expect, it } from 'vitest';
import { updateAgencies } from '../../../src/accounts/agencies/agency-admin.js';
import { attributeStores } from '../../../src/accounts/attribute-stores/index.js';
import { directoryJobs } from '../../../src/accounts/directory/jobs.js';
import { checkDirectory, listDirectories } from '../../../src/accounts/directory/status.js';
import { describeSync, syncDirectory } from '../../../src/accounts/directory/sync.js';
import { createUser, disableUser, enableUser, unlockUser, updateUser } from '../../../src/accounts/users/user-admin.js';
import { readPasskeyAssertion, requestOptions, verifyAssertion } from '../../../src/authn/passkey/verify.js';
import { requireUser, userByName } from '../../../src/accounts/users/users.js';
import { directoryOf } from '../../../src/authn/password/directory.js';
import { setPassword } from '../../../src/authn/password/passwords.js';
import { verifyPassword } from '../../../src/authn/password/verify.js';
import { endUserSessions } from '../../../src/authn/sessions/session-admin.js';
import { CLAIM } from '../../../src/claims/names.js';
import { affiant } from '../../support/command.js';
import { atEnd, auditRecords, newContext, operator } from '../../support/context.js';
import { lookUp, privilegesOf, typePassword, withSettings } from '../../support/directory.js';
import { describeOnBothEngines } from '../../support/engines.js';
import { describeWith } from '../../support/needs.js';
import { startRelay } from '../../support/peers/relay.js';
import {
  group,
  groupDn,
  PASSWORD,
  person,
  personDn,
  SLAPD,
  startSlapd,
  SUFFIX,
  unit,
} from '../../support/peers/slapd.js';
import { givePasskey } from '../../support/passkey.js';
import { testCa } from '../../support/pki.js';
import { refusalOf } from '../../support/refusal.js';
import { scratchFile } from '../../support/scratch.js';
import { importState } from '../../support/state.js';

const replace = (dn: string, attribute: string, ...values: string[]) =>
  [`dn: ${dn}`, 'changetype: modify', `replace: ${attribute}`, ...values.map((value) => `${attribute}: ${value}`)].join(
    '\n',
  );
const remove = (dn: string) => `dn: ${dn}\nchangetype: delete`;

async function setUp(engine: 'sqlite' | 'postgres') {
  const slapd = await startSlapd(atEnd, [
    ...['police', 'courts', 'groups', 'others'].map(unit),
    ...['ann', 'bob', 'cy', 'dee'].map((uid) => person(uid)),
    person('judge', 'courts'),
    person('visitor', 'others'),
    group('detectives', personDn('ann'), personDn('judge', 'courts'), groupDn('sworn')),
    group('sworn', groupDn('detectives')),
  ]);
  const directory = {
    ...slapd.settings,
    agencies: { LEA: `OU=Police, ${SUFFIX}`, JUD: `ou=courts,${SUFFIX}` },
    groups: {
      [groupDn('detectives')]: ['Criminal Justice Data'],
      [groupDn('sworn')]: ['Sworn Law Enforcement Officer'],
    },
  };
  const context = await newContext({ engine, settings: { directories: [directory], passwords: { rounds: 1000 } } });
  await importState(context);
  const changed = (settings: object) => withSettings(context, { directories: [{ ...directory, ...settings }] });
  const sync = async (options = {}, on = context as ReturnType<typeof changed>) =>
    (await syncDirectory(on, operator, 'sample', options)).changes
      .map(({ action, username }) => `${action} ${username}`)
      .sort();
  return { slapd, context, changed, sync, user: (name: string) => requireUser(context.store.read, name) };
}

describeWith(SLAPD, 'OpenLDAP', () => {
  describeOnBothEngines('the sync', (engine) => {
    let made: Awaited<ReturnType<typeof setUp>>;
    beforeAll(async () => void (made = await setUp(engine)));

    it('creates accounts with nested groups inside the ceiling, after a dry run that writes nothing', async () => {
      const { context, sync, user } = made;
      const created = ['ann', 'bob', 'cy', 'dee', 'judge'].map((name) => `create ${name}`);
      expect(await sync({ dryRun: true })).toEqual(created);
      expect(await userByName(context.store.read, 'ann')).toBeUndefined();
      expect(await sync()).toEqual(created);
      expect(await user('ann')).toMatchObject({
        agency: 'LEA',
        source: 'directory:Sample',
        attributes: { [CLAIM.email]: ['ann@sample.test'] },
      });
      expect(await privilegesOf(context, 'ann')).toEqual(['Criminal Justice Data', 'Sworn Law Enforcement Officer']);
      expect(await privilegesOf(context, 'judge')).toEqual(['Criminal Justice Data']);
      expect(await auditRecords(context, { user: 'ann' })).toMatchObject([
        { type: 'user.created', actor: 'directory Sample' },
      ]);
      expect(await sync()).toEqual([]);
      expect(await auditRecords(context, { type: 'directory.synced' })).toHaveLength(1);
    });

    it('follows a new name and a move by entryUUID', async () => {
      const { slapd, sync, user } = made;
      const { id } = await user('bob');
      slapd.modify(
        `dn: ${personDn('bob')}\nchangetype: modrdn\nnewrdn: uid=rob\ndeleteoldrdn: 1\nnewsuperior: ou=courts,${SUFFIX}`,
      );
      expect(await sync()).toEqual(['update rob']);
      expect(await user('rob')).toMatchObject({ id, agency: 'JUD' });
    });

    it('takes back what a removed mapping gave, and leaves what an administrator granted', async () => {
      const { context, changed, sync } = made;
      await updateUser(context, operator, 'ann', ({ privileges }) => ({ privileges: [...privileges, 'Public Data'] }));
      await sync({}, changed({ groups: {} }));
      expect(await privilegesOf(context, 'ann')).toEqual(['Public Data']);
    });

    it('enables again only those whom the directory disabled', async () => {
      const { slapd, context, sync } = made;
      await disableUser(context, operator, 'dee');
      slapd.modify(...['cy', 'dee'].map((uid) => replace(personDn(uid), 'pwdAccountLockedTime', '000001010000Z')));
      expect(await sync()).toContain('disable cy');
      slapd.modify(...['cy', 'dee'].map((uid) => replace(personDn(uid), 'pwdAccountLockedTime')));
      expect(await sync()).toEqual(['enable cy']);

      slapd.modify(replace(personDn('cy'), 'pwdAccountLockedTime', '000001010000Z'));
      expect(await sync()).toEqual(['disable cy']);
      await disableUser(context, operator, 'cy');
      slapd.modify(replace(personDn('cy'), 'pwdAccountLockedTime'));
      expect(await sync()).toEqual([]);
      await enableUser(context, operator, 'cy');
    });

    it('reports a bad value and a taken name, and goes on', async () => {
      const { slapd, context, sync, user } = made;
      await setPassword(context, operator, 'patrol', 'a long sample phrase 7');
      slapd.modify(person('patrol'), person('officer'), replace(personDn('cy'), 'mail', 'no address'));
      const { problems } = await syncDirectory(context, operator, 'Sample');
      expect(problems.sort()).toEqual(
        [/^uid=cy.*not an e-mail/, /^uid=officer.*is taken/, /^uid=patrol.*is taken/].map((text) =>
          expect.stringMatching(text),
        ),
      );
      expect((await user('cy')).attributes[CLAIM.email]).toBeUndefined();
      expect(await directoryOf(context, await user('patrol'))).toBeUndefined();

      // The local "officer" belongs to another agency, so it is never taken over.
      expect(await sync({ adopt: true })).toEqual(['update patrol']);
      expect((await typePassword(context, 'patrol', PASSWORD)).source).toBe('directory:Sample');
    });

    it('stops rather than disable a large share, until it is forced', async () => {
      const { slapd, context, sync, user } = made;
      slapd.modify(remove(personDn('ann')), remove(personDn('cy')), person('new'));
      expect((await syncDirectory(context, operator, 'Sample', { dryRun: true })).stop).toContain(
        '2 of 5 active users',
      );
      expect((await refusalOf(sync())).code).toBe('directory.too-many-disabled');
      expect([(await user('ann')).status, await userByName(context.store.read, 'new')]).toEqual(['active', undefined]);
      expect(await listDirectories(context, operator)).toMatchObject([{ users: 6, lastSync: { refused: true } }]);
      expect(await sync({ force: true })).toEqual(['create new', 'disable ann', 'disable cy']);
    });

    it("does not give an account to a newcomer who has its owner's name", async () => {
      const { slapd, context, sync } = made;
      slapd.modify(person('ann'));
      expect(await sync({ adopt: true })).toEqual([]);
      expect((await refusalOf(typePassword(context, 'ann', PASSWORD))).code).toBe('account.directory-missing');
    });

    it('is for system administrators', async () => {
      const actor = { name: 'chief', role: 'agency', agencies: ['LEA'] } as const;
      expect((await refusalOf(syncDirectory(made.context, actor, 'Sample'))).code).toBe('access.role');
    });
  });

  let made: Awaited<ReturnType<typeof setUp>>;
  beforeAll(async () => {
    made = await setUp('sqlite');
    await made.sync();
  });
  const codeOf = async (...typed: Parameters<typeof typePassword>) => (await refusalOf(typePassword(...typed))).code;

  it.each(['ANN', 'sample\\ann', 'ann@sample.test'])('takes the password with the name %s', async (name) => {
    expect((await typePassword(made.context, 'ann', PASSWORD, name)).username).toBe('ann');
  });

  it("refuses an empty password, a wrong one and another's name, and counts them toward the lockout", async () => {
    const { context } = made;
    for (const [password, name] of [
      ['', 'bob'],
      ['wrong', 'bob'],
      [PASSWORD, 'ann'],
      [PASSWORD, 'OTHER\\bob'],
    ]) {
      expect(await codeOf(context, 'bob', password, name)).toBe('password.wrong');
    }
    expect(await codeOf(context, 'bob', PASSWORD, '*')).toBe('account.locked');
    await unlockUser(context, operator, 'bob');
    await typePassword(context, 'bob', PASSWORD);
  });

  it.each([
    ['pwdAccountLockedTime', '000001010000Z', 'disabled'],
    ['pwdAccountLockedTime', '20200101000000Z', 'locked'],
    ['pwdChangedTime', '20200101000000Z', 'password-expired'],
  ])('tells by %s: %s that the account is %s', async (attribute, value, reason) => {
    made.slapd.modify(replace(personDn('dee'), 'pwdAccountLockedTime'), replace(personDn('dee'), attribute, value));
    expect(await codeOf(made.context, 'dee', PASSWORD)).toBe(`account.directory-${reason}`);
  });

  it('is asked about an account that signs in with a passkey', async () => {
    const { slapd, context, user } = made;
    await updateAgencies(context, operator, [{ id: 'LEA', passkeys: true }]);
    const passkey = await givePasskey(context, 'cy');
    const signIn = async () => {
      const assertion = await readPasskeyAssertion(context, passkey.get(await requestOptions(context, 'flow')));
      await verifyAssertion(context, 'flow', assertion);
      return assertion.owner.id;
    };
    expect(await signIn()).toBe((await user('cy')).id);
    slapd.modify(replace(personDn('cy'), 'pwdAccountLockedTime', '000001010000Z'));
    expect((await refusalOf(signIn())).code).toBe('account.directory-disabled');
    slapd.modify(replace(personDn('cy'), 'pwdAccountLockedTime'));
  });

  it('refreshes groups at sign-in, and takes over an account that has no password', async () => {
    const { slapd, context } = made;
    await createUser(context, operator, { username: 'eve', agency: 'LEA' });
    slapd.modify(person('eve'), replace(groupDn('detectives'), 'member', personDn('eve')));
    expect(await typePassword(context, 'eve', PASSWORD)).toMatchObject({
      source: 'directory:Sample',
      privileges: { length: 2 },
    });
    expect((await typePassword(context, 'ann', PASSWORD)).privileges).toEqual([]);
  });

  it('does not carry a sign-in past the end of its sessions while the password is checked', async () => {
    const { context, user } = made;
    const named = await user('ann');
    await endUserSessions(context, operator, 'ann');
    const checked = verifyPassword(context, named, { username: 'ann', password: PASSWORD });
    expect((await refusalOf(checked)).code).toBe('session.ended');
  });

  it('leaves out those whom userFilter does not match', async () => {
    expect(await codeOf(made.changed({ userFilter: '!(uid=ann)' }), 'ann', PASSWORD)).toBe('account.directory-missing');
  });

  it('reads the escapes of a filter as bytes, so that an exclusion with an accent excludes', async () => {
    made.slapd.modify(replace(personDn('ann'), 'description', 'Suspendé'));
    for (const value of ['Suspendé', 'Suspend\\c3\\a9', '*d\\C3\\A9']) {
      const context = made.changed({ userFilter: `!(description=${value})` });
      expect(await codeOf(context, 'ann', PASSWORD), value).toBe('account.directory-missing');
    }
    made.slapd.modify(`dn: ${personDn('cy')}\nchangetype: modify\nadd: userPassword\nuserPassword:: /4A=`);
    const stores = attributeStores(made.context);
    expect(await lookUp(stores, 'Sample', 'userPassword=\\ff\\80;uid', 'unused')).toEqual([['cy']]);
    expect((await refusalOf(lookUp(stores, 'Sample', 'sn=\\ff*;uid', 'unused'))).code).toBe('rules.query');
  });

  it('speaks only verified TLS, by ldaps or StartTLS', async () => {
    const { slapd, changed } = made;
    await typePassword(changed({ urls: [slapd.urls.startTls] }), 'ann', PASSWORD);
    for (const ca of [scratchFile('other.crt', testCa('Another CA').cert), undefined]) {
      const { code, detail } = await refusalOf(
        typePassword(changed({ urls: Object.values(slapd.urls), ca }), 'ann', PASSWORD),
      );
      expect([code, detail!.match(/its CA is not trusted/g)!.length]).toEqual(['directory.unavailable', 2]);
    }
  });

  it.each([
    ['ldaps', 1, 'hanging'],
    ['ldap', 0, 'hanging'],
    ['ldap', 0, 'dead'],
  ] as const)(
    'tries a second server when %s (+%i) is %s, and holds an outage against nobody',
    async (scheme, offset, state) => {
      const { slapd, changed, context } = made;
      const relay = await startRelay({ host: '127.0.0.1', port: slapd.port + offset });
      const failing = `${scheme}://127.0.0.1:${relay.port}`;
      const both = changed({ urls: [failing, slapd.urls.tls], timeoutSeconds: 2 });
      await typePassword(both, 'ann', PASSWORD);
      relay.become(state);
      await typePassword(both, 'ann', PASSWORD);

      const alone = changed({ urls: [failing], timeoutSeconds: 0.05 });
      for (let tries = 0; tries < 6; tries++) expect(await codeOf(alone, 'ann', 'wrong')).toBe('directory.unavailable');
      expect((await refusalOf(lookUp(attributeStores(alone), 'Sample', 'uid={0};mail', 'ann'))).code).toBe(
        'directory.unavailable',
      );
      expect((await refusalOf(made.sync({}, alone))).code).toBe('directory.unavailable');
      await typePassword(context, 'ann', PASSWORD);
    },
  );

  it('answers claim rules, with parameters as plain text', async () => {
    const stores = attributeStores(made.context);
    expect(await lookUp(stores, 'Sample', 'uid={0};MAIL;sn,tokenGroups', 'eve', 3)).toEqual([
      ['eve@sample.test'],
      ['Sample'],
      ['detectives', 'sworn'],
    ]);
    for (const parameter of ['*', 'eve)(uid=*', 'eve;userPassword', '\\65ve']) {
      expect(await lookUp(stores, 'Sample', '(|(uid={0}));mail', parameter)).toEqual([[]]);
    }
    expect((await refusalOf(lookUp(stores, 'Sample', 'uid=eve;{0}', 'userPassword'))).code).toBe('rules.query');
    expect((await refusalOf(lookUp(stores, 'Sample', '(uid={0};mail', 'eve'))).code).toBe('rules.query');
  });

  it('finds the faults of its settings', async () => {
    const faults = async (settings: object) =>
      (await checkDirectory(made.changed(settings), operator, 'Sample')).flatMap((finding) => finding.faults);
    expect(await faults({})).toEqual([]);
    expect(await faults({ userFilter: 'uid is a' })).toEqual([expect.stringContaining('uid is a')]);
    expect(() => made.changed({ userFilter: '(|(uid=a)' })).toThrow('unbalanced parentheses');
    expect(await faults({ groups: { [groupDn('nobody')]: ['Nothing'] } })).toEqual([
      expect.stringContaining('no claim "Nothing"'),
      expect.stringContaining('cn=nobody'),
    ]);
    expect(await faults({ passwordFile: scratchFile('password', 'wrong') })).toEqual([
      expect.stringMatching(/refused the account of bindDn.*Check that name and its password/),
    ]);
    expect(await faults({ passwordFile: undefined, passwordVariable: 'UNSET_SAMPLE' })).toEqual([
      'UNSET_SAMPLE holds no password',
    ]);
  });

  it('pages through more entries than the server sends at once, by command and on schedule', async () => {
    const { slapd, context, changed } = made;
    slapd.modify(...Array.from({ length: 1020 }, (_, index) => person(`user${index}`)));
    const { status, stderr } = await affiant(context.home, ['directories', 'sync', 'Sample', '--dry-run']);
    expect([status, stderr]).toEqual([0, expect.stringContaining('1,027 entries read: 1,020 to create')]);
    const [job] = directoryJobs(changed({ syncMinutes: 15 }));
    await job.run();
    expect([job.every, directoryJobs(context)]).toEqual([900_000, []]);
    expect(describeSync(await syncDirectory(context, operator, 'Sample'))).toBe(
      '1,027 entries read: 0 created, 0 updated, 0 disabled, 0 enabled, 0 problems.',
    );
  });
});
