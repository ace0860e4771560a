import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { connect } from 'node:tls';
import { once } from 'node:events';
import { beforeAll, describe, expect, it } from 'vitest';
import { syncDirectory } from '../../../src/accounts/directory/sync.js';
import { appoint } from '../../../src/accounts/roles/administrators.js';
import { admitProvisioner } from '../../../src/accounts/scim/provisioner.js';
import { createUser, updateUser } from '../../../src/accounts/users/user-admin.js';
import { userById } from '../../../src/accounts/users/users.js';
import { identify } from '../../../src/authn/certificate/identify.js';
import { checkProof } from '../../../src/authn/certificate/proof.js';
import { checkCertificate } from '../../../src/authn/certificate/report.js';
import { setPassword } from '../../../src/authn/password/passwords.js';
import { certificateFromDer, fingerprintOf } from '../../../src/platform/x509/certificate.js';
import { Der } from '../../../src/platform/x509/der.js';
import { CONTEXT_CLASS } from '../../../src/tokens/uris.js';
import { bindCertificate, listCertificates, revokeCertificates } from '../../../src/trust/certificates/administer.js';
import {
  addAuthority,
  removeAuthority,
  showAuthority,
  updateAuthority,
} from '../../../src/trust/certificates/authority-admin.js';
import { addCrl } from '../../../src/trust/certificates/crl-admin.js';
import { crlFindings } from '../../../src/trust/certificates/findings.js';
import { affiant } from '../../support/command.js';
import { atEnd, auditRecords, operator } from '../../support/context.js';
import { describeOnBothEngines } from '../../support/engines.js';
import { asksPassword, type Instance, newInstance, PASSWORD, reasonOn, referenceOn } from '../../support/instance.js';
import { describeWith } from '../../support/needs.js';
import { person, SLAPD, startSlapd, SUFFIX, unit } from '../../support/peers/slapd.js';
import { refusalCode, refusalOf } from '../../support/refusal.js';
import { addSampleApp, responseOn } from '../../support/saml-app.js';
import {
  ANY_POLICY,
  ext,
  generalName,
  pemOfAll,
  REASON,
  type Sample,
  sampleCa,
  sampleCard,
  sampleCrl,
  signed,
  withMirroredSignature,
} from '../../support/sample-pki.js';
import { scratchFile, until } from '../../support/scratch.js';

const [PIV, SOFTWARE, STATE_HARDWARE] = ['2.16.840.1.101.3.2.1.3.13', '2.16.840.1.101.3.2.1.3.6', '2.999.13'];
const withUpn = (upn: string) => ext.altNames(generalName.upn(upn));

let idp: Instance;
let made = 0;

const whose = ({ certificate }: Sample) =>
  identify(idp, [certificate]).then(
    async ({ userId }) => (await userById(idp.store.read, userId))?.username,
    (refusal) => refusal.code,
  );

async function trustedCa(settings: object) {
  const name = `Cards ${++made}`;
  const ca = sampleCa(`CN=${name}`);
  await addAuthority(idp, operator, name, {
    certificates: [ca.certificate],
    settings: { agencies: ['DESPP', 'LEA'], ...settings },
  });
  await addCrl(idp, operator, 'sample.crl', Buffer.from(sampleCrl(ca)));
  return { ...ca, name };
}

