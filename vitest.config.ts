import { readdirSync, readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

const include = readdirSync('test', { recursive: true, encoding: 'utf8' })
  .filter((name) => name.endsWith('.test.ts'))
  .map((name) => `test/${name}`);

/** These are about messages, files and TLS, rather than about what is stored. */
const sameOnBothEngines = [
  ...['client/', 'fuzz/certificates', 'fuzz/jwt', 'fuzz/workbooks', 'gateway/passport', 'issuance/rule-output'],
  ...['issuance/stock-apps', 'protocols/adfs/compare', 'protocols/saml2/', 'protocols/wstrust/', 'trust/keys/pkcs11'],
  ...['trust/keys/tls', 'web/signin/certificate-chains', 'web/sso/any-partner', 'web/sso/forged', 'web/sso/wsfed'],
];

/** Those that run a whole instance and leave its engine to the default. A browser learns nothing from a second one. */
const ofAnInstance = include.filter((file) => {
  if (sameOnBothEngines.some((start) => file.startsWith(`test/${start}`))) return false;
  const source = readFileSync(file, 'utf8');
  return source.includes('newInstance(') && !/describeOnBothEngines|PG_CTL|engine: |CHROMIUM/.test(source);
});

const shared = { isolate: false, runner: 'test/support/runner.ts', testTimeout: 120_000, hookTimeout: 180_000 };
const onPostgres = { name: 'postgres', include: ofAnInstance, env: { AFFIANT_TEST_ENGINE: 'postgres' }, ...shared };

export default defineConfig({
  test: {
    globalSetup: ['test/support/global-setup.ts'],
    // One more than there are cores, because a test often waits for a peer or the disk.
    maxWorkers: Math.min(4, availableParallelism() + 1),
    projects: [{ test: { name: 'default', include, ...shared } }, ...(process.env.CI ? [{ test: onPostgres }] : [])],
  },
});
