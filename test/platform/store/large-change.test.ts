import { sql } from 'kysely';
import { beforeAll, expect, it } from 'vitest';
import { importCsv } from '../../../src/accounts/csv/import.js';
import { verifyAuditFor } from '../../../src/accounts/oversight/audit.js';
import { decideAccounts } from '../../../src/accounts/oversight/review-decisions.js';
import { disableUsers, enableUsers, revokeFromUsers } from '../../../src/accounts/users/bulk-actions.js';
import { applyBulk, type BulkAction } from '../../../src/accounts/users/bulk.js';
import { createUser, disableUser, endSessions } from '../../../src/accounts/users/user-admin.js';
import { searchUsers } from '../../../src/accounts/users/user-search.js';
import { requireUser, userByName } from '../../../src/accounts/users/users.js';
import { CLAIM } from '../../../src/claims/names.js';
import { largeChange } from '../../../src/platform/runtime/large-change.js';
import type { Context } from '../../../src/platform/settings/settings.js';
import type { Writer } from '../../../src/platform/store/tables.js';
import { auditRecords, newContext, operator } from '../../support/context.js';
import { refusalOf } from '../../support/refusal.js';
import { importState } from '../../support/state.js';

let context: Context;
beforeAll(async () => importState((context = await newContext({ engine: 'sqlite' }))));
const read = (name: string) => requireUser(context.store.read, name);

/** Imports 1,000 rows and `more`. `meanwhile` starts after the first batch, and must end before the import does. */
async function load(row: (n: number) => string, more: string[], meanwhile?: () => Promise<unknown>) {
  const lines = ['username,agency,last name,email,status', ...Array.from({ length: 1000 }, (_, n) => row(n)), ...more];
  let state = meanwhile ? 'waiting' : 'done';
  const seen: string[] = [];
  const progress = () => {
    seen.push(state);
    if (state !== 'waiting') return;
    state = 'running';
    void meanwhile?.().then(() => (state = 'done'));
  };
  const report = await importCsv(context, operator, 'users', Buffer.from(lines.join('\n')), { progress });
  expect(seen.at(-1), 'the other writer had to wait for the import').toBe('done');
  return report;
}

it('lets tokens be audited during an import, whose users, addresses and records are then all there', async () => {
  const token = () => context.audit.record({ type: 'token.issued' });
  const report = await load((n) => `a${n},LEA,Able${n},a${n}@x.test,`, ['late,DMV,Late,A0@x.test,'], token);
  expect(report.created).toBe(1001);
  expect((await read('late')).duplicates).toEqual({ [CLAIM.email]: 'withheld' });
  expect((await searchUsers(context, operator, { text: 'able999' }, { limit: 5 })).users).toHaveLength(1);
  expect(await auditRecords(context, { user: 'a0' })).toMatchObject([
    { type: 'user.created', userId: (await read('a0')).id },
  ]);
  expect((await verifyAuditFor(context, operator)).faults).toEqual([]);
});

it('updates too, and brings back no session that ended meanwhile', async () => {
  const { id } = await read('a0');
  const end = () => context.store.write((tx) => endSessions(tx, id));
  expect((await load((n) => `a${n},LEA,Baker${n},a${n}@x.test,disabled`, ['late,DMV,Late,,'], end)).updated).toBe(1001);
  expect(await read('a0')).toMatchObject({ status: 'disabled', sessionEpoch: 2 });
  const found = async (text: string) => (await searchUsers(context, operator, { text }, { limit: 5 })).users.length;
  expect([await found('able999'), await found('baker999')]).toEqual([0, 1]);
});

it('checks again when another change overtakes it', async () => {
  const rival = () =>
    createUser(context, operator, { username: 'rival', agency: 'JUD', attributes: { [CLAIM.email]: 'c0@x.test' } });
  await load((n) => `c${n},LEA,Cole,c${n}@x.test,`, ['last,LEA,,,'], rival);
  expect((await read('c0')).duplicates).toEqual({ [CLAIM.email]: 'withheld' });
  expect(await auditRecords(context, { user: 'c0' })).toHaveLength(1);
  expect((await verifyAuditFor(context, operator)).faults).toEqual([]);
});

