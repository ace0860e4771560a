import { pbkdf2Sync } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, expect, it } from 'vitest';
import { addAgency } from '../../../src/accounts/agencies/agency-admin.js';
import { createUser, unlockUser } from '../../../src/accounts/users/user-admin.js';
import { requireUser } from '../../../src/accounts/users/users.js';
import { withLockout } from '../../../src/authn/lockout.js';
import { changePassword, checkPassword, setPassword } from '../../../src/authn/password/passwords.js';
import { openContext } from '../../../src/operations/instance/open.js';
import { closeCore } from '../../../src/platform/runtime/core.js';
import { DAY, MINUTE } from '../../../src/platform/util/time.js';
import { atEnd, auditRecords, newContext, operator } from '../../support/context.js';
import { describeOnBothEngines } from '../../support/engines.js';
import { refusalOf } from '../../support/refusal.js';

const RIGHT = 'correct horse battery staple';
const NEXT = 'plum harbor violin';

describeOnBothEngines('passwords', (engine) => {
  let context: Awaited<ReturnType<typeof newContext>>;
  let serial = 0;
  beforeAll(async () => {
    const settings = { passwords: { rounds: 1000, banList: 'banned.txt' }, accounts: { idleDays: 9999 } };
    context = await newContext({ engine, settings });
    writeFileSync(join(context.home, 'banned.txt'), Buffer.from('\uFEFFfirst line\r\nLeaked-Phrase-77\r\n', 'utf16le'));
    await addAgency(context, operator, { id: 'LEA', name: 'Police', ori: 'ZZ0010100' });
  });

  const read = (name: string) => requireUser(context.store.read, name);
  async function newUser(options = {}) {
    const input = { username: `user${++serial}`, agency: 'LEA', attributes: { SurName: 'Samplesworth' } };
    await setPassword(context, operator, (await createUser(context, operator, input)).username, RIGHT, options);
    return read(input.username);
  }
  const outcome = (work: Promise<unknown>) =>
    work.then(
      () => 'right',
      (error) => error.code ?? error,
    );
  async function guess(user: Awaited<ReturnType<typeof read>>, ...passwords: string[]) {
    const outcomes = [];
    for (const password of passwords) outcomes.push(await outcome(checkPassword(context, user, password)));
    return outcomes;
  }
  const hashOf = async (id: string) =>
    (
      await context.store.read
        .selectFrom('passwords')
        .select('hash')
        .where('user_id', '=', id)
        .executeTakeFirstOrThrow()
    ).hash;

  it('stores salted PBKDF2 with its parameters, and renews it at sign-in', async () => {
    const user = await newUser();
    const settings = { ...context.settings, passwords: { ...context.settings.passwords, rounds: 2000 } };
    expect(await checkPassword({ ...context, settings }, user, RIGHT)).toEqual({ mustChange: undefined });
    const [scheme, rounds, salt, key] = (await hashOf(user.id)).split('$');
    expect([scheme, rounds]).toEqual(['pbkdf2-sha256', '2000']);
    expect(pbkdf2Sync(RIGHT, Buffer.from(salt!, 'base64'), 2000, 32, 'sha256').toString('base64')).toBe(key);
    expect(JSON.stringify(await auditRecords(context))).not.toContain(RIGHT);
  });

  it('refuses weak passwords, and says why', async () => {
    const { username } = await newUser();
    for (const [password, code] of [
      ['seven77', 'short'],
      ['ab'.repeat(512) + 'c', 'long'],
      ['two\nlines here', 'unprintable'],
      ['Samplesworth2030!', 'personal'],
      ['P@ssw0rd123!', 'banned'],
      ['Summer2030', 'banned'],
      ['12345678', 'banned'],
      ['Metallica', 'banned'],
      ['Sc00bydoo2030', 'banned'],
      ['11223344', 'banned'],
      ['abababab', 'banned'],
      ['leaked-phrase-77', 'banned'],
    ]) {
      expect((await refusalOf(setPassword(context, operator, username, password!))).code, password).toBe(
        `password.${code}`,
      );
    }
    expect(await guess(await read(username), RIGHT)).toEqual(['right']);
  });

  it('asks for a change of a temporary, an expired and a newly banned password', async () => {
    const [temporary, old] = [await newUser({ temporary: true }), await newUser()];
    expect(await checkPassword(context, temporary, RIGHT)).toEqual({ mustChange: 'temporary' });
    writeFileSync(join(context.home, 'more.txt'), RIGHT);
    const settings = { ...context.settings, passwords: { ...context.settings.passwords, banList: 'more.txt' } };
    expect(await checkPassword({ ...context, settings }, old, RIGHT)).toEqual({ mustChange: 'weak' });
    context.clock.advance(365 * DAY);
    expect(await guess(temporary, RIGHT)).toEqual(['password.lapsed']);
    expect(await checkPassword(context, old, RIGHT)).toEqual({ mustChange: 'expired' });

    expect((await refusalOf(changePassword(context, old, RIGHT))).code).toBe('password.reused');
    const changed = await changePassword(context, old, NEXT);
    expect([changed.sessionEpoch, (await read(old.username)).sessionEpoch]).toEqual([
      old.sessionEpoch + 1,
      old.sessionEpoch + 1,
    ]);
    expect(await checkPassword(context, changed, NEXT)).toEqual({ mustChange: undefined });
    expect((await refusalOf(changePassword(context, old, 'from an older session'))).code).toBe('password.stale');
  });

  it('locks at the fifth failure in a row, until an administrator unlocks', async () => {
    const user = await newUser();
    const wrong = Array(4).fill('password.wrong');
    expect(await guess(user, 'a', 'b', 'c', '', RIGHT)).toEqual([...wrong, 'right']);
    expect(await guess(user, 'a', 'b', 'c', 'd')).toEqual(wrong);
    context.clock.advance(15 * MINUTE);
    expect(await guess(user, 'a', 'b', 'c', 'd', 'e', RIGHT)).toEqual([...wrong, 'account.locked', 'account.locked']);
    context.clock.advance(DAY);
    expect(await guess(user, RIGHT)).toEqual(['account.locked']);
    expect(await auditRecords(context, { user: user.username, type: 'user.locked' })).toHaveLength(1);
    await unlockUser(context, operator, user.username);
    expect(await guess(await read(user.username), 'a', RIGHT)).toEqual(['password.wrong', 'right']);
  });

  it('checks only five of many parallel guesses, from two nodes', async () => {
    const user = await newUser();
    const node = await openContext(context.home, { clock: context.clock });
    atEnd(() => closeCore(node));
    // A second copy of the module has its own memory, as another node has.
    const elsewhere = (await import('../../../src/authn/lockout.js?node=2')).withLockout;
    let checked = 0;
    const check = () => sleep(10, ++checked < 0);
    await Promise.allSettled(
      Array.from({ length: 40 }, (_, n) => (n % 2 ? elsewhere(node, user, check) : withLockout(context, user, check))),
    );
    expect(checked).toBe(5);
    expect((await read(user.username)).lockedAt).not.toBeNull();
  });

  it('lets a burst of right passwords through, even after four failures', async () => {
    const user = await newUser();
    await guess(user, 'a', 'b', 'c', 'd');
    const outcomes = await Promise.all(Array.from({ length: 25 }, () => outcome(checkPassword(context, user, RIGHT))));
    expect(new Set(outcomes)).toEqual(new Set(['right']));
  });

  it('does not count a check that broke', async () => {
    const user = await newUser();
    const down = () => withLockout(context, user, () => Promise.reject(new Error('down')));
    for (let n = 0; n < 6; n++) await expect(down()).rejects.toThrow('down');
    expect(await guess(user, RIGHT)).toEqual(['right']);
  });
});
