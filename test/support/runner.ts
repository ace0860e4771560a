import { fileURLToPath } from 'node:url';
import type { ModuleRunner } from 'vite/module-runner';
import { type RunnerTestFile, TestRunner } from 'vitest';

const TEST_FOLDER = fileURLToPath(new URL('..', import.meta.url));

/**
 * A worker runs one test file after another, so that src/ and the packages are loaded and compiled once. Each file
 * still gets its own copy of every module in test/, with its hooks, counters and samples, and of the environment.
 */
export default class Runner extends TestRunner {
  #environment = { ...process.env };

  override onCollectStart(file: RunnerTestFile) {
    // Vitest gives every runner this member, but declares it private.
    const { evaluatedModules } = this['moduleRunner'] as ModuleRunner;
    for (const module of evaluatedModules.idToModuleMap.values()) {
      if (module.file.startsWith(TEST_FOLDER)) evaluatedModules.invalidateModule(module);
    }
    super.onCollectStart(file);
  }

  override onAfterRunFiles() {
    for (const name of Object.keys(process.env)) if (!(name in this.#environment)) delete process.env[name];
    Object.assign(process.env, this.#environment);
    super.onAfterRunFiles();
  }
}
