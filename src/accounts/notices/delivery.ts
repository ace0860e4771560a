/** Sends what the outbox holds. Any node may do so, since each message is claimed before it is sent. */
import { once } from 'node:events';
import type { HealthFinding } from '../../platform/runtime/finding.js';
import type { Job } from '../../platform/runtime/jobs.js';
import type { Context } from '../../platform/settings/settings.js';
import { sweep } from '../../platform/store/sweep.js';
import { codeOf, Refusal } from '../../platform/util/refusal.js';
import { count } from '../../platform/util/text.js';
import { HOUR, MINUTE, SECOND } from '../../platform/util/time.js';
import { userById } from '../users/users.js';
import { mailboxOf, sendMail } from './mail.js';
import { openMessage, type OutboxRow } from './outbox.js';

/** Longer than one attempt can take, so that no other node begins a second meanwhile. */
const FIRST_RETRY = 2 * MINUTE;
const LONGEST_RETRY = HOUR;
/** nodemailer's codes for a server that works, but refuses this recipient or message. */
const REFUSED_MESSAGE = ['EENVELOPE', 'EMESSAGE'];

function nextDue({ store, clock }: Context, onlyInvitations: boolean): Promise<OutboxRow | undefined> {
  return store.read
    .selectFrom('outbox')
    .selectAll()
    .where('message', 'is not', null)
    .where('due_at', '<=', clock())
    .where('expires_at', '>', clock())
    .$if(onlyInvitations, (query) => query.where('invitation', 'is not', null))
    .orderBy('due_at')
    .limit(1)
    .executeTakeFirst();
}

/** Compare-and-set: true for one node only. It schedules the retry first, with exponential backoff. */
async function claim({ store, clock }: Context, { id, attempts }: OutboxRow): Promise<boolean> {
  const due_at = clock() + Math.min(FIRST_RETRY * 2 ** attempts, LONGEST_RETRY);
  const { numUpdatedRows } = await store.write((tx) =>
    tx
      .updateTable('outbox')
      .set({ attempts: attempts + 1, due_at })
      .where((row) => row.and({ id, attempts }))
      .executeTakeFirstOrThrow(),
  );
  return numUpdatedRows > 0n;
}

async function send(context: Context, row: OutboxRow): Promise<void> {
  const user = await userById(context.store.read, row.user_id);
  if (user && mailboxOf(context, user) !== undefined) {
    const { subject, paragraphs } = openMessage(context, row);
    await sendMail(context, user, subject, `${paragraphs.join('\n\n')}\n`);
  }
  await context.store.write((tx) => tx.updateTable('outbox').set({ message: null }).where('id', '=', row.id).execute());
}

/** Sends the mail that is due, and stops early if the mail server is down. False if any could not be sent. */
export async function deliverOutbox(
  context: Context,
  { signal, onlyInvitations = false }: { signal?: AbortSignal; onlyInvitations?: boolean } = {},
): Promise<boolean> {
  let sentAll = true;
  while (context.settings.mail && !signal?.aborted) {
    const row = await nextDue(context, onlyInvitations);
    if (!row) break;
    try {
      if (await claim(context, row)) await send(context, row);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      sentAll = false;
      if (!REFUSED_MESSAGE.includes(codeOf(error.cause) ?? '')) break;
    }
  }
  return sentAll;
}

/** A server that is stopping does not wait for a mail server that hangs. */
async function deliverUntilStopped(context: Context, signal: AbortSignal): Promise<void> {
  const finished = new AbortController();
  try {
    await Promise.race([deliverOutbox(context, { signal }), once(signal, 'abort', { signal: finished.signal })]);
  } finally {
    finished.abort();
  }
}

export async function outboxFindings({ store, clock }: Context): Promise<HealthFinding[]> {
  const { waiting } = await store.read
    .selectFrom('outbox')
    .select((row) => row.fn.countAll<number>().as('waiting'))
    .where('message', 'is not', null)
    .where('attempts', '>', 1)
    .where('expires_at', '>', clock())
    .executeTakeFirstOrThrow();
  if (waiting === 0) return [];
  const text = `${count(waiting, 'e-mail')} could not be sent, and will be tried again.`;
  return [{ severity: 'warning', text, remedy: 'Check the mail settings. The log gives the reason.' }];
}

export function outboxJobs(context: Context): Job[] {
  return [
    { name: 'send mail', every: 5 * SECOND, onEveryNode: true, run: (signal) => deliverUntilStopped(context, signal) },
    { name: 'sweep the outbox', every: HOUR, run: () => sweep(context.store, 'outbox', 'expires_at', context.clock()) },
  ];
}