describe('a federal-style bundle that is added by command while the server runs', () => {
  const root = sampleCa('CN=Sample Common Root');
  const bridge = sampleCa('CN=Sample Bridge', {
    issuer: root,
    extensions: [
      ext.policies(PIV, SOFTWARE),
      ext.mappings([PIV, STATE_HARDWARE]),
      ext.policyConstraints(0, 0),
      ext.inhibitAny(0),
    ],
  });
  const issuing = Array.from({ length: 150 }, (_, at) =>
    sampleCa(`O=Sample Government/OU=Certification Authorities/CN=Issuing CA ${at}`, {
      issuer: bridge,
      extensions: [ext.policies(STATE_HARDWARE, SOFTWARE)],
    }),
  );
  const backToRoot = sampleCa(root.subject, { issuer: bridge, privateKey: root.privateKey });
  const cardWith = (policy: string) =>
    sampleCard(issuing[149], [ext.policies(policy), withUpn('officer@despp.example')]);
  const [hardware, software, lost] = [cardWith(STATE_HARDWARE), cardWith(SOFTWARE), cardWith(STATE_HARDWARE)];
  const crls = sampleCrl(root) + sampleCrl(bridge) + sampleCrl(issuing[149], [[lost, REASON.keyCompromise]]);
  const bundle = scratchFile('bundle.pem', pemOfAll(...issuing, backToRoot, bridge, root));
  let app: Awaited<ReturnType<typeof addSampleApp>>;

  const smartcard = `<samlp:RequestedAuthnContext><saml:AuthnContextClassRef>${CONTEXT_CLASS.smartcardPki}</saml:AuthnContextClassRef></samlp:RequestedAuthnContext>`;
  async function signIn({ cert, key }: Sample, content = '') {
    const browser = idp.browser({ cert, key });
    const first = await browser.open(app.requestUrl({}, content));
    return {
      browser,
      page: asksPassword(first) ? await browser.submit(first, { username: 'officer', password: PASSWORD }) : first,
    };
  }

  beforeAll(async () => {
    idp = await newInstance();
    app = await addSampleApp(idp);
    await setPassword(idp, operator, 'officer', PASSWORD);
    const flags = ['--agency', 'despp', '--binding', 'upn', '--upn-domain', 'despp.example'];
    const added = await affiant(idp.home, ['certs', 'authorities', 'add', 'Federal', bundle, ...flags]);
    expect(added.stdout).toMatch(/ {2}CN=Sample Common Root\n.* {4}CN=Sample Bridge\n.* {6}CN=Issuing CA 0,/);
    await addCrl(idp, operator, 'all.crl', Buffer.from(crls));
    await until(async () => responseOn((await signIn(software)).page), 'the listener to trust the bundle');
  });

  it('tells an app of a hardware card by its mapped policy, and never of a software certificate', async () => {
    expect(responseOn((await signIn(hardware, smartcard)).page).contextClass).toBe(CONTEXT_CLASS.smartcardPki);
    expect(responseOn((await signIn(software, smartcard)).page).status.at(-1)).toBe('NoAuthnContext');
  });

  it("names the holder in a refusal's audit record, though the card was never used here", async () => {
    const { page } = await signIn(lost);
    expect(reasonOn(page)).toBe('certificate.revoked');
    expect(await auditRecords(idp, { reference: referenceOn(page) })).toMatchObject([
      { user: 'officer', agency: 'DESPP' },
    ]);
  });

  it('is explained by "certs check", with a home and without', async () => {
    const check = (card: Sample, ...flags: string[]) =>
      affiant(idp.home, ['certs', 'check', scratchFile('card.crt', card.cert), ...flags]);
    const unused = cardWith(STATE_HARDWARE);
    const good = await check(unused, '--json');
    expect([good.status, JSON.parse(good.stdout)]).toMatchObject([
      0,
      {
        account: { user: 'officer' },
        policies: [PIV],
        isHardware: true,
        path: ['good', 'good', 'good', 'anchor'].map((status) => ({ status })),
      },
    ]);
    const bound = await listCertificates(idp, operator, 'officer');
    expect(bound.map(({ fingerprint }) => fingerprint)).not.toContain(fingerprintOf(unused.certificate));
    const refused = await check(software, '--ca', bundle, '--crl', scratchFile('all.crl', crls), '--policy', PIV);
    expect([refused.status, refused.stdout]).toEqual([1, expect.stringMatching(/certificate\.policy.*What to do/s)]);

    const file = { name: 'card', bytes: unused.certificate.raw };
    expect((await checkCertificate(idp, operator, file, Date.now() + 9 * 86_400_000)).refusal?.code).toBe(
      'certificate.crl-stale',
    );
    expect(await refusalCode(checkCertificate(idp, { name: 'clerk', role: 'agency', agencies: ['JUD'] }, file))).toBe(
      'access.agency',
    );
  });

  it('applies a required policy, and its removal, to open sessions', async () => {
    const sessions = [(await signIn(hardware)).browser, (await signIn(software)).browser];
    await updateAuthority(idp, operator, 'federal', { settings: { policies: [PIV] } });
    expect(responseOn(await sessions[0].open(app.requestUrl())).claims.LocalId).toBeDefined();
    expect(reasonOn(await sessions[1].open(app.requestUrl()))).toBe('certificate.policy');
    await removeAuthority(idp, operator, 'Federal');
    expect(reasonOn(await sessions[0].open(app.requestUrl()))).toMatch(/^certificate\.(agency|untrusted)$/);
  });
});

