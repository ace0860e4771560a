import { verify, X509Certificate } from 'node:crypto';
import { beforeAll, describe, expect, it } from 'vitest';
import { appoint, dismiss } from '../../../src/accounts/roles/administrators.js';
import { disableUser, enableUser, removeUser } from '../../../src/accounts/users/user-admin.js';
import { userByName } from '../../../src/accounts/users/users.js';
import { linkUser, unlinkUser } from '../../../src/authn/broker/account-links.js';
import { ADFS } from '../../../src/claims/rules/adfs.js';
import { change } from '../../../src/platform/runtime/change.js';
import { HOUR, MINUTE } from '../../../src/platform/util/time.js';
import { serialize } from '../../../src/platform/xml/build.js';
import { encrypt } from '../../../src/platform/xml/encrypt.js';
import { writeRstr } from '../../../src/protocols/wsfed/rstr.js';
import type { Assertion } from '../../../src/tokens/assertion.js';
import { gfipm, gfipmSaml11 } from '../../../src/tokens/profiles/gfipm.js';
import { signAssertion } from '../../../src/tokens/saml/sign.js';
import { CONTEXT_CLASS, contextClassNamed, NAME_ID } from '../../../src/tokens/uris.js';
import { publishedCertificates } from '../../../src/trust/keys/keyring.js';
import { configurePartner } from '../../../src/trust/partners/configure.js';
import { idpById } from '../../../src/trust/partners/lookup.js';
import { writeManual } from '../../../src/trust/partners/manual.js';
import { auditRecords, operator } from '../../support/context.js';
import { type Instance, newInstance, PASSWORD, reasonOn } from '../../support/instance.js';
import { describeWith } from '../../support/needs.js';
import { testSigner } from '../../support/pki.js';
import { addSampleApp, responseOn } from '../../support/saml-app.js';
import { validateSchema, XMLSEC, xmlsecVerify } from '../../support/xmlsec.js';
import {
  addPaperIdp,
  addRealm,
  gfipmClaims,
  messageIn,
  type PaperIdp,
  postWithin,
  saml1Claims,
  within,
  wresultOn,
} from './mock-partners.js';

let idp: Instance;
let app: Awaited<ReturnType<typeof addRealm>>;

beforeAll(async () => {
  idp = await newInstance();
  app = await addRealm(idp, { release: 'all' });
});

/** A partner for LEA, whose subject `alex` is our user patrol. */
async function newPartner(options: PaperIdp = {}) {
  const partner = await addPaperIdp(idp, options);
  await linkUser(idp, operator, 'patrol', { idp: partner.entityId, subject: 'alex' });
  const start = app.url({ whr: partner.entityId });
  const arrive = (changes?: Partial<Assertion>, browser = idp.browser()) => partner.signIn(browser, start, changes);
  return { ...partner, start, arrive };
}

const reporting = (contextClass: string, instant = idp.clock()) => ({ authentication: { instant, contextClass } });

