import { beforeAll, expect, it } from 'vitest';
import { ADFS } from '../../../src/claims/rules/adfs.js';
import { importAdfs } from '../../../src/trust/adfs/import.js';
import { configurePartner } from '../../../src/trust/partners/configure.js';
import { encryptionOf } from '../../../src/trust/partners/encryption.js';
import { appByAudience, appById, idpById } from '../../../src/trust/partners/lookup.js';
import { listPartners, showPartner } from '../../../src/trust/partners/view.js';
import { operator } from '../../support/context.js';
import { type Instance, newInstance, reasonOn } from '../../support/instance.js';
import { testSigner } from '../../support/pki.js';
import { refusalOf } from '../../support/refusal.js';
import { responseOn } from '../../support/saml-app.js';
import { claimsProvider, relyingParty } from './sample.js';

const { certificate } = await testSigner('Sample partner', 1);
const x509 = { Thumbprint: certificate.fingerprint, RawData: [...certificate.raw] };
let idp: Instance;
let officer: Awaited<ReturnType<Instance['enroll']>>;

/** As Windows PowerShell's Out-File writes it. */
const saved = (value: unknown) => ({
  name: 'trusts.json',
  bytes: Buffer.from(`\uFEFF${JSON.stringify(value, null, 4)}`, 'utf16le'),
});
const run = (value: unknown, options = {}) => importAdfs(idp, operator, [saved(value)], options);
const signOn = (id: string) =>
  officer.signIn(`${idp.front}/adfs/ls/IdpInitiatedSignOn.aspx?loginToRp=${encodeURIComponent(id)}`);

beforeAll(async () => {
  idp = await newInstance();
  officer = await idp.enroll('officer');
});

it('changes nothing in a dry run, and then serves the app by its own rules', async () => {
  const trust = relyingParty('urn:court');
  const preview = await run(trust, { dryRun: true });
  expect(await listPartners(idp, operator, 'app')).toEqual([]);
  expect(await run(trust)).toEqual(preview);
  expect(preview).toEqual([
    {
      kind: 'app',
      name: 'urn:court',
      entityId: 'urn:court',
      outcome: 'added',
      notes: [expect.stringContaining('no rule names a NameID')],
    },
  ]);

  const { claims, all } = responseOn(await signOn('urn:court'));
  expect(Object.keys(claims)).toEqual(['urn:court:surname']);
  expect(all('Signature').map(({ parentNode }) => (parentNode as Element).localName)).toEqual(['Assertion']);
});

it('keeps what is here already, unless told to replace it', async () => {
  await configurePartner(idp, operator, 'app', 'urn:court', { sign: 'both', idpInitiated: false });
  expect(await run(relyingParty('urn:court'))).toMatchObject([{ outcome: 'kept' }]);
  expect((await appById(idp, 'urn:court')).settings.sign).toBe('both');
  expect(await run(relyingParty('urn:court'), { replace: true })).toMatchObject([{ outcome: 'replaced' }]);
  expect((await appById(idp, 'urn:court')).settings).toMatchObject({ sign: 'assertion', idpInitiated: false });
});

it('lets nobody in where AD FS let nobody in, or where its policy cannot be carried over', async () => {
  const [, policy] = await run([
    relyingParty('urn:closed', { AccessControlPolicyName: null }),
    relyingParty('urn:group', { AccessControlPolicyName: 'Permit specific group' }),
  ]);
  expect(policy.notes.join()).toContain('"Permit specific group" cannot be carried over');
  expect(reasonOn(await signOn('urn:group'))).toBe('app.disabled');
  await configurePartner(idp, operator, 'app', 'urn:group', { enabled: true });
  for (const id of ['urn:closed', 'urn:group']) expect(reasonOn(await signOn(id))).toBe('rules.denied');
});

it.each([undefined, null])('imports a trust disabled when Enabled is %s', async (Enabled) => {
  const trusts = [{ ...claimsProvider('urn:village', x509), Name: 'Village' }, relyingParty('urn:partial')];
  const [village, partial] = await run(
    trusts.map((trust) => ({ ...trust, Enabled })),
    { replace: true },
  );
  expect(village.notes).toContainEqual(expect.stringMatching(/^Enabled is missing.*"affiant idps enable"/));
  expect(partial.notes).toContainEqual(expect.stringMatching(/^Enabled is missing.*"affiant apps enable"/));
  expect((await refusalOf(idpById(idp, 'urn:village'))).code).toBe('idp.disabled');
  expect(reasonOn(await signOn('urn:partial'))).toBe('app.disabled');
});

