import { guessCounter } from '../../accounts/users/code-guesses.js';
import { type User, userByName } from '../../accounts/users/users.js';
import type { Context } from '../../platform/settings/settings.js';
import { Transients } from '../../platform/store/transients.js';
import { Refusal } from '../../platform/util/refusal.js';
import { DAY } from '../../platform/util/time.js';
import { withGuessLimit } from './guesses.js';
import { totpOf, type TotpRow, requireTotpAllowed, recoveryHash, totpSecretPurpose } from './store.js';
import { timeStepOf } from './totp.js';

export const BROWSER_MEMORY = 180 * DAY;

/** Each holds the ID of the app whose code it gave. An earlier release stored `true`. */
const knownBrowsers = new Transients<string | true>('known browser');

interface CodeAttempt {
  username: string;
  /** From the app, or a recovery code. */
  code: string;
  /** The secret in this browser's lasting cookie. */
  browser: string;
  address?: string;
}

/** Gives a browser its own allowance of guesses at this user's codes, which a stranger cannot spend. */
export async function rememberBrowser(context: Context, user: Pick<User, 'id'>, browser: string): Promise<void> {
  const row = await totpOf(context.store.read, user.id);
  if (row) await knownBrowsers.put(context, `${user.id} ${browser}`, row.id, context.clock() + BROWSER_MEMORY);
}

/** RFC 6238 section 5.2: a code is accepted once. One conditional update decides between parallel uses. */
async function spendCode({ store, vault, clock }: Context, row: TotpRow, code: string): Promise<boolean> {
  const step = timeStepOf(vault.open(totpSecretPurpose(row.user_id), row.secret).toString(), code, clock());
  if (step === undefined) return false;
  const { numUpdatedRows } = await store.write((tx) =>
    tx
      .updateTable('authenticators')
      .set({ last_step: step })
      .where('id', '=', row.id)
      .where('last_step', '<', step)
      .executeTakeFirstOrThrow(),
  );
  return numUpdatedRows === 1n;
}

function spendRecoveryCode(context: Context, user: User | undefined, { code, address }: CodeAttempt): Promise<boolean> {
  const user_id = user?.id ?? '';
  return context.store.write(async (tx) => {
    const { numDeletedRows } = await tx
      .deleteFrom('recovery_codes')
      .where((row) => row.and({ user_id, hash: recoveryHash(context, user_id, code) }))
      .executeTakeFirstOrThrow();
    if (numDeletedRows === 0n) return false;
    await context.audit.append(tx, [{ type: 'totp.recovered', user: user?.username, agency: user?.agency, address }]);
    return true;
  });
}

/**
 * The possession step by code. It comes before the password and never touches the account's lockout, and it responds
 * alike for every name: someone without the app can neither lock an officer out nor learn who has an account.
 */
export async function identifyByCode(context: Context, attempt: CodeAttempt): Promise<User> {
  const { username, code, browser } = attempt;
  const user = await userByName(context.store.read, username);
  const row = await totpOf(context.store.read, user?.id ?? '');
  const knownFor = await knownBrowsers.get(context, `${user?.id ?? ''} ${browser}`);
  // Whoever had the old phone could have made any number of browsers known, each with guesses at the new one's codes.
  const isKnown = knownFor === true || (row !== undefined && knownFor === row.id);
  const counter = guessCounter(context, username, isKnown ? browser : undefined);

  // A recovery code has 78 bits, so it needs no allowance, and stays a way in when a stranger has spent that.
  const right = /^[\d\s]*$/.test(code)
    ? await withGuessLimit(context, { counter, user }, async () => row !== undefined && spendCode(context, row, code))
    : await spendRecoveryCode(context, user, attempt);
  if (!right || !user) {
    const message =
      'The user name or code is not right, or the code has been used. Wait for the next code and try again.';
    throw new Refusal('account.code-wrong', message, {
      field: 'code',
      detail: row ? undefined : 'No app is enrolled.',
    });
  }
  await requireTotpAllowed(context.store.read, user);
  return user;
}
