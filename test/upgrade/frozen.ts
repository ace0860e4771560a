import { createECDH, createPrivateKey } from 'node:crypto';
import { join } from 'node:path';
import { SECRET_FILE } from '../../src/platform/runtime/core.js';
import { packageFile, writeWhole } from '../../src/platform/util/files.js';
import { scratchFolder } from '../support/scratch.js';

/** The database version of each release. */
export const RELEASED_VERSIONS = [10];

/** What every frozen home was made with. */
export const SAMPLE = {
  settings: { url: 'https://localhost:8443', federation: 'CT', idp: 'CISS', passwords: { rounds: 1000 } },
  password: 'sample harbor lantern 41',
  passphrase: 'sample backup passphrase',
};

/** The P-256 key whose private number is 1. */
function sampleCheckpointKey() {
  const d = Buffer.from('1'.padStart(64, '0'), 'hex');
  const curve = createECDH('prime256v1');
  curve.setPrivateKey(d);
  const point = curve.getPublicKey();
  const key = {
    kty: 'EC',
    crv: 'P-256',
    d: d.toString('base64url'),
    x: point.subarray(1, 33).toString('base64url'),
    y: point.subarray(33).toString('base64url'),
  };
  return createPrivateKey({ format: 'jwk', key }).export({ type: 'pkcs8', format: 'pem' });
}

/** A home without a database. Its secret and checkpoint key never change, so frozen rows open and verify in it. */
export async function frozenHome() {
  const home = scratchFolder('frozen');
  await writeWhole(join(home, SECRET_FILE), Buffer.alloc(32).toString('base64'));
  await writeWhole(join(home, 'certs/audit.key'), sampleCheckpointKey());
  return home;
}

/** A file of test/upgrade/homes, such as 0010.json. */
export function frozenFile(version: number, ending: string) {
  return packageFile(`test/upgrade/homes/${String(version).padStart(4, '0')}.${ending}`);
}
