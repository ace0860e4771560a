import { beforeAll, expect, it } from 'vitest';
import { requireAgency } from '../../../src/accounts/agencies/agencies.js';
import { addAgency, removeAgency, updateAgencies } from '../../../src/accounts/agencies/agency-admin.js';
import { ceilingEffect } from '../../../src/accounts/agencies/ceiling-effect.js';
import { addClaim, removeClaim, updateClaim } from '../../../src/accounts/agencies/claim-admin.js';
import { appoint, dismiss, listAdministrators } from '../../../src/accounts/roles/administrators.js';
import { actorOf } from '../../../src/accounts/roles/roles.js';
import { disableUsers, revokeFromUsers, transferUsers } from '../../../src/accounts/users/bulk-actions.js';
import { previewBulk } from '../../../src/accounts/users/bulk.js';
import { gatherClaims } from '../../../src/accounts/users/gather.js';
import { disableInactiveOrExpired } from '../../../src/accounts/users/inactivity.js';
import { noteSignIn, requireUsable, accountStatus } from '../../../src/accounts/users/status.js';
import {
  createUser,
  disableUser,
  enableUser,
  removeUser,
  showUser,
  unlockUser,
  updateUser,
} from '../../../src/accounts/users/user-admin.js';
import { requireUser, userByName } from '../../../src/accounts/users/users.js';
import { linkUser, unlinkUser, userByLink } from '../../../src/authn/broker/account-links.js';
import { setPassword } from '../../../src/authn/password/passwords.js';
import { catalogOf } from '../../../src/claims/catalog.js';
import { applyCeiling } from '../../../src/claims/ceiling.js';
import type { Actor } from '../../../src/platform/runtime/actor.js';
import { DAY } from '../../../src/platform/util/time.js';
import { addAuthority, removeAuthority } from '../../../src/trust/certificates/authority-admin.js';
import { addFromMetadata } from '../../../src/trust/partners/add.js';
import { auditRecords, newContext, operator } from '../../support/context.js';
import { describeOnBothEngines } from '../../support/engines.js';
import { testCa, testCertificate } from '../../support/pki.js';
import { refusalCode } from '../../support/refusal.js';
import { keyDescriptor } from '../../support/saml-app.js';
import { importState } from '../../support/state.js';

