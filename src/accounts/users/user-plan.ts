import type { Catalog } from '../../claims/catalog.js';
import { withheldPrivileges } from '../../claims/ceiling.js';
import { CLAIM } from '../../claims/names.js';
import { type AttributeInput, type Attributes, checkLine, mergeAttributes } from '../../claims/values.js';
import { type Actor, requireManages } from '../../platform/runtime/actor.js';
import type { Context } from '../../platform/settings/settings.js';
import { newId } from '../../platform/util/random.js';
import { Refusal } from '../../platform/util/refusal.js';
import { type Agencies, type Agency, agencyIn } from '../agencies/agencies.js';
import { type RoleGrant, outranked, outranks } from '../roles/roles.js';
import type { Holder } from './identifiers.js';
import { accountStatus } from './status.js';
import { type Difference, userDifferences } from './user-differences.js';
import { type Duplicates, LOCAL, nameKey, type User, type UserStatus } from './users.js';

/** What is left out stays as it is. A new user needs a name and an agency. */
export interface UserInput {
  username?: string;
  agency?: string;
  attributes?: AttributeInput;
  /** The whole list, in any spelling. */
  privileges?: readonly string[];
  /** Leaves out the privileges that the ceiling withholds, where otherwise they are refused. */
  trimToCeiling?: boolean;
  status?: UserStatus;
  /** The status is what another product's export says, and not the actor's own decision. */
  isFromExport?: boolean;
  endsAt?: number | null;
  source?: string;
  externalId?: string | null;
}

/** A checked change to one user. Without differences there is nothing to write. */
export interface UserPlan {
  before: User | undefined;
  after: User;
  differences: Difference[];
}

/** Who is editing users, and what the checks need to know. */
export interface Editor {
  context: Context;
  actor: Actor;
  catalog: Catalog;
  agencies: Agencies;
  grants: ReadonlyMap<string, RoleGrant>;
  /** The attributes by which a certificate finds its account, in any spelling. */
  matchedAttributes: readonly string[];
  /** The identifiers that earlier plans of this editor take, which a preview has not stored. */
  claimedIdentifiers: { get(key: string): Holder | undefined; set(key: string, holder: Holder): void };
}

