/** Adds a partner's OpenID provider. Adding it again keeps its settings, and whatever else is not given anew. */
import type { Actor } from '../../platform/runtime/actor.js';
import type { Context } from '../../platform/settings/settings.js';
import { Refusal } from '../../platform/util/refusal.js';
import { configurationUrl, discoverProvider } from '../metadata/openid.js';
import { type Added, addEntities, requireEntityId } from '../partners/add.js';
import type { PartnerSettingsInput } from '../partners/check-settings.js';
import { DEFAULT_SETTINGS } from '../partners/local-settings.js';
import { readPartner } from '../partners/lookup.js';
import { providerEntity } from './entity.js';
import type { ProviderPreset } from './presets.js';
import {
  DEFAULT_OPTIONS,
  type OwnClient,
  type ProviderOptions,
  providerRegistrationOf,
  secretPurpose,
} from './registration.js';

export interface ProviderInput extends Partial<ProviderOptions> {
  issuer: string;
  clientId: string;
  secret?: string;
  privateKeyJwt?: boolean;
  ca?: string;
  preset?: ProviderPreset;
}

/** RFC 6749 A.1 and A.2, with a limit. */
const CREDENTIAL = /^[\x20-\x7E]{1,1024}$/;
/** RFC 6749 3.3 */
const SCOPE = /^[\x21\x23-\x5B\x5D-\x7E]{1,200}$/;
const MAX_SCOPES = 50;
/** A provider most often shows two factors by RFC 8176's `mfa`. */
const USUAL_SETTINGS = { twoFactorContexts: [...DEFAULT_SETTINGS.idp.twoFactorContexts, 'mfa'] };

function given<Values extends object>(values: Values): Partial<Values> {
  return Object.fromEntries(Object.entries(values).filter(([, value]) => value !== undefined)) as Partial<Values>;
}

function checkScopes(input: readonly string[]): string[] {
  const scopes = [...new Set(input.flatMap((text) => text.split(/\s+/)))].filter((name) => name && name !== 'openid');
  if (scopes.length <= MAX_SCOPES && scopes.every((name) => SCOPE.test(name))) return scopes;
  throw new Refusal('partner.setting', `Give at most ${MAX_SCOPES} scopes, such as profile and email.`, {
    field: 'scopes',
  });
}

function sealedSecretOf({ vault, settings }: Context, input: ProviderInput, earlier?: OwnClient): string | undefined {
  const refusal = (message: string, field = 'secret'): Refusal => new Refusal('openid.credential', message, { field });
  const secret = input.secret?.trim();
  if (!CREDENTIAL.test(input.clientId)) throw refusal('Give the client ID that the provider made for us.', 'clientId');
  // Our client assertion would otherwise have the issuer and the signature of one of our own ID tokens.
  if ([settings.url, `${settings.url}/adfs`].includes(input.clientId)) {
    throw refusal('The client ID cannot be our own issuer. Ask the provider for another.', 'clientId');
  }
  if (input.privateKeyJwt && secret) throw refusal('Give a secret or choose private_key_jwt, but not both.');
  if (secret && !CREDENTIAL.test(secret)) {
    throw refusal('A client secret is one line of at most 1,024 ASCII characters.');
  }
  if (secret) return vault.seal(secretPurpose(input.issuer), secret);
  if (input.privateKeyJwt ?? input.preset?.privateKeyJwt) return undefined;
  if (earlier?.clientId === input.clientId) return earlier.sealedSecret;
  throw refusal('The client secret is missing. Give it, or choose private_key_jwt.');
}

function clientOf(context: Context, input: ProviderInput, earlier?: OwnClient): OwnClient {
  const { clientId, ca, scopes, ownRedirectUri, requireAuthTime, logoutHint, preset } = input;
  const options = given({ ca, scopes: scopes && checkScopes(scopes), ownRedirectUri, requireAuthTime, logoutHint });
  const sealedSecret = sealedSecretOf(context, input, earlier);
  return { ...DEFAULT_OPTIONS, ...earlier, ...preset?.options, ...options, clientId, sealedSecret };
}

export async function addProvider(
  context: Context,
  actor: Actor,
  input: ProviderInput,
  settings: PartnerSettingsInput<'idp'> = {},
): Promise<Added> {
  const { issuer, preset } = input;
  requireEntityId(issuer, 'issuer');
  const before = await readPartner(context.store.read, 'idp', issuer);
  const allSettings = { ...(before ? {} : USUAL_SETTINGS), ...preset?.settings, ...given(settings) };
  return addEntities(context, actor, 'idp', allSettings, async () => {
    const earlier = before && providerRegistrationOf(before);
    const client = clientOf(context, input, earlier?.client);
    const metadata = await discoverProvider(issuer, client.ca);
    return { entities: [providerEntity({ metadata, client })], feed: { location: configurationUrl(issuer) } };
  });
}
