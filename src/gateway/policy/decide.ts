import { define } from '../../claims/definition.js';
import { Refusal } from '../../platform/util/refusal.js';
import { catalog, type Protocol, type Visitor } from '../visitor.js';
import { evaluate } from './evaluate.js';
import type { Policy } from './schema.js';

export function permits(policy: Policy, visitor: Visitor): boolean {
  return evaluate(policy, visitor) === true;
}

export function labelOf(claim: string): string {
  return (catalog.find(claim) ?? define(claim, 'privilege')).label;
}

/** The policy in words, for a person. */
function describe(policy: Policy): string {
  const inner = (part: Policy): string => ('all' in part || 'any' in part ? `(${describe(part)})` : describe(part));
  if ('all' in policy) return policy.all.map(inner).join(' and ');
  if ('any' in policy) return policy.any.map(inner).join(' or ');
  if ('not' in policy) return `not ${inner(policy.not)}`;
  if ('privilege' in policy) return labelOf(policy.privilege);
  if ('has' in policy) return labelOf(policy.has);
  if ('claim' in policy) return `${labelOf(policy.claim)} of ${policy.is.join(' or ')}`;
  if ('issuer' in policy) return `a sign-in at ${policy.issuer.join(' or ')}`;
  if ('via' in policy) return `access through ${policy.via.join(' or ').toUpperCase().replaceAll(' OR ', ' or ')}`;
  if ('scope' in policy) return `an access token with the scope ${policy.scope}`;
  if ('authnContext' in policy) return `a sign-in by ${policy.authnContext.join(' or ')}`;
  if ('level' in policy) return `the MISE level ${policy.level}`;
  if ('source' in policy) return `the WIJIS assurance level for ${policy.source.replace('-', ' ')} sources`;
  return `a ${policy.strength} sign-in`;
}

/** Whether some user of this protocol could meet the policy, judged by the protocol alone. */
function fitsProtocol(policy: Policy, protocol: Protocol): boolean {
  if ('all' in policy) return policy.all.every((part) => fitsProtocol(part, protocol));
  if ('any' in policy) return policy.any.some((part) => fitsProtocol(part, protocol));
  if ('scope' in policy) return protocol === 'oauth';
  if ('level' in policy) return protocol === 'mise';
  if ('source' in policy) return protocol === 'wijis';
  return !('via' in policy) || policy.via.includes(protocol);
}

/** What stands between the visitor and the policy, one entry for each thing to obtain. Empty when it permits. */
export function missingFor(policy: Policy, visitor: Visitor): string[] {
  const outcome = evaluate(policy, visitor);
  if (outcome === true) return [];
  if ('not' in policy && outcome === 'unknown') return [`a sign-in that confirms "${describe(policy)}"`];
  if ('all' in policy) return policy.all.flatMap((part) => missingFor(part, visitor));
  const ways = 'any' in policy ? policy.any.filter((part) => fitsProtocol(part, visitor.door)) : [];
  if (ways.length === 1 && ways[0]) return missingFor(ways[0], visitor);
  return [describe(ways.length > 0 ? { any: ways } : policy)];
}

export function requirePermitted(policy: Policy, visitor: Visitor, what: string, contact?: string): void {
  const problems = missingFor(policy, visitor);
  if (problems.length === 0) return;
  const advice = `Ask ${contact ?? "your agency's administrator"}.`;
  throw new Refusal('access.denied', `${what} needs ${problems.join(', and ')}. ${advice}`);
}

export function claimsIn(policy: Policy): string[] {
  if ('all' in policy) return policy.all.flatMap(claimsIn);
  if ('any' in policy) return policy.any.flatMap(claimsIn);
  if ('not' in policy) return claimsIn(policy.not);
  if ('privilege' in policy) return [policy.privilege];
  if ('has' in policy) return [policy.has];
  return 'claim' in policy ? [policy.claim] : [];
}
