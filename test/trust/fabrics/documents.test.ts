import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { PATHS } from '../../../src/platform/settings/addresses.js';
import { NS } from '../../../src/platform/xml/namespaces.js';
import { parseXml } from '../../../src/platform/xml/parse.js';
import { addFabric, configureFabric } from '../../../src/trust/fabrics/admin.js';
import { buildFabric, checkFabric, signFabric } from '../../../src/trust/fabrics/operator.js';
import { systemCertificates } from '../../../src/trust/keys/keyring.js';
import { certificatesOf, endpointsOf } from '../../../src/trust/metadata/entity.js';
import { readMetadata } from '../../../src/trust/metadata/read.js';
import { addSystem } from '../../../src/trust/partners/add.js';
import { systemDescriptor } from '../../../src/trust/partners/descriptor.js';
import { affiant } from '../../support/command.js';
import { operator } from '../../support/context.js';
import { type Instance, newInstance } from '../../support/instance.js';
import { describeWith } from '../../support/needs.js';
import { BAD_EXPONENTS, certificateWithExponent, testCertificate, testSigner } from '../../support/pki.js';
import { refusalOf } from '../../support/refusal.js';
import { scratchFile, scratchFolder } from '../../support/scratch.js';
import { signatureTemplate, validateSchema, XMLSEC, xmlsecSign, xmlsecVerify } from '../../support/xmlsec.js';
import { CONTACT, entity, federation, file, group, key, role, sp, upload } from '../sample.js';

const member = await testSigner('Sample member', 1);
const signers = [federation.certificate];
let idp: Instance;

beforeAll(async () => void (idp = await newInstance()));

/** MISE's consumer role adds nothing to the abstract role of SAML. */
const miseSchema = () => ({
  [NS.mise]: scratchFile(
    'mise.xsd',
    `<schema xmlns="${NS.xs}" xmlns:md="${NS.md}" targetNamespace="${NS.mise}"><import namespace="${NS.md}"/>
      <complexType name="MISEConsumerDescriptorType"><complexContent><extension base="md:RoleDescriptorType"/></complexContent></complexType>
    </schema>`,
  ),
});

