import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect } from 'node:tls';
import { beforeAll, expect, it } from 'vitest';
import { ScriptedBrowser } from '../../src/operations/demo/scripted-browser.js';
import { packageFile } from '../../src/platform/util/files.js';
import { affiant, spawnAffiant } from '../support/command.js';
import { atEnd } from '../support/context.js';
import { PASSWORD } from '../support/instance.js';
import { freePorts } from '../support/ports.js';
import { appMetadata, responseOn } from '../support/saml-app.js';
import { scratchFile, scratchFolder, until } from '../support/scratch.js';

const home = scratchFolder('home');
const read = (name: string) => readFileSync(join(home, name), 'utf8');
let port: number;
let init: string[];
let server: ReturnType<typeof spawnAffiant>;
let browser: ScriptedBrowser;

async function run(args: string[], input?: string) {
  const { status, stderr } = await affiant(home, args, input);
  expect(status, stderr).toBe(0);
}

beforeAll(async () => {
  port = await freePorts();
  init = ['init', '--url', `https://localhost:${port}`, '--federation', 'CT', '--idp', 'CISS'];
  await run(init);
  for (const kind of ['claims', 'agencies', 'users']) await run([kind, 'import', packageFile(`examples/${kind}.csv`)]);
  await run(['users', 'password', 'officer'], `${PASSWORD}\n\r\n`); // PowerShell adds a line end of its own.
  await run(['certs', 'issue', 'officer', '--out', home]);
  await run([
    'apps',
    'add',
    scratchFile('app.xml', appMetadata({ entityId: 'urn:sample:app', acs: 'https://app.localhost/acs' })),
  ]);
  writeFileSync(join(home, 'affiant.yaml'), `${read('affiant.yaml')}logLevel: debug\nmetrics: { port: ${port + 3} }\n`);
  server = spawnAffiant(home, ['serve']);
  atEnd(() => server.stop());
  await until(() => server.printed.stderr.includes('is ready'), 'the server');
  browser = new ScriptedBrowser({ ca: read('certs/tls-ca.crt'), cert: read('officer.crt'), key: read('officer.key') });
  atEnd(() => browser.close());
});

const start = () => `https://localhost:${port}/saml2/start?app=urn:sample:app`;

it('goes from init to a token by commands alone', async () => {
  const page = await browser.submit(await browser.open(start()), { username: 'officer', password: PASSWORD });
  expect(responseOn(page).claims.FederationId).toEqual(['CT:IDP:CISS:USER:officer']);
  for (const name of ['certs/secret.key', 'certs/tls.key', 'data/affiant.db']) {
    expect(statSync(join(home, name)).mode & 0o077).toBe(0);
  }
});

it('serves the account pages, which it loads after it has begun to listen', async () => {
  const { status, body } = await browser.open(`https://localhost:${port}/account`);
  expect([status, body]).toEqual([200, expect.stringContaining('Sign out')]);
});

it('writes a second file for older systems, with the same certificate under Triple DES and SHA-1', async () => {
  const out = scratchFolder('legacy');
  await run(['certs', 'issue', 'clerk', '--out', out, '--legacy', '--passphrase'], 'sample passphrase');
  const open = (name: string, passphrase = 'sample passphrase') =>
    spawnSync('openssl', ['pkcs12', '-info', '-nodes', '-in', join(out, name), '-passin', `pass:${passphrase}`], {
      encoding: 'utf8',
    });
  const legacy = open('clerk.legacy.p12');
  expect(legacy.stderr).toMatch(/MAC: sha1[^]*3-KeyTripleDES/);
  expect(legacy.stdout).toContain(readFileSync(join(out, 'clerk.crt'), 'utf8'));
  expect(legacy.stdout).toContain('BEGIN PRIVATE KEY');
  expect(open('clerk.legacy.p12', 'another').status).toBe(1);
  expect(open('clerk.p12').stderr).toMatch(/MAC: sha256[^]*AES-256/);
  expect(statSync(join(out, 'clerk.legacy.p12')).mode & 0o077).toBe(0);
});

