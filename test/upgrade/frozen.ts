import { join } from 'node:path';
import { createCheckpointKey } from '../../src/platform/audit/checkpoint.js';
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

/** A home without a database, whose secret is all zeros so that frozen rows open under it. */
export async function frozenHome() {
  const home = scratchFolder('frozen');
  await writeWhole(join(home, SECRET_FILE), Buffer.alloc(32).toString('base64'));
  await createCheckpointKey(home);
  return home;
}

/** A file of test/upgrade/homes, such as 0010.json. */
export function frozenFile(version: number, ending: string) {
  return packageFile(`test/upgrade/homes/${String(version).padStart(4, '0')}.${ending}`);
}