describeOnBothEngines('accounts', (engine) => {
  let context: Awaited<ReturnType<typeof newContext>>;
  beforeAll(async () => {
    context = await newContext({ engine, settings: { passwords: { rounds: 1000 } } });
    await importState(context);
  });

  const read = (name: string) => requireUser(context.store.read, name);
  const add = (username: string, agency = 'LEA', more = {}) =>
    createUser(context, operator, { username, agency, ...more });
  const set = (name: string, input: object, actor: Actor = operator) => updateUser(context, actor, name, input);
  async function labelsOf(name: string) {
    const [user, catalog] = [await read(name), await catalogOf(context.store)];
    const agency = await requireAgency(context, user.agency);
    const { kept } = applyCeiling(catalog, agency, gatherClaims(context.settings, user, agency));
    return kept.filter(({ value }) => value === 'true').map(({ type }) => catalog.labelOf(type));
  }
  async function administrator(name: string, role: 'system' | 'agency' | 'auditor', agencies: string[] | 'all') {
    const { id } = await add(name);
    await appoint(context, operator, name, { role, agencies });
    return actorOf(context, id);
  }

  it('derives the CISS minimum attributes, and names the broker for a partner', async () => {
    await updateAgencies(context, operator, [{ id: 'despp', attributes: { EmployerStateCode: 'ct' } }]);
    const [user, agency] = [await read(' OFFICER '), await requireAgency(context, 'DESPP')];
    const claims = (idp?: string) =>
      gatherClaims(context.settings, user, agency, idp).map(({ type, value }) => `${type.split(':').at(-1)}=${value}`);
    expect(claims()).toEqual(
      expect.arrayContaining([
        'FederationId=CT:IDP:CISS:USER:officer',
        'IdentityProviderId=CT:IDP:CISS',
        'LocalId=officer',
        'GivenName=Zoë',
        "SurName=O'Sample",
        "FullName=Zoë O'Sample",
        'TelephoneNumber=860-555-0141',
        'EmailAddressText=officer@despp.example',
        'EmployerName=Sample State Police',
        'EmployerORI=ZZ0020100',
        'AssignmentAgencyORI=ZZ0010100',
        'AssignmentAgencyORI=ZZ0050100',
        'EmployerStateCode=CT',
      ]),
    );
    expect(claims('JUD').slice(0, 2)).toEqual([
      'FederationId=CT:TIB:CISS:IDP:JUD:USER:officer',
      'IdentityProviderId=CT:TIB:CISS:IDP:JUD',
    ]);
    expect(await userByName(context.store.read, 'officer\0')).toBeUndefined();
  });

  it('refuses a grant above the ceiling or without what it requires, and audits that', async () => {
    expect(await refusalCode(set('registrar', { privileges: ['weapons data'] }))).toBe('ceiling.exceeded');
    expect(await refusalCode(set('prosecutor', { privileges: ['Youthful Offender Data'] }))).toBe(
      'ceiling.requirement',
    );
    expect(await refusalCode(set('registrar', { privileges: ['First Name'] }))).toBe('claim.not-privilege');
    expect(await auditRecords(context, { user: 'registrar', outcome: 'refused', agencies: ['DMV'] })).toHaveLength(2);
    await set('registrar', { privileges: ['Weapons Data', 'Public Data'], trimToCeiling: true });
    expect(await labelsOf('registrar')).toEqual(['Public Data']);
  });

  it('withholds what a lowered ceiling forbids, and what required it, until it is raised again', async () => {
    const [plan] = await updateAgencies(context, operator, [{ id: 'DCJ', disallow: ['Criminal Justice Data'] }]);
    expect(await ceilingEffect(context, operator, plan!)).toEqual({ losing: 1, regaining: 0 });
    await set('prosecutor', { attributes: { MiddleName: 'Q' }, privileges: (await read('prosecutor')).privileges });
    expect(await labelsOf('prosecutor')).toEqual(['Criminal Justice Data Agency Edit', 'Public Data']);
    await updateAgencies(context, operator, [{ id: 'DCJ', allow: ['Criminal Justice Data'] }]);
    expect(await labelsOf('prosecutor')).toHaveLength(4);
  });

  it("drops at a transfer what the new agency's ceiling forbids, and ends the sessions", async () => {
    const before = await add('mover', 'LEA', { privileges: ['Public Data', 'Weapons Data'] });
    const after = await set('mover', { agency: 'dmv' });
    expect(after).toMatchObject({ id: before.id, agency: 'DMV', sessionEpoch: before.sessionEpoch + 1 });
    expect(after.privileges).toHaveLength(1);
    const [record] = await auditRecords(context, { type: 'user.transferred' });
    expect(record?.details).toEqual({
      agency: { from: 'LEA', to: 'DMV' },
      revoked: ['ciss:1.0:user:WeaponsDataIndicator'],
    });
  });

  it('lets one of two edits from the same version through', async () => {
    const { version } = await add('contested');
    const edit = (GivenName: string) =>
      updateUser(context, operator, 'contested', { attributes: { GivenName } }, version);
    const outcomes = await Promise.allSettled([edit('One'), edit('Two')]);
    expect(outcomes.flatMap((outcome) => (outcome.status === 'rejected' ? outcome.reason.code : []))).toEqual([
      'user.stale',
    ]);
  });

  it('keeps custom claims distinct and free of cycles, and a removed one out of tokens', async () => {
    const name = 'urn:example:Sealed';
    await addClaim(context, operator, { name, label: 'Sealed Records', requiresAny: ['Youthful Offender Data'] });
    for (const [input, code] of [
      [{ name: 'urn:example:Other', label: 'public  DATA' }, 'claim.exists'],
      [{ name: 'urn:other:SwornLawEnforcementOfficerIndicator', label: 'Mine' }, 'claim.exists'],
      [{ name: 'GFIPM:2.0:user/SurName' }, 'claim.exists'],
      [{ name: 'no uri' }, 'claim.name'],
      [{ name: 'urn:example:Other', label: 'a;b' }, 'claim.label'],
      [{ name: 'urn:example:Other', requiresAny: ['urn:example:Other'] }, 'claim.cycle'],
    ] as const) {
      expect(await refusalCode(addClaim(context, operator, input)), input.name).toBe(code);
    }
    expect(
      await refusalCode(updateClaim(context, operator, { name: 'Youthful Offender Data', requiresAny: [name] })),
    ).toBe('claim.cycle');

    await updateAgencies(context, operator, [{ id: 'DCJ', allow: [name] }]);
    await set('prosecutor', { privileges: [...(await read('prosecutor')).privileges, name] });
    expect(await refusalCode(removeClaim(context, operator, name))).toBe('claim.in-use');
    await updateAgencies(context, operator, [{ id: 'DCJ', disallow: [name] }]);
    await removeClaim(context, operator, 'sealed records');
    expect((await read('prosecutor')).privileges).not.toContain(name);
    const agency = await requireAgency(context, 'DCJ');
    expect(applyCeiling(await catalogOf(context.store), agency, [{ type: name, value: 'true' }]).kept).toEqual([]);
  });

  it('keeps an agency that a certificate authority names, whose trust would pass to a later one of that id', async () => {
    await addAgency(context, operator, { id: 'CARDS', name: 'Has cards', ori: 'ZZ9980000' });
    const certificates = [testCa('cards').certificate];
    await addAuthority(context, operator, 'Cards', { certificates, settings: { agencies: ['cards'] } });
    expect(await refusalCode(removeAgency(context, operator, 'CARDS'))).toBe('agency.in-use');
    await removeAuthority(context, operator, 'Cards');
    await removeAgency(context, operator, 'CARDS');
  });

  it.each(['-', ',', "'", '\u200B'])('selects nobody by a search that has nothing to search for (%#)', async (text) => {
    expect(await refusalCode(previewBulk(context, operator, disableUsers, { filter: { text } }))).toBe('users.none');
  });

  it('says in the preview of a revocation or a transfer that a directory may undo it', async () => {
    await add('synced', 'LEA', { source: 'directory:Sample', externalId: '1', privileges: ['Public Data'] });
    for (const action of [revokeFromUsers(['Public Data']), transferUsers('JUD')]) {
      const { changes } = await previewBulk(context, operator, action, { usernames: ['synced'] });
      expect(changes[0].effects.at(-1)).toBe('The directory Sample keeps this account, and may undo this');
    }
  });

  it('links a subject to one user, of an agency that the IdP speaks for', async () => {
    const idp = 'urn:sample:courts';
    const metadata = `<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" entityID="${idp}">
      <IDPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">${keyDescriptor('signing', (await testCertificate('courts')).base64)}
      <SingleSignOnService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect" Location="https://courts.localhost/sso"/>
      </IDPSSODescriptor></EntityDescriptor>`;
    await addAgency(context, operator, { id: 'EMPTY', name: 'No users', ori: 'ZZ9990000' });
    await addFromMetadata(context, operator, 'idp', { bytes: Buffer.from(metadata) }, { agencies: ['JUD', 'EMPTY'] });
    await linkUser(context, operator, 'clerk', { idp, subject: 'Casey' });
    expect((await userByLink(context.store.read, idp, 'Casey'))?.username).toBe('clerk');
    expect(await userByLink(context.store.read, idp, 'casey')).toBeUndefined();

    await add('judge', 'JUD');
    expect(await refusalCode(linkUser(context, operator, 'judge', { idp, subject: 'Casey' }))).toBe('link.taken');
    expect(await refusalCode(linkUser(context, operator, 'officer', { idp, subject: 'Zoe' }))).toBe('link.agency');
    expect(await refusalCode(linkUser(context, operator, 'judge', { idp: 'urn:none', subject: 'J' }))).toBe(
      'idp.unknown',
    );
    for (const id of ['JUD', 'EMPTY']) {
      expect(await refusalCode(removeAgency(context, operator, id))).toBe('agency.in-use');
    }
    await unlinkUser(context, operator, 'clerk', { idp });
    expect(await userByLink(context.store.read, idp, 'Casey')).toBeUndefined();
  });

  it('holds an agency administrator and an auditor to their agencies and their role', async () => {
    const [admin, auditor] = [
      await administrator('chief', 'agency', ['lea', 'DMV']),
      await administrator('eyes', 'auditor', ['LEA']),
    ];
    expect((await set('registrar', { agency: 'LEA' }, admin)).agency).toBe('LEA');
    for (const attempt of [
      () => showUser(context, admin, 'clerk'),
      () => set('clerk', { agency: 'LEA' }, admin),
      () => setPassword(context, admin, 'clerk', 'plum harbor violin'),
      () => disableUser(context, admin, 'clerk'),
      () => removeUser(context, admin, 'clerk'),
    ]) {
      expect(await refusalCode(attempt), String(attempt)).toBe('user.not-found');
    }
    expect(await refusalCode(set('patrol', { agency: 'JUD' }, admin))).toBe('access.agency');
    expect(await refusalCode(createUser(context, admin, { username: 'new', agency: 'JUD' }))).toBe('access.agency');
    expect(await refusalCode(disableUser(context, auditor, 'patrol'))).toBe('access.read-only');
    expect(await refusalCode(updateAgencies(context, admin, [{ id: 'DMV', allow: ['Weapons Data'] }]))).toBe(
      'access.role',
    );
    expect(await refusalCode(appoint(context, admin, 'chief', { role: 'system', agencies: 'all' }))).toBe(
      'access.role',
    );
    expect(await refusalCode(appoint(context, operator, 'chief', { role: 'agency', agencies: 'all' }))).toBe(
      'admin.agencies',
    );
    await appoint(context, operator, 'judge', { role: 'agency', agencies: ['JUD'] });
    expect((await listAdministrators(context, admin)).map(({ user }) => user.username)).toEqual(['chief', 'eyes']);
  });

  it('lets nobody widen their own access, or take over someone with more power', async () => {
    const admin = await administrator('sergeant', 'agency', ['LEA']);
    await set('sergeant', {
      endsAt: context.clock() + DAY,
      attributes: { SecurityClearanceExpirationDate: '2020-01-31' },
    });
    for (const input of [
      { privileges: ['Public Data'] },
      { endsAt: null },
      { username: 'other' },
      { attributes: { EmailAddressText: 'sergeant@lea.example' } },
      { attributes: { AssignmentAgencyORI: 'ZZ0020100' } },
      { attributes: { SecurityClearanceExpirationDate: '' } },
    ]) {
      expect(await refusalCode(set('sergeant', input, admin))).toBe('access.self');
    }
    await set('sergeant', { attributes: { TelephoneNumber: '860-555-0199' } }, admin);

    await administrator('inspector', 'auditor', 'all');
    await administrator('wider', 'agency', ['LEA', 'JUD']);
    for (const name of ['inspector', 'wider', 'eyes']) {
      for (const attempt of [
        () => setPassword(context, admin, name, 'plum harbor violin'),
        () => set(name, { attributes: { EmailAddressText: 'me@lea.example' } }, admin),
        () => linkUser(context, admin, name, { idp: 'urn:sample:courts', subject: 'me' }),
        ...[unlockUser, disableUser, removeUser].map((work) => () => work(context, admin, name)),
      ]) {
        expect(await refusalCode(attempt)).toBe('access.outranked');
      }
    }
    const directory: Actor = { name: 'directory', role: 'agency', agencies: ['LEA'], automated: true };
    expect(await refusalCode(set('sergeant', { attributes: { EmailAddressText: 'me@lea.example' } }, directory))).toBe(
      'access.outranked',
    );
    const left = await set(
      'wider',
      { status: 'disabled', attributes: { EmailAddressText: 'me@lea.example' } },
      directory,
    );
    expect([left.status, left.attributes]).toEqual(['disabled', {}]);
    expect(await refusalCode(set('wider', { status: 'active' }, directory))).toBe('access.outranked');
  });

  it("gives nobody the address by which apps know another agency's user", async () => {
    const admin = await administrator('captain', 'agency', ['LEA']);
    await add('upn@jud.example', 'JUD');
    await add('rookie');
    for (const address of ['Clerk@JUD.example', 'upn@jud.example']) {
      expect(await refusalCode(set('rookie', { attributes: { EmailAddressText: address } }, admin))).toBe(
        'user.address',
      );
    }
    expect(await refusalCode(set('rookie', { username: 'clerk@jud.example' }, admin))).toBe('user.address');
    for (const address of ['clerk@jud.ex', 'patrol@lea.example']) {
      await set('rookie', { attributes: { EmailAddressText: address } }, admin);
    }
    // A system administrator may store it, though no token states it.
    await set('rookie', { attributes: { EmailAddressText: 'clerk@jud.example' } });
    expect((await set('rookie', { privileges: ['Public Data'] }, admin)).privileges).toHaveLength(1);
  });

  it('keeps the last usable system administrator, except from the command line', async () => {
    const [one, two] = [await administrator('root1', 'system', 'all'), await administrator('root2', 'system', 'all')];
    const both = await Promise.allSettled([disableUser(context, one, 'root2'), disableUser(context, two, 'root1')]);
    expect(both.flatMap((outcome) => (outcome.status === 'rejected' ? outcome.reason.code : []))).toEqual([
      'admin.last',
    ]);
    const last = (await read('root1')).status === 'active' ? one : two;
    for (const attempt of [
      ...[dismiss, disableUser, removeUser].map((work) => () => work(context, last, last.name)),
      () => appoint(context, last, last.name, { role: 'auditor', agencies: 'all' }),
      () => set(last.name, { endsAt: context.clock() + DAY }, last),
    ]) {
      expect(await refusalCode(attempt)).toBe('admin.last');
    }
    await dismiss(context, operator, last.name);
    expect((await actorOf(context, last.userId!)).role).toBe('user');
  });

  it('refuses an account at its end and after 90 idle days, and the job disables it', async () => {
    await add('seasonal', 'LEA', { endsAt: context.clock() + 10 * DAY });
    await Promise.all([add('absent'), add('regular')]);
    context.clock.advance(89 * DAY);
    await noteSignIn(context, await read('regular'));
    expect(accountStatus(context, await read('absent'))).toBe('active');
    context.clock.advance(DAY);
    const refusals = () =>
      Promise.all(
        ['seasonal', 'absent'].map((name) => refusalCode(async () => requireUsable(context, await read(name)))),
      );
    expect(await refusals()).toEqual(['account.ended', 'account.idle']);
    expect(accountStatus(context, await enableUser(context, operator, 'patrol'))).toBe('active');

    await disableInactiveOrExpired(context);
    expect(await refusals()).toEqual(['account.ended', 'account.disabled']);
    expect((await auditRecords(context, { user: 'absent' }))[0]).toMatchObject({
      type: 'user.disabled',
      details: { reason: 'idle' },
    });
    expect([(await read('regular')).status, (await read('patrol')).status]).toEqual(['active', 'active']);
    expect(await refusalCode(enableUser(context, operator, 'seasonal'))).toBe('user.ended');
    expect(accountStatus(context, await enableUser(context, operator, 'absent'))).toBe('active');
  });

  it('gives a user name to nobody else, ever', async () => {
    await Promise.all([add('Leaver'), add('maiden')]);
    expect(await refusalCode(add('LEAVER'))).toBe('user.exists');
    for (const name of ['a:USER:b', '../x', '=1+1']) expect(await refusalCode(add(name))).toBe('user.name');
    await removeUser(context, operator, 'leaver');
    await set('maiden', { username: 'married' });
    context.clock.advance(4000 * DAY);
    for (const name of ['leaver', 'Maiden']) expect(await refusalCode(add(name))).toBe('user.name-reserved');
    expect((await set('married', { username: 'maiden' })).username).toBe('maiden');
  });
});
