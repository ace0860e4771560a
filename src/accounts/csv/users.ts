import { CLAIM } from '../../claims/names.js';
import type { Reader } from '../../platform/store/tables.js';
import { Refusal } from '../../platform/util/refusal.js';
import { type Agencies, agencyIn } from '../agencies/agencies.js';
import { duplicateWarnings } from '../users/duplicates.js';
import { missingAttributes, planUser, type UserPlan, widensAccess } from '../users/user-plan.js';
import { findConflicts, keepAnAdministrator, writeCheckedUsers } from '../users/user-store.js';
import { nameKey, toUser, type User } from '../users/users.js';
import { type Cells, cellsOf } from './cells.js';
import type { Importer, Run } from './importer.js';
import type { Row } from './rows.js';
import { USER_LAYOUT } from './user-columns.js';
import { endOf, isOktaExport, nonPersonOf, primaryAddressOf, statusInRow } from './vendors.js';

const MAX_NUMBER_LENGTH = 12;

/** A directory names the employer, so an agency is known by its name too, where no other has it. */
function agencyNamed(agencies: Agencies, text: string): string | undefined {
  if (agencies.has(text.toLowerCase())) return text;
  const [named, other] = [...agencies.values()].filter(({ name }) => name.toLowerCase() === text.toLowerCase());
  return other ? undefined : named?.id;
}

function agencyOf(
  { editor: { agencies }, counts, agency }: Run,
  cells: Cells,
  before: User | undefined,
): string | undefined {
  const stated = cells.text('agency', before?.agency);
  if (stated) return agencyNamed(agencies, stated) ?? stated;
  const company = stated === undefined ? cells.text('company') : undefined;
  if (company) {
    const named = agencyNamed(agencies, company);
    if (named !== undefined || agency === undefined) return named ?? company;
    counts.warnOnce(
      `company ${company}`,
      cells.line,
      `"${company.slice(0, 80)}" is no agency here, so its rows are for ${agency}.`,
    );
  }
  if (!before) return agency;
  if (agency === undefined || agencyIn(agencies, agency).id === before.agency) return undefined;
  // Two agencies may each have a jsmith, and the one must not get the other's address and privileges.
  const message = `${before.username} is a user of another agency than ${agency}. Choose another user name or, if it is the same person, give their agency in the row.`;
  throw new Refusal('import.other-agency', message);
}

function planRow(run: Run, cells: Cells, username: string, before: User | undefined): UserPlan {
  const { attributes, privileges } = cells.claims(before?.attributes ?? {}, before?.privileges ?? []);
  const primaryAddress = primaryAddressOf(cells);
  if (primaryAddress) attributes[CLAIM.email] ??= primaryAddress;
  const status = statusInRow(cells, run.columns.isExport);
  const plan = planUser(run.editor, before, {
    username,
    agency: agencyOf(run, cells, before),
    attributes,
    privileges,
    status,
    isFromExport: run.columns.isExport || isOktaExport(run.columns),
    endsAt: endOf(cells, before),
  });
  if (before && run.editedMeanwhile.has(before.id) && widensAccess(before, plan)) {
    const message = `Someone else has changed ${before.username} since this import or its preview began, and this row may give back access that they took away. Check the account and the row.`;
    throw new Refusal('user.stale', message);
  }
  if (status === 'active' && plan.after.status === 'disabled') {
    const remedy = 'An export does not undo that. If they should have access again, enable them in the list of users.';
    run.counts.warn(cells.line, `${plan.after.username} was disabled here, and stays so. ${remedy}`);
  }
  return plan;
}

/** The user name of a row that describes a person. */
function usernameOf({ columns, counts }: Run, cells: Cells): string | undefined {
  const nonPerson = columns.isExport && nonPersonOf(cells);
  if (nonPerson) {
    counts.warn(cells.line, `${cells.raw('username')?.slice(0, 80) || 'This'} is ${nonPerson}, and is skipped.`);
    return undefined;
  }
  return counts.attempt(cells.line, () => {
    // The domain of DOMAIN\user is no part of the name.
    const username = (cells.text('username') ?? '').replace(/^[\w.-]+\\/, '');
    counts.requireUnique(cells.line, nameKey(username));
    return username;
  });
}

/** The stored user names that are one of these numbers with zeros before it, by that number. */
async function paddedNames(db: Reader, names: string[]): Promise<Map<string, string>> {
  const padded = names
    .filter((name) => /^[1-9]\d*$/.test(name))
    .flatMap((name) =>
      Array.from({ length: MAX_NUMBER_LENGTH - name.length }, (_, more) => '0'.repeat(more + 1) + name),
    );
  if (padded.length === 0) return new Map();
  const rows = await db.selectFrom('users').select('name_key').where('name_key', 'in', padded).execute();
  return new Map(rows.map(({ name_key }) => [name_key.replace(/^0+/, ''), name_key]));
}

/** The plans of the good rows, each with its line. */
async function planBatch(run: Run, rows: Row[]): Promise<Map<UserPlan, number>> {
  const { db, counts } = run;
  const named = rows.flatMap((row) => {
    const cells = cellsOf(run, row);
    const username = cells && usernameOf(run, cells);
    return cells && username !== undefined ? { cells, username, key: nameKey(username) } : [];
  });
  const lines = new Map<UserPlan, number>();
  if (named.length === 0) return lines;
  const keys = named.map(({ key }) => key);
  const known = await db.selectFrom('users').selectAll().where('name_key', 'in', keys).execute();
  const users = new Map(known.map((row) => [row.name_key, toUser(row)]));
  const padded = await paddedNames(
    db,
    keys.filter((key) => !users.has(key)),
  );

  for (const { cells, username, key } of named) {
    const plan = counts.attempt(cells.line, () => {
      const original = padded.get(key);
      // A file that has both names has kept its zeros.
      if (original && !counts.hasRow(original)) throw cells.lostZeros('username', original);
      return planRow(run, cells, username, users.get(key));
    });
    if (plan) lines.set(plan, cells.line);
  }
  return lines;
}

async function importBatch(run: Run, rows: Row[]): Promise<UserPlan[]> {
  const { editor, db, writing, counts } = run;
  const lines = await planBatch(run, rows);
  const plans = [...lines.keys()];
  const conflicts = await findConflicts(editor, db, plans);
  for (const [plan, line] of lines) {
    const { before, after, differences } = plan;
    const conflict = conflicts.get(plan);
    if (conflict) counts.fault(line, conflict);
    counts.note({ line, name: after.username, created: !before, differences });
    for (const warning of duplicateWarnings(editor.catalog, after)) counts.warn(line, warning);
    const missing = missingAttributes(editor.catalog, after).join(', ');
    if (missing) {
      counts.warn(line, `${after.username} lacks a mandatory attribute: ${missing}. Apps may turn them away.`);
    }
  }
  if (writing && counts.isValid) await writeCheckedUsers(editor, writing.tx, writing.record, plans);
  return plans;
}

export const userImporter: Importer = {
  layout: USER_LAYOUT,

  async run(run) {
    const { editor, db, batches, counts } = run;
    const administrators: UserPlan[] = [];
    for await (const rows of batches) {
      const plans = await importBatch(run, rows);
      administrators.push(
        ...plans.filter(({ after, differences }) => editor.grants.has(after.id) && differences.length > 0),
      );
    }
    // All at once, since in a dry run or a staged change a batch does not see those before it.
    if (counts.isValid) await keepAnAdministrator(editor, db, administrators);
  },
};
