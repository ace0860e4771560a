import { CLAIM } from '../../claims/names.js';
import { requireManages, sees } from '../../platform/runtime/actor.js';
import { Refusal } from '../../platform/util/refusal.js';
import { type Agencies, agencyIn } from '../agencies/agencies.js';
import { duplicateWarnings } from '../users/duplicates.js';
import { missingAttributes, planUser, type UserPlan, widensAccess } from '../users/user-plan.js';
import { findConflicts, keepAnAdministrator, writeCheckedUsers } from '../users/user-store.js';
import { isDisabledByOther, nameKey, toUser, type User } from '../users/users.js';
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

/** The agency that a row without one is for: its company, else the one that was chosen for the file. */
function impliedAgency({ editor: { agencies }, counts, agency }: Run, cells: Cells): string | undefined {
  const company = cells.hasColumn('agency') ? undefined : cells.text('company');
  if (!company) return agency;
  const named = agencyNamed(agencies, company);
  if (named !== undefined || agency === undefined) return named ?? company;
  const warning = `"${company.slice(0, 80)}" is no agency here, so its rows are for ${agency}.`;
  counts.warnOnce(`company ${company}`, cells.line, warning);
  return agency;
}

function agencyOf(run: Run, cells: Cells, before: User | undefined): string | undefined {
  const { agencies } = run.editor;
  const stated = cells.text('agency', before?.agency);
  if (stated) return agencyNamed(agencies, stated) ?? stated;
  const agency = impliedAgency(run, cells);
  if (!before) return agency;
  if (agency === undefined || agencyIn(agencies, agency).id === before.agency) return undefined;
  // Two agencies may each have a jsmith, and the one must not get the other's address and privileges.
  const message = `${before.username} is a user of another agency than ${agency}. Choose another user name or, if it is the same person, give their agency in a column "agency".`;
  throw new Refusal('import.other-agency', message);
}

function planRow(run: Run, cells: Cells, username: string, before: User | undefined): UserPlan {
  // First, because the refusal of a cell can tell what is stored.
  if (before) requireManages(run.editor.actor, before.agency);
  const { attributes, privileges } = cells.claims(before?.attributes ?? {}, before?.privileges ?? []);
  const primaryAddress = primaryAddressOf(cells);
  if (primaryAddress) attributes[CLAIM.email] ??= primaryAddress;
  const status = statusInRow(cells, run.columns.isExport);
  const isFromExport = run.columns.isExport || isOktaExport(run.columns);
  const plan = planUser(run.editor, before, {
    username,
    agency: agencyOf(run, cells, before),
    attributes,
    privileges,
    status,
    isFromExport,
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
  // The row changes nothing, so that our own export imports again as it is.
  if (status === 'disabled' && !isFromExport && isDisabledByOther(plan.after)) {
    const cause = 'was disabled by a directory, a system or an export, which can enable the account again';
    run.counts.warn(cells.line, `${plan.after.username} ${cause}. To prevent that, disable it in the list of users.`);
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

/** The user names in the actor's agencies that are one of these numbers with zeros before it, by that number. */
async function paddedNames({ db, editor }: Run, names: string[]): Promise<Map<string, string>> {
  const padded = names
    .filter((name) => /^[1-9]\d*$/.test(name))
    .flatMap((name) =>
      Array.from({ length: MAX_NUMBER_LENGTH - name.length }, (_, more) => '0'.repeat(more + 1) + name),
    );
  if (padded.length === 0) return new Map();
  const rows = await db.selectFrom('users').select(['name_key', 'agency']).where('name_key', 'in', padded).execute();
  const visible = rows.filter(({ agency }) => sees(editor.actor, agency));
  return new Map(visible.map(({ name_key }) => [name_key.replace(/^0+/, ''), name_key]));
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
    run,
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
