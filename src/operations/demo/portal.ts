import { join } from 'node:path';
import { PAGES } from '../../gateway/browser/addresses.js';
import type { Context } from '../../platform/settings/settings.js';
import { writeWhole } from '../../platform/util/files.js';
import type { Log } from '../../platform/util/log.js';
import { ownMetadata } from '../../protocols/metadata/publish.js';
import { addFromMetadata } from '../../trust/partners/add.js';
import { startParts } from './parts.js';
import { demoActor, setUpMise, setUpWijis, WIJIS_CLIENT_FILE } from './portal-trust.js';
import { startRecords } from './records.js';
import { sampleResources, startSampleGateway } from './sample-gateway.js';

export interface PortalOptions {
  home: string;
  /** The first of three: browsers, systems, and the records service. */
  port: number;
  /** Files. */
  tls: { cert: string; key: string };
  idp: Context;
  rms: { entityId: string };
  log: Log;
}

export interface DemoPortal {
  url: string;
  claimsUrl: string;
  /** For MISE and WIJIS. */
  systemsUrl: string;
  wijisClientFile: string;
  close(): Promise<void>;
}

async function settingsOf({ home, port, tls, idp, rms }: PortalOptions, url: string): Promise<object> {
  // This form lists the claims that are offered, for the compatibility page.
  await writeWhole(join(home, 'idp.xml'), await ownMetadata(idp, 'adfs'));
  return {
    url,
    name: 'Sample Justice Portal',
    tls,
    saml: { idps: 'idp.xml' },
    mise: await setUpMise(idp, home, rms.entityId),
    wijis: await setUpWijis(idp, home, rms.entityId, url),
    resources: await sampleResources(port + 2, { forSystems: true }),
  };
}

/** The demo's app: a gateway in front of a sample records service, registered with the identity provider. */
export async function startPortal(options: PortalOptions): Promise<DemoPortal> {
  const { home, port, idp, log } = options;
  const url = `https://localhost:${port}`;
  const settings = await settingsOf(options, url);
  const close = await startParts(async (onStop) => {
    const records = await startRecords(port + 2);
    onStop(() => records.close().closeAllConnections());
    const gateway = await startSampleGateway(home, settings, log);
    onStop(() => gateway.close());
    await addFromMetadata(idp, demoActor, 'app', { bytes: Buffer.from(gateway.metadata ?? '') });
  });
  return {
    url,
    claimsUrl: url + PAGES.claims,
    systemsUrl: `https://localhost:${port + 1}`,
    wijisClientFile: join(home, WIJIS_CLIENT_FILE),
    close,
  };
}
