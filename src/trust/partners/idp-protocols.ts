import { browserEndpoint, endpointsOf, type Entity } from '../metadata/entity.js';
import { providerRegistrationOf } from '../providers/registration.js';

type Roles = Pick<Entity, 'roles'>;

/** The protocols that an IdP's metadata can offer, with the preferred one first. Each key names a `BrowserProtocol`. */
const PROTOCOLS = {
  saml2: { label: 'SAML 2.0', isOffered: (idp: Roles) => browserEndpoint(idp, 'SingleSignOnService') !== undefined },
  wsfed: { label: 'WS-Federation', isOffered: (idp: Roles) => endpointsOf(idp, 'PassiveRequestorEndpoint').length > 0 },
};

export type MetadataProtocol = keyof typeof PROTOCOLS;

/** An OpenID provider is registered without such metadata, and speaks nothing else. */
export type IdpProtocol = MetadataProtocol | 'oidc';

const NAMES = Object.keys(PROTOCOLS) as MetadataProtocol[];

export const PROTOCOL_LABELS = Object.fromEntries(NAMES.map((name) => [name, PROTOCOLS[name].label]));

/** The one that its setting names, if it offers that. Otherwise the first that it offers. */
export function idpProtocol(
  idp: Roles & { settings: { protocol: 'auto' | MetadataProtocol } },
): IdpProtocol | undefined {
  if (providerRegistrationOf(idp)) return 'oidc';
  const offered = NAMES.filter((name) => PROTOCOLS[name].isOffered(idp));
  return offered.find((name) => name === idp.settings.protocol) ?? offered[0];
}
