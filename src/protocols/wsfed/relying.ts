/** The relying party's side of WS-Federation, for brokering. */
import type { Core } from '../../platform/runtime/core.js';
import { Refusal } from '../../platform/util/refusal.js';
import { checkToken } from '../../tokens/saml/check.js';
import { useOnce } from '../../tokens/saml/replay.js';
import { type Federation, readIdpToken, requireSignOn, type SignOnToken } from '../saml2/relying.js';

/** Accepts the token of a wresult, once. `requestedAt` is when this browser was sent to the IdP, if it was. */
export async function acceptResult(
  core: Pick<Core, 'store' | 'clock'>,
  federation: Federation,
  wresult: string,
  requestedAt = -Infinity,
): Promise<SignOnToken> {
  const { relyingParty, skew } = federation;
  const { entityId: audience, returnUrl: recipient } = relyingParty;
  const token = await readIdpToken(federation, wresult);
  const now = core.clock();
  // SimpleSAMLphp, for one, names no confirmation method.
  checkToken(token, { now, skew, audience, confirmation: token.demandsConfirmation ? 'bearer' : 'any' });
  // A token that was made for a SAML request must not shed that tie by arriving here.
  const isForeign = token.confirmations.some((one) => one.inResponseTo || (one.recipient ?? recipient) !== recipient);
  if (token.response || isForeign) throw new Refusal('token.recipient', `The token was not addressed to ${recipient}.`);
  // The protocol has no InResponseTo. Its age is the nearest thing.
  if (token.issuedAt < requestedAt - skew) {
    throw new Refusal(
      'token.in-response-to',
      'The token is older than the request that this browser made. Start again.',
    );
  }
  requireSignOn(token, now);
  await useOnce(core, token);
  return token;
}
