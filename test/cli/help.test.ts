import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { COMMANDS } from '../../src/cli/command-list.js';
import { packageFile } from '../../src/platform/util/files.js';
import { affiant } from '../support/command.js';
import { scratchFolder } from '../support/scratch.js';

const home = scratchFolder('help');

test('--help lists every command by its summary', async () => {
  const files = readdirSync(packageFile('src/cli/commands')).filter((file) => file.endsWith('.ts'));
  const names = files.map((file) => file.replace('.ts', ''));
  expect(Object.keys(COMMANDS).sort()).toEqual(names.sort());
  const { status, stdout } = await affiant(home, ['--help']);
  expect(status).toBe(0);
  for (const name of names) expect(stdout).toContain(`\n  ${name} `);
});

test('"help" with a name shows that command in full', async () => {
  expect((await affiant(home, ['help', 'restore'])).stdout).toContain('--dry-run');
});

test('the command is found behind an option whose value is the name of another', async () => {
  const { status, stderr } = await affiant(home, ['--json', '--home', 'apps', 'users', 'list']);
  expect(status).toBe(1);
  expect(stderr).toContain('(home.missing)');
});

test('a misspelled command gets a suggestion', async () => {
  const { status, stderr } = await affiant(home, ['usres', 'list']);
  expect(status).toBe(2);
  expect(stderr).toContain('Did you mean users?');
});
