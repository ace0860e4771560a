import { fork } from 'node:child_process';
import { batches } from '../../../platform/store/batches.js';
import { packageFile } from '../../../platform/util/files.js';
import { Refusal } from '../../../platform/util/refusal.js';
import { MINUTE } from '../../../platform/util/time.js';
import { dateOrderOf } from '../dates.js';
import { findHeadings, hasData, type HeadingScore, MAX_TITLE_LINES, type Row, type Table } from '../rows.js';
import type { WorkbookFault, WorkbookMessage } from './process.js';
import type { Sheet } from './sheets.js';

const MAX_HEAP_MEGABYTES = 1024;
const MAX_TIME = 2 * MINUTE;

/** A small file can make a parser use any amount of memory or time, and only a process can be ended safely then. */
function readInProcess(bytes: Uint8Array): Promise<Sheet[] | WorkbookFault> {
  const child = fork(packageFile('dist/accounts/csv/workbook/process.js'), {
    execArgv: [`--max-old-space-size=${MAX_HEAP_MEGABYTES}`],
    serialization: 'advanced',
    stdio: 'ignore',
    timeout: MAX_TIME,
    killSignal: 'SIGKILL',
  });
  const sheets: Sheet[] = [];
  const add = (part: Sheet): void => {
    const last = sheets.at(-1);
    if (last?.name === part.name) last.rows.push(...part.rows);
    else sheets.push(part);
  };
  return new Promise<Sheet[] | WorkbookFault>((resolve, reject) => {
    child.on('error', reject).on('message', (message: WorkbookMessage) => {
      if ('part' in message) add(message.part);
      else resolve('fault' in message ? message : sheets);
    });
    child.once('close', () => resolve({ fault: 'it needs too much memory or time', tooLarge: false }));
    child.send(Buffer.from(bytes));
  }).finally(() => child.kill('SIGKILL'));
}

/** Those that have rows. */
async function sheetsOf(bytes: Uint8Array): Promise<Sheet[]> {
  const reply = await readInProcess(bytes);
  if (Array.isArray(reply)) return reply;
  if (reply.tooLarge) throw new Refusal('limit.size', `${reply.fault} Save it as "CSV UTF-8".`, { field: 'file' });
  const message = `This file cannot be read as a workbook (${reply.fault}). Save it again as .xlsx or "CSV UTF-8".`;
  throw new Refusal('import.format', message, { field: 'file' });
}

/** A workbook leaves out empty cells, so a row that ends early is not a short row. */
function padded({ line, cells }: Row, width: number): Row {
  return { line, cells: Array.from({ length: Math.max(width, cells.length) }, (_, at) => cells[at] ?? '') };
}

/** Reads the sheet of an .xlsx file that has the best headings. */
export async function readWorkbook(bytes: Uint8Array, score: HeadingScore): Promise<Table> {
  const sheets = await sheetsOf(bytes);
  const [best, ...others] = sheets
    .map((sheet) => {
      const firstRows = sheet.rows.slice(0, MAX_TITLE_LINES).map((row) => [row]);
      const found = findHeadings(firstRows, score) ?? { line: Infinity, cells: [] };
      return { ...sheet, found, points: score(found.cells) };
    })
    .sort((one, other) => other.points - one.points);
  const headings = best?.found.cells ?? [];
  const rows = best?.rows.filter(({ line }) => line > best.found.line) ?? [];
  const unread = others.map(({ name }) => `"${name}"`).join(', ');
  return {
    headings,
    warnings: unread ? [`Only the sheet "${best?.name ?? ''}" is read. These are not: ${unread}.`] : [],
    lines: rows.length,
    dateOrder: dateOrderOf(rows.map(({ cells }) => cells.join('\t')).join('\n')),
    async *batches() {
      for await (const batch of batches(rows)) {
        yield batch.map((row) => padded(row, headings.length)).filter((row) => hasData(row, headings));
      }
    },
  };
}
