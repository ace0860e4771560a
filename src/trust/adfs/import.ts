import { setImmediate as nextTurn } from 'node:timers/promises';
import { attributeStores } from '../../accounts/attribute-stores/index.js';
import { loadCatalog } from '../../claims/catalog.js';
import type { Actor } from '../../platform/runtime/actor.js';
import { change, type Recorder } from '../../platform/runtime/change.js';
import { prepare } from '../../platform/runtime/prepare.js';
import { addressesOf } from '../../platform/settings/addresses.js';
import type { Context } from '../../platform/settings/settings.js';
import type { Writer } from '../../platform/store/tables.js';
import type { NamedFile } from '../../platform/util/files.js';
import { Refusal } from '../../platform/util/refusal.js';
import { checkSettings } from '../partners/check-settings.js';
import { writeSettings } from '../partners/configure.js';
import { readPartner } from '../partners/lookup.js';
import { trustDetails, writeManual } from '../partners/manual.js';
import { noticesOf } from '../partners/notices.js';
import { type Converted, convertTrust } from './convert.js';
import { type Exported, readExport } from './export.js';
import { noteMissing } from './missing.js';
import { noteProperties } from './properties.js';

interface ImportedTrust {
  kind: 'app' | 'idp';
  name: string;
  entityId?: string;
  /** `kept`: it was here already, and stays as it is. `skipped`: the first note says why. */
  outcome: 'added' | 'replaced' | 'kept' | 'skipped';
  /** What could not be carried over, and what is left to do. */
  notes: string[];
}

export interface AdfsImportOptions {
  dryRun?: boolean;
  /** Overwrites what AD FS has a setting for, in a partner that is here already. */
  replace?: boolean;
}

type Plan = Pick<ImportedTrust, 'kind' | 'name' | 'notes'> & { converted?: Converted };

function reasonOf(error: unknown): string {
  if (error instanceof Refusal) return error.message;
  throw error;
}

async function providersOf({ store, settings }: Context, exported: Exported[]): Promise<Map<string, string>> {
  const named = await store.read
    .selectFrom('partners')
    .select(['name', 'entity_id'])
    .where('kind', '=', 'idp')
    .execute();
  const providers = new Map(named.map(({ name, entity_id }) => [(name ?? entity_id).toLowerCase(), entity_id]));
  const own = addressesOf(settings).entityId;
  for (const { name, read } of exported.filter(({ kind }) => kind === 'idp')) {
    try {
      const { IsLocal, Identifier } = read();
      providers.set(name.toLowerCase(), IsLocal ? own : (Identifier[0] ?? name));
    } catch (error) {
      // Its own entry in the report says why.
      reasonOf(error);
    }
  }
  return providers.set('active directory', own);
}

async function plan(context: Context, files: NamedFile[]): Promise<Plan[]> {
  const exported = files.flatMap(readExport);
  const around = {
    stores: attributeStores(context),
    catalog: await loadCatalog(context.store.read),
    hasInternalNetworks: context.settings.internalNetworks.length > 0,
    providers: await providersOf(context, exported),
  };
  const plans: Plan[] = [];
  for (const { kind, name, members, read } of exported) {
    const notes: string[] = [];
    const note = (text: string): void => void notes.push(text);
    try {
      const trust = read();
      const partners = convertTrust(kind, trust, around, note);
      noteProperties(kind, trust, members, note);
      noteMissing(kind, trust, members, note);
      for (const converted of partners) {
        await checkSettings(context.store.read, kind, converted.settings);
        plans.push({ kind, name, notes, converted });
      }
    } catch (error) {
      plans.push({ kind, name, notes: [reasonOf(error)] });
    }
    await nextTurn();
  }
  return plans;
}

async function apply(
  context: Context,
  tx: Writer,
  record: Recorder,
  { converted, ...trust }: Plan,
  replace = false,
): Promise<ImportedTrust> {
  if (!converted) return { ...trust, outcome: 'skipped' };
  const { member, settings, feed } = converted;
  const { entityId } = member.entity;
  const existed = (await readPartner(tx, trust.kind, entityId)) !== undefined;
  if (existed && !replace) return { ...trust, entityId, outcome: 'kept', notes: [] };
  try {
    await writeManual(tx, member, feed, context.clock());
  } catch (error) {
    return { ...trust, entityId, outcome: 'skipped', notes: [reasonOf(error)] };
  }
  const { partner, changed } = await writeSettings(tx, trust.kind, entityId, settings);
  const details = { ...trustDetails(member), feed: feed?.location, settings: changed, from: 'AD FS' };
  record({ type: `${trust.kind}.${existed ? 'changed' : 'added'}`, app: entityId, details });
  const notes = [...trust.notes, ...noticesOf(partner, await loadCatalog(tx), context.clock())];
  return { ...trust, entityId, outcome: existed ? 'replaced' : 'added', notes };
}

/** Imports every trust that can be carried over, in one change, and reports on each. */
export async function importAdfs(
  context: Context,
  actor: Actor,
  files: NamedFile[],
  { dryRun, replace }: AdfsImportOptions = {},
): Promise<ImportedTrust[]> {
  const event = { type: 'adfs.imported' };
  const plans = await prepare(context, actor, event, () => plan(context, files));
  return change(context, actor, { ...event, dryRun }, async (tx, record) => {
    const report: ImportedTrust[] = [];
    for (const one of plans) {
      report.push(await apply(context, tx, record, one, replace));
      await nextTurn();
    }
    return report;
  });
}

/** "2 added, 1 skipped". */
export function tallyOf(report: ImportedTrust[]): string {
  const tally = new Map<string, number>();
  for (const { outcome } of report) tally.set(outcome, (tally.get(outcome) ?? 0) + 1);
  return [...tally].map(([outcome, amount]) => `${amount} ${outcome}`).join(', ') || 'no trusts';
}
