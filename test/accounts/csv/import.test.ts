import { readFileSync } from 'node:fs';
import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import { beforeAll, describe, expect, it } from 'vitest';
import { requireAgency } from '../../../src/accounts/agencies/agencies.js';
import { exportAgencies, exportClaims, exportUsers } from '../../../src/accounts/csv/export.js';
import { type FileKind, importCsv, type ImportOptions } from '../../../src/accounts/csv/import.js';
import { removeUser, updateUser } from '../../../src/accounts/users/user-admin.js';
import type { UserFilter } from '../../../src/accounts/users/user-filter.js';
import { eachUserPage, searchUsers } from '../../../src/accounts/users/user-search.js';
import { requireUser } from '../../../src/accounts/users/users.js';
import type { Actor } from '../../../src/platform/runtime/actor.js';
import type { Context } from '../../../src/platform/settings/settings.js';
import { packageFile } from '../../../src/platform/util/files.js';
import { Refusal } from '../../../src/platform/util/refusal.js';
import { DAY } from '../../../src/platform/util/time.js';
import { affiant } from '../../support/command.js';
import { auditRecords, newContext, operator } from '../../support/context.js';
import { describeOnBothEngines, type Engine } from '../../support/engines.js';
import { refusalOf } from '../../support/refusal.js';
import { importState } from '../../support/state.js';

const USERS = readFileSync(packageFile('examples/users.csv'), 'utf8');
const lea: Actor = { name: 'chief', role: 'agency', agencies: ['LEA'], userId: 'chief' };

function sampleState(engine?: Engine) {
  const state = { context: undefined as unknown as Context };
  beforeAll(async () => importState((state.context = await newContext({ engine }))));
  const load = (file: string | Buffer, options: ImportOptions & { kind?: FileKind; actor?: Actor } = {}) =>
    importCsv(state.context, options.actor ?? operator, options.kind ?? 'users', Buffer.from(file), options);
  async function exported(format: 'csv' | 'json' = 'json', actor = operator) {
    let text = '';
    for await (const part of await exportUsers(state.context, actor, format)) text += part;
    return text;
  }
  return Object.assign(state, { load, exported, read: (name: string) => requireUser(state.context.store.read, name) });
}

