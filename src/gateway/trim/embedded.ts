/** Documents inside a value. ASMX and SOAP services send their records as a string, as CDATA or in base64. */
import { isUtf8 } from 'node:buffer';
import { constants, unzipSync, type Zlib } from 'node:zlib';
import { decodeText, needsCodePage } from '../../platform/util/text.js';
import { readJson } from './json.js';
import type { Edits, Part } from './part.js';
import { readXml } from './xml.js';

/** Of a response after decompression, and again of all that is compressed inside it. */
export const MAX_TRIMMED_MB = 10;
export const MAX_TRIMMED_BYTES = MAX_TRIMMED_MB * 1024 * 1024;
const MAX_LAYERS = 8;
const MAX_IDENTIFIER_BYTES = 64;
/** Two bits of deflate can stand for 258 bytes (RFC 1951 3.2.5). */
const MAX_DEFLATE_RATIO = 1032;

const BASE64 = /^(data:[^,]{0,200};base64,)?([\w+/=\s-]+)$/i;
/** One JPEG, PNG, GIF, TIFF or PDF in base64. Its XMP metadata, or mere chance, may spell the name of a field. */
const PICTURE = /^(data:[^,]{0,200};base64,)?(\/9j\/|iVBORw0KGgo|R0lGOD|SUkqA|TU0AK|JVBERi0)[\w+/\s-]*=*$/;

export interface Embedded {
  root: Part;
  /** Gives undefined when the value cannot be written again in its own encoding. */
  write(edits: Edits): string | undefined;
}

/** `opaque` may contain records, and cannot be trimmed. Undefined is an ordinary value. */
type Reading = Embedded | 'opaque' | undefined;

const characterOf = (code: number): string => String.fromCharCode(code);
const ENTITIES: Record<string, string> = { lt: '<', gt: '>', quot: '"', apos: "'", amp: '&' };

