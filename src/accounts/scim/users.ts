import { orRefusal } from '../../claims/values.js';
import { sees } from '../../platform/runtime/actor.js';
import { change, type Recorder } from '../../platform/runtime/change.js';
import type { Reader, Writer } from '../../platform/store/tables.js';
import { Refusal } from '../../platform/util/refusal.js';
import { deleteUser } from '../users/user-admin.js';
import { endDateOf, parseEndDate } from '../users/user-differences.js';
import { saveUser } from '../users/user-store.js';
import { toUser, type User, userByExternalId, userById, userByName } from '../users/users.js';
import { type Filter, matches, pinnedValues } from './filter.js';
import { applyOperation, readOperations } from './patch.js';
import { type Provisioner, provisions, scanUserPages, visibleUsers } from './provisioner.js';
import { listResponse, project, type Query } from './query.js';
import { lowerKeys, readResource, type ScimResource, URN } from './resource.js';
import { loadUnmapped, saveUnmapped, storable, unmappedIn, withoutStoredContacts, withUnmapped } from './unmapped.js';
import { fromResource, isInactive, textAt, toResource, versionOf } from './user-mapping.js';

/** One user, and the `If-Match` that came with the request. */
export interface ScimTarget {
  id: string;
  ifMatch?: string;
}

/** Another agency's user is not found, so that its ids cannot be probed. */
async function requireVisible({ actor }: Provisioner, db: Reader, id: string): Promise<User> {
  const user = await userById(db, id);
  if (user && sees(actor, user.agency)) return user;
  throw new Refusal('scim.not-found', 'There is no User with this id.');
}

async function resourcesOf(provisioner: Provisioner, users: readonly User[]): Promise<ScimResource[]> {
  const unmappedOf = await loadUnmapped(provisioner, provisioner.context.store.read, users);
  return users.map((user) => withUnmapped(toResource(provisioner, user), unmappedOf(user)));
}

/** The users that a filter can match: by an index where it names them, else all. */
async function* candidates(provisioner: Provisioner, filter: Filter): AsyncGenerator<User[]> {
  const { context, actor, source } = provisioner;
  const { read } = context.store;
  const indexes = {
    id: (id: string) => userById(read, id),
    username: (name: string) => userByName(read, name),
    externalid: (id: string) => userByExternalId(read, source, id.replaceAll('\0', '\uFFFD')),
  };
  for (const [key, find] of Object.entries(indexes)) {
    const values = pinnedValues(filter, key);
    if (!values) continue;
    const found = (await Promise.all(values.map(find))).flatMap((user) =>
      user && sees(actor, user.agency) ? user : [],
    );
    yield [...new Map(found.map((user) => [user.id, user])).values()];
    return;
  }
  yield* scanUserPages(provisioner);
}

export async function listUsers(provisioner: Provisioner, query: Query): Promise<ScimResource> {
  const { filter, startIndex, count } = query;
  let page: ScimResource[] = [];
  let total = 0;
  if (filter) {
    for await (const users of candidates(provisioner, filter)) {
      for (const resource of await resourcesOf(provisioner, users)) {
        if (!matches(filter, lowerKeys(resource))) continue;
        total += 1;
        if (total >= startIndex && page.length < count) page.push(resource);
      }
    }
  } else {
    const { store } = provisioner.context;
    const all = visibleUsers(provisioner, store.read);
    const [counted] = await store.scan(all.clearSelect().select((row) => row.fn.countAll<number>().as('total')));
    total = counted?.total ?? 0;
    const inOrder = all.orderBy('agency').orderBy('name_key');
    const rows = await store.scan(inOrder.offset(startIndex - 1).limit(count));
    page = await resourcesOf(provisioner, rows.map(toUser));
  }
  return listResponse(
    page.map((resource) => project(resource, query)),
    total,
    startIndex,
  );
}

export async function getUser(provisioner: Provisioner, { id }: ScimTarget): Promise<ScimResource> {
  const { read } = provisioner.context.store;
  const user = await requireVisible(provisioner, read, id);
  return withUnmapped(toResource(provisioner, user), (await loadUnmapped(provisioner, read, [user]))(user));
}

/** For a new user who names none: the system's only agency, or the one in the enterprise `organization`. */
function impliedAgency({ agencies }: Provisioner, resource: ScimResource): string {
  const organization = textAt(resource, URN.enterprise, 'organization')?.toLowerCase();
  const isMeant = (names: string[]): boolean =>
    agencies.length === 1 || names.some((name) => name.toLowerCase() === organization);
  const agency = agencies.find(({ id, name, ori }) => isMeant([id, name, ori]));
  if (agency) return agency.id;
  const ids = agencies.map(({ id }) => id).join(', ');
  throw new Refusal(
    'scim.invalid-value',
    `Name the user's agency (${ids}) in ${URN.affiant}:agency, or in the enterprise organization.`,
  );
}

export function createScimUser(provisioner: Provisioner, body: unknown): Promise<ScimResource> {
  const { context, actor, source } = provisioner;
  const resource = readResource(body);
  const input = fromResource(provisioner, resource);
  const agency = input.agency ?? impliedAgency(provisioner, resource);
  const unmapped = storable(unmappedIn(provisioner, resource));
  return change(context, actor, { type: 'user.created', user: input.username }, async (tx, record) => {
    const user = await saveUser(context, actor, tx, record, undefined, { ...input, agency, source });
    await saveUnmapped(provisioner, tx, user, unmapped);
    return withUnmapped(toResource(provisioner, user), unmapped);
  });
}

