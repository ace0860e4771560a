/** What users and their administrators do with passkeys. */
import { requireAgency } from '../../accounts/agencies/agencies.js';
import { requireControls } from '../../accounts/roles/roles.js';
import { selfActor } from '../../accounts/roles/self-actor.js';
import { changeUser, endSessions, showUser } from '../../accounts/users/user-admin.js';
import type { User } from '../../accounts/users/users.js';
import type { Actor } from '../../platform/runtime/actor.js';
import type { Context } from '../../platform/settings/settings.js';
import type { Writer } from '../../platform/store/tables.js';
import { Refusal } from '../../platform/util/refusal.js';
import { sessionEnded, type Subject } from '../subject.js';
import { modelsOf } from './models.js';
import { attestedModel, policyRefusal } from './policy.js';
import { checkPasskeyName, savePasskey, verifyRegistration } from './register.js';
import { findPasskey, type PasskeyRow, passkeyRowsOf } from './store.js';

/** What may be shown of a passkey. */
export interface Passkey {
  id: string;
  name: string;
  synced: boolean;
  aaguid: string;
  /** The name of the listed model that it was attested to be. */
  model: string | null;
  /** False if the agency's present settings refuse it. */
  usable: boolean;
  createdAt: number;
  usedAt: number | null;
}

export async function listPasskeys(context: Context, actor: Actor, username: string): Promise<Passkey[]> {
  const user = await showUser(context, actor, username);
  const [agency, models] = [await requireAgency(context, user.agency), await modelsOf(context, user.agency)];
  return (await passkeyRowsOf(context.store.read, user.id)).map((row) => ({
    id: row.id,
    name: row.name,
    synced: row.synced === 1,
    aaguid: row.aaguid,
    model: attestedModel(models, row)?.name ?? null,
    usable: policyRefusal(agency, models, row) === undefined,
    createdAt: row.created_at,
    usedAt: row.used_at,
  }));
}

/** Adds a passkey for a user who has just signed in with two factors. `credential` is the browser's JSON. */
export async function addPasskey(
  context: Context,
  { user, principal }: Subject,
  input: { name: string; credential: string; address?: string },
): Promise<void> {
  // A passkey is a whole sign-in, and would go on working after the partner had removed its user.
  if (principal.partner) {
    const message = "You signed in at your own agency's service, so you cannot add a passkey here.";
    throw new Refusal('passkey.partner', message);
  }
  const credential = await verifyRegistration(context, user, input.credential);
  const actor = selfActor(user, input.address);
  await changeUser(context, actor, 'passkey.added', user.username, async (tx, current, record) => {
    if (current.id !== user.id || current.sessionEpoch !== user.sessionEpoch) throw sessionEnded();
    record({ details: await savePasskey(context, tx, current, credential, input.name) });
  });
}

async function requirePasskey(tx: Writer, actor: Actor, user: User, id: string): Promise<PasskeyRow> {
  if (actor.userId !== user.id) await requireControls(tx, actor, user);
  const row = await findPasskey(tx, { id, user_id: user.id });
  if (row) return row;
  throw new Refusal('passkey.not-found', `${user.username} has no such passkey. List their passkeys again.`);
}

export function renamePasskey(
  context: Context,
  actor: Actor,
  username: string,
  id: string,
  name: string,
): Promise<void> {
  return changeUser(context, actor, 'passkey.renamed', username, async (tx, user, record) => {
    await requirePasskey(tx, actor, user, id);
    const checked = checkPasskeyName(name, 'newName');
    await tx.updateTable('passkeys').set({ name: checked }).where('id', '=', id).execute();
    record({ details: { passkey: id, name: checked } });
  });
}

/** The user's sessions end too, because whoever has the lost device may have signed in with it. */
export function removePasskey(context: Context, actor: Actor, username: string, id: string): Promise<void> {
  return changeUser(context, actor, 'passkey.removed', username, async (tx, user, record) => {
    const { name } = await requirePasskey(tx, actor, user, id);
    await tx.deleteFrom('passkeys').where('id', '=', id).execute();
    await endSessions(tx, user.id);
    record({ details: { passkey: id, name } });
  });
}
