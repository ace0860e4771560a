/** The authorization code flow (OpenID Connect Core 3.1), with PKCE and a nonce. */
import { hash } from 'node:crypto';
import type { Core } from '../../../platform/runtime/core.js';
import { Refusal } from '../../../platform/util/refusal.js';
import { SECOND } from '../../../platform/util/time.js';
import { jwtClaims, omittedClaimsOf } from '../../../tokens/jwt/claims.js';
import type { Claim } from '../../../tokens/claim.js';
import { CONTEXT_CLASS } from '../../../tokens/uris.js';
import { type Params, withParams } from '../../browser/message.js';
import { oauthParams } from '../params.js';
import { errorResponseRefusal, refusalOf } from './errors.js';
import { configurationFor, type OpenIdFederation, type ProviderJwt, verifyProviderJwt } from './federation.js';

type Services = Pick<Core, 'clock' | 'vault'>;

interface AuthorizationRequest {
  /** Random, and at least 22 characters. It is the `state`. The caller ties it to the browser, and takes it once. */
  id: string;
  /** Besides `openid`. */
  scopes: readonly string[];
  /** How old the sign-in may be, in milliseconds. Asking obliges the provider to state `auth_time`. */
  maxAge: number;
  acrValues?: readonly string[];
  prompt?: 'login' | 'none';
}

export interface OpenIdSignIn {
  subject: string;
  /** The ID token's claims. Only these may say how the user signed in. */
  idTokenClaims: Claim[];
  /** Its `acr`, or the unspecified class. */
  contextClass: string;
  /** The ID token's claims, and what userinfo adds to them. */
  claims: Claim[];
  /** The names of claims that were left out with a pointer to another source (Core 5.6.2), which is not followed. */
  omittedClaims: string[];
  issuedAt: number;
  /** None if the provider did not state `auth_time`. The caller compares it with the age that it allows. */
  authenticatedAt?: number;
  sessionId?: string;
  /** The `keyFingerprint` of the key that signed the ID token. */
  signingKey: string;
  /** For `id_token_hint` at logout. */
  idToken: string;
}

/** They follow from the request's ID and the instance's secret, so nothing more is stored. */
function secretsOf(
  { vault }: Services,
  { provider }: OpenIdFederation,
  id: string,
): { nonce: string; verifier: string } {
  const { issuer } = provider.configuration;
  return { nonce: vault.mac('openid nonce', issuer, id), verifier: vault.mac('openid code verifier', issuer, id) };
}

/** The address that takes the browser to the provider. */
export function authorizationUrl(core: Services, federation: OpenIdFederation, request: AuthorizationRequest): string {
  const { client, provider } = federation;
  const { nonce, verifier } = secretsOf(core, federation, request.id);
  return withParams(provider.configuration.authorization_endpoint, {
    response_type: 'code',
    client_id: client.clientId,
    redirect_uri: client.redirectUri,
    scope: [...new Set(['openid', ...request.scopes])].join(' '),
    state: request.id,
    nonce,
    code_challenge: hash('sha256', verifier, 'base64url'),
    code_challenge_method: 'S256',
    max_age: String(Math.floor(request.maxAge / SECOND)),
    acr_values: request.acrValues?.join(' ') || undefined,
    prompt: request.prompt,
  });
}

/** The redirect URI with the parameters that count, once they show that this provider sent a code. */
function responseUrl({ client, provider }: OpenIdFederation, param: Params): URL {
  const { issuer, authorization_response_iss_parameter_supported: namesItself } = provider.configuration;
  const iss = param('iss');
  // RFC 9207 2.4: in a mix-up attack, one provider's code would go to another's token endpoint.
  if (iss === undefined ? namesItself : iss !== issuer) {
    throw new Refusal('token.issuer', `The response is not from ${provider.name}. Start again.`, { detail: iss });
  }
  const error = param('error');
  if (error !== undefined) throw errorResponseRefusal(error, param('error_description'));
  return new URL(withParams(client.redirectUri, { code: param('code'), state: param('state'), iss }));
}

/** What openid-client leaves to its caller. Returns the subject. */
function checkIdToken({ header, payload }: ProviderJwt, latest: number): string {
  // RFC 8725 3.11
  if (/\+jwt$/i.test(header.typ ?? '') || 'events' in payload) {
    throw new Refusal('jwt.type', 'The provider sent another kind of token in place of an ID token.');
  }
  if (Math.max(payload.iat ?? 0, payload.auth_time ?? 0) * SECOND > latest) {
    throw new Refusal('token.early', 'The ID token is dated in the future. Check both clocks.');
  }
  if (!payload.sub) throw new Refusal('jwt.malformed', 'The ID token has no subject.');
  return payload.sub;
}

/**
 * Redeems the code that a browser brought, and checks the ID token (Core 3.1.3.7). `request` is the one that this
 * browser made. Userinfo is asked if there are scopes, since many providers put their claims only there.
 */
export async function acceptAuthorizationResponse(
  core: Services,
  federation: OpenIdFederation,
  param: Params,
  request: Pick<AuthorizationRequest, 'id' | 'scopes'>,
): Promise<OpenIdSignIn> {
  const { provider, skew } = federation;
  const url = responseUrl(federation, oauthParams(param));
  const { authorizationCodeGrant, fetchUserInfo } = await import('openid-client');
  const configuration = await configurationFor(core, federation);
  const refuse = (error: unknown): never => {
    throw refusalOf(error, provider.name);
  };

  const { nonce, verifier } = secretsOf(core, federation, request.id);
  const checks = { expectedState: request.id, expectedNonce: nonce, pkceCodeVerifier: verifier, idTokenExpected: true };
  const tokens = await authorizationCodeGrant(configuration, url, checks).catch(refuse);
  const idToken = tokens.id_token ?? '';
  const jwt = await verifyProviderJwt(provider, idToken);
  const subject = checkIdToken(jwt, core.clock() + skew + SECOND);

  const asksUserinfo = provider.configuration.userinfo_endpoint && request.scopes.some((name) => name !== 'openid');
  const userinfo = asksUserinfo ? await fetchUserInfo(configuration, tokens.access_token, subject).catch(refuse) : {};
  const { payload, signingKey } = jwt;
  const { issuer } = provider.configuration;
  const idTokenClaims = jwtClaims(payload, issuer);
  return {
    subject,
    idTokenClaims,
    contextClass: idTokenClaims.find(({ type }) => type === 'acr')?.value ?? CONTEXT_CLASS.unspecified,
    claims: jwtClaims({ ...userinfo, ...payload }, issuer),
    omittedClaims: [userinfo, payload].flatMap(omittedClaimsOf),
    issuedAt: (payload.iat ?? 0) * SECOND,
    authenticatedAt: payload.auth_time === undefined ? undefined : Math.floor(payload.auth_time * SECOND),
    sessionId: typeof payload.sid === 'string' ? payload.sid : undefined,
    signingKey,
    idToken,
  };
}
