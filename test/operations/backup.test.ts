import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { sql } from 'kysely';
import { beforeAll, describe, expect, it } from 'vitest';
import { updateAgencies } from '../../src/accounts/agencies/agency-admin.js';
import { issueScimToken, scimTokenFindings, systemOfToken } from '../../src/accounts/scim/tokens.js';
import { credentialsOf } from '../../src/accounts/users/credentials.js';
import { createUser, disableUser, removeUser } from '../../src/accounts/users/user-admin.js';
import { requireUser, userByName } from '../../src/accounts/users/users.js';
import { issueLink } from '../../src/authn/recovery/one-time-links.js';
import { GatewaySessions } from '../../src/gateway/sessions.js';
import { backUp } from '../../src/operations/backup/backup.js';
import { moveToPostgres } from '../../src/operations/backup/move-database.js';
import { restore } from '../../src/operations/backup/restore.js';
import { schemaVersion, tableNames } from '../../src/operations/backup/tables.js';
import { openContext } from '../../src/operations/instance/open.js';
import { verifyArchives } from '../../src/platform/audit/archive.js';
import { savedCheckpoint, writeCheckpoint } from '../../src/platform/audit/checkpoint.js';
import { verifyAudit } from '../../src/platform/audit/verify.js';
import { archiveOldRecords } from '../../src/platform/housekeeping.js';
import { closeCore, locateDatabase } from '../../src/platform/runtime/core.js';
import type { Context } from '../../src/platform/settings/settings.js';
import { openStore } from '../../src/platform/store/store.js';
import type { Tables } from '../../src/platform/store/tables.js';
import { HOUR } from '../../src/platform/util/time.js';
import { addSystem } from '../../src/trust/partners/add.js';
import { startServer } from '../../src/web/server.js';
import { affiant } from '../support/command.js';
import { atEnd, auditRecords, operator } from '../support/context.js';
import { describeOnBothEngines, newDatabase } from '../support/engines.js';
import { asksPassword, type Instance, newInstance } from '../support/instance.js';
import { invite } from '../support/invitation.js';
import { describeWith } from '../support/needs.js';
import { givePasskey } from '../support/passkey.js';
import { PG_CTL } from '../support/postgres.js';
import { refusalOf } from '../support/refusal.js';
import { addSampleApp, responseOn } from '../support/saml-app.js';
import { scratchFile, scratchFolder } from '../support/scratch.js';

const passphrase = 'a sample passphrase';
const newFile = () => join(scratchFolder(), 'affiant.backup');

async function open(home: string) {
  const context = await openContext(home);
  atEnd(() => closeCore(context));
  return context;
}

/** Every row as text, but those of the tables that a running server writes. */
async function contentOf({ store }: Context) {
  const lines: string[] = [];
  for (const table of tableNames(schemaVersion())) {
    if (/^(audit|transients|revision|sessions|participants)/.test(table)) continue;
    const rows = await store.read
      .selectFrom(table as keyof Tables)
      .selectAll()
      .execute();
    lines.push(...rows.map((row) => table + JSON.stringify(row)));
  }
  return lines.sort();
}

async function signedIn(idp: Instance) {
  const server = await startServer(idp);
  const app = await addSampleApp(idp);
  const officer = await idp.enroll('officer');
  await officer.signIn(app.requestUrl());
  return { server, app, officer };
}

it("keeps its process's lock on a SQLite file, which closing a second descriptor would drop", async () => {
  const idp = await newInstance({ engine: 'sqlite', serve: false });
  await backUp(idp, operator, newFile(), passphrase);
  const takeExclusively = `
    const database = require('better-sqlite3')(process.argv[1], { timeout: 0 });
    database.pragma('locking_mode = exclusive');
    database.prepare('select * from revision').all();`;
  const args = ['--eval', takeExclusively, locateDatabase(idp.home, idp.settings.database)];
  expect(spawnSync(process.execPath, args, { encoding: 'utf8' }).stderr).toContain('SQLITE_BUSY');
});

