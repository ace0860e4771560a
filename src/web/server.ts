import type { SecureContextOptions } from 'node:tls';
import { writeCheckpoint } from '../platform/audit/checkpoint.js';
import { type Job, runIfDue, startJobs } from '../platform/runtime/jobs.js';
import { addressesOf, portOf } from '../platform/settings/addresses.js';
import type { Context } from '../platform/settings/settings.js';
import { watchTls } from '../trust/keys/tls-watch.js';
import { watchClientCas } from './http/client-cas.js';
import type { Doctor } from './console/oversight/doctor.js';
import { defaultHost, listen, type Listener } from './http/listener.js';
import { trustProxies } from './http/peer.js';
import { listenerApps, pagesOf } from './listeners.js';

interface Server {
  /** Lets open requests and jobs finish. */
  close(): Promise<void>;
}

const LISTENERS = ['front', 'certificate', 'backChannel'] as const;
type ListenerName = (typeof LISTENERS)[number];

/**
 * Starts the three listeners and the background jobs. `firstPort` moves the listeners, not the public addresses.
 * `onReady` is called as soon as tokens can be issued. The console and the jobs are loaded after that.
 */
export async function startServer(
  context: Context,
  firstPort = context.settings.listen.port,
  doctor?: Doctor,
  onReady?: () => void,
): Promise<Server> {
  const { settings } = context;
  const tls = await watchTls(context, settings.tls);
  const clientCas = await watchClientCas(context);
  let pem = tls.current;
  const tlsFor = (name: ListenerName): SecureContextOptions =>
    name === 'certificate' ? { ...pem, ...clientCas.options() } : pem;
  const listeners = new Map<ListenerName, Listener>();
  const metrics =
    settings.metrics.port === undefined ? undefined : await (await import('./metrics.js')).startMetrics(context);
  const closeListeners = (): Promise<unknown> =>
    Promise.all([...listeners.values(), metrics].map(async (listener) => listener?.close()));

  let jobs: Job[];
  try {
    const apps = await listenerApps(context, metrics ? [metrics.observer] : []);
    apps.front.locals.doctor = doctor;
    for (const [offset, name] of LISTENERS.entries()) {
      const origin = addressesOf(settings)[name];
      const address = {
        host: settings.listen.host ?? defaultHost(origin),
        port: firstPort === undefined ? portOf(origin) : firstPort + offset,
      };
      listeners.set(
        name,
        await listen(trustProxies(apps[name], settings.proxy), {
          ...address,
          tls: tlsFor(name),
          requestCertificate: name !== 'front',
        }),
      );
    }
    onReady?.();
    jobs = (await import('./jobs.js')).jobsOf(context);
    await pagesOf(context);
  } catch (error) {
    await closeListeners();
    throw error;
  }

  const renew = (): void => listeners.forEach((listener, name) => listener.renew(tlsFor(name)));
  const renewal = tls.job((renewed) => {
    pem = renewed;
    renew();
  });
  const stopJobs = startJobs(context, [...jobs, renewal, clientCas.job(renew)]);
  return {
    async close() {
      await Promise.all([closeListeners(), stopJobs()]);
      await runIfDue(context, {
        name: 'last audit checkpoint',
        every: 0,
        onEveryNode: true,
        run: () => writeCheckpoint(context),
      });
    },
  };
}
