import { createPrivateKey, createPublicKey, type KeyObject } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { localActor } from '../../src/platform/runtime/actor.js';
import type { Context } from '../../src/platform/settings/settings.js';
import { DAY } from '../../src/platform/util/time.js';
import { pemOf } from '../../src/platform/x509/credentials.js';
import { newEcKey, newRsaKey } from '../../src/platform/x509/generate.js';
import { type CertificateTemplate, issueCertificate } from '../../src/platform/x509/issue.js';
import { keySigner } from '../../src/platform/x509/signer.js';
import { createKeys } from '../../src/trust/keys/create.js';
import { oncePerRun, scratchFolder } from './scratch.js';

const rsaKeys = new Map<number, KeyObject>();

/** The same number gives the same key for the whole run. Keep to 0 to 5; the instance's own are -1 and -2. */
export async function rsaKey(number = 0) {
  if (!rsaKeys.has(number)) {
    const folder = await oncePerRun(`rsa${number}`, async (folder) =>
      writeFileSync(join(folder, 'key'), (await newRsaKey()).export({ type: 'pkcs8', format: 'pem' })),
    );
    rsaKeys.set(number, createPrivateKey(readFileSync(join(folder, 'key'))));
  }
  return rsaKeys.get(number)!;
}

/** A certificate in every form that a test wants. By default self-signed, in date, and with a new P-256 key. */
export function testCertificate(commonName: string, order: Partial<CertificateTemplate> = {}) {
  const privateKey = order.key ?? newEcKey();
  const dates = { notBefore: Date.now() - DAY, notAfter: Date.now() + 365 * DAY };
  const certificate = issueCertificate({ profile: 'client', commonName, ...dates, ...order, key: privateKey });
  const { cert, key } = pemOf({ certificate, privateKey });
  const files = () => {
    const folder = scratchFolder('certificate');
    const paths = { cert: join(folder, 'sample.crt'), key: join(folder, 'sample.key') };
    writeFileSync(paths.cert, cert);
    writeFileSync(paths.key, key);
    return paths;
  };
  return { certificate, privateKey, cert, key, base64: certificate.raw.toString('base64'), files };
}

/** A `Signer` that is also a `testCertificate`. Signers with different numbers have different RSA keys. */
export async function testSigner(commonName = 'Sample signer', number = 0, order: Partial<CertificateTemplate> = {}) {
  const made = testCertificate(commonName, { profile: 'signing', key: await rsaKey(number), ...order });
  return { ...made, ...keySigner(made.certificate, made.privateKey) };
}

export function testCa(commonName = 'Sample CA', order: Partial<CertificateTemplate> = {}) {
  return testCertificate(commonName, { profile: 'ca', ...order });
}

/** The RSA exponents 1, with which encryption hides nothing, and 65536, which is even. */
export const BAD_EXPONENTS = ['AQ', 'AQAA'];

/** A certificate for a modulus of 2048 bits and this exponent, which is in base64url. */
export async function certificateWithExponent(e: string) {
  const { n } = (await rsaKey()).export({ format: 'jwk' });
  const key = createPublicKey({ format: 'jwk', key: { kty: 'RSA', n, e } });
  const dates = { notBefore: Date.now() - DAY, notAfter: Date.now() + 365 * DAY };
  const certificate = issueCertificate({ profile: 'signing', commonName: 'Sample', key, issuer: testCa(), ...dates });
  return { certificate, base64: certificate.raw.toString('base64') };
}

/** For a server on loopback. `ca` is the PEM that a client must trust. */
export function testServer(hosts = ['localhost', '127.0.0.1'], issuer = testCa()) {
  return { ...testCertificate(hosts[0], { profile: 'server', hosts, issuer }), ca: issuer.cert };
}

/** Gives a `newContext` the keys that `init` makes. Two instances that must differ need different numbers. */
export async function addKeys(context: Context, signingKey = -1) {
  await createKeys(context, localActor('operator'), {
    signing: await rsaKey(signingKey),
    encryption: await rsaKey(-2),
  });
}
