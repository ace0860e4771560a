import { generateKeyPairSync } from 'node:crypto';
import { beforeAll, expect, it } from 'vitest';
import { authenticateSystem } from '../../../src/issuance/sts/authenticate.js';
import type { Actor } from '../../../src/platform/runtime/actor.js';
import { DAY, HOUR, isoTime } from '../../../src/platform/util/time.js';
import { newEcKey } from '../../../src/platform/x509/generate.js';
import { NS } from '../../../src/platform/xml/namespaces.js';
import { parseXml } from '../../../src/platform/xml/parse.js';
import { authenticateQuery } from '../../../src/protocols/attribute-query/requester.js';
import { issueUserCertificate } from '../../../src/trust/certificates/issue.js';
import { addFromMetadata, addRealmApp, addSystem } from '../../../src/trust/partners/add.js';
import { configurePartner, removePartner } from '../../../src/trust/partners/configure.js';
import { encryptionOf } from '../../../src/trust/partners/encryption.js';
import { partnerFindings } from '../../../src/trust/partners/findings.js';
import { partnerJobs } from '../../../src/trust/partners/jobs.js';
import {
  appByAudience,
  appById,
  findAppByAudience,
  idpById,
  partnerByCertificate,
} from '../../../src/trust/partners/lookup.js';
import { refreshPartner } from '../../../src/trust/partners/refresh.js';
import { changeSystemCertificates } from '../../../src/trust/partners/system-certificates.js';
import { trustedIdps } from '../../../src/trust/partners/trusted-idps.js';
import { listPartners, showPartner } from '../../../src/trust/partners/view.js';
import { auditRecords, newContext, operator } from '../../support/context.js';
import { describeOnBothEngines } from '../../support/engines.js';
import { metadataSite } from '../../support/metadata-site.js';
import { addKeys, BAD_EXPONENTS, certificateWithExponent, testCertificate, testSigner } from '../../support/pki.js';
import { refusalCode, refusalOf } from '../../support/refusal.js';
import { importState } from '../../support/state.js';
import { address, entity, federation, group, idp, key, role, signed, sp, upload } from '../sample.js';

const rsa = await testSigner('Sample partner', 1);

