import { decodeJwt } from 'jose';
import { describe, expect, it } from 'vitest';
import { createUser } from '../../src/accounts/users/user-admin.js';
import { CLAIM } from '../../src/claims/names.js';
import { ADFS } from '../../src/claims/rules/adfs.js';
import { explain } from '../../src/issuance/explain.js';
import { NAME_FORMAT, NAME_ID } from '../../src/tokens/uris.js';
import { configurePartner } from '../../src/trust/partners/configure.js';
import { PRESETS, withPreset } from '../../src/trust/partners/presets.js';
import { showPartner } from '../../src/trust/partners/view.js';
import { affiant } from '../support/command.js';
import { operator } from '../support/context.js';
import { newInstance } from '../support/instance.js';
import { addSampleClient } from '../support/oidc-client.js';
import { refusalOf } from '../support/refusal.js';
import { addSampleApp, responseOn, type SampleApp } from '../support/saml-app.js';
import { addSampleSystem, contentOf } from '../support/system.js';

const MAIL = 'officer@despp.example';
const MAIL_OID = 'urn:oid:0.9.2342.19200300.100.1.3';
const WINDOWS_NAME = 'urn:oasis:names:tc:SAML:1.1:nameid-format:WindowsDomainQualifiedName';

const idp = await newInstance();
const officer = await idp.enroll('officer');

async function signOn(settings: SampleApp['settings'], content = '', after = '') {
  const app = await addSampleApp(idp, { settings, after });
  const response = responseOn(await officer.signIn(app.requestUrl({}, content)));
  const formats = response.all('Attribute').map((one) => one.getAttribute('NameFormat')!.split(':').at(-1));
  return { ...app, ...response, formats, nameIdFormat: response.all('NameID')[0]?.getAttribute('Format') };
}

describe("an app's own attribute names", () => {
  it('take any claim, a constant, or a constant for those with a privilege', async () => {
    const send = [
      'mail=email address',
      `${ADFS.surname}=SurName`,
      `urn:sample:sworn=Sworn Law Enforcement Officer`,
      'urn:sample:youth=Youthful Offender Data',
      'role="a=b, c"',
      'role="armorer" if Weapons Data',
      'role="counsel" if Youthful Offender Data',
      'groups=Privileges',
    ];
    const { claims, formats } = await signOn({ release: [], send });
    expect(claims).toEqual({
      mail: [MAIL],
      [ADFS.surname]: ["O'Sample"],
      'urn:sample:sworn': ['true'],
      role: ['a=b, c', 'armorer'],
      groups: expect.arrayContaining(['Weapons Data', 'Public Data']),
    });
    expect(formats).toEqual(['basic', 'unspecified', 'uri', 'basic', 'basic']);
    expect((await signOn({ release: [], send: [send[0]], nameFormat: 'uri' })).formats).toEqual(['uri']);
  });

  it.each([
    ['Criminal Intelligence Data=Public Data', 'means the privilege'],
    ['https://namespace.example/WeaponsDataIndicator="true"', 'means the privilege'],
    ['gfipm:3.0:user:NewIndicator=Public Data', 'not in the catalog'],
    [`${CLAIM.employerOri}="ZZ0010100"`, 'already means'],
    ['AuthenticatorAssuranceLevel="AAL3"', 'already means'],
    [`${ADFS.methodsReferences}="hardware"`, 'signed in'],
    ['amr="hwk"', 'signed in'],
    ['tenant=north', 'put a constant in double quotes'],
    ['Email Address', 'NAME=CLAIM'],
  ])('cannot be %s', async (mapping, reason) => {
    const refusal = await refusalOf(addSampleApp(idp, { settings: { send: [mapping] } }));
    expect([refusal.field, refusal.message]).toEqual(['send', expect.stringContaining(reason)]);
  });

  it('never pass the ceiling, or what a system may get', async () => {
    const send = ['armed=Weapons Data', 'role="armorer" if Weapons Data', 'groups=Privileges', 'mail=Email Address'];
    const { entityId: audience } = await addSampleApp(idp, { settings: { release: [], send } });
    const system = await addSampleSystem(idp, { audiences: [audience], claims: ['Public Data'] });
    expect(contentOf(await system.token({ audience })).values).toEqual({ groups: ['Public Data'] });

    await createUser(idp, operator, {
      username: 'moved',
      agency: 'DESPP',
      privileges: ['Weapons Data', 'Public Data'],
    });
    await idp.store.write((tx) =>
      tx.updateTable('users').set({ agency: 'DMV' }).where('username', '=', 'moved').execute(),
    );
    const { claims, withheld } = await explain(idp, operator, 'moved', audience);
    expect(claims).toMatchObject([{ type: 'groups', value: 'Public Data' }]);
    expect(Object.fromEntries(withheld.map(({ label, reason }) => [label, reason]))).toMatchObject({
      'Public Data': 'It is sent only as groups.',
      'Weapons Data': expect.stringContaining('above the ceiling'),
    });
  });
});

