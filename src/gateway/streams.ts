import type { Response } from 'express';
import { SECOND } from '../platform/util/time.js';
import type { AuthResult } from './authenticator.js';
import type { Visitor } from './visitor.js';

const RECHECK_INTERVAL = 2 * SECOND;

/** Cuts off a response that is still open, such as a download or an event stream, when its user loses access. */
export function endWithAccess(
  response: Response,
  result: AuthResult,
  isPermitted: (visitor: Visitor) => boolean | Promise<boolean>,
): void {
  async function hasAccess(): Promise<boolean> {
    const visitor = await result.recheck();
    return visitor !== undefined && isPermitted(visitor);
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
}
