import { hash } from 'node:crypto';
import { beforeAll, describe, expect, it } from 'vitest';
import { disableUser } from '../../../src/accounts/users/user-admin.js';
import { NS } from '../../../src/platform/xml/namespaces.js';
import { addApi, addClient } from '../../../src/trust/clients/register.js';
import { addSecret } from '../../../src/trust/clients/secrets.js';
import { addFabric } from '../../../src/trust/fabrics/admin.js';
import { configurePartner, removePartner } from '../../../src/trust/partners/configure.js';
import { showPartner } from '../../../src/trust/partners/view.js';
import { operator } from '../../support/context.js';
import { type Instance, newInstance } from '../../support/instance.js';
import { addSampleClient, basic, caller, type Fields, REDIRECT, verified } from '../../support/oidc-client.js';
import { testCertificate } from '../../support/pki.js';
import { refusalCode } from '../../support/refusal.js';
import { addSampleSystem, connect, SERVICE } from '../../support/system.js';
import { CONTACT, entity, federation, key, role, signed, sp, upload } from '../../trust/sample.js';

const SURNAME = 'gfipm:2.0:user:SurName';

let idp: Instance;
let introspect: (token: string) => Promise<Record<string, unknown>>;

beforeAll(async () => {
  idp = await newInstance();
  await addApi(idp, operator, { identifier: SERVICE });
  const { clientSecret } = await addSecret(idp, operator, SERVICE);
  const { post } = caller(idp);
  introspect = (token) => post('/oidc/introspect', { token }, basic(SERVICE, clientSecret));
});

type Connection = ReturnType<typeof connect>;
const callAs = ({ browser }: Connection) => caller(idp, browser, idp.backChannel);
const grant = (system: Connection, more: Fields = {}) =>
  callAs(system).post('/oidc/token', { grant_type: 'client_credentials', resource: SERVICE, ...more });

it('gives a system a JWT about its user, bound to its certificate unless it asks otherwise', async () => {
  const rms = await addSampleSystem(idp, { claims: ['SurName'] });
  const { headers, body } = await rms.ask({ profile: 'jwt' });
  expect(headers['content-type']).toBe('application/jwt');
  const claims = await verified(idp, body, 'at+jwt');
  const cnf = { 'x5t#S256': hash('sha256', rms.credentials.certificate.raw, 'base64url') };
  expect(claims).toMatchObject({ iss: idp.front, aud: SERVICE, client_id: rms.entityId, cnf, amr: ['pwd'] });
  expect(Object.keys(claims).filter((name) => name.startsWith('gfipm'))).toEqual([SURNAME]);
  expect(await introspect(body)).toEqual({
    status: 200,
    headers: expect.anything(),
    active: true,
    token_type: 'Bearer',
    ...claims,
  });
  expect(await verified(idp, await rms.token({ profile: 'jwt', confirmation: 'bearer' }))).not.toHaveProperty('cnf');
  expect(await caller(idp).post('/oidc/userinfo', { access_token: body })).toMatchObject({ reason: 'token.audience' });
  expect(await rms.refusal({ profile: 'jwt', user: 'clerk' })).toBe('system.agency');
});

it('names the delegate of a delegated token, which is always bound', async () => {
  const service = await addSampleSystem(idp);
  const rms = await addSampleSystem(idp, { audiences: [service.entityId] });
  const onBehalfOf = await rms.token({ audience: service.entityId });
  const token = await service.token({ user: undefined, onBehalfOf, profile: 'jwt', confirmation: 'bearer' });
  expect(await verified(idp, token)).toMatchObject({ act: { sub: service.entityId }, cnf: {} });
});

it('gives a system a token about itself by the client credentials grant', async () => {
  const rms = await addSampleSystem(idp, { audiences: [SERVICE] });
  for (const more of [
    { client_id: rms.entityId },
    { resource: undefined },
    { resource: undefined, scope: `${SERVICE}/.default` },
  ]) {
    const response = await grant(rms, more);
    expect(Object.keys(response).sort()).toEqual(['access_token', 'expires_in', 'headers', 'status', 'token_type']);
    const claims = await verified(idp, response.access_token, 'at+jwt');
    expect(claims).toMatchObject({
      sub: rms.entityId,
      aud: SERVICE,
      cnf: {},
      'gfipm:2.0:entity:EntityId': [rms.entityId],
    });
    expect(await introspect(response.access_token)).toMatchObject({ active: true, cnf: claims.cnf });
  }
});

