import type { Request, Response } from 'express';
import { reportedContexts } from '../../authn/partner-assurance.js';
import { Refusal } from '../../platform/util/refusal.js';
import { HOUR } from '../../platform/util/time.js';
import { oauthParams } from '../../protocols/oidc/params.js';
import {
  acceptAuthorizationResponse,
  authorizationUrl,
  type OpenIdSignIn,
} from '../../protocols/oidc/relying/sign-in.js';
import { addAuditContext } from '../../web/http/failures.js';
import { paramsOf } from '../../web/http/front-channel.js';
import { PAGES, appendQuery } from '../browser/addresses.js';
import type { Portal, StoredSignOn } from '../browser/portal.js';
import { openGatewaySession } from '../browser/session.js';
import { beginGatewayFlow, limitSteps, takeGatewayFlow } from '../browser/sign-in.js';
import { openIdClaims, requireNoneOmitted } from '../token-user.js';
import type { GatewayProvider } from './provider.js';
import { rememberSessionId } from './sign-out.js';

/** A longer ID token would not fit into the address of a logout request. */
const MAX_HINT = 8000;

const maxAgeOf = ({ settings }: Portal): number => settings.sessions.maxHours * HOUR;

export async function sendAuthorizationRequest(
  portal: Portal,
  response: Response,
  provider: GatewayProvider,
  target: string,
): Promise<void> {
  const { issuer, scopes, acrValues } = provider.source;
  const id = await beginGatewayFlow(portal, response, 'oidc', { idp: issuer, target });
  const request = { id, scopes, acrValues, maxAge: maxAgeOf(portal) };
  response.redirect(303, authorizationUrl(portal, await provider.federation(), request));
}

function toSignOn({ name, source }: GatewayProvider, signIn: OpenIdSignIn): StoredSignOn {
  const { subject, idTokenClaims, contextClass, authenticatedAt, idToken } = signIn;
  requireNoneOmitted(name, signIn.omittedClaims);
  // OpenID Connect Core 3.1.2.1: it is required when max_age was sent.
  if (authenticatedAt === undefined) {
    const message = `${name} did not say when you signed in. Its administrator must add auth_time to the ID token.`;
    throw new Refusal('token.no-sign-in', message);
  }
  return {
    protocol: 'oidc',
    issuer: source.issuer,
    signer: signIn.signingKey,
    nameId: { value: subject },
    sessionIndex: signIn.sessionId,
    authnContext: contextClass,
    contexts: reportedContexts(contextClass, idTokenClaims),
    authnInstant: authenticatedAt,
    claims: openIdClaims(signIn.claims),
    idToken: idToken.length <= MAX_HINT ? idToken : undefined,
  };
}

/** `provider` is the one at whose redirect URI the response arrived. */
export async function receiveAuthorizationResponse(
  portal: Portal,
  request: Request,
  response: Response,
  provider: GatewayProvider,
): Promise<void> {
  await limitSteps(portal, request);
  response.locals.retry = PAGES.signIn;
  const param = paramsOf(request);
  const flow = await takeGatewayFlow(portal, request, 'oidc', oauthParams(param)('state') ?? '');
  addAuditContext(response, { details: { via: 'oidc', issuer: flow.idp } });
  // RFC 9700 4.4.2.2
  if (flow.idp !== provider.source.issuer) {
    throw new Refusal('token.recipient', 'The response arrived at the address of another provider. Start again.');
  }
  const sent = { id: flow.requestId, scopes: provider.source.scopes };
  const signOn = toSignOn(
    provider,
    await acceptAuthorizationResponse(portal, await provider.federation(), param, sent),
  );
  const notOnOrAfter = signOn.authnInstant + maxAgeOf(portal);
  if (notOnOrAfter <= portal.clock()) {
    throw new Refusal('token.expired', `Your sign-in at ${provider.name} is too old. Sign out there, and start again.`);
  }
  await rememberSessionId(portal, signOn);
  await openGatewaySession(portal, response, { signOn, notOnOrAfter });
  response.redirect(303, appendQuery(PAGES.terms, { target: flow.target }));
}
