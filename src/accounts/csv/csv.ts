import { isUtf8 } from 'node:buffer';
import { Readable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { CsvError, parse } from 'csv-parse';
import { parse as parseNow } from 'csv-parse/sync';
import { BATCH_SIZE } from '../../platform/store/batches.js';
import { Refusal } from '../../platform/util/refusal.js';
import { decodeText } from '../../platform/util/text.js';
import { dateOrderOf } from './dates.js';
import { findHeadings, FORMULA, hasData, type HeadingScore, MAX_TITLE_LINES, type Row, type Table } from './rows.js';

interface HeadingLine extends Row {
  /** Where the next line begins. */
  end: number;
  delimiter: string;
}

const SEPARATORS = [',', ';', '\t', '|'];
const LENIENT = { relax_column_count: true, relax_quotes: true, ltrim: true, record_delimiter: '\n' };

function cleanCell(cell: string): string {
  const text = cell.trim();
  return text.startsWith("'") && FORMULA.test(text) ? text.slice(1) : text;
}

function cellsOf(line: string, delimiter: string): string[] {
  try {
    return (parseNow(line, { ...LENIENT, delimiter })[0] ?? []).map(cleanCell);
  } catch {
    return [];
  }
}

/** The first lines, each split at every separator. */
function* firstLines(text: string): Generator<HeadingLine[]> {
  const lines = text.slice(0, 1 << 16).split('\n', MAX_TITLE_LINES);
  let end = 0;
  for (const [index, line] of lines.entries()) {
    end += line.length + 1;
    yield SEPARATORS.map((delimiter) => ({ line: index + 1, end, delimiter, cells: cellsOf(line, delimiter) }));
  }
}

function* chunksOf(bytes: Buffer): Generator<Buffer> {
  for (let start = 0; start < bytes.length; start += 1 << 16) yield bytes.subarray(start, start + (1 << 16));
}

function lineBreaks(text: string): number {
  let breaks = 0;
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) breaks++;
  return breaks;
}

function openQuote(line: number): Refusal {
  const cause = 'a quotation mark opens a cell and does not close it. Remove it, or close the cell.';
  return new Refusal('import.syntax', `Line ${line}: ${cause} Nothing was imported.`, { field: 'file' });
}

/** A quotation mark that was left open swallows the rows up to the next one. */
function checkQuotes({ line, cells }: Row, { delimiter, cells: headings }: HeadingLine): Row['warning'] {
  for (const cell of cells.filter((text) => text.includes('\n'))) {
    // The parser keeps the opening mark of a cell that was not closed properly.
    if (cell.startsWith('"') && cell.includes(delimiter)) throw openQuote(line);
    if (cell.split(delimiter).length >= headings.length) {
      return 'A cell runs over several lines that look like rows. If they are, remove its quotation marks.';
    }
  }
  return undefined;
}

async function* batchesOf(body: Buffer, found: HeadingLine): AsyncGenerator<Row[]> {
  let line = found.line + 1;
  const parser = parse({
    ...LENIENT,
    delimiter: found.delimiter,
    // The parser builds an error for every row of another length, even where it is told to allow them.
    skip_empty_lines: true,
    // Counted here, so that the line is right even when the parser stops with rows still unread.
    on_record: (cells: string[], { empty_lines }) => {
      const row: Row = { line: line + empty_lines, cells: cells.map(cleanCell) };
      const breaks = cells.reduce((sum, cell) => sum + lineBreaks(cell), 0);
      line += 1 + breaks;
      if (breaks > 0) row.warning = checkQuotes(row, found);
      return hasData(row, found.cells) ? (row as unknown as string[]) : null;
    },
  });
  let batch: Row[] = [];
  try {
    for await (const row of Readable.from(chunksOf(body)).pipe(parser) as AsyncIterable<Row>) {
      batch.push(row);
      if (batch.length < BATCH_SIZE) continue;
      yield batch;
      batch = [];
      await nextTurn();
    }
  } catch (error) {
    throw error instanceof CsvError ? openQuote(line + parser.info.empty_lines) : error;
  }
  yield batch;
}

/** A file does not say which code page it is in, so the guess is told. One that has lost a character is refused. */
function checkEncoding(bytes: Uint8Array, text: string): string[] {
  const lineOf = (pattern: RegExp): number => lineBreaks(text.slice(0, text.search(pattern))) + 1;
  if (text.includes('\uFFFD')) {
    const message = `Line ${lineOf(/\uFFFD/)} holds a damaged character. Type it again, and save the file as "CSV UTF-8".`;
    throw new Refusal('import.encoding', message, { field: 'file' });
  }
  if (isUtf8(bytes) || bytes.subarray(0, 4).includes(0)) return [];
  const [word] = /\p{L}{0,20}\P{ASCII}\p{L}{0,20}/u.exec(text) ?? [''];
  return [
    `The file is read as Windows-1252. If "${word}" on line ${lineOf(/\P{ASCII}/u)} looks wrong, save it as "CSV UTF-8".`,
  ];
}

/** Reads CSV as Excel and PowerShell save it. */
export function readCsv(bytes: Uint8Array, score: HeadingScore): Table {
  const text = decodeText(bytes)
    .replace(/\r+\n?/g, (breaks) => (breaks.endsWith('\n') ? '\n' : '\n'.repeat(breaks.length)))
    // eslint-disable-next-line no-control-regex -- DOS ends a file with Ctrl-Z.
    .replace(/\x1A$/, '');
  const found = findHeadings(firstLines(text), score) ?? { line: 0, end: text.length, delimiter: ',', cells: [] };
  const rest = text.slice(found.end);
  const body = Buffer.from(rest);
  return {
    headings: found.cells,
    warnings: checkEncoding(bytes, text),
    lines: lineBreaks(rest),
    dateOrder: dateOrderOf(rest),
    batches: () => batchesOf(body, found),
  };
}
