import type { Reader } from '../../platform/store/tables.js';
import type { PartnerKind } from '../metadata/entity.js';
import type { FabricRow } from '../partners/tables.js';
import type { FabricRuleSet } from './conformance.js';
import type { FabricSummary } from './fetch.js';

export interface FabricSettings {
  /** The kinds of partner that are taken from it. */
  supplies: PartnerKind[];
  /** Whether the front listener serves it. */
  publish: boolean;
  /** For the fabric's own signature. */
  allowLegacyCrypto: boolean;
  rules?: FabricRuleSet;
  /** PEM to trust for its server. */
  ca?: string;
}

export interface Fabric {
  name: string;
  /** The ID of its members' rows. */
  copy: string;
  /** The ID of the rows that hold its signed document. */
  document: string;
  source?: string;
  /** The pinned certificates, as base64 DER. */
  signers: string[];
  settings: FabricSettings;
  summary: FabricSummary;
  addedAt: number;
  checkedAt: number;
  fault?: string;
}

export function fabricRow({ name, copy, document, source, signers, settings, summary, ...state }: Fabric): FabricRow {
  return {
    name,
    copy,
    document,
    source: source ?? null,
    signers: JSON.stringify(signers),
    supplies: settings.supplies.join(),
    settings: JSON.stringify(settings),
    summary: JSON.stringify(summary),
    valid_until: summary.validUntil,
    added_at: state.addedAt,
    checked_at: state.checkedAt,
    fault: state.fault ?? null,
  };
}

/** In the order of their precedence. */
export async function loadFabrics(db: Reader): Promise<Fabric[]> {
  const rows = await db.selectFrom('fabrics').selectAll().orderBy('added_at').orderBy('name').execute();
  return rows.map((row) => ({
    name: row.name,
    copy: row.copy,
    document: row.document,
    source: row.source ?? undefined,
    signers: JSON.parse(row.signers) as string[],
    settings: JSON.parse(row.settings) as FabricSettings,
    summary: JSON.parse(row.summary) as FabricSummary,
    addedAt: row.added_at,
    checkedAt: row.checked_at,
    fault: row.fault ?? undefined,
  }));
}
