/** panva's oidc-provider as a partner's OpenID provider, on loopback. Whoever arrives is signed in as `user`. */
import { generateKeyPairSync, type KeyObject, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { decodeJwt, SignJWT } from 'jose';
import Provider from 'oidc-provider';
import { vi } from 'vitest';
import { atEnd } from '../context.js';
import { rsaKey, testServer } from '../pki.js';

export const CLIENT_SECRET = 'sample secret: 100% made up';

type Members = Record<string, unknown>;

export const signJwt = (payload: Members, key: KeyObject, header: Members = {}) =>
  new SignJWT(payload)
    .setProtectedHeader({ alg: key.asymmetricKeyType === 'ec' ? 'ES256' : 'RS256', ...header })
    .sign(key);

export const otherKey = () => generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey;

export async function startOidcProvider(host = '127.0.0.1') {
  const { cert, key, ca } = testServer([host]);
  const server = createServer({ cert, key }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  atEnd(() => server.close().closeAllConnections());
  const issuer = `https://${host}:${(server.address() as AddressInfo).port}`;
  const peer = {
    issuer,
    ca,
    key: await rsaKey(1),
    user: { sub: 'alex', amr: ['pwd', 'mfa'], acr: undefined as string | undefined, claims: {} as Members },
    /** Rewrites the JSON of a response, by its path. */
    rewrite: {} as Record<string, (body: Members) => unknown>,
    /** The path and query of each request. */
    requests: [] as string[],

    /** Makes the token endpoint return its ID token with these changes, signed anew. */
    alterIdToken(changes: Members, by?: KeyObject, header?: Members) {
      peer.rewrite['/token'] = async (body) => ({
        ...body,
        id_token: await signJwt({ ...decodeJwt(String(body.id_token)), ...changes }, by ?? peer.key, header),
      });
    },

    /** Starts afresh, with this client and the present `key`. */
    serve(client: Members) {
      // It warns each time that its store is in memory.
      const warn = vi.spyOn(console, 'warn').mockReturnValue();
      const provider = new Provider(issuer, {
        clients: [{ client_id: 'affiant', client_secret: CLIENT_SECRET, ...client }],
        jwks: { keys: [peer.key.export({ format: 'jwk' })] },
        cookies: { keys: [randomUUID()] },
        claims: {
          openid: ['sub', 'acr', 'amr'],
          profile: ['given_name', 'family_name', 'groups'],
          email: ['email', 'email_verified'],
        },
        ttl: { AccessToken: 60, Grant: 600, IdToken: 300, Interaction: 600, Session: 600 },
        pkce: { required: () => true },
        features: {
          devInteractions: { enabled: false },
          jwtUserinfo: { enabled: true },
          backchannelLogout: { enabled: true },
          rpInitiatedLogout: {
            logoutSource(ctx: { body: string }, form: string) {
              ctx.body = `<!doctype html><title>Town</title>${form}<button form="op.logoutForm" name="logout" value="yes">Leave Town</button>`;
            },
          },
        },
        findAccount: (_ctx: unknown, sub: string) => ({ accountId: sub, claims: () => ({ sub, ...peer.user.claims }) }),
      });
      warn.mockRestore();
      provider.use(async (ctx: { path: string; body: unknown }, next: () => Promise<void>) => {
        await next();
        const rewrite = peer.rewrite[ctx.path];
        if (rewrite) ctx.body = await rewrite(ctx.body as Members);
      });
      const handle = provider.callback();
      server.removeAllListeners('request').on('request', async (request, response) => {
        peer.requests.push(request.url);
        if (!request.url.startsWith('/interaction/')) return handle(request, response);
        const { sub: accountId, acr, amr } = peer.user;
        const grant = new provider.Grant({ accountId, clientId: 'affiant' });
        grant.addOIDCScope('openid profile email');
        const result = { login: { accountId, acr, amr }, consent: { grantId: await grant.save() } };
        return provider.interactionFinished(request, response, result);
      });
    },
  };
  return peer;
}
