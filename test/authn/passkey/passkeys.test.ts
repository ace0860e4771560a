import { generateKeyPairSync, type KeyObject } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { beforeAll, describe, expect, it } from 'vitest';
import { requireAgency } from '../../../src/accounts/agencies/agencies.js';
import { updateAgencies } from '../../../src/accounts/agencies/agency-admin.js';
import { exportAgencies } from '../../../src/accounts/csv/export.js';
import { importCsv } from '../../../src/accounts/csv/import.js';
import { hasCredentials } from '../../../src/accounts/users/credentials.js';
import { disableUser } from '../../../src/accounts/users/user-admin.js';
import { requireUser } from '../../../src/accounts/users/users.js';
import { addPasskey, listPasskeys, removePasskey } from '../../../src/authn/passkey/manage.js';
import { addModel, removeModel } from '../../../src/authn/passkey/models.js';
import { registrationOptions } from '../../../src/authn/passkey/register.js';
import { listSessions } from '../../../src/authn/sessions/session-admin.js';
import { subjectOf } from '../../../src/authn/subject.js';
import { assignTotp } from '../../../src/authn/totp/enroll.js';
import type { Page } from '../../../src/operations/demo/scripted-browser.js';
import { MINUTE } from '../../../src/platform/util/time.js';
import { affiant } from '../../support/command.js';
import { auditRecords, operator } from '../../support/context.js';
import { type Instance, newInstance, reasonOn } from '../../support/instance.js';
import { describeWith } from '../../support/needs.js';
import { addSampleClient, encoded, follow, FORM, verified } from '../../support/oidc-client.js';
import { opensslCa } from '../../support/openssl.js';
import { linkOn, newPerson, textOn } from '../../support/pages.js';
import { givePasskey, optionsOn, SAMPLE_AAGUID, softwarePasskey } from '../../support/passkey.js';
import { rsaKey, testCa } from '../../support/pki.js';
import { refusalOf } from '../../support/refusal.js';
import { addSampleApp, responseOn } from '../../support/saml-app.js';
import { wrapperOf } from '../../support/sample-pki.js';
import { addSampleSystem } from '../../support/system.js';
import { totpCode } from '../../support/totp.js';

type Passkey = ReturnType<typeof softwarePasskey>;

let idp: Instance;
let app: Awaited<ReturnType<typeof addSampleApp>>;

beforeAll(async () => {
  idp = await newInstance();
  app = await addSampleApp(idp);
  await updateAgencies(idp, operator, [
    { id: 'DESPP', passkeys: true, totp: true },
    { id: 'LEA', passkeys: true },
  ]);
});

const asking = (name: string) =>
  `<samlp:RequestedAuthnContext><saml:AuthnContextClassRef>${name}</saml:AuthnContextClassRef></samlp:RequestedAuthnContext>`;
const codeOf = async (work: Promise<unknown>) => (await refusalOf(work)).code;
const lastRefusal = async () => (await auditRecords(idp, { type: 'signin.refused' }))[0].details.code;
const principalOf = async (username: string) => (await listSessions(idp, operator, username))[0].principal;

async function passkeyPage(browser = idp.browser(), start = app.requestUrl()) {
  const first = await browser.open(start);
  const address = linkOn(first, 'Use a passkey');
  return { browser, form: address ? await browser.open(address) : first };
}

async function signInWith(passkey: Passkey, start?: string) {
  const { browser, form } = await passkeyPage(undefined, start);
  return { browser, page: await browser.submit(form, { credential: passkey.get(optionsOn(form)) }) };
}

async function withPasskey(agency?: string, traits?: Passkey['traits']) {
  const person = await newPerson(idp, agency);
  const passkey = await givePasskey(idp, person.username, 'Sample key', traits);
  const [{ id }] = await listPasskeys(idp, operator, person.username);
  return { ...person, passkey, id };
}