/** Undoes one layer of URL, JSON and XML escapes. The result is only searched, so it need not be exact. */
function unescape(text: string): string {
  return text
    .replace(/%([\da-f]{2})|\\u([\da-f]{4})|&#x([\da-f]{1,8});/gi, (_all, url?: string, json?: string, xml?: string) =>
      characterOf(parseInt(url ?? json ?? xml ?? '', 16)),
    )
    .replace(/&#(\d{1,8});/g, (_all, code: string) => characterOf(Number(code)))
    .replace(/&(lt|gt|quot|apos|amp);/g, (_all, name: string) => ENTITIES[name] ?? '')
    .replaceAll('\\', '');
}

/** Finds one of these names where JSON or XML would have it: as a tag, a member or an attribute. */
function syntaxOf(names: readonly string[]): RegExp {
  const name = `(?:${names.map((one) => one.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&')).join('|')})`;
  const tag = `<(?:[\\w.-]{1,64}:)?${name}[\\s/>]`;
  const attribute = `[\\s:{,]${name}\\s*=\\s*["']`;
  const member = `["'@:]${name}["']\\s*:`;
  // In the middle of a sentence, a word before a colon and a quotation is prose.
  const bareMember = `[{,\\n][ \\t]*${name}\\s*:\\s*["']`;
  return new RegExp([tag, attribute, member, bareMember].join('|'), 'i');
}

function isCompressed(bytes: Buffer): boolean {
  // RFC 1952 2.3.1, and the usual headers of RFC 1950 2.2.
  return /^(1f8b08|7801|785e|789c|78da)/.test(bytes.toString('hex', 0, 3));
}

/** .NET programs often put the length, in four bytes, before gzip. */
function withoutLength(bytes: Buffer): Buffer {
  return bytes.toString('hex', 4, 7) === '1f8b08' && !isCompressed(bytes) ? bytes.subarray(4) : bytes;
}

/** Most values that look like base64 are words or IDs, and Latin-1 is by far the quickest way to read their bytes. */
export function textOf(bytes: Buffer): string {
  return needsCodePage(bytes) ? bytes.toString('latin1') : decodeText(bytes);
}

/** Reads the values of one response. `names` are those that its rules look for. */
export class EmbeddedReader {
  readonly #syntax: RegExp;
  #bytesLeft = MAX_TRIMMED_BYTES;

  constructor(names: readonly string[]) {
    this.#syntax = syntaxOf(names);
  }

  /** `listName` is given to the items of a JSON list. `layers` counts the documents around this value. */
  read(content: string, listName: string, layers: number): Reading {
    const text = content.trim();
    if (layers > MAX_LAYERS) return 'opaque';
    if (PICTURE.test(text)) return undefined;
    const found = this.#document(text, listName) ?? this.#base64(text, listName, layers);
    return found ?? (this.#mentionsName(text) ? 'opaque' : undefined);
  }

  #document(text: string, listName: string): Embedded | undefined {
    try {
      if (text.startsWith('<')) return readXml(text);
      if (text.startsWith('[')) return readJson(text, listName);
      return /^["{]/.test(text) ? readJson(text, '') : undefined;
    } catch {
      return undefined;
    }
  }

  #base64(text: string, listName: string, layers: number): Reading {
    const [, prefix = '', encoded] = BASE64.exec(text) ?? [];
    if (encoded === undefined || encoded.length < 12) return undefined;
    // Node stops at the first padding, but a value may be several pieces that were each encoded alone.
    const pieces = encoded.split(/=+/).map((piece) => Buffer.from(piece, 'base64'));
    if (pieces.slice(1).some(isCompressed)) return 'opaque';
    const bytes = withoutLength(Buffer.concat(pieces));
    const plain = isCompressed(bytes) ? this.#inflate(bytes) : bytes;
    const isZipArchive = plain?.toString('hex', 0, 4) === '504b0304';
    if (!plain || isZipArchive) return 'opaque';

    const inner = this.read(textOf(plain), listName, layers + 1);
    if (typeof inner !== 'object') return inner;
    const isPlainUtf8 = plain === bytes && isUtf8(bytes) && !bytes.includes(0);
    const alphabet = /[_-]/.test(encoded) ? 'base64url' : 'base64';
    return {
      root: inner.root,
      write(edits) {
        const written = isPlainUtf8 ? inner.write(edits) : undefined;
        return written === undefined ? undefined : prefix + Buffer.from(written).toString(alphabet);
      },
    };
  }

  /** Undefined unless all of it is read. Bytes that only begin like compressed data, as an ID may, stay as they are. */
  #inflate(bytes: Buffer): Buffer | undefined {
    if (this.#bytesLeft <= 0) return undefined;
    try {
      const options = { maxOutputLength: this.#bytesLeft, finishFlush: constants.Z_SYNC_FLUSH, info: true };
      const { buffer, engine } = unzipSync(bytes, options) as unknown as { buffer: Buffer; engine: Zlib };
      this.#bytesLeft -= buffer.length;
      // zlib ignores what follows the end of a stream. That may be padding, or another stream.
      const hasMore = bytes.subarray(engine.bytesWritten).some((byte) => byte !== 0);
      return hasMore || isCompressed(buffer) ? undefined : buffer;
    } catch (error) {
      // zlib does not say how far it came, so a failure counts as the most that these bytes could have given.
      this.#bytesLeft -= bytes.length * MAX_DEFLATE_RATIO;
      const isDamaged = !(error instanceof RangeError);
      return isDamaged && bytes.length <= MAX_IDENTIFIER_BYTES ? bytes : undefined;
    }
  }

  /** For what no parser took: a fragment, JSONP, a JWT, a document with a DTD, or one that was escaped twice. */
  #mentionsName(text: string): boolean {
    const runs = text.split(/[^\w+/-]+/).filter((run) => run.length >= 24 && !PICTURE.test(run));
    if (runs.some((run) => this.#syntax.test(Buffer.from(run, 'base64').toString('latin1')))) return true;
    let current = text;
    for (let layer = 0; layer <= MAX_LAYERS; layer++) {
      if (this.#syntax.test(current)) return true;
      const next = /[%&\\]/.test(current) ? unescape(current) : current;
      if (next === current) return false;
      current = next;
    }
    return true;
  }
}
