import { localActor } from '../../platform/runtime/actor.js';
import { change } from '../../platform/runtime/change.js';
import type { Job } from '../../platform/runtime/jobs.js';
import type { Context } from '../../platform/settings/settings.js';
import { batches } from '../../platform/store/batches.js';
import { HOUR } from '../../platform/util/time.js';
import { idleBefore, accountStatus } from './status.js';
import { planUser } from './user-plan.js';
import { openEditor, writeUsers } from './user-store.js';
import { toUser } from './users.js';

/** Disables the accounts that are idle or past their end date (CJIS AC-2(3)). They are refused from that instant anyway. */
export async function disableInactiveOrExpired(context: Context): Promise<void> {
  const actor = localActor('account review');
  const since = idleBefore(context);
  const lapsed = context.store.read
    .selectFrom('users')
    .select('id')
    .where('status', '=', 'active')
    .where((user) =>
      user.or([
        user('ends_at', '<=', context.clock()),
        user('enabled_at', '<=', since).and(user.fn.coalesce('last_sign_in', 'enabled_at'), '<=', since),
      ]),
    );
  for await (const ids of batches((await context.store.scan(lapsed)).map(({ id }) => id))) {
    await change(context, actor, { type: 'accounts.reviewed' }, async (tx, record) => {
      const editor = await openEditor(context, actor, tx);
      const users = (await tx.selectFrom('users').selectAll().where('id', 'in', ids).execute()).map(toUser);
      for (const reason of ['ended', 'idle']) {
        const due = users.filter((user) => accountStatus(context, user) === reason);
        const plans = due.map((user) => planUser(editor, user, { status: 'disabled' }));
        await writeUsers(editor, tx, (event) => record({ ...event, details: { reason } }), plans);
      }
    });
  }
}

export function accountJobs(context: Context): Job[] {
  return [{ name: 'disable lapsed accounts', every: HOUR, run: () => disableInactiveOrExpired(context) }];
}
