/** An issuer of access tokens, and the three ways to learn whether one of its tokens still holds. */
import type { User } from '../../accounts/users/users.js';
import type { Job } from '../../platform/runtime/jobs.js';
import type { Context } from '../../platform/settings/settings.js';
import { messageOf, Refusal } from '../../platform/util/refusal.js';
import { MINUTE, SECOND } from '../../platform/util/time.js';
import { basisOf } from '../../protocols/oidc/introspect.js';
import { readAccessToken, tokenRevoked } from '../../protocols/oidc/own-tokens.js';
import { accessTokenIssuerOf, PROVIDERS } from '../../protocols/oidc/provider.js';
import { configurationFor, type OpenIdFederation, verifyProviderJwt } from '../../protocols/oidc/relying/federation.js';
import { jwtClaims, omittedClaimsOf } from '../../tokens/jwt/claims.js';
import { type ParsedJwt, verifyJwt } from '../../tokens/jwt/verify.js';
import { publishedCertificates } from '../../trust/keys/keyring.js';
import type { Gateway } from '../authenticator.js';
import { loadCredential, watchIssuer } from '../oidc/issuer.js';
import { claimsNow } from '../own-idp.js';
import { openIdClaims, requireNoneOmitted } from '../token-user.js';
import { type Claims, listOf, toClaims } from '../visitor.js';
import type { AccessTokenClaims } from './access-token.js';
import type { OauthSettings, TokenSource } from './settings.js';

interface CurrentToken {
  claims: Claims;
  unfiltered?: Claims;
  account?: User;
  /** The scopes that still hold, if the issuer says so. */
  scope?: string;
}

export interface TokenIssuer {
  source: TokenSource;
  isOwn: boolean;
  jobs: Job[];
  /** What the JWT says, if this issuer signed it. */
  verify(compact: string): Promise<ParsedJwt>;
  /** The claims as of now. Refuses a token that no longer holds. */
  current(compact: string, token: AccessTokenClaims): Promise<CurrentToken>;
}

export function accessTokenClaims(members: Record<string, unknown>, { issuer }: TokenSource): Claims {
  requireNoneOmitted(issuer, omittedClaimsOf(members));
  return openIdClaims(jwtClaims(members, issuer));
}

/** The grant, the session and the account are read from the database, as the introspection endpoint reads them. */
function ownIssuer(idp: Context, source: TokenSource): TokenIssuer {
  return {
    source,
    isOwn: true,
    jobs: [],
    async verify(compact) {
      const keys = (await publishedCertificates(idp)).signing.map(({ publicKey }) => publicKey);
      return verifyJwt(compact, keys);
    },
    async current(compact, token) {
      const { about, audience, location = {} } = await basisOf(idp, await readAccessToken(idp, compact));
      // A system's token about itself has no account behind it.
      if (!('userId' in about)) return { claims: accessTokenClaims(token, source) };
      const request = { audience, client: location, narrowTo: [Object.keys(token)] };
      const { claims, unfiltered, account } = await claimsNow(idp, about, request);
      return { claims: openIdClaims(claims), unfiltered: openIdClaims(unfiltered), account };
    },
  };
}

/** RFC 7662 2 */
async function introspect(
  gateway: Gateway,
  federation: OpenIdFederation,
  compact: string,
): Promise<Record<string, unknown>> {
  const { tokenIntrospection } = await import('openid-client');
  const configuration = await configurationFor(gateway, federation);
  const hint = { token_type_hint: 'access_token' };
  const response = await tokenIntrospection(configuration, compact, hint).catch((error: unknown) => {
    const message = `${federation.provider.name} could not be asked about the access token. Try again later.`;
    const detail = messageOf(error instanceof Error && error.cause instanceof Refusal ? error.cause : error);
    throw new Refusal('bearer.introspection', message, { detail });
  });
  if (!response.active) throw tokenRevoked();
  return response;
}

async function remoteIssuer(gateway: Gateway, settings: OauthSettings, source: TokenSource): Promise<TokenIssuer> {
  const issuer = await watchIssuer(gateway, source, settings.refreshMinutes);
  const { introspection } = source;
  const client = introspection && {
    clientId: introspection.clientId,
    credential: await loadCredential(gateway.home, introspection),
    redirectUri: gateway.settings.url,
  };
  if (client && !(await issuer.current()).configuration.introspection_endpoint) {
    throw new Refusal('settings.invalid', `${source.issuer} has no introspection endpoint. Remove "introspection".`);
  }

  // Anyone can send a token, so an unknown key makes us fetch the keys only once a minute.
  let lastRefresh = { at: -Infinity, done: Promise.resolve<unknown>(undefined) };
  async function refreshKeys(): Promise<readonly string[]> {
    const provider = await issuer.current();
    if (gateway.clock() >= lastRefresh.at + MINUTE) lastRefresh = { at: gateway.clock(), done: provider.refreshKeys() };
    await lastRefresh.done;
    return (await issuer.current()).publicKeys;
  }

  return {
    source,
    isOwn: false,
    jobs: issuer.jobs,
    verify: async (compact) => verifyProviderJwt({ ...(await issuer.current()), refreshKeys }, compact),
    async current(compact, token) {
      if (client) {
        const federation = { client, provider: await issuer.current(), skew: settings.clockSkewSeconds * SECOND };
        const response = await introspect(gateway, federation, compact);
        const claims = accessTokenClaims(response, source);
        // RFC 7662 2.2 lets the response leave out any claim of the token.
        const unfiltered = toClaims([claims, accessTokenClaims(token, source)].flatMap(listOf));
        return { claims, unfiltered, scope: typeof response.scope === 'string' ? response.scope : undefined };
      }
      if (gateway.clock() >= token.iat * SECOND + settings.recheckMinutes * MINUTE) {
        const message = `The access token is more than ${settings.recheckMinutes} minutes old. Get a new one.`;
        throw new Refusal('token.expired', message);
      }
      return { claims: accessTokenClaims(token, source) };
    },
  };
}

export async function openTokenIssuer(
  gateway: Gateway,
  settings: OauthSettings,
  source: TokenSource,
  ownIdp?: Context,
): Promise<TokenIssuer> {
  const isOwn = ownIdp && PROVIDERS.some((provider) => accessTokenIssuerOf(ownIdp, provider) === source.issuer);
  return isOwn ? ownIssuer(ownIdp, source) : remoteIssuer(gateway, settings, source);
}
