/** An administrator changes an app or a partner while a sign-in, a session or a grant is under way. */
import { decodeJwt } from 'jose';
import { beforeAll, describe, expect, it } from 'vitest';
import { updateUser } from '../../../src/accounts/users/user-admin.js';
import { linkUser } from '../../../src/authn/broker/account-links.js';
import type { ScriptedBrowser } from '../../../src/operations/demo/scripted-browser.js';
import { change } from '../../../src/platform/runtime/change.js';
import { BINDING } from '../../../src/tokens/uris.js';
import { addClient } from '../../../src/trust/clients/register.js';
import { addRealmApp } from '../../../src/trust/partners/add.js';
import { configurePartner, removePartner } from '../../../src/trust/partners/configure.js';
import { idpById } from '../../../src/trust/partners/lookup.js';
import { writeManual } from '../../../src/trust/partners/manual.js';
import { operator } from '../../support/context.js';
import { asksPassword, type Instance, newInstance, reasonOn } from '../../support/instance.js';
import { addSampleClient, encoded, follow, REDIRECT } from '../../support/oidc-client.js';
import { newPerson } from '../../support/pages.js';
import { addSampleApp, responseOn } from '../../support/saml-app.js';
import { addPaperIdp, addRealm, messageIn, within } from './mock-partners.js';

const MOVED = 'https://moved.localhost/acs';
const OFFLINE = { scope: 'openid offline_access' };

let idp: Instance;
let officer: Awaited<ReturnType<Instance['enroll']>>;

beforeAll(async () => {
  idp = await newInstance();
  officer = await idp.enroll('officer');
});

describe('an app that is changed while its user types the password', () => {
  async function signInAround(url: string, changeApp: () => Promise<unknown>) {
    const browser = idp.browser(officer);
    const form = await browser.open(url);
    expect(asksPassword(form)).toBe(true);
    await changeApp();
    return follow(idp, { ...officer, browser }, form);
  }

  it('gets no SAML 2.0 response at an address that it has lost', async () => {
    const { entityId, requestUrl } = await addSampleApp(idp);
    const { page } = await signInAround(requestUrl(), () => addSampleApp(idp, { entityId, acs: MOVED }));
    expect(reasonOn(page)).toBe('saml.return-address');
  });

  it('gets no SAML 1.1 response there', async () => {
    const shire = 'https://app.localhost/saml1';
    const after = `<AssertionConsumerService index="1" Binding="${BINDING.saml1Post}" Location="${shire}"/>`;
    const { entityId } = await addSampleApp(idp, { after });
    const url = `${idp.front}/shibboleth/sso?${encoded({ providerId: entityId, shire, target: 'start' })}`;
    const { page } = await signInAround(url, () => addSampleApp(idp, { entityId }));
    expect(reasonOn(page)).toBe('shibboleth.return-address');
  });

  it('gets no WS-Federation token there', async () => {
    const { realm, url } = await addRealm(idp);
    const { page } = await signInAround(url(), () => addRealmApp(idp, operator, { realm, replies: [MOVED] }));
    expect(reasonOn(page)).toBe('wsfed.return-address');
  });

  it('gets no WS-Federation token for a realm that has become that of another app', async () => {
    const { realm, url } = await addRealm(idp);
    const wtrealm = `${realm}:juvenile`;
    const { page } = await signInAround(url({ wtrealm }), () =>
      addRealmApp(idp, operator, { realm: wtrealm, replies: [MOVED] }, { allowedAgencies: ['JUD'] }),
    );
    expect(reasonOn(page)).toBe('wsfed.realm');
  });

  it('gets no code there', async () => {
    const { clientId, url } = await addSampleClient(idp);
    const { page } = await signInAround(url(), () => addClient(idp, operator, { clientId, redirectUris: [MOVED] }));
    expect(reasonOn(page)).toBe('oauth.redirect-uri');
  });

  it.each([{ isPublic: true }, { requirePkce: true }])('gets no code without PKCE once it has %o', async (now) => {
    const { clientId, url } = await addSampleClient(idp);
    const { result } = await signInAround(url({ code_challenge: undefined, code_challenge_method: undefined }), () =>
      addClient(idp, operator, { clientId, redirectUris: [REDIRECT], ...now }),
    );
    expect(result).toMatchObject({ error: 'invalid_request', error_description: expect.stringMatching('oauth.pkce') });
  });
});

it('redeems no code that went to an address which the client has lost since', async () => {
  const client = await addSampleClient(idp, { isPublic: true });
  const { result } = await client.authorize(officer);
  await addClient(idp, operator, { clientId: client.clientId, redirectUris: [MOVED], isPublic: true });
  expect(await client.redeem(result.code)).toMatchObject({ error: 'invalid_grant', reason: 'oauth.redirect-uri' });
});

