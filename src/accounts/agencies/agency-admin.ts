import { type Catalog, loadCatalog } from '../../claims/catalog.js';
import { type AttributeInput, checkLine, checkOri, mergeAttributes } from '../../claims/values.js';
import { type Actor, requireSystemRole } from '../../platform/runtime/actor.js';
import { change, type Recorder } from '../../platform/runtime/change.js';
import type { Context } from '../../platform/settings/settings.js';
import type { Reader, Writer } from '../../platform/store/tables.js';
import { Refusal } from '../../platform/util/refusal.js';
import { count } from '../../platform/util/text.js';
import { loadGrants } from '../roles/roles.js';
import { userAuthorities } from '../users/credentials.js';
import {
  attributeDifferences,
  differencesForAudit,
  differ,
  type Difference,
  privilegeDifferences,
} from '../users/user-differences.js';
import { type Agency, agencyIn, loadAgencies } from './agencies.js';

/** What is left out stays as it is. A new agency needs a name and an ORI. */
export interface AgencyInput {
  id: string;
  name?: string;
  ori?: string;
  /** The whole ceiling, in any spelling. */
  ceiling?: readonly string[];
  attributes?: AttributeInput;
  organizationUri?: string;
  totp?: boolean;
  passkeys?: boolean;
  syncedPasskeys?: boolean;
}

export interface AgencyPlan {
  before: Agency | undefined;
  after: Agency;
  differences: Difference[];
}

function checkId(input: string): string {
  const id = checkLine({ name: 'id', label: 'The id' }, input, 64);
  if (/^[A-Za-z0-9][\w.-]*$/.test(id)) return id;
  throw new Refusal('agency.id', `"${id}" cannot be an agency's id. Use letters, digits, dots and dashes, as in DMV.`, {
    field: 'id',
  });
}

function checkUri(input: string): string | null {
  if (input.trim() === '') return null;
  const uri = checkLine({ name: 'organizationUri', label: 'The organization URI' }, input, 1024);
  if (/^[a-z][\w+.-]*:\S+$/i.test(uri)) return uri;
  throw new Refusal('value.invalid', `"${uri}" is not a URI, such as urn:example:agency.`, {
    field: 'organizationUri',
  });
}

const yes = (isOn: boolean | undefined): string => (isOn ? 'yes' : '');

export function planAgency(catalog: Catalog, before: Agency | undefined, input: AgencyInput): AgencyPlan {
  const ori = { name: 'ori', label: 'The ORI' };
  const after: Agency = {
    id: before?.id ?? checkId(input.id),
    name: checkLine({ name: 'name', label: 'The name' }, input.name ?? before?.name ?? ''),
    ori: checkOri(ori, checkLine(ori, input.ori ?? before?.ori ?? '')),
    ceiling: new Set(catalog.privilegeNames(input.ceiling ?? [...(before?.ceiling ?? [])], 'ceiling')),
    attributes: mergeAttributes(catalog, 'agency', before?.attributes ?? {}, input.attributes ?? {}),
    organizationUri: checkUri(input.organizationUri ?? before?.organizationUri ?? ''),
    totp: input.totp ?? before?.totp ?? false,
    passkeys: input.passkeys ?? before?.passkeys ?? false,
    syncedPasskeys: input.syncedPasskeys ?? before?.syncedPasskeys ?? false,
  };
  const differences = [
    ...differ('name', 'Name', before?.name, after.name),
    ...differ('ori', 'ORI', before?.ori, after.ori),
    ...differ('organizationUri', 'Organization URI', before?.organizationUri, after.organizationUri),
    ...differ('totp', 'Authenticator apps', yes(before?.totp), yes(after.totp)),
    ...differ('passkeys', 'Passkeys', yes(before?.passkeys), yes(after.passkeys)),
    ...differ('syncedPasskeys', 'Synced passkeys', yes(before?.syncedPasskeys), yes(after.syncedPasskeys)),
    ...attributeDifferences(catalog, before?.attributes ?? {}, after.attributes),
    ...privilegeDifferences(catalog, [...(before?.ceiling ?? [])], [...after.ceiling]),
  ];
  return { before, after, differences };
}

export async function writeAgency(
  catalog: Catalog,
  tx: Writer,
  record: Recorder,
  { before, after, differences }: AgencyPlan,
): Promise<void> {
  if (differences.length === 0) return;
  const row = {
    name: after.name,
    ori: after.ori,
    ceiling: JSON.stringify([...after.ceiling]),
    attributes: JSON.stringify(after.attributes),
    organization_uri: after.organizationUri,
    totp: Number(after.totp),
    passkeys: Number(after.passkeys),
    synced_passkeys: Number(after.syncedPasskeys),
  };
  if (before) await tx.updateTable('agencies').set(row).where('id', '=', after.id).execute();
  else {
    await tx
      .insertInto('agencies')
      .values({ id: after.id, ...row })
      .execute();
  }
  record({
    type: before ? 'agency.changed' : 'agency.created',
    agency: after.id,
    details: differencesForAudit(catalog, differences),
  });
}

