import { SECOND } from '../../platform/util/time.js';
import { keySigner, type Signer } from '../../platform/x509/signer.js';
import type { Federation } from '../../protocols/saml2/relying.js';
import { PAGES } from '../browser/addresses.js';
import type { Portal } from '../browser/portal.js';
import { type GatewayIdp, type GatewayIdps, trustedKeysOf } from './idps.js';
import type { ServiceProvider } from './service-provider.js';
import type { SamlSettings } from './settings.js';

export interface SamlPortal extends Portal {
  saml: SamlSettings;
  self: ServiceProvider;
  idps: GatewayIdps;
}

export function portalSigner({ self }: SamlPortal): Signer {
  return keySigner(self.certificate, self.privateKey);
}

export function samlFederationWith({ self, settings, saml }: SamlPortal, idp: GatewayIdp): Federation {
  return {
    relyingParty: {
      entityId: self.entityId,
      returnUrl: settings.url + PAGES.acs,
      decryptionKeys: () => [self.privateKey],
    },
    idp: { entityId: idp.entityId, name: idp.name, keys: trustedKeysOf(idp) },
    skew: saml.clockSkewSeconds * SECOND,
  };
}
