import type { Catalog } from '../../claims/catalog.js';
import type { ClaimDefinition } from '../../claims/definition.js';
import { CLAIM } from '../../claims/names.js';
import { memoize } from '../../platform/util/memoize.js';
import { Refusal } from '../../platform/util/refusal.js';
import { isoTime } from '../../platform/util/time.js';
import { GFIPM_USER } from '../../tokens/uris.js';
import { endDateOf, parseEndDate } from '../users/user-differences.js';
import type { UserInput } from '../users/user-plan.js';
import type { User, UserStatus } from '../users/users.js';
import { groupIdOf, type Provisioner } from './provisioner.js';
import { isResource, type ScimResource, URN, valuesAt } from './resource.js';

/** The attribute of a SCIM User that holds a claim. */
interface AttributeMapping {
  claim: string;
  parent?: string;
  name: string;
  multivalued?: boolean;
}

const FAX = `${GFIPM_USER}FaxNumber`;

export const STANDARD_MAPPINGS: AttributeMapping[] = [
  { claim: CLAIM.givenName, parent: 'name', name: 'givenName' },
  { claim: CLAIM.surName, parent: 'name', name: 'familyName' },
  { claim: CLAIM.fullName, parent: 'name', name: 'formatted' },
  { claim: `${GFIPM_USER}MiddleName`, parent: 'name', name: 'middleName' },
  { claim: `${GFIPM_USER}NamePrefixText`, parent: 'name', name: 'honorificPrefix' },
  { claim: `${GFIPM_USER}NameSuffixText`, parent: 'name', name: 'honorificSuffix' },
  { claim: `${GFIPM_USER}DisplayName`, name: 'displayName' },
  { claim: `${GFIPM_USER}EmployeePositionName`, name: 'title' },
  { claim: `${GFIPM_USER}EmployeeId`, parent: URN.enterprise, name: 'employeeNumber' },
  { claim: `${GFIPM_USER}EmployerSubUnitName`, parent: URN.enterprise, name: 'department' },
];

const MAPPED = new Set([CLAIM.email, CLAIM.telephone, FAX, ...STANDARD_MAPPINGS.map(({ claim }) => claim)]);

/** The attributes that SCIM's schemas lack. Affiant's extension has them under their short names. */
export function extensionClaims(catalog: Catalog): ClaimDefinition[] {
  return catalog.claims.filter(
    (claim) => claim.kind === 'user' && claim.name.startsWith(GFIPM_USER) && !MAPPED.has(claim.name),
  );
}

const mappingsOf = memoize((catalog: Catalog): AttributeMapping[] => [
  ...STANDARD_MAPPINGS,
  ...extensionClaims(catalog).map(({ name, shortName, multivalued }) => ({
    claim: name,
    parent: URN.affiant,
    name: shortName,
    multivalued,
  })),
]);

export function versionOf({ version }: User): string {
  return `W/"${version}"`;
}

export function toResource({ catalog, source, baseUrl }: Provisioner, user: User): ScimResource {
  const { id, attributes } = user;
  const typed = (claim: string, type: string): ScimResource[] =>
    (attributes[claim] ?? []).map((value) => ({ value, type, primary: type === 'work' }));
  const resource: ScimResource = {
    id,
    externalId: (user.source === source && user.externalId) || undefined,
    userName: user.username,
    active: user.status === 'active',
    emails: typed(CLAIM.email, 'work'),
    phoneNumbers: [...typed(CLAIM.telephone, 'work'), ...typed(CLAIM.mobile, 'mobile'), ...typed(FAX, 'fax')],
    groups: user.privileges.map((name) => ({ value: groupIdOf(name), display: catalog.labelOf(name) })),
    [URN.affiant]: { agency: user.agency, endDate: endDateOf(user) || undefined },
  };
  for (const { claim, parent, name, multivalued } of mappingsOf(catalog)) {
    const values = attributes[claim];
    if (!values) continue;
    if (parent) resource[parent] ??= {};
    const container = parent ? (resource[parent] as ScimResource) : resource;
    container[name] = multivalued ? values : values[0];
  }
  return {
    schemas: [URN.user, ...[URN.enterprise, URN.affiant].filter((urn) => urn in resource)],
    ...resource,
    meta: {
      resourceType: 'User',
      created: isoTime(user.createdAt),
      version: versionOf(user),
      location: `${baseUrl}/Users/${id}`,
    },
  };
}