describe('signing in with a passkey', () => {
  it('is two factors that resist phishing, but no hardware unless it is attested', async () => {
    const { username, passkey } = await withPasskey();
    const { browser, page } = await signInWith(passkey);
    expect(responseOn(page)).toMatchObject({
      contextClass: 'https://refeds.org/profile/mfa',
      claims: { LocalId: [username] },
    });
    expect(responseOn(await browser.open(app.requestUrl({}, asking('phr')))).contextClass).toBe('phr');
    expect((await subjectOf(idp, await principalOf(username))).strength.amr).toEqual(['mfa', 'pop', 'user']);

    const { page: hardware } = await signInWith(passkey, app.requestUrl({}, asking('phrh')));
    expect(responseOn(hardware).status).toContain('NoAuthnContext');
    // This browser goes straight to the passkey from now on.
    expect((await browser.open(app.requestUrl({ ForceAuthn: 'true' }))).url).toContain('/signin/passkey');
  });

  it("spends a challenge once, even without a counter, and takes none that is old or another flow's", async () => {
    const { passkey } = await withPasskey();
    const [one, other, late] = [await passkeyPage(), await passkeyPage(), await passkeyPage()];
    const credential = passkey.get(optionsOn(one.form));
    await other.browser.submit(other.form, { credential });
    expect(await lastRefusal()).toBe('passkey.expired');
    expect(textOn(await one.browser.submit(one.form, { credential }))).toContain('was used already');

    idp.clock.advance(16 * MINUTE);
    const page = await late.browser.submit(late.form, { credential: passkey.get(optionsOn(late.form)) });
    expect(textOn(page)).toContain('open too long');
  });

  it.each([{ present: false }, { rpId: 'other.example' }, { type: 'payment.get' }])(
    'is refused, as is adding one, with %j, which only the library checks',
    async (traits) => {
      const { username, passkey } = await withPasskey();
      expect(await codeOf(givePasskey(idp, username, 'Key', traits))).toBe('passkey.invalid');
      Object.assign(passkey.traits, traits);
      expect(textOn((await signInWith(passkey)).page)).toContain('could not be verified');
    },
  );

  it('says what to do when the browser sent nothing', async () => {
    const { browser, form } = await passkeyPage();
    expect(textOn(await browser.submit(form))).toContain('Turn on JavaScript');
    expect(await lastRefusal()).toBe('passkey.malformed');
  });

  it('is refused for a disabled account, and for a passkey that has become synced', async () => {
    const [disabled, synced] = [await withPasskey(), await withPasskey()];
    await disableUser(idp, operator, disabled.username);
    expect(reasonOn((await signInWith(disabled.passkey)).page)).toBe('account.disabled');
    for (const isSynced of [true, false]) {
      synced.passkey.traits.synced = isSynced;
      expect(textOn((await signInWith(synced.passkey)).page)).toContain('can be copied to other devices');
    }
  });

  it("shows a removal, and the agency's settings, in the next token", async () => {
    await updateAgencies(idp, operator, [{ id: 'JUD', passkeys: true, syncedPasskeys: true }]);
    const { username, passkey, id } = await withPasskey('JUD', { synced: true });
    const { browser } = await signInWith(passkey);
    const principal = await principalOf(username);

    await updateAgencies(idp, operator, [{ id: 'JUD', syncedPasskeys: false }]);
    expect(await codeOf(subjectOf(idp, principal))).toBe('passkey.synced');
    await updateAgencies(idp, operator, [{ id: 'JUD', passkeys: false }]);
    expect(await codeOf(subjectOf(idp, principal))).toBe('passkey.not-allowed');
    await updateAgencies(idp, operator, [{ id: 'JUD', passkeys: true, syncedPasskeys: true }]);
    expect(responseOn(await browser.open(app.requestUrl())).status).toEqual(['Success']);

    await removePasskey(idp, operator, username, id);
    expect((await browser.open(app.requestUrl())).url).toContain('/signin/passkey');
    expect(await codeOf(subjectOf(idp, { ...principal, sessionEpoch: principal.sessionEpoch + 1 }))).toBe(
      'passkey.unknown',
    );
  });
});

