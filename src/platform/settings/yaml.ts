import { existsSync } from 'node:fs';
import { basename } from 'node:path';
import { type Document, isPair, isScalar, parseDocument, visit } from 'yaml';
import type { HealthFinding } from '../runtime/finding.js';
import { readInput } from '../util/files.js';
import { LIMITS } from '../util/limits.js';
import type { Log } from '../util/log.js';
import { messageOf, Refusal } from '../util/refusal.js';
import { decodeText, needsCodePage } from '../util/text.js';

/** Undoes what copying from a web page or a word processor does to YAML. */
function cleanYaml(text: string): string {
  return text
    .replace(/\r\n?/g, '\n')
    .replace(/[\u200B\u2060\uFEFF]/g, '')
    .replace(/(?:^|[:,{[-])[ \xA0]+/gm, (gap) => gap.replaceAll('\xA0', ' '))
    .replace(/(?<![ \xA0])[ \xA0]+(?=#|$)/gm, (gap) => gap.replaceAll('\xA0', ' '))
    .replace(/(?<=[:,-] |[[{,])(?:“([^“”\n]*)”|‘([^‘’\n]*)’)(?= *(?:$|[#,\]}]))/gm, (quoted) =>
      JSON.stringify(quoted.slice(1, -1)),
    );
}

/** YAML takes the start of `!(uid=ann)` for a tag and that of `&(a=1) (b=2)` for an anchor, and leaves it out. */
function refuseLostText(document: Document, text: string, name: string): void {
  visit(document, {
    Value(_key, { tag, anchor, range }) {
      const hasOwnTag = tag !== undefined && !tag.startsWith('tag:yaml.org,');
      if (!hasOwnTag && !anchor?.startsWith('(')) return;
      const line = text.slice(0, range?.[0]).split('\n').length;
      const remedy = 'Put the value in quotation marks, or negate a policy with "not".';
      throw new Refusal('settings.syntax', `Line ${line} of ${name} has a value that begins with ! or &. ${remedy}`);
    },
  });
}

/** YAML reads 007 as 7 and 1.10 as 1.1, which no longer equal the text that was meant. */
function keepNumbersAsText(document: Document, key: string): void {
  visit(document, {
    Scalar(_key, node, path) {
      const setting = path.findLast(isPair)?.key;
      if (typeof node.value === 'number' && isScalar(setting) && setting.value === key) node.value = node.source;
    },
  });
}

/** The numbers under every key named `textKey` stay as they are spelled. */
export function parseYaml(text: string, name: string, textKey?: string): unknown {
  const clean = cleanYaml(text);
  const damaged = clean.split('\n').findIndex((line) => /^[^#]*[\0\uFFFD]/.test(line));
  if (damaged >= 0) {
    const remedy = 'Type it again, and save the whole file as UTF-8.';
    throw new Refusal('file.encoding', `Line ${damaged + 1} of ${name} has a damaged character. ${remedy}`);
  }
  try {
    const document = parseDocument(clean, { logLevel: 'error' });
    if (document.errors[0]) throw document.errors[0];
    refuseLostText(document, clean, name);
    if (textKey) keepNumbersAsText(document, textKey);
    return (document.toJS() as unknown) ?? {};
  } catch (error) {
    if (error instanceof Refusal) throw error;
    const cause = messageOf(error).split('\n')[0]?.replace(/:$/, '');
    throw new Refusal('settings.syntax', `${name} is not valid YAML: ${cause ?? ''}.`, { cause: error });
  }
}

export async function readYaml(path: string, textKey?: string): Promise<unknown> {
  return parseYaml(decodeText(await readInput(path, LIMITS.messageBytes)), path, textKey);
}

/** A file does not say which code page it is in, so the guess is told. */
export async function encodingFindings(path: string): Promise<HealthFinding[]> {
  if (!existsSync(path)) return [];
  const bytes = await readInput(path, LIMITS.messageBytes);
  if (!needsCodePage(bytes)) return [];
  // The line itself is not shown, because it may hold a database password.
  const lines = decodeText(bytes).split(/\r\n?|\n/);
  const line = lines.findIndex((one) => /\P{ASCII}/u.test(one)) + 1;
  const text = `${basename(path)} is not UTF-8, so it is read as Windows-1252.`;
  return [
    { severity: 'warning', text, remedy: `Check its accents, first on line ${line}, and save the file as UTF-8.` },
  ];
}

export async function logEncoding(log: Log, path: string): Promise<void> {
  for (const { text, remedy } of await encodingFindings(path)) log.warn({}, `${text} ${remedy}`);
}
