import type { Command } from 'commander';
import type { GatewayHome } from '../../gateway/home.js';
import type { AreaFinding } from '../../operations/doctor/finding.js';
import type { Actor } from '../../platform/runtime/actor.js';
import { toneOf } from '../../platform/runtime/finding.js';
import { dismissUpgradeNotices } from '../../platform/runtime/upgrade-notices.js';
import type { Context } from '../../platform/settings/settings.js';
import { Refusal } from '../../platform/util/refusal.js';
import { count } from '../../platform/util/text.js';
import { withAnyHome } from '../home.js';
import { print, table } from '../output.js';

const LABELS = { ok: 'ok', warning: 'warn', error: 'FAIL' };

const isGateway = (opened: Context | GatewayHome): opened is GatewayHome => 'resources' in opened.settings;

async function examine(opened: Context | GatewayHome, actor: Actor): Promise<AreaFinding[]> {
  if (isGateway(opened)) return (await import('../../operations/doctor/gateway.js')).runGatewayDoctor(opened, actor);
  return (await import('../../operations/doctor/doctor.js')).runDoctor(opened, actor);
}

export function register(program: Command): void {
  program
    .command('doctor')
    .description('check keys, CRLs, fabrics, the database and file modes, and hold the settings against CJIS controls')
    .option('--dismiss <topics...>', 'first stop showing these notices about an upgrade, or "all" of them')
    .action(({ dismiss }: { dismiss?: string[] }, command: Command) =>
      withAnyHome(command, async (opened, actor) => {
        if (dismiss) await dismissUpgradeNotices(opened, actor, dismiss);
        const findings = await examine(opened, actor);
        const rows = findings.map(({ severity, area, topic, text, remedy }) => [
          LABELS[severity],
          area,
          [topic && `(${topic})`, text, remedy].filter(Boolean).join(' '),
        ]);
        const json = findings.map(({ area, topic, severity, text, remedy }) => ({
          area,
          topic,
          tone: toneOf(severity),
          text,
          mend: remedy,
        }));
        print(command, json, table(rows));
        const failed = findings.filter(({ severity }) => severity === 'error').length;
        if (failed > 0) throw new Refusal('doctor.failed', `${count(failed, 'check')} failed.`);
      }),
    );
}
