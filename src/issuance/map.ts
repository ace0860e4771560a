/** Claims under the names that an app wants: those of its mappings, and the standard names that its metadata requests. */
import type { Subject } from '../authn/subject.js';
import type { Catalog } from '../claims/catalog.js';
import { type AttributeMapping, reasonAgainstMapping } from '../claims/mappings.js';
import { reasonAgainstPartnerClaim } from '../claims/partner-claims.js';
import { sourceLabel } from '../claims/sources.js';
import type { Context } from '../platform/settings/settings.js';
import type { Claim } from '../tokens/claim.js';
import { CLAIM_PROPERTY, NAME_FORMAT } from '../tokens/uris.js';
import { requestedMappings } from '../trust/partners/requested.js';
import { grantsAccess } from './audit-details.js';
import type { FilteredClaims } from './filter.js';
import { reasonNotAskedFor } from './release.js';
import type { Audience, TokenRequest } from './request.js';
import { sourceClaims } from './sources.js';

type Request = Pick<TokenRequest, 'audience' | 'release' | 'narrowTo'>;

/** SAML Core 8.2. Apps know Microsoft's claim types as AD FS sends them, which is without a format. */
function nameFormatOf({ settings, requestedFormats }: Audience, name: string): string {
  if (settings.nameFormat !== 'auto') return NAME_FORMAT[settings.nameFormat];
  const requested = requestedFormats?.get(name);
  if (requested !== undefined) return requested;
  if (/^http:\/\/schemas\.(microsoft\.com|xmlsoap\.org)\//.test(name)) return NAME_FORMAT.unspecified;
  return /^[a-z][a-z\d+.-]*:/i.test(name) ? NAME_FORMAT.uri : NAME_FORMAT.basic;
}

/** The values of a mapping, each under the type of the claim that it depends on. */
async function originalsOf(
  context: Context,
  subject: Subject,
  known: readonly Claim[],
  mapping: AttributeMapping,
): Promise<Claim[]> {
  if ('claim' in mapping) return sourceClaims(context, subject, known, mapping.claim);
  const { name, value, privilege } = mapping;
  if (privilege !== undefined && !known.some(({ type }) => type === privilege)) return [];
  return [{ type: privilege ?? name, value, source: "A constant in the app's settings", grants: true }];
}

function renamed(catalog: Catalog, audience: Audience, mapping: AttributeMapping, original: Claim): Claim {
  const { value, source = '', fromPartner } = original;
  return {
    type: mapping.name,
    value,
    properties: { [CLAIM_PROPERTY.nameFormat]: nameFormatOf(audience, mapping.name) },
    source: 'claim' in mapping ? `${source} (${sourceLabel(catalog, mapping.claim)})` : source,
    fromPartner,
    grants: grantsAccess(original) || catalog.find(original.type)?.kind === 'privilege',
  };
}

function reasonToWithhold(catalog: Catalog, mapping: AttributeMapping, claim: Claim): string | undefined {
  const reason = reasonAgainstMapping(catalog, mapping);
  if (reason) return `This name ${reason}.`;
  return claim.fromPartner ? reasonAgainstPartnerClaim(catalog, claim) : undefined;
}

interface MappedClaims extends FilteredClaims {
  /** The names that were given to each claim type. */
  sentAs: Map<string, Set<string>>;
}

/** `known` has passed the ceiling, and is all that a mapping can draw on. */
export async function mapClaims(
  context: Context,
  catalog: Catalog,
  subject: Subject,
  request: Request,
  known: readonly Claim[],
): Promise<MappedClaims> {
  const mapped: MappedClaims = { kept: [], withheld: [], sentAs: new Map() };
  // A profile such as MISE prescribes its own attributes.
  if (request.release) return mapped;
  const { audience } = request;
  for (const mapping of [...audience.settings.send, ...requestedMappings(catalog, audience)]) {
    for (const original of await originalsOf(context, subject, known, mapping)) {
      const claim = renamed(catalog, audience, mapping, original);
      const reason =
        reasonToWithhold(catalog, mapping, claim) ?? reasonNotAskedFor(request, [original.type, mapping.name]);
      if (reason) {
        mapped.withheld.push({ claim, reason });
        continue;
      }
      mapped.kept.push(claim);
      const names = mapped.sentAs.get(original.type) ?? new Set();
      mapped.sentAs.set(original.type, names.add(mapping.name));
    }
  }
  return mapped;
}
