import type { RequestedContext } from '../authn/authn-context.js';
import type { Client } from '../authn/principal.js';
import type { Writer } from '../platform/store/tables.js';
import type { Signer } from '../platform/x509/signer.js';
import type { Assertion, Confirmation, Delegate, NameId } from '../tokens/assertion.js';
import type { Profile } from '../tokens/profiles/profile.js';
import { DEFAULT_SETTINGS } from '../trust/partners/local-settings.js';
import type { App, NameIdKind } from '../trust/partners/partner.js';

/** Whom a token is for, and what it may learn. An App is one. */
export type Audience = Pick<App, 'entityId' | 'name' | 'settings' | 'requestedAttributes'> &
  Partial<Pick<App, 'requestedFormats'>>;

/** An audience that a system is bound to, but that is no registered app. It gets the defaults. */
export function plainAudience(entityId: string): Audience {
  return { entityId, name: entityId, settings: DEFAULT_SETTINGS.app, requestedAttributes: [] };
}

/** WS-Federation apps key their accounts on the name, and cannot ask for a format. */
export function wsfedNameIdOf(app: App): NameIdKind {
  return app.settings.nameIdFormat === 'auto' ? 'federationId' : app.nameIdFormat;
}

export interface NameIdPolicy {
  kind: NameIdKind;
  /** Claim rules may then give the name its value, but not another format. */
  demanded?: boolean;
  /** What the request demands beyond `kind`, and only a claim rule or `nameIdFrom` can give. */
  format?: string;
  spNameQualifier?: string;
  /** A name of the user whom the request is about. Another user gets no token. */
  expected?: string;
  /** The value that an earlier token had. If the name has changed since, there is no token. */
  earlier?: string;
}

/** All that a protocol says to the pipeline. */
export interface TokenRequest<Token = unknown> {
  /** For the audit log. */
  protocol: string;
  audience: Audience;
  /** The token's Audience, where it was asked for under another name than the entity ID: wtrealm, AppliesTo. */
  audienceUri?: string;
  profile: Profile<Token>;
  client: Client;
  /** A name to be made, or the very name of an earlier sign-on. */
  nameId: NameIdPolicy | NameId;
  confirmation?: Confirmation;
  requestedContext?: RequestedContext;
  /** The sign-on began here, and answers no request of the app's. */
  unsolicited?: boolean;
  session?: { id: string; endsAt: number };
  /** Formal names. Each list can only take away from what the audience would get. */
  narrowTo?: readonly (readonly string[])[];
  /** Formal names that the profile needs, in place of the audience's release policy. */
  release?: readonly string[];
  delegates?: readonly Delegate[];
  /** The protocol's lifetime for a token, unless the audience has its own. */
  minutes?: number;
  /** The caller's wish, which can only shorten the lifetime. */
  notOnOrAfter?: number;
  /** For a profile in which Affiant speaks in a system's name. */
  issuer?: string;
  /** `none` when the protocol signs the message around the token instead. */
  signer?: Signer | 'none';
  /** Saves what must be known when the token comes back, in the commit of its audit record. */
  remember?: (tx: Writer, assertion: Assertion) => Promise<void>;
}
