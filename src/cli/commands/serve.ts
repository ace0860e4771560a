import { join } from 'node:path';
import type { Command } from 'commander';
import { openContext } from '../../operations/instance/open.js';
import { closeCore } from '../../platform/runtime/core.js';
import { addressesOf } from '../../platform/settings/addresses.js';
import { SETTINGS_FILE } from '../../platform/settings/settings.js';
import { logEncoding } from '../../platform/settings/yaml.js';
import type { Doctor } from '../../web/console/oversight/doctor.js';
import { homeOf } from '../home.js';
import { portOption } from '../input.js';
import { serverLog, stopSignal } from '../running.js';

const doctor: Doctor = async (context, actor) =>
  (await import('../../operations/doctor/doctor.js')).runDoctor(context, actor);

export function register(program: Command): void {
  program
    .command('serve')
    .description('run the identity provider')
    .option('--port <n>', 'bind this port and the next two; the public addresses stay', portOption)
    .action(async ({ port }: { port?: number }, command: Command) => {
      const { startServer } = await import('../../web/server.js');
      const opened = await openContext(homeOf(command));
      const context = { ...opened, log: serverLog(opened.settings.logLevel) };
      try {
        await logEncoding(context.log, join(context.home, SETTINGS_FILE));
        let stopped: Promise<void> | undefined;
        const server = await startServer(context, port, doctor, () => {
          stopped = stopSignal();
          context.log.info(addressesOf(context.settings), `Affiant is ready at ${context.settings.url}`);
        });
        await stopped;
        await server.close();
        context.log.info({}, 'Affiant has stopped.');
      } finally {
        await closeCore(context);
      }
    });
}
