/** Turns a workbook into rows of text with SheetJS. Only process.ts calls this. */
import { CFB, type CellObject, read, SSF, utils, type WorkSheet } from '@e965/xlsx';
import type { Row } from '../rows.js';
import { unzipParts } from './unzip.js';

export interface Sheet {
  name: string;
  rows: Row[];
}

/** The parts of SheetJS that its declarations leave untyped. */
const container = CFB as {
  utils: { cfb_new(): object; cfb_add(container: object, path: string, content: Buffer, options: object): void };
  write(container: object, options: object): Buffer;
};
const formats = SSF as {
  is_date(format: string): boolean;
  format(format: string, value: number, options: object): string;
};

const MAX_COLUMNS = 1000;
const MAX_CELLS = 10_000_000;
/** Excel keeps 15 digits of a number, and turns the rest into zeros. */
const INEXACT = 1e15;
/** A format such as 00000 or (000) 000-0000, whose zeros and punctuation are part of the value as people know it. */
const CODE_FORMAT = /^(?:\[[^\]]*\]|[0#\\()\s+;"-])+$/;
/** A cell whose formula is followed by no value, or by an empty one. Some writers indent, or give tags a prefix. */
const FORMULA_WITHOUT_RESULT =
  /<(?:\w+:)?c(\s[^<>]*)?>\s*<(?:\w+:)?f\b[^<>]*>(?:[^<]*<\/(?:\w+:)?f>)?\s*(<(?:\w+:)?v\b[^<>]*>(?:<\/(?:\w+:)?v>)?\s*)?<\/(?:\w+:)?c>/g;

/** SheetJS reads a formula that was never calculated as empty, and makes a cell for each that a hyperlink covers. */
function prepareSheet(xml: Buffer): Buffer {
  const text = xml
    .toString('latin1')
    .replace(FORMULA_WITHOUT_RESULT, (cell, attributes: string | undefined, emptyValue: string | undefined) => {
      const isEmptyText = emptyValue !== undefined && /\bt=["']str["']/.test(attributes ?? '');
      return isEmptyText ? cell : `<c${attributes ?? ''} t="e"><v>#N/A</v></c>`;
    })
    .replace(/<(\w+:)?hyperlink\b/g, '<ignored');
  // It would also take a sheet that is cut off for an empty one.
  const isCutOff = /<(\w+:)?row\b/.test(text) && !/<\/(\w+:)?sheetData>/.test(text);
  if (isCutOff) throw new Error('one of its sheets is damaged');
  return Buffer.from(text, 'latin1');
}

/** SheetJS counts only plain `<si>…</si>`. After an empty `<si/>`, each cell would get the next cell's text. */
function prepareSharedStrings(xml: Buffer): Buffer {
  const text = xml
    .toString('latin1')
    .replace(/<(?:\w+:)?si(?:\s[^<>]*)?\/>/g, '<si></si>')
    .replace(/<(\/?)(?:\w+:)?si\s[^<>]*>/g, '<$1si>');
  return Buffer.from(text, 'latin1');
}

function preparePart(path: string, content: Buffer): Buffer {
  if (/sharedStrings[^/]*\.xml$/i.test(path)) return prepareSharedStrings(content);
  return /^xl\/worksheets\/[^/]+$/i.test(path) ? prepareSheet(content) : content;
}

/** SheetJS would unzip without a limit, so it gets the checked parts in an archive that is not compressed. */
function repack(parts: Map<string, Buffer>): Buffer {
  const archive = container.utils.cfb_new();
  for (const [path, content] of parts) {
    container.utils.cfb_add(archive, path, preparePart(path, content), { unsafe: true });
  }
  return container.write(archive, { fileType: 'zip', type: 'buffer' });
}

function numberText(value: number, { z, w }: CellObject, date1904: boolean): string {
  if (Number.isNaN(value)) return '#VALUE!';
  const format = String(z ?? '');
  if (formats.is_date(format)) return formats.format('yyyy-mm-dd', value, { date1904 }) || '#NUM!';
  if (Math.abs(value) >= INEXACT) return value.toExponential(14).toUpperCase();
  const isCode = w !== undefined && Number.isInteger(value) && CODE_FORMAT.test(format);
  // A format such as ;;; hides the number, which must not then be read as an empty cell.
  return isCode && w.replace(/\D/g, '').endsWith(String(value)) ? w : String(value);
}

function textOf(cell: CellObject, date1904: boolean): string {
  if (cell.t === 'e') return cell.w?.startsWith('#') ? cell.w : '#VALUE!';
  if (typeof cell.v === 'number') return numberText(cell.v, cell, date1904);
  return String(cell.v ?? '');
}

function rowsOf(sheet: WorkSheet, date1904: boolean): Row[] {
  const rows = new Map<number, string[]>();
  let size = 0;
  for (const address of Object.keys(sheet).filter((key) => !key.startsWith('!'))) {
    const text = textOf(sheet[address] as CellObject, date1904).trim();
    if (text === '') continue;
    const { r, c } = utils.decode_cell(address);
    if (c < 0 || c >= MAX_COLUMNS) throw new Error(`its cell ${address} is beyond the limit of ${MAX_COLUMNS} columns`);
    const cells = rows.get(r) ?? [];
    size += Math.max(0, c + 1 - cells.length);
    if (size > MAX_CELLS) throw new Error(`it has more than the limit of ${MAX_CELLS} cells`);
    cells[c] = text;
    rows.set(r, cells);
  }
  // Only the first of merged cells has the value that all of them show.
  for (const { s: first, e: last } of sheet['!merges'] ?? []) {
    const text = rows.get(first.r)?.[first.c];
    for (let row = first.r + 1; text !== undefined && row <= last.r; row++) {
      const cells = rows.get(row);
      if (cells) cells[first.c] = text;
    }
  }
  return Array.from(rows, ([row, cells]) => ({
    line: row + 1,
    cells: Array.from(cells, (text: string | undefined) => text ?? ''),
  })).sort((one, other) => one.line - other.line);
}

/** The sheets that are not hidden. */
export async function readSheets(bytes: Buffer): Promise<Sheet[]> {
  const options = { cellNF: true, cellFormula: false, cellHTML: false };
  const { SheetNames, Sheets, Workbook } = read(repack(await unzipParts(bytes)), options);
  const date1904 = Workbook?.WBProps?.date1904 === true;
  return SheetNames.flatMap((name, index) => {
    if (Workbook?.Sheets?.[index]?.Hidden) return [];
    // SheetJS leaves out a sheet that it fails to parse.
    const sheet = Sheets[name];
    if (!sheet) throw new Error(`its sheet "${name}" is damaged`);
    return { name, rows: rowsOf(sheet, date1904) };
  });
}