describeOnBothEngines('a backup', (engine) => {
  it('is made while tokens are issued, and restores on the other engine, where users sign in and the log verifies', async () => {
    const idp = await newInstance({ engine, serve: false });
    const { server, app, officer } = await signedIn(idp);
    await archiveOldRecords(idp, { ...idp.settings.audit, retentionDays: 0 });
    await writeCheckpoint(idp);
    const file = newFile();
    let isDone = false;
    const backup = affiant(idp.home, ['backup', file], `${passphrase}\n`).finally(() => (isDone = true));
    for (let tokens = 0; !isDone && tokens < 40; tokens++) {
      responseOn(await officer.signIn(app.requestUrl()));
      await sleep(50);
    }
    expect(await backup).toMatchObject({ status: 0 });
    await server.close();

    const home = join(scratchFolder(), 'restored');
    const database = await newDatabase(engine === 'sqlite' && existsSync(PG_CTL) ? 'postgres' : 'sqlite');
    expect(await affiant(home, ['restore', file, '--database', database], passphrase)).toMatchObject({ status: 0 });
    const restored = await open(home);
    expect(await contentOf(restored)).toEqual(await contentOf(idp));
    expect(readdirSync(join(home, 'certs'))).toEqual(readdirSync(join(idp.home, 'certs')));

    const again = await startServer(restored);
    atEnd(() => again.close());
    const form = await officer.browser.open(app.requestUrl());
    expect(asksPassword(form)).toBe(true);
    expect(responseOn(await officer.signIn(form)).claims.FederationId).toEqual(['CT:IDP:CISS:USER:officer']);
    expect((await verifyAudit(restored)).faults).toEqual([]);
    expect(await verifyArchives(restored, join(home, 'data/audit-archive'))).toEqual([]);
  });
});

describeOnBothEngines('a restore beside the present database', (engine) => {
  it('keeps what was stopped after the backup, and takes over nothing that was added', async () => {
    const idp = await newInstance({ engine, serve: false });
    await updateAgencies(idp, operator, [{ id: 'DESPP', passkeys: true }]);
    await idp.enroll('officer');
    await givePasskey(idp, 'officer');
    for (const username of ['stays', 'fired', 'removed']) await createUser(idp, operator, { username, agency: 'LEA' });
    const { id: user_id } = await requireUser(idp.store.read, 'stays');
    await addSystem(idp, operator, 'urn:sample:api', [], { scim: true, agencies: ['JUD'] });
    await idp.store.write(async (tx) => {
      const both = ['ended', 'good'];
      const client = { kind: 'system' as const, entity_id: 'urn:sample:api', hash: '', created_at: 1 };
      await tx
        .insertInto('client_secrets')
        .values(both.map((id) => ({ id, ...client })))
        .execute();
      await tx
        .insertInto('authenticators')
        .values({ user_id, id: 'app', secret: '', last_step: 0, created_at: 1 })
        .execute();
      await tx
        .insertInto('recovery_codes')
        .values(both.map((hash) => ({ user_id, hash })))
        .execute();
    });
    const file = newFile();
    await backUp(idp, operator, file, passphrase);

    await invite(idp, 'officer');
    await disableUser(idp, operator, 'fired');
    await removeUser(idp, operator, 'removed');
    await createUser(idp, operator, { username: 'added', agency: 'LEA' });
    await idp.store.write(async (tx) => {
      await tx.deleteFrom('client_secrets').where('id', '=', 'ended').execute();
      await tx.deleteFrom('recovery_codes').where('hash', '=', 'ended').execute();
    });

    async function stateAfter(home: string, database: string) {
      const { stopsRepeated } = await restore(home, operator, file, { passphrase, database });
      const restored = await open(home);
      const { read } = restored.store;
      const statusOf = async (name: string) => (await userByName(read, name))?.status;
      const officer = await requireUser(read, 'officer');
      expect((await verifyAudit(restored)).faults).toEqual([]);
      return {
        stopsRepeated,
        statuses: await Promise.all(['stays', 'fired', 'removed', 'added'].map(statusOf)),
        factors: (await credentialsOf(restored, [officer]))(officer).factors,
        secrets: (await read.selectFrom('client_secrets').select('id').orderBy('id').execute()).map(({ id }) => id),
        codes: (await read.selectFrom('recovery_codes').select('hash').orderBy('hash').execute()).map(
          ({ hash }) => hash,
        ),
      };
    }
    expect(await stateAfter(idp.home, 'data/restored.db')).toEqual({
      stopsRepeated: { accounts: 2, credentials: 5 },
      statuses: ['active', 'disabled', 'disabled', undefined],
      factors: [],
      secrets: ['good'],
      codes: ['good'],
    });
    const unknowing = {
      stopsRepeated: null,
      statuses: ['active', 'active', 'active', undefined],
      factors: ['certificate', 'passkey'],
      secrets: ['ended', 'good'],
      codes: ['ended', 'good'],
    };
    const home = scratchFolder();
    expect(await stateAfter(home, 'data/new.db')).toEqual(unknowing);
    writeFileSync(join(home, 'data/damaged.db'), 'This is no database.');
    const settings = join(home, 'affiant.yaml');
    writeFileSync(settings, readFileSync(settings, 'utf8').replace('data/new.db', 'data/damaged.db'));
    expect(await stateAfter(home, 'data/another.db')).toEqual(unknowing);
  });
});

