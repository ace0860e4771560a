import { beforeAll, describe, expect, it } from 'vitest';
import { type FileKind, importCsv, type ImportOptions } from '../../../src/accounts/csv/import.js';
import { disableUser } from '../../../src/accounts/users/user-admin.js';
import { endDateOf } from '../../../src/accounts/users/user-differences.js';
import { requireUser, userByName } from '../../../src/accounts/users/users.js';
import { CLAIM } from '../../../src/claims/names.js';
import type { Actor } from '../../../src/platform/runtime/actor.js';
import type { Context } from '../../../src/platform/settings/settings.js';
import { affiant } from '../../support/command.js';
import { newContext, operator } from '../../support/context.js';
import { refusalOf } from '../../support/refusal.js';
import { importState } from '../../support/state.js';

let context: Context;
beforeAll(async () => importState((context = await newContext())));
const load = (
  lines: string[],
  { kind = 'users', actor = operator, ...options }: ImportOptions & { kind?: FileKind; actor?: Actor } = {},
) => importCsv(context, actor, kind, Buffer.from(lines.join('\r\n')), options);
const inLea = (...lines: string[]) => load(lines, { agency: 'LEA' });
const read = (name: string) => requireUser(context.store.read, name);
const statuses = (...names: string[]) =>
  Promise.all(names.map(async (name) => (await userByName(context.store.read, name))?.status));
const problemsOf = async (...lines: string[]) => (await refusalOf(inLea(...lines))).problems;

