import { codes } from './definition.js';

/** OpenID Connect and OAuth, as the provider and as a relying party. */
export const OAUTH = {
  ...codes(
    { status: 400 },
    {
      'client.exists':
        'Another kind of app, or a system, already has this ID; choose another, or remove that one first.',
      'client.invalid': "The client's or API's registration is not valid; the message says what to correct.",
      'client.secret': 'A secret cannot be added or removed; a client has at most two, and a public client has none.',
      'oauth.assertion-replayed': 'The client assertion has been used before; give each a new jti.',
      'oauth.client':
        'The client could not be authenticated; check its ID and its secret or key, and that it is enabled.',
      'oauth.grant': "The code or refresh token is unknown, expired, revoked or another client's; sign in again.",
      'oauth.grant-reused':
        'A code or refresh token was used twice, so its grant is revoked; find out who else has it.',
      'oauth.grant-type': 'The grant type is not supported; use the authorization code flow.',
      'oauth.hint': 'The id_token_hint is not an ID token that was issued to this client; send the latest one.',
      'oauth.parameter': "A parameter is missing or not valid; correct the client's request.",
      'oauth.pkce': 'The PKCE challenge is missing or does not match; the client must use S256.',
      'oauth.redirect-uri': 'The redirect URI is not registered for the client exactly as sent; register it.',
      'oauth.request-object': 'Request objects are not supported; send the parameters themselves.',
      'oauth.request-uri': 'request_uri is not supported; send the parameters themselves.',
      'oauth.resource': 'The client may not get tokens for this API; add the API to its registration.',
      'oauth.response-type': 'The response type is not supported; use the authorization code flow.',
      'oauth.scope': "The client may not have this scope; check the request and the client's registration.",
      'oauth.unauthorized': 'This kind of caller may not use this grant or endpoint; see the guide to OpenID Connect.',
    },
  ),
  ...codes(
    { status: 400 },
    {
      'openid.credential': 'An OpenID provider needs a client ID, and a secret or private_key_jwt; give them.',
      'openid.discovery': "The OpenID provider's configuration or keys cannot be used; the message says why.",
      'openid.issuer': 'The issuer is not an https address, or its configuration names another; give it exactly.',
      'openid.response': "The OpenID provider refused our request or sent a faulty response; see the record's detail.",
    },
  ),
  ...codes(
    { status: 400, category: 'token' },
    {
      'jwt.malformed': 'The text is not a signed JWT with the claims that are needed; check what the sender passes.',
      'jwt.revoked': 'The access token was revoked, or its session has ended; the user must sign in again.',
      'jwt.type': 'The JWT is of another kind, such as an ID token in place of an access token; send the right one.',
    },
  ),
};
