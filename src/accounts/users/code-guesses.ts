/** The record of wrong authenticator codes. `authn/totp/guesses.ts` limits by it, and an unlock clears it. */
import type { Core } from '../../platform/runtime/core.js';
import type { Writer } from '../../platform/store/tables.js';
import { nameKey, type User } from './users.js';

declare module '../../platform/store/tables.js' {
  interface Tables {
    code_guesses: { id: string; counter: string; user_id: string | null; guessed_at: number };
  }
}

/** Names the count of wrong codes for a user name: that of one known browser, or that of all unknown ones together. */
export function guessCounter({ vault }: Core, username: string, knownBrowser = ''): string {
  return vault.mac('code guesses', nameKey(username), knownBrowser);
}

export async function forgetWrongCodes(core: Core, tx: Writer, users: readonly User[]): Promise<void> {
  const ids = users.map(({ id }) => id);
  // Guesses from before the account had this name do not bear its id.
  const counters = users.map(({ username }) => guessCounter(core, username));
  await tx
    .deleteFrom('code_guesses')
    .where((row) => row.or([row('user_id', 'in', ids), row('counter', 'in', counters)]))
    .execute();
}
