import { generateKeyPairSync } from 'node:crypto';
import { join } from 'node:path';
import { decodeJwt } from 'jose';
import { beforeAll, describe, expect, it } from 'vitest';
import { inspect } from '../../../src/operations/inspect/inspect.js';
import { HOUR } from '../../../src/platform/util/time.js';
import type { ClientInput } from '../../../src/trust/clients/check.js';
import { readPublicKeys } from '../../../src/trust/clients/public-keys.js';
import { addApi, addClient } from '../../../src/trust/clients/register.js';
import { signerFor } from '../../../src/trust/keys/keyring.js';
import { addSamlApp } from '../../../src/trust/partners/add-saml.js';
import { addSystem } from '../../../src/trust/partners/add.js';
import { showPartner } from '../../../src/trust/partners/view.js';
import { affiant } from '../../support/command.js';
import { operator } from '../../support/context.js';
import { type Instance, newInstance } from '../../support/instance.js';
import { addSampleClient, basic, caller, REDIRECT } from '../../support/oidc-client.js';
import { errorAt, linkOn, newPerson, textOn } from '../../support/pages.js';
import { testCertificate } from '../../support/pki.js';
import { refusalCode, refusalOf } from '../../support/refusal.js';
import { addSampleApp } from '../../support/saml-app.js';

const API = 'https://api.example';
let idp: Instance;

beforeAll(async () => {
  idp = await newInstance();
  await addApi(idp, operator, { identifier: API, scopes: ['read'] });
});

const add = (input: Partial<ClientInput>, settings = {}) =>
  addClient(idp, operator, { clientId: 'sample', redirectUris: [REDIRECT], ...input }, settings);
const works = async (id: string, secret?: string) =>
  (await caller(idp).post('/oidc/revoke', { token: 'x' }, basic(id, secret))).status === 200;

describe('a registration', () => {
  it.each<[Partial<ClientInput>, string]>([
    [{ clientId: 'two words' }, 'clientId'],
    [{ redirectUris: [] }, 'redirectUris'],
    ...[
      'http://app.example/',
      `${REDIRECT}#x`,
      'https://*.example/',
      '/callback',
      'https://a@app.example/',
      'org.example.app:/x',
    ].map((uri): [Partial<ClientInput>, string] => [{ redirectUris: [uri] }, 'redirectUris']),
    [{ isPublic: true, redirectUris: ['javascript:alert(1)'] }, 'redirectUris'],
    [{ isPublic: true, frontChannelLogoutUri: 'org.example.app:/x' }, 'frontChannelLogoutUri'],
    [{ backChannelLogoutUri: 'http://app.example/out' }, 'backChannelLogoutUri'],
    [{ resources: ['https://unknown.example'] }, 'resources'],
    [{ resources: [`${API} write`] }, 'resources'],
  ])('refuses %o', async (input, field) => {
    expect(await refusalOf(add(input))).toMatchObject({ code: 'client.invalid', field });
  });

  it("keeps a client's ID from a SAML app and from a system that are added later", async () => {
    await add({ clientId: 'urn:sample:client' });
    const samlApp = { entityId: 'urn:sample:client', acs: ['https://app.example/acs'] };
    expect(await refusalCode(addSamlApp(idp, operator, samlApp))).toBe('client.exists');
    const { certificate } = testCertificate('rms.example');
    expect(await refusalCode(addSystem(idp, operator, 'urn:sample:client', [certificate]))).toBe('client.exists');
  });

  it("refuses another app's ID, an API with a scope of OpenID Connect, and settings that a JWT cannot honour", async () => {
    for (const clientId of [API, (await addSampleApp(idp)).entityId]) {
      expect(await refusalCode(add({ clientId }))).toBe('client.exists');
    }
    expect(await refusalCode(addApi(idp, operator, { identifier: API, scopes: ['openid'] }))).toBe('client.invalid');
    for (const settings of [{ encryption: 'gcm' }, { nameIdFormat: 'transient' }, { send: ['sub=LocalId'] }]) {
      expect(await refusalOf(add({}, settings))).toMatchObject({
        code: 'partner.setting',
        field: Object.keys(settings)[0],
      });
    }
  });

  it('ends the grants of a client that becomes public', async () => {
    const client = await addSampleClient(idp);
    const { refresh_token } = await client.tokens(await idp.enroll('clerk'), { scope: 'openid offline_access' });
    await add({ clientId: client.clientId, isPublic: true });
    const request = { grant_type: 'refresh_token', refresh_token, client_id: client.clientId };
    expect(await caller(idp).post('/oidc/token', request)).toMatchObject({ reason: 'oauth.grant' });
  });

  it('reads a public key however it was saved, and refuses a private or weak one', async () => {
    const { certificate, cert, privateKey } = testCertificate('Sample client');
    const { publicKey } = certificate;
    const pem = publicKey.export({ type: 'spki', format: 'pem' }).toString();
    const jwk = publicKey.export({ format: 'jwk' });
    const der = publicKey.export({ type: 'spki', format: 'der' });
    const utf16 = (text: string) => Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n')}`, 'utf16le');
    for (const saved of [
      cert,
      certificate.raw,
      pem,
      utf16(pem),
      der,
      JSON.stringify(jwk),
      utf16(JSON.stringify({ keys: [jwk] }, null, 2)),
    ]) {
      expect(readPublicKeys(Buffer.from(saved), 'The file')).toEqual([der.toString('base64')]);
    }
    const weak = generateKeyPairSync('rsa', { modulusLength: 1024 }).publicKey.export({ type: 'pkcs1', format: 'pem' });
    const reasonFor = async (saved: string | Buffer) =>
      (await refusalOf(() => readPublicKeys(Buffer.from(saved), 'The file'))).message;
    expect(await reasonFor(weak)).toContain('2048 bits');
    expect(await reasonFor(JSON.stringify(privateKey.export({ format: 'jwk' })))).toContain('private key');
    expect(await reasonFor('{')).toContain('is not valid JSON');
    expect(await reasonFor('words')).toContain('is not a certificate');
  });
});

