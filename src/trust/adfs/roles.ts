/** The metadata that a trust amounts to. */
import { Refusal } from '../../platform/util/refusal.js';
import { base64Of } from '../../platform/x509/certificate.js';
import { readCertificate } from '../../platform/x509/read.js';
import { NS } from '../../platform/xml/namespaces.js';
import { BINDING } from '../../tokens/uris.js';
import { type Endpoint, isWebAddress, type KeyDescriptor, type EntityRole, type Service } from '../metadata/entity.js';
import type { Trust } from './export.js';

export type Note = (text: string) => void;

const SAML_ENDPOINTS = new Map<string, [Service, string]>([
  ['SAMLAssertionConsumer POST', ['AssertionConsumerService', BINDING.post]],
  ['SAMLSingleSignOn POST', ['SingleSignOnService', BINDING.post]],
  ['SAMLSingleSignOn Redirect', ['SingleSignOnService', BINDING.redirect]],
  ['SAMLLogout POST', ['SingleLogoutService', BINDING.post]],
  ['SAMLLogout Redirect', ['SingleLogoutService', BINDING.redirect]],
]);

function webAddress(address: string): string {
  if (isWebAddress(address)) return address;
  throw new Refusal('adfs.endpoint', `The endpoint "${address.slice(0, 200)}" is not an http: or https: address.`);
}

function samlEndpoints({ SamlEndpoints, ProtocolProfile }: Trust, note: Note): Endpoint[] {
  if (/^WSFederation$/i.test(ProtocolProfile)) return [];
  return SamlEndpoints.flatMap(({ Protocol, Binding, Location, ResponseLocation, Index, IsDefault }) => {
    const [service, binding] = SAML_ENDPOINTS.get(`${Protocol} ${Binding}`) ?? [];
    if (!service) {
      note(`SamlEndpoints: ${Protocol} by ${Binding} at ${Location} is not supported.`);
      return [];
    }
    const responseLocation = ResponseLocation ? webAddress(ResponseLocation) : undefined;
    return { service, binding, location: webAddress(Location), responseLocation, index: Index, isDefault: IsDefault };
  });
}

function keysOf(certificates: Buffer[], use: KeyDescriptor['use']): KeyDescriptor[] {
  return certificates.map((der) => ({
    use,
    certificate: base64Of(readCertificate(der, `The ${use ?? ''} certificate`)),
  }));
}

export function rolesOfTrust(kind: 'app' | 'idp', trust: Trust, note: Note): EntityRole[] {
  const keys = [
    ...keysOf([...trust.RequestSigningCertificate, ...trust.TokenSigningCertificates], 'signing'),
    ...keysOf(trust.EncryptionCertificate, 'encryption'),
  ];
  const saml: EntityRole = {
    type: kind === 'app' ? 'saml-sp' : 'saml-idp',
    protocols: [NS.samlp],
    keys,
    endpoints: samlEndpoints(trust, note),
    authnRequestsSigned: trust.SignedSamlRequestsRequired ?? false,
  };
  const passive = /^SAML$/i.test(trust.ProtocolProfile) ? [] : [trust.WSFedEndpoint, ...trust.AdditionalWSFedEndpoint];
  const wsfed: EntityRole = {
    type: kind === 'app' ? 'wsfed-application' : 'wsfed-sts',
    protocols: [NS.fed],
    keys,
    endpoints: passive
      .filter(Boolean)
      .map((address) => ({ service: 'PassiveRequestorEndpoint', location: webAddress(address) })),
  };
  const used = [saml, wsfed].filter(({ endpoints }) => endpoints.length > 0);
  // A trust without endpoints is one for WS-Trust.
  return used.length > 0 ? used : [wsfed];
}
