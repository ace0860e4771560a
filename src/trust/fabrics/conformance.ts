/**
 * The format rules of a trust fabric, from section 3.1 of MISE's interface security specification. It adapts them
 * from GFIPM's trust model, so both sets share all but the rules about roles.
 */
import { Refusal } from '../../platform/util/refusal.js';
import { isoTime } from '../../platform/util/time.js';
import { parseCertificate, validityOf } from '../../platform/x509/certificate.js';
import { effectiveBits } from '../../platform/x509/signed.js';
import { type Name, NS } from '../../platform/xml/namespaces.js';
import { attribute, children, instantAttribute, is } from '../../platform/xml/read.js';
import {
  certificatesOf,
  type Entity,
  isMiseRole,
  type EntityRole,
  type RoleType,
  type Service,
} from '../metadata/entity.js';
import { certificateElements } from '../metadata/keys.js';
import { readEntity } from '../metadata/read.js';
import { roleElements } from '../metadata/roles.js';

export type FabricRuleSet = 'gfipm' | 'mise';

export interface Findings {
  /** Rules that the document as a whole breaks. */
  faults: string[];
  /** Rules that a member breaks. */
  memberFaults: { entityId: string; fault: string }[];
  warnings: string[];
  /** Each certificate, as base64 DER, with the members that list it. */
  owners: Map<string, string[]>;
}

const MISE_REST = 'urn:mise:bindings:REST';

const NEEDED_SERVICES: Partial<Record<RoleType, Service[]>> = {
  'saml-idp': ['SingleSignOnService'],
  'saml-sp': ['AssertionConsumerService'],
  'gfipm-provider': ['WebServiceEndpoint'],
  'gfipm-delegate-service': ['DelegatedTokenServiceEndpoint'],
  'mise-infrastructure': ['MISELoginService', 'MISELogoutService', 'MISESearchService'],
};

const has = (parent: Element, name: Name): boolean => children(parent, name).length > 0;

function* documentFaults(root: Element, now: number): Generator<string> {
  const validUntil = instantAttribute(root, 'validUntil');
  if (!is(root, 'md:EntitiesDescriptor')) yield 'The root must be an EntitiesDescriptor.';
  if (!attribute(root, 'Name')) yield 'The EntitiesDescriptor must have a Name.';
  if (validUntil === undefined) yield 'The EntitiesDescriptor must have a validUntil.';
  else if (validUntil <= now) yield `The fabric expired at ${isoTime(validUntil)}.`;
  if (has(root, 'md:Extensions')) yield 'The EntitiesDescriptor must not have Extensions.';
  if (has(root, 'md:EntitiesDescriptor')) yield 'An EntitiesDescriptor must not be nested in another.';
}

function* contactFaults(element: Element): Generator<string> {
  const people = children(element, 'md:ContactPerson');
  if (!people.some((one) => attribute(one, 'contactType') === 'technical')) yield 'must have a technical ContactPerson';
  for (const person of people) {
    if (has(person, 'md:Extensions')) yield 'must not have Extensions in a ContactPerson';
    for (const part of ['Company', 'GivenName', 'SurName', 'EmailAddress', 'TelephoneNumber']) {
      if (!has(person, `md:${part}`)) yield `must have ${part} in each ContactPerson`;
    }
  }
}

function holdsOneCertificate(descriptor: Element): boolean {
  const [info, ...others] = children(descriptor, 'ds:KeyInfo');
  return (
    others.length === 0 && children(info, 'ds:X509Data').length === 1 && certificateElements(descriptor).length === 1
  );
}

function* roleFaults(element: Element, role: EntityRole): Generator<string> {
  const where = `in its ${role.type} role`;
  if (has(element, 'ds:Signature')) yield `must not have a Signature ${where}`;
  // A key without `use` serves both purposes (SAML Metadata 2.4.1.1), but MISE demands the attribute.
  const defaultUse = isMiseRole(role) ? undefined : 'signing';
  if (!role.keys.some(({ use = defaultUse, certificate }) => certificate && use === 'signing')) {
    yield `must have a KeyDescriptor with use="signing" and a certificate ${where}`;
  }
  if (!children(element, 'md:KeyDescriptor').every(holdsOneCertificate)) {
    yield `must have exactly one KeyInfo, X509Data and X509Certificate in each KeyDescriptor ${where}`;
  }
  if (isMiseRole(role) && role.protocols.join() !== NS.samlp) {
    yield `must have the protocolSupportEnumeration ${NS.samlp} ${where}`;
  }
  for (const service of NEEDED_SERVICES[role.type] ?? []) {
    const endpoint = role.endpoints.find((one) => one.service === service);
    if (!endpoint) yield `must have a ${service} ${where}`;
    else if (isMiseRole(role) && endpoint.binding !== MISE_REST) {
      yield `must have the Binding ${MISE_REST} for its ${service}`;
    }
  }
}