describe('a user of another agency', () => {
  it("arrives with the store's claims, under GFIPM's broker form", async () => {
    const partner = await newPartner({ settings: { gfipmName: 'Town' } });
    const claims = gfipmClaims({ GivenName: 'Mallory', EmployerORI: 'ZZ0020100', MiddleName: 'Q' });
    const token = saml1Claims(wresultOn(await partner.arrive({ claims })));
    expect(token).toMatchObject({
      GivenName: 'Alex',
      EmployerORI: 'ZZ0010100',
      IdentityProviderId: 'CT:TIB:CISS:IDP:Town',
      FederationId: 'CT:TIB:CISS:IDP:Town:USER:patrol',
      SwornLawEnforcementOfficerIndicator: 'true',
    });
    expect(token).not.toHaveProperty('MiddleName');
    expect((await auditRecords(idp, { type: 'signin.succeeded' }))[0]).toMatchObject({
      user: 'patrol',
      details: { idp: partner.entityId },
    });
  });

  it("uses a role in the console only within the partner's agencies", async () => {
    const partner = await newPartner();
    const browser = idp.browser();
    await partner.arrive({}, browser);
    await appoint(idp, operator, 'patrol', { role: 'agency', agencies: ['LEA'] });
    expect((await browser.open(`${idp.front}/admin`)).status).toBe(200);
    await appoint(idp, operator, 'patrol', { role: 'auditor', agencies: ['LEA', 'JUD'] });
    expect(reasonOn(await browser.open(`${idp.front}/admin`))).toBe('access.own-factors');
    // Nor can the session give the account factors of its own.
    const { csrf } = (await browser.open(`${idp.front}/account`)).forms[0].fields;
    expect(reasonOn(await browser.post(`${idp.front}/account/authenticator`, { csrf }))).toBe('access.own-factors');
    await dismiss(idp, operator, 'patrol');
  });

  it("loses the session when the key that opened it leaves the partner's metadata", async () => {
    const partner = await newPartner();
    const browser = idp.browser();
    await partner.arrive({}, browser);
    const { metadata } = await idpById(idp, partner.entityId);
    const listKeys = async (...signers: { base64: string }[]) => {
      const keys = signers.map(({ base64 }) => ({ use: 'signing' as const, certificate: base64 }));
      const entity = { ...metadata, roles: metadata.roles.map((role) => ({ ...role, keys })) };
      await change(idp, operator, { type: 'idp.changed' }, (tx) =>
        writeManual(tx, { kind: 'idp', entity }, undefined, 0),
      );
    };
    const hasSession = async () => (await browser.open(app.url())).body.includes('wresult');
    const [renewed, next] = [await testSigner('Same key, new certificate', 0), await testSigner('Next key', 1)];

    await listKeys(next, renewed);
    expect(await hasSession()).toBe(true);
    await listKeys(next);
    expect(await hasSession()).toBe(false);
    expect(await auditRecords(idp, { type: 'token.refused' })).toContainEqual(
      expect.objectContaining({ details: expect.objectContaining({ code: 'idp.key-withdrawn' }) }),
    );
    await listKeys(renewed);
    expect(await hasSession()).toBe(false);
  });

  it("keeps the partner's claims where they are accepted, the store is silent and the ceiling allows", async () => {
    const partner = await newPartner({ settings: { acceptedClaims: 'all' } });
    const claims = [
      ...gfipmClaims({ GivenName: 'Mallory', IdentityProviderId: 'CT:IDP:CISS', NDExPrivilegeIndicator: 'true' }),
      { type: 'http://gfipm.net/standards/metadata/2.0/user/ndexprivilegeindicator', value: '1' },
      { type: 'ciss:1.0:user:WeaponsDataIndicator', value: 'true' },
      ...gfipmClaims({ MiddleName: '</saml1:AttributeValue><x>' }),
    ];
    const wresult = wresultOn(await partner.arrive({ claims }));
    expect(wresult).not.toMatch(/ndex|Mallory|CT:IDP:CISS|<x>/i);
    expect(saml1Claims(wresult)).toMatchObject({
      'ciss:1.0:user:WeaponsDataIndicator': 'true',
      MiddleName: '&lt;/saml1:AttributeValue&gt;&lt;x&gt;',
    });
  });

  it('is found by FederationId before NameID, only at the linked issuer, and never by e-mail', async () => {
    const partner = await newPartner();
    await linkUser(idp, operator, 'patrol', { idp: partner.entityId, subject: 'CT:IDP:Town:USER:a' });
    const subject = { value: 'patrol@lea.example', format: NAME_ID.email };
    const as = (...ids: string[]) => ids.flatMap((FederationId) => gfipmClaims({ FederationId }));
    expect(wresultOn(await partner.arrive({ subject, claims: as('CT:IDP:Town:USER:a') }))).toContain('USER:patrol');
    expect(reasonOn(await partner.arrive({ claims: as('CT:IDP:Town:USER:b') }))).toBe('account.unlinked');
    expect(reasonOn(await partner.arrive({ claims: as('CT:IDP:Town:USER:a', 'b') }))).toBe('broker.subject');
    expect(reasonOn(await partner.arrive({ subject, claims: gfipmClaims({ EmailAddressText: subject.value }) }))).toBe(
      'account.unlinked',
    );
    expect(reasonOn(await partner.arrive({ subject: undefined }))).toBe('broker.subject');
    const stranger = await addPaperIdp(idp);
    expect(reasonOn(await stranger.signIn(idp.browser(), app.url({ whr: stranger.entityId })))).toBe(
      'account.unlinked',
    );
  });

  it('gets nothing once disabled or moved to an agency that the IdP does not speak for, open session or not', async () => {
    const partner = await newPartner();
    const browser = idp.browser();
    await partner.arrive({}, browser);
    await configurePartner(idp, operator, 'idp', partner.entityId, { agencies: ['DMV'] });
    expect(reasonOn(await partner.arrive({}, browser))).toBe('idp.agency');
    await configurePartner(idp, operator, 'idp', partner.entityId, { agencies: ['LEA'] });
    await disableUser(idp, operator, 'patrol');
    expect(reasonOn(await partner.arrive())).toBe('account.disabled');
    await enableUser(idp, operator, 'patrol');
  });

  it("keeps the session while the IdP's metadata is out of date, though it gives no token then", async () => {
    const partner = await newPartner({ validUntil: idp.clock() + MINUTE });
    const browser = idp.browser();
    await partner.arrive({}, browser);
    idp.clock.advance(2 * MINUTE);
    expect((await browser.send(app.url())).status).toBe(303);
    idp.clock.advance(-2 * MINUTE);
    expect(wresultOn(await browser.send(app.url()))).toContain('USER:patrol');
  });

  it('may come with an encrypted assertion', async () => {
    const partner = await newPartner();
    const browser = idp.browser();
    const { id } = messageIn((await browser.send(partner.start)).headers.location);
    const [ours] = (await publishedCertificates(idp)).encryption;
    const sealed = serialize(encrypt(await signAssertion(gfipm.write(partner.assertion(id)), partner.signer), ours));
    const content = `<EncryptedAssertion xmlns="urn:oasis:names:tc:SAML:2.0:assertion">${sealed}</EncryptedAssertion>`;
    expect(wresultOn(await partner.post(browser, partner.response(content, id), id))).toContain('USER:patrol');
  });
});

