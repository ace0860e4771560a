import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { requireAgency } from '../../accounts/agencies/agencies.js';
import { localActor } from '../../platform/runtime/actor.js';
import type { Context } from '../../platform/settings/settings.js';
import { writeWhole } from '../../platform/util/files.js';
import { DAY, HOUR } from '../../platform/util/time.js';
import { type Credentials, loadCredentials, pemOf } from '../../platform/x509/credentials.js';
import { writeCrl } from '../../platform/x509/crl-write.js';
import { newEcKey, newRsaKey } from '../../platform/x509/generate.js';
import type { CertificateTemplate } from '../../platform/x509/issue.js';
import { keySigner } from '../../platform/x509/signer.js';
import { buildFabric, signFabric } from '../../trust/fabrics/operator.js';
import { publishedCertificates } from '../../trust/keys/keyring.js';
import { certify } from '../../trust/keys/make.js';
import { configurePartner, requirePartner } from '../../trust/partners/configure.js';
import { systemDescriptor } from '../../trust/partners/descriptor.js';

export const demoActor = localActor('demo');

/** In the portal's home: the certificate and key with which the RMS calls WIJIS. */
export const WIJIS_CLIENT_FILE = 'certs/wijis-client.pem';

const CONTACT = {
  company: 'Sample State Police',
  givenName: 'Sam',
  surName: 'Sample',
  email: 'rms@despp.example',
  telephone: '860-555-0100',
};

/** Made at the first start, and kept. */
async function keptKey(
  idp: Context,
  path: string,
  template: Pick<CertificateTemplate, 'profile' | 'commonName' | 'issuer'>,
): Promise<Credentials> {
  if (!existsSync(path)) {
    const privateKey = template.profile === 'signing' ? await newRsaKey() : newEcKey();
    const { cert, key } = pemOf({
      privateKey,
      certificate: await certify(idp, { ...template, key: privateKey, days: 3650 }),
    });
    await writeWhole(path, cert + key);
  }
  return loadCredentials('', { cert: path });
}

/** Plays the MISE Management: signs a fabric whose one member is the RMS. Returns the gateway's `mise` settings. */
export async function setUpMise(idp: Context, home: string, rms: string): Promise<object> {
  const settings = { fabric: 'fabric.xml', signer: 'certs/mise-ca.pem' };
  const ca = await keptKey(idp, join(home, settings.signer), { profile: 'signing', commonName: 'Sample MISE CA' });
  const member = { name: rms, bytes: Buffer.from(await systemDescriptor(idp, demoActor, rms, CONTACT)) };
  const { xml } = buildFabric([member], { name: 'Sample MISE', validUntil: idp.clock() + 365 * DAY });
  const signed = await signFabric(
    { name: settings.fabric, bytes: Buffer.from(xml) },
    keySigner(ca.certificate, ca.privateKey),
    idp.clock(),
  );
  await writeWhole(join(home, settings.fabric), signed.xml);
  return settings;
}

/** Plays WIJIS, which has its own CA for clients. Returns the gateway's `wijis` settings. */
export async function setUpWijis(idp: Context, home: string, rms: string, audience: string): Promise<object> {
  const [clientCa, crls, signer, name] = [
    'certs/wijis-ca.pem',
    'wijis.crl',
    'certs/idp-signing.crt',
    'rms.despp.example',
  ];
  const issuer = await keptKey(idp, join(home, clientCa), { profile: 'ca', commonName: 'Sample WIJIS CA' });
  await keptKey(idp, join(home, WIJIS_CLIENT_FILE), { profile: 'client', commonName: name, issuer });
  const now = idp.clock();
  await writeWhole(
    join(home, crls),
    writeCrl({ issuer, thisUpdate: now - HOUR, nextUpdate: now + 365 * DAY, revoked: [] }),
  );
  await writeWhole(join(home, signer), (await publishedCertificates(idp)).signing.join(''));

  const { agencies, audiences } = (await requirePartner(idp.store.read, 'system', rms)).settings;
  if (!audiences.includes(audience)) {
    await configurePartner(idp, demoActor, 'system', rms, { audiences: [...audiences, audience] });
  }
  const served = await Promise.all(agencies.map((id) => requireAgency(idp, id)));
  const organizations = served.map((agency) => agency.organizationUri || agency.name);
  return { clientCa, crls, signers: { [rms]: signer }, clients: [{ name, issuers: rms, organizations }] };
}
