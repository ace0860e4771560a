import type { PartnerKind } from '../metadata/entity.js';

/** The `copy` of the entities that were added by hand. */
export const MANUAL = 'manual';

export interface FabricRow {
  name: string;
  copy: string;
  document: string;
  /** A URL or a full path. An upload has none. */
  source: string | null;
  /** JSON: the pinned certificates, as base64 DER. */
  signers: string;
  /** The kinds of partner that are taken from it, joined by commas. */
  supplies: string;
  settings: string;
  summary: string;
  valid_until: number;
  added_at: number;
  checked_at: number;
  /** Why the last refresh failed. */
  fault: string | null;
}

interface EntityRow {
  copy: string;
  kind: PartnerKind;
  entity_id: string;
  name: string;
  metadata: string;
}

interface HandleRow {
  handle: string;
  kind: PartnerKind;
  entity_id: string;
  copy: string;
}

interface PartnerRow {
  kind: PartnerKind;
  entity_id: string;
  fabric: string | null;
  /** The name among its settings, here too so that lists can search and sort by it. */
  name: string | null;
  settings: string;
  /** JSON: where its metadata is refreshed from. */
  feed: string | null;
  checked_at: number | null;
  fault: string | null;
}

declare module '../../platform/store/tables.js' {
  interface Tables {
    fabrics: FabricRow;
    fabric_parts: { copy: string; position: number; content: string };
    entities: EntityRow;
    entity_handles: HandleRow;
    partners: PartnerRow;
  }
}
