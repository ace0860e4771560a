/** What WebAuthn's two ceremonies share: the relying party, the challenge, and reading the browser's response. */
import { isIP } from 'node:net';
import { z, type ZodType } from 'zod';
import type { Context } from '../../platform/settings/settings.js';
import { Transients } from '../../platform/store/transients.js';
import { tooLarge } from '../../platform/util/limits.js';
import { newSecret } from '../../platform/util/random.js';
import { messageOf, Refusal } from '../../platform/util/refusal.js';
import { MINUTE } from '../../platform/util/time.js';
import { hostOf } from '../../platform/util/url.js';

/** How long the browser waits for the user. */
export const TIMEOUT = 5 * MINUTE;
/** Longer, since the page may be open for a while first. */
const CHALLENGE_LIFETIME = 15 * MINUTE;
const MAX_RESPONSE = 32_768;

/** Each holds the purpose that it was made for. */
const challenges = new Transients<string>('passkey challenge');

export const base64url = z.string().regex(/^[\w-]+$/);
/** WebAuthn 7.1: a credential ID has at most 1023 bytes. */
export const credentialId = base64url.max(1364);

const clientDataSchema = z.object({ challenge: z.string(), origin: z.string(), crossOrigin: z.boolean().optional() });

/** Credentials are bound to this host name, so they do not survive a change of it. */
export function relyingParty({ settings }: Context): { id: string; origin: string } {
  const { hostname, origin } = new URL(settings.url);
  if (isIP(hostOf(origin))) {
    const message = 'Passkeys work only at a host name, and this service has an IP address. Tell your administrator.';
    throw new Refusal('passkey.address', message);
  }
  return { id: hostname, origin };
}

export async function newChallenge(context: Context, purpose: string): Promise<string> {
  const challenge = newSecret();
  await challenges.put(context, challenge, purpose, context.clock() + CHALLENGE_LIFETIME);
  return challenge;
}

export function parseJson<Value>(schema: ZodType<Value>, text: string): Value {
  if (text.length > MAX_RESPONSE) throw tooLarge("The passkey's response", MAX_RESPONSE);
  try {
    return schema.parse(JSON.parse(text));
  } catch (cause) {
    const message = 'The browser sent no passkey that can be read. Turn on JavaScript, or use a newer browser.';
    throw new Refusal('passkey.malformed', message, { cause });
  }
}

/**
 * Spends the challenge and checks the origin, and returns what the library must expect.
 * The library alone would accept the same response twice.
 */
export async function checkClientData(
  context: Context,
  clientDataJSON: string,
  purpose: string,
): Promise<{
  expectedChallenge: string;
  expectedOrigin: string;
  expectedRPID: string;
  requireUserVerification: false;
}> {
  const { id, origin } = relyingParty(context);
  const client = parseJson(clientDataSchema, Buffer.from(clientDataJSON, 'base64url').toString());
  if ((await challenges.take(context, client.challenge)) !== purpose) {
    throw new Refusal('passkey.expired', 'This page was open too long, or was used already. Try again.');
  }
  if (client.origin !== origin || client.crossOrigin) {
    const message = `The passkey was used on another site. Use it only at ${origin}.`;
    throw new Refusal('passkey.origin', message, { detail: client.origin.slice(0, 200) });
  }
  // `requireUserVerified` checks that flag once the signature has been verified, so that its refusal can say why.
  return {
    expectedChallenge: client.challenge,
    expectedOrigin: origin,
    expectedRPID: id,
    requireUserVerification: false,
  };
}

/** The library throws for most faults, but returns `verified: false` for a wrong signature. */
export async function requireVerified<Result extends { verified: boolean }>(
  verify: () => Promise<Result>,
): Promise<Result & { verified: true }> {
  try {
    const result = await verify();
    if (!result.verified) throw new Error('The signature is wrong.');
    return { ...result, verified: true };
  } catch (cause) {
    const message = 'The passkey could not be verified. Try again, or use another.';
    throw new Refusal('passkey.invalid', message, { detail: messageOf(cause).slice(0, 300), cause });
  }
}

/** Without the UV flag, a passkey is only one factor. */
export function requireUserVerified({ userVerified }: { userVerified: boolean }): void {
  if (userVerified) return;
  const message = 'The passkey did not ask for your PIN, fingerprint or face. Set one up on it, and try again.';
  throw new Refusal('passkey.unverified', message);
}
