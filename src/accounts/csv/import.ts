import { type Catalog, catalogOf } from '../../claims/catalog.js';
import { type Actor, requireSystemRole } from '../../platform/runtime/actor.js';
import { largeChange } from '../../platform/runtime/large-change.js';
import type { Context } from '../../platform/settings/settings.js';
import { ScratchMap } from '../../platform/store/scratch.js';
import type { Reader } from '../../platform/store/tables.js';
import { Refusal } from '../../platform/util/refusal.js';
import type { Holder } from '../users/identifiers.js';
import { type AuditPosition, auditPosition, usersEditedAfter } from '../users/recent-edits.js';
import { openEditor } from '../users/user-store.js';
import { agencyImporter } from './agencies.js';
import { claimImporter } from './claims.js';
import { type Columns, headingKey, Headings, IGNORE, type Mapping, unreadHeadings } from './columns.js';
import type { Run } from './importer.js';
import { mappingChoices, parseColumnMapping, rememberedMapping, rememberMapping } from './mapping.js';
import { ImportCounts, type ImportReport } from './report.js';
import type { Row, Table } from './rows.js';
import { readTable } from './table.js';
import { userImporter } from './users.js';

const IMPORTERS = { claims: claimImporter, agencies: agencyImporter, users: userImporter };

export type FileKind = keyof typeof IMPORTERS;

/** How the columns of a file are read, and how else they could be. */
export interface ColumnChoices {
  columns: { heading: string; field: string }[];
  choices: { value: string; label: string }[];
}

export interface ImportOptions {
  /** Checks and reports, but writes nothing and holds up no writer. */
  dryRun?: boolean;
  /** For new users whose row names none. */
  agency?: string;
  /** Pairs of a heading and what it means. An import that succeeds remembers them. */
  map?: readonly [heading: string, meaning: string][];
  /** When the file was previewed. Access that was taken away after that is not given back. Default: now. */
  since?: AuditPosition;
  /** Told once the headings are found, even if the import is then refused. */
  onColumns?: (choices: ColumnChoices) => void;
  progress?: (rows: number, of: number) => void;
}

interface OpenFile {
  table: Table;
  columns: Columns;
  /** The mapping that was given for this import. */
  mapping: Mapping;
  warnings: string[];
}

async function* counted(table: Table, progress: ImportOptions['progress']): AsyncGenerator<Row[]> {
  let done = 0;
  for await (const rows of table.batches()) {
    yield rows;
    done += rows.length;
    progress?.(done, Math.max(done, table.lines));
  }
}

function rememberedWarning(catalog: Catalog, heading: string, field: string): string {
  const label = field.includes(':') ? catalog.labelOf(field) : field;
  const use = field === IGNORE ? 'is not read' : `is read as ${label}`;
  return `The column "${heading}" ${use}, as was chosen for an earlier file.`;
}

async function openFile(
  { store }: Context,
  actor: Actor,
  kind: FileKind,
  bytes: Uint8Array,
  { map = [], onColumns }: ImportOptions,
): Promise<OpenFile> {
  if (kind !== 'users') requireSystemRole(actor);
  if (actor.role !== 'system' && actor.role !== 'agency') {
    throw new Refusal('access.role', 'Only an administrator can import users.');
  }
  const { layout } = IMPORTERS[kind];
  const catalog = await catalogOf(store);
  const mapping = parseColumnMapping(layout, catalog, map);
  const remembered = await rememberedMapping(store.read, actor, kind, catalog);
  const headings = new Headings(layout, catalog, new Map([...remembered, ...mapping]));
  const table = await readTable(bytes, (cells) => headings.score(cells));
  const named = table.headings.filter(Boolean);
  onColumns?.({
    columns: named.map((heading) => ({ heading, field: headings.meaningOf(heading)?.field ?? IGNORE })),
    choices: mappingChoices(layout, catalog),
  });
  const [absent] = map.find(([heading]) => !named.some((one) => headingKey(one) === headingKey(heading))) ?? [];
  if (absent !== undefined) {
    throw new Refusal('import.headings', `The file has no column "${absent.slice(0, 80)}" to map. Check its spelling.`);
  }
  const columns = headings.columnsOf(table.headings);
  headings.requireKey(columns);

  const warnings = [...table.warnings];
  const unread = unreadHeadings(columns);
  if (unread.length > 0) warnings.push(`These columns are not read: ${unread.join(', ')}.`);
  for (const heading of named.filter((one) => !mapping.has(headingKey(one)))) {
    const field = remembered.get(headingKey(heading));
    if (field) warnings.push(rememberedWarning(catalog, heading, field));
  }
  return { table, columns, mapping, warnings };
}

/**
 * Creates and updates what a CSV file or a workbook lists, and leaves the rest. It applies whole or not at all: any bad
 * row ends it in the refusal `import.rows`, whose `problems` name every one.
 */
export async function importCsv(
  context: Context,
  actor: Actor,
  kind: FileKind,
  bytes: Uint8Array,
  options: ImportOptions = {},
): Promise<ImportReport> {
  const { dryRun, agency, progress } = options;
  const since = options.since ?? (await auditPosition(context.store));
  const importer = IMPORTERS[kind];
  const event = { type: `${kind}.imported` };
  const { table, columns, mapping, warnings } = await openFile(context, actor, kind, bytes, options).catch(
    async (error: unknown) => {
      if (error instanceof Refusal && !dryRun) {
        await context.audit.refused(error, { ...event, actor: actor.name, address: actor.address });
      }
      throw error;
    },
  );

  // Rows are written as they are read, so that a large file is never held as objects. A refusal undoes them.
  async function run(db: Reader, writing: Run['writing']): Promise<ImportReport> {
    const [lines, claimedIdentifiers] = [new ScratchMap<number>(), new ScratchMap<Holder>()];
    try {
      const editor = { ...(await openEditor(context, actor, db)), claimedIdentifiers };
      const counts = new ImportCounts(lines);
      counts.report.warnings.push(...warnings);
      const { dateOrder } = table;
      await importer.run({
        editor,
        db,
        writing,
        columns,
        dateOrder,
        batches: counted(table, progress),
        counts,
        agency,
        editedMeanwhile: await usersEditedAfter(context.store, since),
      });
      const report = counts.finish();
      if (!writing) return report;
      await rememberMapping(writing.tx, actor, kind, mapping, new Headings(importer.layout, editor.catalog));
      const { created, updated, unchanged } = report;
      writing.record({ details: { created, updated, unchanged } });
      return report;
    } finally {
      lines.close();
      claimedIdentifiers.close();
    }
  }

  if (dryRun) return run(context.store.read, undefined);
  // Only users come in such numbers, and only their importer keeps the rules of staging.
  const rows = kind === 'users' ? table.lines : 0;
  return largeChange(context, actor, { ...event, rows }, (tx, record) => run(tx, { tx, record }));
}
