import { createPublicKey } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { restore } from '../../src/operations/backup/restore.js';
import { fillDatabase } from '../../src/operations/backup/tables.js';
import { type Page, ScriptedBrowser } from '../../src/operations/demo/scripted-browser.js';
import { openContext } from '../../src/operations/instance/open.js';
import { createCheckpointKey, readCheckpoint } from '../../src/platform/audit/checkpoint.js';
import { verifyAudit } from '../../src/platform/audit/verify.js';
import { closeCore, locateDatabase, openCore } from '../../src/platform/runtime/core.js';
import { parseSettings } from '../../src/platform/settings/settings.js';
import { startServer } from '../../src/web/server.js';
import { affiant } from '../support/command.js';
import { atEnd, operator } from '../support/context.js';
import { describeOnBothEngines, newDatabase } from '../support/engines.js';
import { addKeys } from '../support/pki.js';
import { freePorts } from '../support/ports.js';
import { responseOn } from '../support/saml-app.js';
import { scratchFolder } from '../support/scratch.js';
import { frozenFile, frozenHome, RELEASED_VERSIONS, SAMPLE } from './frozen.js';

it.each(RELEASED_VERSIONS)('verifies an audit checkpoint that version %i signed', (version) => {
  const { publicKey, checkpoint } = JSON.parse(readFileSync(frozenFile(version, 'checkpoint'), 'utf8'));
  expect(readCheckpoint(checkpoint, createPublicKey(publicKey))).toEqual(JSON.parse(checkpoint));
});

describeOnBothEngines('an upgrade', (engine) => {
  it.each(RELEASED_VERSIONS)('restores a backup of version %i whole', async (version) => {
    const home = scratchFolder('restored');
    const options = { passphrase: SAMPLE.passphrase, database: await newDatabase(engine) };
    const { rows } = await restore(home, operator, frozenFile(version, 'backup'), options);
    const { tables } = JSON.parse(readFileSync(frozenFile(version, 'json'), 'utf8'));
    expect(rows).toBe(tables.flatMap((page: { rows: unknown[] }) => page.rows).length);

    await createCheckpointKey(home);
    const context = await openContext(home);
    atEnd(() => closeCore(context));
    expect((await verifyAudit(context)).faults).toEqual([]);
    const { stdout } = await affiant(home, ['users', 'export', 'officer']);
    expect(stdout).toContain('officer@despp.example');
    expect(stdout).toContain('Weapons Data');
  });

  describe.each(RELEASED_VERSIONS)('of a server of version %i that is in use', (version) => {
    const frozen = JSON.parse(readFileSync(frozenFile(version, 'sign-ins'), 'utf8'));
    let ca: string;
    let port: number;

    beforeAll(async () => {
      const [home, database] = [await frozenHome(), await newDatabase(engine)];
      writeFileSync(join(home, 'certs/cards.crt'), frozen.ca);
      await fillDatabase(locateDatabase(home, database), version, ReadableStream.from(frozen.tables));
      // No private key is frozen, so the server rightly logs that it cannot verify the frozen rows' checkpoints.
      const ignore = () => undefined;
      const log = { debug: ignore, info: ignore, warn: ignore, error: ignore };
      const core = await openCore(home, database, { clock: () => frozen.frozenAt, log });
      atEnd(() => closeCore(core));
      const settings = parseSettings({ ...SAMPLE.settings, url: frozen.url, certificates: frozen.certificates });
      // The server certificate must be valid today, whatever time the server believes it is.
      await addKeys({ ...core, settings, clock: Date.now });
      ca = readFileSync(join(home, 'certs/tls-ca.crt'), 'utf8');
      port = await freePorts();
      const server = await startServer({ ...core, settings }, port);
      atEnd(() => server.close());
    });

    /** The frozen cookies are named after the public port, but the listeners have moved to free ones. */
    const moved = (url: string) => url.replace(frozen.url, `https://localhost:${port}`);

    function browserWith(cookies: Record<string, string>) {
      const browser = new ScriptedBrowser({ ca });
      atEnd(() => browser.close());
      browser.cookies.set('localhost', new Map(Object.entries(cookies)));
      return browser;
    }

    const userOn = (page: Page) => responseOn(page).claims.FederationId;

    it('keeps a session that began with a certificate', async () => {
      const browser = browserWith(frozen.browsers.session.cookies);
      const page = await browser.send(moved(`${frozen.url}/saml2/start?app=urn:sample:app`));
      expect(userOn(page)).toEqual(['CT:IDP:CISS:USER:clerk']);
    });

    it('finishes a sign-in whose certificate and password were already checked', async () => {
      const { cookies, finish } = frozen.browsers.beforeFinish;
      expect(userOn(await browserWith(cookies).send(moved(finish)))).toEqual(['CT:IDP:CISS:USER:clerk']);
    });

    it('takes the password on a form that the old version showed', async () => {
      const { cookies, form } = frozen.browsers.beforePassword;
      const browser = browserWith(cookies);
      const posted = await browser.send(moved(form.action), {
        method: 'POST',
        headers: { 'content-type': 'application/x-www-form-urlencoded' },
        body: new URLSearchParams({ ...form.fields, password: SAMPLE.password }).toString(),
      });
      expect(userOn(await browser.send(moved(posted.headers.location!)))).toEqual(['CT:IDP:CISS:USER:officer']);
    });
  });
});
