/** An OpenID provider's metadata: its configuration (OpenID Connect Discovery 3) and its signing keys (RFC 7517). */
import { createPublicKey } from 'node:crypto';
import { z } from 'zod';
import { download } from '../../platform/util/download.js';
import { LIMITS } from '../../platform/util/limits.js';
import { Refusal } from '../../platform/util/refusal.js';
import { SECOND } from '../../platform/util/time.js';
import { canParseUrl } from '../../platform/util/url.js';
import { isForSignatures, isStrong, jwkSchema } from '../clients/public-keys.js';

/** The bounds of every request to a provider. */
export const PROVIDER_LIMITS = { limitBytes: LIMITS.messageBytes, timeout: 10 * SECOND };
const MAX_KEYS = 50;

const isHttps = (text: string): boolean => /^https:\/\/[^\s\p{Cc}#]+$/u.test(text) && canParseUrl(text);
const endpoint = z.string().max(2048).refine(isHttps, 'must be an https:// address');

const configurationSchema = z.object({
  issuer: z.string().max(1024),
  authorization_endpoint: endpoint,
  token_endpoint: endpoint,
  jwks_uri: endpoint,
  userinfo_endpoint: endpoint.optional(),
  introspection_endpoint: endpoint.optional(),
  end_session_endpoint: endpoint.optional(),
  token_endpoint_auth_methods_supported: z.array(z.string().max(100)).max(50).optional(),
  authorization_response_iss_parameter_supported: z.boolean().optional(),
});

const keySetSchema = z.object({ keys: z.array(jwkSchema).max(MAX_KEYS) });

/** Plain JSON, so that it can be stored. */
export interface ProviderMetadata {
  configuration: z.output<typeof configurationSchema>;
  /** Each a SubjectPublicKeyInfo in base64. */
  publicKeys: string[];
}

async function fetchJson<Value>(address: string, schema: z.ZodType<Value>, ca: string | undefined): Promise<Value> {
  const bytes = await download(address, { ...PROVIDER_LIMITS, ca, followRedirects: false });
  let json: unknown;
  try {
    json = JSON.parse(new TextDecoder().decode(bytes));
  } catch (cause) {
    throw new Refusal('openid.discovery', `${address} is not JSON. Check the issuer's address.`, { cause });
  }
  const result = schema.safeParse(json);
  if (result.success) return result.data;
  const faults = result.error.issues.slice(0, 3).map(({ path, message }) => `${path.join('.')}: ${message}`);
  throw new Refusal('openid.discovery', `${address} cannot be used (${faults.join('; ')}). Tell its operator.`);
}

/** RFC 7517 5: a key that we cannot use is ignored. So is a weak one, and one whose private part is published. */
function signingKeyOf(jwk: z.output<typeof jwkSchema>): string[] {
  if (!isForSignatures(jwk) || 'd' in jwk) return [];
  try {
    const key = createPublicKey({ key: jwk, format: 'jwk' });
    return isStrong(key) ? [key.export({ type: 'spki', format: 'der' }).toString('base64')] : [];
  } catch {
    return [];
  }
}

const CONFIGURATION_PATH = '/.well-known/openid-configuration';

export function configurationUrl(issuer: string): string {
  return `${issuer.replace(/\/$/, '')}${CONFIGURATION_PATH}`;
}

/** Fetches a provider's metadata. `ca` holds PEM certificates to trust for its servers, in place of the default CAs. */
export async function discoverProvider(issuer: string, ca?: string): Promise<ProviderMetadata> {
  if (!isHttps(issuer) || issuer.includes('?')) {
    const message = 'An issuer is an https:// address without a query, such as https://login.agency.example.';
    throw new Refusal('openid.issuer', message, { field: 'issuer' });
  }
  if (issuer.endsWith(CONFIGURATION_PATH)) {
    throw new Refusal('openid.issuer', `Give the issuer without ${CONFIGURATION_PATH}.`, { field: 'issuer' });
  }
  const configuration = await fetchJson(configurationUrl(issuer), configurationSchema, ca);
  // Discovery 4.3. It also keeps out an address that serves many tenants, such as Entra ID's /common.
  if (configuration.issuer !== issuer) {
    const message = `The provider at ${issuer} calls itself ${JSON.stringify(configuration.issuer)}. Give the exact issuer of the agency's own tenant.`;
    throw new Refusal('openid.issuer', message, { field: 'issuer' });
  }
  const { keys } = await fetchJson(configuration.jwks_uri, keySetSchema, ca);
  return { configuration, publicKeys: [...new Set(keys.flatMap(signingKeyOf))].sort() };
}
