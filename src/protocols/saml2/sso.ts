/** The identity provider's side of Web Browser SSO (SAML Profiles 4.1): from a request to a SignOnRequest. */
import type { SignOnRequest } from '../../authn/flows.js';
import { requireAcceptsUnsolicited } from '../../issuance/access.js';
import { NAME_ID_FORMATS, nameIdPolicyRefusal } from '../../issuance/name-id.js';
import { addressesOf, ADFS_SAML_PATHS, PATHS } from '../../platform/settings/addresses.js';
import type { Context } from '../../platform/settings/settings.js';
import { Refusal } from '../../platform/util/refusal.js';
import { MINUTE } from '../../platform/util/time.js';
import { BINDING, NAME_ID } from '../../tokens/uris.js';
import { endpointsOf } from '../../trust/metadata/entity.js';
import { appById } from '../../trust/partners/lookup.js';
import type { App } from '../../trust/partners/partner.js';
import type { Accepted } from '../browser/protocol.js';
import { type AuthnRequest, readAuthnRequest } from './authn-request.js';
import { isAddressedTo, type Received } from './bindings.js';
import { SAML2 } from './name.js';

const SIGNED_REQUEST_WINDOW = 10 * MINUTE;
const NAME_ID_KINDS = ['transient', 'persistent', 'email'] as const;

type NamePolicy = Pick<SignOnRequest, 'nameId' | 'nameIdFormat' | 'spNameQualifier'>;

/** SAML Profiles 4.1.4.1: the return address comes from metadata. A request can only choose among those. */
export function assertionConsumer(
  app: App,
  { acsUrl, acsIndex }: Pick<AuthnRequest, 'acsUrl' | 'acsIndex'> = {},
): string {
  const endpoint = endpointsOf(app, 'AssertionConsumerService', BINDING.post).find(
    ({ location, index }) =>
      (acsUrl ?? location) === location && (acsUrl !== undefined || (acsIndex ?? index) === index),
  );
  if (endpoint) return endpoint.location;
  throw new Refusal(
    'saml.return-address',
    `${app.name} asks for a response at an address that its metadata does not list for HTTP-POST. Its metadata may need loading again.`,
    {
      detail: acsUrl ?? acsIndex?.toString(),
    },
  );
}

function checkDelivery({ settings, clock }: Context, request: AuthnRequest, signed: boolean): void {
  // SAML Core 3.2.1, and Bindings 3.4.5.2 and 3.5.5.2: a signed request must name its destination.
  const addresses = [PATHS.saml2Sso, ...ADFS_SAML_PATHS].map((path) => settings.url + path);
  if (request.destination === undefined ? signed : !isAddressedTo(request.destination, addresses)) {
    throw new Refusal('saml.destination', `The request must be addressed to ${settings.url}${PATHS.saml2Sso}.`, {
      detail: request.destination,
    });
  }
  // Anyone can write an unsigned request, so only the age of a signed one says anything.
  if (signed && Math.abs(clock() - request.issuedAt) > SIGNED_REQUEST_WINDOW) {
    throw new Refusal(
      'saml.stale',
      'The request is too old, or a clock is wrong. Go back to your application and start again.',
    );
  }
}

function namePolicyOf(app: App, { nameIdFormat, spNameQualifier }: AuthnRequest): NamePolicy {
  const nameId = NAME_ID_KINDS.find((kind) => NAME_ID_FORMATS[kind] === nameIdFormat);
  const isOtherFormat = !nameId && nameIdFormat !== NAME_ID.unspecified;
  return {
    nameId,
    nameIdFormat: isOtherFormat ? nameIdFormat : undefined,
    spNameQualifier: spNameQualifier === app.entityId ? undefined : spNameQualifier,
  };
}

/** What the app should hear of through a Response, now that its return address is known. */
function faultOf(app: App, request: AuthnRequest, { nameIdFormat, spNameQualifier }: NamePolicy): Refusal | undefined {
  if (request.version !== '2.0') return new Refusal('saml.version', 'Only version 2.0 is understood at this address.');
  if ((request.protocolBinding ?? BINDING.post) !== BINDING.post) {
    return new Refusal('saml.response-binding', 'Responses are sent by HTTP-POST only.');
  }
  // What rules issue is known only once the user has signed in.
  if (app.settings.issuanceRules) return undefined;
  return nameIdPolicyRefusal({ format: nameIdFormat, spNameQualifier }, { format: app.settings.nameIdFromFormat });
}

export async function acceptAuthnRequest(context: Context, received: Received): Promise<Accepted> {
  let request = readAuthnRequest(received.unverified);
  const app = await appById(context, request.issuer);
  // Many apps sign unasked. Where no key is registered, that counts for as much as an unsigned request.
  const signed = app.authnRequestsSigned || (received.signed && app.signingCertificates.length > 0);
  if (signed) {
    const keys = { certificates: app.signingCertificates, allowLegacyCrypto: app.settings.allowLegacyCrypto };
    request = readAuthnRequest(received.verify(keys));
  }
  checkDelivery(context, request, signed);

  const namePolicy = namePolicyOf(app, request);
  return {
    app,
    fault: faultOf(app, request, namePolicy),
    request: {
      protocol: SAML2,
      app: app.entityId,
      replyTo: assertionConsumer(app, request),
      requestId: request.id,
      state: received.relayState,
      ...namePolicy,
      subject: request.subject,
      attributeSet: request.attributeServiceIndex,
      maxAge: request.forceAuthn ? 0 : undefined,
      passive: request.isPassive,
      proxyCount: request.proxyCount,
      requestedContext: request.requestedContext,
      // SAML Core 3.4.1.2: a count of zero forbids passing the user on.
      idps: request.proxyCount === 0 ? [addressesOf(context.settings).entityId] : request.idpList,
    },
  };
}

/** Sign-on that starts here, and ends in an unsolicited Response (SAML Profiles 4.1.5). */
export async function acceptUnsolicited(
  context: Context,
  entityId: string,
  relayState: string | undefined,
): Promise<Accepted> {
  const app = await appById(context, entityId);
  requireAcceptsUnsolicited(app);
  return { app, request: { protocol: SAML2, app: app.entityId, replyTo: assertionConsumer(app), state: relayState } };
}