describeOnBothEngines('an authority in the store', (engine) => {
  beforeAll(async () => void (idp = await newInstance({ engine, serve: false })));
  const setEmployeeId = (user: string, id: string) =>
    updateUser(idp, operator, user, { attributes: { EmployeeId: [id] } });

  it('finds a renewed card by an attribute, follows a correction, and refuses two matches', async () => {
    const ca = await trustedCa({ binding: 'attribute', match: { field: 'edipi', attribute: 'EmployeeId' } });
    const [card, renewed] = ['1234567890@mil', '1234567890121004@mil'].map((upn) => sampleCard(ca, [withUpn(upn)]));
    await setEmployeeId('clerk', '1234567890');
    await setEmployeeId('officer', '12345678901');
    expect(await whose(card)).toBe('certificate.unbound');
    await setEmployeeId('officer', '1234567890');
    expect([await whose(card), await whose(renewed)]).toEqual(['officer', 'officer']);

    const { userId, proof } = await identify(idp, [card.certificate]);
    await checkProof(idp, userId, proof);
    await setEmployeeId('patrol', '1234567890');
    expect(await whose(card)).toBe('certificate.several-accounts');
    await setEmployeeId('officer', '1');
    expect(await refusalCode(checkProof(idp, userId, proof))).toBe('certificate.unbound');
    expect(await whose(card)).toBe('patrol');
    expect(await auditRecords(idp, { type: 'certificate.bound' })).toHaveLength(3);
  });

  it('keeps a card with its user, and with no other, when the authority changes how it binds', async () => {
    const ca = await trustedCa({ binding: 'subject' });
    const [kept, other] = ['2222222222', '1234567890'].map((id) =>
      sampleCard(ca, [withUpn(`${id}@mil`)], 'CN=officer'),
    );
    expect([await whose(kept), await whose(other)]).toEqual(['officer', 'officer']);
    await setEmployeeId('officer', '2222222222');
    const match = { field: 'edipi', attribute: 'EmployeeId' };
    await updateAuthority(idp, operator, ca.name, { settings: { binding: 'attribute', match } });
    expect([await whose(kept), await whose(other)]).toEqual(['officer', 'certificate.unbound']);
  });

  it("lets no SCIM system point an administrator's account at another card", async () => {
    const match = { field: 'edipi', attribute: 'EmployeeId' } as const;
    const card = sampleCard(await trustedCa({ binding: 'attribute', match }), [withUpn('5555555555@mil')]);
    await createUser(idp, operator, { username: 'chief', agency: 'DESPP' });
    await appoint(idp, operator, 'chief', { role: 'system', agencies: 'all' });
    const { actor } = await admitProvisioner(idp, { entityId: 'hr', settings: { agencies: ['DESPP'], scim: true } });
    const edit = (attributes: Record<string, string>) => updateUser(idp, actor, 'chief', { attributes });

    await expect(edit({ EmployeeId: '5555555555' })).rejects.toMatchObject({ code: 'access.outranked' });
    expect(await whose(card)).toBe('certificate.unbound');
    await edit({ GivenName: 'Pat' });
  });

  it('takes no copy of a card with the other form of its signature for a new card', async () => {
    const ca = await trustedCa({ binding: 'subject' });
    const card = sampleCard(ca, [], 'CN=officer');
    const copy = withMirroredSignature(card);
    const fingerprint = fingerprintOf(card.certificate);
    expect(copy.certificate.verify(ca.certificate.publicKey)).toBe(true);
    expect(await whose(card)).toBe('officer');
    const before = await whose(copy);
    await revokeCertificates(idp, operator, 'officer', { fingerprint });
    expect([before, await whose(copy)]).toEqual(['certificate.unbound', 'certificate.revoked']);
    expect(await refusalCode(bindCertificate(idp, operator, 'officer', copy.cert))).toBe('certificate.revoked');
  });

  it('takes a card whose dates cannot be read for expired', async () => {
    const ca = await trustedCa({ binding: 'subject' });
    const card = sampleCard(ca, [], 'CN=officer');
    const body = new Der(Buffer.from(card.certificate.raw)).at(0);
    body.at(4).at(1).content.write('991399');
    const certificate = certificateFromDer(signed(body.whole, ca.privateKey));
    expect(await whose({ ...card, certificate })).toBe('certificate.expired');
  });

  it('does not take anyPolicy for a hardware card', async () => {
    const ca = await trustedCa({ binding: 'subject' });
    const isHardware = async (policy: string) =>
      (await identify(idp, [sampleCard(ca, [ext.policies(policy)], 'CN=officer').certificate])).proof.isHardware;
    expect([await isHardware(PIV), await isHardware(ANY_POLICY)]).toEqual([true, false]);
  });

  it('trusts only what is below the chosen anchor, and drops a session whose anchor goes', async () => {
    const root = sampleCa('CN=State Root');
    const [police, courts] = ['CN=Police', 'CN=Courts'].map((subject) => sampleCa(subject, { issuer: root }));
    const certificates = [root, police, courts].map(({ certificate }) => certificate);
    const settings = { agencies: ['all'], binding: 'subject', requireStatus: false };
    await addAuthority(idp, operator, 'State', {
      certificates,
      anchors: [fingerprintOf(police.certificate)],
      settings,
    });
    const [ours, theirs] = [police, courts].map((ca) => sampleCard(ca, [], 'CN=officer'));
    expect([await whose(ours), await whose(theirs)]).toEqual(['officer', 'certificate.untrusted']);
    const { userId, proof } = await identify(idp, [ours.certificate]);
    await updateAuthority(idp, operator, 'State', { anchors: [courts.certificate.fingerprint256] });
    expect(await refusalCode(checkProof(idp, userId, proof))).toBe('certificate.agency');
  });

  it('fails the doctor wherever revocation is not in force', async () => {
    const errors = async () =>
      (await crlFindings(idp, operator)).flatMap(({ severity, text }) => (severity === 'error' ? text : []));
    expect(await errors()).toEqual(['Certificates under the authority "State" pass without a status check.']);
    const root = sampleCa('CN=Silent Root');
    const certificates = [root.certificate, sampleCa('CN=Below', { issuer: root }).certificate];
    const settings = { requireStatus: true, crls: ['http://127.0.0.1:9/never.crl'] };
    await updateAuthority(idp, operator, 'State', { certificates, anchors: [], settings });
    expect(await errors()).toEqual([
      expect.stringContaining('no CRL from CN=Below'),
      'No CRL has loaded from http://127.0.0.1:9/never.crl.',
      expect.stringContaining('no CRL from CN=Silent Root'),
    ]);
  });

  it('takes the addresses of CRLs from the CAs that are in date', async () => {
    const root = sampleCa('CN=Publishing Root');
    const below = [365, -1].map((days) =>
      sampleCa(`CN=Lasts ${days}`, {
        issuer: root,
        days,
        extensions: [ext.crlPoint(`http://127.0.0.1:9/${days}.crl`)],
      }),
    );
    const certificates = [root, ...below].map(({ certificate }) => certificate);
    await addAuthority(idp, operator, 'Publishing', {
      certificates,
      crlsFromBundle: true,
      settings: { agencies: ['JUD'] },
    });
    expect((await showAuthority(idp, operator, 'Publishing')).crls).toEqual(['http://127.0.0.1:9/365.crl']);
  });

  it('is refused with the cause', async () => {
    const [one, other] = [sampleCa('CN=One').certificate, sampleCa('CN=Other').certificate];
    const add = (settings: object, more = {}, name = 'New', actor = operator) =>
      refusalOf(
        addAuthority(idp, actor, name, { certificates: [one], settings: { agencies: ['JUD'], ...settings }, ...more }),
      );
    expect(await add({}, { certificates: [one, other] })).toMatchObject({
      code: 'authority.anchor',
      problems: { length: 2 },
    });
    expect(await add({}, { anchors: [fingerprintOf(other)] })).toMatchObject({ code: 'authority.anchor' });
    expect(await add({}, {}, 'state')).toMatchObject({ code: 'authority.taken' });
    expect(await add({ crls: ['crls/'] })).toMatchObject({ code: 'authority.invalid', field: 'crls' });
    expect(await add({ policies: ['hardware'] })).toMatchObject({ code: 'authority.invalid', field: 'policies' });
    expect(await add({ binding: 'attribute' })).toMatchObject({ code: 'authority.invalid', field: 'match' });
    expect(await add({ agencies: ['NOWHERE'] })).toMatchObject({ code: 'agency.not-found' });
    expect(await add({}, {}, 'New', { name: 'clerk', role: 'agency', agencies: ['JUD'] })).toMatchObject({
      code: 'access.role',
    });
    expect(await refusalCode(removeAuthority(idp, operator, 'New'))).toBe('authority.not-found');
  });
});

