import { type Actor, requireSystemRole, sees } from '../../platform/runtime/actor.js';
import type { Context } from '../../platform/settings/settings.js';
import { Refusal } from '../../platform/util/refusal.js';
import { type Agencies, agencyIn, loadAgencies } from '../agencies/agencies.js';
import { changeUser } from '../users/user-admin.js';
import { voidLinks } from '../users/user-store.js';
import { toUser, type User } from '../users/users.js';
import { type RoleGrant, grantOf, requireAdministratorLeft } from './roles.js';

interface Administrator extends RoleGrant {
  user: User;
}

export const ROLE_NAMES = { system: 'System administrator', agency: 'Agency administrator', auditor: 'Auditor' };

/** Those whose account or role is in an agency that the actor sees. */
export async function listAdministrators({ store }: Context, actor: Actor): Promise<Administrator[]> {
  const rows = await store.read
    .selectFrom('administrators')
    .innerJoin('users', 'users.id', 'administrators.user_id')
    .selectAll()
    .orderBy('name_key')
    .execute();
  return rows
    .map((row) => ({ user: toUser(row), role: row.role, agencies: JSON.parse(row.agencies) as RoleGrant['agencies'] }))
    .filter(({ user, agencies }) =>
      [user.agency, ...(agencies === 'all' ? [] : agencies)].some((id) => sees(actor, id)),
    );
}

function checkGrant(known: Agencies, { role, agencies }: RoleGrant): RoleGrant {
  const field = 'agencies';
  if (agencies === 'all' ? role === 'agency' : agencies.length === 0) {
    throw new Refusal('admin.agencies', 'Name at least one agency for this role.', { field });
  }
  if (agencies === 'all') return { role, agencies };
  if (role === 'system') {
    throw new Refusal('admin.agencies', 'A system administrator has every agency. Name none.', { field });
  }
  return { role, agencies: [...new Set(agencies.map((id) => agencyIn(known, id).id))].sort() };
}

/** Gives a user a role in place of the one they have. With `widen`, the agencies of the same role are kept too. */
export function appoint(
  context: Context,
  actor: Actor,
  username: string,
  wanted: RoleGrant,
  { widen = false } = {},
): Promise<RoleGrant> {
  return changeUser(context, actor, 'admin.appointed', username, async (tx, user, record) => {
    // Only those who already have the highest role give roles, so nobody can raise their own.
    requireSystemRole(actor);
    const before = await grantOf(tx, user.id);
    const kept = widen && before?.role === wanted.role && before.agencies !== 'all' ? before.agencies : [];
    const agencies = wanted.agencies === 'all' ? 'all' : [...kept, ...wanted.agencies];
    const grant = checkGrant(await loadAgencies(tx), { role: wanted.role, agencies });
    if (grant.role !== 'system') await requireAdministratorLeft(context, tx, actor, [user.id]);
    const row = { user_id: user.id, role: grant.role, agencies: JSON.stringify(grant.agencies) };
    await tx
      .insertInto('administrators')
      .values(row)
      .onConflict((conflict) => conflict.column('user_id').doUpdateSet(row))
      .execute();
    // They may have come from an administrator whom this user now outranks.
    await voidLinks(tx, [user.id]);
    record({ details: { ...grant, before } });
    return grant;
  });
}

export function dismiss(context: Context, actor: Actor, username: string): Promise<void> {
  return changeUser(context, actor, 'admin.removed', username, async (tx, user, record) => {
    requireSystemRole(actor);
    const before = await grantOf(tx, user.id);
    if (!before) throw new Refusal('admin.not-found', `${user.username} has no administrative role.`);
    await requireAdministratorLeft(context, tx, actor, [user.id]);
    await tx.deleteFrom('administrators').where('user_id', '=', user.id).execute();
    record({ details: { before } });
  });
}
