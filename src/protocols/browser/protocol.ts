/**
 * What a browser protocol provides. It reads requests and writes messages, and knows nothing of Express: web/sso serves
 * its endpoints, and takes the `NextStep` that each returns. browser-protocols.ts lists the protocols.
 */
import type { SignOnRequest } from '../../authn/flows.js';
import type { Client } from '../../authn/principal.js';
import type { LogoutParticipant, LogoutRequester } from '../../authn/sessions/logout.js';
import type { Session } from '../../authn/sessions/sessions.js';
import type { IssuedToken } from '../../issuance/issue.js';
import type { TokenRequest } from '../../issuance/request.js';
import type { Caller } from '../../issuance/sts/authenticate.js';
import type { AuditEvent } from '../../platform/audit/record.js';
import type { Context } from '../../platform/settings/settings.js';
import type { Refusal } from '../../platform/util/refusal.js';
import type { RoleType } from '../../trust/metadata/entity.js';
import type { App, NameIdKind } from '../../trust/partners/partner.js';
import type { HttpMessage, RedirectOrPost } from './message.js';
import type { IdpResponse, Upstream } from './upstream.js';

/** A request to one of a protocol's endpoints. */
export interface EndpointRequest extends HttpMessage {
  header: (name: string) => string | undefined;
  client(): Client;
  /** On the back channel: the registered system whose certificate the connection has. `protocol` is for the audit log. */
  system(protocol: string): Promise<Caller>;
  /** This browser's session, even if it is idle. */
  session(): Promise<Session | undefined>;
  /** Counts the request toward its address's limit on sign-ins. */
  limitRate: () => Promise<void>;
  /** Runs a check of a signature that anyone can send. Only a failure counts toward a limit of the address. */
  limitFailures<T>(check: () => Promise<T>): Promise<T>;
  /** Counts it toward the limit of an app that has proved who it is. */
  limitCaller(entityId: string): Promise<unknown>;
  /** Says whom the request is about, for the audit record of a refusal that may follow. */
  addAuditContext(event: Partial<AuditEvent>): void;
  /** Audits a failure that does not end the request. */
  recordFailure(error: unknown, event?: Partial<AuditEvent>): Promise<unknown>;
  /** Makes the error page of a refusal link to our own sign-out page. */
  offerSignOut(): void;
}

/** A sign-on request whose sender and return address are known to be good. */
export interface Accepted {
  app: App;
  request: SignOnRequest;
  /** Why it cannot be met. */
  fault?: Refusal;
}

export interface LogoutStart {
  sessions: readonly Session[];
  requester?: LogoutRequester;
  /** The origins of an IdP that began the logout, which may show our pages in a frame. */
  framedBy?: string[];
}

export interface JsonResponse {
  /** 200 by default. */
  status?: number;
  headers?: Record<string, string>;
  body: object;
}

export type NextStep =
  | { type: 'sign-on'; accepted: Accepted }
  /** `read` is called after the rate limit. */
  | { type: 'idp-response'; read: () => IdpResponse }
  | ({ type: 'logout' } & LogoutStart)
  /** An IdP told us directly, so there is no browser to take messages to the apps. */
  | ({ type: 'back-channel-logout' } & LogoutStart)
  /** Asks the user, on our own sign-out page. */
  | { type: 'confirm-logout' }
  /** An app responded in its frame, or the home IdP sent the browser back. */
  | { type: 'logout-response'; from: LogoutParticipant['kind']; logoutId: string }
  | { type: 'send'; message: RedirectOrPost }
  | ({ type: 'json' } & JsonResponse);

export interface ProtocolEndpoint {
  paths: readonly string[];
  methods: readonly HttpMessage['method'][];
  /** For a path that protocols share: whether the request is for this one. If not, the next in the list is tried. */
  matches?(request: EndpointRequest): boolean;
  /** Makes it an endpoint for programs: it reads no cookies, any origin may call it, and a refusal is no page. */
  jsonError?: (refusal: Refusal) => JsonResponse;
  handle(context: Context, request: EndpointRequest): NextStep | Promise<NextStep>;
}

/** What a protocol adds to the `TokenRequest` that follows from the app, the session and the `SignOnRequest`. */
export type TokenOptions<Token> = Pick<
  TokenRequest<Token>,
  'profile' | 'confirmation' | 'audienceUri' | 'minutes' | 'issuer' | 'signer' | 'unsolicited'
>;

/** A request, and the session that is to meet it. */
export interface SignOn extends Accepted {
  session: Session;
  client: Client;
  /** Calls `issue`, and makes the app a participant in the session's logout. */
  issue: <Token>(options: TokenOptions<Token>) => Promise<IssuedToken<Token>>;
}

/** The protocol's part of an app's registration. */
export interface Registration {
  /** The role that an app needs in order to use the protocol. */
  appRole: RoleType;
  /** The kind of name for a request that demands none, where that is not the app's `nameIdFormat`. */
  nameIdOf?(app: App): NameIdKind;
  /** A path of ours that signs the user on to the app without a request from it. */
  startPath?(app: App): string;
}

export type LogoutOutcome = 'complete' | 'partial' | 'failed';

export interface SingleLogout {
  /** Whether an app responds to the message in its frame. If not, the user gets a link to open it again. */
  appsRespond: boolean;
  /** Whether an IdP is sure to send the browser back, so that the report can wait for it. */
  idpsReturn: boolean;
  /** Whether an app that began the logout gets the message too. */
  notifiesRequester: boolean;
  /** The front-channel message that asks a participant to sign the user out, unless it cannot be asked that way. */
  request(context: Context, participant: LogoutParticipant): Promise<RedirectOrPost | undefined>;
  /** Whether `notify` can reach this app. */
  hasBackChannel?(app: App): boolean;
  /** Tells an app directly, without the browser. True when the app confirmed it. */
  notify?(context: Context, participant: Omit<LogoutParticipant, 'name' | 'requestId'>): Promise<boolean>;
  /** What goes back to whoever began the logout, if there is a way back. */
  respond(context: Context, requester: LogoutRequester, outcome: LogoutOutcome): Promise<RedirectOrPost | undefined>;
}

export interface BrowserProtocol {
  /** It is stored with flows, sessions and audit records, so it never changes. */
  name: string;
  endpoints: readonly ProtocolEndpoint[];
  backChannelEndpoints?: readonly ProtocolEndpoint[];
  registration: Registration;
  /**
   * For a request that has waited for a sign-in: refuses if its return address is no longer the app's. The refusal is
   * shown to the user, since nothing may go there.
   */
  recheck(context: Context, accepted: Accepted): Promise<void> | void;
  /** The response to a sign-on request. It must call `signOn.issue`, which is where a user is refused. */
  respond(context: Context, signOn: SignOn): Promise<RedirectOrPost>;
  /** Whether that may be a redirect, which the CSP of the sign-in forms must then allow. */
  respondsByRedirect?: boolean;
  /** The protocol's own error message, where the app should hear of the refusal instead of the user. */
  refuse?(context: Context, accepted: Accepted, refusal: Refusal): Promise<RedirectOrPost | undefined>;
  logout?: SingleLogout;
  /** Signing in at a partner's IdP. */
  upstream?: Upstream;
}
