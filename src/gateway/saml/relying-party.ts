import { Router } from 'express';
import type { Context } from '../../platform/settings/settings.js';
import { browserEndpoint, certificatesOf } from '../../trust/metadata/entity.js';
import { formBody } from '../../web/http/params.js';
import type { Gateway } from '../authenticator.js';
import { PAGES, appendQuery } from '../browser/addresses.js';
import type { BrowserIdp, Portal, PortalProtocol } from '../browser/portal.js';
import type { Resource } from '../resources.js';
import type { SamlPortal } from './federation.js';
import { type GatewayIdp, watchIdps } from './idps.js';
import { loadServiceProvider } from './service-provider.js';
import type { SamlSettings } from './settings.js';
import { consumeResponse, sendAuthnRequest } from './sign-in.js';
import { receiveLogout, samlLogoutRequest } from './sign-out.js';

export async function openSaml(
  gateway: Gateway,
  saml: SamlSettings,
  resources: readonly Resource[],
  ownIdp?: Context,
): Promise<PortalProtocol> {
  const self = await loadServiceProvider(gateway, resources);
  const idps = await watchIdps(gateway, saml, ownIdp);
  const withSaml = (portal: Portal): SamlPortal => ({ ...portal, saml, self, idps });

  // Any member of a fabric could take an OpenID provider's issuer as its entity ID, and so pass for that provider.
  const issuers = gateway.settings.oidc?.providers.map(({ issuer }) => issuer) ?? [];
  const isDistinct = ({ entityId }: GatewayIdp): boolean => !issuers.includes(entityId);

  const toBrowserIdp = (idp: GatewayIdp): BrowserIdp => ({
    ...idp,
    protocol: 'saml',
    domains: idp.domains ?? [],
    settings: saml,
    app: self.entityId,
    takesBrowsers: browserEndpoint(idp, 'SingleSignOnService') !== undefined,
    hasKey: (signer) => certificatesOf(idp.roles, 'signing').includes(signer),
    signIn: (portal, response, target) => sendAuthnRequest(withSaml(portal), response, idp, target),
    logoutRequest: (portal, signOn) => samlLogoutRequest(withSaml(portal), idp, signOn),
  });

  return {
    jobs: idps.jobs,
    all: async () => (await idps.all()).filter(isDistinct).map(toBrowserIdp),
    async find(entityId) {
      const idp = await idps.find(entityId);
      return idp && isDistinct(idp) ? toBrowserIdp(idp) : undefined;
    },
    discoveryUrl: (returnUrl) =>
      saml.wayf && appendQuery(saml.wayf, { entityID: self.entityId, return: returnUrl, returnIDParam: 'idp' }),
    routes: (portal) =>
      Router()
        .get(PAGES.metadata, (_request, response) => response.type('application/samlmetadata+xml').send(self.metadata))
        .post(PAGES.acs, formBody, (request, response) => consumeResponse(withSaml(portal), request, response))
        .all(PAGES.slo, formBody, (request, response) => receiveLogout(withSaml(portal), request, response)),
  };
}
