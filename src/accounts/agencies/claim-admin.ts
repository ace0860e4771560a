import { type Catalog, catalogOf, type CustomClaim, loadCatalog } from '../../claims/catalog.js';
import { type CustomClaimInput, type CustomClaimPlan, planCustomClaims } from '../../claims/custom.js';
import type { ClaimDefinition } from '../../claims/definition.js';
import { type Actor, requireSystemRole } from '../../platform/runtime/actor.js';
import { change, type Recorder } from '../../platform/runtime/change.js';
import { largeChange } from '../../platform/runtime/large-change.js';
import type { Context } from '../../platform/settings/settings.js';
import { batches } from '../../platform/store/batches.js';
import type { Store } from '../../platform/store/store.js';
import type { Writer } from '../../platform/store/tables.js';
import { Refusal } from '../../platform/util/refusal.js';
import { differ, type Difference } from '../users/user-differences.js';
import { planUser } from '../users/user-plan.js';
import { openEditor, writeUsers } from '../users/user-store.js';
import { toUser } from '../users/users.js';

export function claimDifferences(catalog: Catalog, { before, after }: CustomClaimPlan): Difference[] {
  const required = (claim?: CustomClaim): string | undefined =>
    claim?.requiresAny.map((name) => catalog.labelOf(name)).join('; ');
  return [
    ...differ('label', 'Label', before?.label, after.label),
    ...differ('requiresAny', 'Requires any of', required(before), required(after)),
  ];
}

export async function writeClaim(tx: Writer, record: Recorder, { before, after }: CustomClaimPlan): Promise<void> {
  const { name, label, requiresAny } = after;
  const row = { name, label, requires_any: JSON.stringify(requiresAny), removed: 0 };
  await tx
    .insertInto('custom_claims')
    .values(row)
    .onConflict((conflict) => conflict.column('name').doUpdateSet(row))
    .execute();
  record({ type: before ? 'claim.changed' : 'claim.created', details: { name, label, requiresAny } });
}

export function requireCustom(catalog: Catalog, name: string): ClaimDefinition {
  const claim = catalog.find(name);
  if (claim?.custom) return claim;
  throw new Refusal(
    'claim.not-found',
    `There is no custom claim "${name.slice(0, 200)}". Standard claims cannot be changed.`,
  );
}

async function save(catalog: Catalog, tx: Writer, record: Recorder, input: CustomClaimInput): Promise<void> {
  for (const plan of planCustomClaims(catalog, [input])) {
    if (plan instanceof Refusal) throw plan;
    await writeClaim(tx, record, plan);
  }
}

export function addClaim(context: Context, actor: Actor, input: CustomClaimInput): Promise<void> {
  return change(context, actor, { type: 'claim.created' }, async (tx, record) => {
    requireSystemRole(actor);
    const catalog = await loadCatalog(tx);
    const known = catalog.find(input.name);
    if (known) {
      throw new Refusal('claim.exists', `That name already means ${known.label}. Choose another.`, { field: 'name' });
    }
    await save(catalog, tx, record, input);
  });
}

export function updateClaim(context: Context, actor: Actor, input: CustomClaimInput): Promise<void> {
  return change(context, actor, { type: 'claim.changed' }, async (tx, record) => {
    requireSystemRole(actor);
    const catalog = await loadCatalog(tx);
    await save(catalog, tx, record, { ...input, name: requireCustom(catalog, input.name).name });
  });
}

/** The ids of the users who were granted a privilege, and perhaps of some who hold one with a similar name. */
async function holdersOf(store: Store, name: string): Promise<string[]> {
  const holders = store.read.selectFrom('users').select('id').where('privileges', 'like', `%"${name}"%`);
  return (await store.scan(holders)).map(({ id }) => id);
}

/** Only a claim that no ceiling allows can go. It is taken from the users who were granted it earlier. */
export async function removeClaim(context: Context, actor: Actor, spelling: string): Promise<void> {
  const { store } = context;
  const known = (await catalogOf(store)).find(spelling);
  const rows = known?.custom ? (await holdersOf(store, known.name)).length : 0;
  return largeChange(context, actor, { type: 'claim.removed', rows }, async (tx, record) => {
    requireSystemRole(actor);
    const editor = await openEditor(context, actor, tx);
    const { name, label } = requireCustom(editor.catalog, spelling);
    const dependants = editor.catalog.claims
      .filter(({ requiresAny }) => requiresAny.includes(name))
      .map((claim) => claim.label);
    if (dependants.length > 0) {
      throw new Refusal('claim.in-use', `${label} is required by ${dependants.join(', ')}. Change that first.`);
    }
    const allowing = [...editor.agencies.values()].filter(({ ceiling }) => ceiling.has(name)).map(({ id }) => id);
    if (allowing.length > 0) {
      throw new Refusal('claim.in-use', `${label} is in the ceiling of ${allowing.join(', ')}. Take it out first.`);
    }
    for await (const ids of batches(await holdersOf(store, name))) {
      const holders = (await tx.selectFrom('users').selectAll().where('id', 'in', ids).execute()).map(toUser);
      const plans = holders.map((user) =>
        planUser(editor, user, { privileges: user.privileges.filter((granted) => granted !== name) }),
      );
      await writeUsers(editor, tx, record, plans);
    }
    await tx.updateTable('custom_claims').set({ removed: 1 }).where('name', '=', name).execute();
    record({ details: { name, label } });
  });
}
