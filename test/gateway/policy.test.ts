import { dirname } from 'node:path';
import { describe, expect, it } from 'vitest';
import { stringify } from 'yaml';
import { compatibilityOf } from '../../src/gateway/policy/compatibility.js';
import { missingFor, permits } from '../../src/gateway/policy/decide.js';
import { type PolicyInput, policySchema } from '../../src/gateway/policy/schema.js';
import { withinLimits } from '../../src/gateway/limits.js';
import { loadGatewaySettings } from '../../src/gateway/settings.js';
import { CONTEXT_CLASS } from '../../src/tokens/uris.js';
import { refusalOf } from '../support/refusal.js';
import { scratchFile } from '../support/scratch.js';
import { MISE } from './mise-peer.js';
import { gatewayFolder } from './support.js';
import { sampleVisitor } from './visitor.js';

const SWORN = 'gfipm:2.0:user:SwornLawEnforcementOfficerIndicator';
const officer = sampleVisitor(
  {
    [SWORN]: 'True',
    'Public Data': '1',
    'Government Data': ['true', 'false'],
    EmployerORI: 'CT0010100',
    'urn:ct:Youth': 'true',
    uid: 'sam',
  },
  { strength: 'password', authnContext: 'urn:sample:password' },
);

describe('policy', () => {
  it.each<[PolicyInput, boolean]>([
    ['anyone', true],
    [SWORN, true],
    ['sworn law enforcement officer', true],
    ['http://gfipm.net/standards/metadata/2.0/user/PublicDataSelfSearchHomePrivilegeIndicator', true],
    ['Government Data', false],
    ['Criminal Justice Data', false],
    ['urn:ct:Youth', true],
    ['custom:constructor', false],
    [{ has: 'custom:uid' }, true],
    [{ has: 'SurName' }, false],
    [{ claim: 'EmployerORI', is: ['ct0010100', 'CT0020200'] }, true],
    [{ claim: 'EmployerORI', is: 'CT001' }, false],
    [{ issuer: 'urn:sample:idp' }, true],
    [{ issuer: 'urn:sample:IDP' }, false],
    [{ strength: 'password' }, true],
    [{ strength: 'two-factor' }, false],
    [{ authnContext: 'urn:sample:password' }, true],
    [{ via: ['mise', 'wijis'] }, false],
    [{ level: 'COI' }, false],
    [{ source: 'law-enforcement' }, false],
    [{ all: [SWORN, { any: ['Criminal Justice Data', { not: 'NDExPrivilegeIndicator' }] }] }, true],
    [{ all: [SWORN, { not: 'Public Data' }] }, false],
    [{ not: 'Government Data' }, false],
    [{ not: { claim: 'EmployerORI', is: 'CT0020200' } }, true],
    [{ not: { claim: 'SurName', is: 'Sample' } }, false],
    [{ not: { not: { claim: 'SurName', is: 'Sample' } } }, false],
    [{ not: { all: [{ claim: 'SurName', is: 'Sample' }, { via: 'mise' }] } }, true],
    [{ not: { any: [{ claim: 'SurName', is: 'Sample' }, { via: 'mise' }] } }, false],
    [{ any: [{ not: { has: 'SurName' } }, { not: { claim: 'SurName', is: 'Sample' } }] }, true],
    [{ not: { strength: 'two-factor' } }, true],
  ])('%j is %s', (policy, expected) => {
    expect(permits(policySchema.parse(policy), officer)).toBe(expected);
  });

  it.each<PolicyInput>([{ strength: 'two-factor' }, { authnContext: 'urn:sample:password' }])(
    'does not meet `not` of %j when the token does not say how the user signed in',
    (condition) => {
      for (const authnContext of [undefined, CONTEXT_CLASS.unspecified]) {
        expect(permits(policySchema.parse({ not: condition }), sampleVisitor({}, { authnContext }))).toBe(false);
      }
    },
  );

  it('says what is lacking, without what only other protocols offer', () => {
    const policy = {
      all: [
        SWORN,
        { any: ['Criminal Justice Data', { level: 'LEI' }] },
        { any: ['urn:ct:SealedIndicator', { strength: 'two-factor' }] },
      ],
    };
    expect(missingFor(policySchema.parse(policy), officer)).toEqual([
      'Criminal Justice Data',
      'Sealed or a two-factor sign-in',
    ]);
  });

  it.each<[PolicyInput, string[], string]>([
    [SWORN, [SWORN], 'yes'],
    [SWORN, [], 'unknown'],
    [{ all: [SWORN, 'Public Data'] }, [SWORN], 'no Public Data'],
    [{ any: [SWORN, 'Public Data'] }, [SWORN], 'yes'],
    [{ not: { any: [SWORN, { issuer: 'urn:idp' }] } }, [SWORN], 'no another issuer'],
    [{ all: [SWORN, { strength: 'two-factor' }] }, [SWORN], 'unknown'],
    ['urn:ct:Forbidden', [], 'no Forbidden'],
    [{ not: 'Public Data' }, [SWORN], 'yes'],
    [{ not: { claim: 'urn:ct:Unit', is: 'vice' } }, [SWORN], 'no Unit'],
    [{ not: { claim: 'urn:ct:Unit', is: 'vice' } }, ['urn:ct:Unit'], 'yes'],
  ])('fits %j to an IdP that offers %j: %s', (policy, attributes, expected) => {
    const { verdict, missing } = compatibilityOf(policySchema.parse(policy), {
      entityId: 'urn:idp',
      protocol: 'saml',
      attributes,
      mayAssert: (name) => !name.includes('Forbidden'),
    });
    expect([verdict, ...missing].join(' ')).toBe(expected);
  });
});

