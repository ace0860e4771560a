/** SAML 2.0 Web Browser SSO and Single Logout (SAML Profiles 4.1 and 4.4). */
import { ADFS_SAML_PATHS, ADFS_SIGN_ON_PATHS, PATHS } from '../../platform/settings/addresses.js';
import type { Context } from '../../platform/settings/settings.js';
import { is } from '../../platform/xml/read.js';
import { signOnPage } from '../adfs/sign-on-page.js';
import type { BrowserProtocol, EndpointRequest, NextStep } from '../browser/protocol.js';
import { type Received, receiveSamlMessage } from './bindings.js';
import { receiveLogoutMessage } from './logout-endpoint.js';
import { saml2Logout } from './logout-partners.js';
import { SAML2 } from './name.js';
import { errorResponse, signOnResponse } from './response.js';
import { acceptAuthnRequest, assertionConsumer } from './sso.js';
import { readSamlResponse, saml2Upstream } from './upstream.js';

async function singleSignOn(context: Context, received: Received): Promise<NextStep> {
  return { type: 'sign-on', accepted: await acceptAuthnRequest(context, received) };
}

/** AD FS has one path for sign-on, logout and its partners' responses, which WS-Federation shares. */
async function adfsPassive(context: Context, request: EndpointRequest): Promise<NextStep> {
  const received = receiveSamlMessage(request);
  if (is(received.unverified, 'samlp:LogoutRequest', 'samlp:LogoutResponse')) {
    return receiveLogoutMessage(context, request, received);
  }
  if (request.method === 'POST' && is(received.unverified, 'samlp:Response')) {
    return { type: 'idp-response', read: () => readSamlResponse(request.formParam, PATHS.adfsPassive) };
  }
  return singleSignOn(context, received);
}

export const saml2: BrowserProtocol = {
  name: SAML2,
  endpoints: [
    {
      paths: [PATHS.saml2Sso],
      methods: ['GET', 'POST'],
      handle: (context, request) => singleSignOn(context, receiveSamlMessage(request)),
    },
    {
      paths: ADFS_SAML_PATHS,
      methods: ['GET', 'POST'],
      matches: ({ param }) => (param('SAMLRequest') ?? param('SAMLResponse')) !== undefined,
      handle: adfsPassive,
    },
    {
      paths: [PATHS.saml2Start, ...ADFS_SIGN_ON_PATHS],
      methods: ['GET', 'POST'],
      matches: ({ param }) => param('wa') === undefined,
      handle: signOnPage,
    },
    {
      paths: [PATHS.saml2Slo],
      methods: ['GET', 'POST'],
      handle: (context, request) => receiveLogoutMessage(context, request, receiveSamlMessage(request)),
    },
    {
      paths: [PATHS.saml2Acs],
      methods: ['POST'],
      handle: (_context, { param }) => ({ type: 'idp-response', read: () => readSamlResponse(param) }),
    },
  ],
  registration: {
    appRole: 'saml-sp',
    startPath: ({ entityId }) => `${PATHS.saml2Start}?app=${encodeURIComponent(entityId)}`,
  },
  recheck(_context, { app, request }) {
    assertionConsumer(app, { acsUrl: request.replyTo });
  },
  respond: signOnResponse,
  refuse: errorResponse,
  logout: saml2Logout,
  upstream: saml2Upstream,
};
