import { z } from 'zod';
import type { Actor } from '../../../platform/runtime/actor.js';
import { dismissUpgradeNotices } from '../../../platform/runtime/upgrade-notices.js';
import type { Context } from '../../../platform/settings/settings.js';
import { Refusal } from '../../../platform/util/refusal.js';
import { action, page, type PageRequest, type Route, type View } from '../../pages/route.js';

/** The checks of `affiant doctor`. They lie above the console, so whoever starts the server hands them in. */
export type Doctor = (
  context: Context,
  actor: Actor,
) => Promise<{ area: string; topic?: string; severity: 'ok' | 'warning' | 'error'; text: string; remedy?: string }[]>;

async function show({ context, actor, request }: PageRequest): Promise<View> {
  const { doctor } = request.app.locals as { doctor?: Doctor };
  if (!doctor) throw new Refusal('page.not-found', 'This server was started without its checks. Run "affiant doctor".');
  const findings = await doctor(context, actor);
  const having = (wanted: string): typeof findings =>
    findings.filter(({ severity, topic }) => severity === wanted && topic === undefined);
  return {
    view: 'console/doctor',
    title: 'Health checks',
    problems: [...having('error'), ...having('warning')],
    notices: findings.filter(({ topic }) => topic !== undefined),
    passed: having('ok'),
  };
}

const PATH = '/admin/doctor';

export const doctorRoutes: Route[] = [
  ...page({ path: PATH, access: 'see-all', menu: { label: 'Health checks', group: 'System' }, show }),
  ...action({
    path: `${PATH}/dismiss`,
    access: 'system',
    schema: z.object({ topic: z.string('Choose the notice to dismiss.') }),
    show,
    async submit({ context, actor }, { topic }) {
      await dismissUpgradeNotices(context, actor, [topic]);
      return { to: PATH, success: 'The notice was dismissed.' };
    },
  }),
];
