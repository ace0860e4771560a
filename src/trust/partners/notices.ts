import type { Catalog } from '../../claims/catalog.js';
import { reasonAgainstPartnerClaim } from '../../claims/partner-claims.js';
import { ADFS } from '../../claims/rules/adfs.js';
import { namesType } from '../../claims/rules/claim-types.js';
import { messageOf } from '../../platform/util/refusal.js';
import { DAY, isoDate } from '../../platform/util/time.js';
import { parseCertificate, validityOf } from '../../platform/x509/certificate.js';
import { effectiveBits } from '../../platform/x509/signed.js';
import { certificatesOf, endpointsOf, type PartnerKind } from '../metadata/entity.js';
import { providerNotices } from '../providers/facts.js';
import { providerRegistrationOf } from '../providers/registration.js';
import { encryptionOf } from './encryption.js';
import type { App, Idp, LightPartner, PartnerOf, System } from './partner.js';
import { unservedRequests } from './requested.js';
import { acceptanceRuleNotices } from './rule-notices.js';
import { partnerRefusal } from './status.js';

export const EXPIRY_NOTICE = 30 * DAY;

export function endsText(end: number, now: number): string {
  return `${end < now ? 'expired' : 'expires'} on ${isoDate(end)}`;
}

/** A key that has a successor needs no attention, so only the last to expire of each use counts. */
export function* expiryNotices({ roles, metadata, fabric }: LightPartner<PartnerKind>, now: number): Generator<string> {
  const ends = (['signing', 'encryption'] as const).map((use) =>
    Math.max(...certificatesOf(roles, use).map((base64) => validityOf(parseCertificate(base64)).notAfter)),
  );
  for (const end of new Set(ends.filter(Number.isFinite))) {
    if (end < now + EXPIRY_NOTICE) yield `Its certificate ${endsText(end, now)}. Ask the partner for its new one.`;
  }
  const { validUntil = Infinity } = metadata;
  if (!fabric && validUntil > now && validUntil < now + 3 * DAY) yield `Its metadata ${endsText(validUntil, now)}.`;
}

function* appNotices(app: App, catalog: Catalog): Generator<string> {
  const services = ['AssertionConsumerService', 'PassiveRequestorEndpoint'] as const;
  const returns = services.flatMap((service) => endpointsOf(app, service));
  if (returns.some(({ location }) => /^http:\/\/(?!(localhost|127\.0\.0\.1|\[::1\])([:/]|$))/i.test(location))) {
    yield 'It has a return address without TLS, where tokens can be read on the way. Ask for an https: one.';
  }
  if (app.authnRequestsSigned && app.signingCertificates.length === 0) {
    yield 'It says that it signs its requests, but lists no signing certificate, so each will be refused.';
  }
  try {
    encryptionOf(app);
  } catch (error) {
    yield messageOf(error);
  }
  for (const name of app.settings.requiredPrivileges.filter((one) => !catalog.find(one))) {
    yield `It requires ${name}, which is no longer in the catalog, so nobody gets in. Change who may use it.`;
  }
  yield* unservedRequests(catalog, app);
}

function* idpNotices(idp: Idp, catalog: Catalog): Generator<string> {
  const { acceptedClaims, acceptanceRules } = idp.settings;
  for (const type of acceptedClaims === 'all' ? [] : acceptedClaims) {
    const reason = reasonAgainstPartnerClaim(catalog, { type, value: '' });
    if (reason) yield `${catalog.labelOf(type)} is in its list of accepted claims, and has no effect. ${reason}`;
  }
  if (namesType(acceptanceRules, ADFS.groupSid)) {
    yield "Its acceptance rules name groupsid. They see the SIDs of its own groups, but none of our directories', and no SID passes into a token.";
  }
  yield* acceptanceRuleNotices(catalog, idp);
  const provider = providerRegistrationOf(idp);
  if (provider) yield* providerNotices(provider);
  else if (idp.signingCertificates.length === 0) {
    yield 'It lists no signing certificate, so no token of its can be accepted.';
  }
  if (!idp.protocol) yield 'It offers sign-in by neither SAML 2.0 nor WS-Federation.';
}

function* systemNotices({ settings }: System): Generator<string> {
  if (settings.audiences.length === 0 && !settings.scim) yield 'It has no audience, so it can get no assertion.';
}

function noticesOfKind(partner: PartnerOf[PartnerKind], catalog: Catalog): Generator<string> {
  if (partner.kind === 'app') return appNotices(partner, catalog);
  return partner.kind === 'idp' ? idpNotices(partner, catalog) : systemNotices(partner);
}

/** What an administrator should know about a partner, because it stops or will stop sign-ins. */
export function noticesOf(partner: PartnerOf[PartnerKind], catalog: Catalog, now: number): string[] {
  const isWeak = partner.signingCertificates.some(({ publicKey }) => (effectiveBits(publicKey) ?? Infinity) < 2048);
  return [
    partnerRefusal(partner, now)?.message ?? [],
    isWeak && !partner.settings.allowLegacyCrypto
      ? 'It lists an RSA key below 2048 bits, whose signatures are refused.'
      : [],
    [...expiryNotices(partner, now)],
    [...noticesOfKind(partner, catalog)],
  ].flat();
}
