// npm run bench -- [PART...] [--size SHARE]. It needs Linux, for /proc. docs/evaluator/performance.md has the method.
import { cpus, loadavg } from 'node:os';
import setUpRun from '../test/support/global-setup.js';
import { clientCredentials } from './client-credentials.js';
import { crl, fabric } from './loading.js';
import { chosenParts } from './options.js';
import { markdown, type Report } from './report.js';
import { importOnPostgres, scale, soak } from './scale.js';
import { shiftChange } from './shift-change.js';
import { start } from './start.js';
import { cleanUp } from './state.js';
import { defaults, firstSignOn, postgres, rest, sso } from './tokens.js';

const USUAL = {
  sso,
  'first-sign-on': firstSignOn,
  defaults,
  rest,
  oauth: clientCredentials,
  postgres,
  'shift-change': shiftChange,
  start,
  scale,
  fabric,
};
const WHEN_NAMED = { crl, soak, 'postgres-import': importOnPostgres };
const PARTS = new Map<string, (report: Report) => Promise<void>>(Object.entries({ ...USUAL, ...WHEN_NAMED }));

// Reading a file of extra CAs can double the cost of an empty Node program, which would flatter each ratio to it.
delete process.env.NODE_EXTRA_CA_CERTS;
// As deploy/affiant.service and the Dockerfile set it.
process.env.UV_THREADPOOL_SIZE = '33';

const loadBefore = loadavg()[0];
const report: Report = { loads: [], results: [] };
const endRun = setUpRun();
try {
  for (const name of chosenParts.length > 0 ? chosenParts : Object.keys(USUAL)) {
    const part = PARTS.get(name);
    if (!part) throw new Error(`There is no part "${name}". The parts are: ${[...PARTS.keys()].join(', ')}.`);
    console.error(`Measuring ${name}...`);
    await part(report).finally(cleanUp);
  }
} finally {
  console.log(markdown(report));
  await endRun();
}
const machine = `Node ${process.version}, ${cpus().length} cores, ${cpus()[0].model}`;
console.log(`${machine}. The load average was ${loadBefore.toFixed(1)} before the run.`);
