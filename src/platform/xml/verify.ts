/**
 * The one check of XML signatures. xml-crypto gives the canonical bytes and node:crypto checks them. The signature is
 * checked before any digest, and what comes out is parsed afresh from the very bytes that were digested.
 */
import { createHash, hash, type X509Certificate } from 'node:crypto';
import { newId } from '../util/random.js';
import { Refusal } from '../util/refusal.js';
import { digestHash, ENVELOPED, type TrustedKeys, verifyBytes } from './algorithms.js';
import { type Canonicalization, canonicalize, INCLUSIVE, withoutComments } from './canonical.js';
import type { Name } from './namespaces.js';
import { parseXml } from './parse.js';
import { attribute, children, descendants, text } from './read.js';
import type { SlicedDocument } from './slices.js';

const ID_ATTRIBUTES = new Set(['ID', 'Id', 'id', 'AssertionID', 'ResponseID', 'RequestID']);
const MAX_REFERENCES = 16;
const MAX_PREFIXES = 200;
/** A Reference has about seven elements. */
const MAX_SIGNED_INFO_ELEMENTS = 10 * MAX_REFERENCES;

/** What a trusted key signed, and nothing else. Only this module can make one. */
class Verified {
  readonly #element: Element;
  /** The trusted certificate whose key signed. */
  readonly certificate: X509Certificate;

  constructor(canonical: string, certificate: X509Certificate) {
    this.#element = parseXml(canonical, { limitBytes: Infinity });
    this.certificate = certificate;
  }

  /** The root of a new document, without the signature, comments or anything that stood around it. */
  get element(): Element {
    return this.#element;
  }
}
export type { Verified };

function misshapen(cause: string): Refusal {
  return new Refusal('signature.malformed', `The signature cannot be accepted: ${cause}.`);
}

function only(parent: Element, name: Name): Element {
  const [first, second] = children(parent, name);
  if (!first || second) throw misshapen(`${parent.localName} must have exactly one ${name}`);
  return first;
}

const algorithmOf = (method: Element | undefined): string => attribute(method, 'Algorithm') ?? '';

function canonicalizationOf(method: Element): Canonicalization {
  const [inclusive] = children(method, 'ec:InclusiveNamespaces');
  const prefixes = attribute(inclusive, 'PrefixList')?.match(/\S+/g) ?? [];
  if (prefixes.length > MAX_PREFIXES) throw misshapen(`it lists more than ${MAX_PREFIXES} prefixes`);
  return { algorithm: algorithmOf(method), prefixes };
}

function verifySignedInfo(signature: Element, keys: TrustedKeys): Verified {
  const signedInfo = only(signature, 'ds:SignedInfo');
  if (descendants(signedInfo).length > MAX_SIGNED_INFO_ELEMENTS) throw misshapen('SignedInfo is too large');
  const canonical = canonicalize(signedInfo, canonicalizationOf(only(signedInfo, 'ds:CanonicalizationMethod')));
  const algorithm = algorithmOf(only(signedInfo, 'ds:SignatureMethod'));
  const value = Buffer.from(text(only(signature, 'ds:SignatureValue')), 'base64');
  return new Verified(canonical, verifyBytes(Buffer.from(canonical), algorithm, value, keys));
}

function hasId({ attributes }: Element, id: string): boolean {
  for (let index = 0; index < attributes.length; index++) {
    const one = attributes.item(index);
    if (one?.value === id && ID_ATTRIBUTES.has(one.localName)) return true;
  }
  return false;
}

function dereference(uri: string | undefined, root: Element): Element {
  if (uri === '') return root;
  if (!uri?.startsWith('#') || uri === '#') throw misshapen('a Reference must point into the same document');
  const id = uri.slice(1);
  const [target, twin] = descendants(root).filter((element) => hasId(element, id));
  if (!target) throw new Refusal('signature.wrapped', 'The signature refers to an element that is not there.');
  if (twin) throw new Refusal('signature.wrapped', 'Two elements have the ID that the signature refers to.');
  return target;
}

/** The canonical bytes that a Reference stands for. Only the transforms of SAML Core 5.4.4 are known. */
function transform(reference: Element, target: Element, signature: Element): string {
  const transforms = children(reference, 'ds:Transforms').flatMap((list) => children(list, 'ds:Transform'));
  const enveloped = algorithmOf(transforms[0]) === ENVELOPED;
  const [last, extra] = transforms.slice(enveloped ? 1 : 0);
  if (extra) throw misshapen('it has transforms other than enveloped-signature and one canonicalization');
  const { algorithm, prefixes } = last ? canonicalizationOf(last) : { algorithm: INCLUSIVE, prefixes: [] };

  const { parentNode, nextSibling } = signature;
  if (enveloped) parentNode?.removeChild(signature);
  try {
    return canonicalize(target, {
      // XML Signature 4.4.3.3: a reference into the same document leaves comments out.
      algorithm: withoutComments(algorithm),
      prefixes,
      wholeDocument: attribute(reference, 'URI') === '',
    });
  } finally {
    if (enveloped) parentNode?.insertBefore(signature, nextSibling);
  }
}

