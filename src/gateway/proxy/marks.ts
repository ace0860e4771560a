/** Which responses are checked for the marks of MISE and WIJIS, at a resource that has no `trim` rules. */
import { once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import { decodeText, WINDOWS } from '../../platform/util/text.js';
import type { AuthResult, Gateway } from '../authenticator.js';
import { miseTrimmer } from '../mise/marks.js';
import { formatOf } from '../trim/body.js';
import { syntaxOf } from '../trim/embedded.js';
import type { Trimmer } from '../trim/rules.js';
import type { Protocol } from '../visitor.js';
import { wijisTrimmer } from '../wijis/marks.js';
import { codingOf, DECODERS } from './response.js';

/** Attachments and most assets of a page stream through unread. */
const UNREAD = /^(text\/css|application\/(pdf|xhtml\+xml)|(image|audio|video|font)\/[^;]+)\s*(;|$)/i;
/** PHP and ASP.NET call everything text/html unless they are told otherwise, and JSONP is a script. */
const PAGE_OR_SCRIPT = /^(text\/html|\w+\/javascript)\s*(;|$)/i;
const JSON_START = /^[\s[]*\{\s*"/;
const JSONP_START = /^[^(){}<]{1,200}\([\s[]*\{\s*"/;
const XML_START = /^\s*<(?!!doctype html|html)/;
/** Several ranges, MTOM, JSON Lines and server-sent events contain records, but cannot be trimmed. */
const RECORD_STREAMS = /^multipart\/|^[^;]*json|^text\/event-stream/i;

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

/** The first bytes of a body, which stay in the stream. Null when it has none. */
async function peek(upstream: IncomingMessage): Promise<Buffer | null> {
  if (upstream.complete && upstream.readableLength === 0) return null;
  await once(upstream, 'readable');
  const first = upstream.readableLength > 0 ? (upstream.read() as Buffer) : null;
  if (first) upstream.unshift(first);
  return first;
}

async function decompress(first: Buffer, coding: string): Promise<Buffer> {
  if (coding === 'identity') return first;
  const decoder = DECODERS.get(coding)?.();
  try {
    for await (const chunk of decoder?.end(first) ?? []) return chunk as Buffer;
  } catch {
    // It shows nothing, and so counts as records.
  }
  return Buffer.alloc(0);
}

/** A real page or script may use the name of a mark, so that alone says nothing. */
function isDataInDisguise(start: string, names: readonly string[]): boolean {
  if (JSON_START.test(start)) return true;
  return (JSONP_START.test(start) || XML_START.test(start)) && syntaxOf(names).test(start);
}

/** A back end may send records as text/plain, or with no type. So any other body is judged by how it begins. */
export async function mayContainMarks(upstream: IncomingMessage, marks: readonly Trimmer[]): Promise<boolean> {
  const type = upstream.headers['content-type'] ?? '';
  if (formatOf(type) !== undefined || RECORD_STREAMS.test(type)) return true;
  if (UNREAD.test(type)) return false;
  if (upstream.statusCode === 206) return true;
  const first = await peek(upstream).catch(() => Buffer.alloc(0));
  if (!first) return false;
  const start = decodeText(await decompress(first, codingOf(upstream)), WINDOWS).toLowerCase();
  const names = marks.flatMap((mark) => mark.names);
  if (PAGE_OR_SCRIPT.test(type)) return isDataInDisguise(start, names);
  return /^\s*([<[{]|$)/.test(start) || names.some((name) => start.includes(name));
}