export function textsAt(resource: unknown, ...keys: string[]): string[] {
  return valuesAt(
    resource,
    keys.map((key) => key.toLowerCase()),
  ).map((item) => {
    // Entra ID has been seen to wrap a plain value as [{"value": ...}].
    const value = isResource(item) ? item.value : item;
    if (typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean') return String(value);
    throw new Refusal('scim.invalid-value', `${keys.join('.')} must be text.`);
  });
}

export function textAt(resource: unknown, ...keys: string[]): string | undefined {
  const [text, another] = textsAt(resource, ...keys);
  if (another !== undefined) throw new Refusal('scim.invalid-value', `${keys.join('.')} takes only one value.`);
  return text;
}

/** Entra ID sends booleans as "True" and "False". */
function booleanAt(resource: unknown, key: string): boolean | undefined {
  const text = textAt(resource, key)?.toLowerCase();
  if (text !== undefined && text !== 'true' && text !== 'false') {
    throw new Refusal('scim.invalid-value', `${key} must be true or false.`);
  }
  return text === undefined ? undefined : text === 'true';
}

/** Whether a User reports that the person has left. */
export const isInactive = (resource: ScimResource): boolean => booleanAt(resource, 'active') === false;

const statusFor = (active: boolean): UserStatus => (active ? 'active' : 'disabled');

/** An account has one address and one number of each kind: the primary one, else the one for work, else the first. */
function chosen(items: unknown[]): unknown {
  return (
    items.findLast((one) => booleanAt(one, 'primary')) ??
    items.find((one) => textAt(one, 'type')?.toLowerCase() === 'work') ??
    items[0]
  );
}

export const CONTACT_LISTS = ['emails', 'phonenumbers'];

/** For each claim, the item of those lists that gives it. */
export function contactsOf(resource: ScimResource): Record<string, unknown> {
  const phones = valuesAt(resource, ['phonenumbers']);
  const ofType = (type: string): unknown[] => phones.filter((phone) => textAt(phone, 'type')?.toLowerCase() === type);
  const faxes = ofType('fax');
  return {
    [CLAIM.email]: chosen(valuesAt(resource, ['emails'])),
    [CLAIM.telephone]: chosen(phones.filter((phone) => !faxes.includes(phone))),
    [CLAIM.mobile]: chosen(ofType('mobile')),
    [FAX]: chosen(faxes),
  };
}

const keysOf = ({ parent, name }: AttributeMapping): string[] => (parent ? [parent, name] : [name]);

/** The keys, in lower case, of each attribute that the account holds, that cannot be written, or that is never kept. */
export const mappedPaths = memoize((catalog: Catalog): string[][] =>
  [
    ...['schemas', 'id', 'meta', 'externalId', 'userName', 'active', 'groups', 'password'].map((name) => [name]),
    [URN.enterprise, 'organization'],
    [URN.affiant, 'agency'],
    [URN.affiant, 'endDate'],
    ...mappingsOf(catalog).map(keysOf),
  ].map((keys) => keys.map((key) => key.toLowerCase())),
);

/** What a whole User says of the account. Its password and its groups are ignored. See also unmapped.ts. */
export function fromResource({ catalog }: Provisioner, resource: ScimResource): UserInput {
  const username = textAt(resource, 'userName');
  if (username === undefined) throw new Refusal('scim.invalid-value', 'A User needs a userName.');
  const active = booleanAt(resource, 'active');
  const mapped = mappingsOf(catalog).map((mapping) => [mapping.claim, textsAt(resource, ...keysOf(mapping))] as const);
  const contacts = Object.entries(contactsOf(resource)).map(
    ([claim, item]) => [claim, typeof item === 'string' ? [item] : textsAt(item, 'value')] as const,
  );
  return {
    username,
    agency: textAt(resource, URN.affiant, 'agency'),
    status: active === undefined ? undefined : statusFor(active),
    endsAt: parseEndDate(textAt(resource, URN.affiant, 'endDate') ?? ''),
    externalId: textAt(resource, 'externalId') ?? null,
    attributes: Object.fromEntries([...mapped, ...contacts]),
  };
}
