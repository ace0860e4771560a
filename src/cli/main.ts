#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { Command, CommanderError } from 'commander';
import { packageFile } from '../platform/util/files.js';
import { codeOf, messageOf, Refusal } from '../platform/util/refusal.js';
import { COMMANDS } from './command-list.js';
import { tell } from './output.js';

const EXIT_REFUSED = 1;
const EXIT_USAGE = 2;

async function run(words: string[]): Promise<void> {
  const { description, version } = JSON.parse(readFileSync(packageFile('package.json'), 'utf8')) as Record<
    'description' | 'version',
    string
  >;
  const program = new Command('affiant')
    .description(description)
    .version(version)
    .option('--home <dir>', "the instance's folder (default: AFFIANT_HOME, else the current folder)")
    .option('--json', 'print the result as JSON')
    .configureHelp({ showGlobalOptions: true })
    .showHelpAfterError('Add --help for usage.')
    .exitOverride();

  // Loading only the command that was named keeps it quick to start.
  const named = program.parseOptions(words).operands.find((word) => word !== 'help');
  for (const [name, command] of Object.entries(COMMANDS)) {
    if (name === named) (await command.load()).register(program);
    else program.command(name).description(command.summary);
  }
  await program.parseAsync(words, { from: 'user' });
}

function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT_USAGE;
  if (error instanceof Refusal) {
    error.problems.forEach(tell);
    tell(`${error.message} (${error.code})`);
  } else {
    // The system's errors explain themselves. Anything else is a fault of the program, and needs its stack.
    tell(codeOf(error) === undefined && error instanceof Error ? (error.stack ?? error.message) : messageOf(error));
  }
  return EXIT_REFUSED;
}

// A reader such as `head` may stop listening.
process.stdout.on('error', (error) => process.exit(codeOf(error) === 'EPIPE' ? 0 : report(error)));

// Node ends when nothing is left to wait for, as after Ctrl-D at a prompt. That must not look like success.
const failUnfinished = (): void => void (process.exitCode = EXIT_REFUSED);
process.once('beforeExit', failUnfinished);

void run(process.argv.slice(2))
  .catch((error: unknown) => (process.exitCode = report(error)))
  .finally(() => process.off('beforeExit', failUnfinished));