it('adds a client by command, shows its secret once, and sends claims under its own names', async () => {
  const run = (line: string) => affiant(idp.home, line.split(' '));
  const adding = `apps add --client by-command --redirect ${REDIRECT} ${REDIRECT}2 --resource ${API} --send surname=SurName --json`;
  const { clientId, clientSecret } = JSON.parse((await run(adding)).stdout);
  expect(await works(clientId, clientSecret)).toBe(true);
  const shown = (await run('apps show by-command')).stdout;
  expect(shown).toContain(`${REDIRECT}2`);
  expect(shown).toContain('/.well-known/openid-configuration');
  expect(shown).not.toMatch(new RegExp(`${clientSecret}|WS-Federation`));
  expect(await works(clientId, JSON.parse((await run('apps secrets add by-command --json')).stdout).clientSecret)).toBe(
    true,
  );
  expect((await run(`apps add --api ${API} --public`)).stderr).toContain('--public goes only with --client');

  const again = await addSampleClient(idp, { clientId });
  expect(again.clientSecret).toBeUndefined();
  const { result } = await again.authorize(await idp.enroll('patrol'));
  const claims = decodeJwt((await again.redeem(result.code, { client_secret: clientSecret })).id_token);
  expect(claims.surname).toEqual(claims['gfipm:2.0:user:SurName']);
});

it('warns of each option that a client loses when it is added again', async () => {
  const add = (more: string) => affiant(idp.home, `apps add --client twice --redirect ${REDIRECT} ${more}`.split(' '));
  expect((await add(`${REDIRECT}2 --require-pkce`)).stderr).not.toContain('Warning');
  expect((await add(`${REDIRECT}3`)).stderr.match(/Warning: .*/g)).toEqual([
    'Warning: This no longer holds: "PKCE: Required".',
    `Warning: This no longer holds: "Redirect URIs: ${REDIRECT}2".`,
  ]);
});

it('adds and changes a client in the console, and changes its secret there', async () => {
  const admin = await newPerson(idp, 'DESPP', { role: 'system', agencies: 'all' });
  const form = await admin.browser.open(linkOn(await admin.open('/admin/add-app'), 'It uses OpenID Connect')!);
  const typed = { ...form.forms.at(-1)!.fields, clientId: 'by-console', redirectUris: 'http://app.example/' };
  expect(errorAt(await admin.post('/admin/add-client', typed), 'redirectUris')).toContain('must use https');
  const added = await admin.post('/admin/add-client', { ...typed, redirectUris: REDIRECT });
  const secretOn = (page: typeof added) => /Client secret (\S+)/.exec(textOn(page))![1];
  expect(await works('by-console', secretOn(added))).toBe(true);
  expect(
    errorAt(await admin.post('/admin/add-client', { ...typed, redirectUris: `${REDIRECT}2` }), 'clientId'),
  ).toContain('exists');

  const path = '/admin/apps/by-console';
  const tab = await admin.open(`${path}/oauth`);
  expect(tab.body).not.toContain(secretOn(added));
  const next = secretOn(await admin.post(`${path}/add-secret`));
  const { secretId } = tab.forms.find(({ fields }) => fields.secretId)!.fields;
  await admin.post(`${path}/remove-secret`, { secretId, confirmed: 'yes' });
  expect([await works('by-console', secretOn(added)), await works('by-console', next)]).toEqual([false, true]);

  await admin.post(`${path}/oauth`, { redirectUris: REDIRECT, options: 'requirePkce', resources: `${API} read` });
  const { registration } = await showPartner(idp, operator, 'app', 'by-console');
  expect(Object.fromEntries(registration)).toMatchObject({ PKCE: ['Required'], APIs: [`${API} read`] });
  expect(textOn(await admin.post('/admin/add-api', { identifier: `${API}/2`, scopes: 'read' }))).toContain(
    'only to introspect',
  );
});

it('inspect explains a JWT however it was copied, and says why it fails', async () => {
  const client = await addSampleClient(idp);
  const { id_token } = await client.tokens(await idp.enroll('officer'));
  const checked = { at: idp.clock(), keys: { certificates: [(await signerFor(idp)).certificate] } };
  const copies = [
    `Bearer ${id_token}\n`,
    id_token.replace(/.{70}/g, '$&\r\n'),
    JSON.stringify({ id_token }),
    `${REDIRECT}?id_token_hint=${id_token}&a=b`,
  ];
  for (const copy of copies) {
    const { data, failure } = await inspect(Buffer.from(`\uFEFF${copy}`, 'utf16le'), checked);
    expect([data.audiences, data.signature, failure]).toEqual([[client.clientId], 'valid', undefined]);
  }
  expect((await inspect(id_token, { at: checked.at })).data.signature).toBe('unchecked');
  expect((await inspect(id_token, { ...checked, at: checked.at + HOUR })).failure?.code).toBe('token.expired');
  const other = { certificates: [testCertificate('Other').certificate] };
  expect(await inspect(id_token, { ...checked, keys: other })).toMatchObject({
    data: { signature: 'unchecked' },
    failure: { code: 'signature.untrusted' },
  });
  const { status, stdout } = await affiant(
    idp.home,
    ['inspect', '-', '--cert', join(idp.home, 'certs/signing.crt')],
    id_token,
  );
  expect([status, stdout]).toEqual([0, expect.stringMatching(/gfipm:2.0:user:SurName +\w/)]);
});
