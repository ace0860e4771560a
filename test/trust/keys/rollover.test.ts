import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, it } from 'vitest';
import { DAY } from '../../../src/platform/util/time.js';
import { fingerprintOf } from '../../../src/platform/x509/certificate.js';
import { writePfx } from '../../../src/platform/x509/pfx-write.js';
import { addApi, addClient } from '../../../src/trust/clients/register.js';
import { keyFindings } from '../../../src/trust/keys/findings.js';
import {
  decryptionKeys,
  publishedCertificates,
  signerFor,
  systemCertificates,
  systemSigner,
} from '../../../src/trust/keys/keyring.js';
import { listKeys } from '../../../src/trust/keys/list.js';
import { activateKey, publishKey, retireKey } from '../../../src/trust/keys/rollover.js';
import { rollKeys } from '../../../src/trust/keys/schedule.js';
import { addFromMetadata } from '../../../src/trust/partners/add.js';
import { pinPartner, unpinPartner } from '../../../src/trust/partners/key-pins.js';
import { affiant } from '../../support/command.js';
import { atEnd, auditRecords, newContext, operator } from '../../support/context.js';
import { describeOnBothEngines } from '../../support/engines.js';
import { newInstance } from '../../support/instance.js';
import { describeWith } from '../../support/needs.js';
import { SHIBBOLETH, startShibboleth } from '../../support/peers/shibboleth.js';
import { addKeys, testCertificate, testSigner } from '../../support/pki.js';
import { refusalCode, refusalOf } from '../../support/refusal.js';
import { addSampleApp } from '../../support/saml-app.js';
import { scratchFile } from '../../support/scratch.js';

const imported = ({ cert, key }: { cert: string; key: string }) => ({
  cert: { name: 'own.pem', bytes: Buffer.from(cert + key) },
});

describeOnBothEngines('keys', (engine) => {
  let context: Awaited<ReturnType<typeof newContext>>;
  const signing = async (partner?: string) => fingerprintOf((await signerFor(context, partner)).certificate);
  const stages = async (purpose: string) =>
    (await listKeys(context, operator))
      .filter((key) => key.purpose === purpose && !key.system)
      .map(({ stage }) => stage);

  beforeAll(async () => {
    context = await newContext({ engine });
    await addKeys(context);
  });

  it('rolls over on schedule, once however many nodes try, and keeps a pinned key', async () => {
    const slow = await addSampleApp(context);
    const first = await signing();
    await pinPartner(context, operator, slow.entityId);
    const after = async (days: number, nodes = 1) => {
      context.clock.advance(days * DAY);
      await Promise.allSettled(Array.from({ length: nodes }, () => rollKeys(context)));
      return [await stages('signing'), await stages('encryption')];
    };
    expect(await after(1034)).toEqual([['active'], ['active']]);
    expect(await after(2, 2)).toEqual([
      ['active', 'next'],
      ['active', 'next'],
    ]);
    expect(await auditRecords(context, { type: 'key.published', outcome: 'success' })).toHaveLength(2);
    await after(29);
    expect(await signing()).toBe(first);
    expect(await after(2, 2)).toEqual([
      ['active', 'previous'],
      ['active', 'previous'],
    ]);
    expect([(await signing()) === first, await signing(slow.entityId)]).toEqual([false, first]);
    expect([(await publishedCertificates(context)).encryption.length, (await decryptionKeys(context)).length]).toEqual([
      1, 2,
    ]);
    expect(fingerprintOf(new X509Certificate(readFileSync(join(context.home, 'certs/signing.crt'))))).toBe(
      await signing(),
    );

    expect(await after(15)).toEqual([['active', 'previous'], ['active']]);
    expect(await keyFindings(context, operator)).toMatchObject([{ text: expect.stringContaining(slow.entityId) }]);
    expect(await refusalOf(retireKey(context, operator, first))).toMatchObject({
      code: 'key.pinned',
      problems: [slow.entityId],
    });
    await unpinPartner(context, operator, slow.entityId);
    expect(await after(0)).toEqual([['active'], ['active']]);
  });

  it('names the apps that may not follow a published key, until they are pinned', async () => {
    const { entityId } = await addSampleApp(context);
    const fingerprint = await publishKey(context, operator, { purpose: 'signing' });
    const warnings = async () => (await keyFindings(context, operator)).map(({ text }) => text).join(' ');
    expect(await warnings()).toContain(entityId);
    await pinPartner(context, operator, entityId);
    expect(await warnings()).not.toContain(entityId);
    await unpinPartner(context, operator, entityId);
    await retireKey(context, operator, fingerprint);
  });

  it('does not name OpenID clients and APIs, which read the key set', async () => {
    await addClient(context, operator, { clientId: 'sample-client', redirectUris: ['https://client.example/back'] });
    await addApi(context, operator, { identifier: 'https://api.example', scopes: ['read'] });
    const fingerprint = await publishKey(context, operator, { purpose: 'signing' });
    const warnings = (await keyFindings(context, operator)).map(({ text }) => text).join(' ');
    await retireKey(context, operator, fingerprint);
    expect(warnings).not.toMatch(/sample-client|api\.example/);
  });

  it('refuses what would leave it without a fit key', async () => {
    const publish = (own: { cert: string; key: string }, actor = operator) =>
      publishKey(context, actor, { purpose: 'signing', imported: imported(own) });
    const notAfter = context.clock() + 9 * DAY;
    const early = await testSigner('Early', 0, { notBefore: context.clock() + DAY, notAfter });
    expect(await refusalCode(publish(early, { name: 'auditor', role: 'auditor', agencies: 'all' }))).toBe(
      'access.role',
    );
    expect(await refusalCode(publish(testCertificate('Curve', { notAfter })))).toBe('key.unfit');
    expect(await refusalCode(publish(await testSigner('Expired', 0, { notAfter: context.clock() - DAY })))).toBe(
      'key.unfit',
    );
    expect(await refusalCode(publishKey(context, operator, { purpose: 'encryption', imported: imported(early) }))).toBe(
      'key.unfit',
    );
    expect(await refusalCode(retireKey(context, operator, await signing()))).toBe('key.active');
    expect(await refusalCode(pinPartner(context, operator, 'urn:sample:nobody'))).toBe('partner.not-found');

    const published = await publish(early);
    expect(await refusalCode(publish(await testSigner('Second', 1, { notAfter })))).toBe('key.pending');
    expect(await refusalCode(activateKey(context, operator, published))).toBe('key.unfit');
    const stored = JSON.stringify(await context.store.read.selectFrom('keys').selectAll().execute());
    expect(stored).not.toContain(
      early.privateKey.export({ type: 'pkcs8', format: 'der' }).toString('base64url').slice(0, 80),
    );
    await retireKey(context, operator, published);
    expect(await refusalCode(activateKey(context, operator, published))).toBe('key.not-found');
  });

  it.runIf(engine === 'postgres')('keeps one key for a system, and rolls it apart from its own', async () => {
    const [one, other] = await Promise.all([
      systemSigner(context, 'urn:sample:rms'),
      systemSigner(context, 'urn:sample:rms'),
    ]);
    expect(one.certificate.raw).toEqual(other.certificate.raw);
    const own = await signing();
    const next = await testSigner('RMS', 0, { notAfter: context.clock() + DAY });
    await publishKey(context, operator, { purpose: 'signing', system: 'urn:sample:rms', imported: imported(next) });
    // As it is copied from the certificate dialog of Windows, with an invisible mark in front.
    await activateKey(context, operator, `\u200E${next.certificate.fingerprint256.replaceAll(':', ' ')}`);
    expect((await systemCertificates(context, 'urn:sample:rms')).map(String)).toEqual([
      next.cert,
      String(one.certificate),
    ]);
    expect(await signing()).toBe(own);
  });
});

