/** From what an administrator typed to a registration. */
import type { Reader } from '../../platform/store/tables.js';
import { Refusal } from '../../platform/util/refusal.js';
import { canParseUrl } from '../../platform/util/url.js';
import { CLAIM_SCOPES } from '../../tokens/jwt/attributes.js';
import { isEntityId } from '../metadata/entity.js';
import { readPartner } from '../partners/lookup.js';
import { reasonAgainstUri } from './redirect-uris.js';
import {
  type AllowedResource,
  type ApiRegistration,
  apiRegistrationOf,
  type ClientRegistration,
} from './registration.js';

/** The scopes that OpenID Connect defines. An API cannot use their names. */
export const OPENID_SCOPES = ['openid', ...CLAIM_SCOPES, 'offline_access'];

const MAX_ITEMS = 100;
const MAX_KEYS = 5;
const SCOPE_NAME = /^\w[\w.:-]{0,99}$/;

export interface ClientInput extends Partial<Omit<ClientRegistration, 'resources'>> {
  clientId: string;
  /** Each is an API's identifier, perhaps followed by the only scopes that the client may have, with spaces between. */
  resources?: string[];
}

export interface ApiInput extends Partial<ApiRegistration> {
  identifier: string;
}

const invalid = (field: string, message: string): Refusal => new Refusal('client.invalid', message, { field });

function distinct(field: string, items: readonly string[] = [], limit = MAX_ITEMS): string[] {
  if (items.length > limit) throw invalid(field, `Give at most ${limit} of these.`);
  return [...new Set(items)];
}

function checkUris(field: string, uris: readonly string[] | undefined, isNative: boolean): string[] {
  for (const uri of uris ?? []) {
    const reason = reasonAgainstUri(uri, isNative);
    if (reason) throw invalid(field, `The address "${uri.slice(0, 200)}" ${reason}.`);
  }
  return distinct(field, uris);
}

function checkLogoutUri(field: string, uri: string | undefined): string | undefined {
  return uri ? checkUris(field, [uri], false)[0] : undefined;
}

async function checkResource(db: Reader, text: string): Promise<AllowedResource> {
  const [api = '', ...scopes] = text.trim().split(/[\s,]+/);
  const app = await readPartner(db, 'app', api);
  const known = app && apiRegistrationOf(app)?.scopes;
  if (!known) throw invalid('resources', `There is no API "${api.slice(0, 200)}". Add the API first.`);
  const unknown = scopes.find((scope) => !known.includes(scope));
  if (unknown !== undefined) throw invalid('resources', `The API ${api} has no scope "${unknown.slice(0, 100)}".`);
  return { api, scopes };
}

function checkIdentifier(field: string, identifier: string): void {
  if (isEntityId(identifier) && /^[!-~]+$/.test(identifier)) return;
  throw invalid(field, 'An ID has 1 to 1,024 ASCII characters, and no spaces.');
}

export async function checkClient(db: Reader, input: ClientInput): Promise<ClientRegistration> {
  const { isPublic = false, requirePkce = false, refreshExtendsSession = false, reuseAssertions = false } = input;
  checkIdentifier('clientId', input.clientId);
  if (!input.redirectUris?.length) {
    throw invalid('redirectUris', 'Give a redirect URI, such as https://app.example/callback.');
  }
  if (isPublic && input.publicKeys?.length) {
    throw invalid('keys', 'A public client has no key. Leave out one or the other.');
  }
  if (reuseAssertions && !input.publicKeys?.length) {
    throw invalid('keys', 'Only a client with a key sends assertions. Give its key too.');
  }
  if (input.backChannelCa && !input.backChannelLogoutUri) {
    throw invalid('backChannelLogoutUri', 'A CA is used only for back-channel logout. Give that address too.');
  }
  const resources: AllowedResource[] = [];
  for (const text of distinct('resources', input.resources)) resources.push(await checkResource(db, text));
  if (new Set(resources.map(({ api }) => api)).size < resources.length) {
    throw invalid('resources', 'Name each API once, with all its scopes after it.');
  }
  return {
    isPublic,
    requirePkce,
    refreshExtendsSession,
    reuseAssertions,
    redirectUris: checkUris('redirectUris', input.redirectUris, isPublic),
    postLogoutRedirectUris: checkUris('postLogoutRedirectUris', input.postLogoutRedirectUris, isPublic),
    backChannelLogoutUri: checkLogoutUri('backChannelLogoutUri', input.backChannelLogoutUri),
    backChannelCa: input.backChannelCa,
    frontChannelLogoutUri: checkLogoutUri('frontChannelLogoutUri', input.frontChannelLogoutUri),
    resources,
    publicKeys: distinct('keys', input.publicKeys, MAX_KEYS),
  };
}

export function checkApi({ identifier, scopes, publicKeys }: ApiInput): ApiRegistration {
  checkIdentifier('identifier', identifier);
  // RFC 8707 2
  if (!canParseUrl(identifier) || /[#,]/.test(identifier)) {
    throw invalid(
      'identifier',
      'An API is named by a URI without a fragment or a comma, such as https://api.example/records.',
    );
  }
  const bad = scopes?.find((scope) => !SCOPE_NAME.test(scope) || OPENID_SCOPES.includes(scope));
  if (bad !== undefined) {
    const rule = 'Use letters, digits, ".", ":", "_" and "-", and none of the scopes of OpenID Connect.';
    throw invalid('scopes', `"${bad.slice(0, 100)}" cannot be a scope. ${rule}`);
  }
  return { scopes: distinct('scopes', scopes), publicKeys: distinct('keys', publicKeys, MAX_KEYS) };
}
