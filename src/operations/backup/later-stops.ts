/** An administrator's stop must last. So a restore repeats the stops that the database which it replaces has seen since. */
import type { UserRow } from '../../accounts/users/users.js';
import { batches } from '../../platform/store/batches.js';
import type { Reader, Tables, Writer } from '../../platform/store/tables.js';
import type { CertificateRow } from '../../trust/certificates/rows.js';

/** A restored row stays only if the later database has one that agrees in these columns. The first has an index. */
const REVOCABLE = {
  passkeys: ['id'],
  passwords: ['user_id', 'set_at'],
  authenticators: ['id'],
  recovery_codes: ['user_id', 'hash'],
  partner_links: ['user_id', 'idp', 'subject'],
  administrators: ['user_id', 'role', 'agencies'],
  client_secrets: ['id'],
} as const satisfies { [Table in keyof Tables]?: readonly (keyof Tables[Table])[] };

type Revocable = keyof typeof REVOCABLE;
type Account = Pick<UserRow, 'id' | 'disabled_by' | 'ends_at'>;

export interface LaterStops {
  /** The restored rows that are gone, by their columns of REVOCABLE. */
  revoked: { table: Revocable; row: object }[];
  /** The restored accounts that were since disabled, removed or given an earlier end, as they are to be. */
  accounts: Account[];
  /** Also those that the backup does not know, since a card would be bound again at its next sign-in. */
  certificates: CertificateRow[];
}

/** Whether the audit log of `later` goes on from that of the backup. Otherwise it knows nothing of what came after. */
async function continues(later: Reader, restored: Reader): Promise<boolean> {
  for (const { id, seq, hash } of await restored.selectFrom('audit_chains').selectAll().execute()) {
    const end = await later.selectFrom('audit_chains').select('seq').where('id', '=', id).executeTakeFirst();
    const records = later.selectFrom('audit').select('hash');
    const record = await records.where((row) => row.and({ chain: id, seq })).executeTakeFirst();
    // The record is absent once it has been archived.
    if (!end || end.seq < seq || (record && record.hash !== hash)) return false;
  }
  return true;
}

async function revokedRows(later: Reader, restored: Reader, table: Revocable): Promise<LaterStops['revoked']> {
  const rowsIn = (db: Reader): Promise<object[]> => db.selectFrom(table).select(REVOCABLE[table]).execute();
  const remaining = new Set((await rowsIn(later)).map((row) => JSON.stringify(row)));
  return (await rowsIn(restored)).filter((row) => !remaining.has(JSON.stringify(row))).map((row) => ({ table, row }));
}

async function stoppedAccounts(later: Reader, restored: Reader): Promise<Account[]> {
  const accountsIn = (db: Reader): Promise<Account[]> =>
    db.selectFrom('users').select(['id', 'disabled_by', 'ends_at']).execute();
  const latest = new Map((await accountsIn(later)).map((account) => [account.id, account]));
  return (await accountsIn(restored)).flatMap((old) => {
    // A removed account comes back disabled, since its removal may be the very mistake that the restore is for.
    const now: Account = latest.get(old.id) ?? { ...old, disabled_by: 'administrator' };
    const disabled_by = now.disabled_by ?? old.disabled_by;
    const endsSooner = (now.ends_at ?? Infinity) < (old.ends_at ?? Infinity);
    if (disabled_by === old.disabled_by && !endsSooner) return [];
    return { id: old.id, disabled_by, ends_at: endsSooner ? now.ends_at : old.ends_at };
  });
}

async function endedCertificates(later: Reader, restored: Reader): Promise<CertificateRow[]> {
  const endedIn = (db: Reader): Promise<CertificateRow[]> =>
    db.selectFrom('user_certificates').selectAll().where('state', '<>', 'bound').execute();
  const known = new Map((await endedIn(restored)).map(({ fingerprint, state }) => [fingerprint, state]));
  return (await endedIn(later)).filter(({ fingerprint, state }) => known.get(fingerprint) !== state);
}

/** Compares the two, and writes nothing. It gives nothing if `later` is not a later state of the restored instance. */
export async function findLaterStops(later: Reader, restored: Reader): Promise<LaterStops | undefined> {
  if (!(await continues(later, restored))) return undefined;
  const revoked: LaterStops['revoked'][] = [];
  for (const table of Object.keys(REVOCABLE) as Revocable[]) revoked.push(await revokedRows(later, restored, table));
  return {
    revoked: revoked.flat(),
    accounts: await stoppedAccounts(later, restored),
    certificates: await endedCertificates(later, restored),
  };
}

export async function repeatStops(tx: Writer, { revoked, accounts, certificates }: LaterStops): Promise<void> {
  for (const { table, row } of revoked) {
    await tx
      .deleteFrom(table)
      .where((where) => where.and(row))
      .execute();
  }
  for (const { id, ...stop } of accounts) {
    const status = stop.disabled_by === null ? undefined : 'disabled';
    await tx
      .updateTable('users')
      .set({ ...stop, status })
      .where('id', '=', id)
      .execute();
  }
  for await (const rows of batches(certificates)) {
    const fingerprints = rows.map(({ fingerprint }) => fingerprint);
    await tx.deleteFrom('user_certificates').where('fingerprint', 'in', fingerprints).execute();
    await tx.insertInto('user_certificates').values(rows).execute();
  }
}