describe('standard names in metadata', () => {
  const requests = `<AttributeConsumingService index="0"><ServiceName xml:lang="en">Sample</ServiceName>
    <RequestedAttribute Name="${MAIL_OID}"/><RequestedAttribute Name="${ADFS.upn}"/><RequestedAttribute Name="urn:oid:1.2.3"/>
    <RequestedAttribute Name="urn:mace:dir:attribute-def:sn" NameFormat="${NAME_FORMAT.basic}"/></AttributeConsumingService>`;
  const noticesOf = async (entityId: string) => (await showPartner(idp, operator, 'app', entityId)).notices;

  it('are served in the format asked for, and the others are reported', async () => {
    const { claims, formats, entityId } = await signOn({}, '', requests);
    expect(claims).toMatchObject({
      [MAIL_OID]: [MAIL],
      [ADFS.upn]: [MAIL],
      'urn:mace:dir:attribute-def:sn': ["O'Sample"],
    });
    expect(formats.slice(-3)).toEqual(['uri', 'unspecified', 'basic']);
    expect(await noticesOf(entityId)).toEqual([expect.stringContaining('requests urn:oid:1.2.3')]);
  });

  it('yield to a release list, and can be turned off', async () => {
    const listed = await signOn({ release: ['Email Address'] }, '', requests);
    expect(Object.keys(listed.claims)).toEqual(['EmailAddressText', MAIL_OID]);
    const off = await signOn({ standardNames: false }, '', requests);
    expect([off.claims[MAIL_OID], (await noticesOf(off.entityId))[0]]).toEqual([
      undefined,
      expect.stringContaining('Turn on'),
    ]);
  });
});

describe('the NameID', () => {
  const policy = (format: string) => `<samlp:NameIDPolicy Format="${format}"/>`;
  const windows = { nameIdFrom: 'windowsaccountname', nameIdFromFormat: WINDOWS_NAME };

  it.each([
    [{ nameIdFrom: 'Email Address' }, '', MAIL, NAME_ID.email],
    [{ nameIdFrom: 'LocalId' }, '', 'officer', NAME_ID.unspecified],
    [{ nameIdFrom: 'uid' }, policy(NAME_ID.persistent), 'officer', NAME_ID.persistent],
    [{ nameIdFrom: 'LocalId' }, policy(NAME_ID.email), MAIL, NAME_ID.email],
    [{ nameIdFrom: 'LocalId' }, policy(NAME_ID.transient), expect.stringMatching(/^_/), NAME_ID.transient],
    [windows, policy(WINDOWS_NAME), 'CISS\\officer', WINDOWS_NAME],
  ])('follows %o and the request %s', async (settings, request, value, format) => {
    const { nameId, nameIdFormat } = await signOn(settings, request);
    expect([nameId, nameIdFormat]).toEqual([value, format]);
  });

  it('is never a claim that two users can share, and is refused where the account has none', async () => {
    const { entityId } = await addSampleApp(idp, { settings: { nameIdFrom: 'Primary SID' } });
    expect((await explain(idp, operator, 'officer', entityId)).refusal?.code).toBe('name-id.no-value');
    for (const nameIdFrom of ['Last Name', 'EmployeeId']) {
      expect((await refusalOf(configurePartner(idp, operator, 'app', entityId, { nameIdFrom }))).message).toContain(
        'Two users',
      );
    }
  });

  it.each([
    ['OFFICER@despp.example', 'Success'],
    ['Officer', 'Success'],
    ['ciss\\officer', 'Success'],
    ['CT:IDP:CISS:USER:officer', 'Success'],
    ['clerk@jud.example', 'UnknownPrincipal'],
    ["O'Sample", 'UnknownPrincipal'],
  ])('for a request about %s gives %s', async (name, status) => {
    expect((await signOn({}, `<saml:Subject><saml:NameID>${name}</saml:NameID></saml:Subject>`)).status.at(-1)).toBe(
      status,
    );
  });
});

it('serves an OpenID client with the same settings, and explains its real subject', async () => {
  const named = await addSampleClient(idp, {}, { send: ['unit=Agency ID'], nameIdFrom: 'LocalId' });
  expect(decodeJwt((await named.tokens(officer)).id_token)).toMatchObject({ sub: 'officer', unit: ['DESPP'] });
  const plain = await addSampleClient(idp);
  const { nameId } = await explain(idp, operator, 'officer', plain.clientId);
  expect(decodeJwt((await plain.tokens(officer)).id_token).sub).toBe(nameId!.value);
  expect((await refusalOf(addSampleClient(idp, {}, { send: ['sub=First Name'] }))).message).toContain(
    'field of the token',
  );
});

it.each(PRESETS)('the preset $id gives a token with exactly its attributes', async (preset) => {
  const { status, claims } = await signOn(withPreset(preset, {}));
  expect([status, Object.keys(claims)]).toEqual([['Success'], preset.send.map((mapping) => mapping.split('=')[0])]);
});

it('adds an app by command, shows its set-up values, and tries a change', async () => {
  const run = (...args: string[]) => affiant(idp.home, ['apps', ...args]);
  const entity = 'urn:amazon:webservices';
  const role = 'https://aws.amazon.com/SAML/Attributes/Role="arn:a,arn:b" if Weapons Data';
  expect((await run('add', '--preset', 'aws', '--send', role, '--agencies', 'DESPP,LEA')).stderr).toContain('untested');
  const { setup } = JSON.parse((await run('show', entity, '--json')).stdout);
  expect(setup).toMatchObject({ entityId: idp.entityId, certificate: idp.signingCertificate });

  const tried = await run('set', entity, '--require', 'Criminal Intelligence Data', '--dry-run');
  expect(tried.stderr).toMatch(/lose access: .*officer.*nobody could get in/s);
  const page = await officer.signIn(setup.start);
  expect(page.forms[0].action).toBe('https://signin.aws.amazon.com/saml');
  expect(Object.values(responseOn(page).claims)).toEqual([[MAIL], ['arn:a,arn:b']]);
  expect((await run('add', '--entity', 'urn:sample:x', '--acs', 'app.example/acs')).stderr).toContain(
    'Give a return address',
  );
});
