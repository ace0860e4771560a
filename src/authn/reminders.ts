/** Mail about a certificate, a password or an account that is about to end. */
import { type Notice, queueNotices, timeInWords } from '../accounts/notices/outbox.js';
import { isKeptByDirectory, toUser, type User } from '../accounts/users/users.js';
import type { Job } from '../platform/runtime/jobs.js';
import type { Context } from '../platform/settings/settings.js';
import { batches } from '../platform/store/batches.js';
import { DAY, HOUR } from '../platform/util/time.js';
import { RENEWAL_PERIOD } from './certificate/renewal.js';

/** A reminder goes out when this much time is left, and again at each shorter span. */
const SPANS = [7 * DAY, RENEWAL_PERIOD];

interface Ending {
  user: User;
  /** Tells this ending from the user's others. */
  key: string;
  at: number;
  subject: string;
  advice: string;
}

/** Not those whose user has a later certificate that is in use, or that an administrator gave them. */
async function certificates({ store, settings }: Context, from: number, to: number): Promise<Ending[]> {
  const query = store.read
    .selectFrom('user_certificates as bound')
    .innerJoin('users', 'users.id', 'bound.user_id')
    .selectAll('users')
    .select(['bound.fingerprint', 'bound.not_after', 'bound.binding'])
    .where('bound.state', '=', 'bound')
    .where((row) => row.between('bound.not_after', from, to))
    .where((row) => {
      const later = row
        .selectFrom('user_certificates as later')
        .select('later.fingerprint')
        .whereRef('later.user_id', '=', 'bound.user_id')
        .whereRef('later.not_after', '>', 'bound.not_after')
        .where('later.state', '=', 'bound')
        .where('later.fingerprint', 'not in', row.selectFrom('certificate_renewals').select('successor'));
      return row.not(row.exists(later));
    });
  const rows = await store.scan(query);
  const renew = `Renew it before then at ${settings.url}/account/certificates`;
  return rows.map((row) => ({
    user: toUser(row),
    key: row.fingerprint,
    at: row.not_after,
    subject: 'Your certificate expires',
    advice: row.binding === 'issued' ? renew : 'Ask your agency for a new card or certificate before then.',
  }));
}

async function passwords({ store, settings }: Context, from: number, to: number): Promise<Ending[]> {
  const maxAge = settings.passwords.maxAgeDays * DAY;
  // A password that lasts only a few weeks must not be announced as ending on the day that it is set.
  const latest = Math.min(to - maxAge, from - maxAge / 2);
  const query = store.read
    .selectFrom('passwords')
    .innerJoin('users', 'users.id', 'passwords.user_id')
    .selectAll('users')
    .select('set_at')
    .where('temporary', '=', 0)
    .where((row) => row.between('set_at', from - maxAge, Math.floor(latest)));
  const rows = await store.scan(query);
  const advice = `Change it at ${settings.url}/account/password or, after that day, when you next sign in.`;
  return rows
    .map((row) => ({
      user: toUser(row),
      key: 'password',
      at: row.set_at + maxAge,
      subject: 'Your password expires',
      advice,
    }))
    .filter(({ user }) => !isKeptByDirectory(user));
}

async function accounts({ store }: Context, from: number, to: number): Promise<Ending[]> {
  const query = store.read
    .selectFrom('users')
    .selectAll()
    .where((row) => row.between('ends_at', from, to))
    .$narrowType<{ ends_at: number }>();
  const rows = await store.scan(query);
  const advice = "If you will need it for longer, ask your agency's administrator to move its end date.";
  return rows.map((row) => ({
    user: toUser(row),
    key: 'account',
    at: row.ends_at,
    subject: 'Your account ends',
    advice,
  }));
}

function noticeOf(context: Context, now: number, { user, key, at, subject, advice }: Ending): Notice {
  const span = SPANS.find((one) => at - now <= one);
  const paragraphs = [
    `${subject} on ${timeInWords(context, at)}. This concerns the account ${user.username} at ${context.settings.site.name}.`,
    advice,
  ];
  const id = ['reminder', user.id, key, at, span].join(' ');
  return { user, id, subject: `${subject} soon`, paragraphs, expiresAt: at };
}

/** It can run any number of times, on any node: the outbox drops a reminder that it has had before. */
export async function queueReminders(context: Context): Promise<void> {
  if (!context.settings.mail) return;
  const now = context.clock();
  for (const find of [certificates, passwords, accounts]) {
    const endings = (await find(context, now, now + RENEWAL_PERIOD)).filter(({ user }) => user.status === 'active');
    for await (const batch of batches(endings)) {
      const notices = batch.map((ending) => noticeOf(context, now, ending));
      await context.store.write((tx) => queueNotices(context, tx, notices));
    }
  }
}

export function reminderJob(context: Context): Job {
  return { name: 'queue reminders', every: HOUR, run: () => queueReminders(context) };
}
