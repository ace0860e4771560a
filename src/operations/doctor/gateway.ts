/** The checks for a home that has a gateway and no identity provider. */
import type { GatewayHome } from '../../gateway/home.js';
import { prepareGateway } from '../../gateway/server.js';
import { GATEWAY_FILE } from '../../gateway/settings.js';
import { checkpointKey } from '../../platform/audit/checkpoint.js';
import type { Actor } from '../../platform/runtime/actor.js';
import type { HealthFinding } from '../../platform/runtime/finding.js';
import { hostOf } from '../../platform/util/url.js';
import { namesHost, validityOf } from '../../platform/x509/certificate.js';
import { loadCredentials } from '../../platform/x509/credentials.js';
import { expiryFinding } from '../../trust/keys/findings.js';
import { sharedControlFindings } from './controls.js';
import { type AreaFinding, type Checks, type Finding, orOk, runChecks } from './finding.js';
import { databaseFindings, fileFindings, verificationFindings } from './storage.js';
import { gatewayUpgradeFindings } from './upgrade/findings.js';

async function checkTls({ home, settings, clock }: GatewayHome): Promise<Finding[]> {
  const { tls, url, systemsUrl = url, proxy } = settings;
  const { certificate } = await loadCredentials(home, tls);
  const remedy = `Replace ${tls.cert} and its key. No restart is needed.`;
  const hosts = new Set([url, systemsUrl].map(hostOf));
  // Behind a proxy, clients see the proxy's certificate.
  const unnamed = proxy.addresses.length > 0 ? [] : [...hosts].filter((host) => !namesHost(certificate, host));
  const findings: HealthFinding[] = [
    ...expiryFinding('The TLS certificate', validityOf(certificate).notAfter, clock(), remedy),
    ...unnamed.map((host): HealthFinding => ({
      severity: 'error',
      text: `The TLS certificate does not name ${host}.`,
      remedy,
    })),
  ];
  return orOk(findings, 'The server certificate matches its key and is in date.');
}

/** Loads what a start would. The warnings that a start only logs, such as those about metadata, become findings. */
async function checkStart(gateway: GatewayHome): Promise<Finding[]> {
  const findings: HealthFinding[] = [];
  const remedy = `Check that source, and its entry in ${GATEWAY_FILE}.`;
  const collect =
    (severity: HealthFinding['severity']) =>
    (_fields: object, text: string): void => {
      findings.push({ severity, text, remedy });
    };
  await checkpointKey(gateway.home);
  await prepareGateway({ ...gateway, log: { ...gateway.log, warn: collect('warning'), error: collect('error') } });
  return orOk(findings, `Every file that ${GATEWAY_FILE} names can be loaded.`);
}

const CHECKS: Checks<GatewayHome> = {
  tls: checkTls,
  gateway: checkStart,
  database: databaseFindings,
  audit: verificationFindings,
  files: (gateway) => fileFindings(gateway, GATEWAY_FILE),
  cjis: ({ settings }) => sharedControlFindings(settings),
  upgrade: gatewayUpgradeFindings,
};

export function runGatewayDoctor(gateway: GatewayHome, actor: Actor): Promise<AreaFinding[]> {
  return runChecks(CHECKS, gateway, actor);
}
