import { once } from 'node:events';
import { request } from 'node:https';
import { text } from 'node:stream/consumers';
import { beforeAll, expect, it } from 'vitest';
import { readWijisAssertion, wijisVisitor } from '../../src/gateway/wijis/assertion.js';
import { wijisSettings } from '../../src/gateway/wijis/settings.js';
import type { Page } from '../../src/operations/demo/scripted-browser.js';
import { inspect } from '../../src/operations/inspect/inspect.js';
import { DAY, HOUR, isoTime, MINUTE } from '../../src/platform/util/time.js';
import { writeCrl } from '../../src/platform/x509/crl-write.js';
import { NS } from '../../src/platform/xml/namespaces.js';
import { parseXml } from '../../src/platform/xml/parse.js';
import { auditRecords } from '../support/context.js';
import { describeWith } from '../support/needs.js';
import { testCa, testCertificate, testSigner } from '../support/pki.js';
import { refusalOf } from '../support/refusal.js';
import { signatureTemplate, XMLSEC, xmlsecSign } from '../support/xmlsec.js';
import { type BackEnd, newClient, startBackEnd, startTestGateway, type TestGateway, tls } from './support.js';

const ISSUER = 'http://wijis.example/names/operators/Sample/';
const ORGANIZATION = `${ISSUER}SamplePD/`;
const [ORG, LEVEL, PRIVILEGE] = [
  'urn:mace:dir:attribute-def:o',
  'gov:wi:wijis:saml:attribute:AssuranceLevel',
  'gov:wi:wijis:saml:attribute:SensitivityPrivilege',
];
const UNIQUE_ID = 'https://sample.example/attributes/UniqueId';

const root = testCa('Sample Root');
const issuer = testCa('Sample CA', { issuer: root });
const client = (name: string, order = {}) => testCertificate(name, { issuer, ...order });
const rms = await testSigner('rms.sample.example', 1, { profile: 'client', issuer });
const idp = await testSigner('Sample IdP', 2);
const crl = (revoked: (typeof issuer)[], thisUpdate = Date.now(), by = issuer) =>
  writeCrl({
    issuer: by,
    thisUpdate,
    nextUpdate: Date.now() + DAY,
    revoked: revoked.map(({ certificate }) => ({ serial: certificate.serialNumber, at: thisUpdate })),
  });

interface Changes {
  by?: string;
  from?: number;
  until?: number;
  audience?: string;
  attributes?: Record<string, string | string[]>;
}

function content(
  { by = ISSUER, from = Date.now() - HOUR, until = Date.now() + HOUR, audience, attributes }: Changes,
  end = '',
) {
  const all = {
    [UNIQUE_ID]: 'Rs7==',
    'urn:mace:dir:attribute-def:sn': 'Sample',
    [ORG]: ORGANIZATION,
    [LEVEL]: 'password',
    ...attributes,
  };
  const written = Object.entries(all).map(([name, values]) => {
    const inside = [values].flat().map((value) => `<AttributeValue>${value}</AttributeValue>`);
    return `<Attribute AttributeName="${name}" AttributeNamespace="urn:mace:SampleRMS:1.0:attributeNamespace:uri">${inside.join('')}</Attribute>`;
  });
  const restriction = audience
    ? `<AudienceRestrictionCondition><Audience>${audience}</Audience></AudienceRestrictionCondition>`
    : '';
  return `AssertionID="_1" IssueInstant="${isoTime(from)}" Issuer="${by}" MajorVersion="1" MinorVersion="1">
    <Conditions NotBefore="${isoTime(from)}" NotOnOrAfter="${isoTime(until)}">${restriction}</Conditions>
    <AttributeStatement><Subject><NameIdentifier>_handle</NameIdentifier></Subject>${written.join('')}</AttributeStatement>${end}</Assertion>`;
}

const signed = (changes: Changes = {}, key = rms.key) =>
  xmlsecSign(`<Assertion xmlns="${NS.saml1}" ${content(changes, signatureTemplate('#_1'))}`, key);

/** Shaped as the specification's example: unsigned, and with the assertion in the namespace of its Response. */
const asInSpecification = (changes: Changes = {}) =>
  `<?xml version="1.0" encoding="us-ascii"?> <Response xmlns:xml='${NS.xml}' xmlns='${NS.samlp1}' xmlns:samlp='${NS.samlp1}' MajorVersion='1' MinorVersion='1' ResponseID='_2'>
    <Status><StatusCode Value='samlp:Success'/></Status><Assertion ${content(changes)}</Response>`;

const reasonOf = ({ status, body }: Page) => [status, JSON.parse(body).code];

