import { catalogOf } from '../../claims/catalog.js';
import { withheldPrivileges } from '../../claims/ceiling.js';
import { type Actor, requireSees } from '../../platform/runtime/actor.js';
import type { Context } from '../../platform/settings/settings.js';
import type { Agency } from './agencies.js';
import type { AgencyPlan } from './agency-admin.js';

/** How many users' tokens would lose, or get back, a privilege under a changed ceiling. */
export async function ceilingEffect(
  { store }: Context,
  actor: Actor,
  { before, after }: AgencyPlan,
): Promise<{ losing: number; regaining: number }> {
  requireSees(actor, after.id);
  const effect = { losing: 0, regaining: 0 };
  if (!before) return effect;
  const catalog = await catalogOf(store);
  const groups = store.read
    .selectFrom('users')
    .select((row) => ['privileges', row.fn.countAll<number>().as('users')])
    .where('agency', '=', after.id)
    .groupBy('privileges');
  for (const { privileges, users } of await store.scan(groups)) {
    const withheldBy = (agency: Agency): string[] =>
      withheldPrivileges(catalog, agency, JSON.parse(privileges) as string[]).map(({ claim }) => claim.type);
    const [was, will] = [withheldBy(before), withheldBy(after)];
    if (will.some((name) => !was.includes(name))) effect.losing += users;
    if (was.some((name) => !will.includes(name))) effect.regaining += users;
  }
  return effect;
}
