import { beforeAll, expect, it } from 'vitest';
import { requireAgency } from '../../../src/accounts/agencies/agencies.js';
import { importCsv } from '../../../src/accounts/csv/import.js';
import { windowsIdentity } from '../../../src/accounts/directory/identity.js';
import { appoint } from '../../../src/accounts/roles/administrators.js';
import { actorOf, grantOf } from '../../../src/accounts/roles/roles.js';
import { registerStoredIdentifiers, usersWithDuplicates } from '../../../src/accounts/users/duplicates.js';
import { gatherClaims } from '../../../src/accounts/users/gather.js';
import { reassignEmail } from '../../../src/accounts/users/reassign-email.js';
import { createUser, disableUser, removeUser, updateUser } from '../../../src/accounts/users/user-admin.js';
import { identifyingEmail, requireUser } from '../../../src/accounts/users/users.js';
import type { Actor } from '../../../src/platform/runtime/actor.js';
import { auditRecords, newContext, operator } from '../../support/context.js';
import { describeOnBothEngines } from '../../support/engines.js';
import { refusalCode } from '../../support/refusal.js';
import { importState } from '../../support/state.js';

describeOnBothEngines('who an account is', (engine) => {
  let context: Awaited<ReturnType<typeof newContext>>;
  beforeAll(async () => {
    context = await newContext({ engine });
    await importState(context);
  });

  const read = (name: string) => requireUser(context.store.read, name);
  const add = (username: string, attributes = {}) =>
    createUser(context, operator, { username, agency: 'LEA', attributes });
  const set = (name: string, input: object, actor: Actor = operator) => updateUser(context, actor, name, input);
  const mail = (EmailAddressText: string) => ({ EmailAddressText });
  /** Every value that an app could be told of the user. */
  async function told(name: string) {
    const user = await read(name);
    const claims = gatherClaims(context.settings, user, await requireAgency(context, user.agency));
    return [...claims.map(({ value }) => value), identifyingEmail(user), (await windowsIdentity(context, user)).upn];
  }

  it('keeps an address for its first holder, through a change and a removal', async () => {
    await add('first', mail('Zoë@lea.example'));
    await add('second', mail('ZOË@lea.example'));
    expect(await told('first')).toContain('Zoë@lea.example');
    expect(await told('second')).not.toContain('ZOË@lea.example');

    await set('first', { attributes: mail('married@lea.example') });
    await add('third', mail('zoë@lea.example'));
    expect(identifyingEmail(await set('first', { attributes: mail('zoë@lea.example') }))).toBe('zoë@lea.example');
    await removeUser(context, operator, 'first');
    await set('third', { attributes: { GivenName: 'Thea' } });
    await add('fourth', mail('married@lea.example'));
    expect(await told('third')).not.toContain('zoë@lea.example');
    expect(await told('fourth')).not.toContain('married@lea.example');
    expect(await refusalCode(add('married@lea.example'))).toBe('user.address');
    expect(identifyingEmail(await set('third', { attributes: mail('thea@lea.example') }))).toBe('thea@lea.example');
  });

  it.each(['\u200B', '\u00AD', '\uFE0F', '\u034F', '\u3164'])(
    'gives nobody an identifier that differs from another by an invisible character (%#)',
    async (invisible) => {
      expect([
        await refusalCode(add('twin', mail(`pat${invisible}@lea.example`))),
        await refusalCode(add('twin', { ElectronicIdentityId: `pat${invisible}` })),
        await refusalCode(add(`officer${invisible}`)),
      ]).toEqual(['value.invalid', 'value.invalid', expect.stringMatching(/^(value.invalid|user.name)$/)]);
    },
  );

  it('reassigns an address only once its first holder no longer has it', async () => {
    await add('before', mail('rehired@lea.example'));
    await add('after', mail('rehired@lea.example'));
    expect(await refusalCode(reassignEmail(context, operator, 'after'))).toBe('user.address');
    await set('before', { attributes: mail('') });
    await reassignEmail(context, operator, 'after');
    expect(await told('after')).toContain('rehired@lea.example');
    expect(identifyingEmail(await set('before', { attributes: mail('rehired@lea.example') }))).toBeUndefined();
  });

  it('protects the UPN of an account without an address, and what MISE knows a user by', async () => {
    await add('plain');
    await add('copy', { ...mail('plain@localhost'), ElectronicIdentityId: 'CT:IDP:CISS:USER:plain' });
    expect(await told('copy')).not.toContain('plain@localhost');
    expect(await told('copy')).not.toContain('CT:IDP:CISS:USER:plain');
    await add('early', { ...mail('later@localhost'), ElectronicIdentityId: 'badge-7' });
    expect(await refusalCode(add('later'))).toBe('user.address');
    await add('twin', { ElectronicIdentityId: 'Badge-7' });
    expect(await told('early')).toContain('badge-7');
    expect(await told('twin')).not.toContain('Badge-7');
  });

  it('imports a shared mailbox with a warning, also in a preview of rows that lie far apart', async () => {
    const rows = Array.from({ length: 520 }, (_, row) => `desk${row},LEA,${row % 519 ? row : 'desk'}@lea.example`);
    const file = Buffer.from(['username,agency,email', ...rows].join('\n'));
    for (const dryRun of [true, false]) {
      const { warnings } = await importCsv(context, operator, 'users', file, { dryRun });
      expect(warnings.filter((text) => text.includes('desk@lea.example'))).toEqual([
        expect.stringContaining('desk519'),
      ]);
    }
    expect(identifyingEmail(await read('desk0'))).toBe('desk@lea.example');
    expect(identifyingEmail(await read('desk519'))).toBeUndefined();
  });

  it('lets accounts of an earlier release keep an address that they share, and lists the later one', async () => {
    await add('older', mail('Émile@lea.example'));
    context.clock.advance(1000);
    await add('newer', mail('émile@lea.example'));
    await context.store.write(async (tx) => {
      await tx.deleteFrom('user_identifiers').where('identifier', '=', 'émile@lea.example').execute();
      await tx.updateTable('users').set({ duplicates: '{}' }).where('name_key', 'in', ['older', 'newer']).execute();
    });
    await registerStoredIdentifiers(context);
    const listed = (await usersWithDuplicates(context.store, 100)).map(({ username }) => username);
    expect([listed.includes('older'), listed.includes('newer')]).toEqual([false, true]);
    expect(identifyingEmail(await set('newer', { attributes: { GivenName: 'Em' } }))).toBe('émile@lea.example');
    expect(identifyingEmail(await add('newest', mail('émile@lea.example')))).toBeUndefined();
  });

  it('ends a role with a transfer, and so keeps the last system administrator from one', async () => {
    const [mover, root] = [await add('mover'), await add('root')];
    await appoint(context, operator, 'mover', { role: 'agency', agencies: ['LEA'] });
    await appoint(context, operator, 'root', { role: 'system', agencies: 'all' });
    await set('mover', { agency: 'DMV' }, await actorOf(context, root.id));
    expect(await grantOf(context.store.read, mover.id)).toBeUndefined();
    expect(await auditRecords(context, { type: 'admin.removed' })).toMatchObject([{ details: { reason: 'transfer' } }]);
    const other: Actor = { name: 'other', role: 'system', agencies: 'all', userId: mover.id };
    expect(await refusalCode(set('root', { agency: 'DMV' }, other))).toBe('admin.last');
  });

  it('lets a directory or SCIM system enable only what it disabled', async () => {
    const system: Actor = { name: 'rms', role: 'agency', agencies: ['LEA'], automated: true };
    const enable = () => set('leaver', { status: 'active', attributes: { MiddleName: 'Q' } }, system);
    await add('leaver');
    await set('leaver', { status: 'disabled' }, system);
    expect((await enable()).status).toBe('active');
    await set('leaver', { status: 'disabled' }, system);
    await disableUser(context, operator, 'leaver');
    expect((await enable()).status).toBe('disabled');
    await set('leaver', { status: 'disabled' }, system);
    expect((await enable()).status).toBe('disabled');
    expect((await set('leaver', { status: 'active' })).status).toBe('active');
  });
});
