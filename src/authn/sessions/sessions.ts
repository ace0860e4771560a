import { sql } from 'kysely';
import type { Context } from '../../platform/settings/settings.js';
import { escapeLike } from '../../platform/store/like.js';
import { prepared } from '../../platform/store/prepared.js';
import { sweep } from '../../platform/store/sweep.js';
import { Transients } from '../../platform/store/transients.js';
import { hashSecret, newId, newSecret } from '../../platform/util/random.js';
import { Refusal } from '../../platform/util/refusal.js';
import { HOUR, MINUTE, SECOND } from '../../platform/util/time.js';
import { revokeGrantsOfSession } from '../../trust/clients/tables.js';
import { EARLIER_SIGN_INS } from '../../trust/partners/end-sessions.js';
import type { Client, PartnerSignIn, Principal } from '../principal.js';
import { sessionEnded, type Subject, subjectOf } from '../subject.js';
import { renewBackChannels } from './back-channel.js';
import { earlierPartnersBy, earlierPartnersOf, type PartnerName, rememberPartner } from './earlier-partners.js';

export interface Session {
  id: string;
  principal: Principal;
  startedAt: number;
  usedAt: number;
  /** It ends then at the latest. */
  endsAt: number;
  address: string;
  userAgent: string;
}

interface SessionRow {
  id: string;
  secret_hash: string;
  user_id: string;
  principal: string;
  partner_name_id: string | null;
  started_at: number;
  used_at: number;
  ends_at: number;
  address: string;
  user_agent: string;
}

declare module '../../platform/store/tables.js' {
  interface Tables {
    sessions: SessionRow;
  }
}

/** Use is written down no more often than this, so a session may idle out this much early, but never late. */
const USE_PRECISION = 30 * SECOND;

/** A session as it was before its user signed in again. The tokens that it gave until then rest on that sign-in. */
const earlierSignIns = new Transients<Session | null>(EARLIER_SIGN_INS);

function idleBefore({ clock, settings }: Context): number {
  return clock() - settings.sessions.idleMinutes * MINUTE;
}

function toSession(row: SessionRow): Session {
  const { id, started_at: startedAt, used_at: usedAt, ends_at: endsAt, address, user_agent: userAgent } = row;
  return { id, principal: JSON.parse(row.principal) as Principal, startedAt, usedAt, endsAt, address, userAgent };
}

/** The sessions among these rows that have not timed out. */
export function activeSessions(context: Context, rows: readonly SessionRow[]): Session[] {
  return rows.filter((row) => row.ends_at > context.clock() && row.used_at > idleBefore(context)).map(toSession);
}

/** Those that are idle too. They give no token, but a user who has been busy in one app must still be able to log out. */
export function unexpiredSessions({ clock }: Context, rows: readonly SessionRow[]): Session[] {
  return rows.filter((row) => row.ends_at > clock()).map(toSession);
}

const bySecret = prepared((db, hash: string) => db.selectFrom('sessions').selectAll().where('secret_hash', '=', hash));

/** Returns no row if the session has ended. */
export const saveUse = prepared((db, id: string, now: number) =>
  db.updateTable('sessions').set({ used_at: now }).where('id', '=', id).returning('id'),
);

export async function markSessionUsed({ store, clock }: Context, id: string): Promise<void> {
  await store.write((tx) => saveUse(tx, id, clock()));
}

export function isUseSaved({ clock }: Context, { usedAt }: Session): boolean {
  return clock() - usedAt <= USE_PRECISION;
}

/** The session that a cookie names. Whether its sign-in is still valid is not checked here. */
export async function findActiveSession(context: Context, secret: string | undefined): Promise<Session | undefined> {
  if (secret === undefined) return undefined;
  return activeSessions(context, await bySecret(context.store.read, hashSecret(secret)))[0];
}

/** The session that a cookie names, even if it is idle: for logout, and for a new sign-in to go on with. */
export async function findUnexpiredSession(context: Context, secret: string | undefined): Promise<Session | undefined> {
  if (secret === undefined) return undefined;
  return unexpiredSessions(context, await bySecret(context.store.read, hashSecret(secret)))[0];
}

