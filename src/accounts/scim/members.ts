import type { ClaimDefinition } from '../../claims/definition.js';
import { orRefusal } from '../../claims/values.js';
import { largeChange } from '../../platform/runtime/large-change.js';
import { batches } from '../../platform/store/batches.js';
import { Refusal } from '../../platform/util/refusal.js';
import { planUser } from '../users/user-plan.js';
import { openEditor, writeUsers } from '../users/user-store.js';
import { toUser } from '../users/users.js';
import { matches, pinnedValues } from './filter.js';
import type { Operation } from './patch.js';
import { type Provisioner, provisions, scanUserPages, visibleUsers } from './provisioner.js';
import { textsAt } from './user-mapping.js';

export interface Member {
  value: string;
  display: string;
}

/** The holders of each privilege, in one pass over the users that the system provisions. */
export async function membersOf(
  provisioner: Provisioner,
  privileges: readonly ClaimDefinition[],
): Promise<Map<string, Member[]>> {
  const members = new Map(privileges.map(({ name }): [string, Member[]] => [name, []]));
  if (privileges.length === 0) return members;
  for await (const users of scanUserPages(provisioner, (query) => query.where('privileges', '<>', '[]'))) {
    for (const user of users.filter((one) => provisions(provisioner, one))) {
      const member = { value: user.id, display: user.username };
      for (const name of user.privileges) members.get(name)?.push(member);
    }
  }
  return members;
}

const named = (value: unknown): string[] => textsAt({ members: value }, 'members');

/** Entra ID names the members to remove in the value, and Okta in a filter. Neither needs the others read. */
function namedAsLeaving({ op, path: { filter }, value }: Operation): string[] | undefined {
  if (filter) return filter.op === 'eq' ? pinnedValues(filter, 'value') : undefined;
  return op === 'remove' && value ? named(value) : undefined;
}

/** How many users the operations may touch. One that does not name them may touch every member. */
function sizeOf(operations: readonly Operation[]): number {
  const touched = (one: Operation): string[] | undefined => (one.op === 'add' ? named(one.value) : namedAsLeaving(one));
  const size = orRefusal(() => operations.reduce((sum, one) => sum + (touched(one)?.length ?? Infinity), 0));
  // The change meets the same refusal, and audits it.
  return size instanceof Refusal ? 0 : size;
}

/** For each user that the operations touch, whether they are a member afterward. */
async function wantedMembers(
  operations: readonly Operation[],
  current: () => Promise<Member[]>,
): Promise<Map<string, boolean>> {
  const wanted = new Map<string, boolean>();
  for (const operation of operations) {
    const { op, path, value } = operation;
    const { filter } = path;
    if (filter && op !== 'remove') {
      throw new Refusal('scim.invalid-path', 'Members are added and replaced with the path "members".');
    }
    const leaving = namedAsLeaving(operation);
    if (leaving) for (const id of leaving) wanted.set(id, false);
    else if (op !== 'add') {
      const added = [...wanted.keys()].map((id) => ({ value: id }));
      for (const member of [...(await current()), ...added]) {
        if (!filter || matches(filter, member)) wanted.set(member.value, false);
      }
    }
    if (op !== 'remove') for (const id of named(value)) wanted.set(id, true);
  }
  return wanted;
}

/** Grants and revokes a privilege, for all of the users or for none. */
export function changeMembers(
  provisioner: Provisioner,
  privilege: ClaimDefinition,
  operations: readonly Operation[],
): Promise<void> {
  const { context, actor } = provisioner;
  const { name } = privilege;
  const event = { type: 'group.changed', details: { privilege: name }, rows: sizeOf(operations) };
  return largeChange(context, actor, event, async (tx, record) => {
    const editor = await openEditor(context, actor, tx);
    let current: Member[] | undefined;
    const readCurrent = async (): Promise<Member[]> =>
      (current ??= (await membersOf(provisioner, [privilege])).get(name) ?? []);
    const wanted = await wantedMembers(operations, readCurrent);

    for await (const ids of batches([...wanted.keys()])) {
      const rows = await visibleUsers(provisioner, tx)
        .where(
          'id',
          'in',
          ids.map((id) => id.replaceAll('\0', '\uFFFD')),
        )
        .execute();
      const users = rows.map(toUser).filter((user) => provisions(provisioner, user));
      const unknown = ids.find((id) => wanted.get(id) && !users.some((user) => user.id === id));
      if (unknown) {
        throw new Refusal(
          'scim.invalid-value',
          `The member "${unknown.slice(0, 80)}" is not a User that this system provisions.`,
        );
      }
      const plans = users.map((user) => {
        const others = user.privileges.filter((granted) => granted !== name);
        // A privilege that counts only beside this one goes with it.
        return planUser(
          editor,
          user,
          wanted.get(user.id) ? { privileges: [...others, name] } : { privileges: others, trimToCeiling: true },
        );
      });
      await writeUsers(editor, tx, record, plans);
    }
  });
}
