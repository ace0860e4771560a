/** A federation signs its fabric anew every day or hour, with nearly the same members. Only the others are written. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Reader, Writer } from '../../platform/store/tables.js';
import { KINDS, type PartnerKind, rolesOf } from '../metadata/entity.js';
import { entitiesOf } from '../metadata/source.js';
import { deleteMembers, type FabricMember, insertMembers } from '../partners/rows.js';
import type { FabricCopy } from './fetch.js';

export const MEMBERS_AT_ONCE = 200;
/** As many as one transaction writes before sign-ins notice the wait. */
const MAX_CHANGES = 500;

export interface MemberChanges {
  /** The members that are new or differ. */
  written: FabricMember[];
  dropped: { kind: PartnerKind; entityId: string }[];
}

/** The members as they are stored. The fabric's own validUntil is in its row, so that a new one changes no member. */
export function* memberBatches(fabric: FabricCopy): Generator<FabricMember[]> {
  const members: FabricMember[] = [];
  for (const entity of entitiesOf(fabric)) {
    if (entity.validUntil === fabric.summary.validUntil) entity.validUntil = undefined;
    for (const kind of KINDS) if (rolesOf(entity, kind).length > 0) members.push({ kind, entity });
    if (members.length >= MEMBERS_AT_ONCE) yield members.splice(0);
  }
  if (members.length > 0) yield members;
}

const keyOf = (kind: PartnerKind, entityId: string): string => `${kind} ${entityId}`;

/** How the members of `fabric` differ from the rows of `copy`. Undefined when too many do. */
export async function changesTo(db: Reader, copy: string, fabric: FabricCopy): Promise<MemberChanges | undefined> {
  const stored = db.selectFrom('entities').select(['kind', 'entity_id as entityId']).where('copy', '=', copy);
  const unlisted = new Map((await stored.execute()).map((row) => [keyOf(row.kind, row.entityId), row]));
  const written: FabricMember[] = [];
  for (const members of memberBatches(fabric)) {
    const entityIds = members.map(({ entity }) => entity.entityId);
    const rows = await stored.select('metadata').where('entity_id', 'in', entityIds).execute();
    const before = new Map(rows.map(({ kind, entityId, metadata }) => [keyOf(kind, entityId), metadata]));
    for (const member of members) {
      const key = keyOf(member.kind, member.entity.entityId);
      unlisted.delete(key);
      if (before.get(key) !== JSON.stringify(member.entity)) written.push(member);
    }
    if (written.length > MAX_CHANGES) return undefined;
    await nextTurn();
  }
  return written.length + unlisted.size > MAX_CHANGES ? undefined : { written, dropped: [...unlisted.values()] };
}

export async function applyChanges(tx: Writer, copy: string, { written, dropped }: MemberChanges): Promise<void> {
  const outdated = [...dropped, ...written.map(({ kind, entity }) => ({ kind, entityId: entity.entityId }))];
  for (const kind of KINDS) {
    const entityIds = outdated.filter((member) => member.kind === kind).map(({ entityId }) => entityId);
    await deleteMembers(tx, copy, kind, entityIds);
  }
  await insertMembers(tx, copy, written);
}
