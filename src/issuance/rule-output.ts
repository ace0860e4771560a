/** Where in a token AD FS puts what issuance rules issue: the NameID, the Issuer, and the attributes. */
import type { Catalog } from '../claims/catalog.js';
import { ADFS } from '../claims/rules/adfs.js';
import { namesType } from '../claims/rules/claim-types.js';
import { Refusal } from '../platform/util/refusal.js';
import type { Claim } from '../tokens/claim.js';
import { CLAIM_PROPERTY, NAME_FORMAT } from '../tokens/uris.js';
import { isEntityId } from '../trust/metadata/entity.js';
import type { AppSettings } from '../trust/partners/local-settings.js';

export interface RuleOutput {
  attributes: Claim[];
  /** The name identifiers, in the order issued. */
  nameIds: Claim[];
  issuer?: Claim;
}

export function mayNameIssuer({ adfsRuleOutput, issuanceRules }: AppSettings): boolean {
  return adfsRuleOutput && namesType(issuanceRules, ADFS.issuerId);
}

/** Microsoft 365 tells an agency's domains apart by the Issuer, which its rules set with `issuerid`. */
function issuerAmong(claims: readonly Claim[]): Claim | undefined {
  const [issuer] = claims;
  if (claims.every(({ value }) => value === issuer?.value && isEntityId(value))) return issuer;
  throw new Refusal(
    'rules.issuer',
    "The application's claim rules do not name exactly one valid issuer. Tell your administrator.",
    { detail: claims.map(({ source = '', value }) => `${source} gives "${value.slice(0, 200)}".`).join(' ') },
  );
}

/** AD FS writes a NameFormat only where a rule sets one. GFIPM demands "uri" for the catalog's names. */
function withNameFormat(catalog: Catalog, { nameFormat }: AppSettings, claim: Claim): Claim {
  if (catalog.find(claim.type)?.name === claim.type) return claim;
  const format = nameFormat === 'auto' ? '' : NAME_FORMAT[nameFormat];
  return { ...claim, properties: { [CLAIM_PROPERTY.nameFormat]: format, ...claim.properties } };
}

/** `issued` has passed the ceiling, and holds no identifier that is a partner's word. */
export function sortRuleOutput(catalog: Catalog, settings: AppSettings, issued: readonly Claim[]): RuleOutput {
  const nameIds = issued.filter(({ type }) => type === ADFS.nameIdentifier);
  const others = issued.filter(({ type }) => type !== ADFS.nameIdentifier);
  if (!settings.adfsRuleOutput) return { attributes: others, nameIds };

  const attributes = others.filter(({ type }) => type !== ADFS.issuerId);
  return {
    attributes: attributes.map((claim) => withNameFormat(catalog, settings, claim)),
    nameIds,
    issuer: issuerAmong(others.filter(({ type }) => type === ADFS.issuerId)),
  };
}
