import { type Actor, requireSeesAll } from '../../platform/runtime/actor.js';
import type { HealthFinding } from '../../platform/runtime/finding.js';
import { messageOf } from '../../platform/util/refusal.js';

interface Passed {
  severity: 'ok';
  text: string;
  remedy?: undefined;
}

/** One that has a `topic` is a notice about an upgrade, which can be dismissed by that name. */
export type Finding = (HealthFinding | Passed) & { topic?: string };

export type AreaFinding = Finding & { area: string };

/** By area. */
export type Checks<Home> = Record<string, (home: Home, actor: Actor) => Finding[] | Promise<Finding[]>>;

export function orOk(findings: readonly HealthFinding[], text: string): Finding[] {
  return findings.length > 0 ? [...findings] : [{ severity: 'ok', text }];
}

/** Runs every check. One that cannot run is itself a finding. */
export async function runChecks<Home>(checks: Checks<Home>, home: Home, actor: Actor): Promise<AreaFinding[]> {
  requireSeesAll(actor);
  const all: AreaFinding[] = [];
  for (const [area, check] of Object.entries(checks)) {
    try {
      all.push(...(await check(home, actor)).map((finding) => ({ area, ...finding })));
    } catch (error) {
      all.push({
        area,
        severity: 'error',
        text: messageOf(error),
        remedy: 'Fix this, then run "affiant doctor" again.',
      });
    }
  }
  return all;
}