describe('restoring', () => {
  let idp: Instance;
  const file = newFile();
  beforeAll(async () => {
    idp = await newInstance({
      serve: false,
      settings: { passwords: { banList: 'banned.txt' }, site: { logo: scratchFile('logo.svg', '<svg/>') } },
    });
    writeFileSync(join(idp.home, 'banned.txt'), 'sample\n');
    await issueLink(idp, operator, 'officer', 'reset');
    await invite(idp, 'patrol');
    await new GatewaySessions(idp, 'sample', HOUR).start({}, Date.now() + HOUR);
    expect((await backUp(idp, operator, file, passphrase)).outside).toEqual([idp.settings.site.logo]);
  });

  it('brings back no OAuth grant and no SCIM token, either of which may have been revoked since', async () => {
    const source = await newInstance();
    await (await source.enroll('officer')).signIn(`${source.front}/account`);
    const { id: session_id } = await source.store.read.selectFrom('sessions').select('id').executeTakeFirstOrThrow();
    const grant = { id: 'grant', session_id, client_id: 'client', details: '{}', revoked: 0 };
    await source.store.write((tx) => tx.insertInto('oauth_grants').values(grant).execute());
    await addSystem(source, operator, 'urn:sample:hr', [], { scim: true, agencies: ['JUD'] });
    const { token } = await issueScimToken(source, operator, 'urn:sample:hr');
    const [home, made] = [scratchFolder(), newFile()];
    await backUp(source, operator, made, passphrase);
    await restore(home, operator, made, { passphrase, database: 'data/restored.db' });

    const restored = await open(home);
    expect(await restored.store.read.selectFrom('oauth_grants').selectAll().execute()).toEqual([]);
    expect((await refusalOf(systemOfToken(restored, token))).code).toBe('scim.token');
    expect(await scimTokenFindings(restored)).toMatchObject([{ severity: 'error', entityId: 'urn:sample:hr' }]);
  });

  it('copies every table that there is', async () => {
    const { tables } = await idp.store.write(async (tx) => ({ tables: await tx.introspection.getTables() }));
    expect(tables.map(({ name }) => name).sort()).toEqual([...tableNames(schemaVersion()), 'migrations'].sort());
  });

  it('refuses a weak or wrong passphrase and a damaged file, and writes nothing', async () => {
    expect((await refusalOf(backUp(idp, operator, newFile(), 'short'))).code).toBe('backup.passphrase');
    expect((await refusalOf(backUp(idp, operator, file, passphrase))).code).toBe('backup.exists');
    const home = scratchFolder();
    const lines = readFileSync(file, 'utf8').trimEnd().split('\n');
    const codeOf = async (kept: string[], given = passphrase) =>
      (await refusalOf(restore(home, operator, scratchFile('backup', kept.join('\n')), { passphrase: given }))).code;
    expect(await codeOf(lines, 'another passphrase')).toBe('backup.passphrase');
    expect(await codeOf(lines.slice(0, -1))).toBe('backup.damaged');
    expect(await codeOf(lines.toSpliced(3, 1))).toBe('backup.damaged');
    expect(await codeOf(['id,name'])).toBe('backup.format');
    expect(readdirSync(home)).toEqual([]);
  });

  it('leaves the present instance as it was when a restore into its home fails', async () => {
    const home = scratchFolder();
    await restore(home, operator, file, { passphrase });
    const present = await open(home);
    await writeCheckpoint(present);
    const checkpoint = await savedCheckpoint(home);

    const database = join(scratchFolder(), 'full.db');
    const target = await openStore(database);
    const failing = sql`create trigger no_room before insert on users begin select raise(abort, 'disk is full'); end`;
    await target.write((tx) => failing.execute(tx)).finally(() => target.close());
    await expect(restore(home, operator, file, { passphrase, database })).rejects.toThrow('disk is full');

    expect((await verifyAudit(present)).faults).toEqual([]);
    expect(await savedCheckpoint(home)).toBe(checkpoint);
  });

  it("overwrites no instance, but goes into the instance's own home when the database is lost", async () => {
    const home = scratchFolder();
    await restore(home, operator, file, { passphrase });
    expect(readFileSync(join(home, 'banned.txt'), 'utf8')).toBe('sample\n');
    const first = await openContext(home);
    await writeCheckpoint(first);
    await closeCore(first);
    expect((await refusalOf(restore(home, operator, file, { passphrase }))).code).toBe('store.in-use');

    rmSync(join(home, 'data/affiant.db'));
    await restore(home, operator, file, { passphrase });
    const restored = await open(home);
    expect((await verifyAudit(restored)).faults).toEqual([]);
    for (const table of ['gateway_sessions', 'single_use_links', 'invitations'] as const) {
      expect(await restored.store.read.selectFrom(table).selectAll().execute()).toEqual([]);
    }
    expect(await auditRecords(restored, { type: 'backup.restored' })).toMatchObject([
      { details: { replacedCheckpoint: expect.any(String) } },
    ]);

    writeFileSync(join(home, 'certs/secret.key'), 'another');
    expect((await refusalOf(restore(home, operator, file, { passphrase }))).code).toBe('home.exists');
  });
});

