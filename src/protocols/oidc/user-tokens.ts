/** The tokens of a grant. Each comes from `issue`, which reads the account afresh. */
import type { Client, Principal } from '../../authn/principal.js';
import { subjectOf } from '../../authn/subject.js';
import { accessRefusal } from '../../issuance/access.js';
import { issue, type IssuedToken } from '../../issuance/issue.js';
import { attributeTypes, subjectKindOf } from '../../issuance/jwt.js';
import type { TokenRequest } from '../../issuance/request.js';
import type { Context } from '../../platform/settings/settings.js';
import { type Jwt, jwtFormat, numericDate } from '../../tokens/jwt/format.js';
import { accessToken, idToken } from '../../tokens/profiles/jwt.js';
import type { App } from '../../trust/partners/partner.js';
import type { OpenIdClient } from './clients.js';
import type { Grant } from './grants.js';
import { accessTokenIssuerOf, AD_FS, issuerUrl, OIDC, providerNamed, urlOf } from './provider.js';
import type { ScopedAccess } from './scopes.js';

/** The check of an app's access policy that `issue` makes, for an app that is not the token's audience. */
export async function requireAccessTo(context: Context, principal: Principal, app: App, client: Client): Promise<void> {
  const refusal = await accessRefusal(context, await subjectOf(context, principal), app, client);
  if (refusal) throw refusal;
}

/**
 * Where the user is, for claim rules and the audit log. A public client runs on the user's device. A confidential one
 * calls from its server, so the browser's address at the authorization request stands.
 */
export function userLocation({ registration }: OpenIdClient, grant: Grant, caller: Client): Client {
  return { ...(registration.isPublic ? caller : grant.browser), caller: grant.clientId };
}

/** What every token of a grant has in common. */
export function grantRequest(
  { clientId, subject, session, requestedContext }: Grant,
  audience: App,
  client: Client,
): Omit<TokenRequest, 'profile'> {
  // OpenID Connect Core 12.2: a refresh must not change the client's `sub`.
  const nameId = { kind: subjectKindOf(audience), earlier: audience.entityId === clientId ? subject : undefined };
  return { protocol: OIDC, audience, client, nameId, session, requestedContext };
}

/** RFC 6749 5.1 */
export function accessTokenFields({ assertion, token }: IssuedToken<Jwt>): object {
  const expires_in = numericDate(assertion.notOnOrAfter) - numericDate(assertion.issuedAt);
  return { access_token: jwtFormat.serialize(token), token_type: 'Bearer', expires_in };
}

interface TokenRequestOfClient {
  client: OpenIdClient;
  grant: Grant;
  access: ScopedAccess;
  location: Client;
  /** Only the ID token for the code has one (Core 12.2). */
  nonce?: string;
}

async function issueIdToken(
  context: Context,
  { client, grant, access, location, nonce }: TokenRequestOfClient,
): Promise<string> {
  const provider = providerNamed(grant.provider);
  const attributes = { ...(await attributeTypes(context)), scopes: access.openIdScopes, aliases: provider.aliases };
  const { token } = await issue(context, grant.principal, {
    ...grantRequest(grant, client.app, location),
    issuer: issuerUrl(context, provider),
    profile: idToken({ ...attributes, protocolClaims: { nonce } }),
  });
  return jwtFormat.serialize(token);
}

/** For an API it has that API's claims and `sub`. For the userinfo endpoint it needs no claims. */
async function issueAccessToken(
  context: Context,
  { client, grant, access, location }: TokenRequestOfClient,
): Promise<IssuedToken<Jwt>> {
  const provider = providerNamed(grant.provider);
  const scope = (access.api ? access.apiScopes : access.openIdScopes).join(' ') || undefined;
  const adfsClaims = provider === AD_FS ? { appid: grant.clientId, scp: scope } : {};
  const protocolClaims = { client_id: grant.clientId, scope, grant_id: grant.id, ...adfsClaims };
  const forUserinfo = { audienceUri: urlOf(context, provider, 'userinfo'), narrowTo: [[]] };
  return issue(context, grant.principal, {
    ...grantRequest(grant, access.api ?? client.app, location),
    ...(access.api ? {} : forUserinfo),
    issuer: accessTokenIssuerOf(context, provider),
    profile: accessToken({ ...(await attributeTypes(context)), aliases: provider.aliases, protocolClaims }),
  });
}

/** The token response, but for the refresh token. */
export async function issueUserTokens(context: Context, request: TokenRequestOfClient): Promise<object> {
  const { client, grant, access, location } = request;
  const withIdToken = access.openIdScopes.includes('openid');
  // The client's own policy applies even when only the API gets a token.
  if (!withIdToken) await requireAccessTo(context, grant.principal, client.app, location);
  const id_token = withIdToken ? await issueIdToken(context, request) : undefined;
  const issued = await issueAccessToken(context, request);
  return { ...accessTokenFields(issued), id_token, scope: access.scope || undefined };
}
