/** The process that reads one workbook, and ends. */
import { batches } from '../../../platform/store/batches.js';
import { messageOf, Refusal } from '../../../platform/util/refusal.js';
import { readSheets, type Sheet } from './sheets.js';

export interface WorkbookFault {
  fault: string;
  tooLarge: boolean;
}

/** A sheet comes in parts, because the server serves nobody else while it parses one message. */
export type WorkbookMessage = { part: Sheet } | { isDone: true } | WorkbookFault;

const send = (message: WorkbookMessage): unknown => process.send?.(message);

async function replyTo(bytes: Buffer): Promise<void> {
  try {
    for (const { name, rows } of await readSheets(bytes)) {
      for await (const some of batches(rows)) send({ part: { name, rows: some } });
    }
    send({ isDone: true });
  } catch (error) {
    send({ fault: messageOf(error).slice(0, 200), tooLarge: error instanceof Refusal });
  }
}

// The listener stays, and so does this process until its parent has had every message and ends it.
process.on('message', (bytes: Buffer) => void replyTo(bytes));
