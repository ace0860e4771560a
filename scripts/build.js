// Bundles src/ into dist/, in a second or two. With --types it also writes the declarations that the package ships.
// Types are checked by `npm run typecheck`.
import { execFileSync } from 'node:child_process';
import { chmodSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, relative, resolve } from 'node:path';
import { build } from 'rolldown';

const manifest = JSON.parse(readFileSync('package.json', 'utf8'));

/**
 * Every command needs these, and loading their 450 files one by one was most of its start. All other packages, among
 * them those that read HTTP, XML and certificates, are loaded from node_modules, where npm can update them.
 */
const BUNDLED = ['commander', 'kysely', 'yaml', 'zod'];

const filesIn = (folder, ending) =>
  (existsSync(folder) ? readdirSync(folder, { recursive: true }) : [])
    .filter((name) => name.endsWith(ending))
    .map((name) => resolve(folder, name));

const sourceOf = (built) => resolve(built.replace('dist/', 'src/').replace(/\.js$/, '.ts'));

const packages = Object.keys({ ...manifest.dependencies, ...manifest.optionalDependencies });
const external = packages.filter((name) => !BUNDLED.includes(name)).map((name) => new RegExp(`^${name}(/|$)`));

/** Each entry point keeps its path in dist/. What they share, or load on first use, goes into `chunks`. */
async function bundle(entryPoints, chunks, options) {
  const { output } = await build({
    input: Object.fromEntries(entryPoints.map((path) => [relative('src', path).replace(/\.ts$/, ''), path])),
    platform: 'node',
    external,
    // Without the condition "node", this picks the ES modules of a package that has CommonJS too.
    resolve: { conditionNames: ['import', 'default'] },
    transform: { target: 'node20.19' },
    write: false,
    output: { dir: 'dist', chunkFileNames: `${chunks}/[name]-[hash].js`, comments: false, ...options },
  });
  return output.map(({ fileName, code }) => ({ path: resolve('dist', fileName), text: code }));
}

const exported = Object.values(manifest.exports).flatMap((entry) => (entry.default ? sourceOf(entry.default) : []));
// Worker threads and child processes. util/worker.ts only starts them.
const workers = filesIn('src', '.ts').filter((path) => /(?<!util.)\b(worker|process)\.ts$/.test(path));

const bundles = await Promise.all([
  // The command is CommonJS, because Node's loader of ES modules would add a third to every start. It uses `require`
  // even for import(), so that a package that has both forms is never loaded twice.
  bundle([sourceOf(manifest.bin.affiant)], 'cli/chunks', { format: 'cjs', strict: true, dynamicImportInCjs: false }),
  bundle([...exported, ...workers], 'chunks', { format: 'esm' }),
]);

const licenses = BUNDLED.map((name) => `${name}\n\n${readFileSync(`node_modules/${name}/LICENSE`, 'utf8')}`);
const files = [
  ...bundles.flat(),
  { path: resolve('dist/cli/package.json'), text: '{ "type": "commonjs" }\n' },
  { path: resolve('dist/chunks/LICENSES.txt'), text: licenses.join('\n\n') },
];

// An unchanged file is left alone, since a running server or test may be reading it.
for (const { path, text } of files) {
  if (existsSync(path) && readFileSync(path, 'utf8') === text) continue;
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
}

// The name of a chunk changes with its content, so old ones would gather.
const built = new Set(files.map(({ path }) => path));
for (const path of filesIn('dist', '.js').filter((path) => !built.has(path))) rmSync(path);
chmodSync('dist/cli/main.js', 0o755);

if (process.argv.includes('--types')) {
  const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
  execFileSync(process.execPath, [tsc, '--noCheck', '--emitDeclarationOnly'], { stdio: 'inherit' });
}
