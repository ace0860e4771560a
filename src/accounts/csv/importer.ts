import type { Recorder } from '../../platform/runtime/change.js';
import type { Reader, Writer } from '../../platform/store/tables.js';
import type { Editor } from '../users/user-plan.js';
import type { ColumnLayout, Columns } from './columns.js';
import type { DateOrder } from './dates.js';
import type { ImportCounts } from './report.js';
import type { Row } from './rows.js';

/** One run over one file. */
export interface Run {
  editor: Editor;
  db: Reader;
  /** Absent in a dry run. */
  writing: { tx: Writer; record: Recorder } | undefined;
  columns: Columns;
  dateOrder: DateOrder | undefined;
  batches: AsyncIterable<Row[]>;
  counts: ImportCounts;
  /** For new users whose row names none. */
  agency: string | undefined;
  /** The ids of the users whom others have edited since the file was previewed, or since the import began. */
  editedMeanwhile: ReadonlySet<string | null>;
}

/** One kind of file. */
export interface Importer {
  layout: ColumnLayout;
  run(run: Run): Promise<void>;
}
