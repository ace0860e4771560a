/** Which users were edited after some moment. The audit log's positions give that moment, since nodes' clocks differ. */
import type { Store } from '../../platform/store/store.js';

/** The last record of each chain. */
export type AuditPosition = { chain: number; seq: number }[];

const EDITS = ['user.created', 'user.changed', 'user.disabled', 'user.transferred'];

export function auditPosition({ read }: Store): Promise<AuditPosition> {
  return read.selectFrom('audit_chains').select(['id as chain', 'seq']).execute();
}

/** Their ids. */
export async function usersEditedAfter(store: Store, position: AuditPosition): Promise<Set<string | null>> {
  const edits = store.read
    .selectFrom('audit')
    .select('user_id')
    .where((row) => row.or(position.map(({ chain, seq }) => row('chain', '=', chain).and('seq', '>', seq))))
    .where('type', 'in', EDITS)
    .where('outcome', '=', 'success');
  return new Set((await store.scan(edits)).map(({ user_id }) => user_id));
}
