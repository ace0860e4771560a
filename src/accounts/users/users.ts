import { CLAIM } from '../../claims/names.js';
import type { Attributes } from '../../claims/values.js';
import { prepared } from '../../platform/store/prepared.js';
import type { Reader } from '../../platform/store/tables.js';
import { Refusal } from '../../platform/util/refusal.js';
import { nameKey } from '../../platform/util/text.js';

export type UserStatus = 'active' | 'disabled';

/**
 * The attributes whose value identifies another account, by formal name. A `withheld` one is in no token of this user.
 * A `kept` one was stored before identifiers were registered, and still is.
 */
export type Duplicates = Readonly<Partial<Record<string, 'withheld' | 'kept'>>>;

export interface User {
  /** Random, and never changed. */
  id: string;
  username: string;
  agency: string;
  attributes: Attributes;
  /** As granted, by formal name. A ceiling that was lowered since may withhold some. */
  privileges: readonly string[];
  duplicates: Duplicates;
  status: UserStatus;
  /**
   * `source` is a directory or a SCIM system, and `export` an imported file that one of those wrote. Each may enable
   * only what it disabled itself.
   */
  disabledBy: 'administrator' | 'source' | 'export' | null;
  /** The first instant at which the account no longer works. */
  endsAt: number | null;
  /** Who maintains the account: `local`, or a directory, a SCIM system or a partner, as in `directory:NAME`. */
  source: string;
  externalId: string | null;
  /** Raised by every edit, so that one made from a stale form is noticed. */
  version: number;
  /** A session stores the number at sign-in, and ends once the two differ. */
  sessionEpoch: number;
  createdAt: number;
  enabledAt: number;
  lastSignIn: number | null;
  lockedAt: number | null;
}

export interface UserRow {
  id: string;
  username: string;
  name_key: string;
  agency: string;
  attributes: string;
  privileges: string;
  status: UserStatus;
  ends_at: number | null;
  source: string;
  external_id: string | null;
  version: number;
  session_epoch: number;
  created_at: number;
  enabled_at: number;
  last_sign_in: number | null;
  locked_at: number | null;
  duplicates: string | null;
  disabled_by: User['disabledBy'];
  created_by: string | null;
  sort_name: string;
}

declare module '../../platform/store/tables.js' {
  interface Tables {
    users: UserRow;
  }
}

export const LOCAL = 'local';
export const DIRECTORY_PREFIX = 'directory:';

const KEEPERS: Record<string, string> = {
  directory: 'The directory',
  scim: 'The SCIM system',
  partner: 'The identity provider',
};

/** Who keeps the account, as in "The directory State". Nobody keeps a local one. */
export function keeperOf({ source }: User): string | undefined {
  return source === LOCAL ? undefined : source.replace(/^(\w+):/, (_, kind: string) => `${KEEPERS[kind] ?? kind} `);
}

export function isKeptByDirectory({ source }: User): boolean {
  return source.startsWith(DIRECTORY_PREFIX);
}

/** Whether a directory, a SCIM system or an export disabled the account, and so may enable it again. */
export function isDisabledByOther({ disabledBy }: User): boolean {
  return disabledBy === 'source' || disabledBy === 'export';
}

export { nameKey };

export function toUser(row: UserRow): User {
  return {
    id: row.id,
    username: row.username,
    agency: row.agency,
    attributes: JSON.parse(row.attributes) as Attributes,
    privileges: JSON.parse(row.privileges) as string[],
    duplicates: JSON.parse(row.duplicates ?? '{}') as Duplicates,
    status: row.status,
    disabledBy: row.disabled_by,
    endsAt: row.ends_at,
    source: row.source,
    externalId: row.external_id,
    version: row.version,
    sessionEpoch: row.session_epoch,
    createdAt: row.created_at,
    enabledAt: row.enabled_at,
    lastSignIn: row.last_sign_in,
    lockedAt: row.locked_at,
  };
}

const byId = prepared((db, id: string) => db.selectFrom('users').selectAll().where('id', '=', id));
const byName = prepared((db, key: string) => db.selectFrom('users').selectAll().where('name_key', '=', key));

export async function userById(db: Reader, id: string): Promise<User | undefined> {
  const [row] = id.includes('\0') ? [] : await byId(db, id);
  return row && toUser(row);
}

export async function userByName(db: Reader, username: string): Promise<User | undefined> {
  const [row] = await byName(db, nameKey(username));
  return row && toUser(row);
}

export async function userByExternalId(db: Reader, source: string, externalId: string): Promise<User | undefined> {
  const row = await db
    .selectFrom('users')
    .selectAll()
    .where((user) => user.and({ source, external_id: externalId }))
    .executeTakeFirst();
  return row && toUser(row);
}

export function unknownUser(username: string): Refusal {
  const message = `There is no user "${username.slice(0, 80)}". Check the user name.`;
  return new Refusal('user.not-found', message, { field: 'username' });
}

/** For the command line. Sign-in must not tell whether a name exists, and the console uses `showUser`. */
export async function requireUser(db: Reader, username: string): Promise<User> {
  const user = await userByName(db, username);
  if (!user) throw unknownUser(username);
  return user;
}

/** The attributes that a token may state: without an identifier, such as an e-mail address, that is someone else's. */
export function ownAttributes({ attributes, duplicates }: User): Attributes {
  return Object.fromEntries(Object.entries(attributes).filter(([name]) => duplicates[name] !== 'withheld'));
}

/** The address by which an app may know the user. A shared mailbox identifies only its first holder. */
export function identifyingEmail(user: User): string | undefined {
  return ownAttributes(user)[CLAIM.email]?.[0];
}

/** The person's name, else the user name. */
export function displayName({ attributes, username }: User): string {
  return fullName(attributes) || username;
}

export function fullName(attributes: Attributes): string {
  const parts = [attributes[CLAIM.givenName]?.[0], attributes[CLAIM.surName]?.[0]];
  return attributes[CLAIM.fullName]?.[0] ?? parts.filter(Boolean).join(' ');
}
