import { isUtf8 } from 'node:buffer';
import { createRequire } from 'node:module';
import type Iconv from 'iconv-lite';
import { Refusal } from './refusal.js';

const utf8 = new TextDecoder();

/** UTF-16 shows itself by its byte-order mark or, without one, by the zero bytes of its ASCII characters. */
function markedEncoding(bytes: Uint8Array): string | undefined {
  const [first, second, third, fourth] = bytes;
  if (first === 0xff && second === 0xfe) return third === 0 && fourth === 0 ? 'utf-32le' : 'utf-16le';
  if (first === 0xfe && second === 0xff) return 'utf-16be';
  if (first === 0xef && second === 0xbb && third === 0xbf) return 'utf-8';
  if (first !== 0 && second === 0 && fourth === 0) return 'utf-16le';
  if (first === 0 && second !== 0 && third === 0) return 'utf-16be';
  return undefined;
}

/** The code page of Excel and Notepad. */
export const WINDOWS = 'windows-1252';

/** For bytes that are not all UTF-8. The guess is wrong where many of them are, or where some spell a Latin letter. */
function guessEncoding(bytes: Buffer): string {
  const text = bytes.toString();
  let balance = 0;
  for (const [character] of text.matchAll(/\P{ASCII}/gu)) balance += character === '\uFFFD' ? -1 : 1;
  if (balance <= 0 && !/[\xC0-\u017F]/.test(text)) return WINDOWS;
  const line = text.slice(0, text.indexOf('\uFFFD')).split(/\r\n?|\n/).length;
  const remedy = `Type the accents of line ${line} again, and save it as UTF-8.`;
  throw new Refusal('file.encoding', `The text mixes UTF-8 with another encoding. ${remedy}`);
}

/**
 * Reads a file as people save it: UTF-8 or UTF-16, with or without a byte-order mark. Anything else is read as
 * `legacyEncoding`. Without one it is taken for Windows-1252, unless that would garble some UTF-8 in it.
 */
export function decodeText(input: Uint8Array, legacyEncoding?: string): string {
  const bytes = Buffer.from(input.buffer, input.byteOffset, input.byteLength);
  const encoding = markedEncoding(bytes) ?? (isUtf8(bytes) ? 'utf-8' : (legacyEncoding ?? guessEncoding(bytes)));
  if (encoding === 'utf-8') return utf8.decode(bytes);
  // Loaded on first use: every command reads text, and nearly all of it is UTF-8.
  const iconv = createRequire(import.meta.url)('iconv-lite') as typeof Iconv;
  const unknown = `The encoding "${encoding}" is not known. Save the file as UTF-8.`;
  if (!iconv.encodingExists(encoding)) throw new Refusal('file.encoding', unknown);
  return iconv.decode(bytes, encoding);
}

/** Whether the bytes leave `decodeText` to guess their code page. */
export function needsCodePage(bytes: Uint8Array): boolean {
  return !isUtf8(bytes) && markedEncoding(bytes) === undefined;
}

/** "1 user", "2 users". */
export function count(amount: number, one: string, many = `${one}s`): string {
  // The first use of Intl takes some 15 ms, and most amounts need no separator.
  const isPlain = Number.isInteger(amount) && amount < 1000;
  return `${isPlain ? amount : amount.toLocaleString('en-US')} ${amount === 1 ? one : many}`;
}

/** What all spellings of a user name share. A NUL, which PostgreSQL refuses, becomes a character that no name has. */
export function nameKey(username: string): string {
  return username.trim().normalize('NFKC').toLowerCase().replaceAll('\0', '\uFFFD');
}

/** `U+00A0`, for a message about a character that cannot be seen. */
export function codePointName(character: string): string {
  return `U+${(character.codePointAt(0) ?? 0).toString(16).toUpperCase().padStart(4, '0')}`;
}