describe("other products' exports", () => {
  it('reads Get-ADUser with all properties', async () => {
    const headings =
      'AccountExpirationDate,accountExpires,c,Certificates,City,CN,Company,Country,countryCode,Created,Deleted,DisplayName,EmailAddress,EmployeeID,Enabled,GivenName,isCriticalSystemObject,isDeleted,l,LockedOut,mail,MemberOf,Name,ObjectClass,OfficePhone,SamAccountName,sAMAccountType,sn,State,Surname,telephoneNumber,userAccountControl,UserPrincipalName';
    const list = 'Microsoft.ActiveDirectory.Management.ADPropertyValueCollection';
    const row = (name: string, more: object) => {
      const cells: Record<string, string> = {
        accountExpires: '9223372036854775807',
        Certificates: list,
        MemberOf: list,
        Company: 'Town of Sample',
        countryCode: '0',
        Enabled: 'True',
        ObjectClass: 'user',
        SamAccountName: name,
        sAMAccountType: '805306368',
        State: 'Connecticut',
        userAccountControl: '512',
        ...more,
      };
      return headings
        .split(',')
        .map((heading) => `"${cells[heading] ?? ''}"`)
        .join(',');
    };
    const { created } = await inLea(
      '#TYPE Microsoft.ActiveDirectory.Management.ADUser',
      headings,
      row('ad1', { countryCode: '840' }),
      row('ad2', { Enabled: 'False', userAccountControl: '514' }),
      row('ad3', { accountExpires: '133801812000000000', AccountExpirationDate: '1/1/2025 12:00:00 AM' }),
      row('Guest', { isCriticalSystemObject: 'True' }),
      row('OTHER$', { userAccountControl: '2080' }),
    );
    expect([created, ...(await statuses('ad1', 'ad2'))]).toEqual([3, 'active', 'disabled']);
    expect(await read('ad1')).toMatchObject({ agency: 'LEA', endsAt: null, attributes: {} });
    expect((await read('ad3')).endsAt).toBe(Date.parse('2025-01-01T05:00:00Z'));
    expect(await problemsOf(headings, row('ad4', { Enabled: '', userAccountControl: '' }))).toEqual([
      expect.stringMatching(/^Line 2: .*whether this account is enabled/),
    ]);
  });

  it('reads csvde, and only its people', async () => {
    const { created, warnings } = await inLea(
      'DN,objectClass,givenName,sAMAccountName,userAccountControl',
      '"OU=Staff,DC=x",organizationalUnit,,,',
      '"CN=Sworn,DC=x",group,,Sworn,',
      '"CN=PC,DC=x",computer,,PC$,4096',
      '"CN=Zoe,DC=x",user,X\'5a6fc3ab\',zoe,66050',
    );
    expect([created, warnings.filter((text) => text.includes('skipped')).length]).toEqual([1, 3]);
    expect(await read('zoe')).toMatchObject({ status: 'disabled', attributes: { [CLAIM.givenName]: ['Zoë'] } });
  });

  it('reads Entra ID and its template, without guests', async () => {
    await inLea(
      'userPrincipalName,userType,accountEnabled',
      'e1@x.test,Member,True',
      'e2@x.test,Member,False',
      'e3@x.test,Guest,True',
    );
    await inLea(
      'version:v1.0',
      'User name [userPrincipalName] Required,Block sign in (Yes/No) [accountEnabled] Required',
      'e4@x.test,Yes',
      'e5@x.test,No',
    );
    expect(await statuses(...[1, 2, 3, 4, 5].map((n) => `e${n}@x.test`))).toEqual([
      'active',
      'disabled',
      undefined,
      'disabled',
      'active',
    ]);
  });

  it.each([
    ['userPrincipalName,userType,accountEnabled', 'e6@x.test', 'Member,True', 'Member,False'],
    ['sAMAccountName,Enabled', 'e7', 'True', 'False'],
    ['Login,Status', 'e8@x.test', 'ACTIVE', 'SUSPENDED'],
  ])('lets %s enable only whom an export disabled', async (headings, name, enabled, disabled) => {
    await inLea(headings, `${name},${disabled}`);
    await inLea(headings, `${name},${enabled}`);
    expect(await statuses(name)).toEqual(['active']);

    await inLea(headings, `${name},${disabled}`);
    await disableUser(context, operator, name);
    const { warnings } = await inLea(headings, `${name},${enabled}`);
    expect(warnings).toContainEqual(expect.stringContaining(`Line 2: ${name} was disabled here, and stays so.`));
    expect(await statuses(name)).toEqual(['disabled']);

    await inLea('username,status', `${name},active`);
    expect(await statuses(name)).toEqual(['active']);
  });

  it('reads Microsoft 365', async () => {
    await inLea(
      'Block credential,Display name,Proxy addresses,Soft deletion time stamp,User principal name',
      'False,A Sample,smtp:old@x.test+SMTP:a@x.test+smtp:older@x.test,,m1@x.test',
      'True,B Sample,,,m2@x.test',
      'False,C Sample,,2030-01-31 10:00:00Z,m3@x.test',
    );
    expect(await statuses('m1@x.test', 'm2@x.test', 'm3@x.test')).toEqual(['active', 'disabled', 'disabled']);
    expect((await read('m1@x.test')).attributes[CLAIM.email]).toEqual(['a@x.test']);
  });

  it.each(['User,Login,Status', 'user.id,user.login,user.status'])("reads Okta's %s", async (headings) => {
    const states = ['ACTIVE', 'PASSWORD_EXPIRED', 'STAGED', 'SUSPENDED', 'DEPROVISIONED', 'LOCKED_OUT'];
    await inLea(headings, ...states.map((state) => `Pat Sample,${state}@x.test,${state}`));
    expect(await statuses(...states.map((state) => `${state}@x.test`))).toEqual([
      'active',
      'active',
      ...Array(4).fill('disabled'),
    ]);
  });
});

