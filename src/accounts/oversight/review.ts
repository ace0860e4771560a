/** The report of an access review (CJIS AC-2 j): who can get in, with what, who let them, and what deserves a second look. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import { catalogOf } from '../../claims/catalog.js';
import { withheldPrivileges } from '../../claims/ceiling.js';
import { type Actor, requireSees } from '../../platform/runtime/actor.js';
import type { Context } from '../../platform/settings/settings.js';
import { BATCH_SIZE, batches } from '../../platform/store/batches.js';
import { DAY, isoTime } from '../../platform/util/time.js';
import { requireAgency } from '../agencies/agencies.js';
import { type RoleGrant, loadGrants } from '../roles/roles.js';
import { credentialsOf } from '../users/credentials.js';
import { duplicateWarnings } from '../users/duplicates.js';
import { type Grantors, grantorsOf, noGrantors } from '../users/grantors.js';
import { type AccountStatus, accountStatus } from '../users/status.js';
import { countUsers } from '../users/user-filter.js';
import { isSensitiveAttribute, missingAttributes } from '../users/user-plan.js';
import { searchUsers } from '../users/user-search.js';
import { fullName } from '../users/users.js';
import { accessDigest, currentDecisions, type ReviewDecision } from './review-decisions.js';

/** One account, as its reviewer needs to see it. */
export interface ReviewEntry extends Grantors {
  user: string;
  name: string;
  standing: AccountStatus;
  canSignIn: boolean;
  role: RoleGrant['role'] | null;
  lastSignIn: string | null;
  endsAt: string | null;
  /** The credentials that are bound to it, besides a password. */
  factors: string[];
  privileges: string[];
  /** The e-mail address, and the attributes on which apps decide, each as `Label: value`. */
  sensitiveAttributes: string[];
  findings: string[];
  /** A disabled account needs none. */
  needsDecision: boolean;
  decision: ReviewDecision | null;
  /** Send it back with a decision to keep the account. */
  digest: string;
}

const QUIET_DAYS = 60;
const DECISION_TEXTS = { keep: 'Kept', remove: 'Removed' };

export function decisionText({ decision, needsDecision }: ReviewEntry): string {
  if (decision) return DECISION_TEXTS[decision.verdict];
  return needsDecision ? 'Not reviewed' : 'Disabled before';
}

export async function reviewAccess(
  context: Context,
  actor: Actor,
  agencyId: string,
  page: { limit: number; after?: string },
): Promise<{ entries: ReviewEntry[]; next: string | undefined }> {
  const { store, clock } = context;
  const { users, next } = await searchUsers(context, actor, { agency: agencyId }, page);
  const ids = users.map(({ id }) => id);
  const agency = await requireAgency(context, agencyId);
  const catalog = await catalogOf(store);
  const grants = await loadGrants(store.read);
  const credentials = await credentialsOf(context, users);
  const grantors = await grantorsOf(store.read, ids);
  const decisions = await currentDecisions(context, agency.id, ids);

  const entries = users.map((user): ReviewEntry => {
    const status = accountStatus(context, user);
    const isQuiet = status === 'active' && (user.lastSignIn ?? user.createdAt) < clock() - QUIET_DAYS * DAY;
    const missing = missingAttributes(catalog, user);
    const decision = decisions.get(user.id);
    const setUp = grantors.get(user.id) ?? noGrantors();
    return {
      user: user.username,
      name: fullName(user.attributes),
      standing: status,
      role: grants.get(user.id)?.role ?? null,
      lastSignIn: user.lastSignIn === null ? null : isoTime(user.lastSignIn),
      endsAt: user.endsAt === null ? null : isoTime(user.endsAt),
      ...credentials(user),
      privileges: user.privileges.map((name) => catalog.labelOf(name)).sort(),
      sensitiveAttributes: Object.entries(user.attributes)
        .filter(([name]) => isSensitiveAttribute(name))
        .map(([name, values]) => `${catalog.labelOf(name)}: ${values.join(', ').slice(0, 200)}`),
      ...setUp,
      findings: [
        ...(isQuiet ? [`Not used for ${QUIET_DAYS} days.`] : []),
        ...(status !== 'active' && grants.has(user.id) ? [`Is ${status}, and still has a role.`] : []),
        ...withheldPrivileges(catalog, agency, user.privileges).map(({ reason }) => reason),
        ...(missing.length > 0 ? [`Lacks ${missing.join(', ')}.`] : []),
        ...duplicateWarnings(catalog, user),
        ...setUp.handedOverBy.map((inviter) => `${inviter} was handed both the link and the code of its invitation.`),
        ...(decision?.by === user.username ? ['Reviewed by its own user.'] : []),
      ],
      needsDecision: user.status === 'active' && !decision,
      decision: decision ? { verdict: decision.verdict, by: decision.by, at: decision.at } : null,
      digest: accessDigest(user, grants.get(user.id)),
    };
  });
  return { entries, next };
}

export async function* reviewPages(context: Context, actor: Actor, agency: string): AsyncGenerator<ReviewEntry[]> {
  let after: string | undefined;
  do {
    const page = await reviewAccess(context, actor, agency, { limit: BATCH_SIZE, after });
    yield page.entries;
    await nextTurn();
    after = page.next;
  } while (after);
}

/** The whole report for an export, which is itself recorded. */
export async function* wholeReview(context: Context, actor: Actor, agencyId: string): AsyncGenerator<ReviewEntry[]> {
  const { id: agency } = await requireAgency(context, agencyId);
  requireSees(actor, agency);
  await context.audit.record({ type: 'review.exported', actor: actor.name, address: actor.address, agency });
  yield* reviewPages(context, actor, agency);
}

export interface ReviewProgress {
  kept: number;
  removed: number;
  undecided: number;
}

export async function reviewProgress(context: Context, actor: Actor, agencyId: string): Promise<ReviewProgress> {
  const { store } = context;
  const { id: agency } = await requireAgency(context, agencyId);
  const enabled = await countUsers(context, actor, { agency, state: 'enabled' });
  const decided = store.read.selectFrom('review_decisions').select('user_id').where('agency', '=', agency);
  const progress = { kept: 0, removed: 0, undecided: enabled };
  for await (const rows of batches(await store.scan(decided))) {
    const ids = rows.map(({ user_id }) => user_id);
    for (const { verdict, user } of (await currentDecisions(context, agency, ids)).values()) {
      progress[verdict === 'keep' ? 'kept' : 'removed'] += 1;
      if (user.status === 'active') progress.undecided -= 1;
    }
  }
  return progress;
}
