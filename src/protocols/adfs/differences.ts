/** Each way in which two tokens differ, with the rule or setting behind Affiant's side of it. */
import { compileRules } from '../../claims/rules/compile.js';
import { describesSignIn } from '../../claims/rules/sign-in.js';
import { ruleLabel, typesIssuedBy } from '../../claims/rules/syntax.js';
import type { Decision } from '../../issuance/decide.js';
import { explainWithheld } from '../../issuance/explain.js';
import { withoutAlias } from '../../tokens/saml/saml1-names.js';
import { BINDING, NAME_ID } from '../../tokens/uris.js';
import { endpointsOf } from '../../trust/metadata/entity.js';
import type { App } from '../../trust/partners/partner.js';
import { AD_FS } from '../oidc/provider.js';
import type { TokenFacts } from './token-facts.js';

export interface TokenDifference {
  what: string;
  /** Empty where the token has none. */
  adfs: string[];
  affiant: string[];
  cause: string;
  /** It follows from the sign-in or the moment, so it is shown and not counted. */
  expected?: true;
}

export interface Compared {
  theirs: TokenFacts;
  ours: TokenFacts;
  app: App;
  decision: Decision;
  hasOldNameId: boolean;
}

type Values = string | readonly string[] | undefined;

/** What AD FS puts in every JWT, whatever the rules. */
const ADFS_JWT_MEMBERS = ['ver', 'apptype', 'authmethod', 'mfa_auth_time', 'pwd_exp', 'pwd_url'];

/** One difference, or none. The order of values does not count. */
function differ(what: string, theirs: Values, ours: Values, cause: string): TokenDifference[] {
  const [adfs, affiant] = [new Set([theirs ?? []].flat()), new Set([ours ?? []].flat())];
  if (adfs.size === affiant.size && [...adfs].every((value) => affiant.has(value))) return [];
  return [{ what, adfs: [...adfs], affiant: [...affiant], cause }];
}

const asExpected = (differences: TokenDifference[]): TokenDifference[] =>
  differences.map((one) => ({ ...one, expected: true }));

function issuerCause({ ours, decision: { ruledIssuer }, app }: Compared): string {
  if (ruledIssuer?.value === ours.issuer) return `It is the issuerid of ${ruledIssuer.source ?? 'a rule'}.`;
  const pinned = app.settings.adfsRuleOutput ? '' : " The app's --adfs-rule-output is off, so issuerid has no effect.";
  return `It follows from "issuer" and "url" in affiant.yaml.${pinned}`;
}

function nameIdCause({ decision: { ruledNameIds }, app }: Compared): string {
  if (ruledNameIds[0]) return `It comes from ${ruledNameIds[0].source ?? 'a rule'}.`;
  if (app.settings.nameIdFrom) return "It follows from the app's --name-id-from and --name-id-format.";
  return "No rule issues a NameID for this user, so it follows from the app's --name-id. Affiant always sends one.";
}

function nameIdDifferences(compared: Compared): TokenDifference[] {
  const [theirs, ours] = [compared.theirs.nameId, compared.ours.nameId];
  const cause = nameIdCause(compared);
  if (!theirs || !ours) return differ('NameID', theirs?.value, ours?.value, cause);

  const advice = theirs.format === NAME_ID.persistent ? ' To keep old values, see "affiant adfs name-ids".' : '';
  const valueCause = compared.hasOldNameId ? "It comes from the app's table of old NameIDs." : cause + advice;
  const isTransient = theirs.format === NAME_ID.transient && ours.format === NAME_ID.transient;
  return [
    ...(isTransient ? [] : differ('NameID', theirs.value, ours.value, valueCause)),
    // SAML Core 2.2.2: no Format means "unspecified".
    ...differ('NameID format', theirs.format ?? NAME_ID.unspecified, ours.format ?? NAME_ID.unspecified, cause),
    ...differ('NameQualifier', theirs.nameQualifier, ours.nameQualifier, cause),
    ...differ('SPNameQualifier', theirs.spNameQualifier, ours.spNameQualifier, cause),
  ];
}

