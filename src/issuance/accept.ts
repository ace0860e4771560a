/** Which claims of the user's home IdP are accepted. It is decided anew for each token. */
import { attributeStores } from '../accounts/attribute-stores/index.js';
import { loadOwnSidCheck } from '../accounts/directory/sid-filtering.js';
import type { Subject } from '../authn/subject.js';
import type { Catalog } from '../claims/catalog.js';
import { applyCeiling, ceilingCheckFor } from '../claims/ceiling.js';
import { lastWord } from '../claims/names.js';
import {
  isUnlistedStandardName,
  reasonAgainstAcceptanceInput,
  reasonAgainstPartnerClaim,
} from '../claims/partner-claims.js';
import { namesType } from '../claims/rules/claim-types.js';
import { partnerClaim, runAcceptanceRules } from '../claims/rules/rule-sets.js';
import { claimForStandardName } from '../claims/standard-names.js';
import type { Context } from '../platform/settings/settings.js';
import type { Claim } from '../tokens/claim.js';
import type { Idp } from '../trust/partners/partner.js';
import { type FilteredClaims, filterClaims } from './filter.js';

/**
 * Whether the account has this claim. An ORI grants access, so it counts in any namespace, and a plain word such as
 * `given_name` would replace the account's value in a JWT.
 */
function isStored(catalog: Catalog, own: readonly Claim[], type: string): boolean {
  const borrowed = catalog.find(lastWord(type));
  const names = [
    type,
    borrowed?.type === 'ori' ? borrowed.name : undefined,
    type.includes(':') ? undefined : claimForStandardName(type),
  ];
  return own.some((claim) => names.includes(claim.type));
}

/** What the IdP's acceptance rules and its list of accepted claims make of `input`. */
async function applyAcceptance(
  context: Context,
  catalog: Catalog,
  { user, agency, idp }: Subject & { idp: Idp },
  own: readonly Claim[],
  input: readonly Claim[],
): Promise<FilteredClaims> {
  const { acceptanceRules, acceptedClaims } = idp.settings;
  const stores = attributeStores(context, user, applyCeiling(catalog, agency, own).kept);
  const offered = await runAcceptanceRules(acceptanceRules, input, stores, idp.entityId);

  // Rules are themselves a decision of what to accept. A list beside them narrows it.
  const acceptsAll = acceptedClaims === 'all' || (acceptanceRules !== '' && acceptedClaims.length === 0);
  const isNamed = (type: string): boolean =>
    (acceptedClaims !== 'all' && acceptedClaims.includes(type)) || namesType(acceptanceRules, type);
  const named = offered.map((claim) => ({ ...claim, type: catalog.find(claim.type)?.name ?? claim.type }));
  return filterClaims(named, (claim) => {
    if (!acceptsAll && !acceptedClaims.includes(claim.type)) return `It is not accepted from ${idp.name}.`;
    if (isStored(catalog, own, claim.type)) return 'The central store decides this claim.';
    const reason = reasonAgainstPartnerClaim(catalog, claim);
    if (reason || isNamed(claim.type) || !isUnlistedStandardName(catalog, claim.type)) return reason;
    return 'It is a standard name that may identify a user. To accept it, name it in the list or in a rule.';
  });
}

/** `own` is what the account says, before the ceiling. */
export async function acceptPartnerClaims(
  context: Context,
  catalog: Catalog,
  subject: Subject,
  own: readonly Claim[],
): Promise<FilteredClaims> {
  const { principal, agency, idp } = subject;
  if (!idp || !principal.partner) return { kept: [], withheld: [] };
  const sent = principal.partner.claims.map((claim) => ({ ...partnerClaim(claim, idp.entityId), source: idp.name }));

  // Before the rules, which could otherwise give a privilege or an identifier a name that nothing here knows.
  const aboveCeiling = ceilingCheckFor(catalog, agency, [...own, ...sent]);
  const isOwnSid = await loadOwnSidCheck(context);
  let input = filterClaims(
    sent,
    (claim) => reasonAgainstAcceptanceInput(catalog, claim, isOwnSid) ?? aboveCeiling(claim),
  );
  const withheld = [...input.withheld];
  for (;;) {
    const output = await applyAcceptance(context, catalog, { ...subject, idp }, own, input.kept);
    // A prerequisite counts only if it is accepted. Otherwise start again, without the privileges that needed it.
    input = filterClaims(input.kept, ceilingCheckFor(catalog, agency, [...own, ...output.kept]));
    if (input.withheld.length === 0) return { kept: output.kept, withheld: [...withheld, ...output.withheld] };
    withheld.push(...input.withheld);
  }
}
