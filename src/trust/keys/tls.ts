import type { X509Certificate } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { type Actor, requireSystemRole } from '../../platform/runtime/actor.js';
import { change } from '../../platform/runtime/change.js';
import { addressesOf } from '../../platform/settings/addresses.js';
import type { Context, Settings } from '../../platform/settings/settings.js';
import { writeWhole } from '../../platform/util/files.js';
import { isLoopback } from '../../platform/util/loopback.js';
import { Refusal } from '../../platform/util/refusal.js';
import { hostOf } from '../../platform/util/url.js';
import { certificateFromPem, namesHost } from '../../platform/x509/certificate.js';
import { loadCredentials, pemOf } from '../../platform/x509/credentials.js';
import { newEcKey } from '../../platform/x509/generate.js';
import { authorityOf } from './keyring.js';
import { certify } from './make.js';
import { keysOf } from './rows.js';

/** Browsers accept no longer. */
const SERVER_DAYS = 397;
const LOOPBACK = ['localhost', '127.0.0.1', '::1'];

export const OWN_TLS_FILES = { cert: 'certs/tls.crt', key: 'certs/tls.key' };

function publicHosts(settings: Settings): string[] {
  const { front, certificate, backChannel } = addressesOf(settings);
  return [...new Set([front, certificate, backChannel].map(hostOf))];
}

/** A server certificate from the instance's own TLS CA, for the hosts of its public addresses. */
export async function writeServerCertificate(context: Context): Promise<void> {
  const named = publicHosts(context.settings);
  const hosts = [...new Set([...named, ...(named.some(isLoopback) ? LOOPBACK : [])])];
  const privateKey = newEcKey();
  const issuer = await authorityOf(context, 'tls-ca');
  const certificate = await certify(context, {
    profile: 'server',
    commonName: hosts[0] ?? '',
    hosts,
    key: privateKey,
    issuer,
    days: SERVER_DAYS,
  });
  const { cert, key } = pemOf({ certificate, privateKey });
  await writeWhole(join(context.home, OWN_TLS_FILES.key), key);
  await writeWhole(join(context.home, OWN_TLS_FILES.cert), cert, 0o644);
}

interface ServerCertificate {
  certificate: X509Certificate;
  /** Affiant made it, and may replace it. */
  isOwn: boolean;
  /** The TLS CA that is active issued it. */
  isFromActiveCa: boolean;
  /** The public hosts that it does not name. */
  uncovered: string[];
}

/** With those that are retired, since a node may still hold a certificate from one. */
async function ownTlsCas({ store }: Context): Promise<X509Certificate[]> {
  const retired = await store.read.selectFrom('retired_cas').select('certificate').execute();
  const rows = [...(await keysOf(store, 'tls-ca', '')).map(({ row }) => row), ...retired];
  return rows.map(({ certificate }) => certificateFromPem(certificate));
}

export async function serverCertificate(context: Context): Promise<ServerCertificate> {
  const { home, settings } = context;
  const { certificate } = await loadCredentials(home, settings.tls);
  const ca = await authorityOf(context, 'tls-ca');
  const isInOwnFiles = settings.tls.cert === OWN_TLS_FILES.cert && settings.tls.key === OWN_TLS_FILES.key;
  const uncovered = publicHosts(settings).filter((host) => !namesHost(certificate, host));
  const isOwn = isInOwnFiles && (await ownTlsCas(context)).some((own) => certificate.checkIssued(own));
  return { certificate, isOwn, isFromActiveCa: certificate.checkIssued(ca.certificate), uncovered };
}

/** Replaces this node's server certificate, unless it is the agency's own. The listeners pick it up by themselves. */
export async function renewServerCertificate(context: Context, actor: Actor): Promise<void> {
  const isPresent = existsSync(resolve(context.home, context.settings.tls.cert));
  const isOwn = isPresent ? (await serverCertificate(context)).isOwn : context.settings.tls.cert === OWN_TLS_FILES.cert;
  await change(context, actor, { type: 'tls.renewed' }, async () => {
    requireSystemRole(actor);
    if (!isOwn) {
      throw new Refusal(
        'key.foreign',
        `Affiant did not issue ${context.settings.tls.cert}. Put its successor in the same files; no restart is needed.`,
      );
    }
    await writeServerCertificate(context);
  });
}
