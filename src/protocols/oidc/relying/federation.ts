/**
 * The relying party's side of OpenID Connect, for brokering and for the gateway. sign-in.ts has the code flow, and
 * logout.ts the logouts. openid-client runs the protocol. Signatures are checked here, by `verifyJwt`.
 */
import type { ClientAuth, Configuration } from 'openid-client';
import type { Core } from '../../../platform/runtime/core.js';
import { boundedFetch } from '../../../platform/util/download.js';
import { newId } from '../../../platform/util/random.js';
import { Refusal } from '../../../platform/util/refusal.js';
import { MINUTE, SECOND } from '../../../platform/util/time.js';
import type { Signer } from '../../../platform/x509/signer.js';
import { JWT_TYPE, jwtFormat, numericDate } from '../../../tokens/jwt/format.js';
import { ACCEPTED_ALGORITHMS, type ParsedJwt, verifyJwt } from '../../../tokens/jwt/verify.js';
import { keyFingerprint, keyObjectsOf } from '../../../trust/clients/public-keys.js';
import { PROVIDER_LIMITS, type ProviderMetadata } from '../../../trust/metadata/openid.js';

/** A relying party and the one OpenID provider from which it expects a token. */
export interface OpenIdFederation {
  client: {
    clientId: string;
    redirectUri: string;
    /** A signer means private_key_jwt. */
    credential: () => Promise<{ secret: string } | { signer: Signer }>;
  };
  provider: ProviderMetadata & {
    name: string;
    /** PEM certificates to trust for its servers, in place of the default CAs. */
    ca?: string;
    /** Fetches its `publicKeys` anew. It is called when none of the known ones signed a token. */
    refreshKeys: () => Promise<readonly string[]>;
  };
  /** How far their clocks may differ, in milliseconds. */
  skew: number;
}

const ASSERTION_LIFETIME = 2 * MINUTE;
const JWT_MEDIA_TYPE = /^[^;]*jwt/i;

/** OpenID Connect Core 9. openid-client would need the key itself, which may be in a hardware module. */
async function privateKeyJwt({ client, provider }: OpenIdFederation, signer: Signer, now: number): Promise<ClientAuth> {
  const payload = {
    iss: client.clientId,
    sub: client.clientId,
    aud: provider.configuration.token_endpoint,
    jti: newId(),
    iat: numericDate(now),
    exp: numericDate(now + ASSERTION_LIFETIME),
  };
  const assertion = jwtFormat.serialize(await jwtFormat.sign({ type: JWT_TYPE.id, payload }, signer));
  return (_server, _client, body) => {
    body.set('client_id', client.clientId);
    body.set('client_assertion_type', 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer');
    body.set('client_assertion', assertion);
  };
}

async function clientAuthentication(federation: OpenIdFederation, now: number): Promise<ClientAuth> {
  const credential = await federation.client.credential();
  if ('signer' in credential) return privateKeyJwt(federation, credential.signer, now);
  const { ClientSecretBasic, ClientSecretPost } = await import('openid-client');
  // Discovery 3 makes Basic the default.
  const methods = federation.provider.configuration.token_endpoint_auth_methods_supported ?? [];
  const takesOnlyPost = methods.includes('client_secret_post') && !methods.includes('client_secret_basic');
  return takesOnlyPost ? ClientSecretPost(credential.secret) : ClientSecretBasic(credential.secret);
}

/** openid-client, with our clock and our limits, for one exchange. */
export async function configurationFor(
  { clock }: Pick<Core, 'clock'>,
  federation: OpenIdFederation,
): Promise<Configuration> {
  const { client, provider, skew } = federation;
  const openid = await import('openid-client');
  const configuration = new openid.Configuration(
    {
      ...provider.configuration,
      id_token_signing_alg_values_supported: ACCEPTED_ALGORITHMS,
      userinfo_signing_alg_values_supported: ACCEPTED_ALGORITHMS,
    },
    client.clientId,
    { [openid.clockSkew]: Math.round((clock() - Date.now()) / SECOND), [openid.clockTolerance]: skew / SECOND },
    await clientAuthentication(federation, clock()),
  );
  configuration[openid.customFetch] = async (url, { method, headers, body }) => {
    const form = body instanceof URLSearchParams ? body.toString() : undefined;
    const response = await boundedFetch(url, { method, headers, body: form }, { ...PROVIDER_LIMITS, ca: provider.ca });
    // openid-client reads signed userinfo (Core 5.3.2) and introspection (RFC 9701) without checking the signature.
    if (JWT_MEDIA_TYPE.test(response.headers.get('content-type') ?? '')) {
      await verifyProviderJwt(provider, await response.clone().text());
    }
    return response;
  };
  return configuration;
}

export interface ProviderJwt extends ParsedJwt {
  /** The `keyFingerprint` of the key that signed it. */
  signingKey: string;
}

async function verifyUnder(compact: string, publicKeys: readonly string[]): Promise<ProviderJwt | undefined> {
  const keys = keyObjectsOf(publicKeys);
  try {
    const { key, ...jwt } = await verifyJwt(compact, keys);
    return { ...jwt, signingKey: keyFingerprint(publicKeys[keys.indexOf(key)] ?? '') };
  } catch (error) {
    if (error instanceof Refusal && error.code === 'signature.untrusted') return undefined;
    throw error;
  }
}

/** What a JWT says, if the provider signed it, perhaps with a key that it has just begun to use (Core 10.1.1). */
export async function verifyProviderJwt(provider: OpenIdFederation['provider'], compact: string): Promise<ProviderJwt> {
  const jwt =
    (await verifyUnder(compact, provider.publicKeys)) ?? (await verifyUnder(compact, await provider.refreshKeys()));
  if (!jwt) {
    throw new Refusal(
      'signature.untrusted',
      `The token was altered, or signed with a key that ${provider.name} does not publish.`,
    );
  }
  if (jwt.payload.iss !== provider.configuration.issuer) {
    throw new Refusal('token.issuer', `The token is not from ${provider.name}.`, { detail: jwt.payload.iss });
  }
  return jwt;
}
