import type { Expression, ExpressionBuilder, SqlBool } from 'kysely';
import { liftLocks } from '../../accounts/users/user-admin.js';
import { voidLinks } from '../../accounts/users/user-store.js';
import type { User } from '../../accounts/users/users.js';
import type { Recorder } from '../../platform/runtime/change.js';
import type { Context } from '../../platform/settings/settings.js';
import type { Tables, Writer } from '../../platform/store/tables.js';
import { certificateAuditDetails } from '../../trust/certificates/rows.js';
import { agencyDirectory } from '../password/directory.js';

/** The tables of credentials that are simply deleted, with the type of the audit record. */
const REMOVED = [
  ['passkeys', 'passkey.removed'],
  ['authenticators', 'totp.removed'],
] as const;

/**
 * Revokes what a batch of users could sign in with, and ends their sessions, links and earlier invitations. A card from
 * an agency's own CA is revoked only if `couldSignIn`: a newcomer's card waits for the password that they will choose.
 * Gives the users as they are afterwards. It keeps the rules of `Staging.write`.
 */
export async function revokeCredentials(
  context: Context,
  tx: Writer,
  record: Recorder,
  users: readonly User[],
  couldSignIn: (user: User) => boolean,
): Promise<User[]> {
  const byId = new Map(users.map((user) => [user.id, user]));
  const ids = [...byId.keys()];
  const recordFor = (userId: string, type: string, details: object = {}): void => {
    const user = byId.get(userId);
    record({ type, user: user?.username, agency: user?.agency, details: { ...details, by: 'invitation' } });
  };

  const losesCards = ['', ...users.filter(couldSignIn).map(({ id }) => id)];
  const isReplaced = (row: ExpressionBuilder<Tables, 'user_certificates'>): Expression<SqlBool> =>
    row.and([
      row('user_id', 'in', ids),
      row('state', '=', 'bound'),
      row.or([row('binding', '=', 'issued'), row('user_id', 'in', losesCards)]),
    ]);
  for (const row of await tx.selectFrom('user_certificates').selectAll().where(isReplaced).execute()) {
    recordFor(row.user_id, 'certificate.revoked', { ...certificateAuditDetails(row), reason: 'replaced' });
  }
  await tx
    .updateTable('user_certificates')
    .set({ state: 'revoked', ended_at: context.clock(), reason: 'replaced' })
    .where(isReplaced)
    .execute();
  for (const [table, type] of REMOVED) {
    const removed = await tx.selectFrom(table).select('user_id').where('user_id', 'in', ids).execute();
    for (const { user_id } of removed) recordFor(user_id, type);
    await tx.deleteFrom(table).where('user_id', 'in', ids).execute();
  }
  // Without a password here, the agency's directory would decide it. So there it stays until the user replaces it.
  const withoutDirectory = users.filter((user) => !agencyDirectory(context, user)).map(({ id }) => id);
  if (withoutDirectory.length > 0) await tx.deleteFrom('passwords').where('user_id', 'in', withoutDirectory).execute();
  await voidLinks(tx, ids);

  const locked = users.filter(({ lockedAt }) => lockedAt !== null);
  await liftLocks(context, tx, locked);
  for (const { id } of locked) recordFor(id, 'user.unlocked');
  await tx
    .updateTable('users')
    .set((user) => ({ session_epoch: user('session_epoch', '+', 1) }))
    .where('id', 'in', ids)
    .execute();
  // Lifting a lock has raised the epoch too. If anything else has meanwhile, the new invitation does not open.
  return users.map((user) => ({
    ...user,
    lockedAt: null,
    sessionEpoch: user.sessionEpoch + (user.lockedAt === null ? 1 : 2),
  }));
}
