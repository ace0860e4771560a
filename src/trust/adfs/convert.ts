/** From one AD FS trust to partners. Where a restriction cannot be carried over, nobody is let in. */
import { ADFS, AD_AUTHORITY } from '../../claims/rules/adfs.js';
import { compileRules } from '../../claims/rules/compile.js';
import { ruleLabel, typesIssuedBy } from '../../claims/rules/syntax.js';
import { summarizeRules } from '../../claims/rules/trial.js';
import { Refusal } from '../../platform/util/refusal.js';
import { parseCertificate } from '../../platform/x509/certificate.js';
import { effectiveBits } from '../../platform/x509/signed.js';
import { isEntityId, type EntityRole } from '../metadata/entity.js';
import { MAX_TOKEN_MINUTES } from '../partners/fields.js';
import { type AppSettings, type IdpSettings } from '../partners/local-settings.js';
import type { Feed } from '../partners/manual.js';
import type { FabricMember } from '../partners/rows.js';
import type { Trust } from './export.js';
import { type Note, rolesOfTrust } from './roles.js';
import { type RuleProperty, ruleNotes, type RuleSurroundings } from './rule-notes.js';

export interface Converted {
  member: FabricMember;
  settings: Partial<AppSettings | IdpSettings>;
  feed?: Feed;
}

interface Surroundings extends RuleSurroundings {
  /** Entity IDs by the lower-case name of a claims provider. */
  providers: Map<string, string>;
}

const SIGNED = { AssertionOnly: 'assertion', MessageAndAssertion: 'both', MessageOnly: 'response' } as const;
/** AD FS's built-in policies that deny nobody. Every sign-in here has two factors. */
const PERMIT_EVERYONE = [
  'permit everyone',
  'permit everyone and require mfa',
  'permit everyone and require mfa for specific group',
  'permit everyone and require mfa from extranet access',
  'permit everyone and require mfa from unauthenticated devices',
  'permit everyone and require mfa, allow automatic device registration',
];
const DENY_ALL = `@RuleName = "Deny everyone: replace this rule"\n=> issue(Type = "${ADFS.deny}", Value = "true");\n`;

function rulesOf(trust: Trust, property: RuleProperty, around: Surroundings, note: Note): string {
  const text = trust[property];
  try {
    const { rules, warnings } = summarizeRules(text);
    for (const warning of warnings) note(`${property}: ${warning}`);
    for (const found of ruleNotes(text, property, around)) note(found);
    return rules.length > 0 ? text : '';
  } catch (error) {
    throw error instanceof Refusal ? new Refusal(error.code, `${property}: ${error.message}`) : error;
  }
}

function accessOf(trust: Trust, around: Surroundings, note: Note): Pick<AppSettings, 'enabled' | 'authorizationRules'> {
  const { AccessControlPolicyName: policy, Enabled: enabled = false } = trust;
  if (PERMIT_EVERYONE.includes(policy.toLowerCase())) return { enabled, authorizationRules: '' };
  if (policy) {
    note(
      `AccessControlPolicyName: "${policy}" cannot be carried over. Write it as authorization rules, then enable the app.`,
    );
    return { enabled: false, authorizationRules: DENY_ALL };
  }
  const rules = rulesOf(trust, 'IssuanceAuthorizationRules', around, note);
  if (!rules) note('IssuanceAuthorizationRules: the export has none, and no policy, so nobody is let in.');
  return { enabled, authorizationRules: rules || DENY_ALL };
}

/** An app that has been reading AD FS's tokens knows CBC, and may not know GCM. */
function encryptionOf({ EncryptClaims }: Trust, roles: EntityRole[]): AppSettings['encryption'] {
  const certificate = roles[0]?.keys.find(({ use }) => use === 'encryption')?.certificate;
  if (!EncryptClaims) return 'off';
  const bits = certificate ? effectiveBits(parseCertificate(certificate).publicKey) : 0;
  return (bits ?? 0) >= 2048 ? 'cbc' : 'auto';
}

