/**
 * Apps know people by e-mail address, UPN or ElectronicIdentityId, so each of these identifies one account for ever:
 * the first that had it. Another account may store the same value, as with a shared mailbox, but its tokens leave it out.
 */
import { CLAIM } from '../../claims/names.js';
import { sees } from '../../platform/runtime/actor.js';
import type { Settings } from '../../platform/settings/settings.js';
import { batches } from '../../platform/store/batches.js';
import type { Reader, Writer } from '../../platform/store/tables.js';
import { Refusal } from '../../platform/util/refusal.js';
import { codePointName } from '../../platform/util/text.js';
import type { Editor, UserPlan } from './user-plan.js';
import { nameKey, type User } from './users.js';

export interface IdentifierRow {
  /** As `nameKey` writes it. */
  identifier: string;
  user_id: string;
}

declare module '../../platform/store/tables.js' {
  interface Tables {
    user_identifiers: IdentifierRow;
    /** CJIS IA-4. The user name is part of the FederationId, so nobody else ever gets it. */
    retired_names: { name_key: string; user_id: string; retired_at: number };
  }
}

/** The account that an identifier belongs to. A removed one has no agency. */
export interface Holder {
  id: string;
  agency: string | null;
}

/** An identifier of an account, and the claim or the field `username` that has it. */
export interface Identifier {
  field: string;
  key: string;
}

export const IDENTIFYING_ATTRIBUTES: readonly string[] = [CLAIM.email, CLAIM.electronicIdentityId];

export function identifiersOf({ username, attributes }: User): Identifier[] {
  // A user name with an @ is the account's UPN.
  const upn = username.includes('@') ? [{ field: 'username', key: nameKey(username) }] : [];
  const stated = IDENTIFYING_ATTRIBUTES.flatMap((field) =>
    (attributes[field] ?? []).map((value) => ({ field, key: nameKey(value) })),
  );
  return [...upn, ...stated];
}

/** An identifier with such a character looks like another, and many databases compare the two as equal. */
export function invisibleIn(identifier: string): string | undefined {
  const [character] = /[\p{Default_Ignorable_Code_Point}\p{Cf}]/u.exec(identifier) ?? [];
  return character && `${identifier.slice(0, 80)} has the invisible character ${codePointName(character)}`;
}

/** An account without an address has the UPN `username@host`. */
function upnSuffix({ url }: Settings): string {
  return `@${new URL(url).hostname}`;
}

/** The holders of those identifiers that have one. The keys are as `nameKey` writes them. */
export async function holdersOf(settings: Settings, db: Reader, keys: readonly string[]): Promise<Map<string, Holder>> {
  const holders = new Map<string, Holder>();
  const suffix = upnSuffix(settings);
  const usernames = keys.filter((key) => key.endsWith(suffix)).map((key) => key.slice(0, -suffix.length));
  for await (const batch of batches(usernames)) {
    const retired = await db.selectFrom('retired_names').selectAll().where('name_key', 'in', batch).execute();
    for (const { name_key, user_id } of retired) holders.set(name_key + suffix, { id: user_id, agency: null });
    const users = await db
      .selectFrom('users')
      .select(['id', 'agency', 'name_key'])
      .where('name_key', 'in', batch)
      .execute();
    for (const { name_key, ...holder } of users) holders.set(name_key + suffix, holder);
  }
  for await (const batch of batches(keys)) {
    const rows = await db
      .selectFrom('user_identifiers')
      .leftJoin('users', 'users.id', 'user_id')
      .select(['identifier', 'user_id as id', 'agency'])
      .where('identifier', 'in', batch)
      .execute();
    for (const { identifier, ...holder } of rows) holders.set(identifier, holder);
  }
  return holders;
}

function newIdentifiers({ before, after }: UserPlan): Identifier[] {
  const known = before ? identifiersOf(before) : [];
  return identifiersOf(after).filter(({ field, key }) => !known.some((old) => old.field === field && old.key === key));
}

/** MISE knows an account that has no ElectronicIdentityId by its FederationId, so the one must not imitate the other. */
function isOthersFederationId({ federation, idp }: Settings, key: string, user: User): boolean {
  const isOurs = ['IDP', 'TIB'].some((role) => key.startsWith(nameKey(`${federation}:${role}:${idp}:`)));
  return isOurs && !key.endsWith(`:user:${nameKey(user.username)}`);
}

function invisibleRefusal({ field, key }: Identifier): Refusal | undefined {
  const cause = invisibleIn(key);
  return cause ? new Refusal('value.invalid', `${cause}. Type it again.`, { field }) : undefined;
}

function takenRefusal({ actor }: Editor, { field, key }: Identifier, { agency }: Holder): Refusal | undefined {
  if (field === 'username') {
    const message = `Apps know another account as ${key}, so nobody else can have this user name. Choose another.`;
    return new Refusal('user.address', message, { field });
  }
  if (field !== CLAIM.email || agency === null || sees(actor, agency)) return undefined;
  const message = `The address ${key} is not available. Use another, or ask a system administrator.`;
  return new Refusal('user.address', message, { field });
}

/**
 * Checks the new identifiers of the plans, in their order. It adds a refusal to `conflicts` where one cannot be had,
 * and marks in `plan.after.duplicates` those that are stored but withheld.
 */
export async function checkIdentifiers(
  editor: Editor,
  db: Reader,
  plans: readonly UserPlan[],
  conflicts: Map<UserPlan, Refusal>,
): Promise<void> {
  const { context, claimedIdentifiers } = editor;
  const suffix = upnSuffix(context.settings);
  const wanted = plans.map((plan) => {
    const { before, after } = plan;
    const hasNewUpn = before?.username !== after.username && !after.username.includes('@');
    const upn = hasNewUpn ? [{ field: 'username', key: nameKey(after.username) + suffix }] : [];
    return { plan, identifiers: [...upn, ...newIdentifiers(plan)] };
  });
  const keys = wanted.flatMap(({ identifiers }) => identifiers.map(({ key }) => key));
  const stored = await holdersOf(context.settings, db, keys);

  for (const { plan, identifiers } of wanted) {
    const { after } = plan;
    const free: string[] = [];
    for (const identifier of identifiers) {
      const { field, key } = identifier;
      const holder = stored.get(key) ?? claimedIdentifiers.get(key);
      const isTaken = holder !== undefined && holder.id !== after.id;
      const refusal = isTaken ? takenRefusal(editor, identifier, holder) : invisibleRefusal(identifier);
      if (refusal) conflicts.set(plan, conflicts.get(plan) ?? refusal);
      else if (isTaken || isOthersFederationId(context.settings, key, after)) {
        after.duplicates = { ...after.duplicates, [field]: 'withheld' };
      } else free.push(key);
    }
    if (conflicts.has(plan)) continue;
    for (const key of free) claimedIdentifiers.set(key, { id: after.id, agency: after.agency });
  }
}

/** Registers those that nobody has yet. */
export async function registerIdentifiers(tx: Writer, rows: readonly IdentifierRow[]): Promise<void> {
  for await (const batch of batches(rows)) {
    await tx
      .insertInto('user_identifiers')
      .values(batch)
      .onConflict((conflict) => conflict.doNothing())
      .execute();
  }
}

/** What a checked plan adds to the register. */
export function identifierRows(plan: UserPlan): IdentifierRow[] {
  return newIdentifiers(plan)
    .filter(({ field }) => !plan.after.duplicates[field])
    .map(({ key }) => ({ identifier: key, user_id: plan.after.id }));
}
