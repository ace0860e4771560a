import type { X509Certificate } from 'node:crypto';
import type { Request, Response } from 'express';
import { Refusal } from '../../platform/util/refusal.js';
import { splitBundle } from '../../platform/x509/anchors.js';
import { checkChain } from '../../trust/revocation/check.js';
import { crlJob } from '../../trust/revocation/sources.js';
import { addAuditContext } from '../../web/http/failures.js';
import { clientAddress, clientChain } from '../../web/http/peer.js';
import type { GatewayAuthenticator, Gateway, Identity } from '../authenticator.js';
import { certificatesAt, watch, type Watched } from '../files.js';
import { ownIdpOf } from '../home.js';
import { vouchedAccount } from '../own-idp.js';
import { readWijisAssertion, wijisVisitor } from './assertion.js';
import { clientNamed } from './client.js';
import { wijisTrimmer } from './marks.js';
import type { WijisClient, WijisSettings } from './settings.js';
import { assertionOf, sendFault } from './transport.js';

export async function openWijis(gateway: Gateway, settings: WijisSettings): Promise<GatewayAuthenticator> {
  const {
    home,
    settings: { url },
  } = gateway;
  const policy = { ...splitBundle(await certificatesAt(home, settings.clientCa)), crls: settings.crls };
  const ownIdp = await ownIdpOf(gateway);
  // A file is read again when it changes, as certs/signing.crt does at a key rollover.
  const signers = new Map<string, Watched<X509Certificate[]>>();
  for (const [issuer, file] of Object.entries(settings.signers)) {
    signers.set(issuer, await watch(gateway, file, 0, (path) => certificatesAt(home, path)));
  }

  async function identify(
    assertion: Element,
    chain: X509Certificate[],
    client: WijisClient,
  ): Promise<Identity & { id: string }> {
    const keys = new Map<string, X509Certificate[]>();
    for (const issuer of client.issuers) keys.set(issuer, (await signers.get(issuer)?.current()) ?? chain.slice(0, 1));
    const read = await readWijisAssertion(assertion, client, (issuer) => ({
      certificates: keys.get(issuer) ?? [],
      allowLegacyCrypto: client.allowLegacyCrypto,
    }));
    const visitor = wijisVisitor(read, client, settings.audience ?? url, gateway.clock());
    return { id: read.id, visitor, account: ownIdp && (await vouchedAccount(ownIdp, visitor)) };
  }

  return {
    jobs: [{ ...crlJob(gateway, () => Promise.resolve([policy])), name: `crls of ${url}` }],
    refuse: sendFault,
    async authenticate(request: Request, response: Response) {
      const chain = clientChain(request);
      const [certificate] = chain;
      if (!certificate) {
        throw new Refusal('certificate.missing', "No client certificate was presented. Connect with the system's.");
      }
      await checkChain(gateway, policy, chain);
      const client = clientNamed(settings.clients, certificate, clientAddress(request));
      addAuditContext(response, { actor: client.name });

      const { assertion, body } = await assertionOf(request);
      // A sender can hold back the end of its envelope until it has been revoked.
      if (body) await checkChain(gateway, policy, chain);
      const { id, visitor, account } = await identify(assertion, chain, client);
      addAuditContext(response, { details: { assertion: id, claims: visitor.claims, strength: visitor.strength } });
      return {
        visitor,
        account,
        body,
        marks: wijisTrimmer(visitor, settings),
        async recheck() {
          await checkChain(gateway, policy, chain);
          return (await identify(assertion, chain, client)).visitor;
        },
      };
    },
  };
}