function requireCovered(target: Element, parent: Element): void {
  if (target === parent) return;
  throw new Refusal(
    'signature.wrapped',
    `The signature covers another element than the ${parent.localName} that holds it.`,
  );
}

function requireDigest(digest: Buffer, reference: Element, target: Element): void {
  if (digest.equals(Buffer.from(text(only(reference, 'ds:DigestValue')), 'base64'))) return;
  const message = `The ${target.localName} was changed after it was signed. Even new white space or line breaks do that.`;
  throw new Refusal('signature.altered', message);
}

/** With `parent`, the signature must cover that element and no other. */
function verifySignature(signature: Element, keys: TrustedKeys, parent?: Element): [Verified, ...Verified[]] {
  const { element: signedInfo, certificate } = verifySignedInfo(signature, keys);
  const references = children(signedInfo, 'ds:Reference');
  if (references.length > (parent ? 1 : MAX_REFERENCES)) throw misshapen('it has too many references');

  const [first, ...others] = references.map((reference) => {
    const target = dereference(attribute(reference, 'URI'), signature.ownerDocument.documentElement);
    if (parent) requireCovered(target, parent);
    const digest = digestHash(algorithmOf(only(reference, 'ds:DigestMethod')), keys);
    const canonical = transform(reference, target, signature);
    requireDigest(hash(digest, canonical, 'buffer'), reference, target);
    return new Verified(canonical, certificate);
  });
  if (!first) throw misshapen('it has no Reference');
  return [first, ...others];
}

export function isSigned(element: Element): boolean {
  return children(element, 'ds:Signature').length > 0;
}

/** Checks the enveloped signature of an assertion, a message or metadata. Read on from the result alone. */
export function verify(element: Element, keys: TrustedKeys): Verified {
  if (!isSigned(element)) throw new Refusal('signature.missing', `The ${element.localName} is not signed.`);
  return verifySignature(only(element, 'ds:Signature'), keys, element)[0];
}

/**
 * `verify` for the root of a large document. The canonical form of the whole is that of the root's start tag, the
 * content of each slice, and the end tag. No slice is given out before the digest of them all has been checked, and
 * each is then parsed afresh from bytes that went into that digest.
 */
export function verifySlices(document: SlicedDocument, keys: TrustedKeys): Iterable<Verified> {
  const roots = document.roots();
  const first = document.isOneSlice ? undefined : roots.next().value;
  if (!first || !isSigned(first)) return [verify(document.whole(), keys)];

  const signature = only(first, 'ds:Signature');
  const { element: signedInfo, certificate } = verifySignedInfo(signature, keys);
  const reference = only(signedInfo, 'ds:Reference');
  const marker = newId();
  const [head = '', tail = ''] = transform(reference, document.rootWith(marker), signature).split(marker);
  const canonicalContent = (root: Element): Buffer => {
    requireCovered(dereference(attribute(reference, 'URI'), root), root);
    return Buffer.from(transform(reference, root, signature).slice(head.length, -tail.length));
  };

  const digest = createHash(digestHash(algorithmOf(only(reference, 'ds:DigestMethod')), keys)).update(head);
  const contents = [canonicalContent(first)];
  for (const root of roots) {
    if (isSigned(root)) throw misshapen(`${root.localName} must have exactly one ds:Signature`);
    contents.push(canonicalContent(root));
  }
  for (const content of contents) digest.update(content);
  requireDigest(digest.update(tail).digest(), reference, first);

  return parseInTurn(head, contents, tail, certificate);
}

/** The bytes of each slice are given up as it is parsed, so the result can be read only once. */
function* parseInTurn(
  head: string,
  contents: Buffer[],
  tail: string,
  certificate: X509Certificate,
): Generator<Verified> {
  for (let content = contents.shift(); content; content = contents.shift()) {
    yield new Verified(head + content.toString() + tail, certificate);
  }
}

/** Checks the signature in a WS-Security header, and returns each part of the message that it covers. */
export function verifyParts(security: Element, keys: TrustedKeys): Verified[] {
  if (!isSigned(security)) throw new Refusal('signature.missing', 'The Security header has no signature.');
  return verifySignature(only(security, 'ds:Signature'), keys);
}
