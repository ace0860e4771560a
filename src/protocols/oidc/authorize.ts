/** The authorization endpoint: OpenID Connect Core 3.1.2, with the code flow as RFC 9700 asks. */
import { canBeMetHere, type RequestedContext } from '../../authn/authn-context.js';
import type { SignOnRequest } from '../../authn/flows.js';
import type { Context } from '../../platform/settings/settings.js';
import { tooLarge } from '../../platform/util/limits.js';
import { Refusal } from '../../platform/util/refusal.js';
import { SECOND } from '../../platform/util/time.js';
import type { Params } from '../browser/message.js';
import type { Accepted } from '../browser/protocol.js';
import { clientById, missingCodeChallenge, needsPkce, type OpenIdClient, requireRegisteredUri } from './clients.js';
import { readIdTokenHint } from './own-tokens.js';
import { invalidParameter, oauthParams, requiredParam } from './params.js';
import { OIDC, type Provider } from './provider.js';
import { resolveAccess, scopesIn } from './scopes.js';

const MAX_STATE = 8192;

function checkResponseType(param: Params): void {
  // Core 6: a provider that does not support these must say so.
  if (param('request')) throw new Refusal('oauth.request-object', 'Request objects are not supported.');
  if (param('request_uri')) throw new Refusal('oauth.request-uri', 'The parameter request_uri is not supported.');
  if (requiredParam(param, 'response_type') !== 'code') {
    throw new Refusal('oauth.response-type', 'The only response_type is code.');
  }
  if (!['query', 'form_post'].includes(param('response_mode') ?? 'query')) {
    throw invalidParameter('The response_mode must be query or form_post.');
  }
}

/** RFC 7636 4.3 and 4.4.1 */
function codeChallengeOf(client: OpenIdClient, param: Params): string | undefined {
  const [challenge, method] = [param('code_challenge'), param('code_challenge_method')];
  if (challenge === undefined && method === undefined && !needsPkce(client)) return undefined;
  if (method === 'S256' && /^[\w-]{43}$/.test(challenge ?? '')) return challenge;
  throw missingCodeChallenge();
}

/** There is no consent page, because an administrator decides what each client gets. */
function freshnessOf(param: Params): Pick<SignOnRequest, 'passive' | 'maxAge'> {
  const prompts = scopesIn(param('prompt'));
  const maxAge = param('max_age');
  const passive = prompts.includes('none');
  if (passive && prompts.length > 1) throw invalidParameter('The prompt none cannot be combined with another.');
  if (maxAge !== undefined && !/^\d{1,10}$/.test(maxAge)) {
    throw invalidParameter('The max_age must be a number of seconds.');
  }
  if (prompts.includes('login') || prompts.includes('select_account')) return { maxAge: 0 };
  return { passive, maxAge: maxAge === undefined ? undefined : Number(maxAge) * SECOND };
}

/** `acr_values` is voluntary (Core 3.1.2.1), so a list that no sign-in here could meet is ignored. */
function requestedContextOf(param: Params): RequestedContext | undefined {
  const requested: RequestedContext = { comparison: 'exact', classes: scopesIn(param('acr_values')) };
  return requested.classes.length > 0 && canBeMetHere(requested) ? requested : undefined;
}

/** The domain of `login_hint`, or MSAL's `domain_hint`, chooses the user's agency. A certificate or code names the user. */
function idpHintsOf(param: Params): string[] | undefined {
  const domain = param('domain_hint') ?? /@([\w.-]+)$/.exec(param('login_hint') ?? '')?.[1];
  return domain === undefined ? undefined : [domain];
}

async function readRequest(
  context: Context,
  provider: Provider,
  client: OpenIdClient,
  param: Params,
  base: SignOnRequest,
): Promise<SignOnRequest> {
  checkResponseType(param);
  const requested = { scope: param('scope'), resource: param('resource') };
  await resolveAccess(context, provider, client, requested);
  const hint = param('id_token_hint');
  return {
    ...base,
    ...freshnessOf(param),
    subject: hint && (await readIdTokenHint(context, provider, hint, client.app.entityId)).sub,
    requestedContext: requestedContextOf(param),
    idps: idpHintsOf(param),
    parameters: {
      ...base.parameters,
      ...requested,
      nonce: param('nonce'),
      codeChallenge: codeChallengeOf(client, param),
    },
  };
}

export async function acceptAuthorizationRequest(
  context: Context,
  provider: Provider,
  sent: Params,
): Promise<Accepted> {
  const param = oauthParams(sent);
  // RFC 6749 4.1.2.1: until the client and its address are known to be good, a refusal is shown and never redirected.
  const client = await clientById(context, requiredParam(param, 'client_id'));
  const replyTo = requiredParam(param, 'redirect_uri');
  requireRegisteredUri(client, 'redirectUris', replyTo);
  const state = sent('state') || undefined;
  if (state && state.length > MAX_STATE) throw tooLarge('The state', MAX_STATE);

  const { app } = client;
  const parameters = { provider: provider.name, responseMode: param('response_mode') };
  const base = { protocol: OIDC, app: app.entityId, replyTo, state, parameters };
  try {
    return { app, request: await readRequest(context, provider, client, param, base) };
  } catch (error) {
    if (error instanceof Refusal) return { app, request: base, fault: error };
    throw error;
  }
}