function checkUsername(input: string): string {
  const username = checkLine({ name: 'username', label: 'The user name' }, input, 128);
  // It becomes part of a FederationId and of file names, so it holds no colon and no slash.
  if (/^[\p{L}\p{N}_][\p{L}\p{M}\p{N} ._@'+$#-]*$/u.test(username) && !/[\t\n]/.test(input.trim())) return username;
  const rule = "It starts with a letter or digit, and is one line of those, spaces and . _ - @ ' + $ #.";
  throw new Refusal('user.name', `"${username}" cannot be a user name. ${rule}`, { field: 'username' });
}

function checkPrivileges({ catalog }: Editor, agency: Agency, before: User | undefined, input: UserInput): string[] {
  const wanted = catalog.privilegeNames(input.privileges ?? before?.privileges ?? [], 'privileges');
  const withheld = withheldPrivileges(catalog, agency, wanted);
  if (withheld.length === 0) return wanted;
  // What a lowered ceiling already withholds may stay. It is no new grant, and no token includes it.
  const dormant = before?.agency === agency.id ? withheldPrivileges(catalog, agency, before.privileges) : [];
  const refused = withheld.filter(({ claim }) => !dormant.some((old) => old.claim.type === claim.type));
  if (refused[0] && input.privileges && !input.trimToCeiling) {
    throw new Refusal(refused[0].code, refused.map(({ reason }) => reason).join(' '), { field: 'privileges' });
  }
  return wanted.filter((name) => !refused.some(({ claim }) => claim.type === name));
}

/** Attributes from which relying parties decide on access, as from privileges. Some limit it, so clearing one counts too. */
const ACCESS_ATTRIBUTES = /ORI$|Clearance|Citizenship|ElectronicIdentity/;

export function isSensitiveAttribute(name: string): boolean {
  return name === CLAIM.email || ACCESS_ATTRIBUTES.test(name);
}

/** Whether the plan grants a privilege, or changes something by which apps know the user or decide on access. */
export function planGrantsAccess({ before, after, differences }: UserPlan): boolean {
  const isSensitive = (field: string): boolean =>
    field === 'agency' || field === 'username' || isSensitiveAttribute(field);
  const isGranted = (name: string): boolean => !before?.privileges.includes(name);
  return after.privileges.some(isGranted) || differences.some(({ field }) => isSensitive(field));
}

const enables = (before: User, after: User): boolean => before.status === 'disabled' && after.status === 'active';

/** The same, or whether it enables the account or lets it work for longer. */
export function widensAccess(before: User, plan: UserPlan): boolean {
  const endsLater = (plan.after.endsAt ?? Infinity) > (before.endsAt ?? Infinity);
  return planGrantsAccess(plan) || endsLater || enables(before, plan.after);
}

function deciderOf({ automated }: Actor, { isFromExport }: UserInput): NonNullable<User['disabledBy']> {
  if (automated) return 'source';
  return isFromExport ? 'export' : 'administrator';
}

/** Only an administrator enables an account that somebody else disabled. The rest of anyone's change applies. */
function nextStatus(actor: Actor, before: User | undefined, input: UserInput): Pick<User, 'status' | 'disabledBy'> {
  const { status = 'active', disabledBy = null } = before ?? {};
  if (input.status === undefined || input.status === status) return { status, disabledBy };
  const decider = deciderOf(actor, input);
  if (input.status === 'disabled') return { status: 'disabled', disabledBy: decider };
  const mayEnable = decider === 'administrator' || decider === disabledBy;
  return mayEnable ? { status: 'active', disabledBy: null } : { status, disabledBy };
}

/** Those whose value stays. `findConflicts` judges a new value. */
function remainingDuplicates(before: User | undefined, attributes: Attributes): Duplicates {
  const keyOf = (values: readonly string[] = []): string => nameKey(values.join());
  const stays = (name: string): boolean => keyOf(before?.attributes[name]) === keyOf(attributes[name]);
  return Object.fromEntries(Object.entries(before?.duplicates ?? {}).filter(([name]) => stays(name)));
}

/** Changing one of these could hand the account to someone else (account takeover). */
const TAKEOVER_FIELDS = ['username', 'agency', 'source', 'externalId', 'endDate', CLAIM.email];

function mayEdit(
  { actor, grants, catalog, matchedAttributes }: Editor,
  before: User,
  { after, differences }: UserPlan,
): boolean {
  if (!outranks(grants.get(before.id), actor)) return true;
  // A provisioning system still keeps an administrator's details and privileges, and can disable them.
  const guarded = [...TAKEOVER_FIELDS, ...matchedAttributes.map((name) => catalog.find(name)?.name)];
  return (
    actor.userId === undefined && !enables(before, after) && !differences.some(({ field }) => guarded.includes(field))
  );
}

/** As `requireControls`, from what the editor has read. */
export function requireRank({ actor, grants }: Editor, user: User): void {
  requireManages(actor, user.agency);
  if (outranks(grants.get(user.id), actor)) throw outranked(user);
}

/** The one check of every change to a user, whoever makes it. It writes nothing. */
export function planUser(editor: Editor, before: User | undefined, input: UserInput): UserPlan {
  const { context, actor, catalog } = editor;
  if (before) requireManages(actor, before.agency);
  const username = checkUsername(input.username ?? before?.username ?? '');
  const agencyId = checkLine({ name: 'agency', label: 'The agency' }, input.agency ?? before?.agency ?? '');
  const agency = agencyIn(editor.agencies, agencyId);
  requireManages(actor, agency.id);

  const now = context.clock();
  const externalId = input.externalId === undefined ? (before?.externalId ?? null) : input.externalId;
  const attributes = mergeAttributes(catalog, 'user', before?.attributes ?? {}, input.attributes ?? {});
  const after: User = {
    id: before?.id ?? newId(),
    // Another letter case is the same name, and must not change the FederationId.
    username: before && nameKey(before.username) === nameKey(username) ? before.username : username,
    agency: agency.id,
    attributes,
    duplicates: remainingDuplicates(before, attributes),
    privileges: checkPrivileges(editor, agency, before, input),
    ...nextStatus(actor, before, input),
    endsAt: input.endsAt === undefined ? (before?.endsAt ?? null) : input.endsAt,
    source: input.source ?? before?.source ?? LOCAL,
    externalId: externalId && checkLine({ name: 'externalId', label: 'The external id' }, externalId, 512),
    version: (before?.version ?? 0) + 1,
    sessionEpoch: before?.sessionEpoch ?? 0,
    createdAt: before?.createdAt ?? now,
    enabledAt: before?.enabledAt ?? now,
    lastSignIn: before?.lastSignIn ?? null,
    lockedAt: before?.lockedAt ?? null,
  };
  const plan = { before, after, differences: userDifferences(catalog, before, after) };
  if (!before) return plan;
  if (plan.differences.length === 0) return { ...plan, after: before };

  if (actor.userId === before.id && widensAccess(before, plan)) {
    const message = 'Nobody widens their own access, or changes what apps know them by. Ask another administrator.';
    throw new Refusal('access.self', message);
  }
  if (!mayEdit(editor, before, plan)) {
    // When it reports that someone has left, that much must go through, whatever else it wanted.
    if (actor.userId === undefined && after.status === 'disabled') {
      return planUser(editor, before, { status: 'disabled' });
    }
    throw outranked(before);
  }
  if (enables(before, after)) after.enabledAt = now;
  // Sessions that a disabling or an end date has stopped must not come back with the account.
  const stopped = after.status === 'disabled' || accountStatus(context, before) === 'ended';
  if (stopped || before.agency !== after.agency || before.source !== after.source) after.sessionEpoch += 1;
  return plan;
}

/** The labels of the CISS minimum attributes that the user lacks. */
export function missingAttributes(catalog: Catalog, user: User): string[] {
  return catalog.mandatory
    .filter(({ name, kind }) => kind === 'user' && !user.attributes[name])
    .map(({ label }) => label);
}
