import { codes } from './definition.js';

/** The messages of SAML, WS-Federation, WS-Trust and SOAP. */
export const PROTOCOL_MESSAGES = {
  ...codes(
    { status: 400 },
    {
      'discovery.parameter':
        "The return address already has the response parameter; correct the app's discovery request.",
      'discovery.policy': 'The discovery policy is not supported; have the app use the default.',
      'discovery.return-address': "The app's metadata does not list this DiscoveryResponse; load its current metadata.",
      'logout.destination': "The logout message is addressed to another service; check the sender's settings.",
      'logout.early': 'The logout message is dated in the future; check both clocks.',
      'logout.expired': 'The logout message is too old; sign out again, and check both clocks.',
      'logout.issuer': "The logout response is not from the partner that was asked; check that partner's entity ID.",
      'logout.other-session': "The logout request names another session than this browser's; sign out here directly.",
      'logout.replayed': 'The logout message has been used before; sign out again from the app.',
      'logout.unsolicited': 'The logout response matches no logout in progress; the user should close the browser.',
      'order.time': "The requested token lifetime is not possible; check the system's request and clock.",
      'query.destination': 'The attribute query is addressed elsewhere; correct its Destination.',
      'query.replayed': 'The attribute query has been sent before; give each a new ID.',
      'query.stale': "The attribute query is too old or dated in the future; check the sender's clock.",
      'query.unknown-subject': 'The app was not given this name in any open session; the user must sign in again.',
      'query.unsupported': 'The endpoint does not accept this kind of query; check the address and the SAML version.',
      'saml.binding': "The SAML message cannot be decoded; check the sender's binding.",
      'saml.destination': "The request is addressed elsewhere; give the app this instance's current metadata.",
      'saml.response-binding': "The app asked for a response binding other than HTTP-POST; change the app's settings.",
      'saml.return-address':
        "The app's metadata does not list this assertion consumer service; load its current metadata.",
      'saml.stale': 'The request is too old; the user should start again, and both clocks should be checked.',
      'saml.unexpected':
        "The endpoint received another kind of SAML message; check the address in the sender's settings.",
      'saml.unsolicited': 'The app does not accept IdP-initiated sign-in; start at the app.',
      'saml.version': "The message is not SAML 2.0; check the sender's settings.",
      'shibboleth.encryption': 'The app needs encrypted tokens, which SAML 1.1 lacks; have it use SAML 2.0.',
      'shibboleth.request': 'The request lacks providerId, shire or target; start from the app.',
      'shibboleth.return-address':
        "The app's metadata does not list this address for SAML 1.1; load its current metadata.",
      'soap.must-understand': 'A SOAP header marked mustUnderstand is not supported; have the client leave it out.',
      'soap.version': "The request is not a SOAP 1.1 or 1.2 envelope; check the client's binding.",
      'wsfed.action': 'The wa parameter is missing or not supported; start from the app.',
      'wsfed.freshness': "The wfresh parameter is not a number of minutes; correct the app's settings.",
      'wsfed.realm': 'The request has no wtrealm, or it passed to another app during the sign-in; start from the app.',
      'wsfed.return-address': "The wreply address is not registered for the app; add it if it is the app's own.",
    },
  ),
  ...codes(
    { status: 400, category: 'wss' },
    {
      'wss.expired': "The message's Timestamp is not current; check the sender's clock.",
      'wss.invalid': "The Security header lacks what this endpoint needs; check the client's binding.",
      'wss.replayed': 'The signed message has been used before; have the client sign each request anew.',
    },
  ),
  ...codes(
    { status: 400, category: 'wstrust' },
    {
      'wstrust.action': "The SOAP Action does not match the request; check the client's WS-Trust version.",
      'wstrust.invalid': 'The RequestSecurityToken is not valid; the message names the element.',
      'wstrust.scope': 'The request has no usable AppliesTo; have the client name the service.',
      'wstrust.unsupported':
        'The request uses a part of WS-Trust that is not supported; see the endpoints in the MEX document.',
    },
  ),
};