describe('reading a file', () => {
  const state = sampleState();
  const { load, read } = state;
  const rows: string[][] = parse(USERS);
  const joined = (separator: string) => rows.map((row) => row.map((cell) => `"${cell}"`).join(separator)).join('\r\n');

  it.each([
    ['UTF-16 with tabs', iconv.encode(joined('\t'), 'utf-16le', { addBOM: true })],
    ['Windows-1252 with semicolons', iconv.encode(joined(';'), 'windows-1252')],
    ["PowerShell's #TYPE row", `\uFEFF#TYPE Selected.Microsoft.ActiveDirectory.Management.ADUser\r\n${joined(',')}`],
    ['a title, empty rows and sep=', `sep=,\nUser,,\nOur "officers,,\n\n${USERS.replaceAll('\n', '\n,,,\n\n')}`],
    [
      'other letter case and spaces',
      USERS.replace(/^.*/, (line) => line.toUpperCase().replaceAll(',', ', '))
        .replace(/officer,DESPP/, 'OFFICER , despp')
        .replaceAll('Public Data', ' public data '),
    ],
    ['old line ends and repeated headings', `${USERS}${USERS.split('\n')[0]}`.replaceAll('\n', '\r')],
  ])('takes %s for the same users', async (name, file) => {
    const warnings = name.includes('1252') ? [expect.stringContaining('If "Zoë" on line 3 looks wrong')] : [];
    expect(await load(file, { dryRun: true })).toEqual({ created: 0, updated: 0, unchanged: 5, changes: [], warnings });
  });

  it('exports the same JSON, whatever the order of the values in a cell', async () => {
    const before = await state.exported();
    await load('username,AssignmentAgencyORI\nofficer,ZZ0050100;ZZ0010100');
    expect(await state.exported()).toBe(before);
    await load(USERS);
  });

  it("does not lay one agency's file over another agency's user of the same name", async () => {
    const file = 'username,email\nclerk,clerk@dmv.example\nregistrar,registrar@dmv.example';
    expect((await refusalOf(load(file, { agency: 'dmv' }))).problems).toEqual([
      expect.stringMatching(/^Line 2: clerk is a user of another agency/),
    ]);
  });

  it("ends an account when Active Directory's expiration day begins", async () => {
    await load('SamAccountName,Company,AccountExpirationDate\nesample,JUD,1/31/2090 12:00:00 AM');
    expect((await read('esample'))?.endsAt).toBe(Date.parse('2090-01-31T00:00:00Z'));
  });

  it("reads Active Directory's columns, and reports what is not read and what is missing", async () => {
    const { warnings } = await load(
      `"DistinguishedName","Enabled","GivenName","Name","SamAccountName","Surname","UserPrincipalName","EmailAddress","Company"
      "CN=A,DC=x","False","Ann","Ann Sample","asample","Sample","asample@x.example","ann@x.example","Sample Courts"
      "CN=B,DC=x","True","Bo","Bo Sample","STATE\\bsample","Sample","bsample@x.example","",""`,
      { agency: 'DMV' },
    );
    expect([await read('asample'), await read('bsample')]).toMatchObject([
      { agency: 'JUD', status: 'disabled' },
      { agency: 'DMV', status: 'active' },
    ]);
    expect(warnings).toEqual([
      'These columns are not read: DistinguishedName, Name, UserPrincipalName.',
      expect.stringMatching(/^Line 2: asample lacks .*: Telephone Number\./),
      expect.stringMatching(/^Line 3: bsample lacks .*: Email Address, Telephone Number\./),
    ]);
    await load('sAMAccountName,sn,userAccountControl\nasample,Other,512\nbsample,Other,514');
    expect([(await read('asample')).status, (await read('bsample')).status]).toEqual(['active', 'disabled']);
  });

  it('takes privileges as columns of yes and no, and claims that require later ones', async () => {
    await load('id,Weapons Data,Government Data\nJUD,x,', { kind: 'agencies' });
    const { ceiling } = await requireAgency(state.context, 'JUD');
    expect([ceiling.size, ceiling.has('ciss:1.0:user:WeaponsDataIndicator')]).toEqual([4, true]);
    expect((await load('name,label,requires_any\nurn:x:A,Alpha,Beta\nurn:x:B,Beta,', { kind: 'claims' })).created).toBe(
      2,
    );
    const { problems } = await refusalOf(load('name,requires_any\nurn:x:B,Alpha\nurn:x:C,Gamma', { kind: 'claims' }));
    expect(problems).toEqual([
      expect.stringMatching(/^Line 2: Beta would require itself/),
      expect.stringMatching(/^Line 3: .*"Gamma"/),
    ]);
  });

  it.each([
    ['', 'import.headings'],
    ['a,b\n1,2', 'import.headings'],
    ['username,email,E-mail\nx,,', 'import.headings'],
    ['username,agency,FederationId\nx,LEA,CT:IDP:CISS:USER:officer', 'claim.derived'],
    ['username,agency\nx,LEA\n"y,LEA\nz,LEA', 'import.syntax'],
    [Buffer.concat([Buffer.from(USERS), Buffer.from([0xe9])]), 'file.encoding'],
    [Buffer.from(`${USERS}\uFFFD`), 'import.encoding'],
    ['PK\x03\x04', 'import.format'],
  ])('refuses a file that cannot be read (%#)', async (file, code) => {
    expect((await refusalOf(load(file))).code).toBe(code);
  });

  it('counts empty lines when it names a line', async () => {
    const { problems } = await refusalOf(load('username,agency\n\n \nx,Nowhere\n\ny,Nowhere'));
    expect(problems.map((problem) => problem.split(':')[0])).toEqual(['Line 4', 'Line 6']);
    expect((await refusalOf(load('username,agency\n\nx,LEA\n\n"y,LEA'))).message).toMatch(/^Line 5:/);
  });

  it('answers any mutation of a file with a report or a refusal', async () => {
    const edits = fc.array(
      fc.tuple(fc.nat(USERS.length), fc.nat(5), fc.constantFrom('', '"', ',', '\n', '\0', ';', '\ud800', '__proto__')),
      { maxLength: 4 },
    );
    await fc.assert(
      fc.asyncProperty(edits, async (list) => {
        const file = list.reduce((text, [at, cut, put]) => text.slice(0, at) + put + text.slice(at + cut), USERS);
        await load(file, { dryRun: true }).catch((error) => expect(error).toBeInstanceOf(Refusal));
      }),
      { seed: 5, numRuns: 60 },
    );
  });

  it('exports cells that cannot run as formulas, and that import as they were', async () => {
    const attributes = {
      GivenName: '=cmd|A1',
      SurName: "'@SUM(1)",
      TelephoneNumber: '+1 860',
      MiddleName: 'a;=b\n"c"',
      BirthDate: '1990-01-02',
    };
    await updateUser(state.context, operator, 'patrol', { attributes, endsAt: Date.parse('2099-02-02') });
    const csv = await state.exported('csv');
    expect((parse(csv, { bom: true }) as string[][]).flat().filter((cell) => /^[=+@-]/.test(cell))).toEqual([]);
    expect(csv).toContain('2099-02-01');

    const copy = await newContext();
    await importCsv(copy, operator, 'claims', Buffer.from(await exportClaims(state.context)));
    await importCsv(copy, operator, 'agencies', Buffer.from(await exportAgencies(state.context, operator)));
    await importCsv(copy, operator, 'users', Buffer.from(csv));
    expect((await affiant(copy.home, ['users', 'export', '--json'])).stdout).toBe(await state.exported());
  });

  it('is a command that names every bad row and exits 1', async () => {
    const { status, stdout, stderr } = await affiant(
      state.context.home,
      ['users', 'import', '-'],
      'username,agency\na,NONE\nb,NONE',
    );
    expect([status, stdout]).toEqual([1, '']);
    expect(stderr).toMatch(/^Line 2: .*NONE.*\nLine 3: .*\nNothing was imported/);
  });
});