function* memberFaults(element: Element, { roles }: Entity, rules: FabricRuleSet): Generator<string> {
  if (has(element, 'ds:Signature')) yield 'must not have a Signature of its own';
  if (has(element, 'md:AdditionalMetadataLocation')) yield 'must not have an AdditionalMetadataLocation';
  if (children(element, 'md:Extensions').length > 1) yield 'must not have more than one Extensions';
  yield* contactFaults(element);
  const types = roles.filter(isMiseRole).map(({ type }) => type);
  if ((rules === 'mise' ? types : roles).length === 0) yield `must have a role that ${rules.toUpperCase()} knows`;
  if (new Set(types).size < types.length) yield 'must not have the same MISE role twice';
  if (types.includes('mise-infrastructure') && types.length > 1) {
    yield 'must not join the infrastructure role to another';
  }
  for (const [index, role] of roleElements(element).entries()) {
    if (roles[index]) yield* roleFaults(role.element, roles[index]);
  }
}

/** Apart from `RuleCheck`, because it parses every certificate, which a load has no need of. */
export function* certificateWarnings({ owners }: Findings, now: number): Generator<string> {
  for (const [base64, entityIds] of owners) {
    const certificate = parseCertificate(base64);
    const { notAfter } = validityOf(certificate);
    const isWeak = (effectiveBits(certificate.publicKey) ?? 0) < 2048;
    for (const entityId of entityIds) {
      if (notAfter < now) yield `${entityId}: a certificate expired at ${isoTime(notAfter)}.`;
      if (isWeak) yield `${entityId}: a key is not RSA of 2048 bits or more.`;
    }
  }
}

/** Checks everything but the signature, which `verify` checks. */
export class RuleCheck {
  readonly #findings: Findings = { faults: [], memberFaults: [], warnings: [], owners: new Map() };
  readonly #entityIds = new Set<string>();
  readonly #rules: FabricRuleSet;
  readonly #now: number;

  constructor(rules: FabricRuleSet, now: number) {
    this.#rules = rules;
    this.#now = now;
  }

  /** Takes the fabric's root, or that of each of its slices in turn. */
  add(root: Element): this {
    this.#findings.faults = [...new Set([...this.#findings.faults, ...documentFaults(root, this.#now)])];
    for (const element of children(root, 'md:EntityDescriptor')) {
      // A copy, since the string itself would keep the text of its slice in memory.
      const entityId = structuredClone(attribute(element, 'entityID')?.trim() ?? '');
      if (this.#entityIds.has(entityId)) this.#fault(entityId, 'must not be listed twice');
      this.#entityIds.add(entityId);
      try {
        this.#checkMember(element, entityId);
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
        this.#fault(entityId || 'An EntityDescriptor', `cannot be read. ${error.message.replace(/\.$/, '')}`);
      }
    }
    return this;
  }

  finish(): Findings {
    if (this.#entityIds.size === 0) this.#findings.faults.push('The fabric must have at least one EntityDescriptor.');
    return this.#findings;
  }

  #fault(entityId: string, text: string): void {
    this.#findings.memberFaults.push({ entityId, fault: `${entityId} ${text}.` });
  }

  #checkMember(element: Element, entityId: string): void {
    const warn = (text: string): void => void this.#findings.warnings.push(`${entityId}: ${text}.`);
    const entity = readEntity(element, warn);
    for (const text of new Set(memberFaults(element, entity, this.#rules))) this.#fault(entityId, text);
    if ((entity.validUntil ?? Infinity) <= this.#now) warn('its own validUntil has passed');
    const certificates = [...certificatesOf(entity.roles, 'signing'), ...certificatesOf(entity.roles, 'encryption')];
    for (const certificate of new Set(certificates)) {
      const owners = this.#findings.owners.get(certificate) ?? [];
      const [first = entityId] = owners;
      owners.push(entityId);
      this.#findings.owners.set(certificate, owners);
      if (first === entityId) continue;
      this.#fault(entityId, `must not share a certificate with ${first}`);
      this.#fault(first, `must not share a certificate with ${entityId}`);
    }
  }
}
