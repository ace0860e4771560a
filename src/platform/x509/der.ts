import { parseInstant } from '../util/time.js';

export const TAG = {
  boolean: 0x01,
  integer: 0x02,
  bitString: 0x03,
  octetString: 0x04,
  null: 0x05,
  oid: 0x06,
  utf8String: 0x0c,
  printableString: 0x13,
  ia5String: 0x16,
  utcTime: 0x17,
  generalizedTime: 0x18,
  sequence: 0x30,
  set: 0x31,
} as const;

const MAX_OID_BYTES = 256;

/** The tag of a constructed `[number]`. */
export const tagged = (number: number): number => 0xa0 + number;
/** The tag of a primitive `[number] IMPLICIT`. */
export const implicit = (number: number): number => 0x80 + number;

/**
 * One DER element, read in place. ASN.1 libraries build a tree of the whole input, which a CRL of a million
 * entries does not fit into. Malformed input throws a RangeError.
 */
export class Der {
  readonly tag: number;
  readonly contentStart: number;
  readonly end: number;
  readonly #bytes: Buffer;
  readonly #start: number;

  constructor(bytes: Buffer, start = 0, limit = bytes.length) {
    const first = bytes.readUInt8(start + 1);
    const lengthBytes = first < 0x80 ? 0 : first - 0x80;
    if (first === 0x80 || lengthBytes > 4) throw new RangeError('a length is not DER');
    this.tag = bytes.readUInt8(start);
    this.#bytes = bytes;
    this.#start = start;
    this.contentStart = start + 2 + lengthBytes;
    this.end = this.contentStart + (lengthBytes === 0 ? first : bytes.readUIntBE(start + 2, lengthBytes));
    if (this.end > limit) throw new RangeError('it is cut short');
  }

  /** With its tag and length. */
  get whole(): Buffer {
    return this.#bytes.subarray(this.#start, this.end);
  }

  get content(): Buffer {
    return this.#bytes.subarray(this.contentStart, this.end);
  }

  get hex(): string {
    return this.#bytes.toString('hex', this.contentStart, this.end);
  }

  *[Symbol.iterator](): Generator<Der, void> {
    for (let next = this.contentStart; next < this.end;) {
      const child = new Der(this.#bytes, next, this.end);
      yield child;
      next = child.end;
    }
  }

  at(index: number): Der {
    let position = 0;
    for (const child of this) if (position++ === index) return child;
    throw new RangeError('a field is missing');
  }

  find(tag: number): Der | undefined {
    for (const child of this) if (child.tag === tag) return child;
    return undefined;
  }

  get oid(): string {
    if (this.tag !== TAG.oid) throw new RangeError('an object identifier is missing');
    if (this.content.length > MAX_OID_BYTES) throw new RangeError('an object identifier is too long');
    // The arcs below 2.25 are UUIDs, which a number would round.
    const arcs: bigint[] = [];
    let arc = 0n;
    for (const byte of this.content) {
      arc = arc * 128n + BigInt(byte & 0x7f);
      if (byte >= 0x80) continue;
      arcs.push(arc);
      arc = 0n;
    }
    // X.690 8.19.4: the first number holds two arcs.
    const [first = 0n, ...rest] = arcs;
    const root = first < 80n ? first / 40n : 2n;
    return [root, first - root * 40n, ...rest].join('.');
  }

  /** Of an INTEGER, whatever its tag. */
  get isNegative(): boolean {
    return (this.content[0] ?? 0) >= 0x80;
  }

  /** Of an INTEGER (0..MAX), whatever its tag. */
  get count(): number {
    if (this.isNegative || this.content.length === 0) throw new RangeError('a count is negative or empty');
    return parseInt(this.hex, 16);
  }

  get isTime(): boolean {
    return this.tag === TAG.utcTime || this.tag === TAG.generalizedTime;
  }

  /** RFC 5280 4.1.2.5. */
  get time(): number {
    const text = this.content.toString('latin1');
    const century = text < '50' ? '20' : '19';
    const digits = this.tag === TAG.utcTime ? century + text : text;
    const instant = parseInstant(digits.replace(/^(\d{4})(..)(..)(..)(..)/, '$1-$2-$3T$4:$5:'));
    if (instant === undefined) throw new RangeError('a time is malformed');
    return instant;
  }

  /** Of a BOOLEAN, whatever its tag. */
  get isTrue(): boolean {
    return this.content.some((byte) => byte !== 0);
  }
}

export interface Extension {
  critical: boolean;
  value: Der;
}

/** RFC 5280 4.1: Extensions, by object identifier. */
export function extensionsOf(list: Der | undefined): Map<string, Extension> {
  const extensions = new Map<string, Extension>();
  for (const extension of list ?? []) {
    const { oid } = extension.at(0);
    if (extensions.has(oid)) throw new RangeError('an extension is repeated');
    const flag = extension.find(TAG.boolean);
    extensions.set(oid, {
      critical: flag?.isTrue ?? false,
      // Private extensions need not hold DER, so none is read until it is asked for.
      get value() {
        return new Der(extension.at(flag ? 2 : 1).content);
      },
    });
  }
  return extensions;
}

/** One value around parts that are encoded already (X.690 8.1.3). */
export function encode(tag: number, parts: readonly Buffer[]): Buffer {
  const content = Buffer.concat(parts);
  const lengthBytes: number[] = [];
  for (let rest = content.length; rest > 0; rest >>>= 8) lengthBytes.unshift(rest & 0xff);
  const length = content.length < 0x80 ? [content.length] : [0x80 + lengthBytes.length, ...lengthBytes];
  return Buffer.concat([Buffer.of(tag, ...length), content]);
}