it('is not overtaken twice: other changes then wait for it, and tokens do not', async () => {
  const rivals: Promise<unknown>[] = [];
  let attempts = 0;
  await largeChange(context, operator, { type: 'sample.changed', rows: 5000 }, async () => {
    attempts += 1;
    rivals.push(createUser(context, operator, { username: `rival${attempts}`, agency: 'JUD' }));
    if (attempts === 1) await rivals[0];
    for (let token = 0; token < 3; token++) await context.audit.record({ type: 'token.issued' });
    expect(await userByName(context.store.read, 'rival2')).toBeUndefined();
  });
  await Promise.all(rivals);
  expect([attempts, (await read('rival2')).agency]).toEqual([2, 'JUD']);
  expect(await auditRecords(context, { type: 'sample.changed' })).toMatchObject([{ actor: 'operator' }]);
});

it("lets an administrator's stops go ahead of it, even while other changes wait", async () => {
  const hundreds = Array.from({ length: 200 }, (_, n) => `c${n + 100}`);
  const overtakers = [
    () => createUser(context, operator, { username: 'armed', agency: 'LEA', privileges: ['Public Data'] }),
    () => disableUser(context, operator, 'c1'),
    () => applyBulk(context, operator, disableUsers, { usernames: hundreds }),
    () => applyBulk(context, operator, revokeFromUsers(['Public Data']), { usernames: ['armed'] }),
    () => decideAccounts(context, operator, 'LEA', [{ username: 'c2', verdict: 'remove' }]),
  ];
  // A stop that waited for the large change would never end, since that waits for the stop.
  await largeChange(context, operator, { type: 'sample.stopped', rows: 5000 }, async () => overtakers.shift()?.());
  expect(await Promise.all(['c1', 'c2', 'c299', 'armed'].map(read))).toMatchObject([
    ...Array<object>(3).fill({ status: 'disabled' }),
    { privileges: [] },
  ]);
  expect(await auditRecords(context, { type: 'sample.stopped' })).toHaveLength(1);
});

it('does not undo the stop that overtook it', async () => {
  const stop = () => disableUser(context, operator, 'c3');
  const refusal = await refusalOf(load((n) => `e${n},LEA,,,active`, ['c3,LEA,Cole,c3@x.test,active'], stop));
  expect(refusal.problems).toEqual([expect.stringContaining('Line 1002: Someone else has changed c3')]);
  expect((await read('c3')).status).toBe('disabled');
});

it('does not enable the user whose disabling overtook a bulk action', async () => {
  const overtakers = [() => disableUser(context, operator, 'c4')];
  const write: BulkAction['write'] = async (...parameters) => {
    await overtakers.shift()?.();
    return enableUsers.write(...parameters);
  };
  const enabling = applyBulk(
    context,
    operator,
    { ...enableUsers, write },
    { filter: { text: 'c', state: 'disabled' } },
  );
  expect([(await refusalOf(enabling)).code, (await read('c4')).status]).toEqual(['users.stale', 'disabled']);
});

it('leaves nothing, and no lock, when the database refuses a staged row', async () => {
  const failing = largeChange(context, operator, { type: 'sample.failed', rows: 5000 }, async (tx) => {
    await tx.updateTable('users').set({ status: 'disabled' }).where('name_key', '=', 'rival').execute();
    await tx.insertInto('user_grantors').values({ user_id: 'nobody', kind: 'access', actor: 'operator' }).execute();
  });
  await expect(failing).rejects.toThrow('FOREIGN KEY');
  await context.audit.record({ type: 'token.issued' });
  expect((await read('rival')).status).toBe('active');
  expect(await auditRecords(context, { type: 'sample.failed' })).toEqual([]);
});

it('leaves nothing but the record of its refusal when the last row is bad', async () => {
  const { code, reference } = await refusalOf(load((n) => `d${n},LEA,,,`, ['bad,NONE,,,']));
  expect([code, await userByName(context.store.read, 'd0')]).toEqual(['import.rows', undefined]);
  expect(await auditRecords(context, { user: 'd0' })).toEqual([]);
  expect(await auditRecords(context, { reference })).toMatchObject([{ type: 'users.imported', outcome: 'refused' }]);
});

it('refuses to stage a statement whose rows it could not give', async () => {
  const stage = (work: (tx: Writer) => Promise<unknown>) =>
    largeChange(context, operator, { type: 'users.imported', rows: 5000 }, work);
  await expect(stage((tx) => sql`select id from users`.execute(tx))).rejects.toThrow('cannot be staged');
  await expect(stage((tx) => tx.deleteFrom('users').returning('id').execute())).rejects.toThrow('cannot be staged');
});
