import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { ScriptedBrowser } from '../../src/operations/demo/scripted-browser.js';
import { startServer } from '../../src/web/server.js';
import { atEnd, newContext } from '../support/context.js';
import { addKeys } from '../support/pki.js';
import { freePorts } from '../support/ports.js';
import { refusalOf } from '../support/refusal.js';

const port = await freePorts();
const context = await newContext({ settings: { url: `https://localhost:${port}` } });
await addKeys(context);

it('does not say that it is ready when a file of its settings cannot be read', async () => {
  const { settings } = context;
  for (const faulty of [{ site: { ...settings.site, logo: 'lost.png' } }, { tls: { ...settings.tls, key: 'lost' } }]) {
    let isReady = false;
    const start = startServer({ ...context, settings: { ...settings, ...faulty } }, port, undefined, () => {
      isReady = true;
    });
    expect([(await refusalOf(start)).code, isReady]).toEqual(['file.unreadable', false]);
  }
});

it('serves a page that is asked for as soon as it is ready', async () => {
  const browser = new ScriptedBrowser({ ca: readFileSync(join(context.home, 'certs/tls-ca.crt'), 'utf8') });
  let response: ReturnType<ScriptedBrowser['send']> | undefined;
  const server = await startServer(context, port, undefined, () => {
    response = browser.send(`https://localhost:${port}/`);
  });
  atEnd(() => server.close());
  atEnd(() => browser.close());
  expect(await response).toMatchObject({ status: 303, headers: { location: expect.stringContaining('/account') } });
});
