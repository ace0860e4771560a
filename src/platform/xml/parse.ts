import { DOMParser } from '@xmldom/xmldom';
import { LIMITS, tooLarge } from '../util/limits.js';
import { decodeText, WINDOWS } from '../util/text.js';
import { descendants } from './read.js';
import { malformed, screen } from './screen.js';

interface ParseOptions {
  /** By default that of a request or token. Metadata passes `LIMITS.fileBytes`. */
  limitBytes?: number;
  /** Namespaces in scope, by prefix, for a fragment that was decrypted. */
  namespaces?: Record<string, string>;
  /** Leaves carriage returns in text, where XML would drop them. AD FS signs them so. */
  keepCarriageReturns?: boolean;
}

/** The text of a document in any encoding. A declaration counts only where the bytes leave a doubt. */
export function xmlText(source: Uint8Array | string): string {
  if (typeof source === 'string') return source.replace(/^\uFEFF/, '');
  const head = Buffer.from(source.subarray(0, 200)).toString('latin1');
  const declared = /^\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)["']/.exec(head)?.[1] ?? '';
  if (/^$|^utf|ascii/i.test(declared)) return decodeText(source);
  return decodeText(source, /^iso-8859-1$/i.test(declared) ? WINDOWS : declared);
}

function checkPrefixes(root: Element): void {
  const check = ({ prefix, namespaceURI }: Element | Attr): void => {
    if (prefix && (typeof namespaceURI !== 'string' || namespaceURI === '')) {
      throw malformed(`the prefix "${prefix.slice(0, 60)}" is not declared`);
    }
  };
  for (const element of descendants(root)) {
    check(element);
    const { attributes } = element;
    for (let index = 0; index < attributes.length; index++) check(attributes.item(index) ?? element);
  }
}

/** The one parser. Returns the root element. Nothing in it is believed until `verify` says so. */
export function parseXml(source: Uint8Array | string, options: ParseOptions = {}): Element {
  const { limitBytes = LIMITS.messageBytes } = options;
  if (Buffer.byteLength(source) > limitBytes) throw tooLarge('The XML', limitBytes);
  const xml = xmlText(source);
  screen(xml, limitBytes);
  return parseScreened(xml, options);
}

/** `parseXml` for a document that has passed `screen` already, or a slice of one. */
export function parseScreened(xml: string, { namespaces, keepCarriageReturns }: ParseOptions = {}): Element {
  let fault: string | undefined;
  const settings = {
    xmlns: { ...namespaces },
    // xmldom's own rule is that of XML 1.1, which would alter U+0085 and U+2028 under a signature.
    normalizeLineEndings: (text: string) => (keepCarriageReturns ? text : text.replace(/\r\n?/g, '\n')),
    errorHandler: (message: string) => {
      // xmldom catches what this throws, and reports it once more.
      fault ??= message.replace(/^\[xmldom \w+\]\s*|\n.*/gs, '').slice(0, 120);
      throw malformed(fault);
    },
  };
  const root = new DOMParser(settings).parseFromString(xml, 'text/xml').documentElement;
  checkPrefixes(root);
  return root;
}
