import { mergeAttributes, orRefusal } from '../../claims/values.js';
import { Refusal } from '../../platform/util/refusal.js';
import { type IdentifierRow, invisibleIn } from '../users/identifiers.js';
import { type Editor, planUser, type UserInput, type UserPlan } from '../users/user-plan.js';
import { nameKey } from '../users/users.js';
import type { DirectoryEntryRow, DirectoryIdentity } from './identity.js';
import type { AccountMatch, SeenEntry } from './matching.js';
import { windowsNamesOf, withOwnIdentifiers } from './names.js';
import type { Person } from './people.js';

/** What must be written to make one account agree with the directory. */
export interface SyncStep {
  seen: SeenEntry;
  plan: UserPlan;
  row: DirectoryEntryRow;
  /** The identifiers that become the account's for good. */
  names: IdentifierRow[];
}

/** What the steps of one page of entries are planned from. */
export interface StepPlanner {
  /** The stored holders of the Windows names on the page. */
  holders: ReadonlyMap<string, string>;
  editor: Editor;
  source: string;
  /** The privileges that the directory's groups govern. Others are left as administrators set them. */
  mapped: readonly string[];
  report(seen: SeenEntry, problem: string): void;
}

/** A value that is refused is left out, and reported. */
function attributesOf(planner: StepPlanner, seen: SeenEntry, person: Person): Record<string, string[]> {
  const { catalog } = planner.editor;
  return Object.fromEntries(
    Object.entries(person.attributes).map(([claim, all]) => {
      const { name, multivalued } = catalog.require(claim);
      const values = multivalued ? all : all.slice(0, 1);
      const checked = orRefusal(() => mergeAttributes(catalog, 'user', {}, { [name]: values }));
      if (!(checked instanceof Refusal)) return [name, values];
      planner.report(seen, checked.message);
      return [name, []];
    }),
  );
}

function inputOf(planner: StepPlanner, match: AccountMatch, person: Person, omitted: ReadonlySet<string>): UserInput {
  const { seen, user, row } = match;
  const revocable = [...planner.mapped, ...(JSON.parse(row?.granted ?? '[]') as string[])];
  const attributes = Object.entries(attributesOf(planner, seen, person)).filter(([name]) => !omitted.has(name));
  // Certificates can be bound by name, so a directory does not rename an administrator.
  const keepsName = omitted.has('username') || planner.editor.grants.has(user?.id ?? '');
  return {
    username: keepsName ? undefined : person.username,
    agency: person.agencies[0],
    attributes: Object.fromEntries(attributes),
    privileges: [...(user?.privileges ?? []).filter((name) => !revocable.includes(name)), ...person.privileges],
    trimToCeiling: true,
    source: planner.source,
    externalId: person.id,
  };
}

/** The entry, if it is readable and in exactly one agency. */
function usablePerson({ person }: SeenEntry): Person | undefined {
  return person?.agencies.length === 1 && person.status !== 'unreadable' ? person : undefined;
}

/** Disables an account whose entry is gone or cannot be used, and changes nothing else. */
export function planSuspension({ editor }: StepPlanner, { user }: AccountMatch): UserPlan | undefined {
  return user && planUser(editor, user, { status: 'disabled' });
}

/** The plan for one entry, without the fields in `omitted`. It throws what `planUser` refuses. */
export function planEntry(
  planner: StepPlanner,
  match: AccountMatch,
  omitted: ReadonlySet<string>,
): UserPlan | undefined {
  const person = usablePerson(match.seen);
  if (!person) return planSuspension(planner, match);
  const active = person.status === 'active';
  if (!match.user && !active) return undefined;
  const input = inputOf(planner, match, person, omitted);
  // An account that an administrator or inactivity disabled stays so.
  if (!active) input.status = 'disabled';
  else if (match.row?.suspended === 1) input.status = 'active';
  return planUser(planner.editor, match.user, input);
}

/** Adds the Windows identity to a checked plan, and claims its names against the entries that follow. */
export function stepOf(planner: StepPlanner, { seen, user, row }: AccountMatch, plan: UserPlan): SyncStep {
  const { catalog, claimedIdentifiers } = planner.editor;
  const { id: user_id, agency, status } = plan.after;
  const suspended = Number(status === 'disabled' && (row?.suspended === 1 || user?.status === 'active'));
  const person = usablePerson(seen);
  if (!person) return { seen, plan, row: { user_id, identity: '{}', granted: '[]', ...row, suspended }, names: [] };

  const holderOf = (key: string): string | undefined => planner.holders.get(key) ?? claimedIdentifiers.get(key)?.id;
  const isFree = (name: string): boolean => !invisibleIn(name) && (holderOf(nameKey(name)) ?? user_id) === user_id;
  const previous = JSON.parse(row?.identity ?? '{}') as Partial<DirectoryIdentity>;
  const { identity, taken } = withOwnIdentifiers(person.identity, previous, isFree);
  for (const name of taken) {
    const cause = invisibleIn(name) ?? `${name} belongs to another account`;
    planner.report(seen, `${cause}, and is left out.`);
  }
  const keys = windowsNamesOf(identity)
    .map(nameKey)
    .filter((key) => !planner.holders.has(key));
  for (const key of keys) claimedIdentifiers.set(key, { id: user_id, agency });
  const granted = JSON.stringify(catalog.privilegeNames(person.privileges));
  return {
    seen,
    plan,
    row: { user_id, identity: JSON.stringify(identity), granted, suspended },
    names: keys.map((identifier) => ({ identifier, user_id })),
  };
}

export function changesNothing({ plan, row, names }: SyncStep, stored: DirectoryEntryRow | undefined): boolean {
  const sameRow = JSON.stringify({ ...stored, ...row }) === JSON.stringify(stored);
  return sameRow && plan.differences.length === 0 && names.length === 0;
}
