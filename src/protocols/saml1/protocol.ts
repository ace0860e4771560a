/** Shibboleth 1.3 sign-on. It has no logout, and we do not sign in at IdPs that speak only this. */
import { PATHS } from '../../platform/settings/addresses.js';
import type { BrowserProtocol } from '../browser/protocol.js';
import { acceptShibbolethRequest, requireRegisteredShire, SAML1, signOnResponse } from './sso.js';

export const saml1: BrowserProtocol = {
  name: SAML1,
  endpoints: [
    {
      paths: [PATHS.shibbolethSso],
      methods: ['GET'],
      handle: async (context, { param }) => ({
        type: 'sign-on',
        accepted: await acceptShibbolethRequest(context, param),
      }),
    },
  ],
  registration: { appRole: 'saml-sp' },
  recheck: (_context, { app, request }) => requireRegisteredShire(app, request.replyTo),
  respond: signOnResponse,
};
