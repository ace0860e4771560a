/** From the elements of an assertion to plain types. Whether they can be believed is the business of `readToken`. */
import { Refusal } from '../../platform/util/refusal.js';
import {
  attribute,
  child,
  children,
  instantAttribute,
  invalid,
  is,
  requiredAttribute,
  requiredChild,
  requiredInstant,
  text,
  typeOf,
} from '../../platform/xml/read.js';
import type {
  Assertion,
  Authentication,
  Confirmation,
  Delegate,
  NameId,
  ProxyRestriction,
  SamlVersion,
} from '../assertion.js';
import type { Claim } from '../claim.js';
import { CONFIRMATION, CONTEXT_CLASS } from '../uris.js';
import { fromSaml1Name, withoutAlias } from './saml1-names.js';

const METHODS = ['bearer', 'sender-vouches', 'holder-of-key'] as const;

interface Conditions {
  notBefore?: number;
  notOnOrAfter?: number;
  /** Those whom every audience restriction admits. */
  audiences: string[];
  /** False when it has no audience restriction at all. */
  audienceRestricted: boolean;
  delegates: Delegate[];
  oneTimeUse: boolean;
  proxyRestriction?: ProxyRestriction;
  /** The names of conditions that we cannot evaluate. */
  unknownConditions: string[];
}

/** An assertion as it arrived, which may lack what ours always have. */
export interface ReadAssertion
  extends Pick<Assertion, 'id' | 'issuer' | 'issuedAt' | 'subject' | 'authentication'>, Conditions {
  version: SamlVersion;
  /** Those with a method that we know. Their keys are not read. */
  confirmations: Confirmation[];
  /** Whether it names any method, known or not. */
  demandsConfirmation: boolean;
  claims: Claim[];
}

/** A NameID, or SAML 1.1's NameIdentifier. */
export function readNameId(nameId: Element): NameId {
  return {
    value: text(nameId),
    format: attribute(nameId, 'Format'),
    nameQualifier: attribute(nameId, 'NameQualifier'),
    spNameQualifier: attribute(nameId, 'SPNameQualifier'),
  };
}

function nameIn(parent: Element | undefined): NameId | undefined {
  const nameId = child(parent, 'saml:NameID', 'saml1:NameIdentifier');
  return nameId && readNameId(nameId);
}

export function issuerOf(assertion: Element): string {
  return is(assertion, 'saml1:Assertion')
    ? requiredAttribute(assertion, 'Issuer')
    : text(requiredChild(assertion, 'saml:Issuer'));
}

function readDelegate(delegate: Element): Delegate {
  return {
    entityId: text(requiredChild(delegate, 'saml:NameID')),
    instant: instantAttribute(delegate, 'DelegationInstant'),
  };
}

function readProxyRestriction(restriction: Element): ProxyRestriction {
  const count = attribute(restriction, 'Count')?.trim();
  if (count !== undefined && !/^\+?\d{1,15}$/.test(count)) {
    throw invalid('the Count of its ProxyRestriction is not a whole number');
  }
  const audiences = children(restriction, 'saml:Audience').map((name) => text(name));
  return { count: count === undefined ? undefined : Number(count), audiences };
}

function readConditions(conditions: Element | undefined): Conditions {
  const restrictions: Set<string>[] = [];
  const read: Conditions = {
    notBefore: instantAttribute(conditions, 'NotBefore'),
    notOnOrAfter: instantAttribute(conditions, 'NotOnOrAfter'),
    audiences: [],
    audienceRestricted: false,
    delegates: [],
    oneTimeUse: false,
    unknownConditions: [],
  };
  for (const condition of children(conditions)) {
    const delegates = typeOf(condition) === 'DelegationRestrictionType' ? children(condition, 'del:Delegate') : [];
    if (is(condition, 'saml:AudienceRestriction', 'saml1:AudienceRestrictionCondition')) {
      restrictions.push(new Set(children(condition, 'saml:Audience', 'saml1:Audience').map((name) => text(name))));
    } else if (is(condition, 'saml:ProxyRestriction') && !read.proxyRestriction) {
      read.proxyRestriction = readProxyRestriction(condition);
    } else if (is(condition, 'saml:OneTimeUse', 'saml1:DoNotCacheCondition')) read.oneTimeUse = true;
    else if (delegates.length > 0 && read.delegates.length === 0) read.delegates = delegates.map(readDelegate);
    else read.unknownConditions.push(typeOf(condition) ?? condition.localName);
  }
  // SAML Core 2.5.1.4: each restriction must hold on its own.
  read.audiences = [...(restrictions[0] ?? [])].filter((name) => restrictions.every((names) => names.has(name)));
  read.audienceRestricted = restrictions.length > 0;
  return read;
}

function claimsOf(attributeElement: Element, type: string, issuer: string): Claim[] {
  const values = children(attributeElement, 'saml:AttributeValue', 'saml1:AttributeValue');
  return values.map((value) => ({ type, value: text(value), issuer }));
}

