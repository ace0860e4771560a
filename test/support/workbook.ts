import { CFB } from '@e965/xlsx';

const MAIN = 'http://schemas.openxmlformats.org/spreadsheetml/2006/main';
const OFFICE = 'http://schemas.openxmlformats.org/officeDocument/2006/relationships';
const PACKAGE = 'http://schemas.openxmlformats.org/package/2006';
const TYPE = 'application/vnd.openxmlformats-officedocument.spreadsheetml';

/** The values of a cell's attribute `s`. */
export const STYLE = { date: 1, fiveDigits: 2, hidden: 3 };

/** A row of SpreadsheetML. A cell is text, or `{ xml }` with what follows `<c r="A1"`. */
export function sheetRow(line: number, ...cells: (string | { xml: string })[]) {
  const written = cells.map((cell, at) => {
    const rest = typeof cell === 'string' ? `t="inlineStr"><is><t>${cell}</t></is>` : cell.xml;
    return cell === '' ? '' : `<c r="${String.fromCharCode(65 + at)}${line}" ${rest}</c>`;
  });
  return `<row r="${line}">${written.join('')}</row>`;
}

export const sheet = (rows: string[], after = '') =>
  `<worksheet xmlns="${MAIN}"><sheetData>${rows.join('')}</sheetData>${after}</worksheet>`;

/** An .xlsx file of these sheets, written by hand after ECMA-376. A name that begins with "Hidden" is. */
export function workbook(sheets: Record<string, string | Buffer>, properties = '', strings = ''): Buffer {
  const names = Object.keys(sheets);
  const links = (...pairs: string[][]) =>
    `<Relationships xmlns="${PACKAGE}/relationships">${pairs.map(([role, path], at) => `<Relationship Id="r${at}" Type="${OFFICE}/${role}" Target="${path}"/>`).join('')}</Relationships>`;
  const sheetParts = names.map((_, at) => ['worksheet', `worksheets/sheet${at + 1}.xml`]);
  const types = [
    ['sheet.main', 'workbook.xml'],
    ['styles', 'styles.xml'],
    ['sharedStrings', 'sharedStrings.xml'],
    ...sheetParts,
  ];
  const tabs = names.map(
    (name, at) =>
      `<sheet name="${name}" sheetId="${at + 1}" r:id="r${at}"${name.startsWith('Hidden') ? ' state="hidden"' : ''}/>`,
  );
  const parts = {
    '[Content_Types].xml': `<Types xmlns="${PACKAGE}/content-types">${types.map(([role, path]) => `<Override PartName="/xl/${path}" ContentType="${TYPE}.${role}+xml"/>`).join('')}</Types>`,
    '_rels/.rels': links(['officeDocument', 'xl/workbook.xml']),
    'xl/workbook.xml': `<workbook xmlns="${MAIN}" xmlns:r="${OFFICE}">${properties}<sheets>${tabs.join('')}</sheets></workbook>`,
    'xl/_rels/workbook.xml.rels': links(...sheetParts, ['styles', 'styles.xml']),
    'xl/styles.xml': `<styleSheet xmlns="${MAIN}"><numFmts><numFmt numFmtId="164" formatCode="00000"/><numFmt numFmtId="165" formatCode=";;;"/></numFmts><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/><xf numFmtId="164"/><xf numFmtId="165"/></cellXfs></styleSheet>`,
    'xl/sharedStrings.xml': `<sst xmlns="${MAIN}">${strings}</sst>`,
    ...Object.fromEntries(names.map((name, at) => [`xl/${sheetParts[at][1]}`, sheets[name]])),
  };
  const archive = CFB.utils.cfb_new();
  for (const [path, content] of Object.entries(parts)) CFB.utils.cfb_add(archive, path, Buffer.from(content));
  return CFB.write(archive, { fileType: 'zip', type: 'buffer', compression: true });
}
