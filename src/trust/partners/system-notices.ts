import type { Context } from '../../platform/settings/settings.js';
import { parseCertificate } from '../../platform/x509/certificate.js';
import { revocationNotices } from '../certificates/systems.js';
import { certificatesOf, type PartnerKind } from '../metadata/entity.js';
import { clientIdRefusal } from './lookup.js';
import type { LightPartner } from './partner.js';

/** What an administrator should know about a system that its own registration does not show. */
export async function systemNotices(context: Context, system: LightPartner<PartnerKind>): Promise<string[]> {
  const refusal = await clientIdRefusal(context.store, system);
  const certificates = certificatesOf(system.roles, 'signing').map(parseCertificate);
  return [refusal?.message ?? [], await revocationNotices(context, certificates)].flat();
}
