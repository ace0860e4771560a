import type { Agency } from '../accounts/agencies/agencies.js';
import type { User } from '../accounts/users/users.js';
import type { Context } from '../platform/settings/settings.js';
import type { Proofs } from './principal.js';

/** NIST SP 800-63B: something that you know, have or are. Two factors means two different kinds. */
type FactorKind = 'knowledge' | 'possession' | 'inherence';

/** What one proof shows about the person who gave it. */
export interface Assurance {
  kinds: readonly FactorKind[];
  /** The SAML authentication context classes, and OpenID Connect `acr` values, that name it. */
  classes: readonly string[];
  /** Authentication Method Reference values (RFC 8176). */
  amr: readonly string[];
  /** Whether a look-alike site cannot relay the proof (NIST SP 800-63B-4 section 3.2.5). */
  phishingResistant: boolean;
}

/** One way to prove who you are. `authenticators.ts` lists them, and `web/signin/methods.ts` lists their pages. */
export interface Authenticator {
  /**
   * Whether its proof says who the user is, so that it can begin a sign-in. One that cannot is asked only for the
   * account that another has named. That keeps strangers from guessing at it, and from locking the account.
   */
  namesUser: boolean;
  /** What its proof shows. Without a stored proof, as when a system reports the factor, that is the least it shows. */
  assurance(proofs: Proofs): Assurance;
  /** The most that any proof of it can show, where that is more. */
  strongest?: Assurance;
  /** Runs for every token, and throws a Refusal if the proof is no longer valid. */
  recheck(context: Context, account: { user: User; agency: Agency }, proofs: Proofs): Promise<void> | void;
}
