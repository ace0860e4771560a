/** The made-up people of the scale benchmark: in a CSV file, in a workbook and in a directory. */
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseDocument } from 'yaml';
import { MAX_BULK_USERS } from '../src/accounts/users/bulk.js';
import { locate } from '../test/support/needs.js';
import { person, SLAPD, startSlapd, SUFFIX, unit } from '../test/support/peers/slapd.js';
import { sheet, sheetRow, workbook } from '../test/support/workbook.js';
import { sized } from './options.js';
import { later, PRIVILEGES, type State } from './state.js';

export const USERS = sized(170_000);
/** The last of them, whose user names begin with "relief". */
export const BULK_USERS = Math.min(sized(MAX_BULK_USERS), MAX_BULK_USERS);
export const WORKBOOK_USERS = sized(20_000);
export const DIRECTORY_USERS = sized(20_000);

const HEADINGS = ['username', 'agency', 'first name', 'last name', 'email', 'phone', 'claims'];
const SYLLABLES = 'ba de ki lo mu na pe ri so tu va we'.split(' ');

/** One of 20,736 made-up names. */
const nameFor = (n: number) =>
  [1, 12, 144, 1728].map((place) => SYLLABLES[Math.floor((n * 7919) / place) % 12]).join('');

function cellsFor(prefix: string, n: number) {
  const agency = n % 2 ? 'DESPP' : 'LEA';
  const email = `${prefix}${n}@sample.example`;
  return [`${prefix}${n}`, agency, nameFor(n % 900), nameFor(n), email, '860-555-0100', PRIVILEGES.join(';')];
}

export function usersCsv() {
  const rows = Array.from({ length: USERS }, (_, n) => cellsFor(n < USERS - BULK_USERS ? 'user' : 'relief', n));
  return [HEADINGS, ...rows].map((cells) => cells.join(',')).join('\n');
}

export function usersWorkbook() {
  const rows = Array.from({ length: WORKBOOK_USERS }, (_, n) => cellsFor('recruit', n));
  return workbook({ Users: sheet([HEADINGS, ...rows].map((cells, at) => sheetRow(at + 1, ...cells))) });
}

/** Starts OpenLDAP, and names it in the settings as "Sample". Says whether it is installed. */
export async function addDirectory({ home }: State) {
  if (!SLAPD.every(locate)) {
    console.error('OpenLDAP is not installed, so the directory sync is left out. .ci/packages lists what it needs.');
    return false;
  }
  const people = Array.from({ length: DIRECTORY_USERS }, (_, n) => person(`trooper${n}`));
  const slapd = await startSlapd(later, [unit('police'), people.join('\n')]);
  const path = join(home, 'affiant.yaml');
  const settings = parseDocument(readFileSync(path, 'utf8'));
  settings.set('directories', [{ ...slapd.settings, agencies: { LEA: `ou=police,${SUFFIX}` } }]);
  writeFileSync(path, settings.toString());
  return true;
}
