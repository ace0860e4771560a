import { beforeAll, expect, it } from 'vitest';
import { updateAgencies } from '../../../src/accounts/agencies/agency-admin.js';
import { appoint } from '../../../src/accounts/roles/administrators.js';
import { URN } from '../../../src/accounts/scim/resource.js';
import { issueScimToken, revokeScimToken, scimTokenFindings } from '../../../src/accounts/scim/tokens.js';
import { createUser, disableUser, updateUser } from '../../../src/accounts/users/user-admin.js';
import { requireUser } from '../../../src/accounts/users/users.js';
import { DAY } from '../../../src/platform/util/time.js';
import { addSystem } from '../../../src/trust/partners/add.js';
import { removePartner } from '../../../src/trust/partners/configure.js';
import { auditRecords, operator } from '../../support/context.js';
import { privilegesOf } from '../../support/directory.js';
import { describeOnBothEngines } from '../../support/engines.js';
import { type Instance, newInstance } from '../../support/instance.js';
import { refusalCode } from '../../support/refusal.js';
import { addSampleApp } from '../../support/saml-app.js';
import { addSampleSystem, connect, contentOf, SERVICE } from '../../support/system.js';

describeOnBothEngines('SCIM', (engine) => {
  let idp: Instance;
  let system: Awaited<ReturnType<typeof addSampleSystem>>;
  beforeAll(async () => {
    idp = await newInstance({ engine });
    await addSampleApp(idp, { entityId: SERVICE, settings: { release: 'all' } });
    system = await addSampleSystem(idp, { scim: true, agencies: ['DESPP', 'DMV'] });
  });

  async function scim(method: string, path: string, json?: unknown, { browser = system.browser, headers = {} } = {}) {
    const body = typeof json === 'string' ? json : JSON.stringify(json);
    const page = await browser.send(`${idp.backChannel}/scim/v2${path}`, {
      method,
      body,
      headers: { 'content-type': 'application/scim+json', ...headers },
    });
    return { ...page, json: page.body ? JSON.parse(page.body) : undefined };
  }
  const fault = async (...request: Parameters<typeof scim>) => {
    const { status, json } = await scim(...request);
    expect(json).toMatchObject({ schemas: ['urn:ietf:params:scim:api:messages:2.0:Error'], status: String(status) });
    return [status, json.scimType, /\(([\w.-]+), reference/.exec(json.detail)![1]].filter(Boolean).join(' ');
  };
  const find = async (endpoint: string, filter: string) =>
    (await scim('GET', `/${endpoint}?filter=${encodeURIComponent(filter)}`)).json.Resources;
  const patch = (...Operations: object[]) => ({
    schemas: ['urn:ietf:params:scim:api:messages:2.0:PatchOp'],
    Operations,
  });
  const userOf = (userName: string, more = {}) => ({
    schemas: [URN.user],
    userName,
    name: { givenName: 'Pat', familyName: 'Sample' },
    emails: [{ primary: true, type: 'work', value: `${userName}@sample.test` }],
    phoneNumbers: [{ type: 'work', value: '860-555-0100' }],
    [URN.affiant]: { agency: 'DESPP' },
    ...more,
  });
  const add = async (userName: string, more = {}) =>
    (await scim('POST', '/Users', userOf(userName, more))).json.id as string;
  const groupPath = async (name: string) => `/Groups/${(await find('Groups', `displayName eq "${name}"`))[0].id}`;
  const idOf = async (name: string) => (await requireUser(idp.store.read, name)).id;

  it('takes a bearer token for SCIM alone, until it expires or is revoked or its system goes', async () => {
    const entityId = 'urn:sample:cloud';
    await addSystem(idp, operator, entityId, [], { scim: true, agencies: ['JUD'], audiences: [SERVICE] });
    const as = (token: string) => ({ browser: idp.browser(), headers: { authorization: `bearer ${token}` } });
    const refused = (token: string) => fault('GET', '/Users', undefined, as(token));
    const issue = (days?: number) => issueScimToken(idp, operator, entityId, days);
    const [short, revoked, last] = [await issue(1), await issue(), await issue()];

    expect((await scim('GET', '/Users', undefined, as(short.token))).json.Resources).toMatchObject([
      { userName: 'clerk' },
    ]);
    const { browser, headers } = as(short.token);
    expect((await browser.send(`${idp.backChannel}/scim/v2/Users`)).body).toMatch(/Bearer.*certificate\.missing/);
    expect((await browser.send(`${idp.backChannel}/sts/assertions`, { method: 'POST', headers })).body).toContain(
      'certificate.missing',
    );
    expect(JSON.stringify(await idp.store.read.selectFrom('scim_tokens').selectAll().execute())).not.toContain(
      short.token,
    );
    expect(await refusalCode(issue(366))).toBe('value.invalid');
    expect(await refusalCode(issueScimToken(idp, operator, SERVICE))).toBe('scim.not-allowed');

    await revokeScimToken(idp, operator, entityId, revoked.id);
    expect([await refused(revoked.token), await refused('guess')]).toEqual(['401 scim.token', '401 scim.token']);
    idp.clock.advance(DAY);
    expect(await refused(short.token)).toBe('401 scim.token');
    idp.clock.advance(160 * DAY);
    expect(await scimTokenFindings(idp)).toMatchObject([{ entityId, severity: 'warning' }]);
    idp.clock.advance(-161 * DAY);
    await removePartner(idp, operator, 'system', entityId);
    await addSystem(idp, operator, entityId, [], { scim: true, agencies: ['JUD'] });
    expect(await refused(last.token)).toBe('401 scim.token');
  });

  it('pages and filters the users of its own agencies', async () => {
    const names = async (filter: string) => (await find('Users', filter)).map((user) => user.userName).join();
    expect((await scim('GET', '/Users?startIndex=2&count=1&attributes=userName,name.givenName')).json).toEqual({
      schemas: ['urn:ietf:params:scim:api:messages:2.0:ListResponse'],
      totalResults: 2,
      startIndex: 2,
      itemsPerPage: 1,
      Resources: [
        { schemas: expect.any(Array), id: await idOf('registrar'), userName: 'registrar', name: { givenName: 'Inés' } },
      ],
    });
    expect((await scim('POST', '/Users/.search', { filter: 'userName pr', count: 0 })).json).toMatchObject({
      totalResults: 2,
      Resources: [],
    });
    expect(await names('USERNAME Eq "Officer" or userName eq "officer" or userName eq "clerk"')).toBe('officer');
    expect(await names('emails[type eq "work"].value ew "DMV.example"')).toBe('registrar');
    expect(await names(`not (${URN.affiant}:agency eq "DMV") and active eq true and title eq null`)).toBe('officer');
    expect(await names(`name.familyName co "o'sample" or externalId eq "\\u0000"`)).toBe('officer');
    expect(await names('externalId eq "\\u0000"')).toBe('');
    expect(await fault('GET', '/Users?filter=userName%20eq')).toBe('400 invalidFilter scim.invalid-filter');
  });

  it("follows Entra ID's requests, and each shows in the next token", async () => {
    const sent = userOf('entra', {
      externalId: 'E-1',
      active: 'True',
      roles: [],
      [URN.affiant]: undefined,
      [URN.enterprise]: { organization: 'ZZ0020100' },
    });
    const { status, headers, json } = await scim('POST', '/Users', sent);
    expect([status, headers.location, headers['content-type']]).toEqual([
      201,
      json.meta.location,
      'application/scim+json; charset=utf-8',
    ]);
    expect([await find('Users', 'externalId eq "E-1"'), await find('Users', 'externalId eq "e-1"')]).toEqual([
      [json],
      [],
    ]);

    const path = `/Users/${json.id}`;
    await scim(
      'PATCH',
      path,
      patch(
        { op: 'Replace', path: 'emails[type eq "work"].value', value: 'new@sample.test' },
        { op: 'Add', path: 'phoneNumbers[type eq "mobile"].value', value: '860-555-0199' },
        { op: 'Add', path: `${URN.enterprise}:manager`, value: 'someone' },
        {
          op: 'Replace',
          value: { 'name.familyName': 'Renamed', [`${URN.affiant}:AssignmentAgencyORI`]: ['ZZ0010100'] },
        },
      ),
    );
    const group = await groupPath('Public Data');
    const members = [{ $ref: null, value: json.id }];
    expect((await scim('PATCH', group, patch({ op: 'Add', path: 'members', value: members }))).status).toBe(204);
    const values = async () => contentOf(await system.token({ user: 'entra' })).values;
    expect(await values()).toMatchObject({
      GivenName: ['Pat'],
      SurName: ['Renamed'],
      EmailAddressText: ['new@sample.test'],
      TelephoneNumber: ['860-555-0100'],
      AssignmentAgencyORI: ['ZZ0010100'],
      PublicDataSelfSearchHomePrivilegeIndicator: ['true'],
    });
    expect(await find('Groups', `members[value eq "${json.id}"]`)).toMatchObject([{ displayName: 'Public Data' }]);
    expect((await scim('GET', `${group}?excludedAttributes=members`)).json).not.toHaveProperty('members');

    await scim('PATCH', group, patch({ op: 'Remove', path: 'members', value: members }));
    expect(await values()).not.toHaveProperty('PublicDataSelfSearchHomePrivilegeIndicator');
    expect(await privilegesOf(idp, 'officer')).toContain('Public Data');
    await scim('PATCH', path, patch({ op: 'Replace', path: 'active', value: 'False' }));
    expect(await system.refusal({ user: 'entra' })).toBe('account.disabled');
    expect((await auditRecords(idp, { user: 'entra', type: 'user.disabled' }))[0].actor).toBe(system.entityId);
    expect([(await scim('DELETE', path)).status, await fault('GET', path)]).toEqual([204, '404 scim.not-found']);
  });

  it("follows Okta's requests", async () => {
    const id = await add('okta', {
      password: 'never kept',
      groups: [],
      title: 'Trooper',
      [URN.affiant]: { agency: 'DESPP', endDate: '2099-01-31' },
    });
    const { json } = await scim(
      'PUT',
      `/Users/${id}`,
      userOf('okta', { id, displayName: 'Pat S.', [URN.affiant]: undefined }),
    );
    expect([json.title, json.displayName, json[URN.affiant]]).toEqual([
      undefined,
      'Pat S.',
      { agency: 'DESPP', endDate: '2099-01-31' },
    ]);

    const pushed = await scim('POST', '/Groups', { displayName: 'criminal history data', members: [] });
    const group = `/Groups/${pushed.json.id}`;
    await scim(
      'PATCH',
      group,
      patch({ op: 'replace', value: { id: pushed.json.id, displayName: 'Criminal History Data' } }),
    );
    await scim('PUT', group, {
      displayName: 'Criminal History Data',
      members: [{ value: id }, { value: await idOf('registrar') }],
    });
    await scim(
      'PATCH',
      await groupPath('Youthful Offender Data'),
      patch({ op: 'add', path: 'members', value: [{ value: id, display: 'okta' }] }),
    );
    expect(await privilegesOf(idp, 'okta')).toEqual(['Criminal History Data', 'Youthful Offender Data']);
    await scim('PATCH', group, patch({ op: 'remove', path: `members[value eq "${id}"]` }));
    expect([await privilegesOf(idp, 'okta'), (await scim('GET', group)).json.members]).toMatchObject([
      [],
      [{ display: 'registrar' }],
    ]);
    await scim('DELETE', group);
    expect((await scim('GET', group)).json.members).toEqual([]);
    expect((await scim('PATCH', `/Users/${id}`, patch({ op: 'replace', value: { active: false } }))).json.active).toBe(
      false,
    );
  });

  it('grants nothing above a ceiling, and then grants nobody', async () => {
    const value = [{ value: await add('first') }, { value: await idOf('registrar') }];
    expect(await fault('PATCH', await groupPath('Weapons Data'), patch({ op: 'add', path: 'members', value }))).toBe(
      '400 invalidValue ceiling.exceeded',
    );
    expect(await privilegesOf(idp, 'first')).toEqual([]);
    expect(await fault('POST', '/Groups', { displayName: 'Criminal Justice Data Agency Edit' })).toBe(
      '400 invalidValue scim.invalid-value',
    );
    const smuggled = { agency: 'DMV', WeaponsDataIndicator: true, EmployerORI: 'ZZ0020100' };
    expect(await fault('POST', '/Users', userOf('second', { [URN.affiant]: smuggled }))).toBe(
      '400 invalidValue scim.invalid-value',
    );
    const groups = [{ value: (await groupPath('Weapons Data')).slice(8) }];
    await add('second', { groups, [URN.affiant]: { agency: 'DMV' } });
    expect(await privilegesOf(idp, 'second')).toEqual([]);
  });

  it('speaks for no other agency, directory or administrator', async () => {
    const [clerk, own] = [await idOf('clerk'), await add('own')];
    const rename = patch({ op: 'replace', path: 'name.givenName', value: 'X' });
    for (const method of ['GET', 'DELETE']) expect(await fault(method, `/Users/${clerk}`)).toBe('404 scim.not-found');
    expect(await fault('POST', '/Users', userOf('other', { [URN.affiant]: { agency: 'JUD' } }))).toBe(
      '403 access.agency',
    );
    expect(
      await fault('PATCH', `/Users/${own}`, patch({ op: 'replace', path: `${URN.affiant}:agency`, value: 'JUD' })),
    ).toBe('403 access.agency');
    const group = await groupPath('Government Data');
    expect(await fault('PUT', group, { members: [{ value: clerk }] })).toBe('400 invalidValue scim.invalid-value');
    await scim('DELETE', await groupPath('Public Data'));
    expect(await privilegesOf(idp, 'clerk')).toEqual(['Public Data']);

    const kept = await createUser(idp, operator, {
      username: 'kept',
      agency: 'DESPP',
      source: 'directory:Sample',
      externalId: '1',
    });
    expect(await fault('PATCH', `/Users/${kept.id}`, rename)).toBe('403 access.kept-elsewhere');
    await appoint(idp, operator, 'own', { role: 'system', agencies: 'all' });
    expect((await scim('PATCH', `/Users/${own}`, rename)).json.name.givenName).toBe('X');
    for (const path of ['userName', 'emails[type eq "work"].value']) {
      const handOver = patch({ op: 'replace', path, value: 'mine@sample.test' });
      expect(await fault('PATCH', `/Users/${own}`, handOver)).toBe('403 access.outranked');
    }
    expect(await fault('POST', '/Users', userOf('twin', { emails: [{ value: 'clerk@jud.example' }] }))).toBe(
      '409 uniqueness user.address',
    );
  });

  it('takes a privilege from an administrator who left its Group, and from no account that is kept elsewhere', async () => {
    const more = { agency: 'DESPP', privileges: ['Weapons Data'] };
    await createUser(idp, operator, { username: 'armorer', ...more });
    await appoint(idp, operator, 'armorer', { role: 'agency', agencies: ['DESPP'] });
    await addSystem(idp, operator, 'urn:sample:other', [], { scim: true, agencies: ['DESPP'] });
    const theirs = await createUser(idp, operator, { username: 'theirs', source: 'scim:urn:sample:other', ...more });
    await scim('PUT', await groupPath('Weapons Data'), { members: [] });
    expect([await privilegesOf(idp, 'armorer'), await privilegesOf(idp, 'theirs')]).toEqual([[], ['Weapons Data']]);
    expect(await fault('PUT', await groupPath('Public Data'), { members: [{ value: theirs.id }] })).toBe(
      '400 invalidValue scim.invalid-value',
    );
  });

  it('admits only a registered system that may provision', async () => {
    expect(await fault('GET', '/Users', undefined, await addSampleSystem(idp))).toBe('403 access.scim');
    expect(await fault('GET', '/Users', undefined, connect(idp))).toMatch(/^40[13] /);
  });

  it('names what is wrong with a request, and changes nothing', async () => {
    const path = `/Users/${await add('steady', { externalId: 'S' })}`;
    const { json, headers } = await scim('GET', path);
    const good = { op: 'replace', path: 'title', value: 'X' };
    expect(await fault('POST', '/Users', userOf('STEADY'))).toBe('409 uniqueness user.exists');
    expect(await fault('POST', '/Users', userOf('another', { externalId: 'S' }))).toBe(
      '409 uniqueness user.external-id',
    );
    expect(await fault('POST', '/Users', userOf('another', { [URN.affiant]: {} }))).toBe(
      '400 invalidValue scim.invalid-value',
    );
    expect(await fault('POST', '/Users', '{')).toBe('400 invalidSyntax request.malformed');
    expect(await fault('PATCH', path, patch(good, { op: 'remove' }))).toBe('400 noTarget scim.no-target');
    expect(await fault('PATCH', path, patch(good, { op: 'add', path: '__proto__.x', value: 1 }))).toBe(
      '400 invalidPath scim.invalid-path',
    );
    expect(await fault('PATCH', path, patch(good, { op: 'add', path: 'groups', value: [] }))).toBe(
      '400 mutability scim.mutability',
    );
    expect(await fault('PATCH', path, patch(good, { op: 'replace', path: 'emails', value: [{ value: 'x' }] }))).toBe(
      '400 invalidValue value.invalid',
    );
    expect(await fault('PATCH', path, patch(good), { headers: { 'if-match': 'W/"0"' } })).toBe('412 scim.stale');
    expect(await fault('PUT', '/Users', {})).toBe('405 scim.method');
    expect(await fault('POST', '/Bulk', {})).toBe('501 scim.unsupported');
    expect((await scim('PUT', path, json, { headers: { 'if-match': headers.etag } })).json).toEqual(json);
  });

  it('describes itself', async () => {
    expect((await scim('GET', '/ServiceProviderConfig')).json).toMatchObject({
      patch: { supported: true },
      filter: { maxResults: 200 },
    });
    const types = (await scim('GET', '/ResourceTypes')).json.Resources;
    expect(types.map((type) => type.endpoint)).toEqual(['/Users', '/Groups']);
    for (const urn of Object.values(URN)) {
      expect((await scim('GET', `/Schemas/${urn}`)).json.attributes).not.toHaveLength(0);
    }
  });

  it('stores a mobile number beside the one for work', async () => {
    const path = `/Users/${await add('roaming')}`;
    await scim(
      'PATCH',
      path,
      patch({ op: 'Add', path: 'phoneNumbers[type eq "mobile"].value', value: '860-555-0177' }),
    );
    expect((await scim('GET', path)).json.phoneNumbers).toMatchObject([
      { type: 'work', value: '860-555-0100' },
      { type: 'mobile', value: '860-555-0177' },
    ]);
  });

  it('gives back what no claim holds to the client that wrote it, and keeps it out of the account', async () => {
    const custom = 'urn:sample:hr:2.0:user';
    const addresses = [{ type: 'work', streetAddress: '1 Sample Street' }];
    const path = `/Users/${await add('detailed', { addresses, password: 'never kept', [custom]: { shift: 'B' } })}`;
    const before = (await scim('GET', path)).json;
    const { json } = await scim(
      'PATCH',
      path,
      patch(
        { op: 'Add', path: 'phoneNumbers[type eq "home"].value', value: '860-555-0111' },
        { op: 'Add', path: 'emails[type eq "home"].value', value: 'private@sample.test' },
        { op: 'Add', path: `${URN.enterprise}:costCenter`, value: '417' },
        { op: 'Replace', value: { preferredLanguage: 'es' } },
      ),
    );
    expect((await scim('GET', path)).json).toEqual(json);
    expect(json).toMatchObject({
      addresses,
      preferredLanguage: 'es',
      phoneNumbers: [{ type: 'work' }, { type: 'home', value: '860-555-0111' }],
      [URN.enterprise]: { costCenter: '417' },
      [custom]: { shift: 'B' },
    });
    expect(json.schemas).toEqual(expect.arrayContaining([URN.enterprise, custom]));
    expect(json.meta.version).not.toBe(before.meta.version);
    expect(await find('Users', 'preferredLanguage eq "es"')).toMatchObject([{ userName: 'detailed' }]);
    const rows = await idp.store.read.selectFrom('scim_attributes').selectAll().execute();
    expect(JSON.stringify(rows)).not.toContain('never kept');
    const other = await addSampleSystem(idp, { scim: true, agencies: ['DESPP'] });
    expect((await scim('GET', path, undefined, other)).json).not.toHaveProperty('addresses');

    await scim('PATCH', path, patch({ op: 'Remove', path: 'emails[type eq "work"]' }));
    expect(JSON.stringify(await requireUser(idp.store.read, 'detailed'))).not.toMatch(/@sample|0111|Street/);
    expect((await scim('PUT', path, userOf('detailed'))).json).not.toHaveProperty('addresses');
  });

  it('refuses what it cannot store, unless the request also disables the user', async () => {
    const path = `/Users/${await add('misspelt')}`;
    const misspelt = { op: 'add', path: `${URN.affiant}:endDat`, value: '2090-01-31' };
    const large = { op: 'add', path: 'nickName', value: 'x'.repeat(17_000) };
    expect(await fault('PATCH', path, patch(misspelt))).toBe('400 invalidValue scim.invalid-value');
    expect(await fault('PATCH', path, patch(large))).toContain('limit.size');
    const { json } = await scim('PATCH', path, patch(large, { op: 'replace', path: 'active', value: false }));
    expect([json.active, json.nickName]).toEqual([false, undefined]);
  });

  it.each([
    ['invalid', { op: 'Replace', path: 'emails[type eq "work"].value', value: 'none' }],
    ['taken', { op: 'Replace', path: 'userName', value: 'clerk' }],
    ['foreign', { op: 'Replace', path: `${URN.affiant}:agency`, value: 'JUD' }],
    ['unreadable', { op: 'Add', path: `${URN.affiant}:endDate`, value: 'yesterday' }],
    ['unmatched', { op: 'Replace', path: 'emails[type co "home"].value', value: 'pat@home.test' }],
  ])('disables a user who has left, though the request also has a value that is %s', async (name, bad) => {
    const path = `/Users/${await add(name)}`;
    const leaves = patch(bad, { op: 'Replace', path: 'active', value: 'False' });
    expect((await scim('PATCH', path, leaves)).json).toMatchObject({ active: false, userName: name });
    expect((await auditRecords(idp, { user: name }))[0]).toMatchObject({ type: 'user.disabled' });
    expect((await scim('PATCH', path, leaves)).status).toBeGreaterThanOrEqual(400);
  });

  it('disables a user by a PUT that is otherwise refused', async () => {
    const path = `/Users/${await add('retired')}`;
    const { json } = await scim('PUT', path, userOf('retired', { active: false, emails: [{ value: 'none' }] }));
    expect(json).toMatchObject({ active: false, emails: [{ value: 'retired@sample.test' }] });
  });

  it('takes a member out of a Group while the ceiling withholds its privilege, so that it does not come back', async () => {
    const members = [{ value: await add('dormant') }];
    const path = await groupPath('Weapons Data');
    await scim('PATCH', path, patch({ op: 'Add', path: 'members', value: members }));
    await updateAgencies(idp, operator, [{ id: 'DESPP', disallow: ['Weapons Data'] }]);
    const removed = await scim('PATCH', path, patch({ op: 'Remove', path: 'members', value: members }));
    const added = await scim('PATCH', path, patch({ op: 'Add', path: 'members', value: members }));
    await updateAgencies(idp, operator, [{ id: 'DESPP', allow: ['Weapons Data'] }]);
    expect([removed.status, added.status, await privilegesOf(idp, 'dormant')]).toEqual([204, 400, []]);
  });

  it('takes over the users of a system that is gone, or that does not speak for their new agency', async () => {
    const entityId = 'urn:sample:former';
    await addSystem(idp, operator, entityId, [], { scim: true, agencies: ['DESPP'] });
    const kept = (username: string) =>
      createUser(idp, operator, { username, agency: 'DESPP', source: `scim:${entityId}`, externalId: username });
    const [mover, orphan] = [await kept('mover'), await kept('orphan')];
    const leaves = patch({ op: 'replace', value: { active: false } });
    expect(await fault('PATCH', `/Users/${mover.id}`, leaves)).toBe('403 access.kept-elsewhere');

    await updateUser(idp, operator, 'mover', { agency: 'DMV' });
    expect((await scim('PATCH', `/Users/${mover.id}`, leaves)).json).toMatchObject({ active: false });
    await removePartner(idp, operator, 'system', entityId);
    expect((await scim('PATCH', `/Users/${orphan.id}`, leaves)).json).toMatchObject({ active: false });
  });

  it('applies the rest of a PUT to a user whom an administrator disabled, and says that they still are', async () => {
    const path = `/Users/${await add('suspended')}`;
    await disableUser(idp, operator, 'suspended');
    const { json } = await scim('PUT', path, userOf('suspended', { active: true, title: 'Trooper' }));
    expect(json).toMatchObject({ active: false, title: 'Trooper' });
  });
});
