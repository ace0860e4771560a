import { type Command, InvalidArgumentError } from 'commander';
import type { FileKind, ImportOptions } from '../accounts/csv/import.js';
import type { ImportReport } from '../accounts/csv/report.js';
import { describeDifference } from '../accounts/users/user-differences.js';
import { count } from '../platform/util/text.js';
import { SECOND } from '../platform/util/time.js';
import { withContext } from './home.js';
import { readArgument } from './input.js';
import { print, table, tell } from './output.js';

function summary({ created, updated, unchanged, changes }: ImportReport, dryRun: boolean | undefined): string {
  const counts = Object.entries({ created, updated, unchanged }).map(([word, rows]) => count(rows, word, word));
  if (!dryRun) return `${counts.join(', ')}.`;
  const rows = changes.map(({ line, name, created, differences }) => [
    `Line ${line}`,
    name,
    created ? 'new' : differences.map(describeDifference).join('; '),
  ]);
  const more = created + updated - changes.length;
  return [
    table(rows),
    more > 0 ? `... and ${count(more, 'more', 'more')}` : '',
    `Dry run: ${counts.join(', ')}. Nothing was saved.`,
  ]
    .filter(Boolean)
    .join('\n');
}

function progressLines(): NonNullable<ImportOptions['progress']> {
  let last = -Infinity;
  return (rows, of) => {
    if (rows === of || performance.now() - last < SECOND) return;
    last = performance.now();
    if (of >= 1000) tell(`${count(rows, 'row')} of about ${of.toLocaleString('en-US')} ...`);
  };
}

function mapOption(text: string, earlier: [string, string][] = []): [string, string][] {
  const [, heading, meaning] = /^(.+)=(.+)$/s.exec(text) ?? [];
  if (!heading || !meaning) throw new InvalidArgumentError('Write it as HEADING=FIELD, such as "Badge=username".');
  return [...earlier, [heading.trim(), meaning.trim()]];
}

/** Adds `import FILE` to `claims`, `agencies` or `users`. */
export function addImport(parent: Command, kind: FileKind): Command {
  return parent
    .command('import <file>')
    .description(`create and update ${kind} from CSV or .xlsx, whole or not at all ("-" reads standard input)`)
    .option('--dry-run', 'check the file and show the changes, but save nothing')
    .option('--map <heading=field>', 'say what a column holds, or "ignore"; it is remembered', mapOption)
    .action((file: string, options: ImportOptions, command: Command) =>
      withContext(command, async (context, actor) => {
        const { importCsv } = await import('../accounts/csv/import.js');
        const { setFlagsFromString } = await import('node:v8');
        // An import keeps little alive, but by default V8 lets the heap grow to four times that before it collects.
        setFlagsFromString('--heap-growing-percent=30');
        const bytes = await readArgument(file);
        const report = await importCsv(context, actor, kind, bytes, { ...options, progress: progressLines() });
        report.warnings.forEach(tell);
        print(command, report, summary(report, options.dryRun));
      }),
    );
}

/** An export, byte for byte: `print` would replace its carriage returns. */
export function printCsv(command: Command, data: unknown, csv: string): void {
  if (command.optsWithGlobals<{ json?: boolean }>().json) print(command, data, '');
  else process.stdout.write(csv);
}
