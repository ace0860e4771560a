import type { ProfileName } from '../../tokens/profiles/profile.js';
import type { PartnerKind } from '../metadata/entity.js';
import { PROTOCOL_LABELS } from './idp-protocols.js';
import type { SettingsOf } from './local-settings.js';

/** The type of a setting. Its check, its flag and its form control all follow from this. */
type SettingType =
  | { type: 'switch' | 'rules' | 'attributes' | 'mappings' | 'identifier' }
  | { type: 'text'; pattern?: RegExp; shape?: string }
  | { type: 'number'; max: number; zero?: string }
  | { type: 'choice' | 'choices'; options: Record<string, string> }
  | { type: 'agencies' | 'privileges' | 'uris' | 'domains' }
  /** Claim names, or one of the `words` in their place. */
  | { type: 'claims'; words: Record<string, string> };

export type SettingField = SettingType & {
  flag: string;
  label: string;
  hint?: string;
  /** The console's tab that edits it, where that is not Settings. */
  tab?: 'access' | 'names';
};

/** No token outlives the longest session that CJIS allows. */
export const MAX_TOKEN_MINUTES = 720;

const uri = { type: 'text', pattern: /^[a-z][a-z0-9+.-]*:\S+$/i, shape: 'a URI' } as const;

const name: SettingField = { type: 'text', flag: 'name', label: 'Name', hint: 'Empty for the name in its metadata.' };
const enabled: SettingField = { type: 'switch', flag: 'enabled', label: 'Enabled' };
const agencies: SettingField = {
  type: 'agencies',
  flag: 'agency',
  label: 'Agencies that it speaks for',
  hint: 'It is not trusted until it has one.',
};
const allowLegacyCrypto: SettingField = {
  type: 'switch',
  flag: 'allow-legacy-crypto',
  label: 'Accept SHA-1 and RSA keys below 2048 bits',
};

