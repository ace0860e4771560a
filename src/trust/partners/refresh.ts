import { isDeepStrictEqual } from 'node:util';
import type { AuditEvent } from '../../platform/audit/record.js';
import { type Actor, requireSystemRole } from '../../platform/runtime/actor.js';
import { change } from '../../platform/runtime/change.js';
import type { Context } from '../../platform/settings/settings.js';
import type { Reader } from '../../platform/store/tables.js';
import { Refusal } from '../../platform/util/refusal.js';
import { changedMeanwhile, requireFabric, requireUnchanged, writeFabric } from '../fabrics/admin.js';
import { replaceCopy } from '../fabrics/copies.js';
import { advanceFabric, fetchFabric } from '../fabrics/fetch.js';
import type { Entity, PartnerKind } from '../metadata/entity.js';
import { examineDocument, readSource } from '../metadata/source.js';
import { fetchProviderEntity } from '../providers/entity.js';
import { providerRegistrationOf } from '../providers/registration.js';
import { chooseEntities } from './add.js';
import { requirePartner } from './configure.js';
import { type Feed, trustDetails, writeManual } from './manual.js';
import { advanceFeed } from './rollback.js';

interface Attempt {
  event: AuditEvent;
  earlierFault: string | null | undefined;
  /** Says whether anything changed. */
  run: () => Promise<boolean>;
  note: (outcome: { checked_at: number; fault: string | null }) => Promise<unknown>;
}

/** A failure leaves the last good copy in use. It is audited when it is new, and not at every retry. */
async function attempt(context: Context, actor: Actor, { event, earlierFault, run, note }: Attempt): Promise<boolean> {
  const checked_at = context.clock();
  try {
    const changed = await run();
    await note({ checked_at, fault: null });
    return changed;
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    await note({ checked_at, fault: error.message.replaceAll('\0', '') });
    if (error.message !== earlierFault) {
      await context.audit.refused(error, { actor: actor.name, address: actor.address, ...event });
    }
    throw error;
  }
}

/** Says whether there was a new copy. */
export async function refreshFabric(context: Context, actor: Actor, name: string): Promise<boolean> {
  requireSystemRole(actor);
  const { store } = context;
  const fabric = await requireFabric(store.read, name);
  const { source: location, signers, settings } = fabric;
  if (!location) {
    throw new Refusal('fabric.no-source', 'It was uploaded, so there is nowhere to fetch it from. Upload a new copy.');
  }
  const event = { type: 'fabric.refreshed', details: { fabric: fabric.name } };

  const run = async (): Promise<boolean> => {
    const copy = await fetchFabric({ ...settings, location, signers, current: fabric.summary, now: context.clock() });
    if (!copy) return false;
    await replaceCopy(context, fabric.name, copy, (install) =>
      change(context, actor, event, async (tx, record) => {
        const current = await requireFabric(tx, name);
        if (current.source !== location) throw changedMeanwhile();
        requireUnchanged(fabric, current);
        const summary = advanceFabric(current.summary, copy.summary);
        record({ details: await writeFabric(tx, { ...current, ...(await install(tx)), summary }) });
      }),
    );
    return true;
  };
  return attempt(context, actor, {
    event,
    earlierFault: fabric.fault,
    run,
    note: (outcome) =>
      store.write((tx) => tx.updateTable('fabrics').set(outcome).where('name', '=', fabric.name).execute()),
  });
}

function feedRow(
  db: Reader,
  kind: PartnerKind,
  entityId: string,
): Promise<{ feed: string | null; fault: string | null } | undefined> {
  return db
    .selectFrom('partners')
    .select(['feed', 'fault'])
    .where('kind', '=', kind)
    .where('entity_id', '=', entityId)
    .executeTakeFirst();
}

/** Fetches one partner's metadata again, and says whether it had changed. Only that entity is taken from it. */
export async function refreshPartner(
  context: Context,
  actor: Actor,
  kind: PartnerKind,
  entityId: string,
): Promise<boolean> {
  requireSystemRole(actor);
  const { store } = context;
  const { metadata, settings } = await requirePartner(store.read, kind, entityId);
  const row = await feedRow(store.read, kind, entityId);
  if (!row?.feed) {
    throw new Refusal(`${kind}.no-source`, 'It was not added from an address. Add it again, or refresh its fabric.');
  }
  const feed = JSON.parse(row.feed) as Feed;
  const event = { type: `${kind}.refreshed`, app: entityId };

  const fetchEntity = async (): Promise<Entity> => {
    const provider = providerRegistrationOf(metadata);
    if (provider) return fetchProviderEntity(provider);
    const examination = { signers: feed.signers, allowLegacyCrypto: settings.allowLegacyCrypto, now: context.clock() };
    return chooseEntities(await examineDocument(await readSource(feed), examination), kind, entityId)[0];
  };
  const run = async (): Promise<boolean> => {
    const entity = await fetchEntity();
    if (JSON.stringify(entity) === JSON.stringify(metadata)) return false;
    await change(context, actor, event, async (tx, record) => {
      if ((await feedRow(tx, kind, entityId))?.feed !== row.feed) throw changedMeanwhile();
      const current = await requirePartner(tx, kind, entityId);
      // A provider's entity holds our client there, whose secret may have been replaced since.
      if (!isDeepStrictEqual(providerRegistrationOf(current), providerRegistrationOf(metadata))) {
        throw changedMeanwhile();
      }
      await writeManual(tx, { kind, entity }, advanceFeed(feed, current.metadata, entity), context.clock());
      record({ details: trustDetails({ kind, entity }) });
    });
    return true;
  };
  return attempt(context, actor, {
    event,
    earlierFault: row.fault,
    run,
    note: (outcome) =>
      store.write((tx) =>
        tx
          .updateTable('partners')
          .set(outcome)
          .where('kind', '=', kind)
          .where('entity_id', '=', entityId)
          .where('feed', '=', row.feed)
          .execute(),
      ),
  });
}
