/** Which users a list, a count, an export or a bulk action is about. */
import { type Expression, type SelectQueryBuilder, sql, type SqlBool } from 'kysely';
import { catalogOf } from '../../claims/catalog.js';
import { type Actor, requireSees } from '../../platform/runtime/actor.js';
import type { Context } from '../../platform/settings/settings.js';
import { escapeLike } from '../../platform/store/like.js';
import type { Reader, Tables } from '../../platform/store/tables.js';
import { DAY } from '../../platform/util/time.js';
import { requireAgency } from '../agencies/agencies.js';
import { agenciesFoundByName, canSignIn, hasCertificateAt, type UserExpressions } from './credentials.js';
import { searchable } from './user-terms.js';

const NOTICE = 30 * DAY;

interface Facts {
  now: number;
  foundByName: string[];
  ofEveryAgency: boolean;
}

type Condition = (user: UserExpressions, facts: Facts) => Expression<SqlBool>;

// The status is a literal, because a partial index is not used for a bound value.
const isEnabled = (user: UserExpressions): Expression<SqlBool> => user('status', '=', sql.lit('active' as const));

const neverSignedIn = (user: UserExpressions): Expression<SqlBool> => user(sql`coalesce(last_sign_in, 0)`, '=', 0);

const lacksCredentials: Condition = (user, { now, foundByName }) => user.not(canSignIn(user, now, foundByName));

const hasNoCredentials: Condition = (user, facts) => {
  if (!facts.ofEveryAgency) return lacksCredentials(user, facts);
  // The subquery goes through the users in the order of their ids, and so reads each table of credentials in order.
  return sql`users.id in (select id from users where ${lacksCredentials(user, facts)})`;
};

const hasExpiringCertificate: Condition = (user, { now }) => {
  const bound = user.selectFrom('user_certificates').select('user_id').where('state', '=', 'bound');
  const expiring = bound.where('not_after', '>', now).where('not_after', '<=', now + NOTICE);
  return user.and([user('users.id', 'in', expiring), user.not(hasCertificateAt(user, now + NOTICE))]);
};

const STATES = {
  enabled: isEnabled,
  disabled: (user) => user('status', '=', sql.lit('disabled' as const)),
  locked: (user) => user.and([isEnabled(user), user('locked_at', 'is not', null)]),
  ending: (user, { now }) => user.and([isEnabled(user), user('ends_at', '<=', now + NOTICE)]),
  'certificate-expiring': (user, facts) => user.and([isEnabled(user), hasExpiringCertificate(user, facts)]),
  'cannot-sign-in-yet': (user, facts) =>
    user.and([isEnabled(user), neverSignedIn(user), lacksCredentials(user, facts)]),
  'no-credentials': (user, facts) => user.and([isEnabled(user), hasNoCredentials(user, facts)]),
  'not-invited': (user, { now, foundByName }) => {
    const invited = user.selectFrom('invitations').select('user_id').where('expires_at', '>', now);
    return user.and([isEnabled(user), user.not(canSignIn(user, now, foundByName)), user('id', 'not in', invited)]);
  },
  'never-signed-in': neverSignedIn,
} satisfies Record<string, Condition>;

export type UserState = keyof typeof STATES;
export const USER_STATES = Object.keys(STATES) as UserState[];

export interface UserFilter {
  /** How a user name, an e-mail address or a name begins. */
  text?: string;
  agency?: string;
  /** `ending` and `certificate-expiring` mean within 30 days. */
  state?: UserState;
  /** A privilege that the user was granted, in any spelling. */
  privilege?: string;
}

/** A filter that has been checked against the actor and the catalog. */
export interface UserScope {
  /** As `searchable` writes it. */
  text: string;
  agencies: Actor['agencies'];
  /** The state and the privilege. */
  condition: (user: UserExpressions) => Expression<SqlBool>;
  /** Whether there is such a condition. To find few matches, a query may then have to read every user. */
  hasCondition: boolean;
}

async function agenciesFor(context: Context, actor: Actor, asked: string | undefined): Promise<Actor['agencies']> {
  if (actor.role === 'user') return [];
  if (asked === undefined) return actor.agencies;
  const { id } = await requireAgency(context, asked);
  requireSees(actor, id);
  return [id];
}

export async function scopeOf(context: Context, actor: Actor, filter: UserFilter): Promise<UserScope> {
  const agencies = await agenciesFor(context, actor, filter.agency);
  const conditions: Condition[] = filter.state ? [STATES[filter.state]] : [];
  for (const name of (await catalogOf(context.store)).privilegeNames([filter.privilege ?? []].flat(), 'privilege')) {
    const pattern = `%${escapeLike(JSON.stringify(name))}%`;
    conditions.push(() => sql`privileges like ${pattern} escape '!'`);
  }
  const text = searchable(filter.text ?? '');
  // A search for "-" has nothing to look for, and must not make a bulk action change everyone.
  if (text === '' && filter.text?.trim()) conditions.push((user) => user.or([]));
  const facts = {
    now: context.clock(),
    foundByName: await agenciesFoundByName(context),
    ofEveryAgency: agencies === 'all',
  };
  return {
    text,
    agencies,
    condition: (user) => user.and(conditions.map((condition) => condition(user, facts))),
    hasCondition: conditions.length > 0,
  };
}

export function usersIn(
  db: Reader,
  { text, agencies, condition }: UserScope,
): SelectQueryBuilder<Tables, 'users', object> {
  let query = db.selectFrom('users').where(condition);
  if (agencies !== 'all') query = query.where((user) => user.or(agencies.map((id) => user('agency', '=', id))));
  if (!text) return query;
  const terms = db.selectFrom('user_terms').select('name_key').where('term', '>=', text);
  return query.where('name_key', 'in', terms.where('term', '<', `${text}\u{10FFFF}`));
}

/** How many users match. With `atMost` it stops counting there. */
export async function countUsers(context: Context, actor: Actor, filter: UserFilter, atMost?: number): Promise<number> {
  const { read } = context.store;
  const matching = usersIn(read, await scopeOf(context, actor, filter)).select(sql.lit(1).as('one'));
  const counting = read
    .selectFrom((atMost === undefined ? matching : matching.limit(atMost)).as('matching'))
    .select((row) => row.fn.countAll<number>().as('total'));
  const [counted] = await context.store.scan(counting);
  return counted?.total ?? 0;
}
