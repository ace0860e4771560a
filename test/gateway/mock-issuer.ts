import { createPublicKey, type KeyObject, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import type { ServerResponse } from 'node:http';
import { createServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { SignJWT } from 'jose';
import Provider from 'oidc-provider';
import { vi } from 'vitest';
import { atEnd } from '../support/context.js';
import { basic, encoded, FORM } from '../support/oidc-client.js';
import { rsaKey } from '../support/pki.js';
import { newClient, tls } from './support.js';

export const API = 'https://records.example';

/**
 * panva's oidc-provider as an authorization server. `sign` makes the tokens that it would not. It introspects no JWT,
 * so a test that needs that responds itself.
 */
export async function startIssuer(introspect?: (response: ServerResponse) => unknown) {
  const server = createServer({ cert: tls.cert, key: tls.key }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  atEnd(() => server.close().closeAllConnections());
  const issuer = `https://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const requests: string[] = [];
  let current: KeyObject;

  function useKey(key: KeyObject) {
    current = key;
    const warn = vi.spyOn(console, 'warn').mockReturnValue();
    const client = { client_id: 'rms', client_secret: 'sample', redirect_uris: [], response_types: [] };
    const provider = new Provider(issuer, {
      clients: [{ ...client, grant_types: ['client_credentials'] }],
      jwks: { keys: [key.export({ format: 'jwk' })] },
      ttl: { ClientCredentials: 3600 },
      features: {
        devInteractions: { enabled: false },
        clientCredentials: { enabled: true },
        introspection: { enabled: introspect !== undefined },
        resourceIndicators: { getResourceServerInfo: () => ({ scope: 'read write', accessTokenFormat: 'jwt' }) },
      },
    });
    warn.mockRestore();
    const handle = provider.callback();
    server.removeAllListeners('request').on('request', (request, response) => {
      requests.push(request.url);
      if (introspect && request.url === '/token/introspection') return introspect(response);
      return handle(request, response);
    });
  }
  useKey(await rsaKey(1));

  return {
    issuer,
    requests,
    useKey,
    publicKey: () => createPublicKey(current),
    async token(scope = 'read', resource = API) {
      const body = encoded({ grant_type: 'client_credentials', scope, resource });
      const headers = { ...FORM, ...basic('rms', 'sample') };
      const response = await newClient().send(`${issuer}/token`, { method: 'POST', headers, body });
      return JSON.parse(response.body).access_token as string;
    },
    sign(changes: object = {}, header: object = {}, key: KeyObject | Uint8Array = current) {
      const iat = Math.floor(Date.now() / 1000);
      const usual = { iss: issuer, aud: API, sub: 'alex', client_id: 'rms', jti: randomUUID(), iat, exp: iat + 3600 };
      return new SignJWT({ ...usual, ...changes })
        .setProtectedHeader({ alg: 'RS256', typ: 'at+jwt', ...header })
        .sign(key);
    },
  };
}
