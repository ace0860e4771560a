import type { SessionProtocol } from '../visitor.js';
import { labelOf } from './decide.js';
import type { Policy } from './schema.js';

/** What an identity provider says of itself, and what this gateway lets it say. */
interface Offer {
  entityId: string;
  protocol: SessionProtocol;
  /** The formal names that its metadata lists. Many list none, and then nothing is known. */
  attributes: readonly string[];
  mayAssert(claim: string): boolean;
}

export interface Compatibility {
  verdict: 'no' | 'unknown' | 'yes';
  /** Behind a `no`. */
  missing: string[];
}

const ORDER = ['no', 'unknown', 'yes'];
const YES: Compatibility = { verdict: 'yes', missing: [] };
const UNKNOWN: Compatibility = { verdict: 'unknown', missing: [] };

function join(parts: Compatibility[], needs: 'all' | 'any'): Compatibility {
  const sorted = parts.toSorted((one, other) => ORDER.indexOf(one.verdict) - ORDER.indexOf(other.verdict));
  const { verdict } = sorted.at(needs === 'all' ? 0 : -1) ?? YES;
  return { verdict, missing: verdict === 'no' ? [...new Set(parts.flatMap(({ missing }) => missing))] : [] };
}

function claimTestedBy(policy: { privilege: string } | { has: string } | { claim: string }): string {
  if ('privilege' in policy) return policy.privilege;
  return 'has' in policy ? policy.has : policy.claim;
}

/** Whether some user of the identity provider could make the policy come out as `wanted`. */
export function compatibilityOf(policy: Policy, offer: Offer, wanted = true): Compatibility {
  const certain = (holds: boolean, missing: string): Compatibility =>
    holds === wanted ? YES : { verdict: 'no', missing: [missing] };
  const each = (parts: Policy[]): Compatibility[] => parts.map((part) => compatibilityOf(part, offer, wanted));

  if ('all' in policy) return join(each(policy.all), wanted ? 'all' : 'any');
  if ('any' in policy) return join(each(policy.any), wanted ? 'any' : 'all');
  if ('not' in policy) return compatibilityOf(policy.not, offer, !wanted);
  if ('issuer' in policy) return certain(policy.issuer.includes(offer.entityId), 'another issuer');
  if ('via' in policy) return certain(policy.via.includes(offer.protocol), 'another protocol');
  if ('scope' in policy) return certain(false, 'an access token');
  if ('level' in policy) return certain(false, 'MISE');
  if ('source' in policy) return certain(false, 'WIJIS');
  // Metadata does not say how users sign in.
  if ('strength' in policy || 'authnContext' in policy) return UNKNOWN;
  // A user may simply lack a claim. But `not` of a value is met only by another value, which the issuer must send.
  if (!wanted && !('claim' in policy)) return YES;
  const claim = claimTestedBy(policy);
  if (offer.mayAssert(claim) && offer.attributes.length === 0) return UNKNOWN;
  const isOffered = offer.mayAssert(claim) && offer.attributes.includes(claim);
  return isOffered ? YES : { verdict: 'no', missing: [labelOf(claim)] };
}
