import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { linkUser } from '../../../../src/authn/broker/account-links.js';
import type { ScriptedBrowser } from '../../../../src/operations/demo/scripted-browser.js';
import { exportAudit } from '../../../../src/platform/audit/search.js';
import { verifyAudit } from '../../../../src/platform/audit/verify.js';
import { spawnAffiant } from '../../../support/command.js';
import { atEnd, operator } from '../../../support/context.js';
import { type Instance, reasonOn } from '../../../support/instance.js';
import { until } from '../../../support/scratch.js';
import { addSampleSystem, SERVICE } from '../../../support/system.js';
import { addPaperIdp } from '../../../web/sso/mock-partners.js';

export async function startNode(idp: Instance, port = idp.port) {
  const node = spawnAffiant(idp.home, ['serve', '--port', String(port)]);
  atEnd(() => node.stop('SIGKILL'));
  await until(() => node.printed.stderr.includes('is ready') || node.child.exitCode !== null, 'a node');
  expect(node.child.exitCode, node.printed.stderr).toBeNull();
  return node;
}

/** Sends each request of the browser to the next node, as a balancer without stickiness would. */
export function balanced(idp: Instance, browser: ScriptedBrowser, ports: number[]) {
  const send = browser.send.bind(browser);
  let turn = 0;
  browser.send = async (url, options) => {
    const moved = new URL(url);
    moved.port = String(Number(moved.port) - idp.port + ports[turn++ % ports.length]);
    const page = await send(moved.href, options);
    return {
      ...page,
      url,
      forms: page.forms.map((form) => ({ ...form, action: form.action.replace(moved.origin, new URL(url).origin) })),
    };
  };
  return browser;
}

const MAX_REQUESTS = 3000;

/** Steady, bounded load on every node: assertions for a system, and sign-ins by a partner's single-use tokens. */
export async function startLoad(idp: Instance, ports: number[]) {
  const { browser: rms } = await addSampleSystem(idp);
  const partner = await addPaperIdp(idp, { settings: { allowUnsolicited: true } });
  await linkUser(idp, operator, 'patrol', { idp: partner.entityId, subject: 'alex' });
  const browser = idp.browser();
  const post = (port: number, SAMLResponse: string) =>
    browser.send(`https://localhost:${port}/saml2/acs`, {
      method: 'POST',
      headers: { 'content-type': 'application/x-www-form-urlencoded' },
      body: new URLSearchParams({ SAMLResponse }).toString(),
    });

  const seen = { tokens: [] as string[], spent: [] as string[], failures: 0, running: true };
  async function askToken(port: number) {
    const request = { method: 'POST', body: JSON.stringify({ user: 'officer', audience: SERVICE }) };
    const { status, body } = await rms.send(`https://localhost:${port + 2}/sts/assertions`, request);
    const id = / ID="([^"]*)"/.exec(body)?.[1];
    return id ? seen.tokens.push(id) && status === 200 : false;
  }
  async function signIn(port: number) {
    const message = Buffer.from(partner.response(await partner.sign(partner.assertion(undefined)))).toString('base64');
    return (await post(port, message)).status === 303 && seen.spent.push(message) > 0;
  }
  const lanes = ports.flatMap((port) =>
    [askToken, askToken, signIn].map(async (request) => {
      for (let left = MAX_REQUESTS; seen.running && left > 0; left--) {
        if (!(await request(port).catch(() => false))) seen.failures++;
        await sleep(request === signIn ? 100 : 25);
      }
    }),
  );
  atEnd(() => (seen.running = false));

  return {
    /** Waits until both kinds of request succeed some more. */
    async serving() {
      const [tokens, spent] = [seen.tokens.length, seen.spent.length];
      await until(() => seen.tokens.length > tokens + 15 && seen.spent.length > spent + 1, 'service');
    },
    async failing() {
      const { failures } = seen;
      await until(() => seen.failures > failures + 5, 'the fault to show');
    },
    /** Ends the load, and holds what clients were told against what was kept. */
    async expectNothingLost(livePort = ports[0]) {
      seen.running = false;
      await Promise.all(lanes);
      let log = '';
      for await (const lines of exportAudit(idp.store, {})) log += lines;
      expect(seen.tokens.filter((id) => !log.includes(id))).toEqual([]);
      expect(log.match(/"signin\.succeeded"/g)!.length).toBeGreaterThanOrEqual(seen.spent.length);
      expect((await verifyAudit(idp)).faults).toEqual([]);
      for (const message of seen.spent) expect(reasonOn(await post(livePort, message))).toBe('token.replayed');
    },
  };
}
