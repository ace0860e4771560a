import { beforeAll, expect, it } from 'vitest';
import { importCsv } from '../../../src/accounts/csv/import.js';
import { endDateOf } from '../../../src/accounts/users/user-differences.js';
import { requireUser } from '../../../src/accounts/users/users.js';
import { CLAIM } from '../../../src/claims/names.js';
import type { Context } from '../../../src/platform/settings/settings.js';
import { newContext, operator } from '../../support/context.js';
import { refusalOf } from '../../support/refusal.js';
import { importState } from '../../support/state.js';
import { sheet, sheetRow, STYLE, workbook } from '../../support/workbook.js';

let context: Context;
beforeAll(async () => importState((context = await newContext())));
const load = (file: Buffer) => importCsv(context, operator, 'users', file);
const read = (name: string) => requireUser(context.store.read, name);
const number = (value: string | number, style = 0) => ({ xml: `s="${style}"><v>${value}</v>` });

it('keeps text, zeros that a format shows, long numbers, dates and merged cells, from the right sheet', async () => {
  const rows = [
    sheetRow(1, 'Roster of the sample department'),
    sheetRow(3, 'Username', 'Agency', 'First name', 'Phone', 'Enabled', 'End date'),
    sheetRow(4, '00417', 'LEA', 'Zoë', number(18605550150), { xml: 't="b"><v>0</v>' }, number(69_552, STYLE.date)),
    sheetRow(5, number(52, STYLE.fiveDigits), '', 'Al'),
  ];
  const after =
    '<mergeCells><mergeCell ref="B4:B5"/></mergeCells><hyperlinks><hyperlink ref="A1:XFD1048576"/></hyperlinks>';
  const old = sheet([sheetRow(1, 'username', 'agency', 'first name', 'last name', 'email', 'phone', 'status')]);
  const file = workbook({ Hidden: old, Notes: sheet([sheetRow(1, 'Read me')]), Roster: sheet(rows, after) });
  const { created, warnings } = await load(file);
  expect([created, warnings[0]]).toEqual([2, 'Only the sheet "Roster" is read. These are not: "Notes".']);
  expect(warnings.join()).not.toContain('ends early');
  const zoe = await read('00417');
  expect(zoe).toMatchObject({
    status: 'disabled',
    attributes: { [CLAIM.givenName]: ['Zoë'], [CLAIM.telephone]: ['18605550150'] },
  });
  expect([endDateOf(zoe), (await read('00052')).agency]).toEqual(['2090-06-03', 'LEA']);
});

it('counts dates from 1904 where the workbook does', async () => {
  const rows = [sheetRow(1, 'username', 'end date'), sheetRow(2, 'patrol', number(69_552 - 1462, STYLE.date))];
  await load(workbook({ Roster: sheet(rows) }, '<workbookPr date1904="1"/>'));
  expect(endDateOf(await read('patrol'))).toBe('2090-06-03');
});

it('names the row of an error, of a formula without a result, and of a number that has lost digits', async () => {
  const rows = [
    sheetRow(1, 'username', 'claims', 'phone'),
    sheetRow(2, 'patrol', { xml: 't="e"><f>VLOOKUP(A2,X:Y,2)</f><v>#N/A</v>' }),
    sheetRow(4, 'clerk', '', { xml: 's="0"><f>Z1</f><v/>' }),
    sheetRow(7, 'officer', '', number('12345678901234500')),
  ];
  expect((await refusalOf(load(workbook({ Roster: sheet(rows) })))).problems).toEqual(
    [/^Line 2: .*formula/, /^Line 4: .*formula/, /^Line 7: .*shortened/].map((text) => expect.stringMatching(text)),
  );
});

it('finds a formula without a result where tags have a prefix or are indented', async () => {
  const rows = [
    sheetRow(1, 'username', 'claims'),
    sheetRow(2, 'officer', { xml: 's="0">\n  <f>Z1</f>\n' }),
    sheetRow(3, 'clerk', { xml: 't="str"><f t="shared" si="0"/>' }),
    sheetRow(4, 'patrol', { xml: 't="str"><f>""</f><v></v>' }),
  ];
  const prefixed = sheet(rows)
    .replace(/<(\/?)/g, '<$1x:')
    .replace('xmlns=', 'xmlns:x=');
  for (const Roster of [sheet(rows), prefixed]) {
    expect((await refusalOf(load(workbook({ Roster })))).problems).toEqual(
      [/^Line 2: .*formula/, /^Line 3: .*formula/].map((text) => expect.stringMatching(text)),
    );
  }
});

it('gives each cell its own shared string, after one that is empty or has an attribute', async () => {
  const shared = (index: number) => ({ xml: `t="s"><v>${index}</v>` });
  const strings = '<si/><si><t>Ada</t></si><si xml:space="preserve"><t>Bo</t></si ><si><t>Cy</t></si>';
  const rows = [
    sheetRow(1, 'username', 'first name'),
    sheetRow(2, 'patrol', shared(1)),
    sheetRow(3, 'clerk', shared(2)),
  ];
  await load(workbook({ Roster: sheet(rows) }, '', strings));
  const names = [await read('patrol'), await read('clerk')].map(({ attributes }) => attributes[CLAIM.givenName]);
  expect(names).toEqual([['Ada'], ['Bo']]);
});

it('refuses a sheet that is cut off or lacks a shared string, and text in place of a number', async () => {
  const withName = (xml: string) => sheet([sheetRow(1, 'username', 'first name'), sheetRow(2, 'patrol', { xml })]);
  const good = withName('t="str"><v>Ada</v>');
  for (const Roster of [good.replace(/<\/sheetData>.*/, ''), withName('t="s"><v>9</v>')]) {
    expect((await refusalOf(load(workbook({ Roster, 'Last year': good })))).message).toContain('damaged');
  }
  const { problems } = await refusalOf(load(workbook({ Roster: withName('s="0"><v>Ada</v>') })));
  expect(problems).toEqual([expect.stringMatching(/^Line 2: /)]);
});

it('reads a number that its format hides', async () => {
  const rows = [sheetRow(1, 'username', 'phone'), sheetRow(2, 'patrol', number(8605550142, STYLE.hidden))];
  await load(workbook({ Roster: sheet(rows) }));
  expect((await read('patrol')).attributes[CLAIM.telephone]).toEqual(['8605550142']);
});

it('refuses a part that is too large once unzipped, or larger than it says', async () => {
  const declaring = (size: number) => {
    const file = workbook({ Roster: sheet([sheetRow(1, 'username', ' '.repeat(5000))]) });
    // The size is 22 bytes before the name in the central directory.
    file.writeUInt32LE(size, file.lastIndexOf('xl/worksheets/sheet1.xml') - 22);
    return refusalOf(load(file));
  };
  expect((await declaring(101 * 1024 * 1024)).code).toBe('limit.size');
  expect(await declaring(100)).toMatchObject({
    code: 'import.format',
    message: expect.stringContaining('too many bytes'),
  });
});
