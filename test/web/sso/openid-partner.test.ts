/** A partner's OpenID provider, played by oidc-provider. */
import { createPublicKey, randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { decodeJwt } from 'jose';
import { describe, expect, it } from 'vitest';
import { userByLink, linkUser } from '../../../src/authn/broker/account-links.js';
import { explain } from '../../../src/issuance/explain.js';
import type { Page, ScriptedBrowser } from '../../../src/operations/demo/scripted-browser.js';
import { PATHS } from '../../../src/platform/settings/addresses.js';
import { manualFollowers } from '../../../src/trust/keys/followers.js';
import { addFromMetadata } from '../../../src/trust/partners/add.js';
import type { PartnerSettingsInput } from '../../../src/trust/partners/check-settings.js';
import { removePartner } from '../../../src/trust/partners/configure.js';
import { refreshPartner } from '../../../src/trust/partners/refresh.js';
import { showPartner } from '../../../src/trust/partners/view.js';
import { addProvider, type ProviderInput } from '../../../src/trust/providers/add.js';
import { requireProviderPreset } from '../../../src/trust/providers/presets.js';
import { CHROMIUM, expectAccessible, newPage, press, signInAt } from '../../support/browser.js';
import { affiant } from '../../support/command.js';
import { auditRecords, operator } from '../../support/context.js';
import { newInstance, reasonOn } from '../../support/instance.js';
import { describeWith } from '../../support/needs.js';
import { addSampleClient, caller, verified } from '../../support/oidc-client.js';
import { newPerson } from '../../support/pages.js';
import { CLIENT_SECRET, otherKey, signJwt, startOidcProvider } from '../../support/peers/oidc-provider.js';
import { rsaKey } from '../../support/pki.js';
import { refusalCode } from '../../support/refusal.js';
import { addSampleApp, responseOn } from '../../support/saml-app.js';
import { scratchFolder } from '../../support/scratch.js';
import { entity, idp as idpRole, upload } from '../../trust/sample.js';
import { addRealm, saml1Claims, wresultOn } from './mock-partners.js';

const idp = await newInstance({ host: 'state.localhost', settings: { rates: { signInsPerMinute: 10_000 } } });
const DISCOVERY = '/.well-known/openid-configuration';
const seconds = () => Math.floor(idp.clock() / 1000);
const ourClient = (redirectUri = idp.front + PATHS.oidcCallback) => ({
  redirect_uris: [redirectUri],
  post_logout_redirect_uris: [idp.front + PATHS.oidcSignedOut],
  // Only then does oidc-provider put a `sid` into its ID tokens.
  backchannel_logout_uri: idp.front + PATHS.oidcBackChannelLogout,
  backchannel_logout_session_required: true,
});

/** A provider for LEA, whose subject `alex` is our user patrol, and a SAML app that admits only it. */
async function newPartner(input: Partial<ProviderInput> = {}, settings: PartnerSettingsInput<'idp'> = {}, client = {}) {
  const peer = await startOidcProvider();
  const { issuer, ca } = peer;
  peer.serve(ourClient());
  const registration = { issuer, ca, clientId: 'affiant', secret: CLIENT_SECRET, ...input };
  await addProvider(idp, operator, registration, { agencies: ['LEA'], ...settings });
  const facts = Object.fromEntries((await showPartner(idp, operator, 'idp', issuer)).registration);
  peer.serve({ ...ourClient(facts['Our redirect URI'][0]), ...client });
  await linkUser(idp, operator, 'patrol', { idp: issuer, subject: 'alex' });
  const app = await addSampleApp(idp, { settings: { release: 'all', idps: [issuer] } });
  const newBrowser = () => idp.browser({ ca });

  /** Follows redirects between us and the provider, up to the first address that `stopsAt`. */
  async function follow(browser: ScriptedBrowser, start: string, stopsAt = (_url: URL) => false): Promise<Page> {
    const page = await browser.send(start);
    const next = page.headers.location && new URL(page.headers.location, page.url);
    if (!next || ![idp.front, issuer].includes(next.origin) || stopsAt(next)) return page;
    return follow(browser, next.href, stopsAt);
  }
  const arrive = (browser = newBrowser(), start = app.requestUrl()) => follow(browser, start);
  const callbackUrl = async (browser: ScriptedBrowser) => {
    const page = await follow(browser, app.requestUrl(), ({ pathname }) => pathname.startsWith(PATHS.oidcCallback));
    return new URL(page.headers.location!);
  };
  const isSignedIn = async (browser: ScriptedBrowser) => (await browser.send(app.requestUrl())).status === 200;
  const lastRequest = () =>
    Object.fromEntries(
      new URL(
        peer.requests.findLast((url) => url.startsWith('/auth?'))!,
        issuer,
      ).searchParams,
    );
  return { peer, issuer, app, newBrowser, follow, arrive, callbackUrl, isSignedIn, lastRequest };
}

const town = await newPartner();

describe('a user of an OpenID provider', () => {
  it('reaches apps of every protocol, with the claims of the store', async () => {
    const { peer, issuer, arrive, newBrowser, lastRequest } = await newPartner(
      {},
      { gfipmName: 'Town', acceptedClaims: 'all' },
    );
    peer.user.claims = { given_name: 'Mallory', email: 'officer@despp.example' };
    const federationId = 'CT:TIB:CISS:IDP:Town:USER:patrol';
    const { claims, xml } = responseOn(await arrive());
    expect(claims.FederationId).toEqual([federationId]);
    expect(xml).not.toMatch(/Mallory|officer@despp/);
    expect(lastRequest()).toMatchObject({ code_challenge_method: 'S256', scope: 'openid profile email' });

    const realm = await addRealm(idp, { release: 'all', idps: [issuer] });
    expect(saml1Claims(wresultOn(await arrive(newBrowser(), realm.url()))).FederationId).toBe(federationId);

    const client = await addSampleClient(idp, {}, { release: 'all', idps: [issuer] });
    const code = new URL((await arrive(newBrowser(), client.url())).headers.location!).searchParams.get('code')!;
    const idToken = await verified(idp, (await client.redeem(code)).id_token);
    expect(idToken).toMatchObject({ 'gfipm:2.0:user:FederationId': [federationId], amr: ['mfa'] });
  });

  it('gets a new account from userinfo, without an address that is not verified', async () => {
    const { peer, issuer, arrive, app } = await newPartner({}, { createUsers: true });
    for (const [sub, isVerified] of [
      ['jo', true],
      ['sam', false],
      ['kim', 'False'],
      ['lee', 0],
    ] as const) {
      const email = `${sub}@town.example`;
      Object.assign(peer.user, {
        sub,
        claims: { given_name: 'Jo', family_name: 'Sample', email, email_verified: isVerified },
      });
      responseOn(await arrive());
      const { attributes, username } = (await userByLink(idp.store.read, issuer, sub))!;
      expect(attributes['gfipm:2.0:user:SurName']).toEqual(['Sample']);
      expect(attributes['gfipm:2.0:user:EmailAddressText']).toEqual(isVerified === true ? [email] : undefined);
      const { partner } = await explain(idp, operator, username, app.entityId);
      expect(partner?.claims).toContainEqual({ type: 'family_name', value: 'Sample' });
    }
  });

  it('gets an account from signed userinfo, only if the provider signed it for us', async () => {
    const { peer, issuer, arrive } = await newPartner(
      {},
      { createUsers: true },
      { userinfo_signed_response_alg: 'RS256' },
    );
    Object.assign(peer.user, { sub: 'robin', claims: { given_name: 'Robin', family_name: 'Sample' } });
    const reasonFor = async (changes: object, key = peer.key) => {
      peer.rewrite['/me'] = (jwt) => signJwt({ ...decodeJwt(jwt as unknown as string), ...changes }, key);
      return reasonOn(await arrive());
    };
    expect(await reasonFor({}, otherKey())).toBe('signature.untrusted');
    expect(await reasonFor({ iss: undefined })).toBe('token.issuer');
    expect(await reasonFor({ aud: 'other' })).toBe('token.audience');
    expect(await reasonFor({ sub: 'other' })).toBe('openid.response');
    peer.rewrite = {};
    responseOn(await arrive());
    expect((await userByLink(idp.store.read, issuer, 'robin'))?.attributes['gfipm:2.0:user:GivenName']).toEqual([
      'Robin',
    ]);
  });

  it('has two factors only by the ID token', async () => {
    const { peer, arrive } = await newPartner({}, { withOneFactor: 'refuse' });
    peer.user.amr = ['pwd'];
    peer.rewrite['/me'] = (body) => ({ ...body, amr: ['mfa'], acr: 'mfa' });
    expect(reasonOn(await arrive())).toBe('access.one-factor');
  });

  it('is asked to sign in again when the app demands it, and not at all when the app is passive', async () => {
    const { issuer, newBrowser, arrive, lastRequest } = town;
    const client = await addSampleClient(idp, {}, { idps: [issuer] });
    const browser = newBrowser();
    const result = async (prompt: string) =>
      new URL((await arrive(browser, client.url({ prompt }))).headers.location!).searchParams;
    expect((await result('none')).get('error')).toBe('login_required');
    expect(lastRequest().prompt).toBe('none');
    expect((await result('login')).has('code')).toBe(true);
    expect(lastRequest().prompt).toBe('login');
  });
});

describe('a response', () => {
  it.each([
    ['of another issuer', () => ({ iss: 'https://other.example' }), 'token.issuer'],
    ['for another client', () => ({ aud: 'other' }), 'token.audience'],
    ['issued to another client', () => ({ aud: ['affiant', 'other'], azp: 'other' }), 'token.audience'],
    ['with another nonce', () => ({ nonce: 'other' }), 'token.in-response-to'],
    ['without a nonce', () => ({ nonce: undefined }), 'openid.response'],
    ['that has expired', () => ({ exp: seconds() - 300 }), 'token.expired'],
    ['without exp', () => ({ exp: undefined }), 'openid.response'],
    ['without iat', () => ({ iat: undefined }), 'openid.response'],
    ['without an audience', () => ({ aud: undefined }), 'openid.response'],
    ['for several clients', () => ({ aud: ['affiant', 'other'] }), 'token.audience'],
    ['that is not valid yet', () => ({ nbf: seconds() + 300 }), 'token.early'],
    ['from the future', () => ({ iat: seconds() + 300 }), 'token.early'],
    ['without auth_time', () => ({ auth_time: undefined }), 'token.no-sign-in'],
    ['about an old sign-in', () => ({ auth_time: seconds() - 86_400 }), 'broker.stale'],
    ["about another user than userinfo's", () => ({ sub: 'other' }), 'openid.response'],
    ['with a control character', () => ({ title: 'a\0b' }), 'jwt.malformed'],
    ['that is too large', () => ({ title: 'x'.repeat(2_000_000) }), 'limit.size'],
  ])('is refused for an ID token %s', async (_, changes, reason) => {
    town.peer.alterIdToken(changes());
    expect(reasonOn(await town.arrive())).toBe(reason);
  });

  it('is refused for a wrong signature, for none, and for another kind of token', async () => {
    const { peer, arrive } = town;
    peer.alterIdToken({}, otherKey());
    expect(reasonOn(await arrive())).toBe('signature.untrusted');
    peer.alterIdToken({}, peer.key, { typ: 'at+jwt' });
    expect(reasonOn(await arrive())).toBe('jwt.type');
    const unsigned = (token: unknown) =>
      `${Buffer.from('{"alg":"none"}').toString('base64url')}.${String(token).split('.')[1]}.`;
    peer.rewrite['/token'] = (body) => ({ ...body, id_token: unsigned(body.id_token) });
    expect(reasonOn(await arrive())).toBe('openid.response');
    peer.alterIdToken({});
    expect(responseOn(await arrive()).xml).toContain('patrol');
  });

  it('counts once, in the browser that asked, and only with the name of its provider', async () => {
    const { peer, newBrowser, callbackUrl } = town;
    peer.rewrite = {};
    const browser = newBrowser();
    const url = await callbackUrl(browser);
    const reasonWith = async (name: string, value: string) => {
      const altered = new URL(url);
      altered.searchParams.set(name, value);
      return reasonOn(await browser.send(altered.href));
    };
    expect(reasonOn(await newBrowser().send(url.href))).toBe('signin.other-browser');
    expect(await reasonWith('iss', 'https://other.example')).toBe('token.issuer');
    expect(await reasonWith('iss', '')).toBe('token.issuer');
    expect(await reasonWith('state', 'other')).toBe('signin.expired');
    expect(await reasonWith('error', 'access_denied')).toBe('token.status');
    expect(await reasonWith('code', (await callbackUrl(newBrowser())).searchParams.get('code')!)).toBe(
      'openid.response',
    );
    expect(reasonOn(await browser.send(url.href.replace('/callback', '/callback/other')))).toBe('token.recipient');
    responseOn(await browser.send(url.href));
    expect(reasonOn(await browser.send(url.href))).toBe('signin.expired');
  });

  it('is refused when it only points to a claim that a rule reads', async () => {
    const acceptanceRules =
      'c:[Type == "groups", Value == "suspended"] => issue(Type = "urn:sample:barred", Value = "yes");';
    const { peer, arrive } = await newPartner({}, { acceptanceRules });
    peer.alterIdToken({ _claim_names: { groups: 'src1' } });
    expect(reasonOn(await arrive())).toBe('access.omitted-claim');
    peer.alterIdToken({ _claim_names: { roles: 'src1' } });
    peer.rewrite['/me'] = (body) => ({ ...body, _claim_names: { groups: 'src1' } });
    expect(reasonOn(await arrive())).toBe('access.omitted-claim');
  });
});

describe("a provider's keys", () => {
  it('do not count if it publishes them for something other than signatures', async () => {
    const { peer, issuer, arrive } = await newPartner();
    for (const limit of [{ use: 'enc' }, { key_ops: ['encrypt'] }, { alg: 'RSA-OAEP' }]) {
      peer.rewrite['/jwks'] = () => ({ keys: [{ ...createPublicKey(peer.key).export({ format: 'jwk' }), ...limit }] });
      await refreshPartner(idp, operator, 'idp', issuer);
      expect(reasonOn(await arrive())).toBe('signature.untrusted');
    }
  });

  it('are fetched when a new one signs, and a withdrawn one ends the sessions that it opened', async () => {
    const { peer, issuer, arrive, newBrowser, isSignedIn } = await newPartner();
    const [early, late] = [newBrowser(), newBrowser()];
    await arrive(early);
    expect(await isSignedIn(early)).toBe(true);
    peer.key = await rsaKey(2);
    peer.serve(ourClient());
    responseOn(await arrive(late));
    expect([await isSignedIn(early), await isSignedIn(late)]).toEqual([false, true]);

    peer.rewrite['/jwks'] = () => ({ keys: [] });
    await refreshPartner(idp, operator, 'idp', issuer);
    expect(await isSignedIn(late)).toBe(false);
  });
});

describe('the presets', () => {
  it("take Entra ID's subject from oid", async () => {
    const { peer, arrive } = await newPartner({ preset: requireProviderPreset('entra-id') });
    expect(reasonOn(await arrive())).toBe('broker.subject');
    peer.user.sub = 'pairwise';
    peer.alterIdToken({ oid: 'alex' });
    expect(responseOn(await arrive()).xml).toContain('patrol');
  });

  it('ask Okta for two factors, and check that it says so', async () => {
    const { peer, arrive, lastRequest } = await newPartner(
      { preset: requireProviderPreset('okta') },
      { withOneFactor: 'refuse' },
    );
    peer.alterIdToken({ acr: 'urn:okta:loa:2fa:any:ifpossible' });
    expect(reasonOn(await arrive())).toBe('access.one-factor');
    expect(lastRequest().acr_values).toBe('urn:okta:loa:2fa:any');
    peer.alterIdToken({ acr: 'urn:okta:loa:2fa:any' });
    expect(responseOn(await arrive()).xml).toContain('patrol');
  });

  it('use private_key_jwt for Login.gov, and read its aal', async () => {
    const { keys } = await caller(idp).get(PATHS.oidcKeys);
    const client = { token_endpoint_auth_method: 'private_key_jwt', jwks: { keys } };
    const { peer, arrive } = await newPartner(
      { preset: requireProviderPreset('login-gov'), secret: undefined },
      {},
      client,
    );
    peer.alterIdToken({ amr: undefined, auth_time: undefined });
    expect(reasonOn(await arrive())).toBe('access.one-factor');
    peer.alterIdToken({ amr: undefined, auth_time: undefined, aal: 'http://idmanagement.gov/ns/assurance/aal/2' });
    expect(responseOn(await arrive()).xml).toContain('patrol');
    const { signing, encryption } = await manualFollowers(idp.store.read);
    expect(signing.filter((name) => name.startsWith('https://127.'))).toEqual([peer.issuer]);
    expect(encryption).not.toContain(peer.issuer);
  });
});

describe('a logout that the provider begins', () => {
  const { peer, issuer, newBrowser, arrive, isSignedIn } = town;
  const events = { 'http://schemas.openid.net/event/backchannel-logout': {} };
  const logoutToken = (changes: object, key = peer.key) =>
    signJwt(
      { iss: issuer, aud: 'affiant', iat: seconds(), exp: seconds() + 60, jti: randomUUID(), events, ...changes },
      key,
    );
  const post = (logout_token: string) => caller(idp).post(PATHS.oidcBackChannelLogout, { logout_token });
  async function newSession(browser = newBrowser()) {
    let sid = '';
    peer.rewrite['/token'] = (body) => {
      sid = String(decodeJwt(String(body.id_token)).sid);
      return body;
    };
    await arrive(browser);
    return { browser, sid };
  }

  it('ends the named session, or all of the user, on the back channel', async () => {
    const [one, other] = [await newSession(), await newSession()];
    const token = await logoutToken({ sid: one.sid });
    expect((await post(token)).status).toBe(200);
    expect([await isSignedIn(one.browser), await isSignedIn(other.browser)]).toEqual([false, true]);
    expect((await auditRecords(idp, { type: 'logout.partial' }))[0]).toMatchObject({ user: 'patrol', app: issuer });
    expect((await post(token)).reason).toBe('logout.replayed');
    await post(await logoutToken({ sub: 'alex' }));
    expect(await isSignedIn(other.browser)).toBe(false);
  });

  it('still ends a session whose user has since signed in through another partner', async () => {
    const county = await newPartner();
    for (const claim of ['sid', 'sub']) {
      const { browser, sid } = await newSession(idp.browser({ ca: peer.ca + county.peer.ca }));
      responseOn(await county.arrive(browser));
      await post(await logoutToken({ sub: 'alex', sid: 'another' }));
      expect(await county.isSignedIn(browser)).toBe(true);
      await post(await logoutToken(claim === 'sid' ? { sid } : { sub: 'alex' }));
      expect(await county.isSignedIn(browser)).toBe(false);
    }
  });

  it('ends such a session from a frame that names no sid, but not for a partner that had no part in it', async () => {
    const [county, stranger] = [await newPartner(), await newPartner()];
    const { browser } = await newSession(idp.browser({ ca: peer.ca + county.peer.ca }));
    responseOn(await county.arrive(browser));
    const open = (iss: string) =>
      browser.send(`${idp.front}${PATHS.oidcFrontChannelLogout}?${new URLSearchParams({ iss })}`);
    await open(stranger.issuer);
    expect(await county.isSignedIn(browser)).toBe(true);
    await open(issuer);
    expect(await county.isSignedIn(browser)).toBe(false);
  });

  it('ends nothing by a token that is forged, misdirected, old or of another kind', async () => {
    const { browser } = await newSession();
    const reasonFor = async (changes: object, key = peer.key) =>
      (await post(await logoutToken({ sub: 'alex', ...changes }, key))).reason;
    const fetches = () => peer.requests.filter((url) => url === '/jwks').length;
    const before = fetches();
    for (let count = 0; count < 3; count++) expect(await reasonFor({}, otherKey())).toBe('signature.untrusted');
    expect(fetches() - before).toBe(1);
    expect(await reasonFor({ aud: 'other' })).toBe('token.audience');
    expect(await reasonFor({ iat: seconds() - 3600, exp: undefined })).toBe('token.expired');
    expect(await reasonFor({ nbf: seconds() + 3600 })).toBe('token.early');
    for (const changes of [{ nonce: 'sample' }, { events: undefined }, { sub: undefined }]) {
      expect(await reasonFor(changes)).toBe('jwt.type');
    }
    expect(await isSignedIn(browser)).toBe(true);
  });

  it('ends the named session from a frame that has no cookie', async () => {
    const { browser, sid } = await newSession();
    const open = (named: string) =>
      newBrowser().send(
        `${idp.front}${PATHS.oidcFrontChannelLogout}?${new URLSearchParams({ iss: issuer, sid: named })}`,
      );
    await open('%');
    expect(await isSignedIn(browser)).toBe(true);
    expect((await open(sid)).headers['content-security-policy']).toContain(`frame-ancestors ${issuer}`);
    expect(await isSignedIn(browser)).toBe(false);
  });
});

describe('adding a provider', () => {
  it('works by command, keeps the secret when it is added again, and never shows or stores it plain', async () => {
    const peer = await startOidcProvider();
    peer.serve(ourClient());
    const ca = join(scratchFolder('ca'), 'ca.pem');
    writeFileSync(ca, peer.ca);
    const args = ['idps', 'add', '--issuer', peer.issuer, '--client-id', 'affiant'];
    const added = await affiant(idp.home, [...args, '--agency', 'LEA', '--ca', ca], `${CLIENT_SECRET}\r\n`);
    expect(added).toMatchObject({ status: 0, stderr: expect.stringContaining(idp.front + PATHS.oidcCallback) });
    await addProvider(idp, operator, { issuer: peer.issuer, clientId: 'affiant', scopes: ['email'] });
    await linkUser(idp, operator, 'patrol', { idp: peer.issuer, subject: 'alex' });
    const app = await addSampleApp(idp, { settings: { idps: [peer.issuer] } });
    responseOn(await idp.browser({ ca: peer.ca }).open(app.requestUrl()));
    const stored = [await idp.store.read.selectFrom('entities').selectAll().execute(), await auditRecords(idp), added];
    expect(JSON.stringify(stored)).not.toContain(CLIENT_SECRET);
  });

  it('refuses one that cannot be trusted or used', async () => {
    const peer = await startOidcProvider();
    peer.serve(ourClient());
    const codeFor = (input: Partial<ProviderInput>, changes?: object) => {
      peer.rewrite[DISCOVERY] = (body) => ({ ...body, ...changes });
      const all = { issuer: peer.issuer, ca: peer.ca, clientId: 'affiant', secret: CLIENT_SECRET, ...input };
      return addProvider(idp, operator, all).catch(({ code }) => code);
    };
    await expect(
      addProvider(idp, operator, { issuer: peer.issuer, clientId: 'affiant', secret: CLIENT_SECRET }),
    ).rejects.toMatchObject({ code: 'download.failed', message: expect.stringContaining('its CA is not trusted') });
    expect(await codeFor({ issuer: peer.issuer + DISCOVERY })).toBe('openid.issuer');
    expect(await codeFor({ issuer: peer.issuer.replace('https', 'http') })).toBe('openid.issuer');
    expect(await codeFor({}, { issuer: `${peer.issuer}/{tenantid}` })).toBe('openid.issuer');
    expect(await codeFor({}, { token_endpoint: peer.issuer.replace('https', 'http') })).toBe('openid.discovery');
    expect(await codeFor({}, { padding: 'x'.repeat(2_000_000) })).toBe('limit.size');
    expect(await codeFor({ secret: '' })).toBe('openid.credential');
    expect(await codeFor({ clientId: idp.front })).toBe('openid.credential');
    expect(await codeFor({ scopes: ['a"b'] })).toBe('partner.setting');
  });

  it('never changes the protocol of an identity provider, whose links would then name somebody else', async () => {
    const peer = await startOidcProvider();
    peer.serve(ourClient());
    const { issuer, ca } = peer;
    const asOpenId = () => addProvider(idp, operator, { issuer, ca, clientId: 'affiant', secret: CLIENT_SECRET });
    const asSaml = () => addFromMetadata(idp, operator, 'idp', upload(entity(issuer, idpRole())));
    await asOpenId();
    expect(await refusalCode(asSaml())).toBe('idp.protocol');
    await removePartner(idp, operator, 'idp', issuer);
    await asSaml();
    expect(await refusalCode(asOpenId())).toBe('idp.protocol');
  });
});

describeWith([CHROMIUM], 'in a browser', () => {
  it('an administrator adds a provider, and its user signs in and out across sites', async () => {
    const peer = await startOidcProvider();
    peer.serve({ ...ourClient(), backchannel_logout_uri: undefined, backchannel_logout_session_required: false });
    const admin = await newPage({ certificate: await newPerson(idp, 'DESPP', { role: 'system', agencies: 'all' }) });
    await signInAt(admin, `${idp.front}/admin/idps`);
    await press(admin, 'Add an OpenID provider');
    await admin.getByLabel('Issuer').fill(peer.issuer);
    await admin.getByLabel('Client ID').fill('affiant');
    await admin.getByLabel('Client secret').fill(CLIENT_SECRET);
    await admin.getByLabel('Name (optional)').fill('Harbor Patrol');
    await admin.locator('[name=agencies][value=LEA]').check();
    await admin
      .getByLabel('CA of its servers')
      .setInputFiles({ name: 'ca.pem', mimeType: 'text/plain', buffer: Buffer.from(peer.ca) });
    await expectAccessible(admin);
    await press(admin, 'Add the identity provider');
    await expectAccessible(admin);
    await press(admin, 'Change the registration');
    await press(admin, 'Save');
    expect(await admin.textContent('main')).toContain('The identity provider was updated.');
    await linkUser(idp, operator, 'patrol', { idp: peer.issuer, subject: 'alex' });

    const page = await newPage();
    await page.goto(`${idp.front}/wayf`);
    await press(page, /Harbor Patrol/);
    await page.waitForURL(`${idp.front}/account`);
    expect(await page.textContent('main')).toContain('patrol');
    await page.goto(`${idp.front}/signout`);
    await page.getByRole('main').getByRole('button', { name: 'Sign out' }).click();
    await page.getByRole('button', { name: 'Leave Town' }).click();
    await page.getByRole('heading', { name: 'You are signed out' }).waitFor();
    expect(peer.requests.find((url) => url.startsWith('/session/end?'))).toContain('id_token_hint=');
  });
});