function appSettings(trust: Trust, roles: EntityRole[], around: Surroundings, note: Note): Partial<AppSettings> {
  const issuanceRules = rulesOf(trust, 'IssuanceTransformRules', around, note);
  if (!issuanceRules) note('IssuanceTransformRules: there are none, so as in AD FS the app gets no claims.');
  if (!compileRules(issuanceRules).flatMap(typesIssuedBy).includes(ADFS.nameIdentifier)) {
    note('IssuanceTransformRules: no rule names a NameID. AD FS then sends none, and Affiant sends one of its own.');
  }
  if (roles.every(({ endpoints }) => endpoints.length === 0)) {
    note('It has no endpoint, so only a system can get its tokens. Register each caller, with this app as audience.');
  }
  if (trust.TokenLifetime > MAX_TOKEN_MINUTES) note(`TokenLifetime: it is cut to ${MAX_TOKEN_MINUTES} minutes.`);
  const idps = trust.ClaimsProviderName.map((name) => {
    const entityId = around.providers.get(name.toLowerCase());
    if (!entityId) note(`ClaimsProviderName: "${name}" is not known here. Put its entity ID among the app's IdPs.`);
    return entityId ?? name;
  });
  return {
    ...accessOf(trust, around, note),
    name: trust.Name,
    issuanceRules,
    adfsRuleOutput: true,
    release: issuanceRules ? 'default' : [],
    sign: SIGNED[trust.SamlResponseSignature],
    encryption: encryptionOf(trust, roles),
    tokenMinutes: Math.min(trust.TokenLifetime || 60, MAX_TOKEN_MINUTES),
    idps,
  };
}

function idpSettings(trust: Trust, around: Surroundings, note: Note): Partial<IdpSettings> {
  return {
    name: trust.Name,
    enabled: trust.Enabled ?? false,
    domains: trust.OrganizationalAccountSuffix,
    acceptanceRules: rulesOf(trust, 'AcceptanceTransformRules', around, note),
  };
}

/** AD FS's default rules for a directory only pass claims on. One that makes a claim was added, and apps may rely on it. */
function directoryRefusal(acceptanceRules: string): Refusal {
  const added = compileRules(acceptanceRules).flatMap((rule, index) =>
    rule.action.kind === 'copy' ? [] : ruleLabel('rule', rule, index),
  );
  const remedy = added.length > 0 ? ` Copy these into the rules of each app that needs them: ${added.join(', ')}.` : '';
  const text =
    'It is a directory. Set it up under "directories" in affiant.yaml. Its acceptance rules are not carried over.';
  return new Refusal('adfs.local', text + remedy);
}

function requireOutside({ IsLocal, Identifier, AcceptanceTransformRules }: Trust): void {
  if (IsLocal || Identifier.includes(AD_AUTHORITY)) {
    throw directoryRefusal(AcceptanceTransformRules);
  }
  if (Identifier.some((id) => id.startsWith('urn:ms-drs:'))) {
    throw new Refusal('adfs.local', 'It is a part of AD FS itself.');
  }
  if (Identifier.length === 0 || !Identifier.every(isEntityId)) {
    throw new Refusal('partner.entity-id', 'Identifier: each must be one line of 1 to 1,024 characters.');
  }
}

export function convertTrust(kind: 'app' | 'idp', trust: Trust, around: Surroundings, note: Note): Converted[] {
  requireOutside(trust);
  const roles = rolesOfTrust(kind, trust, note);
  const settings = kind === 'app' ? appSettings(trust, roles, around, note) : idpSettings(trust, around, note);
  if (/sha1$/i.test(trust.SignatureAlgorithm)) {
    note(
      'SignatureAlgorithm: we sign with SHA-256. If the partner must sign with SHA-1, allow legacy cryptography for it.',
    );
  }

  // WS-Federation knows one app by several realms. SAML has one entity ID for each.
  const isSaml = roles.some(({ type }) => type === 'saml-sp');
  const entityIds = isSaml ? trust.Identifier : trust.Identifier.slice(0, 1);
  if (entityIds.length > 1) note('Identifier: each of them became an app of its own.');
  const isRefreshed = trust.AutoUpdateEnabled && /^https:/i.test(trust.MetadataUrl) && trust.Identifier.length === 1;
  if (trust.MetadataUrl && !isRefreshed) {
    note(`MetadataUrl is not refreshed. To have it so, add ${trust.MetadataUrl} by its address.`);
  }
  const realms = isSaml ? [] : trust.Identifier.slice(1);
  return entityIds.map((entityId) => ({
    member: { kind, entity: { entityId, roles: roles.map((role) => ({ ...role, realms })) } },
    settings,
    feed: isRefreshed ? { location: trust.MetadataUrl } : undefined,
  }));
}
