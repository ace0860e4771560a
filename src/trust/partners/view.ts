import { sql } from 'kysely';
import { catalogOf } from '../../claims/catalog.js';
import { type Actor, requireSeesAll } from '../../platform/runtime/actor.js';
import type { Context } from '../../platform/settings/settings.js';
import { escapeLike } from '../../platform/store/like.js';
import { fingerprintOf, nameText, parseCertificate, validityOf } from '../../platform/x509/certificate.js';
import { type RegistrationFact, registrationFacts } from '../clients/facts.js';
import { certificatesOf, type Contact, type Endpoint, type PartnerKind, type RoleType } from '../metadata/entity.js';
import { providerFacts, providerSetupFacts } from '../providers/facts.js';
import { providerRegistrationOf } from '../providers/registration.js';
import { requirePartner } from './configure.js';
import { listings } from './listings.js';
import type { SettingsOf } from './local-settings.js';
import type { Feed } from './manual.js';
import { noticesOf } from './notices.js';
import { type LightPartner, lightPartner, type PartnerOf } from './partner.js';
import { authorizationRuleNotices } from './rule-notices.js';
import { partnerStatus } from './status.js';
import { systemNotices } from './system-notices.js';
import { trustedIdps } from './trusted-idps.js';

interface PartnerSummary {
  entityId: string;
  name: string;
  /** `active`, or why it is refused: `disabled`, `expired` or `untrusted`. */
  status: string;
  roles: RoleType[];
  fabric?: string;
  agencies?: string[];
}

export interface CertificateView {
  fingerprint: string;
  subject: string;
  notAfter: number;
  key: string;
}

export interface PartnerView<Kind extends PartnerKind = PartnerKind> extends PartnerSummary {
  settings: SettingsOf[Kind];
  /** The address that its metadata is refreshed from. */
  feed?: { location: string; signers: CertificateView[]; checkedAt?: number; fault?: string };
  validUntil?: number;
  certificates: (CertificateView & { uses: string[] })[];
  endpoints: Endpoint[];
  /** What an OpenID client, an OAuth API or an OpenID provider was registered with. */
  registration: RegistrationFact[];
  /** An app's other WS-Federation realms, and what it requests. */
  realms: string[];
  requestedAttributes?: string[];
  /** An IdP's name in FederationIds. */
  gfipmName?: string;
  attributes: Record<string, string[]>;
  contacts: Contact[];
  notices: string[];
}

function summaryOf(partner: LightPartner<PartnerKind>, now: number): PartnerSummary {
  const { entityId, name, fabric, settings } = partner;
  const status = partnerStatus(partner, now);
  const roles = [...new Set(partner.roles.map(({ type }) => type))];
  return { entityId, name, status, roles, fabric, agencies: 'agencies' in settings ? settings.agencies : undefined };
}

export function certificateView(base64: string): CertificateView {
  const certificate = parseCertificate(base64);
  const { asymmetricKeyType = '', asymmetricKeyDetails: { modulusLength, namedCurve } = {} } = certificate.publicKey;
  return {
    fingerprint: fingerprintOf(certificate),
    subject: nameText(certificate.subject),
    notAfter: validityOf(certificate).notAfter,
    key: `${asymmetricKeyType.toUpperCase()} ${modulusLength ?? namedCurve ?? ''}`.trim(),
  };
}

export interface PartnerFilter {
  /** Part of a name or an entity ID. */
  search?: string;
  fabric?: string;
  offset?: number;
  limit?: number;
}

/** Those added by hand first, then by name. */
export async function listPartners(
  { store, clock }: Context,
  actor: Actor,
  kind: PartnerKind,
  { search, fabric, offset = 0, limit = 2 ** 31 - 1 }: PartnerFilter = {},
): Promise<PartnerSummary[]> {
  requireSeesAll(actor);
  const name = sql`lower(coalesce(p.name, e.name))`;
  const pattern = `%${escapeLike(search ?? '')}%`;
  const rows = await listings(store.read, kind)
    .where(sql<boolean>`${name} || ' ' || lower(e.entity_id) like lower(${pattern}) escape '!'`)
    .$if(fabric !== undefined, (query) => query.where('f.name', '=', fabric ?? ''))
    .orderBy(sql`case when f.name is null then 0 else 1 end`)
    .orderBy(name)
    .orderBy('e.entity_id')
    .limit(limit)
    .offset(offset)
    .execute();
  return rows.map((row) => summaryOf(lightPartner(kind, row), clock()));
}

export async function showPartner<Kind extends PartnerKind>(
  context: Context,
  actor: Actor,
  kind: Kind,
  entityId: string,
): Promise<PartnerView<Kind>> {
  requireSeesAll(actor);
  const { store, clock, settings } = context;
  const partner: PartnerOf[PartnerKind] = await requirePartner(store.read, kind, entityId);
  const { roles, metadata } = partner;
  const row = await listings(store.read, kind).where('e.entity_id', '=', entityId).executeTakeFirst();
  const feed = row?.feed ? (JSON.parse(row.feed) as Feed) : undefined;
  const provider = providerRegistrationOf(partner);
  const catalog = await catalogOf(store);
  const notices = noticesOf(partner, catalog, clock());
  if (partner.kind === 'app') {
    notices.push(...authorizationRuleNotices(catalog, partner, await trustedIdps({ store, clock })));
  }
  if (partner.kind === 'system') notices.push(...(await systemNotices(context, partner)));
  const byUse = { signing: certificatesOf(roles, 'signing'), encryption: certificatesOf(roles, 'encryption') };
  return {
    ...summaryOf(partner, clock()),
    settings: partner.settings as SettingsOf[Kind],
    feed: feed && {
      location: feed.location,
      signers: (feed.signers ?? []).map(certificateView),
      checkedAt: row?.checked_at ?? undefined,
      fault: row?.fault ?? undefined,
    },
    validUntil: partner.validUntil,
    certificates: [...new Set(Object.values(byUse).flat())].map((base64) => ({
      ...certificateView(base64),
      uses: Object.entries(byUse).flatMap(([use, all]) => (all.includes(base64) ? use : [])),
    })),
    endpoints: roles.flatMap((role) => role.endpoints),
    registration: provider
      ? [...providerSetupFacts(settings.url, provider), ...providerFacts(provider)]
      : registrationFacts(partner),
    realms: roles.flatMap((role) => role.realms ?? []).filter((realm) => realm !== entityId),
    requestedAttributes: partner.kind === 'app' ? partner.requestedAttributes : undefined,
    gfipmName: partner.kind === 'idp' ? partner.gfipmName : undefined,
    attributes: partner.kind === 'system' ? partner.attributes : (metadata.attributes ?? {}),
    contacts: metadata.contacts ?? [],
    notices,
  };
}
