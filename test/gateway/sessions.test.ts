/** An administrator's "stop" reaches the gateway, and nobody passes there for somebody else. */
import { beforeAll, describe, expect, it } from 'vitest';
import { requireAgency } from '../../src/accounts/agencies/agencies.js';
import { createUser, disableUser, enableUser, updateUser } from '../../src/accounts/users/user-admin.js';
import { endUserSessions } from '../../src/authn/sessions/session-admin.js';
import { CLAIM } from '../../src/claims/names.js';
import { ADFS } from '../../src/claims/rules/adfs.js';
import { loadServiceProvider } from '../../src/gateway/saml/service-provider.js';
import type { ScriptedBrowser } from '../../src/operations/demo/scripted-browser.js';
import { HOUR, MINUTE } from '../../src/platform/util/time.js';
import { writeCrl } from '../../src/platform/x509/crl-write.js';
import { ownMetadata } from '../../src/protocols/metadata/publish.js';
import { CONTEXT_CLASS, contextClassNamed } from '../../src/tokens/uris.js';
import { revokeCertificates } from '../../src/trust/certificates/administer.js';
import { publishedCertificates } from '../../src/trust/keys/keyring.js';
import { activateKey, publishKey } from '../../src/trust/keys/rollover.js';
import { addFromMetadata } from '../../src/trust/partners/add.js';
import { configurePartner } from '../../src/trust/partners/configure.js';
import { affiant } from '../support/command.js';
import { auditRecords, operator } from '../support/context.js';
import { describeOnBothEngines, newDatabase } from '../support/engines.js';
import { newInstance, reasonOn } from '../support/instance.js';
import { describeWith } from '../support/needs.js';
import { testCa, testCertificate, testSigner } from '../support/pki.js';
import { addSampleSystem, SERVICE } from '../support/system.js';
import { XMLSEC } from '../support/xmlsec.js';
import { MISE, miseAssertion, miseFiles, miseLogin, miseSystem } from './mise-peer.js';
import { mockIdp, type Said } from './mock-idp.js';
import { newClient, openStream, startBackEnd, startTestGateway, type TestGateway, tls } from './support.js';

const backEnd = await startBackEnd();
const [town, county] = [await mockIdp('town'), await mockIdp('county')];
const { cert, key } = await testSigner('Sample gateway', 3);
const files = { 'saml.pem': cert + key, 'town.xml': town.metadata, 'county.xml': county.metadata };
const keys = { cert: 'saml.pem' };
const resources = [
  { name: 'Open', path: '/open', upstream: backEnd.url, allow: 'anyone' },
  { name: 'Arrests', path: '/arrests', upstream: backEnd.url, allow: 'Criminal Justice Data' },
];

const idp = await newInstance({ host: 'idp.localhost' });
const shared = await startTestGateway(
  { saml: { idps: ['idp.xml', 'town.xml'], keys }, resources },
  { ...files, 'idp.xml': await ownMetadata(idp, 'saml') },
  idp.home,
);
const { metadata } = await loadServiceProvider(shared, shared.settings.resources);
await addFromMetadata(idp, operator, 'app', { bytes: Buffer.from(metadata) });

async function newOfficer(username: string) {
  const attributes = {
    GivenName: 'Pat',
    SurName: 'Sample',
    TelephoneNumber: '860-555-0100',
    EmailAddressText: `${username}@sample.example`,
  };
  await createUser(idp, operator, { username, agency: 'DESPP', attributes, privileges: ['Criminal Justice Data'] });
}

