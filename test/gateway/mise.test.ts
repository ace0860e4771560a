import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { createServer, get } from 'node:https';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { beforeAll, expect, it, vi } from 'vitest';
import { watchFabric } from '../../src/gateway/mise/fabric.js';
import { miseSettings } from '../../src/gateway/mise/settings.js';
import type { Page } from '../../src/operations/demo/scripted-browser.js';
import { DAY, HOUR, MINUTE } from '../../src/platform/util/time.js';
import { NS } from '../../src/platform/xml/namespaces.js';
import { atEnd, auditRecords } from '../support/context.js';
import { describeWith } from '../support/needs.js';
import { rsaKey, testCa } from '../support/pki.js';
import { refusalOf } from '../support/refusal.js';
import { XMLSEC } from '../support/xmlsec.js';
import {
  type AssertionOptions,
  AUDIENCE,
  conditions,
  keyInfo,
  MISE,
  miseAssertion,
  miseFabric,
  miseFiles,
  miseLogin,
  miseSystem,
  type MiseSystem,
} from './mise-peer.js';
import { type BackEnd, newClient, startBackEnd, startTestGateway, type TestGateway, tls } from './support.js';

const FULL = { LawEnforcementIndicator: 'True', PrivacyProtectedIndicator: 'True', OwnerAgencyCountryCode: 'USA' };
const police = await miseSystem('police', FULL);
const harbor = await miseSystem('harbor', { LawEnforcementIndicator: 'False' }, 'Consumer', { key: await rsaKey(2) });
const canada = await miseSystem('canada', { ...FULL, OwnerAgencyCountryCode: 'CAN' });
const provider = await miseSystem('provider', {}, 'Provider');
const lapsed = await miseSystem('lapsed', {}, 'Consumer', { notAfter: Date.now() - HOUR });
const stranger = await miseSystem('stranger', {}, 'Consumer', { key: await rsaKey(3) });
const MEMBERS = [police, harbor, canada, provider, lapsed];
const OFFICER = { LawEnforcementIndicator: 'true', PrivacyProtectedIndicator: 'true', CitizenshipCode: 'USA' };

const errorOf = ({ status, body }: Page) => [status, Number(/<Code>(\d+)</.exec(body)?.[1])];