describeWith([PG_CTL], 'moving to PostgreSQL', () => {
  it('takes everything, open sessions too, and stops the old server from issuing', async () => {
    const idp = await newInstance({ serve: false });
    const { server, app, officer } = await signedIn(idp);
    const used = await newInstance({ engine: 'postgres', serve: false });
    expect((await refusalOf(moveToPostgres(idp, operator, used.settings.database))).code).toBe('store.in-use');
    expect((await refusalOf(moveToPostgres(idp, operator, 'other.db'))).code).toBe('move.target');
    responseOn(await officer.browser.open(app.requestUrl()));

    expect(await affiant(idp.home, ['database', 'move', await newDatabase('postgres')])).toMatchObject({ status: 0 });
    expect((await officer.browser.open(app.requestUrl())).status).toBe(500);
    expect(idp.logged.join()).toContain('has moved to PostgreSQL');
    await server.close();

    const moved = await open(idp.home);
    expect([moved.store.dialect, await contentOf(moved)]).toEqual(['postgres', await contentOf(idp)]);
    const again = await startServer(moved);
    atEnd(() => again.close());
    expect(responseOn(await officer.browser.open(app.requestUrl())).status).toEqual(['Success']);
    expect((await verifyAudit(moved)).faults).toEqual([]);
    expect(await auditRecords(moved, { type: 'token.issued' })).toHaveLength(3);
  });
});
