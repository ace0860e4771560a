/**
 * OpenID Connect and OAuth 2.0.
 *
 *     authorize ─► sign-on ─► code ─► token ─► ID token, access token, [refresh token ─► token ...]
 *                                                          └► userinfo, introspect, revoke
 */
import { subjectKindOf } from '../../issuance/jwt.js';
import { PATHS } from '../../platform/settings/addresses.js';
import type { Context } from '../../platform/settings/settings.js';
import type { BrowserProtocol, EndpointRequest, ProtocolEndpoint } from '../browser/protocol.js';
import { codeResponse, errorResponse } from './authorization-response.js';
import { acceptAuthorizationRequest } from './authorize.js';
import { authenticateCaller } from './client-authentication.js';
import { authenticateSystemCaller, clientCredentialsResponse } from './client-credentials.js';
import { asClient, requireRegisteredUri } from './clients.js';
import { configurationOf, keySetOf } from './discovery.js';
import { bearerError, tokenError } from './errors.js';
import { introspectionResponse } from './introspect.js';
import { acceptLogoutRequest, oidcLogout } from './logout.js';
import { OIDC, type Provider, PROVIDERS, STANDARD } from './provider.js';
import { revocationResponse } from './revoke.js';
import { tokenResponse } from './token.js';
import { acceptBackChannelLogout, acceptFrontChannelLogout, acceptSignedOut } from './upstream-logout.js';
import { oidcUpstream, readAuthorizationResponse } from './upstream.js';
import { userinfoResponse } from './userinfo.js';

type Respond = (context: Context, request: EndpointRequest) => Promise<object>;

function json(
  path: string,
  methods: ProtocolEndpoint['methods'],
  respond: Respond,
  jsonError = tokenError,
): ProtocolEndpoint {
  return {
    paths: [path],
    methods,
    jsonError,
    handle: async (context, request) => ({ type: 'json', body: await respond(context, request) }),
  };
}

function endpointsOf(provider: Provider): ProtocolEndpoint[] {
  const { paths } = provider;
  return [
    {
      paths: [paths.authorize],
      methods: ['GET', 'POST'],
      async handle(context, { limitRate, param }) {
        await limitRate();
        return { type: 'sign-on', accepted: await acceptAuthorizationRequest(context, provider, param) };
      },
    },
    {
      paths: [paths.logout],
      methods: ['GET', 'POST'],
      handle: (context, request) => acceptLogoutRequest(context, provider, request),
    },
    json(paths.token, ['POST'], (context, request) => tokenResponse(context, provider, request)),
    json(
      paths.userinfo,
      ['GET', 'POST'],
      (context, request) => userinfoResponse(context, provider, request),
      bearerError,
    ),
    json(paths.introspect, ['POST'], (context, request) => introspectionResponse(context, provider, request)),
    json(paths.revoke, ['POST'], async (context, request) => {
      const { entityId } = await authenticateCaller(context, provider, request);
      return revocationResponse(context, request, entityId);
    }),
    json(paths.discovery, ['GET'], async (context, { limitRate }) => {
      await limitRate();
      return configurationOf(context, provider);
    }),
    json(paths.keys, ['GET'], async (context, { limitRate }) => {
      await limitRate();
      return keySetOf(context);
    }),
  ];
}

/** For records systems, which the back channel knows by their certificate. */
const SYSTEM_ENDPOINTS = [
  json(STANDARD.paths.token, ['POST'], clientCredentialsResponse),
  json(STANDARD.paths.revoke, ['POST'], async (context, request) => {
    const { system } = await authenticateSystemCaller(request);
    return revocationResponse(context, request, system.entityId);
  }),
];

/** Where a partner's provider sends the browser, and its logout tokens. */
const PARTNER_ENDPOINTS: ProtocolEndpoint[] = [
  {
    paths: [PATHS.oidcCallback, `${PATHS.oidcCallback}/:provider`],
    methods: ['GET', 'POST'],
    handle: (_context, request) => ({ type: 'idp-response', read: () => readAuthorizationResponse(request) }),
  },
  { paths: [PATHS.oidcSignedOut], methods: ['GET'], handle: acceptSignedOut },
  { paths: [PATHS.oidcFrontChannelLogout], methods: ['GET'], handle: acceptFrontChannelLogout },
  { paths: [PATHS.oidcBackChannelLogout], methods: ['POST'], jsonError: tokenError, handle: acceptBackChannelLogout },
];

export const oidc: BrowserProtocol = {
  name: OIDC,
  endpoints: [...PROVIDERS.flatMap(endpointsOf), ...PARTNER_ENDPOINTS],
  backChannelEndpoints: SYSTEM_ENDPOINTS,
  registration: { appRole: 'oidc-client', nameIdOf: subjectKindOf },
  recheck: (_context, { app, request }) => requireRegisteredUri(asClient(app), 'redirectUris', request.replyTo),
  respond: codeResponse,
  respondsByRedirect: true,
  refuse: errorResponse,
  logout: oidcLogout,
  upstream: oidcUpstream,
};
