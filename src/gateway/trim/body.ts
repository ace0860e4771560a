import { MIMEType } from 'node:util';
import iconv from 'iconv-lite';
import { Refusal } from '../../platform/util/refusal.js';
import { WINDOWS } from '../../platform/util/text.js';
import { editsFor } from './document.js';
import { readJson } from './json.js';
import type { Tree } from './part.js';
import type { Trimmer } from './rules.js';
import { readXml, XML_DECLARATION } from './xml.js';

export function formatOf(contentType = ''): 'json' | 'xml' | undefined {
  const format = /^[\w.+-]+\/(?:(?!xhtml|svg)[\w.+-]+\+)?(json|xml)\s*(;|$)/i.exec(contentType.trim())?.[1];
  return format?.toLowerCase() as 'json' | 'xml' | undefined;
}

export function bodyWithheld(fault: string): Refusal {
  return new Refusal(
    'upstream.withheld',
    `The response is withheld, because it cannot be checked against your privileges: ${fault}. Tell the resource's administrator.`,
  );
}

/** RFC 7303 3.2: the byte-order mark counts first, then the header, then the declaration. Nothing is guessed. */
function decode(body: Buffer, contentType: string): string {
  const head = body.toString('latin1', 0, 200);
  const marked = { '\xff\xfe': 'utf-16le', '\xfe\xff': 'utf-16be', '\xef\xbb': 'utf-8' }[head.slice(0, 2)];
  const declared = /^<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)/.exec(head)?.[1];
  const encoding = marked ?? new MIMEType(contentType).params.get('charset') ?? declared ?? 'utf-8';
  const decoder = new TextDecoder(encoding, { fatal: true });
  // Some releases of Node read Windows-1252 as Latin-1, which turns quotation marks, dashes and € into controls.
  return decoder.encoding === WINDOWS ? iconv.decode(body, WINDOWS) : decoder.decode(body);
}

function read(body: Buffer, contentType: string): Tree {
  const format = formatOf(contentType);
  if (!format) throw bodyWithheld('it is neither JSON nor XML');
  try {
    return (format === 'json' ? readJson : readXml)(decode(body, contentType));
  } catch {
    // A parser's message may quote a record, so it goes neither to the user nor into the log.
    throw bodyWithheld(`it cannot be read as ${format.toUpperCase()}`);
  }
}

interface Trimmed {
  body: Buffer;
  contentType: string;
  dropped: number;
}

/** A body from which nothing is dropped keeps its bytes. */
export function trimBody(body: Buffer, contentType: string, trimmers: readonly Trimmer[]): Trimmed {
  const tree = read(body, contentType);
  const edits = editsFor(tree.root, trimmers);
  const { dropped } = edits;
  if (dropped.size === 0) return { body, contentType, dropped: 0 };
  if (tree.root.opaque) throw bodyWithheld('it is one value, which may hide records');
  if (dropped.has(tree.root)) {
    throw new Refusal('access.record', "You lack the privileges for this record. Ask your agency's administrator.");
  }
  const type = new MIMEType(contentType);
  type.params.set('charset', 'utf-8');
  const text = (formatOf(contentType) === 'xml' ? XML_DECLARATION : '') + tree.write(edits);
  return { body: Buffer.from(text), contentType: type.toString(), dropped: dropped.size };
}
