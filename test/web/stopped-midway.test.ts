/** A request is admitted when it begins. Whoever is stopped while it is under way must get nothing from it. */
import { once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import { request } from 'node:https';
import { text } from 'node:stream/consumers';
import { beforeAll, expect, it, vi } from 'vitest';
import { appoint, dismiss } from '../../src/accounts/roles/administrators.js';
import { issueScimToken, revokeScimToken } from '../../src/accounts/scim/tokens.js';
import { disableUser } from '../../src/accounts/users/user-admin.js';
import { requireUser, userByName } from '../../src/accounts/users/users.js';
import { endUserSessions, listSessions } from '../../src/authn/sessions/session-admin.js';
import { revokeCertificates } from '../../src/trust/certificates/administer.js';
import { addSystem } from '../../src/trust/partners/add.js';
import { configurePartner, removePartner } from '../../src/trust/partners/configure.js';
import { auditRecords, operator } from '../support/context.js';
import { describeOnBothEngines } from '../support/engines.js';
import { type Instance, newInstance } from '../support/instance.js';
import { newPerson } from '../support/pages.js';
import { addSampleApp } from '../support/saml-app.js';
import { addSampleSystem, SERVICE } from '../support/system.js';

const MULTIPART = { 'content-type': 'multipart/form-data; boundary=part' };
const part = (name: string, value: string, more = '') =>
  `--part\r\ncontent-disposition: form-data; name="${name}"${more}\r\n\r\n${value}\r\n`;
const multipart = (...parts: string[]) => `${parts.join('')}--part--\r\n`;

describeOnBothEngines('a stop while a request is under way', (engine) => {
  let idp: Instance;
  beforeAll(async () => void (idp = await newInstance({ engine })));

  const newAdministrator = () => newPerson(idp, 'DESPP', { role: 'agency', agencies: ['DESPP'] });

  /** Sends the headers, and the body only after `meanwhile`. */
  async function postSlowly(url: string, headers: object, body: string, meanwhile: () => Promise<unknown>, pair = {}) {
    const slow = request(url, {
      ...pair,
      method: 'POST',
      ca: idp.ca,
      family: 4,
      agent: false,
      headers: { ...headers, expect: '100-continue' },
    });
    const responded = once(slow, 'response') as Promise<[IncomingMessage]>;
    await once(slow, 'continue');
    await meanwhile();
    slow.end(body);
    const [response] = await responded;
    return { status: response.statusCode, body: await text(response) };
  }

  const STOPS: [string, string, (username: string) => Promise<unknown>][] = [
    ['is disabled', 'session.ended', (name) => disableUser(idp, operator, name)],
    ['loses the role', 'access.role', (name) => dismiss(idp, operator, name)],
    [
      'becomes an auditor',
      'access.role',
      (name) => appoint(idp, operator, name, { role: 'auditor', agencies: ['DESPP'] }),
    ],
    [
      'has that one session ended',
      'session.ended',
      async (name) => endUserSessions(idp, operator, name, (await listSessions(idp, operator, name))[0].id),
    ],
  ];

  it.each([
    ...STOPS,
    [
      'has their certificate revoked',
      'session.ended',
      (name: string) => revokeCertificates(idp, operator, name),
    ] as const,
  ])('issues no certificate for the upload of an administrator who %s', async (_what, code, stop) => {
    const admin = await newAdministrator();
    const { csrf } = (await admin.open('/account/password')).forms[0].fields;
    const cookie = [...admin.browser.cookies.get('localhost')!].map((pair) => pair.join('=')).join('; ');
    const url = `${idp.front}/admin/users/officer/certificates/issue`;
    const { body } = await postSlowly(url, { ...MULTIPART, cookie }, multipart(part('csrf', csrf)), async () => {
      await admin.open('/admin');
      await stop(admin.username);
    });
    expect(await auditRecords(idp, { type: 'certificate.issued', user: 'officer' })).toEqual([]);
    expect(body).toContain(code);
  });

  // On PostgreSQL an import is one transaction, for which the stop waits.
  it.runIf(engine === 'sqlite').each(STOPS)(
    'does not repeat the staged import of an administrator who %s',
    async (_what, code, stop) => {
      const admin = await newAdministrator();
      const { csrf } = (await admin.open('/account/password')).forms[0].fields;
      const names = [admin.username, ...Array.from({ length: 200 }, (_, n) => `${admin.username}-${n}`)];
      const csv = ['username,agency,status', ...names.map((name) => `${name},DESPP,active`)].join('\n');
      const body = multipart(part('csrf', csrf), part('file', csv, '; filename="users.csv"'));
      const preview = await admin.browser.open(`${idp.front}/admin/import`, {
        method: 'POST',
        headers: MULTIPART,
        body,
      });
      const { key } = preview.forms.find(({ fields }) => 'key' in fields)!.fields;

      const appendTo = idp.audit.appendTo.bind(idp.audit);
      let stopped;
      const staged = vi.spyOn(idp.audit, 'appendTo').mockImplementationOnce(async (...records) => {
        await stop(admin.username);
        stopped = await requireUser(idp.store.read, admin.username);
        return appendTo(...records);
      });
      await admin.post('/admin/import/apply', { key }).finally(() => staged.mockRestore());

      expect(await requireUser(idp.store.read, admin.username)).toEqual(stopped);
      expect(await userByName(idp.store.read, names[1])).toBeUndefined();
      const imports = await auditRecords(idp, { type: 'users.imported' });
      expect(imports.filter(({ actor }) => actor === admin.username)).toMatchObject([{ details: { code } }]);
    },
  );

  it.each<[string, string, (entityId: string, token: string) => Promise<unknown>]>([
    ['loses its token', 'scim.token', (system, token) => revokeScimToken(idp, operator, system, token)],
    ['is removed', 'scim.token', (system) => removePartner(idp, operator, 'system', system)],
    ['loses SCIM', 'access.scim', (system) => configurePartner(idp, operator, 'system', system, { scim: false })],
  ])('neither creates nor lists users for a SCIM system that %s', async (what, code, stop) => {
    for (const [path, json] of Object.entries({ Users: { userName: 'late' }, 'Users/.search': {} })) {
      const system = `urn:sample:${what.replaceAll(' ', '-')}:${path}`;
      await addSystem(idp, operator, system, [], { scim: true, agencies: ['DESPP'] });
      const { id, token } = await issueScimToken(idp, operator, system);
      const headers = { authorization: `Bearer ${token}`, 'content-type': 'application/scim+json' };
      const base = `${idp.backChannel}/scim/v2`;
      const { body } = await postSlowly(`${base}/${path}`, headers, JSON.stringify(json), async () => {
        expect((await idp.browser().send(`${base}/Users`, { headers })).status).toBe(200);
        await stop(system, id);
      });
      expect(body).toContain(`(${code}, reference`);
    }
    expect(await userByName(idp.store.read, 'late')).toBeUndefined();
  });

  async function newScimSystem(system: string) {
    await addSystem(idp, operator, system, [], { scim: true, agencies: ['DESPP'] });
    const { token } = await issueScimToken(idp, operator, system);
    return {
      headers: { authorization: `Bearer ${token}`, 'content-type': 'application/scim+json' },
      loseAgency: () => configurePartner(idp, operator, 'system', system, { agencies: ['DMV'] }),
    };
  }

  it('lists no users of an agency that a SCIM system has lost', async () => {
    const { headers, loseAgency } = await newScimSystem('urn:sample:lists');
    const { body } = await postSlowly(`${idp.backChannel}/scim/v2/Users/.search`, headers, '{}', loseAgency);
    expect(JSON.parse(body).Resources).toMatchObject([{ userName: 'registrar' }]);
  });

  it('creates no user in an agency that a SCIM system loses while its change waits', async () => {
    const { headers, loseAgency } = await newScimSystem('urn:sample:waits');
    const write = idp.store.write.bind(idp.store);
    const waiting = vi.spyOn(idp.store, 'write').mockImplementationOnce(async (work) => {
      await loseAgency();
      return write(work);
    });
    const sent = { method: 'POST', headers, body: '{"userName": "late"}' };
    const { body } = await idp
      .browser()
      .send(`${idp.backChannel}/scim/v2/Users`, sent)
      .finally(() => waiting.mockRestore());
    expect(body).toContain('(access.scim, reference');
  });

  it("does not read a stranger's SCIM request that is beyond the limit", async () => {
    const headers = { 'content-type': 'application/scim+json', 'content-length': 2 * 1024 * 1024 };
    const { status } = await postSlowly(`${idp.backChannel}/scim/v2/Users`, headers, '', () => Promise.resolve());
    expect(status).toBe(413);
  });

  it('gives no token for an audience that a system has lost', async () => {
    await addSampleApp(idp, { entityId: SERVICE });
    const { entityId, credentials, token } = await addSampleSystem(idp);
    const loseAudience = async () => {
      await token();
      await configurePartner(idp, operator, 'system', entityId, { audiences: ['urn:mise:all'] });
    };
    const { body } = await postSlowly(
      `${idp.backChannel}/sts/assertions`,
      { 'content-type': 'application/json' },
      JSON.stringify({ user: 'officer', audience: SERVICE }),
      loseAudience,
      { cert: credentials.cert, key: credentials.key },
    );
    expect(body).toContain('"code":"system.audience"');
  });
});
