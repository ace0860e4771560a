/** What an account can sign in with, as SQL, so that a list can be filtered and counted by it. */
import { type Expression, type ExpressionBuilder, type RawBuilder, sql, type SqlBool } from 'kysely';
import { type AuthoritySettings, authoritySettings } from '../../platform/settings/certificates.js';
import type { Context } from '../../platform/settings/settings.js';
import { batches } from '../../platform/store/batches.js';
import { cached } from '../../platform/store/cached.js';
import type { Reader, Tables } from '../../platform/store/tables.js';
import { DIRECTORY_PREFIX, type User } from './users.js';

export type UserExpressions = ExpressionBuilder<Tables, 'users'>;
type Condition = Expression<SqlBool>;

interface UserCredentials {
  /** Those that are bound to the account, besides a password. */
  factors: string[];
  /** Whether they make a whole sign-in. A system that vouches for the user needs none. */
  canSignIn: boolean;
}

function hasRowIn(table: keyof Tables): Condition {
  return sql`exists (select 1 from ${sql.table(table)} where user_id = users.id)`;
}

export function hasCertificateAt(user: UserExpressions, instant: number): Condition {
  return user.exists(
    user
      .selectFrom('user_certificates')
      .select('user_id')
      .whereRef('user_id', '=', 'users.id')
      // The concatenation keeps SQLite on the index of the user, and off that of all certificates by state.
      .where(sql`state || ''`, '=', 'bound')
      .where('not_after', '>', instant),
  );
}

const storedAuthorities = cached(async (db: Reader) => {
  const rows = await db.selectFrom('certificate_authorities').select('settings').execute();
  return rows.map(({ settings }) => authoritySettings.parse(JSON.parse(settings)));
});

/** The settings of the certificate authorities for users: those in affiant.yaml, and those that were added since. */
export async function userAuthorities({ settings, store }: Context): Promise<AuthoritySettings[]> {
  return [...settings.certificates.userAuthorities, ...(await storedAuthorities(store))];
}

/** In lower case, or `all`. Their authority finds accounts by name, so it needs no certificate bound beforehand. */
export async function agenciesFoundByName(context: Context): Promise<string[]> {
  return (await userAuthorities(context))
    .filter(({ binding }) => binding !== 'explicit')
    .flatMap(({ agencies }) => agencies.map((id) => id.toLowerCase()));
}

/** The attributes by which a certificate finds its account, as the authorities' settings spell them. */
export async function matchedAttributes(context: Context): Promise<string[]> {
  const authorities = await userAuthorities(context);
  return authorities.flatMap(({ match }) => (match && match.directory === undefined ? match.attribute : []));
}

function isOfAgencies(user: UserExpressions, agencies: readonly string[]): Condition {
  if (agencies.includes('all')) return user.and([]);
  return user.or(agencies.map((id) => user(user.fn('lower', ['users.agency']), '=', id)));
}

/** A passkey that the agency's settings accept. `authn/passkey/policy.ts` decides a sign-in, and checks the root too. */
function hasAllowedPasskey(user: UserExpressions): Condition {
  const models = sql`select aaguid from passkey_models where passkey_models.agency = agencies.id`;
  return user.exists(
    user
      .selectFrom('passkeys')
      .innerJoin('agencies', (join) => join.on('agencies.passkeys', '=', 1))
      .select('passkeys.id')
      .whereRef('passkeys.user_id', '=', 'users.id')
      .whereRef('agencies.id', '=', 'users.agency')
      .whereRef('passkeys.synced', '<=', 'agencies.synced_passkeys')
      .where(sql<SqlBool>`(not exists (${models}) or (attestation_root is not null and aaguid in (${models})))`),
  );
}

/** Whether the account has two factors at that instant, or a partner IdP that signs it in. */
export function canSignIn(user: UserExpressions, instant: number, foundByName: readonly string[]): Condition {
  const hasPassword = user.or([hasRowIn('passwords'), user('source', 'like', `${DIRECTORY_PREFIX}%`)]);
  const allowingCodes = user.selectFrom('agencies').select('agencies.id').where('totp', '=', 1);
  const hasCodes = user.and([hasRowIn('authenticators'), user('users.agency', 'in', allowingCodes)]);
  const hasPossession = user.or([hasCertificateAt(user, instant), isOfAgencies(user, foundByName), hasCodes]);
  return user.or([user.and([hasPassword, hasPossession]), hasAllowedPasskey(user), hasRowIn('partner_links')]);
}

function flag(condition: Condition): RawBuilder<number> {
  return sql`case when ${condition} then 1 else 0 end`;
}

/** Reads the credentials of some users, and gives a lookup for them. */
export async function credentialsOf(
  context: Context,
  users: readonly User[],
  { instant = context.clock() } = {},
): Promise<(user: User) => UserCredentials> {
  const foundByName = await agenciesFoundByName(context);
  const found = new Map<string, UserCredentials>();
  for await (const ids of batches(users.map(({ id }) => id))) {
    const rows = await context.store.read
      .selectFrom('users')
      .where('id', 'in', ids)
      .select((user) => {
        return [
          'id',
          flag(canSignIn(user, instant, foundByName)).as('whole'),
          flag(hasCertificateAt(user, instant)).as('certificate'),
          flag(hasRowIn('passkeys')).as('passkey'),
          flag(hasRowIn('authenticators')).as('authenticator app'),
          flag(hasRowIn('partner_links')).as('partner IdP'),
        ];
      })
      .execute();
    for (const { id, whole, ...flags } of rows) {
      const factors = Object.entries(flags).flatMap(([factor, has]) => (has === 1 ? factor : []));
      found.set(id, { factors, canSignIn: whole === 1 });
    }
  }
  return ({ id }) => found.get(id) ?? { factors: [], canSignIn: false };
}

export async function hasCredentials(context: Context, user: User): Promise<boolean> {
  return (await credentialsOf(context, [user]))(user).canSignIn;
}
