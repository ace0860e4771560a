/** RP-Initiated Logout and Back-Channel Logout, as the relying party. */
import { z } from 'zod';
import type { Core } from '../../../platform/runtime/core.js';
import { Transients } from '../../../platform/store/transients.js';
import { Refusal } from '../../../platform/util/refusal.js';
import { MINUTE, SECOND } from '../../../platform/util/time.js';
import { audiencesOf, checkJwtTimes } from '../../../tokens/jwt/verify.js';
import { withParams } from '../../browser/message.js';
import { type OpenIdFederation, verifyProviderJwt } from './federation.js';

export const LOGOUT_EVENT = 'http://schemas.openid.net/event/backchannel-logout';
/** A logout token is posted at once. Older providers give it no `exp`. */
const MAX_TOKEN_AGE = 5 * MINUTE;

const usedTokens = new Transients<true>('used-logout-token');
const keyRefreshes = new Transients<true>('provider-key-refresh');

/** Back-Channel Logout 2.4. The event, and the lack of a nonce, tell it from an ID token. */
const logoutTokenSchema = z
  .object({
    iat: z.number(),
    jti: z.string().min(1),
    sub: z.string().min(1).optional(),
    sid: z.string().min(1).optional(),
    events: z.object({ [LOGOUT_EVENT]: z.object({}) }),
    nonce: z.never().optional(),
  })
  .refine(({ sub, sid }) => (sub ?? sid) !== undefined);

/** The address that signs the user out at the provider, if it has one (RP-Initiated Logout 2). */
export function endSessionUrl(
  { client, provider }: OpenIdFederation,
  request: { idToken?: string; returnUrl: string; state: string },
): string | undefined {
  const endpoint = provider.configuration.end_session_endpoint;
  if (endpoint === undefined) return undefined;
  return withParams(endpoint, {
    client_id: client.clientId,
    id_token_hint: request.idToken,
    post_logout_redirect_uri: request.returnUrl,
    state: request.state,
  });
}

/** Accepts a logout token once (Back-Channel Logout 2.6). It names a user, a session, or both. */
export async function acceptLogoutToken(
  core: Pick<Core, 'store' | 'clock'>,
  { client, provider, skew }: OpenIdFederation,
  compact: string,
): Promise<{ subject?: string; sessionId?: string }> {
  const { issuer } = provider.configuration;
  const now = core.clock();
  // Anyone can post a token, so that makes us fetch the keys only once a minute.
  const refreshKeys = async (): Promise<readonly string[]> =>
    (await keyRefreshes.putOnce(core, issuer, true, now + MINUTE)) ? provider.refreshKeys() : [];
  const jwt = await verifyProviderJwt({ ...provider, refreshKeys }, compact);
  if (!audiencesOf(jwt).includes(client.clientId)) {
    throw new Refusal('token.audience', 'The logout token is meant for another client.');
  }
  const token = logoutTokenSchema.safeParse(jwt.payload).data;
  if (!token) throw new Refusal('jwt.type', 'The JWT is not a logout token that names a user or a session.');

  const exp = Math.min(jwt.payload.exp ?? Infinity, token.iat + MAX_TOKEN_AGE / SECOND);
  const nbf = Math.max(jwt.payload.nbf ?? 0, token.iat);
  const expiresAt = checkJwtTimes({ ...jwt, payload: { exp, nbf } }, now, skew);
  if (!(await usedTokens.putOnce(core, JSON.stringify([issuer, token.jti]), true, expiresAt + skew))) {
    throw new Refusal('logout.replayed', 'This logout token has been used before.');
  }
  return { subject: token.sub, sessionId: token.sid };
}
