import { parse } from 'csv-parse/sync';
import { sql } from 'kysely';
import { beforeAll, describe, expect, it } from 'vitest';
import { updateAgencies } from '../../../src/accounts/agencies/agency-admin.js';
import { recentActivity } from '../../../src/accounts/oversight/activity.js';
import { browseAudit } from '../../../src/accounts/oversight/audit.js';
import { disableUser, updateUser } from '../../../src/accounts/users/user-admin.js';
import { explain } from '../../../src/issuance/explain.js';
import type { AuditCursor } from '../../../src/platform/audit/search.js';
import { DAY } from '../../../src/platform/util/time.js';
import { fromWallClock } from '../../../src/platform/util/zone.js';
import { addRealmApp } from '../../../src/trust/partners/add.js';
import { chartOf } from '../../../src/web/console/oversight/chart.js';
import { affiant } from '../../support/command.js';
import { auditRecords, newContext, operator } from '../../support/context.js';
import { type Instance, newInstance, reasonOn, referenceOn } from '../../support/instance.js';
import { errorAt, linkOn, newPerson, textOn } from '../../support/pages.js';
import { addSampleApp, responseOn } from '../../support/saml-app.js';

type Person = Awaited<ReturnType<typeof newPerson>>;
let idp: Instance;
let chief: Person;
let local: Person;

beforeAll(async () => {
  idp = await newInstance({ settings: { site: { timeZone: 'America/New_York' } } });
  chief = await newPerson(idp, 'DCJ', { role: 'system', agencies: 'all' });
  local = await newPerson(idp, 'DESPP', { role: 'agency', agencies: ['DESPP'] });
});

describe('the overview', () => {
  it("names a locked account to its own agency's administrators only", async () => {
    const { browser, username } = await idp.enroll('clerk');
    const page = await browser.open(`${idp.front}/account`);
    for (let guess = 0; guess < 5; guess++) await browser.submit(page, { username, password: 'not it' });
    expect(textOn(await chief.open('/admin'))).toMatch(/Casey Sample, III is locked out.* 1 sign-in 5 refusals/);
    expect(textOn(await local.open('/admin'))).toMatch(
      /Needs attention Now 1 user has no credentials, and cannot sign in yet. (?!.*Casey).* 1 sign-in 0 refusals/,
    );
    expect((await affiant(idp.home, ['overview'])).stdout).toMatch(/NOW +Casey Sample, III is locked out/);
  });

  it("counts by the days of the site's time zone, across a change of the clocks", async () => {
    const context = await newContext({ settings: { site: { timeZone: 'America/New_York' } } });
    for (const time of [
      '2031-03-09T04:59:00Z',
      '2031-03-09T05:01:00Z',
      '2031-03-10T03:59:00Z',
      '2031-03-10T04:01:00Z',
    ]) {
      context.clock.advance(Date.parse(time) - context.clock());
      await context.audit.record({ type: 'signin.succeeded' });
      await recentActivity(context, operator);
    }
    const days = (await recentActivity(context, operator)).slice(-3).map(({ date, signIns }) => [date, signIns]);
    expect(days).toEqual([
      ['2031-03-08', 1],
      ['2031-03-09', 2],
      ['2031-03-10', 1],
    ]);
    for (const text of ['2031-02-30', '2031', 'soon']) expect(fromWallClock(text, 'UTC')).toBeUndefined();
  });

  it.each([0, 3, 41, 170_000])('draws %i sign-ins within the plot, on a round scale', (signIns) => {
    const { lines, days } = chartOf([{ date: '2031-01-01', signIns, refusals: 0 }]);
    expect(lines.length).toBeLessThanOrEqual(5);
    expect(String(lines[1].amount)).toMatch(/^[125]0*$/);
    expect((days[0].signInsHeight * lines.at(-1)!.amount) / 100).toBeCloseTo(signIns);
  });
});

it("names the directory that keeps an account, on the user's page", async () => {
  const { username } = await newPerson(idp, 'DCJ');
  await idp.store.write((tx) =>
    tx.updateTable('users').set({ source: 'directory:State' }).where('username', '=', username).execute(),
  );
  expect(textOn(await chief.open(`/admin/users/${username}`))).toContain('Kept by The directory State');
});

