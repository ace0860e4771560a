/** A policy is true, false or unknown, as a condition in SQL is. Only true admits, and `not` leaves unknown as it is. */
import { UNSPECIFIED_CLASSES } from '../../authn/strength.js';
import { hasLevel } from '../mise/levels.js';
import { isTrue, OMITTED, saysFalse, STRENGTHS, UNFILTERED, valuesOf, type Visitor } from '../visitor.js';
import { reachesSource } from '../wijis/sources.js';
import type { Policy } from './schema.js';

type Outcome = boolean | 'unknown';

function not(outcome: Outcome): Outcome {
  return outcome === 'unknown' ? outcome : !outcome;
}

function any(outcomes: Outcome[]): Outcome {
  if (outcomes.includes(true)) return true;
  return outcomes.includes('unknown') ? 'unknown' : false;
}

function all(outcomes: Outcome[]): Outcome {
  return not(any(outcomes.map(not)));
}

/** Both the values that count and those that were dropped. */
function statedValues(visitor: Visitor, name: string): string[] {
  return [...valuesOf(visitor.claims, name), ...valuesOf(visitor[UNFILTERED] ?? {}, name)];
}

/** Issuers send a privilege only to those who hold it, so one that nobody stated is false. */
function hasPrivilege(visitor: Visitor, name: string): Outcome {
  if (isTrue(visitor.claims, name)) return true;
  return statedValues(visitor, name).every(saysFalse) ? false : 'unknown';
}

function hasClaim(visitor: Visitor, name: string): Outcome {
  if (valuesOf(visitor.claims, name).length > 0) return true;
  return statedValues(visitor, name).length > 0 ? 'unknown' : false;
}

/** A claim that is missing may have any value, since its issuer need not have released it. */
function hasValue(visitor: Visitor, name: string, wanted: readonly string[]): Outcome {
  const isWanted = (value: string): boolean => wanted.some((one) => one.toLowerCase() === value.toLowerCase());
  const values = valuesOf(visitor.claims, name);
  if (values.some(isWanted)) return true;
  const stated = statedValues(visitor, name);
  return values.length === 0 || stated.includes(OMITTED) || stated.some(isWanted) ? 'unknown' : false;
}

function hasContext({ authnContext }: Visitor, wanted: readonly string[]): Outcome {
  if (!authnContext) return 'unknown';
  if (wanted.includes(authnContext)) return true;
  return UNSPECIFIED_CLASSES.includes(authnContext) ? 'unknown' : false;
}

export function evaluate(policy: Policy, visitor: Visitor): Outcome {
  if ('all' in policy) return all(policy.all.map((part) => evaluate(part, visitor)));
  if ('any' in policy) return any(policy.any.map((part) => evaluate(part, visitor)));
  if ('not' in policy) return not(evaluate(policy.not, visitor));
  if ('privilege' in policy) return hasPrivilege(visitor, policy.privilege);
  if ('has' in policy) return hasClaim(visitor, policy.has);
  if ('claim' in policy) return hasValue(visitor, policy.claim, policy.is);
  if ('issuer' in policy) return policy.issuer.includes(visitor.issuer);
  if ('via' in policy) return policy.via.includes(visitor.door);
  if ('scope' in policy) return visitor.scopes?.includes(policy.scope) ?? false;
  if ('authnContext' in policy) return hasContext(visitor, policy.authnContext);
  if ('level' in policy) return hasLevel(visitor, policy.level, policy.countries);
  if ('source' in policy) return reachesSource(visitor, policy.source);
  if (visitor.strength === undefined) return 'unknown';
  return STRENGTHS.indexOf(visitor.strength) >= STRENGTHS.indexOf(policy.strength);
}
