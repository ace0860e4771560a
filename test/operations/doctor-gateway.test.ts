import { chmodSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { runGatewayDoctor } from '../../src/operations/doctor/gateway.js';
import { DAY } from '../../src/platform/util/time.js';
import { mockIdp } from '../gateway/mock-idp.js';
import { gatewayFolder, openTestGateway } from '../gateway/support.js';
import { affiant } from '../support/command.js';
import { operator } from '../support/context.js';

const files = { 'idp.xml': (await mockIdp('state')).metadata };
const settings = {
  saml: { idps: 'idp.xml' },
  resources: [{ name: 'Cases', path: '/cases', upstream: 'http://127.0.0.1:9', allow: 'anyone' }],
};

it('finds an open key, a wrong or expired certificate, broken metadata and a lax setting', async () => {
  const gateway = await openTestGateway({ ...settings, systemsUrl: 'https://other.localhost' }, files);
  const failures = async () =>
    (await runGatewayDoctor(gateway, operator)).filter(({ severity }) => severity === 'error');
  const unnamed = { area: 'tls', text: 'The TLS certificate does not name other.localhost.' };
  expect(await failures()).toMatchObject([unnamed, { area: 'files', text: 'Others can read gateway.key.' }]);

  chmodSync(join(gateway.home, 'gateway.key'), 0o600);
  gateway.write('idp.xml', 'lost');
  gateway.clock.advance(10_000 * DAY);
  gateway.settings.sessions.idleMinutes = 31;
  expect(await failures()).toMatchObject([
    { area: 'tls', text: expect.stringContaining('expired') },
    unnamed,
    { area: 'gateway' },
    { area: 'cjis', text: 'IA-5: sessions.idleMinutes is 31.' },
  ]);
});

it('runs as a command, with the notices of an upgrade', async () => {
  const { home, store } = await openTestGateway(settings, files);
  chmodSync(join(home, 'gateway.key'), 0o600);
  const topics = [{ topic: 'general' }, { topic: 'gateway-recheck' }, { topic: 'directory-rights' }];
  await store.write((tx) => tx.insertInto('upgrade_notices').values(topics).execute());

  const { status, stdout, stderr } = await affiant(home, ['doctor', '--dismiss', 'general', '--json']);
  expect(status, stdout + stderr).toBe(0);
  const findings: { area: string; topic?: string }[] = JSON.parse(stdout);
  const areas = new Set(findings.map(({ area }) => area));
  expect([...areas]).toEqual(['tls', 'gateway', 'database', 'audit', 'files', 'cjis', 'upgrade']);
  expect(findings.flatMap(({ topic }) => topic ?? [])).toEqual(['gateway-recheck']);
});

it('makes no database for a gateway that has never run', async () => {
  const { home } = await gatewayFolder(settings, files);
  const { status, stderr } = await affiant(home, ['doctor']);
  expect([status, stderr]).toEqual([1, expect.stringMatching(/gateway check.*\(home\.missing\)/)]);
  expect(existsSync(join(home, 'data'))).toBe(false);
});
