/** The token endpoint, for the grants of a user (RFC 6749 4.1.3 and 6). */
import { hash } from 'node:crypto';
import { userById } from '../../accounts/users/users.js';
import { markSessionUsed } from '../../authn/sessions/sessions.js';
import type { Context } from '../../platform/settings/settings.js';
import { Refusal } from '../../platform/util/refusal.js';
import type { Params } from '../browser/message.js';
import type { EndpointRequest } from '../browser/protocol.js';
import { authenticateCaller } from './client-authentication.js';
import { asClient, type OpenIdClient, requireRegisteredUri } from './clients.js';
import { findPresented, type Grant, type Presented, revokeGrant, spend, unknownGrant, unspend } from './grants.js';
import { oauthParams, requiredParam } from './params.js';
import { AD_FS, type Provider, providerNamed } from './provider.js';
import { type ScopedAccess, resolveAccess, scopesIn } from './scopes.js';
import { issueUserTokens, userLocation } from './user-tokens.js';

interface Exchange {
  provider: Provider;
  client: OpenIdClient;
  request: EndpointRequest;
  param: Params;
}

async function presented(
  context: Context,
  { provider, client, request }: Exchange,
  type: Presented['type'],
  token: string,
): Promise<Presented> {
  const found = await findPresented(context, type, token, client.app.entityId);
  if (found?.grant.provider !== provider.name) throw unknownGrant(type);
  const user = await userById(context.store.read, found.grant.principal.userId);
  request.addAuditContext({ user: user?.username, agency: user?.agency });
  return found;
}

/** RFC 7636 4.6. A verifier without a challenge is a downgrade attack (RFC 9700 4.8.2). */
function checkCodeVerifier({ codeChallenge }: Grant, verifier: string | undefined): void {
  if (codeChallenge === undefined && verifier === undefined) return;
  const isWellFormed = verifier !== undefined && /^[\w.~-]{43,128}$/.test(verifier);
  if (isWellFormed && hash('sha256', verifier, 'base64url') === codeChallenge) return;
  throw new Refusal('oauth.pkce', 'The code_verifier does not match the code_challenge of the authorization request.');
}

/** What this request may have: at most what was authorized (RFC 6749 6, RFC 8707 2.2). */
async function accessFor(context: Context, client: OpenIdClient, grant: Grant, param: Params): Promise<ScopedAccess> {
  const provider = providerNamed(grant.provider);
  const [scope, resource] = [param('scope'), param('resource')];
  const namesApi = resource !== undefined || scope?.includes('/');
  const authorized = await resolveAccess(context, provider, client, grant);
  if (scope === undefined && resource === undefined) return authorized;
  const changesApi = resource !== undefined && resource !== authorized.api?.entityId;
  const defaultScope = changesApi ? authorized.openIdScopes.join(' ') : grant.scope;
  const wanted = await resolveAccess(context, provider, client, {
    scope: scope ?? defaultScope,
    resource: namesApi ? resource : authorized.api?.entityId,
  });
  // AD FS's refresh tokens serve every API that the client may use, and MSAL relies on that.
  if (provider === AD_FS) return wanted;
  if (wanted.api && wanted.api.entityId !== authorized.api?.entityId) {
    throw new Refusal('oauth.resource', 'The authorization request did not name this API.');
  }
  const allowed = [...authorized.openIdScopes, ...authorized.apiScopes];
  if ([...wanted.openIdScopes, ...wanted.apiScopes].every((name) => allowed.includes(name))) return wanted;
  throw new Refusal('oauth.scope', 'The scope is wider than that of the authorization request.');
}

async function redeemCode(context: Context, exchange: Exchange): Promise<object> {
  const { client, request, param } = exchange;
  const code = await presented(context, exchange, 'code', requiredParam(param, 'code'));
  const { grant } = code;
  // It is spent first, so that a code gets one attempt, whether right or wrong.
  const refresh_token = await spend(context, code, scopesIn(grant.scope).includes('offline_access'));
  try {
    if (param('redirect_uri') !== grant.redirectUri) {
      throw new Refusal('oauth.redirect-uri', 'The redirect_uri is not that of the authorization request.');
    }
    requireRegisteredUri(client, 'redirectUris', grant.redirectUri);
    checkCodeVerifier(grant, param('code_verifier'));
    const access = await accessFor(context, client, grant, param);
    const location = userLocation(client, grant, request.client());
    return {
      ...(await issueUserTokens(context, { client, grant, access, location, nonce: grant.nonce })),
      refresh_token,
    };
  } catch (error) {
    await revokeGrant(context, grant.id);
    throw error;
  }
}

async function refresh(context: Context, exchange: Exchange): Promise<object> {
  const { client, request, param } = exchange;
  const token = await presented(context, exchange, 'refresh', requiredParam(param, 'refresh_token'));
  const { grant } = token;
  const refresh_token = await spend(context, token, true);
  try {
    const access = await accessFor(context, client, grant, param);
    const location = userLocation(client, grant, request.client());
    const tokens = await issueUserTokens(context, { client, grant, access, location });
    if (client.registration.refreshExtendsSession) await markSessionUsed(context, grant.session.id);
    return { ...tokens, refresh_token };
  } catch (error) {
    await unspend(context, token, refresh_token);
    throw error;
  }
}

export async function tokenResponse(context: Context, provider: Provider, request: EndpointRequest): Promise<object> {
  request.addAuditContext({ type: 'token.refused' });
  const param = oauthParams(request.formParam);
  const grantType = requiredParam(param, 'grant_type');
  const client = asClient(await authenticateCaller(context, provider, request));
  const exchange = { provider, client, request, param };
  if (grantType === 'authorization_code') return redeemCode(context, exchange);
  if (grantType === 'refresh_token') return refresh(context, exchange);
  if (grantType === 'client_credentials') {
    const message =
      'The client credentials grant is for registered systems, with their certificate, on the back channel.';
    throw new Refusal('oauth.unauthorized', message);
  }
  throw new Refusal('oauth.grant-type', 'The grant_type must be authorization_code or refresh_token.');
}
