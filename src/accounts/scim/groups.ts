import type { ClaimDefinition } from '../../claims/definition.js';
import { Refusal } from '../../platform/util/refusal.js';
import { type Filter, matches } from './filter.js';
import { changeMembers, type Member, membersOf } from './members.js';
import { type Operation, readOperations } from './patch.js';
import { groupIdOf, type Provisioner } from './provisioner.js';
import { asksFor, listResponse, project, type Query } from './query.js';
import { readResource, type ScimResource, URN } from './resource.js';
import { textAt } from './user-mapping.js';

const MEMBERS = { keys: ['members'] };

/** Each privilege that one of the system's agencies may hold is a Group. */
function privilegesOf({ catalog, agencies }: Provisioner): ClaimDefinition[] {
  return catalog.privileges.filter(({ name }) => agencies.some(({ ceiling }) => ceiling.has(name)));
}

/** Also one that has left the ceilings. Its members must still be able to leave, or they would hold it again later. */
function requireGroup({ catalog }: Provisioner, id: string): ClaimDefinition {
  const privilege = catalog.privileges.find(({ name }) => groupIdOf(name) === id);
  if (privilege) return privilege;
  throw new Refusal('scim.not-found', 'There is no Group with this id.');
}

async function toResources(
  provisioner: Provisioner,
  privileges: ClaimDefinition[],
  withMembers: boolean,
): Promise<ScimResource[]> {
  const members = withMembers ? await membersOf(provisioner, privileges) : new Map<string, Member[]>();
  return privileges.map(({ name, label }) => ({
    schemas: [URN.group],
    id: groupIdOf(name),
    displayName: label,
    members: members.get(name),
    meta: { resourceType: 'Group', location: `${provisioner.baseUrl}/Groups/${groupIdOf(name)}` },
  }));
}

function mentionsMembers(filter: Filter): boolean {
  if ('filters' in filter) return filter.filters.some(mentionsMembers);
  return 'keys' in filter ? filter.keys[0] === 'members' : mentionsMembers(filter.filter);
}

export async function listGroups(provisioner: Provisioner, query: Query): Promise<ScimResource> {
  const { filter, startIndex, count } = query;
  let found = privilegesOf(provisioner);
  if (filter) {
    const groups = await toResources(provisioner, found, mentionsMembers(filter));
    const verdicts = groups.map(({ members, ...group }) => matches(filter, { ...readResource(group), members }));
    found = found.filter((_, index) => verdicts[index]);
  }
  const page = await toResources(
    provisioner,
    found.slice(startIndex - 1, startIndex - 1 + count),
    asksFor(query, 'members'),
  );
  return listResponse(
    page.map((group) => project(group, query)),
    found.length,
    startIndex,
  );
}

export async function getGroup(provisioner: Provisioner, { id }: { id: string }, query?: Query): Promise<ScimResource> {
  const [group = {}] = await toResources(
    provisioner,
    [requireGroup(provisioner, id)],
    !query || asksFor(query, 'members'),
  );
  return group;
}

function checkName({ catalog }: Provisioner, privilege: ClaimDefinition, name: string | undefined): void {
  if (name === undefined || catalog.find(name)?.name === privilege.name) return;
  throw new Refusal('scim.mutability', `The Group ${privilege.label} is a privilege, and cannot be renamed.`);
}

/** Clients create a group before they fill it. That joins them to the privilege of that name; it makes no new one. */
export async function createGroup(provisioner: Provisioner, body: unknown): Promise<ScimResource> {
  const group = readResource(body);
  const name = textAt(group, 'displayName') ?? '';
  const privilege = privilegesOf(provisioner).find((one) => one.name === provisioner.catalog.find(name)?.name);
  if (!privilege) {
    throw new Refusal(
      'scim.invalid-value',
      `"${name.slice(0, 200)}" is no privilege of this system's agencies. Use a displayName from /Groups.`,
    );
  }
  await changeMembers(provisioner, privilege, [{ op: 'add', path: MEMBERS, value: group.members }]);
  return getGroup(provisioner, { id: groupIdOf(privilege.name) });
}

export async function replaceGroup(
  provisioner: Provisioner,
  { id }: { id: string },
  body: unknown,
): Promise<ScimResource> {
  const privilege = requireGroup(provisioner, id);
  const group = readResource(body);
  checkName(provisioner, privilege, textAt(group, 'displayName'));
  await changeMembers(provisioner, privilege, [{ op: 'replace', path: MEMBERS, value: group.members }]);
  return getGroup(provisioner, { id });
}

/** Responds with 204 No Content, as Entra ID asks: a group can be very large. */
export async function patchGroup(provisioner: Provisioner, { id }: { id: string }, body: unknown): Promise<undefined> {
  const privilege = requireGroup(provisioner, id);
  const operations = readOperations(body);
  const at = (key: string): Operation[] => operations.filter(({ path }) => path.keys[0] === key);
  for (const { value } of at('displayname')) checkName(provisioner, privilege, textAt({ value }, 'value') ?? '');
  await changeMembers(provisioner, privilege, at('members'));
  return undefined;
}

/** The privilege stays, without its members. */
export async function removeGroup(provisioner: Provisioner, { id }: { id: string }): Promise<undefined> {
  await changeMembers(provisioner, requireGroup(provisioner, id), [{ op: 'remove', path: MEMBERS, value: undefined }]);
  return undefined;
}
