import { execFile } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { packageFile } from '../../src/platform/util/files.js';

const chunks = readdirSync(packageFile('dist/cli/chunks')).map((name) => packageFile(`dist/cli/chunks/${name}`));

// Other tests run the source, as ES modules. The built command is CommonJS, and must be able to require all of it.
test('every chunk of the command loads, and so does each package that it loads on first use', async () => {
  const required = chunks.flatMap((path) => [...readFileSync(path, 'utf8').matchAll(/\brequire\("([^."][^"]*)"\)/g)]);
  const packages = new Set(required.map(([, name = '']) => name));
  expect(packages).toContain('openid-client');

  // The chunks share code with main.js, which runs when it is required.
  const script = `${JSON.stringify([...chunks, ...packages])}.forEach(require)`;
  const words = ['-e', script, 'affiant', '--version'];
  const { stderr } = await promisify(execFile)(process.execPath, words, { cwd: packageFile('.') });
  expect(stderr).toBe('');
});