describe('Explain', () => {
  it('shows exactly the claims of the real token, and why the others are withheld, and issues nothing', async () => {
    const app = await addSampleApp(idp, {
      settings: { release: ['LocalId', 'Public Data', 'Criminal Justice Data'], nameIdFormat: 'persistent' },
    });
    await updateAgencies(idp, operator, [{ id: 'LEA', ceiling: ['Public Data', 'Sworn Law Enforcement Officer'] }]);
    const { claims, nameId } = await explain(idp, operator, 'patrol', app.entityId);
    const page = textOn(await chief.open(`/admin/explain?user=patrol&app=${app.entityId}`));
    expect(page).toContain('patrol has no credentials, and cannot sign in yet');
    expect(page).toMatch(/Public Data \S+ true Granted to the account/);
    expect(page).toMatch(/Criminal Justice Data is above the ceiling.*It is not released/);
    expect(await auditRecords(idp, { type: 'token.issued' })).toEqual([]);

    const token = responseOn(await (await idp.enroll('patrol')).signIn(app.requestUrl()));
    expect(Object.fromEntries(claims.map(({ type, value }) => [type.replace('gfipm:2.0:user:', ''), [value]]))).toEqual(
      token.claims,
    );
    expect(nameId?.value).toBe(token.nameId);
    expect((await affiant(idp.home, ['explain', 'patrol', app.entityId])).stdout).toMatch(
      /WITHHELD.*above the ceiling/s,
    );
    expect(errorAt(await local.open(`/admin/explain?user=patrol&app=${app.entityId}`), 'user')).toMatch(/no user/);
    expect(errorAt(await chief.open(`/admin/explain?user=nobody&app=${app.entityId}`), 'user')).toMatch(/no user/);
  });

  it('lets a formal name wrap between its words, and still escapes it', async () => {
    const issuanceRules = '=> issue(Type = "https://app.example/<b>/caseLoad", Value = "7");';
    const app = await addSampleApp(idp, { settings: { issuanceRules } });
    const { body } = await chief.open(`/admin/explain?user=officer&app=${app.entityId}`);
    expect(body).toContain('gfipm:<wbr>2.0:<wbr>user:<wbr>Email<wbr>Address<wbr>Text');
    expect(body).toContain('https://<wbr>app.example/<wbr>&lt;b&gt;/<wbr>case<wbr>Load');
  });

  it('names the user by FederationId for a WS-Federation app, as its token does', async () => {
    await addRealmApp(idp, operator, { realm: 'urn:sample:portal', replies: ['https://portal.example/_trust/'] });
    expect((await explain(idp, operator, 'officer', 'urn:sample:portal')).nameId?.value).toBe(
      'CT:IDP:CISS:USER:officer',
    );
  });

  it('says why there would be no token', async () => {
    const authorizationRules =
      '=> issue(Type = "http://schemas.microsoft.com/authorization/claims/deny", Value = "true");';
    const app = await addSampleApp(idp, { settings: { authorizationRules } });
    expect((await explain(idp, operator, 'officer', app.entityId)).refusal?.code).toMatch(/denied/);
    await disableUser(idp, operator, 'registrar');
    expect((await explain(idp, operator, 'registrar', app.entityId)).refusal?.code).toBe('account.disabled');
  });
});

