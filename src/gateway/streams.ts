import type { Response } from 'express';
import { SECOND } from '../platform/util/time.js';
import type { AuthResult } from './authenticator.js';
import { permits } from './policy/decide.js';
import type { Policy } from './policy/schema.js';
import type { Visitor } from './visitor.js';

const RECHECK_INTERVAL = 2 * SECOND;

/** What a visitor may do while one response is open. */
export interface Access {
  /** As of the last check. */
  visitor: Visitor;
  /** The response depends on these. It is cut off when the visitor loses one that they meet now. */
  relyOn(policies: readonly Policy[]): void;
}

/** Cuts off a response that is still open, such as a download or an event stream, when its user loses access. */
export function endWithAccess(
  response: Response,
  result: AuthResult,
  alsoHolds?: (visitor: Visitor) => Promise<boolean>,
): Access {
  // By their JSON, since an event stream may name the same policy for each event.
  const met = new Map<string, Policy>();
  const access: Access = {
    visitor: result.visitor,
    relyOn(policies) {
      for (const policy of policies) if (permits(policy, access.visitor)) met.set(JSON.stringify(policy), policy);
    },
  };

  async function hasAccess(): Promise<boolean> {
    const visitor = await result.recheck();
    if (!visitor) return false;
    access.visitor = visitor;
    if (![...met.values()].every((policy) => permits(policy, visitor))) return false;
    return alsoHolds?.(visitor) ?? true;
  }
  async function check(): Promise<void> {
    // A session that cannot be checked counts as over.
    const mayGoOn = await hasAccess().catch(() => false);
    if (response.closed) return;
    if (mayGoOn) timer.refresh();
    else response.destroy();
  }
  const timer = setTimeout(() => void check(), RECHECK_INTERVAL).unref();
  response.once('close', () => clearTimeout(timer));
  return access;
}
