/** The checks of a login, from "MISE SAML Assertion Specification", in the order of their error codes. */
import { CLAIM } from '../../claims/names.js';
import { Refusal } from '../../platform/util/refusal.js';
import { parseCertificate, validityOf } from '../../platform/x509/certificate.js';
import { checkDates } from '../../platform/x509/path.js';
import { parseXml } from '../../platform/xml/parse.js';
import { child, children, is, text } from '../../platform/xml/read.js';
import { verify } from '../../platform/xml/verify.js';
import { MISE_AUDIENCE } from '../../tokens/profiles/mise.js';
import type { Moment } from '../../tokens/saml/check.js';
import { type ReadAssertion, readAssertion } from '../../tokens/saml/read-assertion.js';
import { GFIPM_USER } from '../../tokens/uris.js';
import { certificatesOf, type Entity } from '../../trust/metadata/entity.js';
import {
  catalog,
  type Claims,
  listOf,
  onlyClaims,
  saysFalse,
  toClaims,
  UNFILTERED,
  valuesOf,
  type Visitor,
} from '../visitor.js';
import { miseError } from './errors.js';
import type { MiseFabric } from './fabric.js';
import { entityHasLevel, MISE_LEVELS, userIndicator } from './levels.js';

/** What a session keeps of its assertion. */
export interface MiseLogin {
  entityId: string;
  /** The certificate that signed, as base64 DER. */
  signer: string;
  assertionId: string;
  claims: Claims;
  endsAt: number;
  /** The account's at the login, when the identity provider shares the home. */
  sessionEpoch?: number;
  accountId?: string;
}

export function consumerCertificates({ roles, entityId }: Entity): string[] {
  const consumer = roles.filter(({ type }) => type === 'mise-consumer');
  if (consumer.length === 0) throw miseError(213, entityId);
  return certificatesOf(consumer, 'signing');
}

/** KeyInfo only picks among the sender's certificates in the fabric. It gives no trust of its own. */
function signerOf(root: Element, sender: Entity, fabric: MiseFabric): string {
  const own = consumerCertificates(sender);
  const data = children(child(child(root, 'ds:Signature'), 'ds:KeyInfo'), 'ds:X509Data');
  const named = data
    .flatMap((one) => children(one, 'ds:X509Certificate'))
    .map((one) => Buffer.from(text(one), 'base64').toString('base64'));
  if (!is(root, 'saml:Assertion') || named.length === 0) {
    throw miseError(201, 'The root must be a SAML 2.0 Assertion, signed, with a certificate in its KeyInfo');
  }
  const signer = named.find((certificate) => own.includes(certificate));
  if (signer !== undefined) return signer;
  const owner = named.map((certificate) => fabric.members.get(certificate)).find(Boolean);
  if (!owner) throw miseError(202);
  // Another system's own assertion keeps rule 4, and breaks only rule 3.
  throw miseError(owner !== sender && owner.entityId === text(child(root, 'saml:Issuer')) ? 204 : 203);
}

function checkConditions(conditions: Element | undefined, read: ReadAssertion, { now, skew }: Moment): number {
  const { notBefore = Infinity, notOnOrAfter = -Infinity } = read;
  if (!conditions) throw miseError(207);
  if (now + skew < notBefore) throw miseError(208);
  if (now - skew >= notOnOrAfter) throw miseError(209);
  if (children(conditions, 'saml:AudienceRestriction').length !== 1) throw miseError(210);
  if (!read.audiences.includes(MISE_AUDIENCE)) throw miseError(211);
  return notOnOrAfter + skew;
}

/** The rules that have no code. */
function* formatFaults(assertion: Element, read: ReadAssertion): Generator<string> {
  const statements = children(assertion, 'saml:AttributeStatement');
  if (children(assertion, 'saml:AuthzDecisionStatement').length > 0) yield 'MUST NOT include AuthzDecisionStatement';
  if (statements.length !== 1) yield 'MUST include exactly one AttributeStatement';
  for (const attribute of children(statements[0])) {
    if (!is(attribute, 'saml:Attribute')) yield 'MUST NOT include EncryptedAttribute';
    if (children(attribute, 'saml:AttributeValue').length === 0) yield 'MUST include a value in each Attribute';
  }
  // SAML Core 2.5.1: a condition that is not evaluated makes the assertion unusable.
  if (read.unknownConditions.length + read.delegates.length > 0 || read.oneTimeUse || read.proxyRestriction) {
    yield 'MUST NOT include a condition other than AudienceRestriction';
  }
}

/** The .NET toolkit uses the names of version 1.2, also for the attributes that MISE has from GFIPM. */
function currentName(type: string): string {
  const short = /^mise:[\d.]+:user:(\w+)$/i.exec(type)?.[1];
  if (short === undefined) return type;
  return catalog.find(`mise:1.4:user:${short}`)?.name ?? catalog.find(GFIPM_USER + short)?.name ?? type;
}

export function readLogin(
  body: Buffer,
  sender: Entity,
  fabric: MiseFabric,
  moment: Moment & { allowLegacyCrypto: boolean },
): MiseLogin {
  if (body.length === 0) throw miseError(104);
  const root = parseXml(body);
  const signer = signerOf(root, sender, fabric);
  const certificate = parseCertificate(signer);
  checkDates(validityOf(certificate), moment.now, 'The signing certificate');
  const assertion = verify(root, { certificates: [certificate], allowLegacyCrypto: moment.allowLegacyCrypto }).element;

  if (text(child(assertion, 'saml:Issuer')) !== sender.entityId) throw miseError(204);
  if (children(assertion, 'saml:Subject').length > 0) throw miseError(205);
  if (children(assertion, 'saml:AuthnStatement').length > 0) throw miseError(206);
  const read = readAssertion(assertion);
  const endsAt = checkConditions(child(assertion, 'saml:Conditions'), read, moment);
  for (const fault of formatFaults(assertion, read)) throw new Refusal('mise.format', `MISE SAML assertions ${fault}`);

  const claims = toClaims(read.claims.map(({ type, value }) => ({ type: currentName(type), value })));
  return { entityId: sender.entityId, signer, assertionId: read.id, claims, endsAt };
}

export function miseSubject({ claims, assertionId }: MiseLogin): string {
  const names = [CLAIM.electronicIdentityId, CLAIM.fullName].flatMap((name) => valuesOf(claims, name));
  return names[0] ?? assertionId;
}

/** Checks the user's attributes against the entity's, as the fabric has them now. */
export function miseVisitor(login: MiseLogin, { entityId, attributes = {} }: Entity): Visitor {
  const { claims } = login;
  const granted = toClaims(listOf(attributes));
  for (const level of MISE_LEVELS) {
    const isAsserted = valuesOf(claims, userIndicator(level)).some((value) => !saysFalse(value));
    if (isAsserted && !entityHasLevel(granted, level)) throw miseError(212, userIndicator(level));
  }
  return {
    door: 'mise',
    issuer: entityId,
    subject: miseSubject(login),
    claims: onlyClaims(claims, isMiseAttribute),
    [UNFILTERED]: claims,
    system: { name: entityId, attributes: granted },
  };
}

/** The fabric vouches for no other, so a system cannot assert a GFIPM privilege or another agency's FederationId. */
function isMiseAttribute(name: string): boolean {
  return name.startsWith('mise:1.4:user:') || name === CLAIM.electronicIdentityId || name === CLAIM.fullName;
}
