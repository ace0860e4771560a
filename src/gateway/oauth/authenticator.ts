/** The gateway as an OAuth resource server. Each request brings an access token, so there is no session. */
import type { Request, Response } from 'express';
import { reportedContexts } from '../../authn/partner-assurance.js';
import { Refusal } from '../../platform/util/refusal.js';
import { SECOND } from '../../platform/util/time.js';
import { tokenRevoked } from '../../protocols/oidc/own-tokens.js';
import { isTemporary } from '../../protocols/oidc/errors.js';
import { scopesIn } from '../../protocols/oidc/scopes.js';
import { jwtClaims } from '../../tokens/jwt/claims.js';
import { parseUnverifiedJwt } from '../../tokens/jwt/verify.js';
import { addAuditContext } from '../../web/http/failures.js';
import { clientChain } from '../../web/http/peer.js';
import { sendProblem } from '../../web/http/problem.js';
import type { Gateway, GatewayAuthenticator, Identity } from '../authenticator.js';
import { ownIdpOf } from '../home.js';
import { withinLimits } from '../limits.js';
import { requireOneSubject, tokenStrength, subjectIn } from '../token-user.js';
import { UNFILTERED, type Visitor } from '../visitor.js';
import { checkAccessToken } from './access-token.js';
import { accessTokenClaims, openTokenIssuer, type TokenIssuer } from './issuers.js';
import type { OauthSettings } from './settings.js';

/** RFC 6750 2.1. A token in the query or a form is not looked at, since it would end up in logs. */
export function bearerTokenOf(request: Request): string | undefined {
  return /^Bearer +(.+)$/i.exec(request.headers.authorization ?? '')?.[1];
}

/** The requests whose token was the cause of their refusal. */
const unauthenticated = new WeakSet<Request>();

/** RFC 6750 3 */
function refuse(response: Response, refusal: Refusal): void {
  if (unauthenticated.has(response.req) && !isTemporary(refusal)) {
    response.setHeader(
      'www-authenticate',
      refusal.code === 'bearer.missing' ? 'Bearer' : 'Bearer error="invalid_token"',
    );
    sendProblem(response, refusal, 401);
    return;
  }
  if (refusal.code === 'access.denied') response.setHeader('www-authenticate', 'Bearer error="insufficient_scope"');
  sendProblem(response, refusal);
}

export async function openOauth(gateway: Gateway, settings: OauthSettings): Promise<GatewayAuthenticator> {
  const ownIdp = await ownIdpOf(gateway);
  const issuers = new Map<string | undefined, TokenIssuer>();
  for (const source of settings.issuers) {
    issuers.set(source.issuer, await openTokenIssuer(gateway, settings, source, ownIdp));
  }

  async function identify(request: Request): Promise<Identity & { tokenId: string }> {
    const compact = bearerTokenOf(request);
    if (compact === undefined) {
      throw new Refusal('bearer.missing', 'There is no access token. Send one as "Authorization: Bearer TOKEN".');
    }
    const { iss } = parseUnverifiedJwt(compact).payload;
    const issuer = issuers.get(iss);
    if (!issuer) {
      const detail = iss?.slice(0, 500);
      throw new Refusal('token.issuer', 'This API does not trust the issuer of the access token.', { detail });
    }
    const { source } = issuer;
    const token = checkAccessToken(await issuer.verify(compact), {
      audience: settings.audience ?? gateway.settings.url,
      now: gateway.clock(),
      skew: settings.clockSkewSeconds * SECOND,
      certificate: clientChain(request)[0],
      requireCertificateBinding: settings.requireCertificateBinding,
    });
    const asIssued = accessTokenClaims(token, source);

    const current = await issuer.current(compact, token);
    requireOneSubject(source.issuer, current.claims, token.sub);
    const claims = await withinLimits({ ...gateway, ownIdp }, issuer, current.claims, token.sub);
    const subject = subjectIn(claims, token.sub);
    // The user was renamed, and the old name may be given to somebody else.
    if (subject !== subjectIn(asIssued, token.sub)) throw tokenRevoked();

    const authnContext = typeof token.acr === 'string' ? token.acr : undefined;
    const visitor: Visitor = {
      door: 'oauth',
      issuer: source.issuer,
      subject,
      claims,
      [UNFILTERED]: current.unfiltered ?? current.claims,
      strength: tokenStrength(settings, reportedContexts(authnContext ?? '', jwtClaims(token, source.issuer))),
      authnContext,
      system: { name: token.client_id, attributes: {} },
      scopes: scopesIn(token.scope).filter((scope) => scopesIn(current.scope ?? token.scope).includes(scope)),
    };
    return { visitor, account: current.account, tokenId: token.jti };
  }

  return {
    jobs: [...issuers.values()].flatMap(({ jobs }) => jobs),
    refuse,
    async authenticate(request, response) {
      addAuditContext(response, { details: { via: 'oauth' } });
      const { tokenId, ...identity } = await identify(request).catch((error: unknown) => {
        unauthenticated.add(request);
        throw error;
      });
      addAuditContext(response, { details: { token: tokenId, scopes: identity.visitor.scopes } });
      return { ...identity, recheck: async () => (await identify(request)).visitor };
    },
  };
}