/** Why Affiant sends what it does under a name, or sends nothing. */
function attributeCause({ theirs, decision, app }: Compared, name: string): string {
  const aliases = theirs.version === 'JWT' ? AD_FS.aliases : undefined;
  const isNamed = (type: string): boolean => withoutAlias(type) === withoutAlias(name) || aliases?.[type] === name;
  const sources = new Set(decision.claims.filter(({ type }) => isNamed(type)).map(({ source }) => source));
  if (sources.size > 0) return `Its source is: ${[...sources].join('; ')}.`;

  const withheld = explainWithheld(decision).find(({ claim }) => isNamed(claim.type));
  if (withheld) return `Withheld, from ${withheld.claim.source ?? 'a rule'}. ${withheld.reason}`;
  const rules = compileRules(app.settings.issuanceRules).flatMap((rule, index) =>
    typesIssuedBy(rule).some(isNamed) ? ruleLabel('issuance rule', rule, index) : [],
  );
  if (rules.length === 0) return 'No issuance rule and no --send gives this name.';
  if (describesSignIn(name)) return `A rule cannot change what is said of the sign-in: ${rules.join('; ')}.`;
  return `For this user, no value came from ${rules.join('; ')}. Check its condition and its attribute store.`;
}

function formatCause({ theirs, app }: Compared): string {
  if (theirs.version === 'JWT') return 'Affiant writes an array for every claim but the standard ones.';
  if (theirs.version === 'SAML 1.1') return "It follows from the app's --saml11-naming and --saml11-namespace.";
  if (app.settings.issuanceRules && !app.settings.adfsRuleOutput) return "The app's --adfs-rule-output is off.";
  return "It follows from the rule's property attributename, or else from the app's --name-format.";
}

function attributeDifferences(compared: Compared, name: string): TokenDifference[] {
  const [theirs, ours] = [compared.theirs.attributes.get(name), compared.ours.attributes.get(name)];
  const cause = attributeCause(compared, name);
  const values = differ(`Attribute ${name}`, theirs?.values, ours?.values, cause);
  if (compared.theirs.version === 'JWT' && ADFS_JWT_MEMBERS.includes(name)) return asExpected(values);
  if (!theirs || !ours) return values;
  return [
    ...(describesSignIn(name) ? asExpected(values) : values),
    ...differ(`Format of ${name}`, theirs.format, ours.format, `${formatCause(compared)} ${cause}`),
  ];
}

function signingDifferences({ theirs, ours }: Compared): TokenDifference[] {
  // A bare assertion does not show whether its Response was signed.
  const visible = ours.signed.filter((part) => part !== 'response' || theirs.message === 'Response');
  const parts = "In SAML 2.0 it follows from the app's --sign. Any other token is signed itself.";
  const key = 'It is the active signing key. Import the key of AD FS, or have the app trust this one.';
  return [
    ...differ('Signed parts', theirs.signed, visible, parts),
    ...differ('Signature algorithm', theirs.algorithm ?? ours.algorithm, ours.algorithm, 'Affiant signs with SHA-256.'),
    ...differ('Signing certificate', theirs.thumbprint ?? ours.thumbprint, ours.thumbprint, key),
  ];
}

function deliveryDifferences({ theirs, ours, app }: Compared): TokenDifference[] {
  const { destination, wrapper, cipher, message } = theirs;
  const found: TokenDifference[] = [];
  if (wrapper && ours.wrapper) {
    found.push(...differ('WS-Trust version', wrapper, ours.wrapper, "It follows from the app's --wsfed-wrapper."));
  }
  // Someone may have decrypted a bare assertion.
  if (message ?? cipher) {
    const cause = "It follows from the app's --encryption and --wsfed-cipher, and its key.";
    found.push(...differ('Encryption', cipher?.replace(/^.*#/, ''), ours.cipher, cause));
  }
  const addresses = endpointsOf(app, 'AssertionConsumerService', BINDING.post).map(({ location }) => location);
  if (destination && !addresses.includes(destination)) {
    found.push(...differ('Return address', destination, addresses, "The app's registration does not list it."));
  }
  return found;
}

export function differencesOf(compared: Compared): TokenDifference[] {
  const { theirs, ours } = compared;
  const names = new Set([...theirs.attributes.keys(), ...ours.attributes.keys()]);
  const method = 'A token states the sign-in that took place. A certificate and a password are assumed.';
  const lifetime = "It follows from the app's --token-minutes.";
  return [
    ...differ('Issuer', theirs.issuer, ours.issuer, issuerCause(compared)),
    ...differ(
      'Audience',
      theirs.audiences,
      ours.audiences,
      "It is the app's entity ID, or the realm that it asks for.",
    ),
    ...differ('Token version', theirs.version, ours.version, "It follows from the app's protocol and --wsfed-token."),
    ...nameIdDifferences(compared),
    ...[...names].flatMap((name) => attributeDifferences(compared, name)),
    ...signingDifferences(compared),
    ...deliveryDifferences(compared),
    ...asExpected(differ('Sign-in method', theirs.method, ours.method, method)),
    ...asExpected(differ('Lifetime in minutes', theirs.minutes?.toString(), ours.minutes?.toString(), lifetime)),
  ];
}
