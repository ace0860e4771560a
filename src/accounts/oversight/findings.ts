/** What `doctor` and the overview say about accounts. */
import { catalogOf } from '../../claims/catalog.js';
import type { HealthFinding } from '../../platform/runtime/finding.js';
import type { Context } from '../../platform/settings/settings.js';
import { DAY, isoDate } from '../../platform/util/time.js';
import { usableSystemAdministrators } from '../roles/roles.js';
import { credentialsOf } from '../users/credentials.js';
import { duplicateWarnings, usersWithDuplicates } from '../users/duplicates.js';
import { idleAt } from '../users/status.js';
import { endDateOf } from '../users/user-differences.js';
import type { User } from '../users/users.js';

const NOTICE = 30 * DAY;
const MAX_LISTED = 100;

const warning = (text: string, remedy: string): HealthFinding => ({ severity: 'warning', text, remedy });

/** Why this administrator will soon be unable to sign in, if so. */
async function comingLoss(context: Context, user: User): Promise<HealthFinding | undefined> {
  const { username, endsAt } = user;
  const now = context.clock();
  const canSignInAt = async (instant: number): Promise<boolean> =>
    (await credentialsOf(context, [user], { instant }))(user).canSignIn;
  const issue = `Run "affiant certs issue ${username}".`;
  const subject = `The system administrator ${username}`;

  if (!(await canSignInAt(now))) {
    return warning(`${subject} has no credentials with which to sign in.`, `${issue} They need a password too.`);
  }
  if (!(await canSignInAt(now + NOTICE))) {
    return warning(`${subject} cannot sign in once their certificate expires, within 30 days.`, issue);
  }
  if (endsAt !== null && endsAt <= now + NOTICE) {
    return warning(`${subject} has an account that ends on ${endDateOf(user)}.`, 'Appoint another, or move the date.');
  }
  // With a short idle period, a month's notice would never go away.
  const idleNotice = Math.min(NOTICE, (context.settings.accounts.idleDays * DAY) / 3);
  if (idleAt(context, user) > now + idleNotice) return undefined;
  const text = `${subject} will be disabled as idle on ${isoDate(idleAt(context, user))}.`;
  return warning(text, `Sign in as ${username} before then, or appoint another.`);
}

/** Warns when every system administrator is about to lose the console. One who is not makes all well. */
export async function administratorFindings(context: Context): Promise<HealthFinding[]> {
  const administrators = await usableSystemAdministrators(context, context.store.read);
  if (administrators.length === 0) {
    const remedy = 'Run "affiant admins add USER", or "affiant users enable USER" for one who has the role.';
    return [warning('No system administrator has a working account.', remedy)];
  }
  const losses: HealthFinding[] = [];
  for (const user of administrators) {
    const loss = await comingLoss(context, user);
    if (!loss) return [];
    losses.push(loss);
  }
  return losses;
}

/** Accounts whose e-mail address or other identifier is another account's. */
export async function identifierFindings({ store }: Context): Promise<HealthFinding[]> {
  const catalog = await catalogOf(store);
  const users = await usersWithDuplicates(store, MAX_LISTED + 1);
  const findings = users.flatMap((user) =>
    duplicateWarnings(catalog, user).map((text) => warning(text, `Give ${user.username} one of their own.`)),
  );
  if (findings.length <= MAX_LISTED) return findings;
  return [
    ...findings.slice(0, MAX_LISTED),
    warning('More identifiers are shared.', 'Correct those above, then look again.'),
  ];
}
