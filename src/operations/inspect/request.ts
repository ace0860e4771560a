import { Refusal } from '../../platform/util/refusal.js';
import { child, children, is, text } from '../../platform/xml/read.js';
import { isSigned, verifyParts } from '../../platform/xml/verify.js';
import { readAuthnRequest } from '../../protocols/saml2/authn-request.js';
import type { Received } from '../../protocols/saml2/bindings.js';
import { readLogoutHeader } from '../../protocols/saml2/logout.js';
import { readRst } from '../../protocols/wstrust/request.js';
import { type Fact, type InspectOptions, type Report, signatureState, timeFact } from './report.js';

function authnFacts(message: Element): Fact[] {
  const request = readAuthnRequest(message);
  const { requestedContext: wanted } = request;
  return [
    [
      'Respond to',
      request.acsUrl ??
        (request.acsIndex === undefined ? 'its default address' : `its address of index ${request.acsIndex}`),
    ],
    ['Subject', request.subject],
    ['NameID format', request.nameIdFormat],
    ['Sign-in wanted', wanted && `${wanted.comparison}: ${wanted.classes.join(', ')}`],
    ['ForceAuthn', request.forceAuthn ? 'yes' : undefined],
    ['IsPassive', request.isPassive ? 'yes' : undefined],
    ...request.idpList.map((idp): Fact => ['IdP hint', idp]),
  ];
}

function logoutFacts(message: Element): Fact[] {
  return [
    ['Subject', text(child(message, 'saml:NameID')) ?? 'encrypted'],
    ...children(message, 'samlp:SessionIndex').map((index): Fact => ['Session index', text(index)]),
  ];
}

type Message = Pick<Received, 'unverified' | 'signed' | 'verify'> & Partial<Pick<Received, 'relayState'>>;

export function inspectSamlRequest(received: Message, options: InspectOptions): Report {
  const message = options.keys ? received.verify(options.keys) : received.unverified;
  const isAuthn = is(message, 'samlp:AuthnRequest');
  const { id, issuer, issuedAt, destination } = isAuthn ? readAuthnRequest(message) : readLogoutHeader(message);
  const type = message.localName;
  return {
    data: { kind: 'request', type, issuer, appliesTo: null, signature: signatureState(received.signed, options) },
    title: `SAML 2.0 ${type}`,
    facts: [
      ['Issuer', issuer],
      timeFact('Issued', issuedAt),
      ['Destination', destination],
      ...(isAuthn ? authnFacts : logoutFacts)(message),
      ['RelayState', received.relayState],
      ['ID', id],
    ],
  };
}

/** `security` is the header of the envelope around it. A password in there is never shown. */
export function inspectRst(unverified: Element, security: Element | undefined, options: InspectOptions): Report {
  if (options.keys && !security) {
    throw new Refusal('signature.missing', 'The request has no Security header, so no signature.');
  }
  const parts = options.keys && security ? verifyParts(security, options.keys).map(({ element }) => element) : [];
  const body = parts.find((part) => is(part, 'soap11:Body', 'soap12:Body'));
  const rst = readRst(children(body)[0] ?? unverified);
  return {
    data: {
      kind: 'request',
      type: 'RequestSecurityToken',
      issuer: null,
      appliesTo: rst.appliesTo ?? null,
      signature: signatureState(security !== undefined && isSigned(security), options),
    },
    title: `WS-Trust ${rst.version} RequestSecurityToken`,
    facts: [
      ['Request type', rst.requestType],
      ['Applies to', rst.appliesTo],
      ['Token type', rst.tokenType],
      ['Key type', rst.keyType],
      ['User name', text(child(child(security, 'wsse:UsernameToken'), 'wsse:Username'))],
      ['On behalf of', rst.onBehalfOf?.localName],
      ['Act as', rst.actAs?.localName],
      ['Signed parts', parts.map(({ localName }) => localName).join(', ') || undefined],
    ],
    notes:
      options.keys && !body ? ['The signature does not cover the Body, so the request itself is not verified.'] : [],
  };
}