describeWith(SHIBBOLETH, 'Shibboleth SP', () => {
  it('keeps signing in through a whole rollover to a key from a PFX', async () => {
    const idp = await newInstance();
    const metadata = async () => (await idp.browser().open(`${idp.front}/metadata`)).body;
    const sp = await startShibboleth({ idpMetadata: await metadata(), host: 'sp.localhost' });
    atEnd(() => sp.stop());
    await addFromMetadata(idp, operator, 'app', { bytes: Buffer.from(sp.metadata) });
    const officer = await idp.enroll('officer', { ca: sp.ca });
    const signsIn = async () => {
      officer.browser.cookies.delete('sp.localhost');
      return (await officer.browser.relay(await officer.signIn(sp.protectedUrl))).body.includes(
        'CT:IDP:CISS:USER:officer',
      );
    };
    const keys = async (args: string[], input = '') =>
      expect(await affiant(idp.home, ['keys', ...args], input)).toMatchObject({ status: 0 });
    const old = fingerprintOf(new X509Certificate(idp.signingCertificate));
    expect(await signsIn()).toBe(true);

    await keys(
      [
        'publish',
        'signing',
        '--cert',
        scratchFile('own.pfx', writePfx(await testSigner('Own'), 'own', 'sample')),
        '--passphrase',
      ],
      'sample\n',
    );
    expect(await signsIn()).toBe(true);
    await pinPartner(idp, operator, sp.entityId);
    await keys(['activate', 'signing']);
    expect(await signsIn()).toBe(true);

    // It is the pin that keeps a partner with old metadata working.
    await unpinPartner(idp, operator, sp.entityId);
    expect(await signsIn()).toBe(false);
    await sp.reloadIdp(await metadata());
    expect(await signsIn()).toBe(true);

    await retireKey(idp, operator, old);
    expect(await metadata()).not.toContain(new X509Certificate(idp.signingCertificate).raw.toString('base64'));
    await sp.reloadIdp(await metadata());
    expect(await signsIn()).toBe(true);
  });
});