/** Every local setting, in the order in which it is shown. */
const FIELDS: { [Kind in PartnerKind]: Record<keyof SettingsOf[Kind], SettingField> } = {
  app: {
    name,
    enabled,
    allowedAgencies: {
      type: 'agencies',
      flag: 'agencies',
      label: 'Agencies whose users may use it',
      hint: 'Choose none to admit every agency.',
      tab: 'access',
    },
    requiredPrivileges: {
      type: 'privileges',
      flag: 'require',
      label: 'Privileges that a user needs',
      hint: 'A user needs every one of them.',
      tab: 'access',
    },
    phishingResistant: {
      type: 'switch',
      flag: 'phishing-resistant',
      label: 'Demand a phishing-resistant sign-in',
      hint: 'A certificate with a password, or a passkey. An authenticator code does not do.',
      tab: 'access',
    },
    accessContact: {
      type: 'text',
      flag: 'contact',
      label: 'Whom a refused user should ask',
      hint: 'For example: the records unit at 860-555-0100.',
      tab: 'access',
    },
    release: {
      type: 'claims',
      flag: 'release',
      label: 'Claims that it receives',
      hint: 'Where it has issuance rules, they decide, and only a list narrows them.',
      words: { default: 'The minimum attributes, and those its metadata requests', all: 'Every claim of the user' },
    },
    send: {
      type: 'mappings',
      flag: 'send',
      label: 'Attributes under its own names',
      hint: 'Each as NAME=CLAIM, or NAME="constant". Together they replace those set before.',
      tab: 'names',
    },
    nameFormat: {
      type: 'choice',
      flag: 'name-format',
      label: 'NameFormat of its own names',
      options: { auto: 'As each name suggests', uri: 'URI', basic: 'Basic', unspecified: 'Unspecified' },
      tab: 'names',
    },
    standardNames: {
      type: 'switch',
      flag: 'standard-names',
      label: 'Serve the standard names that its metadata requests',
      hint: "LDAP's OIDs, eduPerson and Microsoft's claim types.",
      tab: 'names',
    },
    nameIdFrom: {
      type: 'identifier',
      flag: 'name-id-from',
      label: 'Take the NameID from',
      hint: 'A claim that identifies the user, such as the e-mail address.',
      tab: 'names',
    },
    nameIdFromFormat: {
      ...uri,
      flag: 'name-id-format',
      label: 'Format of that NameID',
      hint: 'A URI. Empty for the one that suits the claim.',
      tab: 'names',
    },
    sign: {
      type: 'choice',
      flag: 'sign',
      label: 'What is signed',
      options: { both: 'Response and assertion', assertion: 'The assertion', response: 'The response' },
    },
    encryption: {
      type: 'choice',
      flag: 'encryption',
      label: 'Encryption',
      options: { auto: 'When it publishes a key', gcm: 'Always, AES-256-GCM', cbc: 'Always, AES-256-CBC', off: 'Off' },
    },
    nameIdFormat: {
      type: 'choice',
      flag: 'name-id',
      label: 'NameID, when a request names no format',
      options: {
        auto: 'As its metadata lists',
        transient: 'Transient',
        persistent: 'Persistent',
        email: 'E-mail address',
      },
    },
    tokenMinutes: {
      type: 'number',
      flag: 'token-minutes',
      label: 'Token lifetime in minutes',
      hint: '0 for the default of the protocol.',
      max: MAX_TOKEN_MINUTES,
      zero: 'The default of the protocol',
    },
    wsfedToken: {
      type: 'choice',
      flag: 'wsfed-token',
      label: 'Token for WS-Federation',
      options: { saml11: 'SAML 1.1', saml2: 'SAML 2.0' },
    },
    wsfedWrapper: {
      type: 'choice',
      flag: 'wsfed-wrapper',
      label: 'Wrapper for WS-Federation',
      options: { '2005': 'WS-Trust February 2005', '1.3': 'WS-Trust 1.3' },
    },
    wsfedCipher: {
      type: 'choice',
      flag: 'wsfed-cipher',
      label: 'Cipher for WS-Federation, when its metadata lists none',
      hint: '.NET Framework cannot read GCM.',
      options: { cbc: 'AES-256-CBC', gcm: 'AES-256-GCM' },
    },
    delegationCondition: {
      type: 'switch',
      flag: 'delegation-condition',
      label: 'List the delegates of a delegated token in a Condition',
      hint: 'Turn it off for Microsoft.IdentityModel, which refuses a Condition that it does not know.',
    },
    saml11Naming: {
      type: 'choice',
      flag: 'saml11-naming',
      label: 'GFIPM names in SAML 1.1',
      options: { split: 'A namespace and a short name', full: 'The full formal name' },
    },
    saml11Namespace: { ...uri, flag: 'saml11-namespace', label: 'Namespace of split names' },
    idps: {
      type: 'uris',
      flag: 'idps',
      label: 'Where its users may sign in',
      hint: 'Entity IDs of identity providers; our own stands for signing in here. Empty for all.',
    },
    idpInitiated: { type: 'switch', flag: 'idp-initiated', label: 'Allow sign-on that the app did not request' },
    allowLegacyCrypto,
    adfsRuleOutput: {
      type: 'switch',
      flag: 'adfs-rule-output',
      label: 'Write what its rules issue as AD FS does',
      hint: 'The claim issuerid names the issuer, and an attribute has no NameFormat unless its rule sets one.',
    },
    authorizationRules: { type: 'rules', flag: 'authorization-rules', label: 'Authorization rules' },
    issuanceRules: { type: 'rules', flag: 'rules', label: 'Issuance rules' },
  },
  idp: {
    name,
    enabled,
    agencies,
    domains: {
      type: 'domains',
      flag: 'domains',
      label: 'E-mail domains',
      hint: 'Users find their agency by these, and by those in its metadata.',
    },
    acceptedClaims: {
      type: 'claims',
      flag: 'accept',
      label: 'Claims accepted from it',
      hint: "Our own values win, and the agency's ceiling holds. With none, its acceptance rules decide.",
      words: { all: 'Every claim that it sends' },
    },
    subjectFrom: {
      type: 'text',
      flag: 'subject-from',
      label: 'Take the subject from this claim',
      hint: 'Its name in the token. Choose one that users cannot change. Empty for the FederationId, NameID or sub. Links that exist are not converted.',
    },
    createUsers: { type: 'switch', flag: 'create-users', label: 'Create unknown users at their first sign-in' },
    withOneFactor: {
      type: 'choice',
      flag: 'with-one-factor',
      label: 'After a sign-in with one factor',
      options: { certificate: 'Ask for a certificate here', refuse: 'Refuse' },
    },
    twoFactorContexts: {
      type: 'uris',
      flag: 'two-factor-contexts',
      label: 'Authentication contexts that count as two factors',
      hint: 'Context classes, or values of amr such as mfa.',
    },
    requestedContexts: {
      type: 'uris',
      flag: 'request-contexts',
      label: 'Authentication contexts to ask it for',
      hint: 'Empty to ask for none. WS-Federation can ask only for the first.',
    },
    contextFrom: {
      type: 'text',
      flag: 'context-from',
      label: 'Read contexts from this claim too',
      hint: "Its name in the token. AD FS's method claims and amr are always read.",
    },
    gfipmName: {
      type: 'text',
      flag: 'gfipm-name',
      label: 'Its name in FederationIds',
      hint: 'Empty for one derived from its entity ID. Changing it changes the FederationId of its users.',
      pattern: /^[A-Za-z0-9-]+$/,
      shape: 'letters, digits and dashes',
    },
    protocol: {
      type: 'choice',
      flag: 'protocol',
      label: 'Protocol',
      options: { auto: 'SAML 2.0 where it is offered', ...PROTOCOL_LABELS },
    },
    allowUnsolicited: { type: 'switch', flag: 'allow-unsolicited', label: 'Accept responses that we did not request' },
    clockSkewSeconds: { type: 'number', flag: 'clock-skew', label: 'Clock skew in seconds', max: 600 },
    allowLegacyCrypto,
    acceptanceRules: { type: 'rules', flag: 'rules', label: 'Acceptance rules' },
  },
  system: {
    name,
    enabled,
    agencies,
    audiences: { type: 'uris', flag: 'audience', label: 'Audiences that it may ask assertions for' },
    profiles: {
      type: 'choices',
      flag: 'profiles',
      label: 'Only these profiles',
      hint: 'Choose none to allow them all.',
      options: {
        gfipm: 'GFIPM, SAML 2.0',
        'gfipm-saml11': 'GFIPM, SAML 1.1',
        mise: 'MISE',
        wijis: 'WIJIS',
        jwt: 'JWT',
      } satisfies Record<ProfileName, string>,
    },
    claims: {
      type: 'claims',
      flag: 'claims',
      label: 'Only these claims',
      hint: 'Choose none to allow them all.',
      words: {},
    },
    factors: {
      type: 'choices',
      flag: 'factors',
      label: 'Factors that it may report for a sign-in',
      options: { password: 'Password', otp: 'One-time password', certificate: 'Certificate' },
    },
    scim: { type: 'switch', flag: 'scim', label: "Allow it to provision its agencies' users by SCIM" },
    allowRepeatedTimestamp: {
      type: 'switch',
      flag: 'allow-repeated-timestamp',
      label: 'Accept signed WS-Trust requests that have the same Timestamp',
      hint: 'For WCF, which signs nothing that tells two simultaneous requests apart. It holds for ten seconds.',
    },
    wijisIssuer: { ...uri, flag: 'wijis-issuer', label: 'WIJIS issuer URI', hint: 'Empty for its entity ID.' },
    attributes: {
      type: 'attributes',
      flag: 'attribute',
      label: 'Entity attributes',
      hint: 'Each as FORMAL-NAME=VALUE, such as mise:1.4:entity:COIIndicator=True.',
    },
    allowLegacyCrypto,
  },
};

export function settingFieldsOf(kind: PartnerKind): [key: string, field: SettingField][] {
  return Object.entries(FIELDS[kind]);
}
