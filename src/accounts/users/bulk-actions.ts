import { batches } from '../../platform/store/batches.js';
import type { BulkAction } from './bulk.js';
import { liftLocks, planDisable, planEnable } from './user-admin.js';
import { describeDifference } from './user-differences.js';
import { planUser, requireRank, type UserPlan } from './user-plan.js';
import { writeUsers } from './user-store.js';
import { keeperOf } from './users.js';

/** Whoever keeps an account goes on deciding its agency and its privileges. Only a disabling is beyond them. */
function keeperWarnings({ before, after }: UserPlan): string[] {
  const keeper = keeperOf(after);
  const isKeepersToDecide = before?.agency !== after.agency || before.privileges.join() !== after.privileges.join();
  return keeper && isKeepersToDecide ? [`${keeper} keeps this account, and may undo this`] : [];
}

/** An action that is an edit of each user, under the checks of every edit. */
function edit(type: string, plan: BulkAction['plan']): BulkAction {
  return {
    type,
    plan,
    describe: (plan, { grants }) => {
      const { before, after, differences } = plan;
      const losesRole = grants.has(after.id) && before?.agency !== after.agency;
      return [
        ...differences.map(describeDifference),
        ...(losesRole ? ['Their role in the console ends'] : []),
        ...keeperWarnings(plan),
      ];
    },
    write: writeUsers,
  };
}

export const disableUsers: BulkAction = { ...edit('user.disabled', planDisable), isStop: true };

export const enableUsers = edit('user.enabled', planEnable);

export const unlockUsers: BulkAction = {
  type: 'user.unlocked',
  plan(editor, user) {
    requireRank(editor, user);
    return { before: user, after: user, differences: [] };
  },
  describe: ({ after }) => [after.lockedAt === null ? 'Not locked; failed attempts are forgotten' : 'Unlocked'],
  async write({ context }, tx, record, plans) {
    for await (const users of batches(plans.map(({ after }) => after))) {
      await liftLocks(context, tx, users);
      for (const { username, agency } of users) record({ user: username, agency });
    }
  },
};

export function grantToUsers(privileges: readonly string[]): BulkAction {
  return edit('user.changed', (editor, user) =>
    planUser(editor, user, { privileges: [...user.privileges, ...privileges] }),
  );
}

/** A privilege that requires one of these goes too. */
export function revokeFromUsers(privileges: readonly string[]): BulkAction {
  const revoke = edit('user.changed', (editor, user) => {
    const revoked = editor.catalog.privilegeNames(privileges);
    const kept = user.privileges.filter((name) => !revoked.includes(name));
    return planUser(editor, user, { privileges: kept, trimToCeiling: true });
  });
  return { ...revoke, isStop: true };
}

export function transferUsers(agency: string): BulkAction {
  return edit('user.transferred', (editor, user) => planUser(editor, user, { agency }));
}

export function setEndOfUsers(endsAt: number | null): BulkAction {
  return edit('user.changed', (editor, user) => planUser(editor, user, { endsAt }));
}
