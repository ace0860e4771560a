/** A differential test: a certificate that metadata may list without OpenSSL's parse is one that OpenSSL reads alike. */
import { afterAll, expect, it } from 'vitest';
import { certificateFromDer, parseCertificate } from '../../src/platform/x509/certificate.js';
import { isWellFormedRsaCertificate } from '../../src/platform/x509/well-formed.js';
import { testCa, testCertificate, testSigner } from '../support/pki.js';
import { refusalOf } from '../support/refusal.js';
import { fuzz } from './harness.js';
import { der, type Mutation, pick } from './mutate.js';

const certificates = [
  await testSigner(),
  await testSigner('Peña', 0, { profile: 'server', hosts: ['sample.example'], issuer: testCa() }),
].map(({ certificate }) => certificate.raw);

/** It keeps every length, and so reaches the checks of content. */
const oneByte: Mutation = (document, random) => {
  const changed = Buffer.from(document);
  changed[random(changed.length)] = pick([0, 0x80, 0xff, random(0x40), random(0x100)], random);
  return changed;
};

const accepted = new Set<string>();
afterAll(() => expect(accepted.size, 'certificates that were compared').toBeGreaterThan(500));

fuzz('OpenSSL reads every certificate that counts as well-formed', {
  samples: certificates,
  structure: (document, random) => pick([der, oneByte], random)(document, random),
  runs: 3000,
  read(input) {
    if (!isWellFormedRsaCertificate(input)) return;
    accepted.add(input.toString('base64'));
    const { raw, publicKey } = certificateFromDer(input);
    expect([raw.equals(input), publicKey.asymmetricKeyType]).toEqual([true, 'rsa']);
  },
});

it('leaves other keys, and anything after the certificate, to OpenSSL', () => {
  expect(certificates.map(isWellFormedRsaCertificate)).toEqual([true, true]);
  expect(isWellFormedRsaCertificate(testCertificate('P-256').certificate.raw)).toBe(false);
  expect(isWellFormedRsaCertificate(Buffer.concat([certificates[0], Buffer.of(0)]))).toBe(false);
});

it('refuses a stored certificate that OpenSSL cannot parse when it is used', async () => {
  const damaged = certificates[0].subarray(0, -1).toString('base64');
  expect((await refusalOf(() => parseCertificate(damaged))).code).toBe('certificate.unreadable');
});
