/** Reads a table of users and the NameIDs that an app knew them by. */
import { headingKey } from '../../accounts/csv/columns.js';
import { damageOf, repair } from '../../accounts/csv/damage.js';
import { COLUMN_SCORE, KEY_SCORE, type Row } from '../../accounts/csv/rows.js';
import { readTable } from '../../accounts/csv/table.js';
import type { NamedFile } from '../../platform/util/files.js';
import { Refusal } from '../../platform/util/refusal.js';
import { tableRefusal } from './name-id-problems.js';

export interface NameIdLine {
  line: number;
  user: string;
  nameId: string;
}

/** SAML Core 8.3.7 */
const MAX_NAME_ID = 256;

/** Best first. */
const USER_HEADINGS = ['user', 'username', 'userprincipalname', 'upn', 'windowsaccountname', 'samaccountname', 'email'];
const NAME_ID_HEADINGS = ['nameid', 'nameidentifier', 'persistentid', 'ppid'];

function columnOf(headings: readonly string[], known: readonly string[]): number | undefined {
  const keys = headings.map(headingKey);
  return known.map((key) => keys.indexOf(key)).find((index) => index >= 0);
}

function headingScore(cells: string[]): number {
  const user = columnOf(cells, USER_HEADINGS) === undefined ? 0 : KEY_SCORE;
  return user + (columnOf(cells, NAME_ID_HEADINGS) === undefined ? 0 : COLUMN_SCORE);
}

/** A value in Base64 may begin with a plus sign, which a spreadsheet keeps as text only behind an apostrophe. */
function textOf({ cells }: Row, column: number): string {
  return repair(cells[column] ?? '', { isFreeText: true })
    .text.trim()
    .replace(/^'(?=[+@-])/, '');
}

function problemOf({ user, nameId }: NameIdLine): string | undefined {
  if (!user) return 'The user is missing.';
  if (!nameId) return 'The NameID is missing.';
  if (nameId.length > MAX_NAME_ID || /\p{C}/u.test(user + nameId)) {
    return `The user and the NameID must each be one line, the NameID of at most ${MAX_NAME_ID} characters.`;
  }
  if (nameId.startsWith('=')) return 'The NameID has become a formula. Format the column as text, and paste it again.';
  const damage = damageOf(nameId, { isName: false });
  return damage && `The NameID ${damage}`;
}

export async function readNameIdFile(file: NamedFile): Promise<{ lines: NameIdLine[]; warnings: string[] }> {
  const table = await readTable(file.bytes, headingScore);
  const userColumn = columnOf(table.headings, USER_HEADINGS);
  const nameIdColumn = columnOf(table.headings, NAME_ID_HEADINGS);
  if (userColumn === undefined || nameIdColumn === undefined) {
    const message = `${file.name} needs a line of headings with the columns "User" and "NameID".`;
    throw new Refusal('adfs.name-ids', message, { field: 'file' });
  }
  const lines: NameIdLine[] = [];
  const problems: string[] = [];
  const warnings = [...table.warnings];
  for await (const rows of table.batches()) {
    for (const row of rows) {
      const read = { line: row.line, user: textOf(row, userColumn), nameId: textOf(row, nameIdColumn) };
      const hasExtraCells = row.cells.slice(table.headings.length).some(Boolean);
      const problem = hasExtraCells ? 'It has more cells than there are headings.' : problemOf(read);
      if (problem) problems.push(`Line ${row.line}: ${problem}`);
      else lines.push(read);
      if (row.warning) warnings.push(`Line ${row.line}: ${row.warning}`);
    }
  }
  if (problems.length > 0) throw tableRefusal(problems);
  return { lines, warnings };
}
