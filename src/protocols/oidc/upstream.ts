/** Brokering: Affiant as the relying party of a partner's OpenID provider. */
import { reportedContexts } from '../../authn/partner-assurance.js';
import { localActor } from '../../platform/runtime/actor.js';
import type { Context } from '../../platform/settings/settings.js';
import { Refusal } from '../../platform/util/refusal.js';
import { HOUR, SECOND } from '../../platform/util/time.js';
import { NAME_ID } from '../../tokens/uris.js';
import { signerFor } from '../../trust/keys/keyring.js';
import { idpById } from '../../trust/partners/lookup.js';
import type { Idp } from '../../trust/partners/partner.js';
import { refreshPartner } from '../../trust/partners/refresh.js';
import {
  callbackPath,
  type ProviderRegistration,
  providerRegistrationOf,
  secretPurpose,
} from '../../trust/providers/registration.js';
import type { EndpointRequest } from '../browser/protocol.js';
import type { IdpResponse, Upstream, UpstreamRequest, VerifiedSignIn } from '../browser/upstream.js';
import { oauthParams, requiredParam } from './params.js';
import { OIDC } from './provider.js';
import type { OpenIdFederation } from './relying/federation.js';
import { acceptAuthorizationResponse, authorizationUrl, type OpenIdSignIn } from './relying/sign-in.js';

export const ID_TOKEN_PURPOSE = "partner's ID token";
/** A longer ID token would not fit into the address of a logout request. */
const MAX_HINT = 4096;

function requireRegistration(idp: Idp): ProviderRegistration {
  const registration = providerRegistrationOf(idp);
  if (!registration) throw new Refusal('idp.protocol', `${idp.name} is not an OpenID provider.`);
  return registration;
}

async function refreshKeys(context: Context, { entityId }: Idp): Promise<string[]> {
  await refreshPartner(context, localActor('metadata refresh'), 'idp', entityId).catch((error: unknown) => {
    // Another sign-in met the new key at the same moment, and has stored it.
    if (!(error instanceof Refusal && error.code === 'metadata.changed-meanwhile')) throw error;
  });
  return requireRegistration(await idpById(context, entityId)).metadata.publicKeys;
}

export function openIdFederationWith(context: Context, idp: Idp): OpenIdFederation {
  const registration = requireRegistration(idp);
  const { clientId, sealedSecret, ca } = registration.client;
  return {
    client: {
      clientId,
      redirectUri: context.settings.url + callbackPath(registration),
      async credential() {
        if (sealedSecret === undefined) return { signer: await signerFor(context, idp.entityId) };
        return { secret: context.vault.open(secretPurpose(idp.entityId), sealedSecret).toString() };
      },
    },
    provider: { ...registration.metadata, name: idp.name, ca, refreshKeys: () => refreshKeys(context, idp) },
    skew: idp.settings.clockSkewSeconds * SECOND,
  };
}

function promptFor({ forced, passive }: UpstreamRequest): 'login' | 'none' | undefined {
  if (passive) return 'none';
  return forced ? 'login' : undefined;
}

export const oidcUpstream: Upstream = {
  canBePassive: true,
  request: (context, idp, request) =>
    Promise.resolve(
      authorizationUrl(context, openIdFederationWith(context, idp), {
        id: request.id,
        scopes: requireRegistration(idp).client.scopes,
        maxAge: context.settings.sessions.maxHours * HOUR,
        acrValues: idp.settings.requestedContexts,
        prompt: promptFor(request),
      }),
    ),
};

function authenticatedAtOf(idp: Idp, { authenticatedAt, issuedAt }: OpenIdSignIn): number {
  if (authenticatedAt !== undefined) return authenticatedAt;
  if (!requireRegistration(idp).client.requireAuthTime) return issuedAt;
  const message = `${idp.name} did not say when you signed in. Its administrator must add auth_time to the ID token.`;
  throw new Refusal('token.no-sign-in', message, {
    detail: 'It ignored max_age. If it cannot state auth_time, set --no-require-auth-time for it.',
  });
}

function verifiedSignIn({ vault }: Context, idp: Idp, signIn: OpenIdSignIn): VerifiedSignIn {
  const { subject, claims, idTokenClaims, omittedClaims, sessionId, signingKey, idToken } = signIn;
  const keepsHint = requireRegistration(idp).client.logoutHint && idToken.length <= MAX_HINT;
  return {
    authenticatedAt: authenticatedAtOf(idp, signIn),
    partner: {
      entityId: idp.entityId,
      protocol: OIDC,
      signingKey,
      contexts: reportedContexts(signIn.contextClass, idTokenClaims, idp.settings.contextFrom),
      claims,
      omittedClaims,
      nameId: { value: subject, format: NAME_ID.persistent },
      sessionIndex: sessionId,
      sealedIdToken: keepsHint ? vault.seal(ID_TOKEN_PURPOSE, idToken) : undefined,
    },
  };
}

export function readAuthorizationResponse(http: EndpointRequest): IdpResponse {
  const state = requiredParam(oauthParams(http.param), 'state');
  return {
    protocol: OIDC,
    state,
    inResponseTo: state,
    async verify(context, idp) {
      const registration = requireRegistration(idp);
      if (http.client().endpoint !== callbackPath(registration)) {
        throw new Refusal(
          'token.recipient',
          `The response did not arrive at the address for ${idp.name}. Start again.`,
        );
      }
      const request = { id: state, scopes: registration.client.scopes };
      const federation = openIdFederationWith(context, idp);
      return verifiedSignIn(context, idp, await acceptAuthorizationResponse(context, federation, http.param, request));
    },
  };
}