describeOnBothEngines('importing and searching', (engine) => {
  const state = sampleState(engine);
  const { load, exported } = state;
  const many = (length: number) =>
    Array.from(
      { length },
      (_, n) => `u${n},${n % 2 ? 'LEA' : 'DMV'},Kim,Kimball-${n % 7},${n % 3 ? 'active' : 'disabled'}\n`,
    ).join('');
  const HEADINGS = 'username,agency,first name,last name,status\n';

  it('applies nothing when a row is bad, and names each with its line and cause', async () => {
    await removeUser(state.context, operator, 'clerk');
    const before = await exported();
    const bad = [
      '"two\nlines",LEA',
      'U5,LEA',
      'clerk,JUD',
      'wide,LEA,a,b,,c',
      ',LEA',
      'odd,LEA,,,perhaps',
      'nul,LEA,\0',
    ];
    const { code, problems } = await refusalOf(load(HEADINGS + many(600) + bad.join('\n')));
    expect([code, ...problems]).toEqual(
      [
        'import.rows',
        'Line 602: .*cannot be a user name',
        'Line 604: .*line 7 too',
        'Line 605: .*reserved',
        'Line 606: .*more cells',
        'Line 607: .*name is missing',
        'Line 608: .*perhaps',
        'Line 609: .*control',
      ].map((text) => expect.stringMatching(text)),
    );
    expect(await exported()).toBe(before);
    expect(await auditRecords(state.context, { user: 'u0' })).toEqual([]);
  });

  it("keeps an agency's administrator to their agency and its ceiling", async () => {
    const file = 'username,agency,claims\nofficer,LEA,\nnew,DMV,\npatrol,LEA,JUV\nfine,LEA,Public Data';
    const { problems } = await refusalOf(load(file, { actor: lea, dryRun: true }));
    expect(problems).toEqual(
      ['2: .*not administer', '3: .*not administer', '4: .*ceiling'].map((text) => expect.stringMatching(text)),
    );
    expect((await refusalOf(load('id,claims\nLEA,JUV', { actor: lea, kind: 'agencies' }))).code).toBe('access.role');
    expect(JSON.parse(await exported('json', lea))).toMatchObject([{ username: 'patrol' }]);
  });

  it('previews without writing, audits each change, and changes nothing the second time', async () => {
    const file = 'username,phone,claims\npatrol,860-555-0000,Public Data;Weapons Data';
    const [change] = (await load(file, { dryRun: true })).changes;
    expect(change?.differences).toContainEqual(
      expect.objectContaining({ label: 'Telephone Number', from: '860-555-0145', to: '860-555-0000' }),
    );
    expect([(await load(file)).updated, (await load(file)).unchanged]).toEqual([1, 1]);
    expect((await state.read('patrol')).version).toBe(2);
    expect(await auditRecords(state.context, { user: 'patrol', type: 'user.changed' })).toMatchObject([
      {
        actor: 'operator',
        details: { attributes: ['Telephone Number'], granted: ['ciss:1.0:user:WeaponsDataIndicator'] },
      },
    ]);
  });

  it('finds each user once, page by page, within the scope and the filter', async () => {
    const progress: number[] = [];
    await load(HEADINGS + many(630), { progress: (rows) => progress.push(rows) });
    expect(progress).toEqual([200, 400, 600, 630]);
    async function found(filter: UserFilter, actor = operator) {
      const names = [];
      let after: string | undefined;
      do {
        const page = await searchUsers(state.context, actor, filter, { limit: 40, after });
        names.push(...page.users.map(({ username }) => username));
        after = page.next;
      } while (after);
      expect(new Set(names).size).toBe(names.length);
      return names;
    }
    const both: Actor = { ...lea, agencies: ['LEA', 'DMV'] };
    expect(await found({}, both)).toEqual(
      (await found({})).filter((name) => !['officer', 'prosecutor'].includes(name)),
    );
    expect(await found({ text: 'kim' }, both)).toHaveLength(630);
    expect(await found({ text: 'Kimball-3, K' }, lea)).toHaveLength(45);
    expect(await found({ text: 'kim kimball', state: 'disabled' })).toHaveLength(210);
    for (const text of ['ines', 'PEÑA', 'Inés Sample', 'registrar@dmv']) {
      expect(await found({ text }), text).toEqual(['registrar']);
    }
    for (const text of ['%', '_', "'; --x"]) expect(await found({ text }), text).toEqual([]);

    await updateUser(state.context, operator, 'registrar', {
      username: 'renamed',
      attributes: { SurName: 'Zed' },
      endsAt: Date.now() + DAY,
    });
    expect([
      await found({ text: 'pena' }),
      await found({ text: 'zed', state: 'ending' }),
      await found({ text: 'kim', state: 'ending' }),
    ]).toEqual([[], ['renamed'], []]);
    expect((await refusalOf(eachUserPage(state.context, lea, { agency: 'DMV' }).next())).code).toBe('access.agency');
  });
});
