import { type HttpRequest, type HttpResponse, RefusedError, type Send } from './http.js';

export interface MiseOptions {
  user: string;
  /** The addresses of MISELoginService and MISELogoutService in the trust fabric. */
  loginUrl: string;
  logoutUrl: string;
}

/** One user's session with MISE. */
export interface MiseSession {
  /** Calls a service on the host of `loginUrl`. It logs in first, and once more if MISE has dropped the session. */
  request(url: string, request?: HttpRequest): Promise<HttpResponse>;
  logout(): Promise<void>;
}

/** "SAML assertion required but missing", which is also the response for a session that has expired. */
const NO_SESSION = '104';

/** A part of a MISEError, which MISE's own documents write in either case. */
function partOf({ body }: HttpResponse, name: 'Code' | 'Description'): string | undefined {
  return new RegExp(`<${name}>([^<]*)<`, 'i').exec(body.toString('utf8', 0, 4096))?.[1]?.trim();
}

const lacksSession = (response: HttpResponse): boolean =>
  response.status === 403 && partOf(response, 'Code') === NO_SESSION;

function refused(action: string, response: HttpResponse): RefusedError {
  const cause = partOf(response, 'Description') ?? `HTTP ${response.status}`;
  return new RefusedError(`MISE refused the ${action}: ${cause}`, response.status, partOf(response, 'Code'));
}

export function miseSession(
  send: Send,
  newAssertion: () => Promise<string>,
  { loginUrl, logoutUrl }: MiseOptions,
): MiseSession {
  /** The session's cookies. Calls that overlap share one login. */
  let session: Promise<string> | undefined;

  async function logIn(): Promise<string> {
    const login = { method: 'POST', headers: { 'content-type': 'application/xml' }, body: await newAssertion() };
    const response = await send(new URL(loginUrl), login);
    const cookies = response.headers['set-cookie'];
    if (response.status !== 200 || !cookies) throw refused('login', response);
    return cookies.map((cookie) => cookie.split(';', 1).join()).join('; ');
  }

  function current(): Promise<string> {
    if (session) return session;
    const started = logIn().catch((error: unknown) => {
      if (session === started) session = undefined;
      throw error;
    });
    session = started;
    return started;
  }

  return {
    async request(address, request = {}) {
      const url = new URL(address, loginUrl);
      if (url.hostname !== new URL(loginUrl).hostname) {
        throw new TypeError(`The session's cookie is not for ${url.hostname}.`);
      }
      const call = async (cookies: Promise<string>): Promise<HttpResponse> =>
        send(url, { ...request, headers: { ...request.headers, cookie: await cookies } });

      const used = current();
      const response = await call(used);
      if (!lacksSession(response)) return response;
      if (session === used) session = undefined;
      return call(current());
    },

    async logout() {
      const ending = session;
      session = undefined;
      const cookie = await ending?.catch(() => undefined);
      if (cookie === undefined) return;
      const response = await send(new URL(logoutUrl), { headers: { cookie } });
      if (response.status !== 200 && !lacksSession(response)) throw refused('logout', response);
    },
  };
}
