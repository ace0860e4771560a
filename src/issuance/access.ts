/** An app's access policy: the IdPs that it admits, its agencies, its required privileges and its authorization rules. */
import { attributeStores } from '../accounts/attribute-stores/index.js';
import { admits, homeIdpOf } from '../authn/broker/wayf.js';
import type { Client } from '../authn/principal.js';
import type { Subject } from '../authn/subject.js';
import { type Catalog, catalogOf } from '../claims/catalog.js';
import { isGroupOrSid } from '../claims/partner-claims.js';
import { readsType } from '../claims/rules/claim-types.js';
import { runAuthorizationRules } from '../claims/rules/rule-sets.js';
import { addressesOf } from '../platform/settings/addresses.js';
import type { Context } from '../platform/settings/settings.js';
import { Refusal } from '../platform/util/refusal.js';
import type { Claim } from '../tokens/claim.js';
import type { System } from '../trust/partners/partner.js';
import type { FilteredClaims } from './filter.js';
import { gather } from './gather.js';
import type { Audience, TokenRequest } from './request.js';
import { ruleInput } from './rules.js';

function requireAdmittedIdp(app: Audience, entityId: string): void {
  if (admits(app, entityId)) return;
  throw new Refusal('access.idp', `${app.name} does not admit users who sign in this way.`, { detail: entityId });
}

/** `issue` checks it. A protocol may do so earlier, to spare the user a sign-in that leads nowhere. */
export function requireAcceptsUnsolicited({ name, settings }: Audience): void {
  if (settings.idpInitiated) return;
  throw new Refusal('saml.unsolicited', `Sign-in to ${name} must start at that application. Open it directly.`);
}

function isAllowedAgency({ settings: { allowedAgencies } }: Audience, id: string): boolean {
  return allowedAgencies.length === 0 || allowedAgencies.includes(id);
}

function requirePrivileges(catalog: Catalog, { agency }: Subject, app: Audience, known: readonly Claim[]): void {
  // A required privilege that has since left the catalog is one that nobody has.
  const has = (name: string): boolean => catalog.find(name) !== undefined && known.some(({ type }) => type === name);
  const missing = app.settings.requiredPrivileges.filter((name) => !has(name));
  if (missing.length === 0) return;
  const labels = new Intl.ListFormat('en').format(missing.map((name) => catalog.labelOf(name)));
  const canBeGranted = missing.every((name) => agency.ceiling.has(name));
  const lack = canBeGranted ? 'which your account does not have' : `which is not open to users of ${agency.name}`;
  const contact =
    app.settings.accessContact || (canBeGranted ? "your agency's administrator" : 'a system administrator');
  throw new Refusal('access.privilege', `${app.name} requires ${labels}, ${lack}. To get access, ask ${contact}.`, {
    detail: missing.join(' '),
  });
}

function requireStrength({ strength }: Subject, app: Audience): void {
  if (strength.phishingResistant || !app.settings.phishingResistant) return;
  const message = `${app.name} needs a sign-in that resists phishing. Sign in with your certificate or a passkey.`;
  throw new Refusal('access.phishing-resistant', message);
}

/** A rule that keeps a group's members out would miss one whose groups the partner left out of its token. */
async function requireClaimsForRules({ principal, idp }: Subject, app: Audience): Promise<void> {
  if (!idp) return;
  for (const type of principal.partner?.omittedClaims ?? []) {
    for (const rules of [idp.settings.acceptanceRules, app.settings.authorizationRules]) {
      if (!(await readsType(rules, type))) continue;
      const message = `${idp.name} left a claim out of its token that is needed here. Tell your agency's administrator.`;
      throw new Refusal('access.omitted-claim', message, {
        detail: `A rule reads ${type}, which was too large to send.`,
      });
    }
  }
}

/** Refuses a user whom the app's policy keeps out. `gathered` is what `gather` returned. */
export async function requireAccess(
  context: Context,
  catalog: Catalog,
  subject: Subject,
  request: Pick<TokenRequest, 'audience' | 'client' | 'unsolicited'>,
  { kept: known, withheld }: FilteredClaims,
): Promise<void> {
  const { audience: app } = request;
  const { accessContact, authorizationRules } = app.settings;
  if (request.unsolicited) requireAcceptsUnsolicited(app);
  requireAdmittedIdp(app, homeIdpOf(context, subject.principal));
  if (!isAllowedAgency(app, subject.agency.id)) {
    const contact = accessContact || 'a system administrator';
    const message = `${app.name} is not open to users of ${subject.agency.name}. To get access, ask ${contact}.`;
    throw new Refusal('access.app-agency', message, { detail: subject.agency.id });
  }
  await requireClaimsForRules(subject, app);
  requirePrivileges(catalog, subject, app, known);
  requireStrength(subject, app);
  if (authorizationRules) {
    const { claims, stores } = await ruleInput(context, catalog, subject, request, known);
    await runAuthorizationRules(authorizationRules, claims, stores, accessContact);
    // A partner's groups and SIDs cannot let a user in, but a rule that keeps their members out must not miss them.
    const groups = withheld.map(({ claim }) => claim).filter((claim) => claim.fromPartner && isGroupOrSid(claim));
    if (groups.length > 0) {
      await runAuthorizationRules(authorizationRules, [...claims, ...groups], stores, accessContact);
    }
  }
}

/** The same policy for a system that asks for a token about itself. `claims` are its entity attributes. */
export async function requireSystemAccess(
  context: Context,
  system: System,
  app: Audience,
  claims: readonly Claim[],
): Promise<void> {
  const { requiredPrivileges, authorizationRules, accessContact } = app.settings;
  requireAdmittedIdp(app, addressesOf(context.settings).entityId);
  if (!system.settings.agencies.every((id) => isAllowedAgency(app, id))) {
    throw new Refusal('access.app-agency', `${app.name} is not open to every agency that ${system.name} speaks for.`);
  }
  if (requiredPrivileges.length > 0) {
    throw new Refusal('access.privilege', `${app.name} requires privileges that only a user can have. Name a user.`);
  }
  if (authorizationRules) {
    await runAuthorizationRules(authorizationRules, claims, attributeStores(context), accessContact);
  }
}

/** Why the user may not open the app now, or undefined if they may. It is the check that `issue` makes. */
export async function accessRefusal(
  context: Context,
  subject: Subject,
  audience: Audience,
  client: Client,
): Promise<Refusal | undefined> {
  try {
    const catalog = await catalogOf(context.store);
    await requireAccess(context, catalog, subject, { audience, client }, await gather(context, catalog, subject));
    return undefined;
  } catch (error) {
    if (error instanceof Refusal) return error;
    throw error;
  }
}
