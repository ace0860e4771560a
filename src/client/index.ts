/** `affiant/client`: for a records system written for Node. It loads nothing but Node's own modules. */
import { X509Certificate } from 'node:crypto';
import { Agent, type AgentOptions } from 'node:https';
import { checkServerIdentity } from 'node:tls';
import { type HttpResponse, RefusedError, type Send, sender } from './http.js';
import { type MiseOptions, type MiseSession, miseSession } from './mise.js';

export { type HttpRequest, type HttpResponse, RefusedError } from './http.js';
export type { MiseOptions, MiseSession } from './mise.js';

/** `cert` and `key`, or `pfx`, are the system's. `ca` is what Affiant's and MISE's servers chain to. */
export interface ClientOptions extends Pick<AgentOptions, 'cert' | 'key' | 'pfx' | 'passphrase' | 'ca'> {
  /** The back channel, such as `https://idp.example.org:8445`. */
  url: string;
  /** For each request, in milliseconds. The default is 30,000. */
  timeout?: number;
  /** MISE's server certificates from the trust fabric, as PEM. Its server must then show one of these. */
  miseCertificates?: string[];
}

/** The system has signed this user in. */
interface ForUser {
  user: string;
  /** The default is a password. */
  factors?: ('password' | 'otp' | 'certificate')[];
  authenticatedAt?: Date;
  sessionEndsAt?: Date;
}

export type AssertionRequest = (ForUser | { onBehalfOf: string } | { self: true }) & {
  audience: string;
  /** The default is `gfipm`. */
  profile?: 'gfipm' | 'gfipm-saml11' | 'mise' | 'wijis' | 'jwt';
  confirmation?: 'bearer' | 'sender-vouches' | 'holder-of-key';
  /** Only these, of those that the audience may get. */
  claims?: string[];
};

function refused({ status, headers, body }: HttpResponse): RefusedError {
  // A proxy may have answered in Affiant's place.
  if (!headers['content-type']?.startsWith('application/problem+json')) {
    return new RefusedError(`The response was HTTP ${status}.`, status);
  }
  const { detail, code, reference } = JSON.parse(body.toString()) as {
    detail: string;
    code: string;
    reference?: string;
  };
  return new RefusedError(detail, status, code, reference);
}

function pinnedTo(certificates: string[]): AgentOptions {
  const listed = certificates.map((pem) => new X509Certificate(pem).raw);
  return {
    // Node skips this check on a resumed session.
    maxCachedSessions: 0,
    checkServerIdentity: (host, shown) =>
      listed.some((raw) => raw.equals(shown.raw))
        ? checkServerIdentity(host, shown)
        : new Error(`The certificate of ${host} is not among miseCertificates.`),
  };
}

export class AffiantClient {
  readonly #url: URL;
  readonly #agents: Agent[] = [];
  readonly #send: Send;
  readonly #sendToMise: Send;

  constructor({ url, timeout = 30_000, miseCertificates, ...tls }: ClientOptions) {
    const connect = (more?: AgentOptions): Send => {
      const agent = new Agent({ ...tls, keepAlive: true, timeout, ...more });
      this.#agents.push(agent);
      return sender(agent, timeout);
    };
    this.#url = new URL('/sts/assertions', url);
    this.#send = connect();
    this.#sendToMise = connect(miseCertificates && pinnedTo(miseCertificates));
  }

  /** The signed XML, or the JWT. Pass it on exactly as it is: any change breaks the signature. */
  async assertion(request: AssertionRequest): Promise<string> {
    const headers = { 'content-type': 'application/json' };
    const response = await this.#send(this.#url, { method: 'POST', headers, body: JSON.stringify(request) });
    if (response.status !== 200) throw refused(response);
    return response.body.toString();
  }

  /** A session with MISE for one user, over the same certificate. */
  mise(options: MiseOptions): MiseSession {
    const { user } = options;
    return miseSession(
      this.#sendToMise,
      () => this.assertion({ user, audience: 'urn:mise:all', profile: 'mise' }),
      options,
    );
  }

  /** Closes the connections that are kept open. */
  close(): void {
    for (const agent of this.#agents) agent.destroy();
  }
}
