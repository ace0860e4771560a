import { once } from 'node:events';
import { mkdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { type AddressInfo, connect } from 'node:net';
import { join } from 'node:path';
import { connect as connectTls, TLSSocket } from 'node:tls';
import type axe from 'axe-core';
import { type Browser, type BrowserContextOptions, chromium, type Page } from 'playwright-core';
import { expect } from 'vitest';
import { packageFile } from '../../src/platform/util/files.js';
import { isLoopback } from '../../src/platform/util/loopback.js';
import { atEnd } from './context.js';
import { PASSWORD } from './instance.js';
import { testServer } from './pki.js';

/** For `describeWith`. */
export const CHROMIUM = 'chromium';

export const launchOptions = () => ({
  executablePath: packageFile('test/support/chromium.sh'),
  args: [
    '--disable-gpu',
    '--disable-quic',
    '--no-first-run',
    '--disable-sync',
    '--disable-background-networking',
    '--disable-component-update',
    '--host-resolver-rules=MAP *.localhost 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1',
  ],
});

interface ClientCertificate {
  cert: string;
  key: string;
}

/**
 * Chromium keeps one certificate store for all its contexts, and Playwright's own way round that cannot reach
 * `*.localhost`. So each person gets a tunnel on loopback that shows their certificate to servers that ask.
 */
async function certificateTunnel({ cert, key }: ClientCertificate) {
  const own = testServer();
  const server = createServer().on('connect', ({ url }, socket) => {
    const { hostname, port } = new URL(`http://${url}`);
    if (!isLoopback(hostname)) return void socket.destroy();
    socket.write('HTTP/1.1 200 OK\r\n\r\n');
    const near = new TLSSocket(socket, { isServer: true, cert: own.cert, key: own.key });
    const far = connectTls({ socket: connect(Number(port), '127.0.0.1'), cert, key, rejectUnauthorized: false });
    near.on('error', () => far.destroy()).pipe(far);
    far.on('error', () => near.destroy()).pipe(near);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  atEnd(() => void server.close());
  return { server: `http://127.0.0.1:${(server.address() as AddressInfo).port}`, bypass: '<-loopback>,http://*' };
}

let browser: Promise<Browser> | undefined;

/**
 * A page with its own cookies, in the test file's one Chromium. Names such as `app.localhost` and `idp.localhost`
 * are different sites; two ports of one name are not.
 */
export async function newPage({
  certificate,
  ...options
}: BrowserContextOptions & { certificate?: ClientCertificate } = {}) {
  browser ??= chromium.launch(launchOptions());
  const proxy = certificate && (await certificateTunnel(certificate));
  const context = await (await browser).newContext({ ignoreHTTPSErrors: true, proxy, ...options });
  atEnd(async () => {
    await context.close();
    if (context.browser()?.contexts().length === 0) await context.browser()?.close();
  });
  context.setDefaultTimeout(60_000);
  return context.newPage();
}

const AXE = readFileSync(packageFile('node_modules/axe-core/axe.min.js'), 'utf8');
const PHONE = { width: 375, height: 740 };

/** With AFFIANT_SCREENSHOTS set to a folder, saves the page there: light, dark and on a phone. */
export async function screenshot(page: Page, name: string) {
  const folder = process.env.AFFIANT_SCREENSHOTS;
  if (!folder) return;
  mkdirSync(folder, { recursive: true });
  const file = name.replace(/\W+/g, '-').replace(/^-|-$/g, '').toLowerCase();
  const save = (look: string) => page.screenshot({ path: join(folder, `${file}.${look}.png`), fullPage: true });
  const laptop = page.viewportSize()!;
  await page.emulateMedia({ colorScheme: 'light' });
  await save('light');
  await page.emulateMedia({ colorScheme: 'dark' });
  await save('dark');
  await page.emulateMedia({ colorScheme: 'light' });
  await page.setViewportSize(PHONE);
  await save('phone');
  await page.setViewportSize(laptop);
}

/** axe-core finds nothing against WCAG 2.2 AA or its own best practices. Also takes the `screenshot`. */
export async function expectAccessible(page: Page) {
  await page.waitForLoadState();
  await screenshot(
    page,
    `${new URL(page.url()).pathname.slice(0, 60)} ${(await page.title()).split(' · ')[0].slice(0, 30)}`,
  );
  // Evaluated through the debugger, so the page's Content Security Policy stays in force.
  await page.evaluate(AXE);
  const violations = await page.evaluate(async () => {
    const values = ['wcag2a', 'wcag2aa', 'wcag21a', 'wcag21aa', 'wcag22aa', 'best-practice'];
    const { axe: inPage } = globalThis as unknown as { axe: typeof axe };
    const found = await inPage.run({ runOnly: { type: 'tag', values }, resultTypes: ['violations'], preload: false });
    return found.violations.flatMap(({ id, nodes }) =>
      nodes.map((node) => `${id}: ${node.html} ${node.failureSummary}`),
    );
  });
  expect(violations, page.url()).toEqual([]);
}

/** Clicks the first button or link with this name, and waits for the page that follows. */
export async function press(page: Page, name: string | RegExp) {
  const control = page.getByRole('button', { name }).or(page.getByRole('link', { name }));
  await Promise.all([page.waitForEvent('load'), control.first().click()]);
}

/** Opens an address in a page that has a certificate, and types the password. */
export async function signInAt(page: Page, address: string, password = PASSWORD) {
  await page.goto(address);
  await page.getByLabel('Password', { exact: true }).fill(password);
  await press(page, 'Accept and sign in');
}