describeWith(XMLSEC, 'our request', () => {
  it('is signed and valid in both bindings', async () => {
    const { xml, params } = messageIn((await idp.browser().send((await newPartner()).start)).headers.location);
    await validateSchema(xml);
    const query = new URLSearchParams({
      SAMLRequest: params.SAMLRequest,
      RelayState: params.RelayState,
      SigAlg: params.SigAlg,
    });
    const key = new X509Certificate(idp.signingCertificate).publicKey;
    expect(verify('sha256', Buffer.from(query.toString()), key, Buffer.from(params.Signature, 'base64'))).toBe(true);

    const page = await idp.browser().send((await newPartner({ protocol: 'post' })).start);
    const posted = Buffer.from(page.forms[0].fields.SAMLRequest, 'base64').toString();
    await xmlsecVerify(posted, idp.signingCertificate);
    await validateSchema(posted);
  });
});

describe('an unknown user of an IdP that may create users', () => {
  const person = (value: string, claims = {}) => ({
    subject: { value, format: NAME_ID.persistent },
    claims: gfipmClaims(claims),
  });

  it('gets one account, with contact details and no privilege', async () => {
    const partner = await newPartner({ settings: { createUsers: true, gfipmName: 'Metro' } });
    const jo = person('jo', {
      GivenName: 'Jo',
      EmailAddressText: 'not an address',
      SwornLawEnforcementOfficerIndicator: 'true',
    });
    const pages = await Promise.all([partner.arrive(jo), partner.arrive(jo)]);
    for (const page of pages) expect(saml1Claims(wresultOn(page)).LocalId).toBe('jo@Metro');
    const user = await userByName(idp.store.read, 'jo@Metro');
    expect(user).toMatchObject({ agency: 'LEA', privileges: [] });
    expect(user?.attributes).toEqual({ 'gfipm:2.0:user:GivenName': ['Jo'] });
    // Another subject with the same letters is another person.
    expect(saml1Claims(wresultOn(await partner.arrive(person('JO')))).LocalId).toMatch(/^JO\.\w{8}@Metro$/);
    await removeUser(idp, operator, 'jo@Metro');
    expect(reasonOn(await partner.arrive(jo))).toBe('user.name-reserved');
  });

  it("needs a lasting name, two factors and one of the IdP's agencies", async () => {
    const partner = await newPartner({ settings: { createUsers: true, agencies: ['LEA', 'DMV'] } });
    expect(reasonOn(await partner.arrive({ subject: { value: '_1', format: NAME_ID.transient } }))).toBe(
      'broker.subject',
    );
    expect(reasonOn(await partner.arrive({ ...person('a'), ...reporting(CONTEXT_CLASS.password) }))).toBe(
      'account.unlinked',
    );
    expect(reasonOn(await partner.arrive(person('a')))).toBe('account.agency');
    expect(reasonOn(await partner.arrive(person('a', { EmployerORI: 'ZZ0020100' })))).toBe('account.agency');
    const page = await partner.arrive(person('a', { EmployerORI: 'zz0060100' }));
    expect(saml1Claims(wresultOn(page)).EmployerName).toBe('Sample Motor Vehicle Office');
  });
});

