/** Partners that do not speak GFIPM, and the less common forms of SAML that they may send. */
import { execFileSync } from 'node:child_process';
import { createCipheriv, type CipherGCM, randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { SignedXml } from 'xml-crypto';
import { loadOwnSidCheck, saveDomainSid } from '../../../src/accounts/directory/sid-filtering.js';
import { linkUser, userByLink } from '../../../src/authn/broker/account-links.js';
import { catalogOf } from '../../../src/claims/catalog.js';
import { reasonAgainstAcceptanceInput } from '../../../src/claims/partner-claims.js';
import { ADFS } from '../../../src/claims/rules/adfs.js';
import type { Directory } from '../../../src/platform/settings/directories.js';
import { serialize } from '../../../src/platform/xml/build.js';
import { NS } from '../../../src/platform/xml/namespaces.js';
import type { Assertion } from '../../../src/tokens/assertion.js';
import { gfipm } from '../../../src/tokens/profiles/gfipm.js';
import { CONTEXT_CLASS, NAME_ID } from '../../../src/tokens/uris.js';
import { publishedCertificates } from '../../../src/trust/keys/keyring.js';
import type { IdpSettings } from '../../../src/trust/partners/local-settings.js';
import { showPartner } from '../../../src/trust/partners/view.js';
import { operator } from '../../support/context.js';
import { newInstance, reasonOn } from '../../support/instance.js';
import { addSampleApp, responseOn, type SampleApp } from '../../support/saml-app.js';
import { scratchFolder } from '../../support/scratch.js';
import { addSampleSystem } from '../../support/system.js';
import { addPaperIdp, messageIn, type PaperIdp, within } from './mock-partners.js';

const idp = await newInstance({ settings: { rates: { signInsPerMinute: 10_000 } } });
const claimsOf = (values: Record<string, string | string[]>) =>
  Object.entries(values).flatMap(([type, value]) => [value].flat().map((one) => ({ type, value: one })));
const transient = { value: '_random', format: NAME_ID.transient };

/** A partner for LEA, whose subject `alex` is our user patrol, and an app that admits only it. */
async function newPartner(
  settings: Partial<IdpSettings> = {},
  appSettings: SampleApp['settings'] = {},
  protocol?: PaperIdp['protocol'],
) {
  const partner = await addPaperIdp(idp, { settings, protocol });
  await linkUser(idp, operator, 'patrol', { idp: partner.entityId, subject: 'alex' });
  const app = await addSampleApp(idp, { settings: { release: 'all', idps: [partner.entityId], ...appSettings } });
  const arrive = (changes?: Partial<Assertion>) => partner.signIn(idp.browser(), app.requestUrl(), changes);
  return { ...partner, app, arrive };
}

describe('the subject', () => {
  it('comes from the attribute that the settings name, and then from nothing else', async () => {
    const { arrive } = await newPartner({ subjectFrom: 'objectGUID' });
    expect(
      responseOn(await arrive({ subject: { value: 'other' }, claims: claimsOf({ objectGUID: 'alex' }) })).xml,
    ).toContain('patrol');
    expect(reasonOn(await arrive())).toBe('broker.subject');
    expect(reasonOn(await arrive({ claims: claimsOf({ objectGUID: ['alex', 'sam'] }) }))).toBe('broker.subject');
  });

  it('comes from an acceptance rule where no NameID lasts', async () => {
    const acceptanceRules = `c:[Type == "uid"] => issue(Type = "${ADFS.nameIdentifier}", Value = c.Value);`;
    const { arrive } = await newPartner({ acceptanceRules });
    const claims = claimsOf({ uid: 'alex' });
    for (const subject of [transient, undefined]) {
      expect(responseOn(await arrive({ subject, claims })).xml).toContain('patrol');
    }
    expect(reasonOn(await arrive({ subject: { value: 'sam' }, claims }))).toBe('account.unlinked');
  });
});

it("fills a new account from standard names, but not with another agency's address", async () => {
  const { arrive, entityId } = await newPartner({ createUsers: true });
  const created = async (value: string, address: string) => {
    await arrive({
      subject: { value },
      claims: claimsOf({ 'urn:oid:2.5.4.42': 'Jo', sn: 'Sample', [ADFS.emailAddress]: address }),
    });
    const { attributes } = (await userByLink(idp.store.read, entityId, value))!;
    return ['GivenName', 'SurName', 'EmailAddressText'].flatMap((name) => attributes[`gfipm:2.0:user:${name}`] ?? []);
  };
  expect(await created('jo', 'jo@town.example')).toEqual(['Jo', 'Sample', 'jo@town.example']);
  expect(await created('sam', 'chief@despp.example')).toEqual(['Jo', 'Sample']);
});

it('counts amr, but no method that a rule makes up', async () => {
  const acceptanceRules = `=> issue(Type = "${ADFS.methodsReferences}", Value = "mfa");`;
  const { arrive } = await newPartner({ twoFactorContexts: ['mfa'], withOneFactor: 'refuse', acceptanceRules });
  expect(reasonOn(await arrive({ claims: claimsOf({ amr: 'pwd' }) }))).toBe('access.one-factor');
  expect(responseOn(await arrive({ claims: claimsOf({ amr: ['pwd', 'mfa'] }) })).xml).toContain('patrol');
});

describe("a partner's SIDs and groups", () => {
  const SID = 'S-1-5-21-7-8-9-1105';
  const member = { claims: claimsOf({ [ADFS.groupSid]: SID }) };
  const inGroup = `[Type == "${ADFS.groupSid}", Value == "${SID}"]`;
  const permit = `=> issue(Type = "${ADFS.permit}", Value = "true");`;
  const deny = `=> issue(Type = "${ADFS.deny}", Value = "true");`;

  it.each([
    ['a deny rule', `${permit} c:${inGroup} ${deny}`, 'rules.denied'],
    ['a permit for all others', `NOT EXISTS(${inGroup}) ${permit}`, 'rules.not-permitted'],
  ])('keep a member out by %s, and are in no token', async (_, authorizationRules, reason) => {
    const { arrive } = await newPartner({ acceptedClaims: 'all' }, { authorizationRules });
    expect(reasonOn(await arrive(member))).toBe(reason);
    expect(responseOn(await arrive({ claims: claimsOf({ [ADFS.groupSid]: `${SID}0` }) })).xml).not.toContain(SID);
  });

  it('keep a member out by the name of a group, and by what an acceptance rule makes of a SID', async () => {
    const acceptanceRules = `c:${inGroup} => issue(Type = "${ADFS.role}", Value = "suspended"); c:[Type == "groups"] => issue(claim = c);`;
    const { arrive } = await newPartner(
      { acceptanceRules },
      { authorizationRules: `${permit} c:[Value == "suspended"] ${deny}` },
    );
    expect(reasonOn(await arrive(member))).toBe('rules.denied');
    expect(reasonOn(await arrive({ claims: claimsOf({ groups: 'suspended' }) }))).toBe('rules.denied');
    expect(responseOn(await arrive()).xml).toContain('patrol');
  });

  const overage = { claims: claimsOf({ 'http://schemas.microsoft.com/claims/groups.link': 'https://graph.example' }) };
  const groups = 'http://schemas.microsoft.com/ws/2008/06/identity/claims/groups';

  it.each([
    ['its type', `c:[Type == "${groups}", Value == "barred"]`],
    ['a pattern', 'c:[Type =~ "(?i)/GROUPS$", Value == "barred"]'],
    ['its value alone', 'EXISTS([Value == "barred"])'],
  ])('keep out a user whose groups were too many to send, where a rule finds a group by %s', async (_, barred) => {
    const { arrive } = await newPartner({}, { authorizationRules: `${permit} ${barred} ${deny}` });
    expect(reasonOn(await arrive(overage))).toBe('access.omitted-claim');
  });

  it('do not keep that user out where no rule looks for a group', async () => {
    const authorizationRules = `${permit} @RuleName = "${groups}" c:[Type =~ "/role$", Value == "barred"] ${deny}`;
    const { arrive } = await newPartner({ acceptanceRules: 'c:[] => issue(claim = c);' }, { authorizationRules });
    expect(responseOn(await arrive(overage)).xml).toContain('patrol');
  });

  it('reach no acceptance rule if they are of one of our own domains, in any spelling', async () => {
    const directory = { base: 'DC=sample,DC=example' } as Directory;
    await idp.store.write((tx) => saveDomainSid(tx, directory, 'S-1-5-21-1-2-3-1000'));
    const isOwnSid = await loadOwnSidCheck({ ...idp, settings: { ...idp.settings, directories: [directory] } });
    const catalog = await catalogOf(idp.store);
    const sids = [SID, 'S-1-5-21-1-2-3-512', 's-1-5-21-1-2-3-512', 'S-1-5-21-01-2-3-512', 'S-1-5-21-1-2-3-512 '];
    const seen = sids.filter(
      (value) => !reasonAgainstAcceptanceInput(catalog, { type: ADFS.groupSid, value }, isOwnSid),
    );
    expect(seen).toEqual([SID]);
  });

  it("never satisfy an app's permit", async () => {
    const acceptanceRules = 'c:[] => issue(claim = c);';
    const { arrive } = await newPartner({ acceptanceRules }, { authorizationRules: `c:${inGroup} ${permit}` });
    expect(reasonOn(await arrive(member))).toBe('rules.not-permitted');
  });
});

it("warns of a rule that tests an address, since it does not see the partner's", async () => {
  const rules = `c:[Type == "${ADFS.emailAddress}", Value == "barred@town.example"] => issue(Type = "${ADFS.deny}", Value = "true");
    c:[Type == "${ADFS.role}", Value == "guest"] => issue(Type = "${ADFS.deny}", Value = "true");`;
  const { entityId, app } = await newPartner({ acceptanceRules: rules }, { authorizationRules: rules });
  const local = await addSampleApp(idp, { settings: { authorizationRules: rules, idps: [idp.entityId] } });
  const warnings = async (kind: 'app' | 'idp', id: string) =>
    (await showPartner(idp, operator, kind, id)).notices.filter((notice) => notice.includes('rules test'));
  expect(await warnings('idp', entityId)).toEqual([expect.stringContaining(ADFS.emailAddress)]);
  expect(await warnings('app', app.entityId)).toEqual([expect.stringContaining(ADFS.emailAddress)]);
  expect(await warnings('app', local.entityId)).toEqual([]);
});

describe('a ProxyRestriction', () => {
  it('is obeyed, and passed on with a lower count', async () => {
    const { arrive, app } = await newPartner();
    expect(reasonOn(await arrive({ proxyRestriction: { count: 0, audiences: [] } }))).toBe('access.proxy-restriction');
    expect(reasonOn(await arrive({ proxyRestriction: { audiences: ['urn:sample:other'] } }))).toBe(
      'access.proxy-restriction',
    );
    const { xml } = responseOn(await arrive({ proxyRestriction: { count: 2, audiences: [app.entityId] } }));
    expect(xml).toContain(`<saml:ProxyRestriction Count="1"><saml:Audience>${app.entityId}<`);
  });

  it('counts each delegation as a step', async () => {
    const { arrive, app } = await newPartner();
    const second = await addSampleSystem(idp, { entityId: 'urn:sample:second', agencies: ['LEA'] });
    const first = await addSampleSystem(idp, {
      entityId: app.entityId,
      agencies: ['LEA'],
      audiences: [second.entityId],
    });
    const { xml } = responseOn(await arrive({ proxyRestriction: { count: 2, audiences: [] } }));
    const onBehalfOf = /<saml:Assertion.*<\/saml:Assertion>/s.exec(xml)![0];
    const delegated = await first.token({ user: undefined, onBehalfOf, audience: second.entityId });
    expect(delegated).toContain('<saml:ProxyRestriction Count="0"');
    expect(await second.refusal({ user: undefined, onBehalfOf: delegated })).toBe('access.proxy-restriction');
  });
});

describe('our request', () => {
  it('asks for the contexts of the settings, and passes on a lower ProxyCount', async () => {
    const requestedContexts = [CONTEXT_CLASS.refedsMfa];
    const sent = async (start: string) => messageIn((await within(idp, idp.browser(), start)).headers.location);
    const { app } = await newPartner({ requestedContexts });
    const { xml } = await sent(app.requestUrl({}, '<samlp:Scoping ProxyCount="3"/>'));
    expect(xml).toContain(`>${CONTEXT_CLASS.refedsMfa}</saml:AuthnContextClassRef>`);
    expect(xml).toContain('ProxyCount="2"');
    const wsfed = await newPartner({ requestedContexts }, {}, 'wsfed');
    expect((await sent(wsfed.app.requestUrl())).params.wauth).toBe(CONTEXT_CLASS.refedsMfa);
  });

  it('is passive when the app is, and the user then sees no page of ours', async () => {
    const { app, signIn, post, response } = await newPartner();
    const start = () => app.requestUrl({ IsPassive: 'true' });
    expect(responseOn(await signIn(idp.browser(), start())).xml).toContain('patrol');
    const authentication = { instant: idp.clock(), contextClass: CONTEXT_CLASS.password };
    expect(responseOn(await signIn(idp.browser(), start(), { authentication })).xml).toContain('NoPassive');
    const browser = idp.browser();
    const { id, xml } = messageIn((await within(idp, browser, start())).headers.location);
    expect(xml).toContain('IsPassive="true"');
    expect(responseOn(await post(browser, response('', id, 'Responder'), id)).xml).toContain('NoPassive');
  });
});

describe('an assertion', async () => {
  const XENC11 = 'http://www.w3.org/2009/xmlenc11#';
  const DIGESTS = {
    sha1: `${NS.ds}sha1`,
    sha256: `${NS.xenc}sha256`,
    sha384: `${NS.xenc}sha384`,
    sha224: 'http://www.w3.org/2001/04/xmldsig-more#sha224',
  };
  const certificate = join(scratchFolder('oaep'), 'encryption.crt');
  writeFileSync(certificate, (await publishedCertificates(idp)).encryption[0].toString());
  const partner = await newPartner({ acceptedClaims: 'all' });

  /** The EncryptedKey stands beside the EncryptedData. OpenSSL wraps it, since Node cannot choose the mask. */
  function encrypted(holder: string, xml: string, digest: keyof typeof DIGESTS = 'sha256', mask?: string, bits = 256) {
    const [key, iv] = [randomBytes(bits / 8), randomBytes(12)];
    const options = ['rsa_padding_mode:oaep', `rsa_oaep_md:${digest}`, `rsa_mgf1_md:${mask ?? 'sha1'}`].flatMap(
      (one) => ['-pkeyopt', one],
    );
    const wrapped = execFileSync('openssl', ['pkeyutl', '-encrypt', '-certin', '-inkey', certificate, ...options], {
      input: key,
    });
    const gcm = createCipheriv(`aes-${bits}-gcm`, key, iv) as CipherGCM;
    const data = (bytes: Buffer) => `<CipherData><CipherValue>${bytes.toString('base64')}</CipherValue></CipherData>`;
    return `<${holder} xmlns="${NS.saml}"><EncryptedData xmlns="${NS.xenc}"><EncryptionMethod Algorithm="${XENC11}aes${bits}-gcm"/>
      ${data(Buffer.concat([iv, gcm.update(xml), gcm.final(), gcm.getAuthTag()]))}</EncryptedData>
      <EncryptedKey xmlns="${NS.xenc}"><EncryptionMethod Algorithm="${mask ? `${XENC11}rsa-oaep` : `${NS.xenc}rsa-oaep-mgf1p`}">
      <DigestMethod xmlns="${NS.ds}" Algorithm="${DIGESTS[digest]}"/>${mask ? `<MGF xmlns="${XENC11}" Algorithm="${XENC11}mgf1${mask}"/>` : ''}
      </EncryptionMethod>${data(wrapped)}</EncryptedKey></${holder}>`;
  }

  /** Edits the assertion before the partner signs it, and wraps it afterwards. */
  async function arrive(edit: (xml: string) => string, wrap = (xml: string) => xml) {
    const browser = idp.browser();
    const { id } = messageIn((await within(idp, browser, partner.app.requestUrl())).headers.location);
    const unsigned = edit(
      serialize(gfipm.write(partner.assertion(id, { claims: claimsOf({ 'urn:sample:plain': 'yes' }) }))),
    );
    const xml = partner.response(wrap(signedByXmlCrypto(unsigned, partner.signer)), id);
    return partner.post(browser, xml, id);
  }

  it.each([
    ['sha256', undefined, 256],
    ['sha384', 'sha256', 192],
    ['sha224', 'sha224', 128],
    ['sha1', 'sha512', 256],
  ] as const)('may be encrypted with the digest %s, the mask %s and AES-%d', async (digest, mask, bits) => {
    const page = await arrive(String, (xml) => encrypted('EncryptedAssertion', xml, digest, mask, bits));
    expect(responseOn(page).xml).toContain('patrol');
  });

  it('may have an encrypted name and encrypted attributes, which must be what they say', async () => {
    const attribute = `<Attribute xmlns="${NS.saml}" Name="urn:sample:hidden"><AttributeValue>yes</AttributeValue></Attribute>`;
    const withParts = (name: string) => (xml: string) =>
      xml
        .replace(/<saml:NameID.*?<\/saml:NameID>/, encrypted('EncryptedID', name))
        .replace('</saml:AttributeStatement>', `${encrypted('EncryptedAttribute', attribute)}$&`);
    const { claims } = responseOn(await arrive(withParts(`<NameID xmlns="${NS.saml}">alex</NameID>`)));
    expect(claims).toMatchObject({ 'urn:sample:plain': ['yes'], 'urn:sample:hidden': ['yes'] });
    expect(reasonOn(await arrive(withParts(attribute)))).toBe('xml.invalid');
  });

  it('may expire only in its confirmation, but must expire', async () => {
    const withoutEnd = (element: string) => (xml: string) =>
      xml.replace(new RegExp(`(<saml:${element} [^>]*?)NotOnOrAfter="[^"]*"`, 'g'), '$1');
    expect(responseOn(await arrive(withoutEnd('Conditions'))).xml).toContain('patrol');
    expect(reasonOn(await arrive(withoutEnd('\\w+')))).toBe('token.conditions');
  });
});

function signedByXmlCrypto(xml: string, { key }: { key: string }) {
  const exclusive = 'http://www.w3.org/2001/10/xml-exc-c14n#';
  const signatureAlgorithm = 'http://www.w3.org/2001/04/xmldsig-more#rsa-sha256';
  const signed = new SignedXml({ privateKey: key, canonicalizationAlgorithm: exclusive, signatureAlgorithm });
  signed.addReference({
    xpath: '/*',
    transforms: [`${NS.ds}enveloped-signature`, exclusive],
    digestAlgorithm: `${NS.xenc}sha256`,
  });
  signed.computeSignature(xml, { location: { reference: '/*/*[1]', action: 'after' } });
  return signed.getSignedXml();
}
