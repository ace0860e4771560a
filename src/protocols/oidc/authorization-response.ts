/** What the browser takes back to the client: a code, or an error (OpenID Connect Core 3.1.2.5 and 3.1.2.6). */
import type { SignOnRequest } from '../../authn/flows.js';
import { attributeTypes } from '../../issuance/jwt.js';
import type { Context } from '../../platform/settings/settings.js';
import type { Refusal, RefusalCode } from '../../platform/util/refusal.js';
import { attributesOnly } from '../../tokens/profiles/jwt.js';
import { type RedirectOrPost, withParams } from '../browser/message.js';
import type { Accepted, SignOn } from '../browser/protocol.js';
import { asClient, missingCodeChallenge, needsPkce } from './clients.js';
import { descriptionOf, isTemporary, requestErrorOf } from './errors.js';
import { createGrant } from './grants.js';
import { issuerUrl, providerNamed } from './provider.js';
import { resolveAccess } from './scopes.js';
import { requireAccessTo } from './user-tokens.js';

const AUTHORIZATION_ERRORS: Partial<Record<RefusalCode, string>> = {
  'oauth.pkce': 'invalid_request',
  'signin.passive': 'login_required',
  'name-id.other-user': 'login_required',
  'context.unmet': 'unmet_authentication_requirements',
};

function messageFor(
  context: Context,
  { replyTo, state, parameters = {} }: SignOnRequest,
  result: Record<string, string>,
): RedirectOrPost {
  // RFC 9207: `iss` lets a client of several providers notice a mix-up.
  const fields = { ...result, state, iss: issuerUrl(context, providerNamed(parameters.provider)) };
  return parameters.responseMode === 'form_post' ? { action: replyTo, fields } : withParams(replyTo, fields);
}

export async function codeResponse(
  context: Context,
  { app, request, session, client: browser, issue }: SignOn,
): Promise<RedirectOrPost> {
  const { replyTo: redirectUri, requestedContext, parameters = {} } = request;
  const { scope, resource, nonce, codeChallenge } = parameters;
  const provider = providerNamed(parameters.provider);
  // The registration may have changed while the user signed in.
  const client = asClient(app);
  if (codeChallenge === undefined && needsPkce(client)) throw missingCodeChallenge();
  const { api } = await resolveAccess(context, provider, client, { scope, resource });

  // Tokens are issued when the code is redeemed. Deciding now as well shows a refusal to the user, who can act on it.
  if (api) await requireAccessTo(context, session.principal, api, browser);
  const profile = attributesOnly('authorization-code', await attributeTypes(context));
  const { assertion } = await issue({ profile, signer: 'none', issuer: issuerUrl(context, provider) });
  const code = await createGrant(context, {
    clientId: app.entityId,
    provider: provider.name,
    principal: session.principal,
    session: { id: session.id, endsAt: session.endsAt },
    browser,
    requestedContext,
    subject: assertion.subject?.value,
    redirectUri,
    scope,
    resource,
    nonce,
    codeChallenge,
  });
  return messageFor(context, request, { code });
}

function authorizationErrorOf({ passive }: SignOnRequest, refusal: Refusal): string | undefined {
  const error = AUTHORIZATION_ERRORS[refusal.code] ?? requestErrorOf(refusal);
  if (error || !passive) return error;
  return isTemporary(refusal) ? 'temporarily_unavailable' : 'access_denied';
}

/** A refusal that is about the user is shown to the user, unless the client asked for no page. */
export function errorResponse(
  context: Context,
  { request }: Accepted,
  refusal: Refusal,
): Promise<RedirectOrPost | undefined> {
  const error = authorizationErrorOf(request, refusal);
  return Promise.resolve(error && messageFor(context, request, { error, error_description: descriptionOf(refusal) }));
}
