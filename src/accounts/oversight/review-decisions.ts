/** Keeping or removing each account, while an access review is under way. */
import { hash } from 'node:crypto';
import { type Actor, requireManages } from '../../platform/runtime/actor.js';
import { largeChange } from '../../platform/runtime/large-change.js';
import type { Context } from '../../platform/settings/settings.js';
import { Refusal } from '../../platform/util/refusal.js';
import { DAY, isoTime } from '../../platform/util/time.js';
import { requireAgency } from '../agencies/agencies.js';
import { type RoleGrant, loadGrants } from '../roles/roles.js';
import { planDisable } from '../users/user-admin.js';
import { isSensitiveAttribute, type UserPlan } from '../users/user-plan.js';
import { openEditor, writeUsers } from '../users/user-store.js';
import { toUser, unknownUser, type User, userByName } from '../users/users.js';

export type Verdict = 'keep' | 'remove';

interface DecisionRow {
  user_id: string;
  agency: string;
  decision: Verdict;
  access: string;
  reviewer: string;
  decided_at: number;
}

declare module '../../platform/store/tables.js' {
  interface Tables {
    review_decisions: DecisionRow;
  }
}

export interface ReviewDecision {
  verdict: Verdict;
  by: string;
  at: string;
}

/** So that a review that was abandoned does not count toward the next. */
const DECISION_LIFETIME = 90 * DAY;

/** Changes when the account's agency, role, privileges or sensitive attributes do. */
export function accessDigest(user: User, grant: RoleGrant | undefined): string {
  const sensitive = Object.entries(user.attributes).filter(([name]) => isSensitiveAttribute(name));
  const access = [user.agency, grant, user.privileges.toSorted(), sensitive.sort()];
  return hash('sha256', JSON.stringify(access), 'base64url').slice(0, 16);
}

/** The decisions on a batch of users that still hold, by user id. One lapses when the access that it was about changes. */
export async function currentDecisions(
  { store, clock }: Context,
  agency: string,
  userIds: readonly string[],
): Promise<Map<string, ReviewDecision & { user: User }>> {
  const grants = await loadGrants(store.read);
  const rows = await store.read
    .selectFrom('review_decisions as d')
    .innerJoin('users', 'users.id', 'd.user_id')
    .selectAll('users')
    .select(['decision', 'access', 'reviewer', 'decided_at', 'd.agency as decidedFor'])
    .where('d.user_id', 'in', ['', ...userIds])
    .where('decided_at', '>', clock() - DECISION_LIFETIME)
    .execute();

  const decisions = new Map<string, ReviewDecision & { user: User }>();
  for (const { decision: verdict, access, reviewer, decided_at, decidedFor, ...row } of rows) {
    const user = toUser(row);
    // Not in the query, where it would lead SQLite to read the whole agency for each batch.
    if (decidedFor !== agency || user.agency !== agency) continue;
    const holds = verdict === 'keep' ? access === accessDigest(user, grants.get(user.id)) : user.status === 'disabled';
    if (holds) decisions.set(user.id, { user, verdict, by: reviewer, at: isoTime(decided_at) });
  }
  return decisions;
}

/**
 * Records decisions, all or none. To remove someone's access disables the account at once.
 * `shown` is the `accessDigest` that the reviewer saw.
 */
export async function decideAccounts(
  context: Context,
  actor: Actor,
  agencyId: string,
  decisions: readonly { username: string; verdict: Verdict; shown?: string }[],
): Promise<void> {
  const { id: agency } = await requireAgency(context, agencyId);
  const isStop = decisions.some(({ verdict }) => verdict === 'remove');
  const event = { type: 'review.decided', agency, rows: decisions.length, isStop };
  await largeChange(context, actor, event, async (tx, record) => {
    requireManages(actor, agency);
    const editor = await openEditor(context, actor, tx);
    const removals = new Map<string, UserPlan>();
    for (const { username, verdict, shown } of decisions) {
      const user = await userByName(tx, username);
      if (user?.agency !== agency) throw unknownUser(username);
      const access = accessDigest(user, editor.grants.get(user.id));
      if (verdict === 'keep' && (shown ?? access) !== access) {
        throw new Refusal(
          'user.stale',
          `The access of ${user.username} has changed. Look at it again. Nothing was saved.`,
        );
      }
      if (verdict === 'remove') removals.set(user.id, planDisable(editor, user));
      const row = {
        user_id: user.id,
        agency,
        decision: verdict,
        access,
        reviewer: actor.name,
        decided_at: context.clock(),
      };
      await tx
        .insertInto('review_decisions')
        .values(row)
        .onConflict((conflict) => conflict.column('user_id').doUpdateSet(row))
        .execute();
      record({ user: user.username, details: { decision: verdict } });
    }
    await writeUsers(editor, tx, record, [...removals.values()]);
  });
}
