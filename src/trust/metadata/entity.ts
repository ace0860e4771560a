import { canParseUrl } from '../../platform/util/url.js';
import { BINDING } from '../../tokens/uris.js';
import type { ApiRegistration, ClientRegistration } from '../clients/registration.js';
import type { ProviderRegistration } from '../providers/registration.js';

/** What metadata says of an entity, as plain JSON. What the administrator decides is in local-settings.ts. */

export const KINDS = ['app', 'idp', 'system'] as const;
export type PartnerKind = (typeof KINDS)[number];

/** Each role that Affiant knows, and the kind of partner that it makes of its entity. */
const KIND_OF_ROLE = {
  'saml-sp': 'app',
  'wsfed-application': 'app',
  'gfipm-provider': 'app',
  'oidc-client': 'app',
  'oauth-api': 'app',
  'saml-idp': 'idp',
  'wsfed-sts': 'idp',
  'oidc-provider': 'idp',
  'attribute-authority': undefined,
  'gfipm-consumer': 'system',
  'gfipm-delegate-service': 'system',
  'mise-infrastructure': 'system',
  'mise-consumer': 'system',
  'mise-provider': 'system',
} as const;

export type RoleType = keyof typeof KIND_OF_ROLE;

/** Endpoints go by the names of their elements. */
export const SERVICES = [
  'AssertionConsumerService',
  'SingleSignOnService',
  'SingleLogoutService',
  'AttributeService',
  'DiscoveryResponse',
  'PassiveRequestorEndpoint',
  'ApplicationServiceEndpoint',
  'SecurityTokenServiceEndpoint',
  'WebServiceEndpoint',
  'DelegatedTokenServiceEndpoint',
  'MISELoginService',
  'MISELogoutService',
  'MISESearchService',
] as const;

export type Service = (typeof SERVICES)[number];

export interface Endpoint {
  service: Service;
  /** Always http: or https:. */
  location: string;
  /** WS-Federation's and GFIPM's endpoints have none. */
  binding?: string;
  responseLocation?: string;
  index?: number;
  isDefault?: boolean;
}

export interface KeyDescriptor {
  /** Without it, the key serves both (SAML Metadata 2.4.1.1). */
  use?: 'signing' | 'encryption';
  /** Base64 DER. An encryption key that could not be read stays without it, so that nothing is sent in the clear. */
  certificate?: string;
  encryptionMethods?: string[];
}

/** One AttributeConsumingService, or WS-Federation's ClaimTypesRequested. */
export interface AttributeRequest {
  index?: number;
  isDefault?: boolean;
  names: string[];
  /** The NameFormat of each name that states one. */
  formats?: [name: string, format: string][];
}

export interface EntityRole {
  type: RoleType;
  /** Its protocolSupportEnumeration. */
  protocols: string[];
  keys: KeyDescriptor[];
  endpoints: Endpoint[];
  nameIdFormats?: string[];
  attributeRequests?: AttributeRequest[];
  /** The names that an IdP says it can send. */
  offeredAttributes?: string[];
  /** An SP's AuthnRequestsSigned, or an IdP's WantAuthnRequestsSigned. */
  authnRequestsSigned?: boolean;
  wantAssertionsSigned?: boolean;
  /** WS-Federation's TargetScopes: the realms of an application besides its entity ID. */
  realms?: string[];
  /** What an `oidc-client` or an `oauth-api` has in place of keys and endpoints. */
  client?: ClientRegistration;
  api?: ApiRegistration;
  /** The same for an `oidc-provider`. */
  provider?: ProviderRegistration;
}

export interface Contact {
  type: string;
  company?: string;
  givenName?: string;
  surName?: string;
  emails: string[];
  telephones: string[];
}

export interface Entity {
  entityId: string;
  roles: EntityRole[];
  /** The earliest of its own, its roles' and those of the groups around it. */
  validUntil?: number;
  displayName?: string;
  organization?: string;
  /** From mdui:DomainHint and shibmd:Scope, in lower case. */
  domains?: string[];
  /** GFIPM's and SAML's entity attributes by formal name, from the entity and from its roles. */
  attributes?: Record<string, string[]>;
  contacts?: Contact[];
}

export function rolesOf(entity: Entity, kind: PartnerKind): EntityRole[] {
  return entity.roles.filter(({ type }) => KIND_OF_ROLE[type] === kind);
}

export function hasRole(entity: Entity, type: RoleType): boolean {
  return entity.roles.some((role) => role.type === type);
}

export const isOAuthRole = (type: RoleType): boolean => type === 'oidc-client' || type === 'oauth-api';

/** An OpenID client or an OAuth API, whose tokens are JWTs. */
export const isOAuthApp = ({ roles }: Entity): boolean => roles.some(({ type }) => isOAuthRole(type));

export const isMiseRole = ({ type }: EntityRole): boolean => type.startsWith('mise-');

/** The distinct certificates of these roles for one use, as base64 DER. */
export function certificatesOf(roles: readonly EntityRole[], use: 'signing' | 'encryption'): string[] {
  const keys = roles.flatMap((role) => role.keys).filter((key) => (key.use ?? use) === use);
  return [...new Set(keys.flatMap((key) => key.certificate ?? []))];
}

/** The default comes first: the one marked so, else the first that is not marked otherwise (SAML Metadata 2.2.3). */
export function defaultFirst<Item extends { isDefault?: boolean }>(items: readonly Item[]): Item[] {
  const rank = ({ isDefault }: Item): number => [true, undefined, false].indexOf(isDefault);
  return items.toSorted((one, other) => rank(one) - rank(other));
}

/** The endpoints of one service, with the default first. */
export function endpointsOf({ roles }: Pick<Entity, 'roles'>, service: Service, binding?: string): Endpoint[] {
  const all = roles.flatMap((role) => role.endpoints);
  return defaultFirst(all.filter((one) => one.service === service && (!binding || one.binding === binding)));
}

export function nameOf(entity: Entity): string {
  return entity.displayName ?? entity.organization ?? entity.entityId;
}

export function isWebAddress(text: string): boolean {
  return /^https?:\/\/[^\s\p{Cc}]+$/iu.test(text) && canParseUrl(text);
}

/** SAML Metadata 2.2.1 allows 1,024 characters. Counting bytes keeps it within PostgreSQL's index rows too. */
export function isEntityId(text: string): boolean {
  return /^[^\p{Cc}\p{Cs}]+$/u.test(text) && text === text.trim() && Buffer.byteLength(text) <= 1024;
}

export function earliest(...instants: (number | null | undefined)[]): number | undefined {
  const known = instants.filter((instant) => typeof instant === 'number');
  return known.length > 0 ? Math.min(...known) : undefined;
}

/** Redirect comes first, because it needs no script. */
export function browserEndpoint(
  partner: Pick<Entity, 'roles'>,
  service: 'SingleSignOnService' | 'SingleLogoutService',
): Endpoint | undefined {
  return endpointsOf(partner, service, BINDING.redirect)[0] ?? endpointsOf(partner, service, BINDING.post)[0];
}