/**
 * Opens a session under a new secret. When the same user signs in again, `previous` goes on under that secret,
 * so that logout still reaches its apps. If that session was stopped, only its apps pass to a new one. Another user's
 * session in the browser ends.
 */
export async function openSession(
  context: Context,
  principal: Principal,
  client: Client,
  previous?: Session,
): Promise<{ session: Session; secret: string }> {
  const { store, clock, settings } = context;
  const secret = newSecret();
  const now = clock();
  const own = previous?.principal.userId === principal.userId ? previous : undefined;
  const kept = own?.principal.sessionEpoch === principal.sessionEpoch ? own : undefined;
  const latestEnd = Math.min(principal.authenticatedAt, now) + settings.sessions.maxHours * HOUR;
  const row: SessionRow = {
    id: kept?.id ?? newId(),
    secret_hash: hashSecret(secret),
    user_id: principal.userId,
    principal: JSON.stringify(principal),
    partner_name_id: principal.partner?.nameId ? hashSecret(principal.partner.nameId.value) : null,
    started_at: kept?.startedAt ?? now,
    used_at: now,
    ends_at: Math.min(latestEnd, principal.partner?.sessionNotOnOrAfter ?? Infinity),
    address: client.address ?? '',
    user_agent: client.userAgent?.slice(0, 300) ?? '',
  };
  if (row.ends_at <= now) throw new Refusal('session.too-old', 'That sign-in took place too long ago. Sign in again.');
  const wasActive = kept !== undefined && kept.usedAt > idleBefore(context);
  if (wasActive) await earlierSignIns.put(context, `${kept.id} ${kept.principal.authenticatedAt}`, kept, kept.endsAt);
  const earlier = own?.principal.partner;
  if (earlier && earlier.entityId !== principal.partner?.entityId) await rememberPartner(context, row.id, earlier);
  await store.write(async (tx) => {
    await tx
      .insertInto('sessions')
      .values(row)
      .onConflict((conflict) => conflict.column('id').doUpdateSet(row))
      .execute();
    // An idle session goes on for the sake of logout, but the refresh tokens that ended with it must not come back.
    if (kept && !wasActive) await revokeGrantsOfSession(tx, kept.id);
    if (kept) await renewBackChannels(tx, { id: kept.id, principal, endsAt: row.ends_at });
    if (!previous || kept) return;
    if (own) {
      await tx.updateTable('participants').set({ session_id: row.id }).where('session_id', '=', own.id).execute();
    }
    await tx.deleteFrom('sessions').where('id', '=', previous.id).execute();
  });
  return { session: toSession(row), secret };
}

/**
 * Exempts a session from a change of its user's own that has just ended them all, and gives its new secret. A session
 * that was ended in another way meanwhile stays ended.
 */
export function exemptSession({ store }: Context, session: Session): Promise<string | undefined> {
  const secret = newSecret();
  const principal = { ...session.principal, sessionEpoch: session.principal.sessionEpoch + 1 };
  return store.write(async (tx) => {
    const { numUpdatedRows } = await tx
      .updateTable('sessions')
      .set({ secret_hash: hashSecret(secret), principal: JSON.stringify(principal) })
      .where('id', '=', session.id)
      .executeTakeFirstOrThrow();
    if (numUpdatedRows === 0n) return undefined;
    await renewBackChannels(tx, { ...session, principal });
    return secret;
  });
}

/** The session with the sign-in of that instant, which a later one may have replaced. */
export async function sessionAsOf(
  context: Context,
  session: Session,
  authenticatedAt: number,
): Promise<Session | undefined> {
  if (session.principal.authenticatedAt === authenticatedAt) return session;
  return (await earlierSignIns.get(context, `${session.id} ${authenticatedAt}`)) ?? undefined;
}

function withPartner(session: Session, partner: PartnerSignIn): Session {
  return { ...session, principal: { ...session.principal, partner } };
}