describe('the audit log', () => {
  it("finds an error page's reference as it is read over the telephone", async () => {
    const reference = referenceOn(await idp.browser().open(`${idp.front}/admin`))!;
    const search = `/admin/audit?reference=${reference.toLowerCase().replace('-', '+')}`;
    expect(textOn(await chief.open(search))).toContain('certificate.missing');
    expect(textOn(await local.open(search))).toContain('No record matches');
  });

  it('names the system that got a token about itself', async () => {
    await idp.audit.record({ type: 'token.issued', actor: 'urn:sample:rms', app: 'urn:sample:api' });
    expect(textOn(await chief.open('/admin/audit'))).toContain('urn:sample:rms got a token for urn:sample:api.');
  });

  it('speaks in sentences, also of a type that it does not know, and takes names in any letter case', async () => {
    await idp.audit.record({ type: 'badge.printed', user: 'clerk', agency: 'JUD', actor: 'kiosk' });
    const page = textOn(await chief.open('/admin/audit?agency=jud'));
    expect(page).toMatch(
      /Badge printed, for clerk, by kiosk\..*clerk could not sign in\..*operator added the user clerk\./,
    );
    expect(
      (await affiant(idp.home, ['audit', 'export', '--agency', 'jud', '--type', 'badge.printed'])).stdout,
    ).toContain('kiosk');
  });

  it("searches and exports within the reader's agencies, and records the export", async () => {
    expect(textOn(await chief.open('/admin/audit?user=CLERK&outcome=refused'))).toContain('password.wrong');
    expect(textOn(await chief.open('/admin/audit?user=clerk&until=2001-01-01T00:00'))).toContain('No record matches');
    expect(reasonOn(await chief.open('/admin/audit?since=yesterday'))).toBe('audit.time');
    for (const path of ['/admin/audit', '/admin/audit/export']) {
      expect(reasonOn(await local.open(`${path}?agency=JUD`))).toBe('access.agency');
    }
    const { body } = await local.browser.open(linkOn(await local.open('/admin/audit'), 'Export these records')!);
    expect(
      new Set(
        body
          .trim()
          .split('\n')
          .map((line) => JSON.parse(line).agency),
      ),
    ).toEqual(new Set(['DESPP']));
    expect(await auditRecords(idp, { type: 'audit.exported' })).toMatchObject([{ actor: local.username }]);
  });

  it('pages through a long log without losing or repeating a record', async () => {
    const context = await newContext();
    // Ten records share each millisecond, so slices and pages end in the middle of one.
    await context.store.write((tx) =>
      sql`with recursive n(i) as (select 1 union all select i + 1 from n where i < 35000)
        insert into audit (chain, seq, time, type, outcome, app, details, hash)
        select 9, i, i / 10, 'token.issued', 'success', case when i % 250 = 0 then 'rare' end, '{}', '' from n`.execute(
        tx,
      ),
    );
    const seen: number[] = [];
    let after: AuditCursor | undefined;
    do {
      const page = await browseAudit(context, operator, { app: 'rare' }, after);
      seen.push(...page.records.map(({ seq }) => seq));
      after = page.next;
    } while (after);
    expect(seen).toEqual(Array.from({ length: 140 }, (_, index) => 35_000 - 250 * index));
  });

  it('checks the chain, and says what was tampered with', async () => {
    expect(textOn(await chief.post('/admin/audit/chain'))).toContain('The audit log is intact');
    await idp.store.write((tx) =>
      tx.updateTable('audit').set({ actor: 'nobody' }).where('type', '=', 'user.disabled').execute(),
    );
    expect(textOn(await chief.post('/admin/audit/chain'))).toMatch(/tampered with.*was edited or moved/);
  });
});

describe('the access review', () => {
  it('lists what each account holds, with findings, as CSV in which nothing runs', async () => {
    await updateAgencies(idp, operator, [{ id: 'DESPP', ceiling: ['Public Data'] }]);
    await updateUser(idp, operator, 'officer', { attributes: { GivenName: ['=1+1'], TelephoneNumber: [] } });
    const { body } = await local.open('/admin/reviews/DESPP/export');
    expect(parse(body, { bom: true, columns: true })).toMatchObject([
      {
        username: 'officer',
        name: "'=1+1 O'Sample",
        findings: expect.stringMatching(/Weapons Data is above the ceiling.*Lacks /),
      },
      {
        username: local.username,
        role: 'agency',
        'signs in with': 'certificate',
        privileges: 'Public Data',
        findings: '',
      },
    ]);
    expect((await affiant(idp.home, ['review', 'show', 'despp', '--csv'])).stdout).toBe(body);
  });

  it('falls due a year after it was done', async () => {
    expect(textOn(await local.post('/admin/reviews/DESPP', { confirmed: 'yes' }))).toContain(local.username);
    idp.clock.advance(366 * DAY);
    const { open } = await newPerson(idp, 'DESPP', { role: 'auditor', agencies: ['DESPP'] });
    expect(textOn(await open('/admin/reviews'))).toContain('Overdue');
  });
});