describe('adding a passkey', () => {
  it('needs an agency that allows it, user verification, and a format that is safe to read', async () => {
    const [{ username }, clerk] = [await newPerson(idp), await newPerson(idp, 'DMV')];
    expect(await codeOf(givePasskey(idp, clerk.username))).toBe('passkey.not-allowed');
    expect(await codeOf(givePasskey(idp, username, 'Key', { verified: false }))).toBe('passkey.unverified');
    const { code, detail } = await refusalOf(givePasskey(idp, username, 'Key', { format: 'android-key' }));
    expect([code, detail]).toEqual(['passkey.invalid', 'The attestation format "android-key" is not supported.']);
  });

  it('needs a key that is strong and suits its algorithm, and no attestation with SHA-1', async () => {
    const { username } = await newPerson(idp);
    const rsa = (key: KeyObject): [number, unknown][] => {
      const { n, e } = key.export({ format: 'jwk' });
      return [
        [1, 3],
        [3, -257],
        [-1, Buffer.from(n!, 'base64url')],
        [-2, Buffer.from(e!, 'base64url')],
      ];
    };
    const detailFor = async (traits: Passkey['traits']) =>
      (await refusalOf(givePasskey(idp, username, 'Key', traits))).detail;
    expect(await detailFor({ cose: rsa(generateKeyPairSync('rsa', { modulusLength: 1024 }).publicKey) })).toBe(
      'The key is too weak.',
    );
    expect(
      await detailFor({
        cose: [
          [1, 1],
          [-1, 6],
        ],
      }),
    ).toBe('The key does not suit its algorithm.');
    expect(await detailFor({ cose: [[3, -8]] })).toContain('Unexpected public key alg');
    const { key, certificate } = testCa('Sample Keys Root');
    expect(await detailFor({ attestation: { key, chain: [certificate], alg: -65535 } })).toContain(
      'algorithm is not accepted',
    );
    await givePasskey(idp, username, 'Key', { cose: rsa(await rsaKey(1)) });
    expect(await listPasskeys(idp, operator, username)).toHaveLength(1);
  });

  it("needs a recent sign-in of our own, and takes neither another user's challenge nor their credential", async () => {
    const [owner, other] = [await withPasskey(), await newPerson(idp)];
    const form = await other.open('/account/passkeys');
    const add = (credential: string) => other.post('/account/passkeys', { name: 'Key', credential });
    const ownersOptions = await registrationOptions(idp, await requireUser(idp.store.read, owner.username));
    expect(textOn(await add(softwarePasskey(idp.front).create(ownersOptions)))).toContain('was used already');
    expect(textOn(await add(owner.passkey.create(optionsOn(form))))).toContain('registered already');

    const subject = await subjectOf(idp, await principalOf(other.username));
    const partner = { entityId: 'https://county.example/idp', protocol: 'saml2' as const, contexts: [], claims: [] };
    const brokered = { ...subject, principal: { ...subject.principal, partner } };
    expect(await codeOf(addPasskey(idp, brokered, { name: 'Key', credential: '' }))).toBe('passkey.partner');

    idp.clock.advance(16 * MINUTE);
    const late = softwarePasskey(idp.front).create(optionsOn(await other.open('/account/passkeys')));
    expect(textOn(await add(late))).toContain('Confirm that it is you');
    expect(await listPasskeys(idp, operator, other.username)).toEqual([]);
  });

  it('counts as a way to sign in by itself, while the agency accepts it', async () => {
    const user = await requireUser(idp.store.read, 'patrol');
    expect(await hasCredentials(idp, user)).toBe(false);
    await givePasskey(idp, 'patrol');
    expect(await hasCredentials(idp, user)).toBe(true);
    await addModel(idp, operator, user.agency, { aaguid: SAMPLE_AAGUID, name: 'Key', roots: testCa().certificate.raw });
    expect(await hasCredentials(idp, user)).toBe(false);
    await removeModel(idp, operator, user.agency, SAMPLE_AAGUID);
  });

  it('stops at ten', async () => {
    const { username } = await newPerson(idp);
    for (let count = 0; count < 10; count++) await givePasskey(idp, username);
    expect(await codeOf(givePasskey(idp, username))).toBe('passkey.too-many');
  });

  it('is refused where the service has no host name', async () => {
    const context = { ...idp, settings: { ...idp.settings, url: 'https://127.0.0.1:8443' } };
    expect(await codeOf(givePasskey(context, 'officer'))).toBe('passkey.address');
  });
});