describe("in the identity provider's home", () => {
  async function signedIn(username: string) {
    await newOfficer(username);
    const { browser, signIn } = await idp.enroll(username, { ca: tls.ca });
    const start = `${shared.url}/gateway/sign-in?target=/arrests&idp=${encodeURIComponent(idp.entityId)}`;
    expect((await browser.submit(await browser.relay(await signIn(start)))).body).toBe('ok');
    return browser;
  }
  const statusOf = async (browser: ScriptedBrowser, path = '/arrests') =>
    (await browser.send(shared.url + path)).status;

  it.each<[string, (username: string) => Promise<unknown>]>([
    ['disabled', (username) => disableUser(idp, operator, username)],
    ['signed-out', (username) => endUserSessions(idp, operator, username)],
    ['revoked', (username) => revokeCertificates(idp, operator, username)],
  ])('ends the session of a %s user with the next request', async (username, stop) => {
    const browser = await signedIn(username);
    await stop(username);
    expect(await statusOf(browser)).toBe(303);
    const [record] = await auditRecords(idp, { type: 'gateway.signed-out' });
    expect(record.details.reason).toMatch(/^(session\.ended|account\.disabled|certificate\.revoked)$/);
    expect(record).toMatchObject({ user: username, agency: expect.any(String), userId: expect.any(String) });
  });

  it('shows a removed privilege at once, also in an open stream, and files the reads under the agency', async () => {
    const browser = await signedIn('demoted');
    shared.clock.advance(11 * MINUTE);
    const { closed } = await openStream(backEnd, browser, `${shared.url}/arrests`);
    await updateUser(idp, operator, 'demoted', { privileges: [] });
    expect([await statusOf(browser), await statusOf(browser, '/open'), await closed]).toEqual([403, 200, 'cut off']);
    shared.clock.advance(-11 * MINUTE);
    expect((await auditRecords(idp, { type: 'resource.accessed', user: 'demoted' }))[0]).toMatchObject({
      agency: 'DESPP',
      details: { subject: 'CT:IDP:CISS:USER:demoted' },
    });
  });

  it.each<Said>([
    { claims: { [CLAIM.federationId]: 'CT:IDP:CISS:USER:officer' } },
    { claims: { [CLAIM.identityProviderId]: 'ct:tib:ciss:IDP:Town' } },
    { nameId: 'ct:idp:ciss:user:officer' },
    { nameId: 'Demoted@sample.example' },
  ])("refuses a partner's user who passes for ours: %j", async (said) => {
    expect(reasonOn(await town.respond(shared, newClient(), said))).toBe('access.agency');
  });

  it("keeps our user's address out of a partner's claims", async () => {
    for (const [address, sent] of [['demoted@sample.example'], ['alex@town.example', 'alex@town.example']]) {
      const browser = newClient();
      await town.signIn(shared, browser, { claims: { [CLAIM.email]: address } });
      expect(await statusOf(browser, '/open')).toBe(200);
      expect(backEnd.last().headers['affiant-claim-emailaddresstext']).toBe(sent);
    }
  });

  it('follows a key rollover without new metadata', async () => {
    await activateKey(idp, operator, await publishKey(idp, operator, { purpose: 'signing' }));
    expect(await statusOf(await signedIn('later'))).toBe(200);
  });
});

describeWith(XMLSEC, "MISE in the identity provider's home", () => {
  it("checks the account that a system names, and that it is the system's to name", async () => {
    const [ours, foreign] = [await miseSystem('ours'), await miseSystem('foreign')];
    await addSampleSystem(idp, { entityId: ours.entityId });
    const resource = { name: 'Search', path: '/search', upstream: backEnd.url, accept: 'mise' };
    const { url } = await startTestGateway(
      { mise: MISE, resources: [resource] },
      await miseFiles([ours, foreign]),
      idp.home,
    );
    await newOfficer('sailor');
    const attributes = { [CLAIM.electronicIdentityId]: 'CT:IDP:CISS:USER:sailor' };
    const refused = await miseLogin(url, foreign, await miseAssertion(foreign, { attributes }));
    expect(refused.body).toContain('does not speak for');
    const asSecond = { [CLAIM.electronicIdentityId]: 'guest</AttributeValue><AttributeValue>CT:IDP:CISS:USER:sailor' };
    const hidden = await miseLogin(url, foreign, await miseAssertion(foreign, { attributes: asSecond }));
    expect(hidden.body).toContain('does not speak for');

    const { client } = await miseLogin(url, ours, await miseAssertion(ours, { attributes }));
    expect((await client.send(`${url}/search`)).status).toBe(200);
    expect((await auditRecords(idp, { type: 'resource.accessed', user: 'sailor' }))[0]).toMatchObject({
      agency: 'DESPP',
    });
    await disableUser(idp, operator, 'sailor');
    expect((await client.send(`${url}/search`)).body).toContain('disabled');
    await enableUser(idp, operator, 'sailor');
    expect((await client.send(`${url}/search`)).body).toContain('<Code>104</Code>');
  });
});

describe("WIJIS in the identity provider's home", () => {
  it("checks the account that a system names, and that it is the system's to name", async () => {
    const ca = testCa('Sample WIJIS CA');
    const rms = await addSampleSystem(idp, { credentials: testCertificate('rms.sample.example', { issuer: ca }) });
    const { organizationUri, name } = await requireAgency(idp, 'DESPP');
    const wijis = {
      clientCa: 'wijis.crt',
      crls: 'wijis.crl',
      audience: SERVICE,
      signers: { [rms.entityId]: 'wijis-signer.crt' },
      clients: [{ name: 'rms.sample.example', issuers: rms.entityId, organizations: organizationUri || name }],
    };
    const { url } = await startTestGateway(
      { wijis, resources: [{ ...resources[0], accept: 'wijis' }] },
      {
        'wijis.crt': ca.cert,
        'wijis.crl': writeCrl({
          issuer: ca,
          thisUpdate: Date.now() - MINUTE,
          nextUpdate: Date.now() + HOUR,
          revoked: [],
        }),
        'wijis-signer.crt': (await publishedCertificates(idp)).signing.join(''),
      },
      idp.home,
    );
    await newOfficer('badger');
    const assertion = Buffer.from(await rms.token({ user: 'badger', profile: 'wijis' })).toString('base64');
    const call = () =>
      newClient(rms.credentials).send(`${url}/open`, { headers: { authorization: `SAML ${assertion}` } });
    expect((await call()).body).toBe('ok');
    expect((await auditRecords(idp, { type: 'resource.accessed', user: 'badger' }))[0].agency).toBe('DESPP');

    await disableUser(idp, operator, 'badger');
    expect(JSON.parse((await call()).body).code).toBe('account.disabled');
    await enableUser(idp, operator, 'badger');
    await configurePartner(idp, operator, 'system', rms.entityId, { enabled: false });
    expect((await call()).body).toContain('system.agency');
    await configurePartner(idp, operator, 'system', rms.entityId, { enabled: true, agencies: ['DMV'] });
    expect(JSON.parse((await call()).body).code).toBe('system.agency');
  });
});

