/** The Shibboleth 1.3 authentication request, and its response by the SAML 1.1 Browser/POST profile. */
import type { Context } from '../../platform/settings/settings.js';
import { tooLarge } from '../../platform/util/limits.js';
import { Refusal } from '../../platform/util/refusal.js';
import { serialize } from '../../platform/xml/build.js';
import { gfipmSaml11 } from '../../tokens/profiles/gfipm.js';
import { writeSaml1Response } from '../../tokens/saml/saml1-response.js';
import { signAssertion } from '../../tokens/saml/sign.js';
import { BINDING } from '../../tokens/uris.js';
import { signerFor } from '../../trust/keys/keyring.js';
import { endpointsOf } from '../../trust/metadata/entity.js';
import { appById } from '../../trust/partners/lookup.js';
import type { App } from '../../trust/partners/partner.js';
import type { FormPost, Params } from '../browser/message.js';
import type { Accepted, SignOn } from '../browser/protocol.js';

/** The protocol's name in flows, sessions and audit records. */
export const SAML1 = 'saml1';
const MAX_TARGET = 8192;

export function requireRegisteredShire(app: App, shire: string): void {
  if (endpointsOf(app, 'AssertionConsumerService', BINDING.saml1Post).some(({ location }) => location === shire)) {
    return;
  }
  const message = `${app.name} asks for a response at an address that its metadata does not list for SAML 1.1. Its metadata may need loading again.`;
  throw new Refusal('shibboleth.return-address', message, { detail: shire });
}

/** The request is unsigned, so its `time` says nothing and is not read. */
export async function acceptShibbolethRequest(context: Context, param: Params): Promise<Accepted> {
  const [providerId, shire, target] = [param('providerId'), param('shire'), param('target')];
  if (!providerId || !shire || target === undefined) {
    throw new Refusal(
      'shibboleth.request',
      'The request needs providerId, shire and target. Start from your application.',
    );
  }
  if (target.length > MAX_TARGET) throw tooLarge('target', MAX_TARGET);
  const app = await appById(context, providerId);
  requireRegisteredShire(app, shire);
  return { app, request: { protocol: SAML1, app: app.entityId, replyTo: shire, state: target } };
}

export async function signOnResponse(context: Context, { app, request, issue }: SignOn): Promise<FormPost> {
  const { name, settings, wantAssertionsSigned } = app;
  const { replyTo, state } = request;
  if (settings.encryption === 'gcm' || settings.encryption === 'cbc') {
    const message = `Tokens for ${name} must be encrypted, which this protocol cannot do. It should ask in SAML 2.0.`;
    throw new Refusal('shibboleth.encryption', message);
  }
  const signer = settings.sign === 'response' && !wantAssertionsSigned ? 'none' : undefined;
  const { assertion, token } = await issue({ profile: gfipmSaml11, confirmation: { method: 'bearer' }, signer });
  const response = writeSaml1Response({ issuedAt: assertion.issuedAt, recipient: replyTo }, token);
  // SAML 1.1 Bindings 4.1.2.4: the Response is always signed, since it alone names the recipient.
  const signed = await signAssertion(response, await signerFor(context, app.entityId));
  return {
    action: replyTo,
    fields: { SAMLResponse: Buffer.from(serialize(signed)).toString('base64'), TARGET: state },
  };
}
