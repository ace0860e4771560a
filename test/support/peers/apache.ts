import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { ScriptedBrowser } from '../../../src/operations/demo/scripted-browser.js';
import { freePorts } from '../ports.js';
import { oncePerRun, scratchFolder, until } from '../scratch.js';

export const APACHE = '/usr/sbin/apache2';
const MODULES = '/usr/lib/apache2/modules';
export const MOD_PHP = `${MODULES}/libphp8.2.so`;
export const MOD_SHIB = `${MODULES}/mod_shib.so`;

export interface SiteOptions {
  /** `localhost` by default. Browsers take each `NAME.localhost` for another site. */
  host?: string;
  /** The server's certificate and key, in PEM. By default a self-signed pair; `false` serves plain HTTP. */
  tls?: { cert: string; key: string } | false;
}

/** Copies NAME.crt and NAME.key into the folder. Each pair is made once for the run. */
export async function selfSigned(name: string, folder: string, host = 'localhost') {
  const made = await oncePerRun(`peer-${name}-${host}`, async (cwd) => {
    const request = `req -x509 -newkey rsa:2048 -nodes -days 30 -subj /CN=${name} -addext subjectAltName=DNS:${host}`;
    await promisify(execFile)('openssl', `${request} -keyout key -out crt`.split(' '), { cwd });
  });
  copyFileSync(join(made, 'crt'), join(folder, `${name}.crt`));
  writeFileSync(join(folder, `${name}.key`), readFileSync(join(made, 'key')), { mode: 0o644 });
  return readFileSync(join(made, 'crt'), 'utf8');
}

/** A folder, a port and a server certificate for one peer. `ca` is what a client must trust. */
export async function newSite(name: string, { host = 'localhost', tls }: SiteOptions) {
  const folder = scratchFolder(name);
  const port = await freePorts();
  mkdirSync(join(folder, 'www'));
  if (tls) {
    writeFileSync(join(folder, 'tls.crt'), tls.cert);
    writeFileSync(join(folder, 'tls.key'), tls.key);
  }
  const ca = tls === undefined ? await selfSigned('tls', folder, host) : tls ? tls.cert : '';
  return { folder, port, ca, url: `${tls === false ? 'http' : 'https'}://${host}:${port}` };
}

/** Runs a server until `stop`, and waits until it takes connections on a port, or has made its socket file. */
export async function startDaemon(program: string, args: string[], address: number | string) {
  // In a group of its own, because Apache signals its whole group when it stops.
  const child = spawn(program, args, { detached: true, stdio: ['ignore', 'ignore', 'pipe'] });
  let printed = '';
  child.stderr.on('data', (text) => (printed += text));
  const ended = once(child, 'exit');
  const kill = () => void child.kill();
  process.once('exit', kill);
  const hasEnded = () => child.exitCode !== null || child.signalCode !== null;
  await until(async () => {
    if (hasEnded()) return true;
    if (typeof address === 'string') return existsSync(address);
    const socket = connect(address, '127.0.0.1');
    await once(socket, 'connect');
    return socket.destroy();
  }, program);
  if (hasEnded()) throw new Error(`${program} did not start: ${printed}`);
  return {
    pid: child.pid!,
    hasEnded,
    async stop() {
      process.off('exit', kill);
      kill();
      await ended;
    },
  };
}

/** A peer's own metadata. An open port does not mean that it is ready, so an error page counts as not yet. */
export function metadataAt(url: string, ca: string, beforeEachTry?: () => Promise<void>) {
  return until(async () => {
    await beforeEachTry?.();
    const browser = new ScriptedBrowser({ ca });
    const { status, body } = await browser.send(url).finally(() => browser.close());
    if (status !== 200) throw new Error(`HTTP ${status}: ${body}`);
    return body;
  }, url);
}

export function startApache(
  { folder, port, url }: Awaited<ReturnType<typeof newSite>>,
  configuration: string,
  workers = 2,
) {
  const secure = url.startsWith('https:');
  const modules = ['mpm_prefork', 'authn_core', 'authz_core', 'authz_user', 'alias', 'env', ...(secure ? ['ssl'] : [])];
  const file = join(folder, 'httpd.conf');
  writeFileSync(
    file,
    `ServerRoot ${folder}
    ServerName ${url}
    UseCanonicalName On
    Listen 127.0.0.1:${port}
    DefaultRuntimeDir ${folder}
    PidFile httpd.pid
    ErrorLog error.log
    DocumentRoot www
    User www-data
    Group www-data
    ${modules.map((name) => `LoadModule ${name}_module ${MODULES}/mod_${name}.so`).join('\n')}
    StartServers ${workers}
    MinSpareServers 1
    MaxSpareServers 20
    MaxKeepAliveRequests 0
    # An idle connection holds a worker, so only the benchmark, which has one for each, keeps them.
    KeepAlive ${secure ? 'Off' : 'On'}
    ${secure ? 'SSLEngine on\nSSLCertificateFile tls.crt\nSSLCertificateKeyFile tls.key' : ''}
    LoadModule php_module ${MOD_PHP}
    <FilesMatch \\.php$>
      SetHandler application/x-httpd-php
    </FilesMatch>
    ${configuration}`,
  );
  return startDaemon(APACHE, ['-f', file, '-DFOREGROUND'], port);
}