describeWith(SLAPD, 'a match in a directory', () => {
  it('finds the one entry with the value, and asks again at each sign-in', async () => {
    const UUID = '0f8fad5b-d9cb-469f-a165-70867728950e';
    const slapd = await startSlapd(atEnd, [
      unit('police'),
      person('pat', 'police', `employeeNumber: ${UUID.toUpperCase()}`),
    ]);
    const directory = { ...slapd.settings, agencies: { LEA: `ou=police,${SUFFIX}` } };
    idp = await newInstance({ serve: false, settings: { directories: [directory] } });
    await syncDirectory(idp, operator, 'Sample');
    const ca = await trustedCa({
      binding: 'attribute',
      match: { field: 'uuid', attribute: 'employeeNumber', directory: 'Sample' },
    });
    const card = sampleCard(ca, [ext.altNames(generalName.uri(`urn:uuid:${UUID}`))]);
    expect(await whose(card)).toBe('pat');
    slapd.modify(person('sam', 'police', `employeeNumber: urn:uuid:${UUID}`));
    expect(await whose(card)).toBe('certificate.several-accounts');

    await updateAuthority(idp, operator, ca.name, {
      settings: { match: { field: 'upn', attribute: 'mail', directory: 'Sample' } },
    });
    expect(await whose(sampleCard(ca, [withUpn('pat@sample.test')]))).toBe('pat');
    expect(await whose(sampleCard(ca, [withUpn('pa*@sample.test')]))).toBe('certificate.unbound');
  });
});

