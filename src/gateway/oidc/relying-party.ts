import { Router } from 'express';
import type { Context } from '../../platform/settings/settings.js';
import { keyFingerprint } from '../../trust/clients/public-keys.js';
import { formBody } from '../../web/http/params.js';
import type { Gateway } from '../authenticator.js';
import { PAGES } from '../browser/addresses.js';
import type { BrowserIdp, Portal, PortalProtocol } from '../browser/portal.js';
import { type GatewayProvider, openProvider } from './provider.js';
import type { OidcSettings } from './settings.js';
import { receiveAuthorizationResponse, sendAuthorizationRequest } from './sign-in.js';
import { endSessionRequest, receiveFrontChannelLogout, receiveLogoutToken, receiveSignedOut } from './sign-out.js';

function routesOf(portal: Portal, providers: readonly GatewayProvider[]): Router {
  const routes = Router();
  for (const provider of providers) {
    routes.get(provider.callbackPath, (request, response) =>
      receiveAuthorizationResponse(portal, request, response, provider),
    );
  }
  return routes
    .get(PAGES.signedOut, (request, response) => receiveSignedOut(portal, request, response))
    .get(PAGES.frontChannelLogout, (request, response) =>
      receiveFrontChannelLogout(portal, request, response, providers),
    )
    .post(PAGES.backChannelLogout, formBody, (request, response) =>
      receiveLogoutToken(portal, request, response, providers),
    );
}

export async function openOidc(gateway: Gateway, settings: OidcSettings, ownIdp?: Context): Promise<PortalProtocol> {
  const providers: GatewayProvider[] = [];
  for (const source of settings.providers) providers.push(await openProvider(gateway, settings, source, ownIdp));

  async function toBrowserIdp(provider: GatewayProvider): Promise<BrowserIdp> {
    const { name, source, isOwn } = provider;
    const { publicKeys } = (await provider.federation()).provider;
    return {
      protocol: 'oidc',
      entityId: source.issuer,
      name,
      domains: [],
      source,
      settings,
      app: source.clientId,
      offered: [],
      isOwn,
      takesBrowsers: true,
      hasKey: (signer) => publicKeys.map(keyFingerprint).includes(signer),
      signIn: (portal, response, target) => sendAuthorizationRequest(portal, response, provider, target),
      logoutRequest: (portal, signOn) => endSessionRequest(portal, provider, signOn),
    };
  }

  return {
    jobs: providers.flatMap(({ jobs }) => jobs),
    all: () => Promise.all(providers.map(toBrowserIdp)),
    async find(entityId) {
      const provider = providers.find(({ source }) => source.issuer === entityId);
      return provider && toBrowserIdp(provider);
    },
    routes: (portal) => routesOf(portal, providers),
  };
}
