import type { Express, Request, Response } from 'express';
import { Refusal } from '../platform/util/refusal.js';
import { createApp } from '../web/http/app.js';
import { addAuditContext, requestIdOf } from '../web/http/failures.js';
import { trustProxies } from '../web/http/peer.js';
import { audit, type GatewayAuthenticator, failuresOf, auditVisitor } from './authenticator.js';
import { authenticatorFor, eachOnce, type GatewayAuthenticators } from './authenticators.js';
import type { GatewayHome } from './home.js';
import { requirePermitted } from './policy/decide.js';
import type { BackEnd } from './proxy/back-end.js';
import { marksFor } from './proxy/marks.js';
import { normalise, pathOf } from './proxy/paths.js';
import { relay } from './proxy/relay.js';
import { OWN_PATH, policiesOf, type Resource, resourceAt } from './resources.js';
import { endWithAccess } from './streams.js';
import { PROTOCOLS, type Visitor } from './visitor.js';

/** TRACE would show the client the back end's password. */
const NEVER_RELAYED = ['TRACE', 'CONNECT'];
const READING = ['GET', 'HEAD', 'OPTIONS'];

/** The app of one listener, which serves either browsers or systems. */
export function gatewayApp(
  gateway: GatewayHome,
  origin: string,
  authenticators: GatewayAuthenticators,
  backEnds: Map<Resource, BackEnd>,
): Express {
  const { resources } = gateway.settings;
  const chosen = new WeakMap<Request, GatewayAuthenticator>();

  async function pass(request: Request, response: Response): Promise<void> {
    const target = normalise(request.originalUrl);
    const { method } = request;
    addAuditContext(response, {
      details: { request: requestIdOf(response), method, path: pathOf(target).slice(0, 2000) },
    });
    const resource = resourceAt(resources, target);
    const authenticator = resource && authenticatorFor(authenticators, resource.accept, request);
    const backEnd = resource && backEnds.get(resource);
    if (!authenticator && (authenticators.saml ?? authenticators.oidc) && target.segments.length === 0) {
      response.redirect(303, OWN_PATH);
      return;
    }
    if (!authenticator || !backEnd) {
      throw new Refusal('resource.not-found', 'There is no resource at this address. Check it.');
    }
    chosen.set(request, authenticator);
    addAuditContext(response, { type: 'resource.refused', app: resource.name });

    const result = await authenticator.authenticate(request, response);
    if (!result) return;
    const { visitor } = result;
    auditVisitor(response, result);
    if (resource.auditQuery || visitor.door === 'wijis') {
      addAuditContext(response, { details: { query: target.query } });
    }
    if (NEVER_RELAYED.includes(method)) throw new Refusal('request.method', `${method} is not relayed.`);
    // A browser's session may have been opened by a protocol that this resource does not accept.
    requirePermitted({ via: resource.accept }, visitor, resource.name, resource.contact);
    requirePermitted(resource.allow, visitor, resource.name, resource.contact);
    const write = READING.includes(method) ? undefined : resource.write;
    if (write) requirePermitted(write, visitor, `A change in ${resource.name}`, resource.contact);
    const backEndAccount = await backEnd.accountFor(visitor);

    // The response is trimmed, and the account chosen, by the claims of this moment. A client can make it wait.
    const allMarks = marksFor(gateway, resource, result);
    const hasSameAccount = async (current: Visitor): Promise<boolean> =>
      (await backEnd.accountFor(current)).name === backEndAccount.name;
    const access = endWithAccess(response, result, hasSameAccount);
    access.relyOn([...policiesOf({ ...resource, write }), ...allMarks.flatMap(({ policies }) => policies)]);

    await audit(gateway, response, 'resource.accessed', { account: backEndAccount.name });
    await relay(gateway, resources, { ...result, allMarks, resource, target, backEndAccount, origin }, response);
  }

  return trustProxies(createApp(gateway.log), gateway.settings.proxy)
    .get(`${OWN_PATH}/healthz`, (_request, response) => response.json({ status: 'ok' }))
    .use(...eachOnce(authenticators).flatMap(({ routes }) => routes ?? []), pass)
    .use(
      failuresOf(gateway, (response, refusal) => {
        (chosen.get(response.req) ?? authenticatorFor(authenticators, PROTOCOLS, response.req))?.refuse(
          response,
          refusal,
        );
      }),
    );
}
