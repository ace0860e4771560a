import { setImmediate as nextTurn } from 'node:timers/promises';
import { type Actor, seesAll } from '../../platform/runtime/actor.js';
import type { Context } from '../../platform/settings/settings.js';
import { listFabrics } from '../fabrics/view.js';
import { KINDS, type PartnerKind } from '../metadata/entity.js';
import { listings } from './listings.js';
import { expiryNotices } from './notices.js';
import { lightPartner } from './partner.js';
import { partnerRefusal } from './status.js';
import { systemNotices } from './system-notices.js';

interface PartnerFinding {
  kind: PartnerKind | 'fabric';
  /** An entity ID, or a fabric's name. */
  id: string;
  name: string;
  text: string;
  /** Sign-ins fail already. */
  urgent: boolean;
}

/**
 * Expiring keys, failed refreshes, stale fabrics and systems whose revocation is not checked.
 * Of a fabric's members, only those with local settings count.
 */
export async function partnerFindings(context: Context, actor: Actor): Promise<PartnerFinding[]> {
  if (!seesAll(actor)) return [];
  const now = context.clock();
  const findings = (await listFabrics(context, actor)).flatMap(({ name, status, notices }) =>
    notices.map((text): PartnerFinding => ({ kind: 'fabric', id: name, name, text, urgent: status === 'expired' })),
  );
  for (const kind of KINDS) {
    for (const row of await listings(context.store.read, kind).where('p.settings', 'is not', null).execute()) {
      const partner = lightPartner(kind, row);
      if (!partner.settings.enabled) continue;
      const note = (text: string, urgent = false): void =>
        void findings.push({ kind, id: partner.entityId, name: partner.name, text, urgent });
      const refusal = partnerRefusal(partner, now);
      if (refusal?.code === `${kind}.expired` && !partner.fabric) note(refusal.message, true);
      if (row.fault) note(`The last refresh failed. ${row.fault}`);
      for (const text of expiryNotices(partner, now)) note(text);
      if (kind === 'system') for (const text of await systemNotices(context, partner)) note(text);
      await nextTurn();
    }
  }
  return findings;
}