describe('a refresh token whose sub would change', () => {
  it.each<[string, (username: string, clientId: string) => Promise<unknown>]>([
    ['the user is renamed', (username) => updateUser(idp, operator, username, { username: `${username}.new` })],
    ['the client is set to another', (_, id) => configurePartner(idp, operator, 'app', id, { nameIdFrom: '' })],
  ])('is refused when %s', async (_title, alter) => {
    const person = await newPerson(idp);
    const client = await addSampleClient(idp, {}, { nameIdFrom: 'FederationId' });
    const first = await client.tokens(person, OFFLINE);
    const second = await client.refresh(first.refresh_token);
    expect(decodeJwt(second.id_token).sub).toBe(decodeJwt(first.id_token).sub);
    await alter(person.username, client.clientId);
    expect(await client.refresh(second.refresh_token)).toMatchObject({
      error: 'invalid_grant',
      reason: 'name-id.changed',
    });
  });
});

describe('a partner IdP', () => {
  async function newPartner() {
    const partner = await addPaperIdp(idp, { settings: { agencies: ['LEA', 'JUD'] } });
    await linkUser(idp, operator, 'patrol', { idp: partner.entityId, subject: 'alex' });
    const client = await addSampleClient(idp);
    const set = (settings: object) => configurePartner(idp, operator, 'idp', partner.entityId, settings);
    async function arrive(browser: ScriptedBrowser) {
      const wayf = await within(idp, browser, client.url({ ...OFFLINE, prompt: 'login' }));
      const { headers } = await partner.signIn(browser, `${wayf.url}&idp=${partner.entityId}`);
      return client.redeem(new URL(headers.location!).searchParams.get('code')!);
    }
    const hasSession = async (browser: ScriptedBrowser) =>
      'code' in (await client.authorize({ username: 'patrol', browser }, { prompt: 'none' })).result;
    return { ...partner, client, set, arrive, hasSession };
  }
  type Partner = Awaited<ReturnType<typeof newPartner>>;

  it.each<[string, (partner: Partner) => Promise<unknown>]>([
    ['disabled and enabled', ({ set }) => set({ enabled: false }).then(() => set({ enabled: true }))],
    ['denied an agency and given it', ({ set }) => set({ agencies: ['JUD'] }).then(() => set({ agencies: ['LEA'] }))],
    [
      'removed and added',
      async ({ entityId, set }) => {
        const { metadata: entity } = await idpById(idp, entityId);
        await removePartner(idp, operator, 'idp', entityId);
        await change(idp, operator, { type: 'idp.added' }, (tx) =>
          writeManual(tx, { kind: 'idp', entity }, undefined, idp.clock()),
        );
        await set({ agencies: ['LEA'] });
      },
    ],
  ])('does not get its sessions and grants back when it is %s again', async (_title, stopAndResume) => {
    const [partner, other] = [await newPartner(), await newPartner()];
    const [staying, moving] = [idp.browser(), idp.browser()];
    const grants = [await partner.arrive(staying), await partner.arrive(moving)];
    const later = await other.arrive(moving);
    await stopAndResume(partner);

    for (const { refresh_token } of grants) {
      expect(await partner.client.refresh(refresh_token)).toMatchObject({ reason: 'oauth.grant' });
    }
    expect([await partner.hasSession(staying), await other.hasSession(moving)]).toEqual([false, true]);
    expect((await other.client.refresh(later.refresh_token)).status).toBe(200);
    expect((await partner.arrive(staying)).status).toBe(200);
  });

  it('keeps the sessions of the agencies that it still speaks for', async () => {
    const [partner, browser] = [await newPartner(), idp.browser()];
    const { refresh_token } = await partner.arrive(browser);
    await partner.set({ agencies: ['LEA'] });
    expect((await partner.client.refresh(refresh_token)).status).toBe(200);
  });

  it('causes no error response at an address that the app has lost during a passive request', async () => {
    const [partner, browser] = [await newPartner(), idp.browser()];
    const { entityId, requestUrl } = await addSampleApp(idp, { settings: { idps: [partner.entityId] } });
    const ask = async () => messageIn((await browser.send(requestUrl({ IsPassive: 'true' }))).headers.location).id;
    const refuse = (id: string) => partner.post(browser, partner.response('', id, 'Responder'), id);
    expect(responseOn(await refuse(await ask())).status).toContain('NoPassive');
    const id = await ask();
    await addSampleApp(idp, { entityId, acs: MOVED });
    expect(reasonOn(await refuse(id))).toBe('saml.return-address');
  });
});
