import { createHash, type X509Certificate } from 'node:crypto';
import { canParseUrl } from '../../platform/util/url.js';
import { parseCertificate, publicKeyId } from '../../platform/x509/certificate.js';
import { NAME_ID } from '../../tokens/uris.js';
import { keyFingerprint } from '../clients/public-keys.js';
import {
  certificatesOf,
  defaultFirst,
  earliest,
  type Entity,
  type PartnerKind,
  type EntityRole,
  rolesOf,
} from '../metadata/entity.js';
import { providerRegistrationOf } from '../providers/registration.js';
import { type IdpProtocol, idpProtocol } from './idp-protocols.js';
import type { Listing } from './listings.js';
import { DEFAULT_SETTINGS, type SettingsOf } from './local-settings.js';

/** Metadata and local settings together, with certificates parsed. Shared through a cache: never alter one. */
export interface Partner<Kind extends PartnerKind = PartnerKind> {
  kind: Kind;
  entityId: string;
  name: string;
  settings: SettingsOf[Kind];
  metadata: Entity;
  /** Those of its roles that make it this kind of partner. `endpointsOf(partner, ...)` reads them. */
  roles: EntityRole[];
  /** Every listed key is trusted. A system's are also its TLS client certificates. */
  signingCertificates: X509Certificate[];
  /** The fabric that supplies it. None when it was added by hand. */
  fabric?: string;
  validUntil?: number;
}

export interface App extends Partner<'app'> {
  authnRequestsSigned: boolean;
  wantAssertionsSigned: boolean;
  /** The setting, or for `auto` the first format in its metadata that we issue, else transient. */
  nameIdFormat: 'transient' | 'persistent' | 'email';
  /** What its default AttributeConsumingService and its ClaimTypesRequested name, as written there. */
  requestedAttributes: string[];
  /** The NameFormat that its metadata states for a requested name. */
  requestedFormats: ReadonlyMap<string, string>;
}

export type NameIdKind = App['nameIdFormat'] | 'federationId';

export interface Idp extends Partner<'idp'> {
  wantAuthnRequestsSigned: boolean;
  /** The setting, or one derived from the entity ID. */
  gfipmName: string;
  /** None when it offers none of them. */
  protocol?: IdpProtocol;
  /** The SHA-256 of each key with which it may sign. */
  signingKeys: string[];
  /** Those of its settings and its metadata. */
  domains: string[];
}

export interface System extends Partner<'system'> {
  /** The entity attributes of its metadata, with those of its settings over them. */
  attributes: Record<string, string[]>;
}

export interface PartnerOf {
  app: App;
  idp: Idp;
  system: System;
}

/** The part that needs no certificate parsed, for lists. */
export type LightPartner<Kind extends PartnerKind> = Omit<Partner<Kind>, 'signingCertificates'>;

export function lightPartner<Kind extends PartnerKind>(kind: Kind, listing: Listing): LightPartner<Kind> {
  const metadata = JSON.parse(listing.metadata) as Entity;
  return {
    kind,
    entityId: listing.entity_id,
    name: listing.name,
    settings: { ...DEFAULT_SETTINGS[kind], ...(JSON.parse(listing.settings ?? '{}') as object) },
    metadata,
    roles: rolesOf(metadata, kind),
    fabric: listing.fabric ?? undefined,
    validUntil: earliest(metadata.validUntil, listing.fabric_valid_until),
  };
}

const NAME_ID_FORMATS = new Map<string, App['nameIdFormat']>([
  [NAME_ID.transient, 'transient'],
  [NAME_ID.persistent, 'persistent'],
  [NAME_ID.email, 'email'],
]);

function toApp(partner: Partner<'app'>): App {
  const { roles, settings } = partner;
  const [listed] = roles.flatMap((role) => role.nameIdFormats ?? []).flatMap((uri) => NAME_ID_FORMATS.get(uri) ?? []);
  const requests = roles.flatMap((role) => role.attributeRequests ?? []);
  const requested = roles.flatMap((role) => defaultFirst(role.attributeRequests ?? [])[0]?.names ?? []);
  return {
    ...partner,
    authnRequestsSigned: roles.some((role) => role.authnRequestsSigned),
    wantAssertionsSigned: roles.some((role) => role.wantAssertionsSigned),
    nameIdFormat: settings.nameIdFormat === 'auto' ? (listed ?? 'transient') : settings.nameIdFormat,
    requestedAttributes: [...new Set(requested)],
    requestedFormats: new Map(requests.flatMap(({ formats = [] }) => formats)),
  };
}

/** GFIPM allows letters, digits and dashes. The digest keeps apart two IdPs on one host, as Entra ID's tenants are. */
function derivedGfipmName(entityId: string): string {
  const host = canParseUrl(entityId) ? new URL(entityId).hostname : '';
  const words = (host || entityId).match(/[A-Za-z0-9]+/g) ?? [];
  return [...words.slice(-4), createHash('sha256').update(entityId).digest('hex').slice(0, 8)].join('-');
}

export function idpDomains({ settings, metadata }: LightPartner<'idp'>): string[] {
  return [...new Set([...settings.domains, ...(metadata.domains ?? [])])];
}

function toIdp(partner: Partner<'idp'>): Idp {
  return {
    ...partner,
    wantAuthnRequestsSigned: partner.roles.some((role) => role.authnRequestsSigned),
    gfipmName: partner.settings.gfipmName || derivedGfipmName(partner.entityId),
    protocol: idpProtocol(partner),
    signingKeys: [
      ...partner.signingCertificates.map(publicKeyId),
      ...(providerRegistrationOf(partner)?.metadata.publicKeys ?? []).map(keyFingerprint),
    ],
    domains: idpDomains(partner),
  };
}

function toSystem(partner: Partner<'system'>): System {
  return { ...partner, attributes: { ...partner.metadata.attributes, ...partner.settings.attributes } };
}

const COMPLETE: { [Kind in PartnerKind]: (partner: Partner<Kind>) => PartnerOf[Kind] } = {
  app: toApp,
  idp: toIdp,
  system: toSystem,
};

export function toPartner<Kind extends PartnerKind>(light: LightPartner<Kind>): PartnerOf[Kind] {
  const signingCertificates = certificatesOf(light.roles, 'signing').map(parseCertificate);
  return COMPLETE[light.kind]({ ...light, signingCertificates });
}