describe('managing passkeys', () => {
  it("lets users rename and remove their own, and nobody else's", async () => {
    const [own, other] = [await withPasskey(), await withPasskey()];
    expect(textOn(await own.post('/account/passkeys/rename', { passkey: own.id, newName: 'Blue key' }))).toContain(
      'Blue key',
    );
    const remove = (passkey: string): Promise<Page> =>
      own.post('/account/passkeys/remove', { passkey, confirmed: 'yes' });
    expect(textOn(await remove(other.id))).toContain('has no such passkey');
    expect(textOn(await remove(own.id))).toMatch(/The passkey was removed.*You have no passkey yet/);
    expect(await listPasskeys(idp, operator, other.username)).toHaveLength(1);
  });

  it('is open to administrators of the agency, by page and by command', async () => {
    const [{ username, id }, admin] = [
      await withPasskey(),
      await newPerson(idp, 'DESPP', { role: 'agency', agencies: ['DESPP'] }),
    ];
    await admin.post(`/admin/users/${username}/passkeys/rename`, { passkey: id, newName: 'Lost key' });
    const { stdout } = await affiant(idp.home, ['passkeys', 'list', username, '--json']);
    expect(JSON.parse(stdout)).toMatchObject([{ id, name: 'Lost key', synced: false, usable: true, usedAt: null }]);
    await affiant(idp.home, ['passkeys', 'remove', username, id]);
    expect(textOn(await admin.open(`/admin/users/${username}/passkeys`))).toContain('This user has no passkey');
    expect(await codeOf(removePasskey(idp, operator, username, id))).toBe('passkey.not-found');
  });
});

describeWith(['openssl'], 'attested models', () => {
  it('accepts only a chain to the root of the listed model, and calls that hardware', async () => {
    const [root, stranger] = [opensslCa('Sample Keys Root'), opensslCa('Sample Keys Root')];
    const issuing = opensslCa('Sample Keys Batch CA', root);
    const attestedBy = (ca: typeof root) => {
      const subject = '/C=US/O=Sample Keys/OU=Authenticator Attestation/CN=Sample Key 5';
      const { certificate, keyFile } = ca.issue(subject, { extensions: ['basicConstraints=CA:FALSE'] });
      return { key: readFileSync(keyFile, 'utf8'), chain: [certificate, ca.certificate] };
    };
    const earlier = await withPasskey('LEA');
    const aaguid = SAMPLE_AAGUID.toUpperCase().replaceAll('-', '');
    const added = await affiant(idp.home, [
      'passkeys',
      'models',
      'add',
      'lea',
      aaguid,
      '--name',
      'Sample Key 5',
      '--roots',
      root.file,
    ]);
    expect(added.status).toBe(0);
    expect(textOn((await signInWith(earlier.passkey)).page)).toContain('accepts only these models: Sample Key 5');

    const attestation = attestedBy(issuing);
    for (const traits of [{}, { attestation: attestedBy(stranger) }, { attestation, aaguid: '0'.repeat(32) }]) {
      expect(await codeOf(givePasskey(idp, earlier.username, 'Key', traits))).toBe('passkey.model');
    }
    // The genuine chain is public, so it counts only if its own key has signed.
    const wrapper = wrapperOf(
      attestation.chain[0].toString(),
      'C=US/O=Sample Keys/OU=Authenticator Attestation/CN=Copy',
    );
    const wrapped = { key: wrapper.key, chain: [wrapper.certificate, issuing.certificate] };
    const copied = { key: wrapper.key, chain: attestation.chain };
    expect(await codeOf(givePasskey(idp, earlier.username, 'Key', { attestation: wrapped }))).toBe('passkey.model');
    for (const format of ['packed', 'none']) {
      expect(await codeOf(givePasskey(idp, earlier.username, 'Key', { attestation: copied, format }))).toBe(
        'passkey.invalid',
      );
    }
    const { username, passkey } = await withPasskey('LEA', { attestation });
    const { page } = await signInWith(passkey, app.requestUrl({}, asking('phrh')));
    expect(responseOn(page).contextClass).toBe('phrh');
    const principal = await principalOf(username);
    expect((await subjectOf(idp, principal)).strength.amr).toContain('hwk');

    await removeModel(idp, operator, 'LEA', SAMPLE_AAGUID);
    expect(await codeOf(subjectOf(idp, principal))).toBe('passkey.model');
    expect(await codeOf(removeModel(idp, operator, 'LEA', SAMPLE_AAGUID))).toBe('passkey.model-not-found');
    const model = { aaguid: 'Sample Key 5', name: 'Key', roots: root.certificate.raw };
    expect(await codeOf(addModel(idp, operator, 'LEA', model))).toBe('passkey.aaguid');
  });
});

