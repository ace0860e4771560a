/** The issuer's side of WS-Federation 1.2, section 13: sign-in through the browser. */
import type { Context } from '../../platform/settings/settings.js';
import { tooLarge } from '../../platform/util/limits.js';
import { Refusal } from '../../platform/util/refusal.js';
import { HOUR, MINUTE } from '../../platform/util/time.js';
import { serialize } from '../../platform/xml/build.js';
import { gfipm, gfipmSaml11 } from '../../tokens/profiles/gfipm.js';
import { encryptionOf } from '../../trust/partners/encryption.js';
import { appByAudience } from '../../trust/partners/lookup.js';
import type { App } from '../../trust/partners/partner.js';
import type { FormPost, Params } from '../browser/message.js';
import type { Accepted, SignOn } from '../browser/protocol.js';
import { WSFED } from './name.js';
import { replyAddress } from './reply.js';
import { encryptTokenFor, writeRstr } from './rstr.js';

export const ACTION = { signIn: 'wsignin1.0', signOut: 'wsignout1.0', cleanUp: 'wsignoutcleanup1.0' } as const;

/** AD FS's default. SharePoint's session lasts as long as its token, and it loops on one of under ten minutes. */
export const TOKEN_MINUTES = 60;
/** No token outlives the session, so one with less than this left needs a new sign-in. */
const SHORTEST_TOKEN = 15 * MINUTE;
const MAX_CONTEXT = 32_768;

function maxAgeOf(wfresh: string | undefined): number {
  if (!wfresh) return Infinity;
  if (/^\d{1,9}$/.test(wfresh)) return Number(wfresh) * MINUTE;
  throw new Refusal(
    'wsfed.freshness',
    "The request's wfresh is not a number of minutes. Tell the application's support.",
  );
}

async function requireReplyAddress(context: Context, app: App, wreply: string | undefined): Promise<string> {
  const replyTo = await replyAddress(context, app, wreply);
  if (replyTo !== undefined) return replyTo;
  const message = `${app.name} asks for a response at an address that is not registered for WS-Federation. An administrator can add it.`;
  throw new Refusal('wsfed.return-address', message, { detail: wreply });
}

export async function acceptSignIn(context: Context, param: Params): Promise<Accepted> {
  const [wreply, state, whr, wauth] = [param('wreply'), param('wctx'), param('whr'), param('wauth')];
  // Section 13.2.2: without wtrealm, wreply names the realm.
  const realm = param('wtrealm') || wreply;
  if (!realm) throw new Refusal('wsfed.realm', 'The request has no wtrealm. Start from your application.');
  if (state && state.length > MAX_CONTEXT) throw tooLarge('wctx', MAX_CONTEXT);
  const app = await appByAudience(context, realm);
  const replyTo = await requireReplyAddress(context, app, wreply);
  return {
    app,
    request: {
      protocol: WSFED,
      app: app.entityId,
      realm,
      replyTo,
      state,
      maxAge: Math.min(maxAgeOf(param('wfresh')), context.settings.sessions.maxHours * HOUR - SHORTEST_TOKEN),
      requestedContext: wauth ? { comparison: 'exact', classes: [wauth] } : undefined,
      idps: whr ? [whr] : undefined,
    },
  };
}

/** The realm is the token's audience, so it too must still be this app's. */
export async function recheckSignIn(context: Context, { app, request }: Accepted): Promise<void> {
  const { realm = app.entityId, replyTo } = request;
  if ((await appByAudience(context, realm)).entityId !== app.entityId) {
    const message = "The request's wtrealm now belongs to another application. Start again from your application.";
    throw new Refusal('wsfed.realm', message, { detail: realm });
  }
  await requireReplyAddress(context, app, replyTo);
}

export async function signOnResponse(_context: Context, { app, request, issue }: SignOn): Promise<FormPost> {
  const { replyTo, realm = app.entityId, state } = request;
  const profile = app.settings.wsfedToken === 'saml11' ? gfipmSaml11 : gfipm;
  // A key that cannot be used refuses here, before a token is on record.
  encryptionOf(app);
  // No Recipient: .NET refuses a token that has one, and AD FS sends none.
  const confirmation = { method: 'bearer' } as const;
  const { assertion, token } = await issue({ profile, confirmation, audienceUri: realm, minutes: TOKEN_MINUTES });
  const rstr = writeRstr({
    version: app.settings.wsfedWrapper,
    token: encryptTokenFor(app, token, profile.format.version),
    tokenVersion: profile.format.version,
    issuedAt: assertion.issuedAt,
    notOnOrAfter: assertion.notOnOrAfter,
    appliesTo: realm,
  });
  return { action: replyTo, fields: { wa: ACTION.signIn, wresult: serialize(rstr), wctx: state } };
}
