/** What the administrator decides about a partner. Only what differs from the defaults is stored. */
import type { AttributeMapping } from '../../claims/mappings.js';
import type { ProfileName } from '../../tokens/profiles/profile.js';
import { CONTEXT_CLASS } from '../../tokens/uris.js';
import type { MetadataProtocol } from './idp-protocols.js';

interface CommonSettings {
  /** Empty for the name in its metadata. */
  name: string;
  enabled: boolean;
  /** Accepts SHA-1 and RSA keys below 2048 bits from this partner. */
  allowLegacyCrypto: boolean;
}

export interface AppSettings extends CommonSettings {
  /** `default` is the CISS minimum and what the app's metadata requests. A list holds formal names. */
  release: 'default' | 'all' | string[];
  /** Claims and constants under the app's own names, besides those of `release`. */
  send: AttributeMapping[];
  /** The NameFormat of those names. `auto` follows its metadata, or else the look of each name. */
  nameFormat: 'auto' | 'uri' | 'basic' | 'unspecified';
  /** Whether the LDAP, eduPerson and Microsoft names that its metadata requests are served. */
  standardNames: boolean;
  /** The formal name of the identifier that is its NameID. Empty for a name of the kind `nameIdFormat`. */
  nameIdFrom: string;
  /** The Format URI of that NameID. Empty for `nameIdFormat`, or the one that suits the claim. */
  nameIdFromFormat: string;
  /** Only users of these agencies get a token. Empty for all. */
  allowedAgencies: string[];
  /** Only users who have all of these get a token. Formal names. */
  requiredPrivileges: string[];
  /** Only a sign-in that a look-alike site cannot relay gives a token. */
  phishingResistant: boolean;
  /** Whom a refused user is told to ask. */
  accessContact: string;
  sign: 'both' | 'assertion' | 'response';
  /** See `encryptionOf`. */
  encryption: 'auto' | 'gcm' | 'cbc' | 'off';
  /** For a request that names no format. `auto` follows the app's metadata: see `App.nameIdFormat`. */
  nameIdFormat: 'auto' | 'transient' | 'persistent' | 'email';
  /** 0 for the default of the protocol. */
  tokenMinutes: number;
  wsfedToken: 'saml11' | 'saml2';
  /** The version of WS-Trust that wraps a WS-Federation token. */
  wsfedWrapper: '2005' | '1.3';
  /** The cipher of a WS-Federation token, where `encryption` is `auto` and its metadata lists none. */
  wsfedCipher: 'cbc' | 'gcm';
  /** Whether a delegated SAML token has the Condition that lists its delegates. */
  delegationCondition: boolean;
  /** A GFIPM name in SAML 1.1: `split` into `saml11Namespace` and its short name, or its `full` formal name. */
  saml11Naming: 'split' | 'full';
  saml11Namespace: string;
  /** The entity IDs that the WAYF offers, where our own stands for signing in here. Empty for all. */
  idps: string[];
  idpInitiated: boolean;
  authorizationRules: string;
  issuanceRules: string;
  /** Whether its rules' `issuerid` is the token's issuer, and their attributes have no NameFormat unless they set one. */
  adfsRuleOutput: boolean;
}

export interface IdpSettings extends CommonSettings {
  /** The IDP part of GFIPM's broker form. Empty for one derived from the entity ID: see `Idp.gfipmName`. */
  gfipmName: string;
  /** It is not trusted until it has one. */
  agencies: string[];
  /** E-mail domains for the WAYF, besides those of its metadata. */
  domains: string[];
  /** `auto` is SAML 2.0 where it is offered: see `Idp.protocol`. */
  protocol: 'auto' | MetadataProtocol;
  /** The formal names of the claims that pass from its tokens into ours. */
  acceptedClaims: 'all' | string[];
  /** The claim whose value is the subject. Empty for the FederationId or NameID, or an OpenID provider's `sub`. */
  subjectFrom: string;
  createUsers: boolean;
  allowUnsolicited: boolean;
  /** The authentication contexts and methods that count as two factors. */
  twoFactorContexts: string[];
  /** What our requests ask for: RequestedAuthnContext, wauth or acr_values. */
  requestedContexts: string[];
  /** One more claim whose values count as authentication contexts. */
  contextFrom: string;
  /** What follows a sign-in that reports less. */
  withOneFactor: 'certificate' | 'refuse';
  clockSkewSeconds: number;
  acceptanceRules: string;
}

export interface SystemSettings extends CommonSettings {
  agencies: string[];
  audiences: string[];
  /** Empty for all. */
  profiles: ProfileName[];
  /** The formal names of the only claims that it may get. Empty for no narrowing. */
  claims: string[];
  /** What it may assert about a sign-in. */
  factors: ('password' | 'otp' | 'certificate')[];
  /** Whether it may provision its agencies' users. */
  scim: boolean;
  /** Whether two signed WS-Trust requests may have the same Timestamp, as WCF's do within one clock tick. */
  allowRepeatedTimestamp: boolean;
  /** Empty for its entity ID. */
  wijisIssuer: string;
  /** Entity attributes by formal name, over those of its metadata: see `System.attributes`. */
  attributes: Record<string, string[]>;
}

export interface SettingsOf {
  app: AppSettings;
  idp: IdpSettings;
  system: SystemSettings;
}

const common: CommonSettings = { name: '', enabled: true, allowLegacyCrypto: false };

export const DEFAULT_SETTINGS: SettingsOf = {
  app: {
    ...common,
    release: 'default',
    send: [],
    nameFormat: 'auto',
    standardNames: true,
    nameIdFrom: '',
    nameIdFromFormat: '',
    allowedAgencies: [],
    requiredPrivileges: [],
    phishingResistant: false,
    accessContact: '',
    sign: 'both',
    encryption: 'auto',
    nameIdFormat: 'auto',
    tokenMinutes: 0,
    wsfedToken: 'saml11',
    wsfedWrapper: '2005',
    wsfedCipher: 'cbc',
    delegationCondition: true,
    saml11Naming: 'split',
    saml11Namespace: 'http://gfipm.net/standards/metadata/2.0/user',
    idps: [],
    idpInitiated: true,
    authorizationRules: '',
    issuanceRules: '',
    adfsRuleOutput: true,
  },
  idp: {
    ...common,
    gfipmName: '',
    agencies: [],
    domains: [],
    protocol: 'auto',
    acceptedClaims: [],
    subjectFrom: '',
    createUsers: false,
    allowUnsolicited: false,
    twoFactorContexts: [CONTEXT_CLASS.refedsMfa, CONTEXT_CLASS.multipleAuthn],
    requestedContexts: [],
    contextFrom: '',
    withOneFactor: 'certificate',
    clockSkewSeconds: 120,
    acceptanceRules: '',
  },
  system: {
    ...common,
    agencies: [],
    audiences: [],
    profiles: [],
    claims: [],
    factors: ['password'],
    scim: false,
    allowRepeatedTimestamp: false,
    wijisIssuer: '',
    attributes: {},
  },
};
