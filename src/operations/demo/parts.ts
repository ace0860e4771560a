import { closeCore } from '../../platform/runtime/core.js';
import type { Context } from '../../platform/settings/settings.js';
import { startServer } from '../../web/server.js';
import { runDoctor } from '../doctor/doctor.js';
import { openContext } from '../instance/open.js';

export type Say = (text: string) => void;
export type Stop = () => Promise<void>;
type OnStop = (close: () => unknown) => void;

/** Starts several parts, and returns the function that stops them, the last first. If one fails, the others stop. */
export async function startParts(start: (onStop: OnStop) => Promise<void>): Promise<Stop> {
  const closers: (() => unknown)[] = [];
  const stop = async (): Promise<void> => {
    for (const close of closers.splice(0).reverse()) await close();
  };
  try {
    await start((close) => closers.push(close));
  } catch (error) {
    await stop();
    throw error;
  }
  return stop;
}

export async function serveInstance(home: string, onStop: OnStop): Promise<Context> {
  const context = await openContext(home);
  onStop(() => closeCore(context));
  const server = await startServer(context, undefined, runDoctor);
  onStop(() => server.close());
  return context;
}