/** A `change` to a user who is local or this system's own. */
async function changeTarget<T>(
  provisioner: Provisioner,
  { id, ifMatch }: ScimTarget,
  type: string,
  work: (tx: Writer, user: User, record: Recorder) => Promise<T>,
): Promise<T> {
  const { context, actor } = provisioner;
  const { username, agency } = await requireVisible(provisioner, context.store.read, id);
  return change(context, actor, { type, user: username, agency }, async (tx, record) => {
    const user = await requireVisible(provisioner, tx, id);
    if (!provisions(provisioner, user)) {
      throw new Refusal(
        'access.kept-elsewhere',
        `A directory, a partner or another system keeps ${user.username}. Change the account there.`,
      );
    }
    if (ifMatch && !ifMatch.split(',').some((tag) => ['*', versionOf(user)].includes(tag.trim()))) {
      throw new Refusal('scim.stale', 'The User was changed since it was read. Read it again.');
    }
    return work(tx, user, record);
  });
}

interface UserEdit {
  method: 'PUT' | 'PATCH';
  /** Whether it sets `active` to false. */
  deactivates: boolean;
  /** Turns the User as it is, with its keys in lower case, into the User as it should be. */
  edit: (current: ScimResource) => ScimResource;
}

async function saveEdit(
  provisioner: Provisioner,
  tx: Writer,
  record: Recorder,
  user: User,
  { method, edit }: UserEdit,
): Promise<ScimResource> {
  const { context, actor, source } = provisioner;
  const stored = (await loadUnmapped(provisioner, tx, [user]))(user);
  const edited = edit(readResource(withUnmapped(toResource(provisioner, user), stored)));
  const mapped = method === 'PATCH' ? withoutStoredContacts(edited, stored) : edited;
  const input = fromResource(provisioner, mapped);
  // An end date is shown as a day. Sent back as it was, it must not move to the end of that day.
  if (input.endsAt === parseEndDate(endDateOf(user))) input.endsAt = user.endsAt;
  if (input.externalId) input.source = source;
  const saved = await saveUser(context, actor, tx, record, user, input);

  const checked = orRefusal(() => storable(unmappedIn(provisioner, edited, mapped)));
  // The account is saved by now, and a disabling must stay so.
  if (checked instanceof Refusal && saved.status !== 'disabled') throw checked;
  const unmapped = checked instanceof Refusal ? stored : checked;
  const hasChanged = await saveUnmapped(provisioner, tx, saved, unmapped);
  if (hasChanged && saved.version === user.version) {
    // The version is the ETag, which must change with every attribute.
    saved.version += 1;
    await tx.updateTable('users').set({ version: saved.version }).where('id', '=', user.id).execute();
  }
  return withUnmapped(toResource(provisioner, saved), unmapped);
}

/** A value that is refused must not keep the account of someone who has left open, so that much is then done alone. */
function editUser(provisioner: Provisioner, target: ScimTarget, edit: UserEdit): Promise<ScimResource> {
  const { context, actor } = provisioner;
  return changeTarget(provisioner, target, 'user.changed', async (tx, user, record) => {
    try {
      return await saveEdit(provisioner, tx, record, user, edit);
    } catch (error) {
      if (!(error instanceof Refusal && edit.deactivates && user.status === 'active')) throw error;
      const recordWithCause: Recorder = (event) =>
        record({ ...event, details: { ...event.details, restRefused: error.code } });
      const saved = await saveUser(context, actor, tx, recordWithCause, user, { status: 'disabled' });
      return withUnmapped(toResource(provisioner, saved), (await loadUnmapped(provisioner, tx, [user]))(user));
    }
  });
}

/** An extension that the client leaves out, or that it sends only in part if it is ours, keeps its values. */
export function replaceUser(provisioner: Provisioner, target: ScimTarget, body: unknown): Promise<ScimResource> {
  const sent = readResource(body);
  const [enterprise, ours] = [URN.enterprise.toLowerCase(), URN.affiant.toLowerCase()];
  const edit = (current: ScimResource): ScimResource => ({
    [enterprise]: current[enterprise],
    externalid: current.externalid,
    ...sent,
    [ours]: { ...readResource(current[ours]), ...readResource(sent[ours] ?? {}) },
  });
  return editUser(provisioner, target, { method: 'PUT', deactivates: isInactive(sent), edit });
}

export function patchUser(provisioner: Provisioner, target: ScimTarget, body: unknown): Promise<ScimResource> {
  const operations = readOperations(body);
  if (operations.some(({ path }) => path.keys[0] === 'groups')) {
    throw new Refusal('scim.mutability', "A User's groups cannot be written. Change the members of the Group.");
  }
  const active = operations.findLast(({ path }) => path.keys.join() === 'active');
  const deactivates = active?.op !== 'remove' && isInactive({ active: active?.value });
  const edit = (current: ScimResource): ScimResource => {
    for (const operation of operations) applyOperation(current, operation);
    return current;
  };
  return editUser(provisioner, target, { method: 'PATCH', deactivates, edit });
}

export function removeScimUser(provisioner: Provisioner, target: ScimTarget): Promise<undefined> {
  const { context, actor } = provisioner;
  return changeTarget(provisioner, target, 'user.removed', async (tx, user) => {
    await deleteUser(context, actor, tx, user);
    return undefined;
  });
}