describe('an app that demands a phishing-resistant sign-in', () => {
  let strict: typeof app;
  beforeAll(async () => {
    strict = await addSampleApp(idp, { settings: { phishingResistant: true } });
  });

  it('asks again after a code, offers none, and takes a passkey or a certificate', async () => {
    const { username, passkey, signIn } = await withPasskey();
    const { secret } = await assignTotp(idp, operator, username);
    const browser = idp.browser();
    const codePage = await browser.open(linkOn(await browser.open(app.requestUrl()), 'Use an authenticator app')!);
    await signIn(await browser.submit(codePage, { username, code: totpCode(secret, idp.clock()) }), browser);

    const again = await browser.open(strict.requestUrl());
    expect(await auditRecords(idp, { user: username, type: 'token.refused' })).toMatchObject([
      { details: { code: 'access.phishing-resistant' } },
    ]);
    expect(linkOn(again, 'Use an authenticator app')).toBeUndefined();
    const form = await browser.open(linkOn(again, 'Use a passkey')!);
    expect(responseOn(await browser.submit(form, { credential: passkey.get(optionsOn(form)) })).status).toEqual([
      'Success',
    ]);
    expect(responseOn(await signIn(strict.requestUrl())).status).toEqual(['Success']);
  });

  it('binds a system that vouches for a user too', async () => {
    const rms = await addSampleSystem(idp, { audiences: [strict.entityId], factors: ['password', 'otp'] });
    expect(await rms.refusal({ audience: strict.entityId, factors: ['password', 'otp'] })).toBe(
      'access.phishing-resistant',
    );
  });
});

it("exports an agency's passkey settings, and imports them", async () => {
  const importRows = (text: string) => importCsv(idp, operator, 'agencies', Buffer.from(text));
  await importRows('id,Passkeys,Synced passkeys\nJUD,yes,Yes\n');
  expect(await requireAgency(idp, 'JUD')).toMatchObject({ passkeys: true, syncedPasskeys: true });
  const exported = await exportAgencies(idp, operator);
  await importRows('id,synced passkeys\nJUD,no\n');
  expect(await requireAgency(idp, 'JUD')).toMatchObject({ passkeys: true, syncedPasskeys: false });
  await importRows(exported);
  expect(await requireAgency(idp, 'JUD')).toMatchObject({ passkeys: true, syncedPasskeys: true });
});

it('signs in to an OpenID client, and ends its refresh token when the passkey is removed', async () => {
  const { username, passkey, id } = await withPasskey();
  const client = await addSampleClient(idp, {}, { phishingResistant: true });
  const { browser, form } = await passkeyPage(undefined, client.url({ scope: 'openid offline_access' }));
  // Browsers would apply it to the redirect to the client.
  expect(form.headers['content-security-policy']).not.toContain('form-action');
  const body = encoded({ ...form.forms[0].fields, credential: passkey.get(optionsOn(form)) });
  const posted = await browser.send(form.forms[0].action, { method: 'POST', headers: FORM, body });
  const { result, askedPassword } = await follow(idp, { username, browser }, posted);
  const { id_token, refresh_token } = await client.redeem(result.code);
  expect([askedPassword, (await verified(idp, id_token)).amr]).toEqual([false, ['mfa', 'pop', 'user']]);
  await removePasskey(idp, operator, username, id);
  expect(await client.refresh(refresh_token)).toMatchObject({ error: 'invalid_grant', reason: 'session.ended' });
});
