/**
 * xmldom repairs broken markup without a word, and is slow on some of it. This one linear pass refuses such text
 * before the parser sees it. It builds no tree, so it cannot read a document differently from the parser.
 */
import { LIMITS } from '../util/limits.js';
import { Refusal } from '../util/refusal.js';
import { NOT_XML } from './characters.js';

const MOST = { attributes: 200, namespaces: 200, namespaceLength: 256, names: 500, outsideRoot: 200 };

/** A node takes some 500 bytes of memory, so a megabyte of `<a/>` would take over a hundred. */
const LIMIT_BYTES_PER_NODE = 16;

const WEB_PAGE = /<!doctype html|<html[\s>]/i;

const SPACE = '[ \\t\\r\\n]';
// xmldom takes U+0080 for a space.
const NAME = `[^\\s\\x80<>/="'&!?]+`;
const START_TAG = new RegExp(`<(${NAME})`, 'y');
const ATTRIBUTE = new RegExp(`${SPACE}+(${NAME})${SPACE}*=${SPACE}*("[^<"]*"|'[^<']*')`, 'y');
const TAG_END = new RegExp(`${SPACE}*(/?)>`, 'y');
const END_TAG = new RegExp(`</(${NAME})${SPACE}*>`, 'y');
const REFERENCE = /&(?:(?:amp|lt|gt|quot|apos);|#(\d{1,10}|x[\da-fA-F]{1,10});)/y;
const SKIPPED = [
  ['<!--', '-->'],
  ['<![CDATA[', ']]>'],
  ['<?', '?>'],
] as const;

export function malformed(cause: string): Refusal {
  return new Refusal('xml.malformed', `This is not well-formed XML: ${cause}.`);
}

function tooMany(most: number, what: string): Refusal {
  return new Refusal('limit.xml', `The XML has more than the limit of ${most} ${what}.`);
}

function matchAt(pattern: RegExp, text: string, index: number): RegExpExecArray | null {
  pattern.lastIndex = index;
  return pattern.exec(text);
}

function referencesAreGood(text: string): boolean {
  for (let at = text.indexOf('&'); at >= 0; at = text.indexOf('&', at + 1)) {
    const match = matchAt(REFERENCE, text, at);
    if (!match) return false;
    const code = match[1] === undefined ? 0x20 : Number(`0${match[1]}`);
    if (code > 0x10ffff || NOT_XML.test(String.fromCodePoint(code))) return false;
  }
  return true;
}

/** Where the root's content is in the text, and where each of its child elements begins. */
export interface Outline {
  contentStart: number;
  contentEnd: number;
  childStarts: number[];
}

class Screen {
  readonly #outline: Outline = { contentStart: 0, contentEnd: 0, childStarts: [] };
  readonly #xml: string;
  readonly #mostNodes: number;
  readonly #open: { name: string; namespaces: number }[] = [];
  readonly #names = new Set<string>();
  #at = 0;
  #nodes = 0;
  #hasRoot = false;
  #outsideRoot = 0;

  constructor(xml: string, limitBytes: number) {
    this.#xml = xml;
    this.#mostNodes = limitBytes / LIMIT_BYTES_PER_NODE;
  }

  run(): Outline {
    const bad = this.#xml.search(NOT_XML);
    if (bad >= 0) throw this.#fault('a character that XML cannot carry', bad);
    while (this.#at < this.#xml.length) {
      const next = this.#xml[this.#at + 1];
      if (this.#xml[this.#at] !== '<') this.#text();
      else if (next === '/') this.#endTag();
      else if (next === '!' || next === '?') this.#skipped();
      else this.#startTag();
      if (this.#nodes > this.#mostNodes) throw tooMany(this.#mostNodes, 'elements, attributes and texts');
    }
    const unclosed = this.#open.at(-1);
    if (unclosed) throw malformed(`it ends inside <${unclosed.name.slice(0, 60)}>, so it may have been cut short`);
    if (!this.#hasRoot) throw malformed('it has no element');
    return this.#outline;
  }

  #fault(what: string, at = this.#at): Refusal {
    let line = 1;
    for (let index = 0; index < at; index++) if (this.#xml[index] === '\n') line++;
    return malformed(`line ${line} has ${what}`);
  }

  #text(): void {
    const end = this.#xml.indexOf('<', this.#at);
    const text = this.#xml.slice(this.#at, end < 0 ? undefined : end);
    if (this.#open.length === 0 && /[^ \t\r\n]/.test(text)) throw this.#fault('text outside the root element');
    if (!referencesAreGood(text) || text.includes(']]>')) throw this.#fault('a bad "&" or "]]>" in text');
    this.#at += text.length;
    this.#nodes++;
  }

  #skipped(): void {
    const [start, end] = SKIPPED.find(([opening]) => this.#xml.startsWith(opening, this.#at)) ?? [];
    if (start === undefined) {
      throw new Refusal(
        'xml.doctype',
        'The XML has a DOCTYPE or another declaration, which is never accepted. Remove it.',
      );
    }
    // xmldom would read what follows as markup.
    if (this.#xml.startsWith('<?>', this.#at)) throw this.#fault('a processing instruction without a name');
    const close = this.#xml.indexOf(end, this.#at + start.length);
    if (close < 0) throw this.#fault(`"${start}" without its "${end}"`);
    if (end === ']]>' && this.#open.length === 0) throw this.#fault('text outside the root element');
    // xmldom takes quadratic time over these.
    if (this.#open.length === 0 && ++this.#outsideRoot > MOST.outsideRoot) {
      throw tooMany(MOST.outsideRoot, 'comments outside the root');
    }
    this.#at = close + end.length;
    this.#nodes++;
  }

  #endTag(): void {
    const [tag, name] = matchAt(END_TAG, this.#xml, this.#at) ?? [];
    if (tag === undefined || name !== this.#open.pop()?.name) throw this.#fault('an end tag that matches no start tag');
    if (this.#open.length === 0) this.#outline.contentEnd = this.#at;
    this.#at += tag.length;
  }

  #startTag(): void {
    const [tag, name] = matchAt(START_TAG, this.#xml, this.#at) ?? [];
    if (tag === undefined || name === undefined) throw this.#fault('a bad "<"');
    if (this.#hasRoot && this.#open.length === 0) throw this.#fault('a second root element');
    // xmldom reads what these hold by the rules of HTML.
    if (/^(?:script|textarea)$/i.test(name)) throw this.#fault(`the HTML element <${name}>`);
    if (this.#open.length >= LIMITS.xmlDepth) throw tooMany(LIMITS.xmlDepth, 'levels of depth');
    if (this.#open.length === 1) this.#outline.childStarts.push(this.#at);
    this.#hasRoot = true;
    this.#nodes++;
    this.#at += tag.length;

    const namespaces = (this.#open.at(-1)?.namespaces ?? 0) + this.#attributes();
    if (namespaces > MOST.namespaces) throw tooMany(MOST.namespaces, 'namespace declarations in scope');
    const [end, empty] = matchAt(TAG_END, this.#xml, this.#at) ?? [];
    if (end === undefined) throw this.#fault(`a broken tag <${name.slice(0, 60)}>`);
    this.#at += end.length;
    if (empty) return;
    if (this.#open.length === 0) this.#outline.contentStart = this.#at;
    this.#open.push({ name, namespaces });
    // xmldom searches the whole text once for each new name.
    if (this.#names.add(name).size > MOST.names) throw tooMany(MOST.names, 'different element names');
  }

  /** Passes the attributes of a tag, and counts the namespace declarations among them. */
  #attributes(): number {
    for (let count = 1, namespaces = 0; ; count++) {
      const [whole, name = '', quoted = ''] = matchAt(ATTRIBUTE, this.#xml, this.#at) ?? [];
      if (whole === undefined) return namespaces;
      if (count > MOST.attributes) throw tooMany(MOST.attributes, 'attributes on one element');
      if (!referencesAreGood(quoted)) throw this.#fault('a bad "&" in an attribute');
      if (name.startsWith('xmlns')) {
        namespaces++;
        // Canonicalization may repeat a declaration on every element.
        if (quoted.length - 2 > MOST.namespaceLength) throw tooMany(MOST.namespaceLength, 'characters in a namespace');
      }
      this.#at += whole.length;
      this.#nodes++;
    }
  }
}

export function screen(xml: string, limitBytes: number): Outline {
  try {
    return new Screen(xml, limitBytes).run();
  } catch (error) {
    if (!(error instanceof Refusal) || !WEB_PAGE.test(xml.slice(0, 1000))) throw error;
    const remedy = 'A sign-in or error page may have been saved in its place. Download the XML itself.';
    throw new Refusal(error.code, `This is a web page (HTML), not XML. ${remedy}`);
  }
}