describe("the strength of a partner's sign-in", () => {
  const password = () => reporting(CONTEXT_CLASS.passwordProtectedTransport);

  it("is two factors by the context, or by AD FS's claim, as the IdP's list says", async () => {
    const partner = await newPartner({ settings: { withOneFactor: 'refuse' } });
    const claims = [
      { type: 'http://schemas.microsoft.com/claims/authnmethodsreferences', value: CONTEXT_CLASS.multipleAuthn },
    ];
    expect(wresultOn(await partner.arrive({ ...password(), claims }))).toContain('USER:patrol');
    expect(reasonOn(await partner.arrive(password()))).toBe('access.one-factor');
    await configurePartner(idp, operator, 'idp', partner.entityId, { twoFactorContexts: [CONTEXT_CLASS.smartcardPki] });
    expect(reasonOn(await partner.arrive())).toBe('access.one-factor');
    expect(wresultOn(await partner.arrive(reporting(CONTEXT_CLASS.smartcardPki)))).toContain('USER:patrol');
  });

  it("is completed by the user's own certificate, and by no other", async () => {
    const partner = await newPartner();
    const bare = idp.browser();
    expect(reasonOn(await partner.arrive(password(), bare))).toBe('certificate.missing');
    expect((await bare.send(partner.start)).status).toBe(303);
    expect(reasonOn(await partner.arrive(password(), (await idp.enroll('officer')).browser))).toBe(
      'certificate.other-user',
    );
    const { browser } = await idp.enroll('patrol');
    const alsoUnspecified = [{ type: ADFS.methodsReferences, value: CONTEXT_CLASS.unspecified }];
    for (const possession of [
      reporting(CONTEXT_CLASS.x509),
      reporting(CONTEXT_CLASS.timeSyncToken),
      { ...reporting(CONTEXT_CLASS.x509), claims: alsoUnspecified },
    ]) {
      expect(reasonOn(await partner.arrive(possession, browser))).toBe('access.one-factor');
    }
    expect(wresultOn(await partner.arrive(password(), browser))).toContain(
      `AuthenticationMethod="${CONTEXT_CLASS.refedsMfa}"`,
    );
  });

  it('is completed only if it is known to have had a secret', async () => {
    const partner = await newPartner();
    const { browser } = await idp.enroll('patrol');
    for (const name of ['unspecified', 'InternetProtocol', 'PreviousSession', 'PGP', 'SomethingNew']) {
      expect(reasonOn(await partner.arrive(reporting(contextClassNamed(name)), browser)), name).toBe(
        'access.one-factor',
      );
    }
    const windows = reporting('urn:federation:authentication:windows');
    expect(wresultOn(await partner.arrive(windows, browser))).toContain(CONTEXT_CLASS.refedsMfa);
  });

  it('is not completed once the user has been unlinked', async () => {
    const partner = await newPartner();
    const [patrol, bare] = [await idp.enroll('patrol'), idp.browser()];
    const waiting = await partner.arrive(password(), bare);
    await unlinkUser(idp, operator, 'patrol', { idp: partner.entityId });
    const { headers } = await patrol.browser.send(waiting.url);
    expect(reasonOn(await bare.send(headers.location!))).toBe('signin.expired');
  });

  it("does not lend its claims to another user's own two factors in the same flow", async () => {
    const partner = await newPartner({ settings: { agencies: ['LEA', 'DESPP'] } });
    const { browser } = await idp.enroll('officer');
    const wayf = await browser.open(app.url());
    const form = await browser.open(`${wayf.url}&idp=${idp.entityId}`);
    const halfway = await partner.signIn(browser, `${wayf.url}&idp=${partner.entityId}`, password());
    expect(reasonOn(halfway)).toBe('certificate.other-user');
    expect(reasonOn(await browser.submit(form, { username: 'officer', password: PASSWORD }))).toBe('signin.expired');
  });

  it('is asked for anew when it is too old, and refused if it still is', async () => {
    const partner = await newPartner();
    const browser = idp.browser();
    const old = reporting(CONTEXT_CLASS.refedsMfa, idp.clock() - HOUR);
    const again = await partner.signIn(browser, app.url({ whr: partner.entityId, wfresh: '30' }), old);
    expect(messageIn(again.headers.location).xml).toContain('ForceAuthn="true"');
    expect(reasonOn(await partner.signIn(browser, again, old))).toBe('broker.stale');
    const ancient = await partner.arrive(reporting(CONTEXT_CLASS.refedsMfa, idp.clock() - 13 * HOUR), browser);
    const instant = new Date(old.authentication.instant).toISOString();
    expect(wresultOn(await partner.signIn(browser, ancient, old))).toContain(`AuthenticationInstant="${instant}"`);
  });
});