describeWith(XMLSEC, 'WIJIS', () => {
  let gateway: TestGateway, backEnd: BackEnd, good: string;
  const call = (assertion: string, { cert, key }: { cert?: string; key?: string } = rms, path = '/police') =>
    newClient({ cert, key }).send(gateway.url + path, { headers: { authorization: `SAML ${btoa(assertion)}` } });
  const permitted = { issuers: [ISSUER, 'urn:sample:idp'], organizations: ORGANIZATION };

  beforeAll(async () => {
    backEnd = await startBackEnd();
    const clients = [
      { name: 'rms.sample.example', ...permitted, addresses: '127.0.0.0/8' },
      { name: 'legacy', ...permitted, allowUnsigned: true, claims: ['urn:sample:Role'] },
      { name: 'elsewhere', ...permitted, addresses: ['192.0.2.7', '2001:db8::/32'] },
    ];
    const resources = Object.entries({ police: 'law-enforcement', prosecutor: 'district-attorney' }).map(
      ([name, source]) => ({
        name,
        path: `/${name}`,
        upstream: backEnd.url,
        accept: 'wijis',
        allow: { all: [{ source }, { not: 'urn:sample:Barred' }, { not: 'https://sample.example/Barred' }] },
        headers: { Role: 'urn:sample:Role' },
      }),
    );
    gateway = await startTestGateway(
      { wijis: { clientCa: 'ca.crt', crls: 'ca.crl', signers: { 'urn:sample:idp': 'idp.crt' }, clients }, resources },
      { 'ca.crt': issuer.cert + root.cert, 'ca.crl': crl([], Date.now() - MINUTE), 'idp.crt': idp.cert },
    );
    good = await signed();
  });

  it('takes the assertion from a header, passes on only what WIJIS lists, and audits the query', async () => {
    const attributes = { 'gfipm:2.0:user:SwornLawEnforcementOfficerIndicator': 'true', 'urn:sample:Role': 'chief' };
    expect((await call(await signed({ attributes }), rms, '/police?name=Doe')).body).toBe('ok');
    expect(backEnd.last().headers).toMatchObject({
      'affiant-user': 'Rs7==',
      'affiant-claim-surname': 'Sample',
      'affiant-issuer': ISSUER,
    });
    expect(JSON.stringify(backEnd.last().headers)).not.toMatch(/sworn|chief|authorization/i);
    expect((await auditRecords(gateway, { type: 'resource.accessed' }))[0]).toMatchObject({
      actor: 'rms.sample.example',
      details: { query: '?name=Doe', claims: { [ORG]: [ORGANIZATION] } },
    });
  });

  it.each(['urn:sample:Barred', 'https://sample.example/Barred'])(
    'does not meet `not` by dropping %s',
    async (name) => {
      expect(reasonOf(await call(await signed({ attributes: { [name]: 'true' } })))).toEqual([403, 'access.denied']);
    },
  );

  it.each([
    ['text/xml', NS.soap11],
    ['application/soap+xml', NS.soap12],
  ])('takes it from WS-Security in %s, and answers with faults', async (type, namespace) => {
    const post = (assertion: string) =>
      newClient(rms).send(`${gateway.url}/police`, {
        method: 'POST',
        headers: { 'content-type': type },
        body: `<s:Envelope xmlns:s="${namespace}"><s:Header><w:Security xmlns:w="${NS.wsse}" s:mustUnderstand="1">${assertion}</w:Security></s:Header><s:Body><Find>Zoë</Find></s:Body></s:Envelope>`,
      });
    expect((await post(good.replace(/<\?xml.*?>/, ''))).status).toBe(200);
    expect(backEnd.last().body).toContain('<s:Header></s:Header><s:Body><Find>Zoë</Find></s:Body>');
    expect((await post('')).body).toMatch(new RegExp(`${namespace}.*Fault.*There is no assertion`, 's'));
  });

  it.each([
    ['certificate.missing', {}],
    ['certificate.expired', client('legacy', { notAfter: Date.now() - HOUR })],
    ['certificate.not-yet-valid', client('legacy', { notBefore: Date.now() + HOUR })],
    ['certificate.untrusted', client('legacy', { issuer: testCa() })],
    ['certificate.name', client('somebody')],
    ['certificate.address', client('elsewhere')],
  ])('refuses a client: %s', async (code, credentials) => {
    expect(reasonOf(await call(good, credentials))).toEqual([403, code]);
  });

  it('refuses a certificate as soon as the CRL lists it, and all while the CRL is stale', async () => {
    const lost = client('legacy');
    expect((await call(asInSpecification(), lost)).status).toBe(200);
    gateway.write('ca.crl', crl([lost]));
    expect(reasonOf(await call(asInSpecification(), lost))).toEqual([403, 'certificate.revoked']);
    gateway.clock.advance(2 * DAY);
    expect(reasonOf(await call(good))).toEqual([403, 'certificate.crl-stale']);
    gateway.clock.advance(-2 * DAY);
  });

  it('refuses a certificate that is revoked while its SOAP request is still arriving', async () => {
    const lost = client('legacy');
    const headers = { 'content-type': 'text/xml', expect: '100-continue' };
    const options = { method: 'POST', headers, cert: lost.cert, key: lost.key, ca: tls.ca, agent: false };
    const slow = request(`${gateway.url}/police`, options);
    await once(slow, 'continue');
    expect((await call(asInSpecification(), lost)).status).toBe(200);
    gateway.write('ca.crl', crl([lost], Date.now() + 2000));
    const security = `<w:Security xmlns:w="${NS.wsse}">${asInSpecification().replace(/<\?xml.*?>/, '')}</w:Security>`;
    slow.end(
      `<s:Envelope xmlns:s="${NS.soap11}"><s:Header>${security}</s:Header><s:Body><Find/></s:Body></s:Envelope>`,
    );
    const [response] = await once(slow, 'response');
    expect(await text(response)).toContain('has been revoked');
  });

  it.each<[string, Changes]>([
    ['access.issuer', { by: 'http://wijis.example/names/operators/Other/' }],
    ['signature.untrusted', { by: 'urn:sample:idp' }],
    ['access.organization', { attributes: { [ORG]: [ORGANIZATION, `${ISSUER}Other/`] } }],
    ['access.organization', { attributes: { [ORG]: [] } }],
    ['token.early', { from: Date.now() + 30 * MINUTE }],
    ['token.expired', { until: Date.now() }],
    ['token.audience', { audience: 'urn:sample:other' }],
    ['token.subject', { attributes: { [UNIQUE_ID]: [] } }],
    ['access.assurance', { attributes: { [LEVEL]: 'no-password' } }],
  ])('refuses an assertion: %s', async (code, changes) => {
    expect(reasonOf(await call(await signed(changes)))[1]).toBe(code);
  });

  it("verifies under the issuer's own key, and takes no signature only where that is allowed", async () => {
    expect((await call(await signed({ by: 'urn:sample:idp', audience: gateway.url }, idp.key))).status).toBe(200);
    expect(reasonOf(await call(good.replace('>Sample<', '>Other<')))[1]).toBe('signature.altered');
    expect(reasonOf(await call(asInSpecification()))[1]).toBe('signature.missing');
    expect(reasonOf(await call(asInSpecification({ by: 'urn:other' }), client('legacy')))[1]).toBe('access.issuer');
    await call(asInSpecification({ attributes: { 'urn:sample:Role': 'chief' } }), client('legacy'));
    expect(backEnd.last().headers.role).toBe('chief');
  });

  it("counts neither the session's start nor its end as inside it", async () => {
    const [allowed] = wijisSettings.parse({
      clientCa: 'x',
      crls: 'x',
      clients: [{ name: 'x', ...permitted, allowUnsigned: true }],
    }).clients;
    const keysOf = () => ({ certificates: [] });
    const assertion = await readWijisAssertion(
      parseXml(asInSpecification({ from: 1000, until: 1002 })),
      allowed,
      keysOf,
    );
    const at = (now: number) => () => wijisVisitor(assertion, allowed, '', now);
    expect([(await refusalOf(at(1000))).code, at(1001)().subject, (await refusalOf(at(1002))).code]).toEqual([
      'token.early',
      'Rs7==',
      'token.expired',
    ]);
  });

  it("lets `inspect` read the specification's example, and say that it is not signed", async () => {
    const { data, failure } = await inspect(asInSpecification(), {
      at: Date.now(),
      keys: { certificates: [rms.certificate] },
    });
    expect([data.issuer, data.signature, failure?.code]).toEqual([ISSUER, 'none', 'signature.missing']);
  });

  it('opens district attorney sources only to password-and-OTP', async () => {
    expect(reasonOf(await call(good, rms, '/prosecutor'))).toEqual([403, 'access.denied']);
    const strong = await signed({ attributes: { [LEVEL]: 'vetted;password-and-OTP' } });
    expect([(await call(strong, rms, '/prosecutor')).status, (await call(strong)).status]).toEqual([200, 200]);
  });

  it('gives flagged records only to those with each privilege', async () => {
    const records = [[], ['JUV'], ['JUV', 'SX'], ['OPEN'], ['NEW']].map((sensitivity, id) => ({ id, sensitivity }));
    backEnd.answer(JSON.stringify(records), { 'content-type': 'application/json' });
    const ids = async (assertion: string) =>
      JSON.parse((await call(assertion)).body).map(({ id }: { id: number }) => id);
    const privileged = await signed({ attributes: { [PRIVILEGE]: ['JUV', 'OPEN', 'NEW'] } });
    expect([await ids(good), await ids(privileged)]).toEqual([[0], [0, 1, 3]]);
    backEnd.answer('<Detail sensitivity="SX"/>', { 'content-type': 'text/xml' });
    expect(reasonOf(await call(privileged))).toEqual([403, 'access.record']);
    for (const type of ['multipart/related; type="application/xop+xml"', 'application/x-ndjson']) {
      backEnd.answer('{"sensitivity":"SX"}', { 'content-type': type });
      expect(reasonOf(await call(privileged))).toEqual([502, 'upstream.withheld']);
    }
  });

  it('refuses every client of an intermediate that its root has revoked', async () => {
    gateway.write('ca.crl', crl([issuer], Date.now(), root));
    expect(reasonOf(await call(good))).toEqual([403, 'certificate.revoked']);
  });
});