it('serves a trust that lacks other properties, and says what it assumed', async () => {
  const trust = relyingParty('urn:older', {
    WSFedEndpoint: 'https://app.localhost/older',
    RequestSigningCertificate: x509,
    ProtocolProfile: undefined,
    EncryptionCertificate: undefined,
    SignedSamlRequestsRequired: undefined,
    ClaimsProviderName: undefined,
    TokenLifetime: undefined,
  });
  const village = { ...claimsProvider('urn:village', x509), Name: 'Village', AcceptanceTransformRules: undefined };
  const report = await run([village, trust], { replace: true });
  expect(report.map(({ notes }) => notes.flatMap((note) => /^(\w+) is missing/.exec(note)?.[1] ?? []))).toEqual([
    ['AcceptanceTransformRules'],
    ['ProtocolProfile', 'EncryptionCertificate', 'SignedSamlRequestsRequired', 'ClaimsProviderName', 'TokenLifetime'],
  ]);
  expect(responseOn(await signOn('urn:older')).claims).toHaveProperty(['urn:court:surname']);
});

it("takes only AD FS's own policies to permit everyone, and no other whose name begins like theirs", async () => {
  const policies = [
    'Permit everyone and require MFA from extranet access',
    'Permit everyone and require MFA (HR only)',
  ];
  await run(
    policies.map((AccessControlPolicyName, at) => relyingParty(`urn:policy:${at}`, { AccessControlPolicyName })),
  );
  expect((await appById(idp, 'urn:policy:0')).settings.authorizationRules).toBe('');
  expect(reasonOn(await signOn('urn:policy:1'))).toBe('app.disabled');
});

it('carries over realms, certificates, claims providers and their rules', async () => {
  const sharePoint = relyingParty('urn:sharepoint', {
    Identifier: ['urn:sharepoint', 'https://portal.example/_trust/'],
    SamlEndpoints: [],
    WSFedEndpoint: { OriginalString: 'https://portal.example/_trust/' },
    EncryptionCertificate: { RawData: x509.RawData.join(' ') },
    IssuanceTransformRules: '',
    ClaimsProviderName: { value: ['Active Directory', 'Town police'], Count: 2 },
  });
  const report = await run([
    sharePoint,
    claimsProvider('urn:town', x509),
    { ...claimsProvider('AD AUTHORITY', x509), Name: 'Active Directory' },
  ]);
  expect(report.map(({ outcome }) => outcome)).toEqual(['added', 'added', 'skipped']);

  const app = await appByAudience(idp, 'https://portal.example/_trust/default.aspx');
  expect(app.settings).toMatchObject({ release: [], tokenMinutes: 60, idps: [idp.entityId, 'urn:town'] });
  expect(encryptionOf(app)?.cipher).toBe('cbc');

  expect((await refusalOf(idpById(idp, 'urn:town'))).code).toBe('idp.untrusted');
  await configurePartner(idp, operator, 'idp', 'urn:town', { agencies: ['LEA'] });
  const town = await idpById(idp, 'urn:town');
  expect(town).toMatchObject({ name: 'Town police', protocol: 'wsfed', domains: ['town.example'] });
  expect(town.settings.acceptanceRules).toContain('issue(claim = c)');
  expect(town.signingCertificates[0].raw).toEqual(certificate.raw);
  expect((await showPartner(idp, operator, 'idp', 'urn:town')).feed?.location).toBe('https://localhost/metadata');
});

it('lists what it cannot carry over, and skips a trust that it cannot read', async () => {
  const [odd, ...skipped] = await run([
    relyingParty('urn:odd', {
      EnableJWT: true,
      SignatureAlgorithm: 'http://www.w3.org/2000/09/xmldsig#rsa-sha1',
      SamlEndpoints: [
        { Protocol: 'SAMLAssertionConsumer', Binding: 'Artifact', Location: 'https://app.localhost/art' },
      ],
      IssuanceTransformRules: 'c:[] => issue(store = "HR", types = ("a"), query = "select a");',
    }),
    relyingParty('urn:broken', { IssuanceTransformRules: 'c:[] => issue(' }),
    relyingParty('urn:shallow', { SamlEndpoints: ['Microsoft.IdentityServer.Management.Resources.SamlEndpoint'] }),
    relyingParty('urn:plain', { EncryptionCertificate: '[Subject]\r\n  CN=Sample' }),
  ]);
  expect(odd.notes).toEqual(
    [/Artifact/, /store "HR".*SQL Server/, /NameID/, /no endpoint/, /SHA-256/, /EnableJWT/].map((text) =>
      expect.stringMatching(text),
    ),
  );
  expect(skipped).toMatchObject(
    [/IssuanceTransformRules: Line 1/, /-Depth 5/, /-Depth 5/].map((text) => ({
      outcome: 'skipped',
      notes: [expect.stringMatching(text)],
    })),
  );
});

