import type { Request, Response } from 'express';
import { Transients } from '../../platform/store/transients.js';
import { MINUTE, SECOND } from '../../platform/util/time.js';
import type { RedirectOrPost } from '../../protocols/browser/message.js';
import { type Received, receiveSamlMessage } from '../../protocols/saml2/bindings.js';
import * as logout from '../../protocols/saml2/logout.js';
import { signedMessage } from '../../protocols/saml2/send.js';
import { newXmlId } from '../../tokens/assertion.js';
import { browserEndpoint } from '../../trust/metadata/entity.js';
import { httpMessageOf, sendFrontChannel } from '../../web/http/front-channel.js';
import { PAGES } from '../browser/addresses.js';
import type { StoredSignOn } from '../browser/portal.js';
import { endNamedSessions, finishSignOut, showSignedOut } from '../browser/sign-out.js';
import { type SamlPortal, portalSigner } from './federation.js';
import { type GatewayIdp, trustedKeysOf, requireIdp } from './idps.js';

/** The identity provider that each open LogoutRequest went to. */
const asked = new Transients<string>('gateway sign-out');

function expectations({ settings, saml, self }: SamlPortal): Parameters<typeof logout.acceptLogoutRequest>[2] {
  return {
    destinations: [settings.url + PAGES.slo],
    skew: saml.clockSkewSeconds * SECOND,
    decryptionKeys: () => [self.privateKey],
  };
}

export async function samlLogoutRequest(
  portal: SamlPortal,
  idp: GatewayIdp,
  { nameId, sessionIndex }: StoredSignOn,
): Promise<RedirectOrPost | undefined> {
  const endpoint = browserEndpoint(idp, 'SingleLogoutService');
  if (!endpoint || !nameId) return undefined;

  const header = {
    id: newXmlId(),
    issuer: portal.self.entityId,
    issuedAt: portal.clock(),
  };
  await asked.put(portal, header.id, idp.entityId, header.issuedAt + 10 * MINUTE);
  const sessionIndexes = sessionIndex ? [sessionIndex] : [];
  return signedMessage({ endpoint, signer: portalSigner(portal) }, 'SAMLRequest', (destination) =>
    logout.writeLogoutRequest({ ...header, destination, nameId, sessionIndexes }),
  );
}

/** It may come in a frame, without cookies, so sessions are found by their NameID. */
async function respondToLogoutRequest(
  portal: SamlPortal,
  response: Response,
  idp: GatewayIdp,
  received: Received,
): Promise<void> {
  const { id, nameId, sessionIndexes } = await logout.acceptLogoutRequest(
    portal,
    received.verify(trustedKeysOf(idp)),
    expectations(portal),
  );
  const isMeant = ({ sessionIndex = '' }: StoredSignOn): boolean =>
    sessionIndexes.length === 0 || sessionIndexes.includes(sessionIndex);
  await endNamedSessions(portal, response, { via: 'saml', issuer: idp.entityId, nameId: nameId.value }, isMeant);

  const endpoint = browserEndpoint(idp, 'SingleLogoutService');
  if (!endpoint) {
    showSignedOut(response, false);
    return;
  }
  const header = { issuer: portal.self.entityId, issuedAt: portal.clock(), inResponseTo: id };
  const delivery = { endpoint, signer: portalSigner(portal), relayState: received.relayState };
  const message = await signedMessage(delivery, 'SAMLResponse', (destination) =>
    logout.writeLogoutResponse({ ...header, destination, outcome: 'complete' }),
  );
  sendFrontChannel(response, message);
}

export async function receiveLogout(portal: SamlPortal, request: Request, response: Response): Promise<void> {
  const received = receiveSamlMessage(httpMessageOf(request));
  const idp = await requireIdp(portal.idps, logout.readLogoutHeader(received.unverified).issuer);
  if (received.field === 'SAMLRequest') return respondToLogoutRequest(portal, response, idp, received);

  // A response without a signature confirms nothing.
  const logoutResponse =
    received.signed &&
    logout.acceptLogoutResponse(received.verify(trustedKeysOf(idp)), expectations(portal), portal.clock());
  const isOurs = logoutResponse && (await asked.take(portal, logoutResponse.inResponseTo)) === idp.entityId;
  await finishSignOut(portal, response, isOurs && logoutResponse.outcome === 'complete');
}