describe('the limits of an IdP', () => {
  const source = { metadata: 'idp.xml', allowLegacyCrypto: false, speaksFor: ['ZZ:IDP:TOWN'], oris: ['ZZ0010100'] };
  const own = { FederationId: 'ZZ:IDP:TOWN:USER:sam', EmployerORI: 'ZZ0010100' };

  it.each([
    { EmployerORI: ['ZZ0010100', 'ZZ0020100'] },
    { EmployerORI: [] },
    { identityproviderid: 'ZZ:IDP:STATE' },
    { FederationId: 'ZZ:IDP:TOWN2:USER:sam' },
  ])('refuse %j', async (change) => {
    expect(await withinLimits({ settings: {} }, { source }, sampleVisitor(own).claims)).toEqual(
      sampleVisitor(own).claims,
    );
    expect(
      (await refusalOf(() => withinLimits({ settings: {} }, { source }, sampleVisitor({ ...own, ...change }).claims)))
        .code,
    ).toBe('access.agency');
  });

  it("refuse a NameID that would pass for another IdP's FederationId", async () => {
    const { claims } = sampleVisitor({ IdentityProviderId: 'ZZ:IDP:TOWN', EmployerORI: own.EmployerORI });
    expect(await withinLimits({ settings: {} }, { source }, claims, '_transient')).toEqual(claims);
    expect(
      (await refusalOf(() => withinLimits({ settings: {} }, { source }, claims, 'ZZ:IDP:STATE:USER:chief'))).code,
    ).toBe('access.agency');
  });
});

describe('gateway.yaml', () => {
  const records = { name: 'Records', path: '/records', upstream: 'http://127.0.0.1:9/', allow: 'anyone' };

  it.each<[object[], string]>([
    [[{ allow: undefined }], 'resources.0.allow: say who may use it'],
    [[{ allow: { not: 'Swron' } }], 'allow.not.privilege: there is no standard claim "Swron"'],
    [[{ allow: 'gfipm:2.0:user:Swron' }], 'there is no standard claim'],
    [[{ allow: { all: [] } }], 'allow.all'],
    [[{ allow: {} }], 'must be one condition'],
    [[{ allow: { issuer: 'a', strength: 'password' } }], 'must be one condition'],
    [[{ allow: { claim: 'SurName' } }], '"claim" needs "is"'],
    [[{ trim: [{ label: 'class', value: {} }] }], 'trim.0.values'],
    [[{ trim: [{ fields: 'name', is: 'x', needs: 'anyone' }] }], '"is" needs "when"'],
    [[{ accept: 'wijis' }], 'there is no "wijis" section'],
    [[{ upstream: 'ftp://x' }], 'upstream: must look like'],
    [[{ path: 'records' }], 'must be a path'],
    [[{ path: '/Gateway/x' }], "the gateway's own path"],
    [[{ headers: { Host: 'SurName' } }], 'headers.Host'],
    [[{ accounts: [{ when: 'anyone', username: 'x' }] }], 'needs "username" with "passwordFile"'],
    [[{}, { name: 'Other', path: '/RECORDS/' }], 'have the same path'],
    [
      [{}, { name: 'Sealed', path: '/sealed', upstream: 'http://127.0.0.1:9/sealed' }],
      'would also serve Sealed, at /records/sealed',
    ],
  ])('refuses %j', async (changes, message) => {
    const settings = {
      url: 'https://localhost',
      tls: { cert: 'x' },
      saml: { idps: 'idp.xml' },
      resources: changes.map((change) => ({ ...records, ...change })),
    };
    const home = dirname(scratchFile('gateway.yaml', JSON.stringify(settings)));
    const refusal = await refusalOf(loadGatewaySettings(home));
    expect([refusal.code, refusal.message]).toEqual(['settings.invalid', expect.stringContaining(message)]);
  });
});

it('compares a claim with a number as gateway.yaml spells it', async () => {
  const { home, write } = await gatewayFolder({});
  const allow = '{ not: { claim: EmployeeId, is: [007, 1.10, 12E4, 12345678901234567890, 12] } }';
  const resource = `{ name: A, path: /a, upstream: "http://127.0.0.1", accept: mise, timeoutSeconds: 0.50, allow: ${allow} }`;
  write(
    'gateway.yaml',
    `${stringify({ url: 'https://localhost', tls: { cert: 'a', key: 'b' }, mise: MISE })}resources: [${resource}]`,
  );
  expect((await loadGatewaySettings(home)).resources).toMatchObject([
    { timeoutSeconds: 0.5, allow: { not: { is: ['007', '1.10', '12E4', '12345678901234567890', '12'] } } },
  ]);
});