describeWith(XMLSEC, 'MISE', () => {
  let gateway: TestGateway, backEnd: BackEnd, good: string;
  const resources = () => [
    { name: 'Search', path: '/search', upstream: backEnd.url, accept: 'mise' },
    { name: 'Open', path: '/open', upstream: backEnd.url, accept: 'mise', allow: { not: 'urn:sample:Barred' } },
    ...['LEI', 'PPI'].map((level) => ({
      name: level,
      path: `/${level}`,
      upstream: backEnd.url,
      accept: 'mise',
      allow: { level },
    })),
  ];
  const start = async (mise = {}, files = {}, systems = MEMBERS) =>
    startTestGateway(
      { mise: { ...MISE, ...mise }, resources: resources() },
      { ...(await miseFiles(systems)), ...files },
    );
  const login = async (system: MiseSystem, options?: AssertionOptions, signer = system) =>
    miseLogin(gateway.url, system, await miseAssertion(signer, options));

  beforeAll(async () => {
    backEnd = await startBackEnd();
    gateway = await start();
    good = await miseAssertion(police, { attributes: OFFICER });
  });

  it('logs in, passes the attributes on without the cookie, and logs out', async () => {
    const { client, status, body, headers, cookie } = await miseLogin(gateway.url, police, good);
    expect([status, body]).toEqual([200, '']);
    expect(headers['set-cookie']?.[0]).toMatch(/^MISESession=[\w-]{43}; Path=\/;/);
    expect((await client.send(`${gateway.url}/search/noa?VesselName=x`)).body).toBe('ok');
    expect(backEnd.last()).toMatchObject({
      url: '/search/noa?VesselName=x',
      headers: {
        'affiant-user': 'sam@sample.example',
        'affiant-system': police.entityId,
        'affiant-claim-lawenforcementindicator': 'true',
      },
    });
    expect(backEnd.last().headers.cookie).toBeUndefined();
    expect((await auditRecords(gateway, { type: 'resource.accessed' }))[0]).toMatchObject({
      user: 'sam@sample.example',
      actor: police.entityId,
      app: 'Search',
      details: { method: 'GET', path: '/search/noa' },
    });
    expect(await client.send(`${gateway.url}/services/logout`)).toMatchObject({ status: 200, body: '' });
    expect(errorOf(await client.send(`${gateway.url}/search`, { headers: { cookie } }))).toEqual([403, 104]);
  });

  it('100: no client certificate, with the MISEError body', async () => {
    const page = await miseLogin(gateway.url, undefined, good);
    expect([page.status, page.headers['content-type']]).toEqual([403, 'application/xml']);
    expect(page.body).toBe(
      '<MISEError><Code>100</Code><Description>Client certificate not presented during SSL handshake</Description></MISEError>',
    );
    for (const path of ['/search', '/services/logout']) {
      expect(errorOf(await page.client.send(gateway.url + path))).toEqual([403, 100]);
    }
  });

  it('101: the fabric has expired', async () => {
    gateway.clock.advance(31 * DAY);
    expect(errorOf(await miseLogin(gateway.url, police, good))).toEqual([500, 101]);
    gateway.clock.advance(-31 * DAY);
  });

  it('102: a certificate that is not in the fabric, or is out of date', async () => {
    for (const system of [stranger, lapsed]) {
      expect(errorOf(await miseLogin(gateway.url, system, good))).toEqual([403, 102]);
    }
  });

  it('102: a key that is too weak, or is not listed with use="signing"', async () => {
    const key = generateKeyPairSync('rsa', { modulusLength: 1024 }).privateKey;
    const weak = await miseSystem('weak', {}, 'Consumer', { key });
    const edit = (xml: string) => xml.replace('</KeyDescriptor>', `$&<KeyDescriptor>${keyInfo(stranger.base64)}$&`);
    const own = await start({}, { 'fabric.xml': await miseFabric([police, weak], { edit }) });
    expect((await miseLogin(own.url, police, good)).status).toBe(200);
    expect(errorOf(await miseLogin(own.url, stranger, good))).toEqual([403, 102]);
    const options = { ca: tls.ca, cert: weak.cert, key: weak.key, ciphers: 'DEFAULT:@SECLEVEL=0', agent: false };
    const [answer] = await once(get(`${own.url}/search`, options), 'response');
    expect(await text(answer)).toContain('<Code>102<');
  });

  it("103: another system's cookie, which stays good for its own", async () => {
    const { cookie, client } = await miseLogin(gateway.url, police, good);
    for (const path of ['/search', '/services/logout']) {
      expect(errorOf(await newClient(harbor).send(gateway.url + path, { headers: { cookie } }))).toEqual([403, 103]);
    }
    expect((await client.send(`${gateway.url}/search`)).status).toBe(200);
  });

  it('104: no session, an unknown one, or no assertion', async () => {
    for (const cookie of ['', 'MISESession=unknown']) {
      expect(errorOf(await newClient(police).send(`${gateway.url}/search`, { headers: { cookie } }))).toEqual([
        403, 104,
      ]);
    }
    expect(errorOf(await miseLogin(gateway.url, police, ''))).toEqual([403, 104]);
  });

  it("104: 20 idle minutes, and the end of the assertion's window", async () => {
    const idle = await miseLogin(gateway.url, police, good);
    const brief = await login(police, { middle: conditions({ until: Date.now() + 30 * MINUTE }) });
    const after = (minutes: number, { client } = idle) => {
      gateway.clock.advance(minutes * MINUTE);
      return client.send(`${gateway.url}/search`);
    };
    expect([(await after(19)).status, (await after(0, brief)).status, (await after(19)).status]).toEqual([
      200, 200, 200,
    ]);
    expect(errorOf(await after(0, brief))).toEqual([403, 104]);
    expect(errorOf(await after(20))).toEqual([403, 104]);
    gateway.clock.advance(-58 * MINUTE);
  });

  it.each<[string, (xml: string) => string]>([
    ['altered', (xml) => xml.replace('sam@', 'max@')],
    ['unsigned', (xml) => xml.replace(/<Signature.*<\/Signature>/s, '')],
    ['without KeyInfo', (xml) => xml.replace(/<KeyInfo.*<\/KeyInfo>/s, '')],
    ['inside a Response', (xml) => `<Response xmlns="${NS.samlp}">${xml.replace(/<\?xml.*?>/, '')}</Response>`],
    ['not XML', () => 'hello'],
  ])('201: %s', async (_title, edit) => {
    expect(errorOf(await miseLogin(gateway.url, police, edit(good)))).toEqual([400, 201]);
  });

  it("201: another key under the sender's certificate", async () => {
    expect(errorOf(await login(police, {}, { ...police, key: stranger.key }))).toEqual([400, 201]);
  });

  it.each<[number, number, MiseSystem, AssertionOptions, MiseSystem?]>([
    [202, 403, police, { issuer: police.entityId }, stranger],
    [203, 403, police, { issuer: police.entityId }, harbor],
    [204, 400, police, { issuer: harbor.entityId }],
    [204, 400, police, {}, harbor],
    [205, 400, police, { middle: `<Subject><NameID>sam</NameID></Subject>${conditions()}` }],
    [206, 400, police, { middle: `${conditions()}<AuthnStatement/>` }],
    [207, 400, police, { middle: '' }],
    [208, 400, police, { middle: conditions({ from: Date.now() + HOUR }) }],
    [209, 400, police, { middle: conditions({ until: Date.now() - 1 }) }],
    [210, 400, police, { middle: conditions({ inside: '' }) }],
    [210, 400, police, { middle: conditions({ inside: AUDIENCE + AUDIENCE }) }],
    [211, 400, police, { middle: conditions({ inside: AUDIENCE.replace(':all', ':other') }) }],
    [212, 403, harbor, { attributes: { PrivacyProtectedIndicator: 'True' } }],
    [212, 403, harbor, { attributes: { 'MISE:1.2:user:lawenforcementindicator': '1' } }],
    [213, 403, provider, {}],
  ])('%i with HTTP %i', async (code, status, system, options, signer) => {
    const page = await login(system, options, signer);
    expect([...errorOf(page), page.cookie]).toEqual([status, code, '']);
    if (code === 212) {
      expect(page.body).toMatch(/User attribute 'mise:1.4:user:\w+Indicator' disallowed by trust fabric/);
    }
    expect((await auditRecords(gateway, { outcome: 'refused' })).map(({ details }) => details.code)).toContain(
      `mise.${code}`,
    );
  });

  it('299: the login cannot be recorded, so there is no cookie', async () => {
    const failing = vi.spyOn(gateway.audit, 'record').mockRejectedValue(new Error('The disk is full'));
    const page = await miseLogin(gateway.url, police, good);
    failing.mockRestore();
    expect([...errorOf(page), page.cookie]).toEqual([500, 299, '']);
  });

  it('refuses what breaks a rule that has no code', async () => {
    const page = await login(police, { middle: `${conditions()}<AttributeStatement/>` });
    expect([page.status, page.body]).toEqual([
      400,
      expect.stringMatching(/<MISEError><Description>.*exactly one AttributeStatement/),
    ]);
    expect((await page.client.send(`${gateway.url}/services/login`)).status).toBe(405);
    expect((await miseLogin(gateway.url, police, 'x'.repeat(2 ** 20 + 1))).status).toBe(413);
  });

  it('does not meet `not` by dropping an attribute', async () => {
    const statusWith = async (attributes: Record<string, string>) =>
      (await (await login(police, { attributes })).client.send(`${gateway.url}/open`)).status;
    expect([await statusWith(OFFICER), await statusWith({ 'urn:sample:Barred': 'true' })]).toEqual([200, 403]);
  });

  it('passes on only the attributes of MISE, by their current names', async () => {
    const attributes = {
      'mise:1.2:user:FullName': 'Sam',
      'gfipm:2.0:user:SwornLawEnforcementOfficerIndicator': 'true',
    };
    const template = { canonicalization: 'http://www.w3.org/TR/2001/REC-xml-c14n-20010315#WithComments' };
    await (
      await login(harbor, { attributes: { ...attributes, LawEnforcementIndicator: 'False' }, template })
    ).client.send(`${gateway.url}/search`);
    expect(backEnd.last().headers['affiant-claim-fullname']).toBe('Sam');
    expect(JSON.stringify(backEnd.last().headers)).not.toMatch(/sworn/i);
  });

  it.each<[string, MiseSystem, Record<string, string>, number[], string]>([
    ['an officer', police, OFFICER, [200, 200], 'lei ppi coi both scoped'],
    ['a foreign citizen', police, { ...OFFICER, CitizenshipCode: 'CAN' }, [403, 403], 'both'],
    ['a foreign system', canada, { ...OFFICER, CitizenshipCode: 'CAN USA' }, [403, 403], 'both'],
    ['a user without indicators', police, { CitizenshipCode: 'USA' }, [403, 403], 'coi'],
  ])('gives %s the resources and records of their levels', async (_who, system, attributes, statuses, records) => {
    const { client } = await login(system, { attributes });
    const tags = {
      lei: 'm:securityIndicatorText="LEI" m:releasableNationsCode="USA CAN"',
      ppi: 'm:securityIndicatorText="PPI"',
      coi: 'm:securityIndicatorText="COI"',
      both: 'm:securityIndicatorText="PPI" m:releasableNationsCode="USA CAN"',
      scoped: 'm:securityIndicatorText="PPI" m:scopeText="Storm" m:scopeIndicatorText="COI"',
      unknown: 'm:securityIndicatorText="SECRET"',
    };
    const all = Object.entries(tags).map(([name, marks]) => `<record ${marks}>${name}</record>`);
    backEnd.answer(`<mise-recordset xmlns:m="urn:sample">${all.join('')}</mise-recordset>`, {
      'content-type': 'application/xml',
    });
    const seen = async (query = '') =>
      (await client.send(`${gateway.url}/search${query}`)).body.match(/\w+(?=<\/record>)/g)?.join(' ');
    expect(await seen()).toBe(records);
    if (records === 'coi') expect(await seen('?scope=Storm')).toBe('coi scoped');
    expect([
      (await client.send(`${gateway.url}/LEI`)).status,
      (await client.send(`${gateway.url}/PPI`)).status,
    ]).toEqual(statuses);
  });

  it('takes a new fabric at once, on open connections too, and keeps the last good one', async () => {
    const own = await start();
    const { client } = await miseLogin(own.url, police, good);
    const search = () => client.send(`${own.url}/search`);
    const refused = [
      (await miseFabric([harbor])).replace('Sample MISE', 'Other'),
      await miseFabric([harbor], { validUntil: Date.now() + DAY }),
      await miseFabric([harbor], { edit: (xml) => xml.replace('<EntityDescriptor', '<Extensions/>$&') }),
    ];
    for (const fabric of refused) {
      own.write('fabric.xml', fabric);
      expect((await search()).status).toBe(200);
    }
    const reasons = (await auditRecords(own, { type: 'gateway.reloaded' })).map(({ details }) => details.code);
    expect(reasons.sort()).toEqual(['fabric.older', 'fabric.rules', 'signature.altered']);
    own.write('fabric.xml', await miseFabric([{ ...police, attributes: {} }]));
    expect(errorOf(await search())).toEqual([403, 212]);
    own.write('fabric.xml', await miseFabric([harbor]));
    expect(errorOf(await search())).toEqual([403, 102]);
  });

  it('fetches a fabric from its address, and again when that is due', async () => {
    let published = await miseFabric([police]);
    const server = createServer(tls, (_request, response) => response.end(published));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    atEnd(() => void server.close());
    gateway.write('tls-ca.crt', tls.ca);
    const fabric = `https://127.0.0.1:${(server.address() as AddressInfo).port}/TrustFabric.xml`;
    const watched = await watchFabric(gateway, miseSettings.parse({ ...MISE, fabric, fabricCa: 'tls-ca.crt' }));
    published = await miseFabric([harbor]);
    expect([...(await watched.current()).members.keys()]).toEqual([police.base64]);
    await watched.jobs[0].run();
    expect([...(await watched.current()).members.keys()]).toEqual([harbor.base64]);
  });

  it('does not start on a fabric from another signer', async () => {
    const fabric = await miseFabric(MEMBERS, { key: stranger.key });
    expect((await refusalOf(start({}, { 'fabric.xml': fabric }))).code).toBe('signature.untrusted');
  });

  it('asks for a chain to clientCa, and allows SHA-1 to the named system alone', async () => {
    const issuer = testCa();
    const [legacy, modern] = [
      await miseSystem('legacy', {}, 'Consumer', { issuer }),
      await miseSystem('modern', {}, 'Consumer', { issuer }),
    ];
    const own = await start({ clientCa: 'ca.crt', allowLegacyCrypto: [legacy.entityId] }, { 'ca.crt': issuer.cert }, [
      police,
      legacy,
      modern,
    ]);
    const template = { signatureMethod: `${NS.ds}rsa-sha1`, digestMethod: `${NS.ds}sha1` };
    expect(errorOf(await miseLogin(own.url, police, good))).toEqual([403, 102]);
    expect((await miseLogin(own.url, legacy, await miseAssertion(legacy, { template }))).status).toBe(200);
    expect(errorOf(await miseLogin(own.url, modern, await miseAssertion(modern, { template })))).toEqual([400, 201]);
  });
});
