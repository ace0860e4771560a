import { expect, it } from 'vitest';
import { addAgency, updateAgencies } from '../../../src/accounts/agencies/agency-admin.js';
import { addClaim, removeClaim } from '../../../src/accounts/agencies/claim-admin.js';
import { importCsv } from '../../../src/accounts/csv/import.js';
import { decideAccounts } from '../../../src/accounts/oversight/review-decisions.js';
import { completeReview, recordEntries } from '../../../src/accounts/oversight/review-records.js';
import { disableUsers, transferUsers, unlockUsers } from '../../../src/accounts/users/bulk-actions.js';
import { applyBulk } from '../../../src/accounts/users/bulk.js';
import { credentialsOf } from '../../../src/accounts/users/credentials.js';
import { countUsers } from '../../../src/accounts/users/user-filter.js';
import { requireUser } from '../../../src/accounts/users/users.js';
import { inviteUsers } from '../../../src/authn/invitation/invite.js';
import { openInvitation } from '../../../src/authn/invitation/store.js';
import { verifyAudit } from '../../../src/platform/audit/verify.js';
import { auditRecords, operator } from '../../support/context.js';
import { newInstance } from '../../support/instance.js';
import { givePasskey } from '../../support/passkey.js';

it('changes a thousand users at once, all or none, while other records are written', async () => {
  const idp = await newInstance();
  const names = Array.from({ length: 1000 }, (_, n) => `many${n}`);
  const csv = ['username,agency', ...names.map((name) => `${name},DESPP`)].join('\n');
  await importCsv(idp, operator, 'users', Buffer.from(csv));
  const filter = { text: 'many' };

  const refused = applyBulk(idp, operator, disableUsers, { usernames: [...names, 'nobody'] });
  await expect(refused).rejects.toMatchObject({ code: 'users.refused' });
  expect(await countUsers(idp, operator, { ...filter, state: 'disabled' })).toBe(0);

  await applyBulk(idp, operator, transferUsers('LEA'), { filter });
  await Promise.all([applyBulk(idp, operator, disableUsers, { filter }), idp.audit.record({ type: 'sample' })]);
  expect(await countUsers(idp, operator, { ...filter, agency: 'LEA', state: 'disabled' })).toBe(1000);
  expect((await verifyAudit(idp)).faults).toEqual([]);
});

it('unlocks and invites hundreds at once, and revokes what they signed in with', async () => {
  const idp = await newInstance({ serve: false });
  const names = Array.from({ length: 600 }, (_, n) => `many${n}`);
  const csv = ['username,agency', ...names.map((name) => `${name},DESPP`)].join('\n');
  await importCsv(idp, operator, 'users', Buffer.from(csv));
  const read = (name: string) => requireUser(idp.store.read, name);
  const lock = (name: string) =>
    idp.store.write((tx) => tx.updateTable('users').set({ locked_at: 1 }).where('name_key', '=', name).execute());

  await lock('many599');
  await applyBulk(idp, operator, unlockUsers, { usernames: names });
  expect([await read('many599'), await read('many0')]).toMatchObject([
    { lockedAt: null, sessionEpoch: 1 },
    { lockedAt: null, sessionEpoch: 0 },
  ]);
  expect(await auditRecords(idp, { type: 'user.unlocked' })).toHaveLength(600);

  await updateAgencies(idp, operator, [{ id: 'DESPP', passkeys: true }]);
  await idp.enroll('many1');
  await givePasskey(idp, 'many1');
  await lock('many2');
  const { result } = await applyBulk(idp, operator, inviteUsers({ replace: true }), { usernames: names });
  for (const { user, link, code } of result.slice(0, 3)) {
    const opened = await openInvitation(idp, new URL(link!).searchParams.get('token')!, code);
    expect(opened.user.username).toBe(user);
  }
  const revoked = await read('many1');
  expect((await credentialsOf(idp, [revoked]))(revoked)).toEqual({ factors: [], canSignIn: false });
  for (const type of ['passkey.removed', 'certificate.revoked']) {
    expect(await auditRecords(idp, { type })).toMatchObject([{ user: 'many1', userId: revoked.id }]);
  }
  expect((await verifyAudit(idp)).faults).toEqual([]);
});

it('signs off a review of hundreds, and takes a claim from them all', async () => {
  const idp = await newInstance({ serve: false });
  const name = 'urn:sample:claim:night';
  await addClaim(idp, operator, { name, label: 'Night Shift' });
  await addAgency(idp, operator, { id: 'BIG', name: 'Big', ori: 'CT0999900', ceiling: [name] });
  const names = Array.from({ length: 450 }, (_, n) => `many${n}`);
  const csv = ['username,agency,claims', ...names.map((username) => `${username},BIG,Night Shift`)].join('\n');
  await importCsv(idp, operator, 'users', Buffer.from(csv));

  const decisions = names.slice(50).map((username, n) => ({ username, verdict: n < 390 ? 'keep' : 'remove' }) as const);
  await decideAccounts(idp, operator, 'BIG', decisions);
  const record = await completeReview(idp, operator, 'BIG');
  expect(record).toMatchObject({ kept: 390, removed: 10, undecided: 50 });
  expect(await recordEntries(idp, record, 0, 1000)).toHaveLength(450);

  await updateAgencies(idp, operator, [{ id: 'BIG', ceiling: [] }]);
  await removeClaim(idp, operator, name);
  const held = idp.store.read.selectFrom('users').select('privileges').distinct().where('agency', '=', 'BIG');
  expect(await held.execute()).toEqual([{ privileges: '[]' }]);
  expect((await verifyAudit(idp)).faults).toEqual([]);
});
