import type { Subject } from '../authn/subject.js';
import { catalogOf } from '../claims/catalog.js';
import { applyCeiling } from '../claims/ceiling.js';
import { ADFS } from '../claims/rules/adfs.js';
import type { Context } from '../platform/settings/settings.js';
import type { Claim } from '../tokens/claim.js';
import { requireAccess } from './access.js';
import type { FilteredClaims, Withheld } from './filter.js';
import { gather } from './gather.js';
import { mapClaims } from './map.js';
import { release, withoutRepeats } from './release.js';
import type { TokenRequest } from './request.js';
import { type RuleOutput, sortRuleOutput } from './rule-output.js';
import { applyIssuanceRules } from './rules.js';

export interface Decision {
  claims: Claim[];
  withheld: Withheld[];
  /** All that is true of the user under the ceiling, released or not. */
  known: Claim[];
  /** The names under which the app's mappings send a claim type. */
  sentAs: ReadonlyMap<string, ReadonlySet<string>>;
  /** The name identifiers that issuance rules issued. */
  ruledNameIds: Claim[];
  /** The `issuerid` that they issued. */
  ruledIssuer: Claim | undefined;
}

/**
 * Whether there is a token, and which claims it contains: gather, ceiling, access policy, rules, ceiling, release,
 * mappings. Explain shows this very decision.
 */
export async function decideClaims(
  context: Context,
  subject: Subject,
  request: Pick<TokenRequest, 'audience' | 'client' | 'release' | 'narrowTo' | 'unsolicited'>,
): Promise<Decision> {
  const catalog = await catalogOf(context.store);
  const withheld: Withheld[] = [];
  const kept = (filtered: FilteredClaims): Claim[] => {
    withheld.push(...filtered.withheld);
    return filtered.kept;
  };

  const gathered = await gather(context, catalog, subject);
  const known = kept(gathered);
  await requireAccess(context, catalog, subject, request, gathered);

  const { settings } = request.audience;
  let output: RuleOutput = { attributes: known.filter(({ type }) => type !== ADFS.nameIdentifier), nameIds: [] };
  if (settings.issuanceRules) {
    const issued = kept(await applyIssuanceRules(context, catalog, subject, request, known));
    output = sortRuleOutput(catalog, settings, kept(applyCeiling(catalog, subject.agency, issued)));
  }
  const { attributes, nameIds: ruledNameIds, issuer: ruledIssuer } = output;
  const released = kept(release(catalog, request, attributes));
  const mapped = await mapClaims(context, catalog, subject, request, known);
  const claims = withoutRepeats([...released, ...kept(mapped)]);
  return { claims, withheld, known, sentAs: mapped.sentAs, ruledNameIds, ruledIssuer };
}
