/**
 * OpenSSL takes a quarter of a millisecond to parse a certificate, and a federation lists tens of thousands. Nearly all
 * are RSA certificates in strict DER, whose syntax can be checked far sooner. This accepts less than OpenSSL does, which
 * a differential test holds it to. It gives no trust: a certificate is still parsed by OpenSSL before it is used.
 */
import { isUtf8 } from 'node:buffer';
import { Der, TAG, tagged } from './der.js';

const MAX_BYTES = 16 * 1024;
/** The content of the AlgorithmIdentifier for rsaEncryption (RFC 3279 2.3.1). */
const RSA_ENCRYPTION = '06092a864886f70d0101010500';

/** X.690 8.3.2: no leading byte that could be left out. A negative number is left to OpenSSL. */
function isInteger(content: Buffer): boolean {
  const first = content[0] ?? 0x80;
  return first === 0 ? (content[1] ?? 0x80) >= 0x80 : first < 0x80;
}

/** X.690 8.19.2: each arc has as few bytes as it can, and the last one is complete. */
function isOid(content: Buffer): boolean {
  let startsArc = true;
  for (const byte of content) {
    if (startsArc && byte === 0x80) return false;
    startsArc = byte < 0x80;
  }
  return startsArc && content.length > 0;
}

const CONTENT_CHECKS = new Map<number, (content: Buffer) => boolean>([
  [TAG.boolean, ({ length }) => length === 1],
  [TAG.integer, isInteger],
  [TAG.bitString, (content) => content[0] === 0],
  [TAG.null, ({ length }) => length === 0],
  [TAG.oid, isOid],
  [TAG.utf8String, isUtf8],
  [TAG.utcTime, (content) => /^\d{12}Z$/.test(content.toString('latin1'))],
  [TAG.generalizedTime, (content) => /^\d{14}Z$/.test(content.toString('latin1'))],
]);

const TIME = [TAG.utcTime, TAG.generalizedTime];
const TEXT = [TAG.utf8String, TAG.printableString, TAG.ia5String];

/** X.690 10.1: a length has as few bytes as it can. */
function headerLength(contentLength: number): number {
  if (contentLength < 0x80) return 2;
  return contentLength < 0x100 ? 3 : 4;
}

function check(condition: boolean): asserts condition {
  if (!condition) throw new RangeError('it is not strict DER');
}

/** Reads the fields of one constructed value in order. */
class Fields {
  readonly #bytes: Buffer;
  readonly #end: number;
  #at: number;

  constructor(bytes: Buffer, start = 0, end = bytes.length) {
    this.#bytes = bytes;
    this.#at = start;
    this.#end = end;
  }

  has(tag: number): boolean {
    return this.#at < this.#end && this.#bytes[this.#at] === tag;
  }

  take(...tags: number[]): Der {
    const field = new Der(this.#bytes, this.#at, this.#end);
    check(tags.includes(field.tag));
    check(field.contentStart - this.#at === headerLength(field.end - field.contentStart));
    check(CONTENT_CHECKS.get(field.tag)?.(field.content) ?? true);
    this.#at = field.end;
    return field;
  }

  /** `read` must take all that the next field holds. A BIT STRING's first byte is its count of unused bits. */
  enter(tag: number, read: (fields: Fields) => unknown): void {
    const { contentStart, end } = this.take(tag);
    const inner = new Fields(this.#bytes, tag === TAG.bitString ? contentStart + 1 : contentStart, end);
    read(inner);
    check(inner.#at === end);
  }
}

function algorithmIdentifier(fields: Fields): void {
  fields.take(TAG.oid);
  if (fields.has(TAG.null)) fields.take(TAG.null);
}

function attributeTypeAndValue(fields: Fields): void {
  fields.take(TAG.oid);
  fields.take(...TEXT);
}

function name(fields: Fields): void {
  while (fields.has(TAG.set)) fields.enter(TAG.set, (rdn) => rdn.enter(TAG.sequence, attributeTypeAndValue));
}

function validity(fields: Fields): void {
  fields.take(...TIME);
  fields.take(...TIME);
}

function rsaPublicKey(fields: Fields): void {
  fields.take(TAG.integer);
  fields.take(TAG.integer);
}

function subjectPublicKeyInfo(fields: Fields): void {
  check(fields.take(TAG.sequence).hex === RSA_ENCRYPTION);
  fields.enter(TAG.bitString, (key) => key.enter(TAG.sequence, rsaPublicKey));
}

function extension(fields: Fields): void {
  fields.take(TAG.oid);
  if (fields.has(TAG.boolean)) fields.take(TAG.boolean);
  fields.take(TAG.octetString);
}

function extensions(fields: Fields): void {
  while (fields.has(TAG.sequence)) fields.enter(TAG.sequence, extension);
}

/** RFC 5280 4.1, in version 1 or 3. */
function tbsCertificate(fields: Fields): void {
  const hasVersion = fields.has(tagged(0));
  if (hasVersion) fields.enter(tagged(0), (version) => check(version.take(TAG.integer).hex === '02'));
  fields.take(TAG.integer);
  fields.enter(TAG.sequence, algorithmIdentifier);
  fields.enter(TAG.sequence, name);
  fields.enter(TAG.sequence, validity);
  fields.enter(TAG.sequence, name);
  fields.enter(TAG.sequence, subjectPublicKeyInfo);
  if (hasVersion && fields.has(tagged(3))) fields.enter(tagged(3), (list) => list.enter(TAG.sequence, extensions));
}

function certificate(fields: Fields): void {
  fields.enter(TAG.sequence, tbsCertificate);
  fields.enter(TAG.sequence, algorithmIdentifier);
  fields.take(TAG.bitString);
}

/** False does not mean that it is damaged, only that OpenSSL must be asked. */
export function isWellFormedRsaCertificate(der: Buffer): boolean {
  try {
    check(der.length <= MAX_BYTES && new Der(der).end === der.length);
    new Fields(der).enter(TAG.sequence, certificate);
    return true;
  } catch (error) {
    if (error instanceof RangeError) return false;
    throw error;
  }
}
