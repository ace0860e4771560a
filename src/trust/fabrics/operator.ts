/** The work of a federation's operator. None of it needs a home, a database or a network. */
import { isStrongKey } from '../../platform/x509/signed.js';
import type { NamedFile } from '../../platform/util/files.js';
import { LIMITS } from '../../platform/util/limits.js';
import { Refusal } from '../../platform/util/refusal.js';
import { isoTime } from '../../platform/util/time.js';
import type { Signer } from '../../platform/x509/signer.js';
import type { TrustedKeys } from '../../platform/xml/algorithms.js';
import { element, serialize } from '../../platform/xml/build.js';
import { copyOf, signDocument } from '../../platform/xml/foreign.js';
import { parseXml } from '../../platform/xml/parse.js';
import { attribute, children, instantAttribute, is } from '../../platform/xml/read.js';
import { isSigned, verify } from '../../platform/xml/verify.js';
import { readMetadata, requireMetadata } from '../metadata/read.js';
import { certificateWarnings, type FabricRuleSet, RuleCheck } from './conformance.js';

function parse({ name, bytes }: NamedFile): Element {
  try {
    const root = parseXml(bytes, { limitBytes: LIMITS.fileBytes });
    requireMetadata(root);
    return root;
  } catch (error) {
    throw error instanceof Refusal ? new Refusal(error.code, `${name}: ${error.message}`) : error;
  }
}

function membersOf(root: Element): Element[] {
  if (is(root, 'md:EntityDescriptor')) return [root];
  return children(root, 'md:EntityDescriptor', 'md:EntitiesDescriptor').flatMap(membersOf);
}

interface FabricOptions {
  name: string;
  validUntil: number;
  /** The entity IDs of members that leave. */
  without?: string[];
}

/** An unsigned fabric from the members' metadata, or from an earlier fabric and its new members. */
export function buildFabric(
  files: NamedFile[],
  { name, validUntil, without = [] }: FabricOptions,
): { xml: string; members: number } {
  const members = new Map<string, { file: string; xml: ReturnType<typeof copyOf> }>();
  for (const file of files) {
    for (const member of membersOf(parse(file))) {
      const entityId = attribute(member, 'entityID')?.trim() ?? '';
      const earlier = members.get(entityId);
      if (earlier) {
        throw new Refusal(
          'fabric.duplicate',
          `${entityId} is in both ${earlier.file} and ${file.name}. Keep one of them.`,
        );
      }
      // The fabric's signature takes the place of the member's own, and IDs of different files may be the same.
      for (const part of [member, ...children(member)]) {
        for (const signature of children(part, 'ds:Signature')) part.removeChild(signature);
        if (part.hasAttribute('ID')) part.removeAttribute('ID');
      }
      members.set(entityId, { file: file.name, xml: copyOf(member) });
    }
  }
  for (const entityId of without) {
    if (!members.delete(entityId)) {
      throw new Refusal('fabric.no-member', `${entityId} is in none of the files. Check its spelling.`);
    }
  }
  if (members.size === 0) {
    throw new Refusal('fabric.empty', 'A fabric needs at least one member. Name its metadata file.');
  }
  const content = [...members].sort(([one], [other]) => (one < other ? -1 : 1)).map(([, { xml }]) => [xml, '\n']);
  const fabric = element('md:EntitiesDescriptor', { Name: name, validUntil: isoTime(validUntil) }, '\n', content);
  return { xml: serialize(fabric), members: members.size };
}

interface FabricReport {
  members: number;
  signature: 'valid' | 'unchecked' | 'none';
  faults: string[];
  warnings: string[];
}

function reportOn(root: Element, rules: FabricRuleSet, now: number): Omit<FabricReport, 'signature'> {
  const findings = new RuleCheck(rules, now).add(root).finish();
  return {
    members: membersOf(root).length,
    faults: [...findings.faults, ...findings.memberFaults.map(({ fault }) => fault)],
    warnings: [...findings.warnings, ...certificateWarnings(findings, now)],
  };
}

/** With `keys` the signature must be good. Without them a fabric can be checked before it is signed. */
export function checkFabric(file: NamedFile, rules: FabricRuleSet, now: number, keys?: TrustedKeys): FabricReport {
  const root = parse(file);
  if (keys) return { ...reportOn(verify(root, keys).element, rules, now), signature: 'valid' };
  return { ...reportOn(root, rules, now), signature: isSigned(root) ? 'unchecked' : 'none' };
}

/** Signs in place of any earlier signature. It refuses what no member could load. */
export async function signFabric(
  file: NamedFile,
  signer: Signer,
  now: number,
  validUntil?: number,
): Promise<{ xml: string; warnings: string[] }> {
  const { publicKey } = signer.certificate;
  if (publicKey.asymmetricKeyType !== 'rsa' || !isStrongKey(publicKey)) {
    throw new Refusal('fabric.signing-key', 'A fabric is signed with an RSA key of 2048 bits or more. Supply one.');
  }
  const root = parse(file);
  if (validUntil !== undefined) root.setAttribute('validUntil', isoTime(validUntil));
  if ((instantAttribute(root, 'validUntil') ?? now) <= now) {
    throw new Refusal('fabric.no-expiry', 'The fabric needs a validUntil that lies in the future. Give it one.');
  }
  return { warnings: readMetadata(root).warnings, xml: await signDocument(root, signer) };
}