function saml2Confirmation(confirmation: Element): Confirmation[] {
  const method = METHODS.find((name) => CONFIRMATION['2.0'] + name === attribute(confirmation, 'Method')?.trim());
  if (!method) return [];
  const data = child(confirmation, 'saml:SubjectConfirmationData');
  const [recipient, inResponseTo] = [attribute(data, 'Recipient'), attribute(data, 'InResponseTo') || undefined];
  const [notBefore, notOnOrAfter] = [instantAttribute(data, 'NotBefore'), instantAttribute(data, 'NotOnOrAfter')];
  return [{ method, presenter: nameIn(confirmation), recipient, inResponseTo, notBefore, notOnOrAfter }];
}

function saml2Authentication(statement: Element): Authentication {
  const context = child(statement, 'saml:AuthnContext');
  // GFIPM's own samples put the class in AuthnContextDeclRef.
  const reference = child(context, 'saml:AuthnContextClassRef') ?? child(context, 'saml:AuthnContextDeclRef');
  return {
    instant: requiredInstant(statement, 'AuthnInstant'),
    contextClass: text(reference) ?? CONTEXT_CLASS.unspecified,
    sessionIndex: attribute(statement, 'SessionIndex'),
    sessionNotOnOrAfter: instantAttribute(statement, 'SessionNotOnOrAfter'),
    address: attribute(child(statement, 'saml:SubjectLocality'), 'Address'),
    authorities: children(context, 'saml:AuthenticatingAuthority').map((authority) => text(authority)),
  };
}

type Statements = Omit<ReadAssertion, keyof Conditions | 'issuer' | 'issuedAt'>;

function unknownVersion(): Refusal {
  return new Refusal('token.version', 'The assertion is neither SAML 2.0 nor SAML 1.1.');
}

function readSaml2(assertion: Element, issuer: string, decrypted: readonly Element[]): Statements {
  if (attribute(assertion, 'Version') !== '2.0') throw unknownVersion();
  const subject = child(assertion, 'saml:Subject');
  const confirmations = children(subject, 'saml:SubjectConfirmation');
  const [authentication] = children(assertion, 'saml:AuthnStatement');
  const nameId = child(subject, 'saml:NameID') ?? decrypted.find((part) => is(part, 'saml:NameID'));
  return {
    version: '2.0',
    id: requiredAttribute(assertion, 'ID'),
    subject: nameId && readNameId(nameId),
    confirmations: confirmations.flatMap(saml2Confirmation),
    demandsConfirmation: confirmations.length > 0,
    authentication: authentication && saml2Authentication(authentication),
    claims: children(assertion, 'saml:AttributeStatement')
      .flatMap((statement) => children(statement, 'saml:Attribute'))
      .concat(decrypted.filter((part) => is(part, 'saml:Attribute')))
      .flatMap((item) => claimsOf(item, withoutAlias(requiredAttribute(item, 'Name')), issuer)),
  };
}

export function saml1AttributeType(item: Element): string {
  return fromSaml1Name({
    namespace: attribute(item, 'AttributeNamespace') ?? '',
    name: requiredAttribute(item, 'AttributeName'),
  });
}

function readSaml1(assertion: Element, issuer: string): Statements {
  if (attribute(assertion, 'MajorVersion') !== '1') throw unknownVersion();
  const statements = children(assertion, 'saml1:AuthenticationStatement', 'saml1:AttributeStatement');
  const subjects = statements.map((statement) => requiredChild(statement, 'saml1:Subject'));
  const names = subjects.flatMap((subject) => nameIn(subject) ?? []);
  if (new Set(names.map((name) => JSON.stringify(name))).size > 1) {
    throw invalid('its statements have different subjects');
  }

  const methods = subjects
    .flatMap((subject) => children(child(subject, 'saml1:SubjectConfirmation'), 'saml1:ConfirmationMethod'))
    .map((method) => text(method));
  const [authentication] = children(assertion, 'saml1:AuthenticationStatement');
  return {
    version: '1.1',
    id: requiredAttribute(assertion, 'AssertionID'),
    subject: names[0],
    confirmations: METHODS.filter((name) => methods.includes(CONFIRMATION['1.1'] + name)).map((method) => ({ method })),
    demandsConfirmation: methods.some(Boolean),
    authentication: authentication && {
      instant: requiredInstant(authentication, 'AuthenticationInstant'),
      contextClass: requiredAttribute(authentication, 'AuthenticationMethod'),
      address: attribute(child(authentication, 'saml1:SubjectLocality'), 'IPAddress'),
    },
    claims: statements
      .flatMap((statement) => children(statement, 'saml1:Attribute'))
      .flatMap((item) => claimsOf(item, saml1AttributeType(item), issuer)),
  };
}

/** `decrypted` has the content of its EncryptedID and EncryptedAttributes. */
export function readAssertion(assertion: Element, decrypted: readonly Element[] = []): ReadAssertion {
  const issuer = issuerOf(assertion);
  return {
    issuer,
    issuedAt: requiredInstant(assertion, 'IssueInstant'),
    ...readConditions(child(assertion, 'saml:Conditions', 'saml1:Conditions')),
    ...(is(assertion, 'saml1:Assertion') ? readSaml1(assertion, issuer) : readSaml2(assertion, issuer, decrypted)),
  };
}
