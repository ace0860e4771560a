/** Which responses are checked for the marks of MISE and WIJIS, at a resource that has no `trim` rules. */
import type { IncomingMessage } from 'node:http';
import type { AuthResult, Gateway } from '../authenticator.js';
import { miseTrimmer } from '../mise/marks.js';
import { formatOf } from '../trim/body.js';
import { mayContainName } from '../trim/document.js';
import { MAX_TRIMMED_BYTES } from '../trim/embedded.js';
import type { Trimmer } from '../trim/rules.js';
import type { Protocol } from '../visitor.js';
import { wijisTrimmer } from '../wijis/marks.js';
import { peek } from './peek.js';

/** Attachments and most assets of a page stream through unread. */
const UNREAD = /^(text\/css|application\/(pdf|xhtml\+xml)|(image|audio|video|font)\/[^;]+)\s*(;|$)/i;
/** Several ranges, MTOM, JSON Lines and server-sent events contain records, but cannot be trimmed. */
const RECORD_STREAMS = /^multipart\/|^[^;]*json|^text\/event-stream/i;
const PAGE = /^text\/html\s*(;|$)/i;
const SCRIPT = /^\w+\/(x-)?(java|ecma)script\s*(;|$)/i;

const DOCUMENT_START = /^(<[!?][^>]*>\s*){0,20}<(!doctype html|html[\s>])/i;
/** JSON, XML or JSONP. A text of which nothing could be read may be any of them. */
const DATA_START = /^([<[{]|$|[^(){}<]{1,200}\([\s[]*\{\s*")/;

/** Without `trim` rules that say otherwise, a back end's marks also bind those who came by another protocol. */
export function marksFor(
  { settings }: Gateway,
  { accept, trim }: { accept: readonly Protocol[]; trim?: unknown[] },
  { visitor, marks }: AuthResult,
): Trimmer[] {
  const trimmers = marks ? [marks] : [];
  const others = trim ? [] : accept.filter((via) => via !== visitor.door);
  if (others.includes('mise')) trimmers.push(miseTrimmer(visitor));
  if (others.includes('wijis') && settings.wijis) trimmers.push(wijisTrimmer(visitor, settings.wijis));
  return trimmers;
}

export function isUnread({ headers }: IncomingMessage): boolean {
  return UNREAD.test(headers['content-type'] ?? '');
}

/** PHP and ASP.NET call everything text/html unless they are told otherwise. Only an HTML document is not read. */
async function pageHasMarks(upstream: IncomingMessage, names: readonly string[]): Promise<boolean> {
  if (DOCUMENT_START.test((await peek(upstream, 1)).text)) return false;
  const { text, isWhole } = await peek(upstream, MAX_TRIMMED_BYTES);
  if (DOCUMENT_START.test(text)) return false;
  return !isWhole || mayContainName(text, names);
}

/** Code may use the name of a mark, so a script counts only if it begins as data does. */
async function scriptHasMarks(upstream: IncomingMessage, names: readonly string[]): Promise<boolean> {
  const { text, isWhole } = await peek(upstream, MAX_TRIMMED_BYTES);
  return DATA_START.test(text) && (!isWhole || mayContainName(text, names));
}

/** A CSV file names its marks in the first line, so a download or a log need not be waited for. */
async function fileHasMarks(upstream: IncomingMessage, names: readonly string[]): Promise<boolean> {
  const first = await peek(upstream, 1);
  const hasHeadings = first.text.includes('\n') && !DATA_START.test(first.text);
  const { text, isWhole } = hasHeadings ? first : await peek(upstream, MAX_TRIMMED_BYTES);
  const lowerCase = text.toLowerCase();
  if (names.some((name) => lowerCase.includes(name))) return true;
  return DATA_START.test(text) && (!isWhole || mayContainName(text, names));
}

/** A back end may send records under any type, or none. So a body that is not declared as JSON or XML is looked at. */
export async function mayContainMarks(upstream: IncomingMessage, marks: readonly Trimmer[]): Promise<boolean> {
  const type = upstream.headers['content-type'] ?? '';
  if (formatOf(type) !== undefined || RECORD_STREAMS.test(type)) return true;
  if (isUnread(upstream)) return false;
  if (upstream.statusCode === 206) return true;
  const names = marks.flatMap((mark) => mark.names);
  if (PAGE.test(type)) return pageHasMarks(upstream, names);
  return (SCRIPT.test(type) ? scriptHasMarks : fileHasMarks)(upstream, names);
}
