/** Who gains and loses what when an app's settings change. It asks the pipeline itself, before and after. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import { sql } from 'kysely';
import { accountStatus } from '../accounts/users/status.js';
import { toUser, type User } from '../accounts/users/users.js';
import { catalogOf } from '../claims/catalog.js';
import { type Actor, requireSystemRole } from '../platform/runtime/actor.js';
import type { Context } from '../platform/settings/settings.js';
import { Refusal } from '../platform/util/refusal.js';
import { count } from '../platform/util/text.js';
import { NAME_ID } from '../tokens/uris.js';
import { checkSettings, type PartnerSettingsInput } from '../trust/partners/check-settings.js';
import { differences, requirePartner } from '../trust/partners/configure.js';
import { type App, toPartner } from '../trust/partners/partner.js';
import { assumedSubject, previewToken } from './preview.js';

/** Rules may ask a directory about each user, twice. */
const MAX_USERS = 200;
const NAMES_SHOWN = 3;
const LABELS_SHOWN = 12;

/** Settings that change neither who gets a token nor its claims. */
const WITHOUT_EFFECT = ['name', 'accessContact', 'sign', 'encryption', 'tokenMinutes', 'allowLegacyCrypto'];

export interface Impact {
  /** Sentences, as in `2 users lose access: clerk, registrar.` */
  losses: string[];
  gains: string[];
  /** That nobody could get in, or that the answer is incomplete. */
  warnings: string[];
  /** Says so when only some of the users were tried. */
  scope?: string;
}

/** What one user gets: nothing, or a name and the labels of some claims. */
type Outcome = { nameId: string; labels: Set<string> } | undefined;

interface Trial {
  username: string;
  before: Outcome;
  after: Outcome;
}

/** One of each combination of agency and privileges comes first, since those decide who gets in. */
async function sampleOfUsers({ store }: Context): Promise<User[]> {
  const sample = store.read
    .selectFrom('users')
    .selectAll()
    .where('status', '=', 'active')
    .orderBy(sql`row_number() over (partition by agency, privileges order by enabled_at desc, name_key)`)
    .orderBy('name_key')
    .limit(MAX_USERS + 1);
  return (await store.scan(sample)).map(toUser);
}

async function outcomeFor(context: Context, actor: Actor, user: User, app: App): Promise<Outcome> {
  try {
    const subject = await assumedSubject(context, user, app);
    const { nameId, claims } = await previewToken(context, subject, app, { address: actor.address });
    const catalog = await catalogOf(context.store);
    const labelOf = (type: string): string => (catalog.find(type)?.name === type ? catalog.labelOf(type) : type);
    const lasting = nameId.format === NAME_ID.transient ? '' : nameId.value;
    return { nameId: lasting, labels: new Set(claims.map(({ type }) => labelOf(type))) };
  } catch (error) {
    if (error instanceof Refusal && !error.isOutage) return undefined;
    throw error;
  }
}

/** What `from` has and `to` lacks. */
function lackedBy(from: Outcome, to: Outcome): string[] {
  if (!from) return [];
  if (!to) return ['access'];
  return [...from.labels].filter((label) => !to.labels.has(label));
}

function listed(items: readonly string[], limit: number): string {
  const more = items.length > limit ? ` and ${items.length - limit} more` : '';
  return items.slice(0, limit).join(', ') + more;
}

/** One sentence for all that the same users gain or lose. */
function sentences(verb: 'gain' | 'lose', changes: readonly [username: string, labels: string[]][]): string[] {
  const usersByLabel = new Map<string, string[]>();
  for (const [username, labels] of changes) {
    for (const label of labels) usersByLabel.set(label, [...(usersByLabel.get(label) ?? []), username]);
  }
  const groups = new Map<string, { users: string[]; labels: string[] }>();
  for (const [label, users] of usersByLabel) {
    const key = JSON.stringify(users);
    groups.set(key, { users, labels: [...(groups.get(key)?.labels ?? []), label] });
  }
  return [...groups.values()].map(({ users, labels }) => {
    const who = `${count(users.length, 'user')} ${users.length === 1 ? `${verb}s` : verb}`;
    return `${who} ${listed(labels, LABELS_SHOWN)}: ${listed(users, NAMES_SHOWN)}.`;
  });
}

function summarize(tried: readonly Trial[]): Impact {
  const lost = tried.map(({ username, before, after }): [string, string[]] => {
    const isRenamed = before && after && before.nameId !== '' && before.nameId !== after.nameId;
    return [username, [...lackedBy(before, after), ...(isRenamed ? ['the NameID that the app knows'] : [])]];
  });
  const gained = tried.map(({ username, before, after }): [string, string[]] => [username, lackedBy(after, before)]);
  const isClosed = tried.length > 0 && tried.every(({ after }) => !after);
  return {
    losses: sentences('lose', lost),
    gains: sentences('gain', gained),
    warnings: isClosed ? ['With these settings, nobody could get into this app.'] : [],
  };
}

/** The outcomes before and after, for one user at a time. */
async function* trials(
  context: Context,
  actor: Actor,
  users: readonly User[],
  before: App,
  after: App,
): AsyncGenerator<Trial> {
  for (const user of users.slice(0, MAX_USERS).filter((one) => accountStatus(context, one) === 'active')) {
    const outcomes = await Promise.all([before, after].map((app) => outcomeFor(context, actor, user, app)));
    yield { username: user.username, before: outcomes[0], after: outcomes[1] };
    await nextTurn();
  }
}

function unknownImpact(error: unknown): Impact {
  if (!(error instanceof Refusal)) throw error;
  return { losses: [], gains: [], warnings: [`The effect on users cannot be worked out now. ${error.message}`] };
}

/** Refuses settings that could not be saved. Privileges that a partner IdP sends at a sign-in are not foreseen. */
export async function impactOfSettings(
  context: Context,
  actor: Actor,
  entityId: string,
  input: PartnerSettingsInput<'app'>,
): Promise<Impact> {
  requireSystemRole(actor);
  const { read } = context.store;
  const current = await requirePartner(read, 'app', entityId);
  const settings = { ...current.settings, ...(await checkSettings(read, 'app', input)) };
  const changed = Object.keys(differences(current.settings, settings));
  if (changed.every((key) => WITHOUT_EFFECT.includes(key))) return summarize([]);

  const users = await sampleOfUsers(context);
  const tried: Trial[] = [];
  try {
    for await (const trial of trials(context, actor, users, current, toPartner({ ...current, settings }))) {
      tried.push(trial);
    }
  } catch (error) {
    return unknownImpact(error);
  }
  const scope = `This was tried on ${MAX_USERS} users, chosen from as many agencies and sets of privileges as possible.`;
  return { ...summarize(tried), scope: users.length > MAX_USERS ? scope : undefined };
}

/** For an app that was just added: says so if nobody can get in. */
export async function accessWarnings(context: Context, actor: Actor, entityId: string): Promise<string[]> {
  requireSystemRole(actor);
  const app = await requirePartner(context.store.read, 'app', entityId);
  const tried: Trial[] = [];
  try {
    for await (const trial of trials(context, actor, await sampleOfUsers(context), app, app)) {
      if (trial.after) return [];
      tried.push(trial);
    }
  } catch (error) {
    return unknownImpact(error).warnings;
  }
  return summarize(tried).warnings;
}
