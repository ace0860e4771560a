import { type Actor, requireSystemRole } from '../../platform/runtime/actor.js';
import { largeChange } from '../../platform/runtime/large-change.js';
import type { Directory } from '../../platform/settings/directories.js';
import type { Context } from '../../platform/settings/settings.js';
import { batches } from '../../platform/store/batches.js';
import { Refusal } from '../../platform/util/refusal.js';
import { count } from '../../platform/util/text.js';
import type { Difference } from '../users/user-differences.js';
import type { User } from '../users/users.js';
import { sourceOf } from './identity.js';
import type { Connection } from './ldap/connection.js';
import { withDirectory } from './ldap/servers.js';
import type { SeenEntry } from './matching.js';
import { Mirror } from './mirror.js';
import { People } from './people.js';
import { noteSync, requireDirectory } from './status.js';
import type { SyncStep } from './steps.js';

export interface SyncOptions {
  dryRun?: boolean;
  /** Goes on however many users it disables. */
  force?: boolean;
  /** Also takes over local accounts that have a password, and removes that password. */
  adopt?: boolean;
}

interface SyncChange {
  username: string;
  action: 'create' | 'update' | 'disable' | 'enable';
  differences: Difference[];
}

interface SyncReport {
  entries: number;
  changes: SyncChange[];
  problems: string[];
  /** Why the sync stops unless it is forced. Only a dry run returns with this. */
  stop: string | undefined;
}

function actionOf(before: User | undefined, after: User): SyncChange['action'] {
  if (!before) return 'create';
  if (before.status === after.status) return 'update';
  return after.status === 'active' ? 'enable' : 'disable';
}

function changesOf(steps: readonly SyncStep[]): SyncChange[] {
  return steps.flatMap(({ plan: { before, after, differences } }) => {
    return differences.length > 0 ? { username: after.username, action: actionOf(before, after), differences } : [];
  });
}

export function describeSync({ entries, changes, problems }: SyncReport, dryRun = false): string {
  const counts = (['create', 'update', 'disable', 'enable'] as const).map((action) => {
    const amount = changes.filter((one) => one.action === action).length.toLocaleString('en-US');
    return dryRun ? `${amount} to ${action}` : `${amount} ${action}d`;
  });
  return `${count(entries, 'entry', 'entries')} read: ${counts.join(', ')}, ${count(problems.length, 'problem')}.`;
}

/** Compares page by page, and keeps only what differs. It writes nothing. */
async function compare(
  context: Context,
  directory: Directory,
  connection: Connection,
  options: SyncOptions,
): Promise<{ report: SyncReport; differing: SeenEntry[] }> {
  const { read } = context.store;
  const mirror = await Mirror.open(context, directory, read);
  const people = new People(context, directory, connection);
  const activeUsers = read
    .selectFrom('users')
    .select('external_id')
    .where('source', '=', sourceOf(directory))
    .where('status', '=', 'active');
  const active = await context.store.scan(activeUsers);
  const unseen = new Set(active.flatMap(({ external_id }) => external_id ?? []));
  const report: SyncReport = { entries: 0, changes: [], problems: [], stop: undefined };
  // By id, since a paged search can send an entry twice.
  const differing = new Map<string, SeenEntry>();
  let disabled = 0;
  const take = async (entries: SeenEntry[]): Promise<void> => {
    const steps = await mirror.plan(entries, options);
    for (const { seen } of steps) differing.set(seen.id, seen);
    report.changes.push(...changesOf(steps));
    // An account that cannot be read may be disabled in the directory, so the limit must not keep it enabled.
    const readable = steps.filter(({ seen }) => seen.person?.status !== 'unreadable');
    disabled += changesOf(readable).filter(({ action }) => action === 'disable').length;
  };

  for await (const page of people.pages()) {
    report.entries += page.length;
    for (const { id } of page) unseen.delete(id);
    for await (const some of batches(page)) await take(some.map((person) => ({ id: person.id, person })));
  }
  // A paged search can miss an entry that moves meanwhile, so each is asked for before its account is disabled.
  for (const id of unseen) await take([{ id, person: await people.byId(id) }]);

  if (!options.force && disabled > 1 && disabled * 100 > active.length * directory.maxDisabledPercent) {
    const share = `${disabled.toLocaleString('en-US')} of ${count(active.length, 'active user')}`;
    report.stop = `The sync would disable ${share}, which is more than ${directory.maxDisabledPercent}%. Check the directory and its settings. If it is right, force the sync.`;
  }
  report.problems = [...mirror.problems];
  return { report, differing: [...differing.values()] };
}

async function run(context: Context, actor: Actor, directory: Directory, options: SyncOptions): Promise<SyncReport> {
  const { report, differing } = await withDirectory(
    context,
    directory,
    (connection) => compare(context, directory, connection, options),
    { dedicated: true },
  );
  if (options.dryRun) return report;
  if (report.stop) throw new Refusal('directory.too-many-disabled', report.stop);
  if (differing.length === 0) return report;

  return largeChange(context, actor, { type: 'directory.synced', rows: differing.length }, async (tx, record) => {
    // Accounts may have been edited while the directory was read, so the steps are planned again.
    const mirror = await Mirror.open(context, directory, tx);
    const changes: SyncChange[] = [];
    for await (const entries of batches(differing)) {
      const steps = await mirror.plan(entries, options);
      await mirror.write(tx, record, steps);
      changes.push(...changesOf(steps));
    }
    const done = { ...report, changes, problems: [...new Set([...report.problems, ...mirror.problems])] };
    record({ details: { directory: directory.name, summary: describeSync(done), ...options } });
    return done;
  });
}

/** Creates, updates and disables the directory's accounts, all or none. */
export async function syncDirectory(
  context: Context,
  actor: Actor,
  name: string,
  options: SyncOptions = {},
): Promise<SyncReport> {
  try {
    requireSystemRole(actor);
    const directory = requireDirectory(context, name);
    if (Object.keys(directory.agencies).length === 0) {
      throw new Refusal(
        'directory.settings',
        `The directory ${directory.name} has no users. Give it "agencies" in affiant.yaml.`,
      );
    }
    const report = await run(context, actor, directory, options).catch(async (error: unknown) => {
      if (error instanceof Refusal && !options.dryRun) await noteSync(context, directory, error);
      throw error;
    });
    if (!options.dryRun) await noteSync(context, directory, describeSync(report));
    return report;
  } catch (error) {
    if (error instanceof Refusal && !options.dryRun) {
      await context.audit.refused(error, {
        type: 'directory.synced',
        actor: actor.name,
        address: actor.address,
        details: { directory: name },
      });
    }
    throw error;
  }
}