it('reports every property that it does not know, and is silent about defaults that change nothing', async () => {
  const IssuanceTransformRules = `c:[Type == "${ADFS.upn}"] => issue(Type = "${ADFS.nameIdentifier}", Value = c.Value);`;
  const usual = {
    IssuanceTransformRules,
    AllowedClientTypes: 6,
    IssueOAuthRefreshTokensTo: 'AllDevices',
    RefreshTokenProtectionEnabled: true,
    SigningCertificateRevocationCheck: 'CheckChainExcludeRoot',
    PublishedThroughProxy: false,
    ProxyEndpointMappings: {},
    ProxyTrustedEndpoints: { value: [], Count: 0 },
    ObjectIdentifier: '00000000-0000-0000-0000-000000000001',
  };
  const unusual = { requestMfaFromClaimsProviders: true, RequestSigningCertificate: x509, NextRelease: false };
  const [plain, odd] = await run(
    [relyingParty('urn:usual', usual), relyingParty('urn:unusual', { ...usual, ...unusual })],
    { dryRun: true },
  );
  expect(plain.notes).toEqual([]);
  expect(odd.notes.slice(0, 3)).toEqual([
    expect.stringMatching(/^SigningCertificateRevocationCheck is not carried over/),
    expect.stringMatching(/^requestMfaFromClaimsProviders is not carried over/),
    'NextRelease is not known to the import, and has no effect here. Its value was false.',
  ]);
});

it.each([
  [`c:[] => add(store = "_OpaqueIdStore", types = ("id"), query = "{0}", param = "ppid");`, 'adfs name-ids'],
  [`=> issue(Type = "${ADFS.authenticationMethod}", Value = "urn:strong");`, 'any other value is dropped'],
  [`c:[Type == "${ADFS.methodsReferences}", Value =~ "/windows$"] => issue(claim = c);`, 'Windows integrated'],
  [`c:[] => issue(store = "_PasswordExpiryStore", types = ("a"), query = "{0};", param = c.Value);`, 'part of AD FS'],
  [`NOT EXISTS([Type == "urn:device"]) => issue(Type = "a", Value = "b");`, 'reads urn:device'],
  [`c:[Type == "${ADFS.insideCorporateNetwork}"] => issue(claim = c);`, 'internalNetworks'],
  [`c:[Type == "${ADFS.groupSid}"] => issue(claim = c);`, 'have SIDs'],
  ['=> issue(Type = "gfipm:2.0:user:SwornLawEnforcementOfficerIndicator", Value = "true");', 'ceiling'],
])('names the rule that will behave differently: %s', async (rule, note) => {
  const IssuanceTransformRules = `=> add(Type = "made", Value = "1"); @RuleName = "Odd" ${rule} c:[Type == "made"] => issue(claim = c);`;
  const [{ notes }] = await run(relyingParty('urn:ruled', { IssuanceTransformRules }), { dryRun: true });
  expect(notes.filter((text) => text.startsWith('IssuanceTransformRules, rule'))).toEqual([
    expect.stringMatching(new RegExp(`rule 2 \\(Odd\\): .*${note}`)),
  ]);
});

it("names the acceptance rules whose claims reach no app, also a directory's", async () => {
  const AcceptanceTransformRules = `c:[Type == "${ADFS.upn}"] => issue(claim = c); @RuleName = "Unit" => issue(Type = "urn:unit", Value = "7");`;
  const [partner, directory] = await run(
    ['urn:county', 'AD AUTHORITY'].map((id) => ({ ...claimsProvider(id, x509), AcceptanceTransformRules })),
    { dryRun: true },
  );
  expect(partner.notes[0]).toContain(`rule 1: its ${ADFS.upn} reaches no app`);
  expect(directory.notes[0]).toMatch(/each app that needs them: rule 2 \(Unit\)\.$/);
});

it('refuses a file that is no export, and anyone but a system administrator', async () => {
  for (const file of [saved([{ some: 'thing' }]), { name: 'a.txt', bytes: Buffer.from('Name : Portal') }]) {
    expect((await refusalOf(importAdfs(idp, operator, [file]))).code).toBe('adfs.unreadable');
  }
  const auditor = { ...operator, role: 'auditor' as const };
  expect((await refusalOf(importAdfs(idp, auditor, [saved([])], { dryRun: true }))).code).toBe('access.role');
});