describeWith(XMLSEC, 'the metadata that we write', () => {
  const get = (path: string, headers = {}) => idp.browser().send(idp.front + path, { headers });

  it('is signed and valid, and lists the TLS certificate only for attribute queries', async () => {
    const { body } = await get(PATHS.metadata);
    await xmlsecVerify(body, idp.signingCertificate);
    await validateSchema(body);
    const [{ entityId, roles }] = readMetadata(parseXml(body)).entities;
    expect(entityId).toBe(idp.entityId);
    expect(roles.map((one) => [one.type, certificatesOf([one], 'signing').length])).toEqual([
      ['saml-idp', 1],
      ['attribute-authority', 2],
      ['saml-sp', 1],
    ]);
  });

  it("has the WS-Federation roles at AD FS's path, in any letter case", async () => {
    const { body } = await get(PATHS.adfsMetadata.toLowerCase());
    await xmlsecVerify(body, idp.signingCertificate);
    // No schema of WS-Federation is packaged, so the rest is validated without those roles.
    await validateSchema(body.replace(/<md:RoleDescriptor.*<\/md:RoleDescriptor>/, ''));
    const roles = readMetadata(parseXml(body)).entities[0].roles.filter(({ type }) => type === 'wsfed-sts');
    expect(endpointsOf({ roles }, 'PassiveRequestorEndpoint')[0].location).toBe(`${idp.front}/adfs/ls/`);
  });

  it("makes a system's MISE entry, which the operator builds in, checks and signs offline, and we publish", async () => {
    const [folder, noHome] = [scratchFolder(), join(scratchFolder(), 'absent')];
    const [members, unsigned, fabric] = ['members', 'unsigned.xml', 'fabric.xml'].map((name) => join(folder, name));
    await addSystem(idp, operator, 'urn:rms', [member.certificate], {
      attributes: ['mise:1.4:entity:COIIndicator=True'],
    });
    const contact = {
      company: 'A & <B>',
      givenName: 'Sam',
      surName: 'Sample',
      email: 'sam@agency.example',
      telephone: '555-0100',
    };
    mkdirSync(members);
    writeFileSync(join(members, 'rms.xml'), await systemDescriptor(idp, operator, 'urn:rms', contact));
    const other = entity(
      'urn:other',
      role(NS.mise, 'MISEConsumerDescriptorType', key(testCertificate('other'))) + CONTACT,
      'ID="own"',
    );
    writeFileSync(join(members, 'other.XML'), `\uFEFF${other}`, 'utf16le');

    const { cert, key: keyFile } = federation.files();
    for (const args of [
      ['build', members, '--name', 'urn:sample:mise', '--out', unsigned],
      ['sign', unsigned, '--cert', cert, '--key', keyFile, '--out', fabric],
      ['check', fabric, '--rules', 'mise', '--signer', cert],
    ]) {
      expect(await affiant(noHome, ['fabrics', ...args])).toMatchObject({ status: 0 });
    }
    const xml = readFileSync(fabric, 'utf8');
    await xmlsecVerify(xml, federation.cert);
    await validateSchema(xml, miseSchema());
    const rms = readMetadata(parseXml(xml)).entities[1];
    const [signing] = await systemCertificates(idp, 'urn:rms');
    expect(certificatesOf(rms.roles, 'signing')).toEqual([signing.raw.toString('base64'), member.base64]);
    expect(rms).toMatchObject({
      attributes: { 'mise:1.4:entity:COIIndicator': ['True'] },
      contacts: [{ company: 'A & <B>' }],
    });

    await addFabric(idp, operator, { location: fabric }, { signers, name: 'mise', supplies: [] });
    expect((await get('/fabrics/mise.xml')).status).toBe(404);
    await configureFabric(idp, operator, 'mise', { publish: true });
    const published = await get('/fabrics/mise.xml');
    expect(published.body).toBe(xml);
    expect((await get('/fabrics/mise.xml', { 'if-none-match': published.headers.etag })).status).toBe(304);
  });

  it('loads a fabric that xmlsec1 signed, and one signed with SHA-1 only when that is allowed', async () => {
    const signWith = async (options = {}) =>
      upload(await xmlsecSign(group([signatureTemplate('', options), entity('urn:app', sp())]), federation.key));
    expect(await addFabric(idp, operator, await signWith(), { signers })).toBe('sample-fabric');
    const legacy = await signWith({ signatureMethod: `${NS.ds}rsa-sha1` });
    expect((await refusalOf(addFabric(idp, operator, legacy, { signers }))).code).toBe('signature.legacy');
    expect(await addFabric(idp, operator, legacy, { signers, allowLegacyCrypto: true })).toBe('sample-fabric');
  });
});

