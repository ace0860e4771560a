import { Refusal } from '../../platform/util/refusal.js';
import { isoTime } from '../../platform/util/time.js';
import { parseCertificate } from '../../platform/x509/certificate.js';
import { is } from '../../platform/xml/read.js';
import { SlicedDocument } from '../../platform/xml/slices.js';
import { type Verified, verify, verifySlices } from '../../platform/xml/verify.js';
import { type FabricRuleSet, type Findings, RuleCheck } from '../fabrics/conformance.js';
import { readMetadata, requireMetadata } from './read.js';

export interface MetadataExamination {
  /** The pinned certificates, as base64 DER. Without them no signature is checked. */
  signers?: string[];
  allowLegacyCrypto?: boolean;
  /** A document that breaks them is refused, and a member that does is left out. */
  rules?: FabricRuleSet;
  now: number;
}

export interface Examined {
  name?: string;
  validUntil?: number;
  entityCount: number;
  warnings: string[];
  /** One entity of JSON on each line. As bytes they cross threads without a copy, and stay off the heap. */
  lines: Uint8Array<ArrayBuffer>;
}

const MAX_WARNINGS = 100;

/** The root of each slice. Only an aggregate is read in more than one. */
function parseAndVerify(bytes: Uint8Array, { signers, allowLegacyCrypto }: MetadataExamination): Iterable<Element> {
  const document = new SlicedDocument(bytes);
  const keys = signers && { certificates: signers.map(parseCertificate), allowLegacyCrypto };
  if (document.isOneSlice || !is(document.rootWith(''), 'md:EntitiesDescriptor')) {
    const root = document.whole();
    requireMetadata(root);
    return [keys ? verify(root, keys).element : root];
  }
  return keys ? elementsOf(verifySlices(document, keys)) : document.roots();
}

function* elementsOf(slices: Iterable<Verified>): Generator<Element> {
  for (const { element } of slices) yield element;
}

function requireRules({ faults }: Findings, rules: FabricRuleSet): void {
  if (faults.length === 0) return;
  const text = `The fabric breaks the ${rules.toUpperCase()} rules. ${faults[0] ?? ''} Tell its operator.`;
  throw new Refusal('fabric.rules', text, { problems: faults.slice(1) });
}

/** The slow part of loading metadata: parse, verify, read and check. */
export function examineMetadata(document: Uint8Array, examination: MetadataExamination): Examined {
  const { rules, now } = examination;
  const check = rules && new RuleCheck(rules, now);
  // Each entity becomes its line at once, since its strings would keep the text of its slice in memory.
  const kept = new Map<string, Buffer>();
  const found = new Set<string>();
  let [name, validUntil]: [string?, number?] = [];
  for (const root of parseAndVerify(document, examination)) {
    const slice = readMetadata(root);
    ({ name, validUntil } = slice);
    if (validUntil !== undefined && validUntil <= now) {
      throw new Refusal('metadata.expired', `The metadata expired at ${isoTime(validUntil)}. Get a current copy.`);
    }
    for (const warning of slice.warnings) found.add(warning);
    for (const entity of slice.entities) {
      if (kept.has(entity.entityId)) found.add(`${entity.entityId} is listed twice. The second was left out.`);
      else kept.set(structuredClone(entity.entityId), Buffer.from(`${JSON.stringify(entity)}\n`));
    }
    check?.add(root);
  }

  const warnings = [...found];
  if (check) {
    const findings = check.finish();
    requireRules(findings, rules);
    for (const { entityId, fault } of findings.memberFaults) {
      if (kept.delete(entityId)) warnings.push(`${fault} It was left out.`);
    }
  }
  if (warnings.length > MAX_WARNINGS) warnings.push(`And ${warnings.splice(MAX_WARNINGS).length} more.`);
  return { name, validUntil, entityCount: kept.size, warnings, lines: joined([...kept.values()]) };
}

/** Unlike Buffer.concat, this never uses Node's shared pool, which cannot be moved to another thread. */
function joined(parts: Buffer[]): Uint8Array<ArrayBuffer> {
  const bytes = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0));
  let at = 0;
  for (const part of parts) {
    bytes.set(part, at);
    at += part.length;
  }
  return bytes;
}
