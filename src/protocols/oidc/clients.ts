import type { Context } from '../../platform/settings/settings.js';
import { Refusal } from '../../platform/util/refusal.js';
import { isRegisteredUri } from '../../trust/clients/redirect-uris.js';
import { type ClientRegistration, clientRegistrationOf } from '../../trust/clients/registration.js';
import { appById } from '../../trust/partners/lookup.js';
import type { App } from '../../trust/partners/partner.js';

export interface OpenIdClient {
  app: App;
  registration: ClientRegistration;
}

export function asClient(app: App): OpenIdClient {
  const registration = clientRegistrationOf(app);
  if (registration) return { app, registration };
  throw new Refusal('oauth.unauthorized', `${app.name} is not registered as an OpenID Connect client.`);
}

export async function clientById(context: Context, clientId: string): Promise<OpenIdClient> {
  return asClient(await appById(context, clientId));
}

export function requireRegisteredUri(
  { app, registration }: OpenIdClient,
  list: 'redirectUris' | 'postLogoutRedirectUris',
  uri: string,
): void {
  if (isRegisteredUri(uri, registration[list], registration.isPublic)) return;
  const message = `${app.name} asks to return to an address that is not registered for it. An administrator can add it.`;
  throw new Refusal('oauth.redirect-uri', message, { detail: uri });
}

/** RFC 9700 2.1.1: without a secret, only PKCE keeps a stolen code from being redeemed. */
export const needsPkce = ({ registration }: OpenIdClient): boolean => registration.isPublic || registration.requirePkce;

export function missingCodeChallenge(): Refusal {
  return new Refusal('oauth.pkce', 'The request needs a code_challenge with code_challenge_method=S256.');
}