/** For logout: the session as it is, and then with each earlier partner's sign-in, the latest first. */
export async function withEachPartner(context: Context, session: Session): Promise<Session[]> {
  const earlier = await earlierPartnersOf(context, session.id);
  return [session, ...earlier.toReversed().map(({ partner }) => withPartner(session, partner))];
}

/** For logout: the sessions whose user has since signed in elsewhere, each with this IdP's sign-in as its partner. */
async function sessionsOfEarlierPartner(context: Context, idp: string, name: PartnerName): Promise<Session[]> {
  const sessions: Session[] = [];
  for (const { sessionId, partner } of await earlierPartnersBy(context, idp, name)) {
    const rows = await context.store.read.selectFrom('sessions').selectAll().where('id', '=', sessionId).execute();
    const [session] = unexpiredSessions(context, rows);
    if (session) sessions.push(withPartner(session, partner));
  }
  return sessions;
}

/** The sessions, idle or not, that began at this IdP under this name of its own. */
export async function sessionsByPartnerName(context: Context, idp: string, nameId: string): Promise<Session[]> {
  const rows = await context.store.read
    .selectFrom('sessions')
    .selectAll()
    .where('partner_name_id', '=', hashSecret(nameId))
    .execute();
  const current = unexpiredSessions(context, rows).filter(({ principal }) => principal.partner?.entityId === idp);
  return [...current, ...(await sessionsOfEarlierPartner(context, idp, { nameId }))];
}

/** The sessions that began in this session of a partner's. It reads all brokered ones, since logout alone asks. */
export async function sessionsByPartnerIndex(context: Context, idp: string, sessionIndex: string): Promise<Session[]> {
  const pattern = `%"sessionIndex":${escapeLike(JSON.stringify(sessionIndex))}%`;
  const rows = await context.store.read
    .selectFrom('sessions')
    .selectAll()
    .where('partner_name_id', 'is not', null)
    .where(sql<boolean>`principal like ${pattern} escape '!'`)
    .execute();
  const current = unexpiredSessions(context, rows).filter(
    ({ principal: { partner } }) => partner?.entityId === idp && partner.sessionIndex === sessionIndex,
  );
  return [...current, ...(await sessionsOfEarlierPartner(context, idp, { sessionIndex }))];
}

/** One page, in the order of their ids, of the sessions that have an app with a back channel. */
export async function sessionsWithBackChannel(context: Context, afterId: string, limit: number): Promise<Session[]> {
  const { read } = context.store;
  const ids = read
    .selectFrom('back_channel_logouts')
    .innerJoin('sessions', 'sessions.id', 'session_id')
    .select('session_id')
    .where('session_id', '>', afterId)
    .where('sessions.ends_at', '>', context.clock())
    .orderBy('session_id')
    .limit(limit);
  return (await read.selectFrom('sessions').selectAll().where('id', 'in', ids).orderBy('id').execute()).map(toSession);
}

/** Refuses if the session was ended, alone or with all of its user's, since it was read. */
export async function requireNotEnded({ store }: Context, { id, principal }: Session): Promise<void> {
  const open = await store.read
    .selectFrom('sessions')
    .innerJoin('users', 'users.id', 'sessions.user_id')
    .select('sessions.id')
    .where('sessions.id', '=', id)
    .where('users.session_epoch', '=', principal.sessionEpoch)
    .executeTakeFirst();
  if (!open) throw sessionEnded();
}

export async function endSession({ store }: Context, id: string): Promise<void> {
  await store.write((tx) => tx.deleteFrom('sessions').where('id', '=', id).execute());
}

/** The session's user as of now, or none when its sign-in is no longer valid. That ends the session, unless it is an outage. */
export async function subjectOfSession(context: Context, session: Session): Promise<Subject | undefined> {
  try {
    return await subjectOf(context, session.principal);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    if (!error.isOutage) await endSession(context, session.id);
    return undefined;
  }
}

export async function sweepSessions({ store, clock }: Context): Promise<void> {
  await sweep(store, 'back_channel_logouts', 'ends_at', clock());
  await sweep(store, 'sessions', 'ends_at', clock());
}
