/**
 * A client chooses which CAs it sends, and a signed request or an introspection has none. So an intermediate that is
 * not listed is kept once it has been seen. Otherwise, leaving it out would end the check of revocation. A cached CA is
 * trusted no more than one that is sent: it needs a valid path and a status of its own.
 */
import type { X509Certificate } from 'node:crypto';
import { localActor } from '../../platform/runtime/actor.js';
import { change } from '../../platform/runtime/change.js';
import type { Core } from '../../platform/runtime/core.js';
import { base64Of, fingerprintOf, nameText } from '../../platform/x509/certificate.js';
import { issuerIdOf } from '../../platform/x509/fields.js';
import type { CertificatePath } from '../../platform/x509/path-building.js';

declare module '../../platform/store/tables.js' {
  interface Tables {
    cached_cas: { id: string; certificate: string };
  }
}

/** Not the fingerprint, which anyone can change by rewriting an ECDSA signature. */
const idOf = (ca: X509Certificate): string => `${issuerIdOf(ca)} ${ca.serialNumber}`;

/** Stores those of the CAs that are not known yet. */
export async function cacheCas(core: Core, cas: CertificatePath, known: CertificatePath): Promise<void> {
  const knownIds = new Set(known.map(idOf));
  for (const ca of cas.filter((one) => !knownIds.has(idOf(one)))) {
    const details = { subject: nameText(ca.subject), fingerprint: fingerprintOf(ca) };
    await change(core, localActor('Affiant'), { type: 'authority.cached', details }, (tx) =>
      tx
        .insertInto('cached_cas')
        .values({ id: idOf(ca), certificate: base64Of(ca) })
        .onConflict((conflict) => conflict.column('id').doNothing())
        .execute(),
    );
  }
}