const isPss = (algorithm: string) => /pss/i.test(algorithm);

/** The signature algorithms that a listener lets a client's certificate use. */
async function requestedSignatures(port: number) {
  const client = promisify(execFile)('openssl', ['s_client', '-tls1_2', '-connect', `127.0.0.1:${port}`]);
  client.child.stdin?.end();
  return /^Requested Signature Algorithms: (.*)/m.exec((await client).stdout)![1].split(':');
}

describeWith(['openssl'], 'tls12Only', () => {
  it('holds the certificate listener, and no other, to TLS 1.2 without RSA-PSS', async () => {
    idp = await newInstance({ settings: { certificates: { tls12Only: true } } });
    async function protocolAt(port: number) {
      const socket = connect({ host: '127.0.0.1', servername: 'localhost', port, ca: idp.ca });
      await once(socket, 'secureConnect');
      const protocol = socket.getProtocol();
      socket.destroy();
      return protocol;
    }
    expect([await protocolAt(idp.port), await protocolAt(idp.port + 1)]).toEqual(['TLSv1.3', 'TLSv1.2']);
    const [certificateListener, backChannel] = [
      await requestedSignatures(idp.port + 1),
      await requestedSignatures(idp.port + 2),
    ];
    expect(certificateListener).toContain('RSA+SHA256');
    expect([certificateListener.some(isPss), backChannel.some(isPss)]).toEqual([false, true]);
    const [app, officer] = [await addSampleApp(idp), await idp.enroll('officer')];
    expect(responseOn(await officer.signIn(app.requestUrl())).status).toEqual(['Success']);
  });
});