it('holds that grant to the certificate and the bindings of the system', async () => {
  const rms = await addSampleSystem(idp);
  const invalid = { status: 401, error: 'invalid_client' };
  expect(await grant(connect(idp))).toMatchObject(invalid);
  expect(await grant(connect(idp, testCertificate('Stranger')))).toMatchObject(invalid);
  expect(await grant(rms, { client_id: 'another' })).toMatchObject(invalid);
  expect(await grant(rms, { resource: 'https://other.example' })).toMatchObject({
    error: 'invalid_target',
    reason: 'system.audience',
  });
  expect(await grant(rms, { resource: undefined })).toMatchObject({
    error: 'invalid_target',
    reason: 'oauth.resource',
  });
  expect(await grant(rms, { scope: 'write' })).toMatchObject({ error: 'invalid_scope' });
  expect(await grant(rms, { grant_type: 'password' })).toMatchObject({ error: 'unsupported_grant_type' });
  expect(await grant(await addSampleSystem(idp, { profiles: ['gfipm'] }))).toMatchObject({
    error: 'unauthorized_client',
    reason: 'system.profile',
  });
});

describe("a fabric's system with the ID of a client", () => {
  const settings = { agencies: ['DESPP'], audiences: [SERVICE] };
  let days = 30;

  async function listInFabric(entityId: string, credentials?: { base64: string }) {
    const system = credentials && role(NS.mise, 'MISEConsumerDescriptorType', key(credentials)) + CONTACT;
    const members = [system ? entity(entityId, system) : entity('urn:sample:other', sp())];
    const xml = await signed(members, { name: entityId, days: ++days });
    await addFabric(idp, operator, upload(xml), { signers: [federation.certificate] });
  }

  it('cannot be given agencies, and does not keep the client from being changed', async () => {
    const { clientId } = await addSampleClient(idp, { clientId: 'urn:sample:first' });
    await listInFabric(clientId, testCertificate('Sample member'));
    expect(await refusalCode(configurePartner(idp, operator, 'system', clientId, settings))).toBe('client.exists');
    await configurePartner(idp, operator, 'system', clientId, { enabled: false });
    expect(await addClient(idp, operator, { clientId, redirectUris: [`${REDIRECT}/2`] })).toMatchObject({
      updated: true,
    });
  });

  it("neither gets tokens in the client's name nor revokes the client's, if it was trusted before", async () => {
    const [clientId, credentials] = ['urn:sample:second', testCertificate('Sample member')];
    await listInFabric(clientId, credentials);
    await configurePartner(idp, operator, 'system', clientId, settings);
    const member = connect(idp, credentials);
    const earlier = await member.token({ profile: 'jwt' });
    await listInFabric(clientId);
    const client = await addSampleClient(idp, { clientId });
    await listInFabric(clientId, credentials);

    const tokens = await client.tokens(await idp.enroll('patrol'), { scope: 'openid offline_access' });
    for (const token of [tokens.access_token, tokens.refresh_token]) {
      expect(await callAs(member).post('/oidc/revoke', { token })).toMatchObject({ error: 'invalid_client' });
      expect(await client.call('introspect', { token })).toMatchObject({ active: true });
    }
    expect(await grant(member)).toMatchObject({ error: 'invalid_client' });
    expect(await member.refusal({ profile: 'jwt' })).toBe('system.ambiguous');
    expect(await introspect(earlier)).toMatchObject({ active: false });
    expect((await showPartner(idp, operator, 'system', clientId)).notices).toEqual([
      expect.stringContaining('has the ID of an OpenID client'),
    ]);

    await removePartner(idp, operator, 'app', clientId);
    expect(await grant(member)).toMatchObject({ status: 200 });
  });
});

type System = Awaited<ReturnType<typeof addSampleSystem>>;
const change = (settings: object) => (rms: System) => configurePartner(idp, operator, 'system', rms.entityId, settings);

it.each<[string, (rms: System, token: string) => Promise<unknown>]>([
  ['it is revoked', (rms, token) => callAs(rms).post('/oidc/revoke', { token })],
  ['the system is disabled', change({ enabled: false })],
  ['the system loses the audience', change({ audiences: ['urn:other'] })],
  ['the system loses the agency', change({ agencies: ['JUD'] })],
  ["the system's certificate is replaced", ({ entityId }) => addSampleSystem(idp, { entityId })],
  ['the user is disabled', () => disableUser(idp, operator, 'officer')],
])("a system's token is no longer active once %s", async (_title, stop) => {
  const rms = await addSampleSystem(idp);
  const token = await rms.token({ profile: 'jwt' });
  expect(await introspect(token)).toMatchObject({ active: true });
  await stop(rms, token);
  expect(await introspect(token)).toMatchObject({ active: false });
});
