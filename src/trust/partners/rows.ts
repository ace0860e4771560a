import type { Writer } from '../../platform/store/tables.js';
import { type Entity, nameOf, type PartnerKind } from '../metadata/entity.js';
import { lookupKeysOf } from './lookup-keys.js';

/** An entity as one kind of partner. */
export interface FabricMember {
  kind: PartnerKind;
  entity: Entity;
}

// Well below the number of parameters that either engine takes in one statement.
const KEYS_PER_INSERT = 2000;

export async function insertMembers(tx: Writer, copy: string, members: readonly FabricMember[]): Promise<void> {
  if (members.length === 0) return;
  const rows = members.map(({ kind, entity }) => ({
    copy,
    kind,
    entity_id: entity.entityId,
    name: nameOf(entity),
    metadata: JSON.stringify(entity),
  }));
  await tx.insertInto('entities').values(rows).execute();
  const keys = members.flatMap(({ kind, entity }) =>
    lookupKeysOf(entity, kind).map((handle) => ({ handle, kind, entity_id: entity.entityId, copy })),
  );
  while (keys.length > 0) {
    await tx.insertInto('entity_handles').values(keys.splice(0, KEYS_PER_INSERT)).execute();
  }
}

export async function deleteMembers(tx: Writer, copy: string, kind: PartnerKind, entityIds: string[]): Promise<void> {
  if (entityIds.length === 0) return;
  for (const table of ['entities', 'entity_handles'] as const) {
    await tx
      .deleteFrom(table)
      .where('copy', '=', copy)
      .where('kind', '=', kind)
      .where('entity_id', 'in', entityIds)
      .execute();
  }
}