describe("the operator's tools", () => {
  const consumer = (content = key(member)) => role(NS.mise, 'MISEConsumerDescriptorType', content);
  const good = group([entity('urn:a', consumer() + CONTACT)]);
  const service = (name: string, binding = 'urn:mise:bindings:REST') =>
    `<q:MISE${name}Service Binding="${binding}" Location="https://mise.example"/>`;
  const hub = (services: string) =>
    good.replace(consumer(), role(NS.mise, 'MISEInfrastructureDescriptorType', key(member) + services));
  const faultsOf = (xml: string) => checkFabric(file(xml), 'mise', Date.now()).faults;

  it('find no fault in a good MISE fabric', () => {
    expect(faultsOf(good)).toEqual([]);
    expect(faultsOf(hub(service('Login') + service('Logout') + service('Search')))).toEqual([]);
  });

  it.each([
    ['must have a Name', good.replace(/Name="[^"]*"/, '')],
    ['must have a validUntil', good.replace(/validUntil="[^"]*"/, '')],
    ['must not have Extensions.', good.replace('<EntityDescriptor', '<Extensions/>$&')],
    ['must not be nested', good.replace('<EntityDescriptor', '<EntitiesDescriptor/>$&')],
    ['at least one EntityDescriptor', group([])],
    ['Signature of its own', good.replace('<RoleDescriptor', `<Signature xmlns="${NS.ds}"/>$&`)],
    ['a role that MISE knows', good.replace(consumer(), sp(key(member)))],
    ['same MISE role twice', good.replace(consumer(), consumer() + consumer())],
    ['technical ContactPerson', good.replace('technical', 'support')],
    ['TelephoneNumber', good.replace(/<TelephoneNumber>.*<\/TelephoneNumber>/, '')],
    ['AdditionalMetadataLocation', good.replace(CONTACT, '$&<AdditionalMetadataLocation/>')],
    ['protocolSupportEnumeration', good.replace(NS.samlp, 'urn:other')],
    ['use="signing"', good.replace(' use="signing"', '')],
    ['exactly one KeyInfo', good.replace('</KeyInfo>', '<X509Data/>$&')],
    ['must have a MISESearchService', hub(service('Login') + service('Logout'))],
    ['must have the Binding', hub(service('Login', 'urn:other') + service('Logout') + service('Search'))],
    ['listed twice', group(Array(2).fill(entity('urn:a', consumer() + CONTACT)))],
  ])('find the fault: %s', (fault, xml) => {
    expect(faultsOf(xml)).toEqual([expect.stringContaining(fault)]);
  });

  it.each(BAD_EXPONENTS)("warn of a member's key with the RSA exponent %s, and sign with none", async (exponent) => {
    const bad = await certificateWithExponent(exponent);
    const warningsOf = (xml: string) => checkFabric(file(xml), 'mise', Date.now()).warnings;
    expect(warningsOf(good)).toEqual([]);
    expect(warningsOf(good.replace(member.base64, bad.base64))).toEqual([
      'urn:a: a key is not RSA of 2048 bits or more.',
    ]);
    const signer = { ...federation, certificate: bad.certificate };
    expect((await refusalOf(signFabric(file(good), signer, Date.now()))).code).toBe('fabric.signing-key');
  });

  it('refuse to build in a member twice, and to sign what nobody could load', async () => {
    const order = { name: 'urn:f', validUntil: 1 };
    expect((await refusalOf(() => buildFabric([file(good), file(good)], order))).code).toBe('fabric.duplicate');
    expect((await refusalOf(() => buildFabric([file(good)], { ...order, without: ['urn:b'] }))).code).toBe(
      'fabric.no-member',
    );
    expect((await refusalOf(() => buildFabric([file(good)], { ...order, without: ['urn:a'] }))).code).toBe(
      'fabric.empty',
    );
    expect((await refusalOf(signFabric(file(group([], { days: -1 })), federation, Date.now()))).code).toBe(
      'fabric.no-expiry',
    );
    const weak = { ...federation, certificate: testCertificate('ec').certificate };
    expect((await refusalOf(signFabric(file(good), weak, Date.now()))).code).toBe('fabric.signing-key');
  });
});

it('takes settings from the flags of the commands', async () => {
  const rules = scratchFile('rules.txt', 'c:[] => issue(claim = c);');
  const adding = [
    'apps',
    'add',
    '--realm',
    'urn:portal',
    '--reply',
    'https://portal.example/a,b',
    '--release',
    'all',
    '--rules',
    rules,
  ];
  expect((await affiant(idp.home, adding)).stdout).toBe('Added urn:portal\n');
  const { stdout } = await affiant(idp.home, [
    'apps',
    'set',
    'urn:portal',
    '--no-idp-initiated',
    '--wsfed-wrapper',
    '1.3',
    '--json',
  ]);
  expect(JSON.parse(stdout)).toMatchObject({
    endpoints: [{ location: 'https://portal.example/a,b' }],
    settings: {
      release: 'all',
      issuanceRules: 'c:[] => issue(claim = c);',
      idpInitiated: false,
      wsfedWrapper: '1.3',
      enabled: true,
    },
  });
  expect((await affiant(idp.home, ['apps', 'add', '--realm', 'urn:portal'])).status).toBe(2);
});
