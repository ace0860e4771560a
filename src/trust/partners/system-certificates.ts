import type { X509Certificate } from 'node:crypto';
import type { Actor } from '../../platform/runtime/actor.js';
import { change } from '../../platform/runtime/change.js';
import { prepare } from '../../platform/runtime/prepare.js';
import type { Context } from '../../platform/settings/settings.js';
import { Refusal } from '../../platform/util/refusal.js';
import { base64Of, fingerprintOf, nameText, parseCertificate, plainHex } from '../../platform/x509/certificate.js';
import { isUserCertificate } from '../certificates/systems.js';
import { certificatesOf, type Entity, rolesOf } from '../metadata/entity.js';
import { requirePartner } from './configure.js';
import { trustDetails, writeManual } from './manual.js';

const field = 'certificates';

function noCertificate(): Refusal {
  return new Refusal('system.no-certificate', 'A system must have at least one certificate. Supply one.', {
    field,
  });
}

async function requireNotPersonal(context: Context, certificates: X509Certificate[]): Promise<void> {
  for (const certificate of certificates) {
    if (!(await isUserCertificate(context, certificate))) continue;
    const text = `${nameText(certificate.subject)} is a user's certificate. A system needs one of its own, from another CA.`;
    throw new Refusal('certificate.personal', text, { field });
  }
}

/** A SCIM client may have none, and use a bearer token. */
export async function requireSystemCertificates(
  context: Context,
  entities: Entity[],
  usesScim: boolean,
): Promise<void> {
  for (const entity of entities) {
    const certificates = certificatesOf(rolesOf(entity, 'system'), 'signing').map(parseCertificate);
    if (certificates.length === 0 && !usesScim) throw noCertificate();
    await requireNotPersonal(context, certificates);
  }
}

/** For a rollover: add the new certificate, and remove the old one by its fingerprint once the system has moved. */
export async function changeSystemCertificates(
  context: Context,
  actor: Actor,
  entityId: string,
  { add = [], remove = [] }: { add?: X509Certificate[]; remove?: string[] },
): Promise<void> {
  const event = { type: 'system.changed', app: entityId };
  await prepare(context, actor, event, () => requireNotPersonal(context, add));
  await change(context, actor, event, async (tx, record) => {
    const { metadata, roles, signingCertificates } = await requirePartner(tx, 'system', entityId);
    const row = tx.selectFrom('partners').select('kind').where('kind', '=', 'system').where('entity_id', '=', entityId);
    if (!(await row.where('fabric', 'is', null).where('feed', 'is', null).executeTakeFirst())) {
      throw new Refusal(
        'system.refreshed',
        'Its certificates come from metadata that is refreshed. Change them there.',
      );
    }
    const kept = new Map([...signingCertificates, ...add].map((one) => [fingerprintOf(one), base64Of(one)]));
    for (const fingerprint of remove) {
      if (kept.delete(plainHex(fingerprint))) continue;
      throw new Refusal(
        'certificate.not-found',
        `The system has no certificate ${fingerprint}. Check its fingerprint.`,
      );
    }
    if (kept.size === 0) throw noCertificate();
    const keys = [...kept.values()].map((certificate) => ({ use: 'signing' as const, certificate }));
    const member = {
      kind: 'system' as const,
      entity: { ...metadata, roles: roles.map((role) => ({ ...role, keys })) },
    };
    await writeManual(tx, member, undefined, context.clock());
    record({ details: trustDetails(member) });
  });
}