describeOnBothEngines('in a home of its own', (engine) => {
  const idps = [{ metadata: 'town.xml', speaksFor: 'ZZ:IDP:TOWN' }, 'county.xml'];
  let gateway: TestGateway, open: string;

  beforeAll(async () => {
    gateway = await startTestGateway({ saml: { idps, keys }, resources, database: await newDatabase(engine) }, files);
    open = `${gateway.url}/open`;
  });

  it('asks the IdP again within minutes, and then goes on in the same session with the new claims', async () => {
    const browser = newClient();
    const privilege = 'gfipm:2.0:user:CriminalJusticeDataSelfSearchHomePrivilegeIndicator';
    await county.signIn(gateway, browser, { claims: { [privilege]: 'true' } });
    backEnd.answer('ok', { 'set-cookie': 'sid=1' });
    expect((await browser.send(`${gateway.url}/arrests`)).status).toBe(200);
    backEnd.answer('ok');

    gateway.clock.advance(5 * MINUTE);
    expect((await browser.send(open)).headers.location).toContain(`sign-in?idp=${encodeURIComponent(county.entityId)}`);
    expect((await browser.send(open, { method: 'POST' })).status).toBe(200);
    gateway.clock.advance(5 * MINUTE);
    expect(reasonOn(await browser.send(open, { method: 'POST' }))).toBe('access.session');

    await county.respond(gateway, browser);
    expect((await browser.send(open)).status).toBe(200);
    expect(backEnd.last().headers.cookie).toBe('sid=1');
    expect(reasonOn(await browser.send(`${gateway.url}/arrests`))).toBe('access.denied');

    gateway.clock.advance(5 * MINUTE);
    await county.respond(gateway, browser, { nameId: 'somebody-else' });
    expect((await browser.send(open)).headers.location).toContain('/gateway/terms');
    gateway.clock.advance(-15 * MINUTE);
  });

  it("ends a user's sessions and streams by command, and nobody else's", async () => {
    const [leaver, bystander] = [newClient(), newClient()];
    await county.signIn(gateway, leaver, { nameId: 'leaver' });
    await county.signIn(gateway, bystander);
    const { closed } = await openStream(backEnd, leaver, open);
    expect((await affiant(gateway.home, ['gateway', 'end-sessions', 'leaver'])).stdout).toContain('Ended 1 session');
    expect(await closed).toBe('cut off');
    expect([(await leaver.send(open)).status, (await bystander.send(open)).status]).toEqual([303, 200]);
    const { stdout } = await affiant(gateway.home, ['gateway', 'sessions']);
    expect([stdout.includes('alex'), stdout.includes('leaver')]).toEqual([true, false]);
  });

  it.each<[string | undefined, Said]>([
    [
      'two-factor',
      {
        contextClass: CONTEXT_CLASS.passwordProtectedTransport,
        claims: { [ADFS.methodsReferences]: CONTEXT_CLASS.multipleAuthn },
      },
    ],
    ['password', { contextClass: CONTEXT_CLASS.passwordProtectedTransport }],
    [undefined, { contextClass: contextClassNamed('InternetProtocol') }],
  ])('judges a sign-in as %s', async (strength, said) => {
    const browser = newClient();
    await county.signIn(gateway, browser, said);
    expect((await browser.send(open)).status).toBe(200);
    expect(backEnd.last().headers['affiant-strength']).toBe(strength);
  });

  it.each([
    ['access.agency', ['zz:idp:town:USER:chief']],
    ['token.subject', ['ZZ:IDP:COUNTY:USER:alex', 'ZZ:IDP:COUNTY:USER:chief']],
  ])('refuses with %s an IdP without limits that sends %j', async (reason, ids) => {
    const page = await county.respond(gateway, newClient(), { claims: { [CLAIM.federationId]: ids } });
    expect(reasonOn(page)).toBe(reason);
  });
});
