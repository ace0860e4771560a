import { Refusal } from '../util/refusal.js';

/**
 * - `system`: changes anything.
 * - `agency`: sees and changes the users of its agencies. A provisioning system or a directory sync acts so too.
 * - `auditor`: sees its agencies, and changes nothing.
 * - `user`: a person on their own account pages.
 */
export type Role = 'system' | 'agency' | 'auditor' | 'user';

/** Who is acting. Every administrative function takes one and checks it, so no command or page has to. */
export interface Actor {
  /** For the audit log. */
  name: string;
  role: Role;
  agencies: readonly string[] | 'all';
  /** The actor's own account, when a person is signed in. */
  userId?: string;
  /** A directory sync or a SCIM system. It cannot enable an account that an administrator disabled. */
  automated?: boolean;
  address?: string;
  /**
   * Throws a Refusal if the actor has been stopped since their request was admitted. A change may begin much later, or
   * run again, so each one calls this first (time of check to time of use).
   */
  recheck?: () => Promise<void>;
}

/** Whoever can run commands in the home, and Affiant's own scheduled jobs. */
export function localActor(name: string): Actor {
  return { name, role: 'system', agencies: 'all' };
}

export function sees(actor: Actor, agency: string): boolean {
  return actor.role !== 'user' && (actor.agencies === 'all' || actor.agencies.includes(agency));
}

export function manages(actor: Actor, agency: string): boolean {
  return actor.role !== 'auditor' && sees(actor, agency);
}

/** Whether the actor may see what belongs to no agency: apps, IdPs, systems, fabrics and keys. */
export function seesAll(actor: Actor): boolean {
  return actor.role !== 'user' && actor.agencies === 'all';
}

function outOfScope(agency: string): Refusal {
  return new Refusal('access.agency', 'That belongs to an agency that you do not administer.', { detail: agency });
}

export function requireSees(actor: Actor, agency: string): void {
  if (!sees(actor, agency)) throw outOfScope(agency);
}

export function requireManages(actor: Actor, agency: string): void {
  if (actor.role === 'auditor') throw new Refusal('access.read-only', 'An auditor can look, but not change anything.');
  if (!manages(actor, agency)) throw outOfScope(agency);
}

export function requireSeesAll(actor: Actor): void {
  if (!seesAll(actor)) throw new Refusal('access.role', 'Only a system administrator or an auditor can see this.');
}

export function requireSystemRole(actor: Actor): void {
  if (actor.role !== 'system') throw new Refusal('access.role', 'Only a system administrator can do this.');
}
