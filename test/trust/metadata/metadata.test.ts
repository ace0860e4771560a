import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Refusal } from '../../../src/platform/util/refusal.js';
import { NS } from '../../../src/platform/xml/namespaces.js';
import { parseXml } from '../../../src/platform/xml/parse.js';
import { RuleCheck } from '../../../src/trust/fabrics/conformance.js';
import { certificatesOf, endpointsOf } from '../../../src/trust/metadata/entity.js';
import { readMetadata } from '../../../src/trust/metadata/read.js';
import { matchingRealms, normalRealm } from '../../../src/trust/partners/realm.js';
import { testCa, testCertificate } from '../../support/pki.js';
import { refusalOf } from '../../support/refusal.js';
import { address, CONTACT, entity, group, idp, key, POST, role, sp } from '../sample.js';

const read = (xml: string) => readMetadata(parseXml(xml));
const [one, two] = [testCertificate('one'), testCertificate('two')];

describe('reading metadata', () => {
  it('reads a service provider', () => {
    const content = `<Extensions>
        <ui:UIInfo xmlns:ui="${NS.mdui}"><ui:DisplayName xml:lang="sv">Portalen</ui:DisplayName>
          <ui:DisplayName xml:lang="en">The\n portal</ui:DisplayName></ui:UIInfo>
        <d:DiscoveryResponse xmlns:d="${NS.idpdisc}" Binding="${NS.idpdisc}" Location="https://app.example/back" index="1"/>
      </Extensions>${key(one, '')}${key(two, 'encryption', '<EncryptionMethod Algorithm="urn:cipher"/>')}
      <SingleLogoutService Binding="${POST}" Location="https://app.example/slo" ResponseLocation="https://app.example/done"/>
      <NameIDFormat> urn:format </NameIDFormat>
      <AssertionConsumerService Binding="${POST}" Location="https://app.example/no" index="1" isDefault="false"/>
      <AssertionConsumerService Binding="${POST}" Location="https://app.example/yes" index="2" isDefault="1"/>
      <AttributeConsumingService index="3"><RequestedAttribute Name="urn:wanted"/></AttributeConsumingService>`;
    const { entities, warnings } = read(
      entity('urn:app', sp(content, undefined, 'AuthnRequestsSigned="true"') + CONTACT),
    );
    const [app] = entities;
    expect(warnings).toEqual([]);
    expect(app).toMatchObject({
      displayName: 'The portal',
      contacts: [{ type: 'technical', emails: ['sam@agency.example'] }],
      roles: [
        {
          type: 'saml-sp',
          authnRequestsSigned: true,
          nameIdFormats: ['urn:format'],
          attributeRequests: [{ index: 3, names: ['urn:wanted'] }],
        },
      ],
    });
    expect(certificatesOf(app.roles, 'signing')).toEqual([one.base64]);
    expect(certificatesOf(app.roles, 'encryption')).toEqual([one.base64, two.base64]);
    expect(endpointsOf(app, 'AssertionConsumerService').map(({ index }) => index)).toEqual([2, 0, 1]);
    expect(endpointsOf(app, 'SingleLogoutService')[0].responseLocation).toBe('https://app.example/done');
    expect(endpointsOf(app, 'DiscoveryResponse')[0].location).toBe('https://app.example/back');
  });

  it("reads GFIPM entity attributes from the entity and from a role, and an IdP's domains", () => {
    const extensions = (name: string) => `<Extensions><g:EntityAttribute xmlns:g="${NS.gfipm}" Name="${name}">
      <g:EntityAttributeValue> True </g:EntityAttributeValue></g:EntityAttribute></Extensions>`;
    const scopes = `<Extensions xmlns:s="${NS.shibmd}"><s:Scope>Police.Example</s:Scope><s:Scope regexp="true">.*</s:Scope>
      <u:DiscoHints xmlns:u="${NS.mdui}"><u:DomainHint>town.example</u:DomainHint></u:DiscoHints></Extensions>`;
    const provider = role(
      NS.gfipmws,
      'GFIPMWebServiceProviderType',
      extensions('__proto__') + address('WebServiceEndpoint', 'https://wsp.example/a'),
    );
    const [found] = read(entity('urn:both', extensions('mise:COI') + provider + idp(scopes))).entities;
    expect(Object.entries(found.attributes!)).toEqual([
      ['mise:COI', ['True']],
      ['__proto__', ['True']],
    ]);
    expect(found.domains).toEqual(['town.example', 'police.example']);
    expect(endpointsOf(found, 'WebServiceEndpoint')[0].location).toBe('https://wsp.example/a');
  });

  it('takes the earliest validUntil of the groups, the entity and its roles', () => {
    const inner = `<EntitiesDescriptor validUntil="2001-01-01T00:00:00Z">${entity('urn:a', sp())}</EntitiesDescriptor>`;
    const { entities } = read(group([inner, entity('urn:b', sp('', undefined, 'validUntil="2002-01-01T00:00:00Z"'))]));
    expect(entities.map(({ validUntil }) => new Date(validUntil!).getUTCFullYear())).toEqual([2001, 2002]);
  });

  it('leaves out an odd entity, key or address with a warning, and keeps the rest', () => {
    const { entities, warnings } = read(
      group([
        entity('', sp()),
        entity('urn:date', sp(), 'validUntil="tomorrow"'),
        entity('urn:key', sp(key({ base64: 'AAAA' }) + key(one))),
        entity('urn:script', sp('', 'javascript:alert(1)')),
      ]),
    );
    expect(entities.map(({ entityId }) => entityId)).toEqual(['urn:key', 'urn:script']);
    expect(certificatesOf(entities[0].roles, 'signing')).toEqual([one.base64]);
    expect(entities[1].roles[0].endpoints).toEqual([]);
    expect(warnings).toEqual(
      [/entityID must/, /urn:date was left out/, /urn:key: a damaged/, /urn:script: .* not an http/].map((text) =>
        expect.stringMatching(text),
      ),
    );
  });

  it("does not trust the CA of a key's chain", () => {
    const ca = testCa();
    const leaf = testCertificate('leaf', { issuer: ca });
    const chain = key({ base64: `${ca.base64}</X509Certificate><X509Certificate>${leaf.base64}` });
    expect(certificatesOf(read(entity('urn:idp', idp(chain))).entities[0].roles, 'signing')).toEqual([leaf.base64]);
  });

  it('reads or refuses every mutation, and keeps only web addresses', () => {
    const original = group([entity('urn:a', sp(key(one)) + CONTACT), entity('urn:b', idp(key(two, '')))]);
    const values = [...original.matchAll(/(?<==")[^"]+(?=")|(?<=>)[^<]+(?=<)/g)];
    const replacement = fc.oneof(
      fc.constantFrom('', '__proto__', 'data:,x', '-1', one.base64.slice(0, 200)),
      fc.string(),
    );
    const holds = fc.property(fc.constantFrom(...values), replacement, ({ index, 0: value }, text) => {
      try {
        const root = parseXml(original.slice(0, index) + text + original.slice(index + value.length));
        const roles = readMetadata(root).entities.flatMap((found) => found.roles);
        new RuleCheck('gfipm', 0).add(root);
        return roles.flatMap(({ endpoints }) => endpoints).every(({ location }) => location.startsWith('https://'));
      } catch (error) {
        return error instanceof Refusal;
      }
    });
    fc.assert(holds, { seed: 1, numRuns: 150 });
  });

  it('refuses a document that is not metadata, and a lone entity that cannot be read', async () => {
    expect((await refusalOf(() => read('<html/>'))).code).toBe('metadata.invalid');
    expect((await refusalOf(() => read(entity('x'.repeat(1025), sp())))).code).toBe('xml.invalid');
  });
});

it.each([
  ['http://contoso.example', 'http://contoso.example/hr', true],
  ['http://contoso.example/', 'HTTP://Contoso.Example', true],
  ['http://contoso.example/hr', 'http://contoso.example/hr/web/?m=t', true],
  ['http://contoso.example/hr', 'http://contoso.example/hrweb', false],
  ['http://contoso.example/hr', 'http://contoso.example/HR', false],
  ['http://contoso.example/hr', 'http://contoso.example/hr/../pay', false],
  ['http://contoso.example/hr', 'http://contoso.example', false],
  ['http://contoso.example', 'https://contoso.example', false],
  ['http://contoso.example', 'http://contoso.example:8080', false],
  ['http://contoso.example', 'http://contoso.example.evil.example', false],
  ['http://contoso.example', 'http://contoso.example:x@evil.example', false],
  ['http://contoso.example/?m=t', 'http://contoso.example/a?m=t', true],
  ['http://contoso.example/?m=t', 'http://contoso.example/?m=f', false],
  ['urn:sharepoint:', 'URN:sharepoint:portal', true],
  ['urn:sharepoint', 'urn:sharepoints', false],
])('the realm %s matches %s: %s', (registered, requested, matches) => {
  expect(matchingRealms(requested).includes(normalRealm(registered))).toBe(matches);
});
