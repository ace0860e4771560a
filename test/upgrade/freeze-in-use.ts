// From the frozen home of today's version, freezes a backup, and sessions and sign-ins that are under way.
// Run it after freeze.ts: npx tsx test/upgrade/freeze-in-use.ts
import { createPublicKey } from 'node:crypto';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'yaml';
import { setPassword } from '../../src/authn/password/passwords.js';
import { backUp } from '../../src/operations/backup/backup.js';
import { fillDatabase, inSnapshot, type Rows, schemaVersion } from '../../src/operations/backup/tables.js';
import { type Page, ScriptedBrowser } from '../../src/operations/demo/scripted-browser.js';
import { checkpointKey, savedCheckpoint } from '../../src/platform/audit/checkpoint.js';
import { localActor } from '../../src/platform/runtime/actor.js';
import { closeCore, DEFAULT_DATABASE, openCore } from '../../src/platform/runtime/core.js';
import { parseSettings, SETTINGS_FILE } from '../../src/platform/settings/settings.js';
import { bindCertificate } from '../../src/trust/certificates/administer.js';
import { startServer } from '../../src/web/server.js';
import { addKeys, testCa, testCertificate } from '../support/pki.js';
import { freePorts } from '../support/ports.js';
import { totpCode } from '../support/totp.js';
import { frozenFile, frozenHome, SAMPLE } from './frozen.js';

const actor = localActor('operator');
const version = schemaVersion();
const frozen = JSON.parse(readFileSync(frozenFile(version, 'json'), 'utf8'));

async function openFrozen(settings: object) {
  const home = await frozenHome();
  await fillDatabase(join(home, DEFAULT_DATABASE), version, ReadableStream.from(frozen.tables));
  writeFileSync(join(home, SETTINGS_FILE), stringify(settings));
  return { ...(await openCore(home, DEFAULT_DATABASE)), settings: parseSettings(settings) };
}

async function freezeBackup() {
  const context = await openFrozen(SAMPLE.settings);
  // No private key is committed, sealed or not.
  rmSync(join(context.home, 'certs/audit.key'));
  await backUp(context, actor, frozenFile(version, 'backup'), SAMPLE.passphrase);
  await closeCore(context);
}

async function freezeSignIns() {
  const url = `https://localhost:${await freePorts()}`;
  const certificates = { userAuthorities: [{ ca: 'certs/cards.crt', agencies: ['all'], requireStatus: false }] };
  const context = await openFrozen({ ...SAMPLE.settings, url, certificates });
  const ca = testCa('Sample card CA');
  const card = testCertificate('clerk', { issuer: ca });
  writeFileSync(join(context.home, 'certs/cards.crt'), ca.cert);
  await addKeys(context);
  await bindCertificate(context, actor, 'clerk', card.cert);
  await setPassword(context, actor, 'clerk', SAMPLE.password);
  const server = await startServer(context);

  const start = `${url}/saml2/start?app=urn:sample:app`;
  async function beginSignIn(credentials = {}) {
    const browser = new ScriptedBrowser({ ca: readFileSync(`${context.home}/certs/tls-ca.crt`), ...credentials });
    const flow = new URL((await browser.send(start)).headers.location!, url).searchParams.get('flow');
    const cookies = () => {
      browser.close();
      return Object.fromEntries(browser.cookies.get('localhost')!);
    };
    return { browser, flow, cookies };
  }
  async function upToFinish() {
    const { browser, flow, cookies } = await beginSignIn({ cert: card.cert, key: card.key });
    const [form] = (await browser.open(`https://localhost:${Number(new URL(url).port) + 1}/signin?flow=${flow}`)).forms;
    const posted: Page = await browser.send(form.action, {
      method: 'POST',
      headers: { 'content-type': 'application/x-www-form-urlencoded' },
      body: new URLSearchParams({ ...form.fields, password: SAMPLE.password }).toString(),
    });
    return { browser, cookies, finish: posted.headers.location! };
  }

  const withCode = await beginSignIn();
  const asked = await withCode.browser.submit(await withCode.browser.open(`${url}/signin/code?flow=${withCode.flow}`), {
    username: 'officer',
    code: totpCode(frozen.totpSecret, Date.now()),
  });
  const [signedIn, unfinished] = [await upToFinish(), await upToFinish()];
  await signedIn.browser.open(signedIn.finish);
  const browsers = {
    session: { cookies: signedIn.cookies() },
    beforeFinish: { cookies: unfinished.cookies(), finish: unfinished.finish },
    beforePassword: { cookies: withCode.cookies(), form: asked.forms[0] },
  };
  await server.close();
  await closeCore(context);

  const tables: Rows[] = [];
  await inSnapshot(join(context.home, DEFAULT_DATABASE), async (pages) => {
    for await (const page of pages) if (page.table !== 'keys') tables.push(page);
  });
  const signIns = { frozenAt: Date.now(), url, certificates, ca: ca.cert, browsers, tables };
  writeFileSync(frozenFile(version, 'sign-ins'), `${JSON.stringify(signIns)}\n`);

  const publicKey = createPublicKey(await checkpointKey(context.home)).export({ type: 'spki', format: 'pem' });
  const checkpoint = await savedCheckpoint(context.home);
  writeFileSync(frozenFile(version, 'checkpoint'), `${JSON.stringify({ publicKey, checkpoint })}\n`);
}

await freezeBackup();
await freezeSignIns();