export function addAgency(context: Context, actor: Actor, input: AgencyInput): Promise<Agency> {
  return change(context, actor, { type: 'agency.created', agency: input.id }, async (tx, record) => {
    requireSystemRole(actor);
    const catalog = await loadCatalog(tx);
    const plan = planAgency(catalog, undefined, input);
    if ((await loadAgencies(tx)).has(plan.after.id.toLowerCase())) {
      throw new Refusal('agency.exists', `There is already an agency ${plan.after.id}. Choose another id.`, {
        field: 'id',
      });
    }
    await writeAgency(catalog, tx, record, plan);
    return plan.after;
  });
}

/** A change to an agency. Adding to and taking from its ceiling leaves what others changed meanwhile. */
export interface AgencyEdit extends AgencyInput {
  allow?: readonly string[];
  disallow?: readonly string[];
}

export function planEdit(
  catalog: Catalog,
  before: Agency,
  { allow = [], disallow = [], ...input }: AgencyEdit,
): AgencyPlan {
  const taken = catalog.privilegeNames(disallow, 'ceiling');
  const wanted = catalog.privilegeNames([...(input.ceiling ?? before.ceiling), ...allow], 'ceiling');
  return planAgency(catalog, before, { ...input, ceiling: wanted.filter((name) => !taken.includes(name)) });
}

/** Changes several agencies at once, as the matrix does. */
export function updateAgencies(context: Context, actor: Actor, edits: readonly AgencyEdit[]): Promise<AgencyPlan[]> {
  const agency = edits.length === 1 ? edits[0]?.id : undefined;
  return change(context, actor, { type: 'agency.changed', agency }, async (tx, record) => {
    requireSystemRole(actor);
    const [catalog, agencies] = [await loadCatalog(tx), await loadAgencies(tx)];
    const plans = edits.map((edit) => planEdit(catalog, agencyIn(agencies, edit.id), edit));
    for (const plan of plans) await writeAgency(catalog, tx, record, plan);
    return plans;
  });
}

/** What still refers to the agency, and would pass to a later one of the same id. */
async function useOf(context: Context, db: Reader, { id, name }: Agency): Promise<string | undefined> {
  const { users } = await db
    .selectFrom('users')
    .select((row) => row.fn.countAll<number>().as('users'))
    .where('agency', '=', id)
    .executeTakeFirstOrThrow();
  if (users > 0) return `${name} has ${count(users, 'user')}. Transfer or remove them first.`;

  const grants = [...(await loadGrants(db)).values()];
  if (grants.some(({ agencies }) => agencies !== 'all' && agencies.includes(id))) {
    return `${name} has an administrator or auditor. Change their role first.`;
  }

  const isNamedIn = (ids: readonly string[]): boolean => ids.some((one) => one.toLowerCase() === id.toLowerCase());
  if ((await userAuthorities(context)).some(({ agencies }) => isNamedIn(agencies))) {
    return `A certificate authority identifies the users of ${name}. Change that first.`;
  }
  const directory = context.settings.directories.find(({ agencies }) => isNamedIn(Object.keys(agencies)));
  if (directory) return `The directory ${directory.name} has the users of ${name}. Change that in affiant.yaml first.`;
  const partners = await db.selectFrom('partners').select(['kind', 'entity_id', 'settings']).execute();
  const naming = partners.filter(({ kind, settings }) => {
    const { agencies, allowedAgencies } = JSON.parse(settings) as Partial<Record<string, string[]>>;
    return (kind === 'app' ? allowedAgencies : agencies)?.includes(id);
  });
  const speakers = naming.filter(({ kind }) => kind !== 'app').map(({ entity_id }) => entity_id);
  if (speakers.length > 0) return `${speakers.join(', ')} may speak for ${name}. Change that first.`;
  const apps = naming.map(({ entity_id }) => entity_id);
  if (apps.length > 0) return `${name} is among those who may use ${apps.join(', ')}. Change that first.`;
  return undefined;
}

export function removeAgency(context: Context, actor: Actor, id: string): Promise<void> {
  return change(context, actor, { type: 'agency.removed', agency: id }, async (tx, record) => {
    requireSystemRole(actor);
    const agency = agencyIn(await loadAgencies(tx), id);
    const use = await useOf(context, tx, agency);
    if (use) throw new Refusal('agency.in-use', use);
    await tx.deleteFrom('agencies').where('id', '=', agency.id).execute();
    record({ agency: agency.id });
  });
}