describe('a damaged file', () => {
  it.each([
    ['phone', '8.61E+09', 'shortened'],
    ['phone', '#REF!', 'formula'],
    ['claims', '#N/A', 'formula'],
    ['phone', 'System.Object[]', 'PowerShell'],
    ['first name', 'Ren?e', 'lost a letter'],
    ['last name', 'MuÃ±oz', '"Muñoz"'],
  ])('is refused for the %s %s', async (heading, cell, cause) => {
    const [problem] = await problemsOf(`username,${heading}`, `patrol,${cell}`);
    expect([problem.slice(0, 7), problem]).toEqual(['Line 2:', expect.stringContaining(cause)]);
  });

  it.each(['mailto:sam@x.test', 'Sam Sample <sam@x.test>', 'SMTP:sam@x.test', '\u200Esam@x.test\u200B'])(
    'has the pasted address %j cleaned, with a warning',
    async (cell) => {
      const { warnings } = await inLea('username,email', `patrol,${cell}`);
      expect([(await read('patrol')).attributes[CLAIM.email], warnings]).toEqual([
        ['sam@x.test'],
        [expect.stringMatching(/^Line 2: /)],
      ]);
    },
  );

  it('is refused where a user name, an attribute or an agency has lost its zeros', async () => {
    await inLea('username,EmployeeId', '00417,007');
    await load(['id,name,ori', '042,Sample,ZZ0420100'], { kind: 'agencies' });
    const { problems } = await refusalOf(load(['id,name,ori', '42,Other,ZZ0430100'], { kind: 'agencies' }));
    expect([
      ...(await problemsOf('username,EmployeeId', '417,007', 'x,1')),
      ...(await problemsOf('username,EmployeeId', '00417,7')),
      ...problems,
    ]).toEqual(
      ['00417', '007', '042'].map((value) => expect.stringContaining(`looks like ${value} without its zeros`)),
    );
  });

  it.each([
    ['users', 'username,first name,claims,end date', 'registrar,Inés'],
    ['agencies', 'id,claims', 'DMV'],
    ['claims', 'name,requires_any', 'ciss:1.0:user:YouthfulOffenderDataIndicator'],
  ] as const)('of %s loses nothing by a short row, which is named', async (kind, headings, row) => {
    expect(await load([headings, row], { kind })).toMatchObject({
      unchanged: 1,
      warnings: [expect.stringMatching(/^Line 2: The row ends early/)],
    });
  });

  it('is refused for a quotation mark that swallows rows, and warned of where a later one closes it', async () => {
    const rows = ['username,first name,last name', 'q1,"Bud,Sample', 'q2,Eli,Sample'];
    expect((await refusalOf(inLea(...rows, 'q3,Fay,"Sample, Jr."'))).message).toMatch(/^Line 2: a quotation mark/);
    const { warnings } = await load([...rows, 'q3,Fay",Sample'], { agency: 'LEA', dryRun: true });
    expect(warnings[0]).toMatch(/^Line 2: A cell runs over several lines/);
  });

  it.each(['3-Feb-2099', 'February 3, 2099', '3 feb. 2099'])('has the date %s read', async (date) => {
    await load(['username,end date', `officer,"${date}"`]);
    expect(endDateOf(await read('officer'))).toBe('2099-02-03');
  });

  it('makes no user of a row of totals', async () => {
    const { created, warnings } = await inLea('username,phone', 'Total,2', 'Grand Total: 2,');
    expect([created, warnings.length]).toEqual([0, 2]);
  });

  it("takes the order of day and month from the file's other dates, else from the stored date, else refuses", async () => {
    await load(['username,end date', 'clerk,1/6/2099', 'prosecutor,30/6/2099']);
    expect(endDateOf(await read('clerk'))).toBe('2099-06-01');
    expect((await load(['username,end date', 'clerk,6/1/2099'])).unchanged).toBe(1);
    expect((await refusalOf(load(['username,end date', 'clerk,7/1/2099']))).problems).toEqual([
      expect.stringContaining('may mean'),
    ]);
  });
});

describe('an unknown heading', () => {
  const file = ['Badge,First Name,Status', 'b1,Bo,Full-time'];

  it('is named when no column has the user name', async () => {
    expect((await refusalOf(inLea(...file))).message).toMatch(/headings are: Badge, First Name, Status\..*--map/);
  });

  it('is mapped by the command, and remembered for administrators of the same agencies only', async () => {
    const command = ['users', 'import', '-', '--agency', 'LEA', '--map', 'badge=User name', '--map', 'Status=ignore'];
    expect((await affiant(context.home, command, file.join('\n'))).stdout).toContain('1 created');
    const { unchanged, warnings } = await inLea(...file);
    expect([unchanged, warnings]).toEqual([
      1,
      expect.arrayContaining([expect.stringContaining('"Status" is not read, as was chosen')]),
    ]);
    const chief: Actor = { name: 'chief', role: 'agency', agencies: ['LEA'] };
    expect((await refusalOf(load(file, { actor: chief }))).code).toBe('import.headings');

    await load(['Badge,Status', 'b1,disabled'], { map: [['Status', 'status']] });
    await load(['Badge,Status', 'b1,active']);
    expect(await statuses('b1')).toEqual(['active']);
  });

  it.each([
    ['Badge', 'nonsense', 'not a known heading'],
    ['Bagde', 'username', 'no column "Bagde"'],
  ])('cannot be mapped as %s=%s', async (heading, field, cause) => {
    expect((await refusalOf(load(file, { map: [[heading, field]] }))).message).toContain(cause);
  });
});