it('lists and removes a table of old NameIDs', async () => {
  const nameIds = (...words: string[]) => affiant(home, ['adfs', 'name-ids', ...words]);
  await run(['adfs', 'name-ids', 'load', 'urn:sample:app', scratchFile('ids.csv', 'User,NameID\nclerk,abc\n')]);
  expect(JSON.parse((await nameIds('list', '--json')).stdout)).toEqual([{ app: 'urn:sample:app', users: 1 }]);
  expect(await nameIds('remove', 'urn:sample:app')).toMatchObject({ status: 0 });
  expect((await nameIds('list')).stdout).toBe('No app has a table of old NameIDs.\n');
  expect(await nameIds('remove', 'urn:sample:app')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('(adfs.name-ids)'),
  });
});

it('serves health in public, and metrics only on their own port', async () => {
  const status = async (path: string) => (await browser.send(`https://localhost:${port}${path}`)).status;
  expect([await status('/healthz'), await status('/readyz'), await status('/metrics')]).toEqual([200, 200, 404]);
  const { body } = await browser.send(`http://localhost:${port + 3}/metrics`);
  expect(body).toContain('affiant_events_total{type="token.issued",outcome="success"} 1');
  expect(body).not.toContain('officer');
});

it('refuses TLS below 1.2', async () => {
  const socket = connect({
    port,
    host: '127.0.0.1',
    minVersion: 'TLSv1',
    maxVersion: 'TLSv1.1',
    ciphers: 'DEFAULT@SECLEVEL=0',
  });
  await expect(once(socket, 'secureConnect')).rejects.toThrow(/alert protocol version/);
});

it('says in one line what is wrong, and exits 1 for a refusal and 2 for wrong usage', async () => {
  const oneLine = (pattern: RegExp) => ({
    status: 1,
    stderr: expect.stringMatching(new RegExp(`^.*${pattern.source}.*\n$`)),
  });
  expect(await affiant(home, init)).toMatchObject(oneLine(/home\.exists/));
  expect(await affiant(scratchFolder(), ['serve'])).toMatchObject(oneLine(/affiant init/));
  const settings = read('affiant.yaml');
  writeFileSync(join(home, 'affiant.yaml'), settings.replace(/^metrics.*/m, ''));
  expect(await affiant(home, ['serve'])).toMatchObject(oneLine(/Port \d+ is taken/));
  writeFileSync(join(home, 'affiant.yaml'), `${settings}sessions: { idleMinutes: soon }\n`);
  expect(await affiant(home, ['serve'])).toMatchObject(oneLine(/sessions\.idleMinutes/));
  writeFileSync(join(home, 'affiant.yaml'), settings);
  expect((await affiant(home, ['serve', '--port', 'many'])).status).toBe(2);
});

it('finishes an open request on SIGTERM, and has logged no secret', async () => {
  const socket = connect({ port, host: '127.0.0.1', servername: 'localhost', ca: read('certs/tls-ca.crt') });
  socket.write(
    'POST /saml2/sso HTTP/1.1\r\nHost: localhost\r\nExpect: 100-continue\r\nContent-Type: application/x-www-form-urlencoded\r\nContent-Length: 3\r\n\r\n',
  );
  await once(socket, 'data');
  const stopped = server.stop();
  await until(
    () =>
      browser
        .send(`https://localhost:${port}/healthz`)
        .then(
          () => false,
          () => true,
        )
        .then((closed) => closed || void browser.close()),
    'the listener to close',
  );
  socket.write('a=b');
  expect(String((await once(socket, 'data'))[0])).toMatch(/^HTTP\/1\.1 400/);

  const { status, stderr } = await stopped;
  expect(status).toBe(0);
  const lines = stderr
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(lines).toContainEqual(expect.objectContaining({ path: '/signin/password', requestId: expect.any(String) }));
  for (const secret of [PASSWORD, 'progress=', ...browser.cookies.get('localhost')!.values()]) {
    expect(stderr).not.toContain(secret);
  }
  expect((await affiant(home, ['audit', 'verify'])).status).toBe(0);
});
