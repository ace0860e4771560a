import { expect, it } from 'vitest';
import { userByName } from '../../../src/accounts/users/users.js';
import { findActiveSession, openSession, sessionAsOf } from '../../../src/authn/sessions/sessions.js';
import { NS } from '../../../src/platform/xml/namespaces.js';
import { addFabric, configureFabric, removeFabric } from '../../../src/trust/fabrics/admin.js';
import { addSystem } from '../../../src/trust/partners/add.js';
import { configurePartner, removePartner } from '../../../src/trust/partners/configure.js';
import { operator } from '../../support/context.js';
import { newInstance } from '../../support/instance.js';
import { testCertificate } from '../../support/pki.js';
import { addSampleSystem, connect } from '../../support/system.js';
import { CONTACT, entity, federation, idp as idpRole, key, role, signed, upload } from '../sample.js';

const idp = await newInstance();
const provider = await addSampleSystem(idp);
const bystander = await addSampleSystem(idp, { audiences: [provider.entityId] });
const trust = { agencies: ['DESPP'], audiences: [provider.entityId] };
const forProvider = { audience: provider.entityId };
/** The reason why the provider cannot delegate the token, or the HTTP status when it can. */
async function delegating(onBehalfOf: string) {
  const { status, body } = await provider.ask({ user: undefined, onBehalfOf });
  return status === 200 ? status : JSON.parse(body).code;
}

it.each(['disabled', 'removed', 'without the agency'])(
  'does not bring back the tokens of a system that was %s',
  async (stop) => {
    const rms = await addSampleSystem(idp, trust);
    const configure = (settings: object) => configurePartner(idp, operator, 'system', rms.entityId, settings);
    const vouched = await rms.token(forProvider);
    const received = await (
      await addSampleSystem(idp, { audiences: [rms.entityId] })
    ).token({ audience: rms.entityId });
    const delegated = await rms.token({ ...forProvider, user: undefined, onBehalfOf: received });
    const unrelated = await bystander.token(forProvider);
    await configure({ agencies: ['DESPP', 'LEA'] });
    expect([await delegating(vouched), await delegating(delegated)]).toEqual([200, 200]);

    if (stop === 'removed') {
      await removePartner(idp, operator, 'system', rms.entityId);
      await addSystem(idp, operator, rms.entityId, [rms.credentials.certificate], trust);
    } else {
      await configure(stop === 'disabled' ? { enabled: false } : { agencies: ['LEA'] });
      await configure({ ...trust, enabled: true });
    }
    expect([await delegating(vouched), await delegating(delegated)]).toEqual([
      'token.session-ended',
      'token.session-ended',
    ]);
    expect([await delegating(unrelated), await delegating(await rms.token(forProvider))]).toEqual([200, 200]);
  },
);

it.each(['dropped', 'no longer supplied', 'removed with the fabric'])(
  "does not bring back the sessions and tokens of a fabric's members that were %s",
  async (stop) => {
    const credentials = testCertificate('Sample RMS');
    const members = [
      entity('urn:idp', idpRole()),
      entity('urn:rms', role(NS.mise, 'MISEConsumerDescriptorType', key(credentials)) + CONTACT),
    ];
    const load = async (listed: string[], days: number) =>
      addFabric(idp, operator, upload(await signed(listed, { days })), { signers: [federation.certificate] });
    const name = await load(members, 30);
    await configurePartner(idp, operator, 'idp', 'urn:idp', { agencies: ['DESPP'] });
    await configurePartner(idp, operator, 'system', 'urn:rms', trust);
    const { id: userId, sessionEpoch } = (await userByName(idp.store.read, 'officer'))!;
    const partner = { entityId: 'urn:idp', protocol: 'saml2', contexts: [], claims: [] };
    const principal = { userId, sessionEpoch, authenticatedAt: idp.clock(), factors: [], partner };
    const { secret } = await openSession(idp, principal, {});
    const first = (await openSession(idp, principal, {})).session;
    const local = { ...principal, partner: undefined, authenticatedAt: principal.authenticatedAt + 1 };
    const signedInAgain = (await openSession(idp, local, {}, first)).session;
    const token = await connect(idp, credentials).token(forProvider);
    const state = async () => [
      (await findActiveSession(idp, secret)) !== undefined,
      (await sessionAsOf(idp, signedInAgain, principal.authenticatedAt)) !== undefined,
      await delegating(token),
    ];
    await load(members, 31);
    expect(await state()).toEqual([true, true, 200]);

    if (stop === 'dropped') await load([entity('urn:other', idpRole())], 32);
    if (stop === 'no longer supplied') await configureFabric(idp, operator, name, { supplies: ['app'] });
    if (stop === 'removed with the fabric') await removeFabric(idp, operator, name);
    await load(members, 33);
    await configureFabric(idp, operator, name, { supplies: ['idp', 'system'] });
    await configurePartner(idp, operator, 'system', 'urn:rms', trust);
    const after = await state();
    await removeFabric(idp, operator, name);
    expect(after).toEqual([false, false, 'token.session-ended']);
  },
);
