import { existsSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join, resolve } from 'node:path';
import type { Command } from 'commander';
import type { GatewayHome } from '../gateway/home.js';
import { openContext } from '../operations/instance/open.js';
import { type Actor, localActor } from '../platform/runtime/actor.js';
import { closeCore, type Core, SECRET_FILE } from '../platform/runtime/core.js';
import { type Context, SETTINGS_FILE } from '../platform/settings/settings.js';
import { Refusal } from '../platform/util/refusal.js';

export function homeOf(command: Command): string {
  return resolve(command.optsWithGlobals<{ home?: string }>().home ?? process.env.AFFIANT_HOME ?? '.');
}

export function commandActor(): Actor {
  try {
    return localActor(`command line (${process.env.SUDO_USER ?? userInfo().username})`);
  } catch {
    // A container may run under a user id that has no name.
    return localActor('command line');
  }
}

/** Does one command's work in an opened home, and closes it after. */
export async function using<Opened extends Core>(
  opened: Opened,
  work: (opened: Opened, actor: Actor) => Promise<void>,
): Promise<void> {
  try {
    await work(opened, commandActor());
  } finally {
    await closeCore(opened);
  }
}

export async function withContext(
  command: Command,
  work: (context: Context, actor: Actor) => Promise<void>,
): Promise<void> {
  await using(await openContext(homeOf(command)), work);
}

/** Opens the home if it has only a gateway. Unlike the gateway's own commands, this never makes a new database. */
async function openIfGatewayOnly(command: Command): Promise<GatewayHome | undefined> {
  const home = homeOf(command);
  if (existsSync(join(home, SETTINGS_FILE))) return undefined;
  const { GATEWAY_FILE } = await import('../gateway/settings.js');
  if (!existsSync(join(home, GATEWAY_FILE))) return undefined;
  if (!existsSync(join(home, SECRET_FILE))) {
    throw new Refusal('home.missing', `The gateway in ${home} has not run yet. Run "affiant gateway check" first.`);
  }
  return (await import('../gateway/home.js')).openGatewayHome(home);
}

/** For a command that works in a gateway's home too. */
export async function withAnyHome(
  command: Command,
  work: (opened: Context | GatewayHome, actor: Actor) => Promise<void>,
): Promise<void> {
  await using((await openIfGatewayOnly(command)) ?? (await openContext(homeOf(command))), work);
}