describe('an unsolicited response', () => {
  it('is refused unless its IdP may send one, and then leads only to a registered app', async () => {
    const partner = await newPartner();
    const unasked = async () => partner.response(await partner.sign(partner.assertion(undefined)));
    expect(reasonOn(await partner.post(idp.browser(), await unasked()))).toBe('broker.unsolicited');
    await configurePartner(idp, operator, 'idp', partner.entityId, { allowUnsolicited: true });
    const xml = await unasked();
    expect(wresultOn(await partner.post(idp.browser(), xml, app.realm))).toContain('USER:patrol');
    expect(reasonOn(await partner.post(idp.browser(), xml, app.realm))).toBe('token.replayed');
    const saml = await addSampleApp(idp);
    expect(responseOn(await partner.post(idp.browser(), await unasked(), saml.entityId)).claims.LocalId).toEqual([
      'patrol',
    ]);
    expect((await partner.post(idp.browser(), await unasked(), 'https://elsewhere.localhost/')).url).toBe(
      `${idp.front}/account`,
    );
    const stripped = partner.response(await partner.sign(partner.assertion('_for-another-browser')));
    expect(reasonOn(await partner.post(idp.browser(), stripped))).toBe('token.in-response-to');
  });
});

describe('a WS-Federation IdP', () => {
  it.each(['2005', '1.3'] as const)('signs a user in to a SAML 2.0 app, in the %s wrapper', async (version) => {
    const partner = await newPartner({ protocol: 'wsfed' });
    await linkUser(idp, operator, 'patrol', { idp: partner.entityId, subject: 'CT:IDP:Town:USER:a' });
    const saml = await addSampleApp(idp);
    const start = saml.requestUrl(
      {},
      `<samlp:Scoping><samlp:IDPList><samlp:IDPEntry ProviderID="${partner.entityId}"/></samlp:IDPList></samlp:Scoping>`,
    );
    const wrap = async (said: Assertion, profile = gfipmSaml11) => {
      const token = await signAssertion(profile.write(said), partner.signer);
      return serialize(writeRstr({ ...said, version, token, tokenVersion: '1.1', appliesTo: idp.entityId }));
    };
    async function answer(wresult: string, browser = idp.browser(), from = browser) {
      const { params } = messageIn((await within(idp, from, start)).headers.location);
      expect(params).toMatchObject({ wa: 'wsignin1.0', wtrealm: idp.entityId, wreply: `${idp.front}/wsfed` });
      return postWithin(idp, browser, '/wsfed', { wa: 'wsignin1.0', wresult, wctx: params.wctx });
    }

    const good = partner.assertion(undefined, {
      subject: undefined,
      claims: gfipmClaims({ FederationId: 'CT:IDP:Town:USER:a' }),
    });
    const wresult = await wrap(good);
    expect(reasonOn(await partner.signIn(idp.browser(), start))).toBe('broker.protocol');
    expect(reasonOn(await answer(wresult, idp.browser(), idp.browser()))).toBe('signin.other-browser');
    expect(reasonOn(await answer(wresult.replace('USER:a', 'USER:b')))).toBe('signature.altered');
    expect(responseOn(await answer(wresult)).claims.LocalId).toEqual(['patrol']);
    expect(reasonOn(await answer(wresult))).toBe('token.replayed');
    expect(reasonOn(await answer(await wrap({ ...good, audiences: ['urn:other'] })))).toBe('token.audience');
    expect(reasonOn(await answer(await wrap({ ...good, issuedAt: idp.clock() - 10 * MINUTE })))).toBe(
      'token.in-response-to',
    );
    const unknownMethod = { ...good, id: '_artifact', confirmation: { method: 'artifact' } } as unknown as Assertion;
    expect(reasonOn(await answer(await wrap(unknownMethod)))).toBe('token.confirmation');
    expect(reasonOn(await answer(await wrap(partner.assertion('_saml-request'), gfipm)))).toBe('token.recipient');
    expect(reasonOn(await postWithin(idp, idp.browser(), '/wsfed', { wa: 'wsignin1.0', wresult }))).toBe(
      'broker.unsolicited',
    );
  });
});
