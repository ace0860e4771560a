import { Refusal } from '../../platform/util/refusal.js';

/** A request's address in the one form that policy sees and the back end receives. */
export interface Target {
  /** Encoded, without dot segments or empty ones. */
  segments: string[];
  /** `/` when the path ends in one. */
  slash: string;
  /** With its question mark, as it arrived. */
  query: string;
}

function ambiguous(fault: string): Refusal {
  return new Refusal('request.path', `The address holds ${fault}, which servers read in different ways. Remove it.`);
}

function decode(segment: string): string {
  let text: string;
  try {
    text = decodeURIComponent(segment);
  } catch {
    throw ambiguous('a percent sign that is not UTF-8');
  }
  // Some servers decode twice, or take a full-width character for its plain form.
  const plain = text.normalize('NFKC');
  if (/[/\\\p{Cc}]/u.test(plain)) throw ambiguous('an encoded slash, a backslash or a control character');
  if (/%([\da-f]{2}|u[\da-f]{4})/i.test(plain)) throw ambiguous('text that is encoded twice');
  if (text !== '.' && text !== '..' && text !== '' && keyOf(text) === '') throw ambiguous('a disguised dot segment');
  return text;
}

/** What the spellings of a segment share on Windows and in servlet containers: `Sealed.;v=1` is `sealed`. */
function keyOf(text: string): string {
  const name = text
    .normalize('NFKC')
    .toUpperCase()
    .toLowerCase()
    // Java takes İ for i, and a comparison by culture, as in .NET, skips what cannot be seen.
    .replace(/(?<=i)\u0307|\p{Default_Ignorable_Code_Point}/gu, '')
    .replace(/(;|::).*/s, '')
    .trimStart();
  return name.slice(0, name.split('').findLastIndex((character) => !'. '.includes(character)) + 1);
}

/** RFC 3986 3.3: what a segment may hold stays as it is. A semicolon does only if it came so. */
function encode(segment: string, text: string): string {
  const kept = /%3b/i.test(segment) ? /%(24|26|2B|2C|3A|3D|40)/g : /%(24|26|2B|2C|3A|3B|3D|40)/g;
  return encodeURIComponent(text).replace(kept, decodeURIComponent);
}

export function normalise(address: string): Target {
  const [, path, query = ''] = /^(\/[^?#]*)(\?[^#]*)?$/s.exec(address) ?? [];
  if (path === undefined) throw ambiguous('a host or a fragment');
  const segments: string[] = [];
  let last = '';
  for (const segment of path.split('/')) {
    last = decode(segment);
    if (last === '..') segments.pop();
    else if (last !== '.' && last !== '') segments.push(encode(segment, last));
  }
  return { segments, slash: ['', '.', '..'].includes(last) ? '/' : '', query };
}

export function pathOf({ segments, slash }: Pick<Target, 'segments' | 'slash'>): string {
  return segments.map((segment) => `/${segment}`).join('') + slash;
}

/** Whole segments, in any spelling that a back end might take for the same. */
export function isUnder(segments: readonly string[], prefix: readonly string[]): boolean {
  const key = (segment = ''): string => keyOf(decodeURIComponent(segment));
  return prefix.every((segment, index) => key(segment) === key(segments[index]));
}
