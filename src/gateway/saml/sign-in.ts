import type { Request, Response } from 'express';
import { Refusal } from '../../platform/util/refusal.js';
import { base64Of } from '../../platform/x509/certificate.js';
import { attribute, child, text } from '../../platform/xml/read.js';
import { readPost } from '../../protocols/saml2/bindings.js';
import { acceptResponse, authnRequestMessage } from '../../protocols/saml2/relying.js';
import { newXmlId } from '../../tokens/assertion.js';
import { browserEndpoint } from '../../trust/metadata/entity.js';
import { addAuditContext } from '../../web/http/failures.js';
import { sendFrontChannel } from '../../web/http/front-channel.js';
import { formParam } from '../../web/http/params.js';
import { PAGES, appendQuery } from '../browser/addresses.js';
import type { StoredSignOn } from '../browser/portal.js';
import { openGatewaySession } from '../browser/session.js';
import { beginGatewayFlow, type GatewayFlow, hasFlow, limitSteps, takeGatewayFlow } from '../browser/sign-in.js';
import { toClaims } from '../visitor.js';
import { samlFederationWith, type SamlPortal, portalSigner } from './federation.js';
import { type GatewayIdp, requireIdp } from './idps.js';

export async function sendAuthnRequest(
  portal: SamlPortal,
  response: Response,
  idp: GatewayIdp,
  target: string,
): Promise<void> {
  const endpoint = browserEndpoint(idp, 'SingleSignOnService');
  if (!endpoint) {
    throw new Refusal('idp.endpoint', `${idp.name} offers no SAML 2.0 sign-on for browsers. Tell its operator.`);
  }
  const requestId = newXmlId();
  const relayState = await beginGatewayFlow(portal, response, 'saml', { requestId, idp: idp.entityId, target });
  const { relyingParty } = samlFederationWith(portal, idp);
  const delivery = { endpoint, signer: portalSigner(portal), relayState };
  sendFrontChannel(
    response,
    await authnRequestMessage(relyingParty, delivery, { id: requestId, issuedAt: portal.clock() }),
  );
}

async function signInWith(portal: SamlPortal, response: Response, message: Element, flow: GatewayFlow): Promise<void> {
  const idp = await requireIdp(portal.idps, flow.idp);
  const token = await acceptResponse(portal, samlFederationWith(portal, idp), message, flow.requestId);
  const { contextClass, instant, sessionIndex, sessionNotOnOrAfter } = token.authentication;
  const signOn: StoredSignOn = {
    issuer: token.issuer,
    signer: base64Of(token.verified.certificate),
    nameId: token.subject,
    sessionIndex,
    authnContext: contextClass,
    authnInstant: instant,
    claims: toClaims(token.claims),
  };
  await openGatewaySession(portal, response, { id: token.id, signOn, notOnOrAfter: sessionNotOnOrAfter });
}

export async function consumeResponse(portal: SamlPortal, request: Request, response: Response): Promise<void> {
  await limitSteps(portal, request);
  response.locals.retry = PAGES.signIn;
  const { unverified, relayState = '' } = readPost((name) => formParam(request, name));
  if (!attribute(unverified, 'InResponseTo') && !(await hasFlow(portal, 'saml', relayState))) {
    // Anybody could plant a Response that answers no request. Asking its issuer again costs the user nothing.
    return sendAuthnRequest(
      portal,
      response,
      await requireIdp(portal.idps, text(child(unverified, 'saml:Issuer')) ?? ''),
      PAGES.directory,
    );
  }
  const flow = await takeGatewayFlow(portal, request, 'saml', relayState);
  addAuditContext(response, { details: { via: 'saml', issuer: flow.idp } });
  await signInWith(portal, response, unverified, flow);
  response.redirect(303, appendQuery(PAGES.terms, { target: flow.target }));
}