describeOnBothEngines('partners', (engine) => {
  let context: Awaited<ReturnType<typeof newContext>>;
  const addApp = (xml: string, settings = {}) => addFromMetadata(context, operator, 'app', upload(xml), settings);
  const addIdp = (id: string, settings = {}) =>
    addFromMetadata(context, operator, 'idp', upload(entity(id, idp(key(rsa)))), settings);
  const setApp = (id: string, settings: object) => configurePartner(context, operator, 'app', id, settings);

  beforeAll(async () => {
    context = await newContext({ engine });
    await addKeys(context);
    await importState(context);
  });

  it('keeps the settings of an app that is added again, and audits both', async () => {
    await addApp(entity('urn:again', sp()), {
      release: ['criminal justice data', 'urn:custom:claim'],
      sign: 'assertion',
    });
    expect((await addApp(entity('urn:again', sp('', 'https://app.example/new')))).updated).toEqual(['urn:again']);
    const app = await appById(context, 'urn:again');
    expect(app.roles[0].endpoints[0].location).toBe('https://app.example/new');
    expect(app.settings).toMatchObject({
      release: ['gfipm:2.0:user:CriminalJusticeDataSelfSearchHomePrivilegeIndicator', 'urn:custom:claim'],
      sign: 'assertion',
    });
    expect(await auditRecords(context, { app: 'urn:again' })).toMatchObject([
      { type: 'app.changed', details: { addresses: ['https://app.example/new'] } },
      { type: 'app.added', details: { settings: { sign: 'assertion' } } },
    ]);
  });

  it('refuses a disabled, expired or removed app at once', async () => {
    await addApp(entity('urn:brief', sp(), `validUntil="${isoTime(context.clock() + HOUR)}"`));
    await appById(context, 'urn:brief');
    await setApp('urn:brief', { enabled: false });
    expect(await refusalCode(findAppByAudience(context, 'urn:brief'))).toBe('app.disabled');
    await setApp('urn:brief', { enabled: true });
    context.clock.advance(HOUR);
    expect(await refusalCode(appById(context, 'urn:brief'))).toBe('app.expired');
    await removePartner(context, operator, 'app', 'urn:brief');
    expect(await refusalCode(appById(context, 'urn:brief'))).toBe('app.unknown');
    expect(await findAppByAudience(context, 'urn:brief')).toBeUndefined();
    expect(await refusalCode(appById(context, 'urn:\0'))).toBe('app.unknown');
    expect(await refusalCode(removePartner(context, operator, 'app', 'urn:brief'))).toBe('app.not-found');
  });

  it.each([
    [{ release: ['GivenNam'] }, 'claim.unknown', 'release'],
    [{ release: ['gfipm:2.0:user:Nothing'] }, 'claim.unknown', 'release'],
    [{ sign: 'neither' }, 'partner.setting', 'sign'],
    [{ tokenMinutes: 721 }, 'partner.setting', 'tokenMinutes'],
    [{ name: 'two\nlines' }, 'partner.setting', 'name'],
    [{ issuanceRules: 'c:[] =>' }, 'rules.syntax', 'issuanceRules'],
    [{ encryption: 'gcm' }, 'app.encryption-key', 'encryption'],
  ])('refuses %j, and adds nothing', async (settings, code, field) => {
    expect(await refusalOf(addApp(entity('urn:bad', sp()), settings))).toMatchObject({ code, field });
    expect(await refusalCode(appById(context, 'urn:bad'))).toBe('app.unknown');
  });

  it('refuses metadata of the wrong kind, expired, or with several IdPs', async () => {
    expect(await refusalCode(addApp(entity('urn:idp', idp())))).toBe('metadata.no-role');
    expect(await refusalCode(addApp(entity('urn:old', sp(), 'validUntil="2001-01-01T00:00:00Z"')))).toBe(
      'metadata.expired',
    );
    const both = upload(group([entity('urn:one', idp()), entity('urn:two', idp())]));
    expect(await refusalCode(addFromMetadata(context, operator, 'idp', both))).toBe('metadata.several');
    expect((await addFromMetadata(context, operator, 'idp', { ...both, entityId: 'urn:two' })).entityIds).toEqual([
      'urn:two',
    ]);
  });

  it('encrypts when there is a key, and never falls back to plain text', async () => {
    const chosen = async (keys: string, encryption = 'auto') => {
      await addApp(entity('urn:secret', sp(keys)), { encryption });
      return encryptionOf(await appById(context, 'urn:secret'))?.cipher;
    };
    const cbc = `<EncryptionMethod Algorithm="${NS.xenc}aes256-cbc"/>`;
    const weak = testCertificate('weak', { key: generateKeyPairSync('rsa', { modulusLength: 1024 }).privateKey });
    expect(await chosen(key(rsa))).toBeUndefined();
    expect(await chosen(key(weak, '') + key(rsa, ''))).toBe('gcm');
    expect(await chosen(key(rsa, 'encryption', cbc))).toBe('cbc');
    expect(await chosen(key(rsa, 'encryption'), 'off')).toBeUndefined();
    expect(await refusalCode(chosen(key(weak, 'encryption')))).toBe('app.encryption-key');
    expect(await refusalCode(chosen(key({ base64: 'AAAA' }, '')))).toBe('app.encryption-key');
  });

  it.each(BAD_EXPONENTS)('never encrypts to the RSA exponent %s, even with legacy cryptography', async (exponent) => {
    const bad = key(await certificateWithExponent(exponent), 'encryption');
    const chosen = async (keys: string) => {
      await addApp(entity('urn:secret', sp(keys)), { encryption: 'auto', allowLegacyCrypto: true });
      return encryptionOf(await appById(context, 'urn:secret'))?.certificate.raw;
    };
    expect(await refusalCode(chosen(bad))).toBe('app.encryption-key');
    expect(await chosen(bad + key(rsa, 'encryption'))).toEqual(rsa.certificate.raw);
  });

  it('finds an app by its longest realm, and a web service by its address', async () => {
    const addRealm = (realm: string, reply = 'https://portal.example/_trust/') =>
      addRealmApp(context, operator, { realm, replies: [reply] });
    await addRealm('https://portal.example');
    await addRealm('https://portal.example/hr/');
    await addApp(
      entity(
        'wsp',
        role(NS.gfipmws, 'GFIPMWebServiceProviderType', address('WebServiceEndpoint', 'https://wsp.example/a')),
      ),
    );
    const found = async (uri: string) => (await appByAudience(context, uri)).entityId;
    expect(await found('https://portal.example/hr/web')).toBe('https://portal.example/hr/');
    expect(await found('https://portal.example/hrweb')).toBe('https://portal.example');
    expect(await found('https://wsp.example/a')).toBe('wsp');
    expect(await refusalCode(found('urn:again:more'))).toBe('app.unknown');
    expect(await refusalCode(addRealm('https://PORTAL.example/hr'))).toBe('app.realm-taken');
    expect(await refusalCode(addRealm('urn:x', 'javascript:alert(1)'))).toBe('app.reply');
  });

  it('trusts an IdP only once its agencies are named', async () => {
    const id = 'https://idp.town.example/saml';
    expect((await addIdp(id)).warnings.join()).toContain('not trusted yet');
    expect(await refusalCode(idpById(context, id))).toBe('idp.untrusted');
    expect(await trustedIdps(context)).toEqual([]);
    expect(await refusalCode(addIdp(id, { agencies: ['NOPE'] }))).toBe('agency.not-found');
    expect(await refusalCode(addIdp(id, { protocol: 'wsfed' }))).toBe('idp.protocol');
    await addIdp(id, { agencies: ['lea'], domains: ['@Town.Example'] });
    expect((await idpById(context, id)).gfipmName).toMatch(/^idp-town-example-[0-9a-f]{8}$/);
    expect(await trustedIdps(context)).toMatchObject([{ entityId: id, agencies: ['LEA'], domains: ['town.example'] }]);
    await addIdp(id, { gfipmName: 'Town' });
    expect(await refusalCode(addIdp('urn:other', { gfipmName: 'TOWN' }))).toBe('idp.name-taken');
  });

  it("takes a TLS client's key of 1024 bits only where that is allowed", async () => {
    const weak = testCertificate('weak', { key: generateKeyPairSync('rsa', { modulusLength: 1024 }).privateKey });
    const chain = [weak.certificate];
    await addApp(entity('urn:weak', sp(key(weak))));
    const query = parseXml(
      `<AttributeQuery xmlns="${NS.samlp}" xmlns:a="${NS.saml}" ID="_1" Version="2.0" IssueInstant="${isoTime(0)}">
        <a:Issuer>urn:weak</a:Issuer><a:Subject><a:NameID>sample</a:NameID></a:Subject></AttributeQuery>`,
    );
    expect(await refusalCode(authenticateQuery(context, '2.0', query, chain))).toBe('certificate.weak');
    await removePartner(context, operator, 'app', 'urn:weak');

    await addSystem(context, operator, 'urn:weak', chain, { agencies: ['LEA'] });
    expect(await refusalCode(authenticateSystem(context, chain))).toBe('certificate.weak');
    await configurePartner(context, operator, 'system', 'urn:weak', { allowLegacyCrypto: true });
    expect((await authenticateSystem(context, chain)).entityId).toBe('urn:weak');
    await removePartner(context, operator, 'system', 'urn:weak');
  });

  it("knows a system by each of its certificates, which are nobody else's", async () => {
    const [old, next] = [testCertificate('rms').certificate, testCertificate('rms').certificate];
    const whose = async (certificate: typeof old) =>
      (await partnerByCertificate(context, 'system', certificate)).entityId;
    const roll = (changes: object) => changeSystemCertificates(context, operator, 'urn:rms', changes);
    await addSystem(context, operator, 'urn:rms', [old], {
      agencies: ['LEA'],
      attributes: ['mise:1.4:entity:COIIndicator=True'],
    });
    await roll({ add: [next] });
    expect([await whose(old), await whose(next)]).toEqual(['urn:rms', 'urn:rms']);
    await roll({ remove: [old.fingerprint256] });
    expect(await refusalCode(whose(old))).toBe('system.unknown');
    expect(await refusalCode(roll({ remove: [next.fingerprint256] }))).toBe('system.no-certificate');
    expect(await refusalCode(addSystem(context, operator, 'urn:twin', [next]))).toBe('system.certificate-taken');
    expect(await refusalCode(addApp(entity('urn:twin', sp(key({ base64: next.raw.toString('base64') })))))).toBe(
      'app.certificate-taken',
    );
    const { certificate } = await issueUserCertificate(context, operator, 'officer', { key: newEcKey() });
    expect(await refusalCode(addSystem(context, operator, 'urn:person', [certificate]))).toBe('certificate.personal');
    expect(await refusalCode(roll({ add: [certificate] }))).toBe('certificate.personal');
  });

  it('refreshes an address in place, and keeps the last good copy', async () => {
    const site = await metadataSite(entity('urn:fed', idp(key(rsa))));
    const keys = async () => (await idpById(context, 'urn:fed')).signingCertificates.length;
    const later = (time: number) => {
      context.clock.advance(time);
      return partnerJobs(context)[1].run();
    };
    expect(await refusalCode(addFromMetadata(context, operator, 'idp', { location: site.location }))).toBe(
      'download.failed',
    );
    await addFromMetadata(context, operator, 'idp', site, { agencies: ['DMV'] });

    site.body = group([entity('urn:fed', idp(key(rsa) + key(federation))), entity('urn:stowaway', idp())]);
    await later(0);
    expect(await keys()).toBe(1);
    await later(HOUR);
    expect(await keys()).toBe(2);
    expect(await listPartners(context, operator, 'idp', { search: 'stowaway' })).toEqual([]);

    site.body = '';
    await later(HOUR);
    await later(HOUR);
    expect(await keys()).toBe(2);
    expect(await auditRecords(context, { type: 'idp.refreshed', outcome: 'refused' })).toHaveLength(1);
    expect(await partnerFindings(context, operator)).toMatchObject([
      { id: 'urn:fed', text: expect.stringContaining('HTTP 503') },
    ]);
    await removePartner(context, operator, 'idp', 'urn:fed');
  });

  it('never goes back to an older copy, until the address is added again', async () => {
    const [withOldKey, withNewKey] = [rsa, federation].map((one) => entity('urn:rolled', idp(key(one))));
    const validFor = (xml: string, days: number) =>
      xml.replace('entityID=', `validUntil="${new Date(context.clock() + days * DAY).toISOString()}" entityID=`);
    const site = await metadataSite(withOldKey);
    const refreshTo = (body: string) => {
      site.body = body;
      return refreshPartner(context, operator, 'idp', 'urn:rolled');
    };
    await addFromMetadata(context, operator, 'idp', site, { agencies: ['DMV'] });
    expect(await refreshTo(withNewKey)).toBe(true);
    expect(await refusalCode(refreshTo(withOldKey))).toBe('metadata.older');
    expect(await refreshTo(validFor(withOldKey, 10))).toBe(true);
    expect(await refusalCode(refreshTo(validFor(withOldKey, 9)))).toBe('metadata.older');
    expect(await refusalCode(refreshTo(withOldKey))).toBe('metadata.older');
    await addFromMetadata(context, operator, 'idp', site);
    expect(await refreshTo(withOldKey)).toBe(false);
    await removePartner(context, operator, 'idp', 'urn:rolled');
  });

  it('keeps the signer of an address pinned', async () => {
    const site = await metadataSite(await signed([entity('urn:pinned', sp())]));
    await addFromMetadata(context, operator, 'app', { ...site, signers: [federation.certificate] });
    expect(await refreshPartner(context, operator, 'app', 'urn:pinned')).toBe(false);
    site.body = entity('urn:pinned', sp('', 'https://evil.example'));
    expect(await refusalCode(refreshPartner(context, operator, 'app', 'urn:pinned'))).toBe('signature.missing');
    expect(await refusalCode(addFromMetadata(context, operator, 'app', { location: site.location }))).toBe(
      'signature.missing',
    );
  });

  it('reports a key that expires without a successor', async () => {
    const ending = testCertificate('ending', { notAfter: Date.now() + 5 * DAY });
    const concerns = async () => (await partnerFindings(context, operator)).filter(({ id }) => id === 'urn:ending');
    await addApp(entity('urn:ending', sp(key(ending))));
    expect(await concerns()).toMatchObject([{ text: expect.stringContaining('certificate expires') }]);
    await addApp(entity('urn:ending', sp(key(ending) + key(rsa))));
    expect(await concerns()).toEqual([]);
  });

  it('searches by name and entity ID, taking wildcards as text', async () => {
    await addApp(entity('urn:named', sp()), { name: 'Court 100% Search' });
    const search = async (search: string) =>
      (await listPartners(context, operator, 'app', { search })).map(({ entityId }) => entityId);
    expect([await search('court'), await search('%'), await search('URN:NAM')]).toEqual(Array(3).fill(['urn:named']));
  });

  it('lets only a system administrator change anything, or have anything fetched', async () => {
    const site = await metadataSite(entity('urn:x', sp()));
    const auditor: Actor = { name: 'auditor', role: 'auditor', agencies: 'all' };
    const local: Actor = { name: 'local', role: 'agency', agencies: ['LEA'] };
    for (const actor of [auditor, local]) {
      expect(await refusalCode(addFromMetadata(context, actor, 'app', site))).toBe('access.role');
      expect(await refusalCode(configurePartner(context, actor, 'app', 'urn:named', { release: 'all' }))).toBe(
        'access.role',
      );
      expect(await refusalCode(removePartner(context, actor, 'app', 'urn:named'))).toBe('access.role');
      expect(await refusalCode(refreshPartner(context, actor, 'app', 'urn:pinned'))).toBe('access.role');
      expect(await refusalCode(changeSystemCertificates(context, actor, 'urn:rms', {}))).toBe('access.role');
    }
    expect(site.requests).toBe(0);
    expect((await showPartner(context, auditor, 'app', 'urn:named')).status).toBe('active');
    expect(await refusalCode(showPartner(context, local, 'app', 'urn:named'))).toBe('access.role');
  });
});
