/** The attributes that an app's metadata requests under other names than the catalog's. */
import type { Catalog } from '../../claims/catalog.js';
import type { AttributeMapping } from '../../claims/mappings.js';
import { ADFS } from '../../claims/rules/adfs.js';
import { namesType } from '../../claims/rules/claim-types.js';
import { claimForStandardName } from '../../claims/standard-names.js';
import type { App } from './partner.js';

type Requester = Pick<App, 'settings' | 'requestedAttributes'>;

/** The standard names that are served. A mapping of the same name, issuance rules and a release list come first. */
export function requestedMappings(catalog: Catalog, { settings, requestedAttributes }: Requester): AttributeMapping[] {
  const { standardNames, issuanceRules, release, send } = settings;
  if (!standardNames || issuanceRules) return [];
  return requestedAttributes.flatMap((name) => {
    const claim = claimForStandardName(name);
    if (claim === undefined || send.some((mapping) => mapping.name === name)) return [];
    const isReleased = !Array.isArray(release) || release.includes(claim) || release.includes(name);
    const meansAnotherClaim = catalog.find(name)?.custom === true;
    return isReleased && !meansAnotherClaim ? { name, claim } : [];
  });
}

/** One sentence for each requested attribute that the app will not get. */
export function unservedRequests(catalog: Catalog, app: Requester): string[] {
  const { standardNames, issuanceRules, send } = app.settings;
  const served = new Set([...send, ...requestedMappings(catalog, app)].map(({ name }) => name));
  const isServed = (name: string): boolean =>
    served.has(name) ||
    name === ADFS.nameIdentifier ||
    catalog.find(name) !== undefined ||
    namesType(issuanceRules, name);
  const remedyFor = (name: string): string => {
    if (claimForStandardName(name) === undefined) return 'No claim is known by that name. Choose one to send under it.';
    if (issuanceRules) return 'No issuance rule names it. Add a rule, or choose a claim to send under that name.';
    return standardNames ? 'Add it to the claims that the app receives.' : 'Turn on standard names for this app.';
  };
  return app.requestedAttributes
    .filter((name) => !isServed(name))
    .map((name) => `Its metadata requests ${name}, which it does not get. ${remedyFor(name)}`);
}
