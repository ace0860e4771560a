import type { IncomingHttpHeaders, IncomingMessage, OutgoingHttpHeaders } from 'node:http';
import type { Request, Response } from 'express';
import { messageOf, Refusal } from '../../platform/util/refusal.js';
import { requestIdOf } from '../../web/http/failures.js';
import { clientAddress } from '../../web/http/peer.js';
import { type AuthResult, audit, type Gateway } from '../authenticator.js';
import type { Resource } from '../resources.js';
import { type Trimmer, trimmersFor } from '../trim/rules.js';
import type { Account } from './back-end.js';
import { cookieForBrowser, cookiesForBackEnd, cookieTag } from './cookies.js';
import { backEndHeaders, clientHeaders, identityHeaders, listedHeaders } from './headers.js';
import { isUnread, mayContainMarks } from './marks.js';
import { pathOf, type Target } from './paths.js';
import { streamResponse, type TrimCounts, trimResponse } from './response.js';
import { isRepeatable, send } from './send.js';
import { toBackEndUrl, toPublicUrl, type Relocate, relocateRefresh } from './urls.js';

/** A request that policy has permitted. */
interface PermittedRequest extends AuthResult {
  resource: Resource;
  target: Target;
  backEndAccount: Account;
  /** The marks of every protocol that bind the visitor at this resource. */
  allMarks: Trimmer[];
  /** The public origin that it came to. */
  origin: string;
}

/** With these a back end would send a part, or vouch for a copy that was trimmed for other claims. */
const PARTIAL = /^(range|request-range|if-range|if-none-match|if-modified-since)$/;
/** `deflate` is not asked for, since .NET sends it without the zlib header that it must have (RFC 9110 8.4.1.2). */
const CODINGS = /^\s*(gzip|x-gzip|br)\s*(;|$)/;

function requestHeaders(
  request: Request,
  response: Response,
  permitted: PermittedRequest,
  tag: string,
): OutgoingHttpHeaders {
  const { resource, visitor, backEndAccount: account, origin } = permitted;
  const { 'content-length': _length, authorization, ...given } = clientHeaders(request.headers, resource);
  const toBackEnd = toBackEndUrl(origin, resource);
  const codings = given['accept-encoding']?.split(',').filter((one) => CODINGS.test(one));
  // A back end that got the token could use it elsewhere.
  const hasTokenInHeader = ['wijis', 'oauth'].includes(visitor.door);
  const headers = {
    ...given,
    cookie: cookiesForBackEnd(given.cookie, tag),
    origin: given.origin && toBackEnd(given.origin),
    referer: given.referer && toBackEnd(given.referer),
    'accept-encoding': codings?.join(',').trim() || 'identity',
    authorization: account.name === undefined && !hasTokenInHeader ? authorization : account.authorization,
    'x-forwarded-for': clientAddress(request),
    'x-forwarded-proto': 'https',
    'x-forwarded-host': new URL(origin).host,
    'x-request-id': requestIdOf(response),
    ...identityHeaders(visitor, resource),
  };
  return Object.fromEntries(Object.entries(headers).filter(([, value]) => value !== undefined));
}

function forWholeBody(headers: OutgoingHttpHeaders): OutgoingHttpHeaders {
  return Object.fromEntries(Object.entries(headers).filter(([name]) => !PARTIAL.test(name)));
}

function responseHeaders(
  upstream: IncomingMessage,
  { resource }: PermittedRequest,
  relocate: Relocate,
  tag: string,
): IncomingHttpHeaders {
  const headers = backEndHeaders(upstream.headers);
  const { location, 'content-location': contentLocation, refresh, link, 'set-cookie': cookies } = headers;
  return {
    ...headers,
    ...(location && { location: relocate(location) }),
    ...(contentLocation && { 'content-location': relocate(contentLocation) }),
    ...(refresh && { refresh: relocateRefresh(String(refresh), relocate) }),
    ...(link && { link: String(link).replace(/(?<=<)[^<>]*(?=>)/g, relocate) }),
    ...(cookies && { 'set-cookie': cookies.flatMap((line) => cookieForBrowser(line, resource, relocate, tag)) }),
    // Each use is decided and audited anew.
    'cache-control': /no-store/i.test(headers['cache-control'] ?? '') ? 'no-store' : 'private, no-cache',
  };
}

export async function relay(
  gateway: Gateway,
  resources: readonly Resource[],
  permitted: PermittedRequest,
  response: Response,
): Promise<void> {
  const { resource, target, visitor, backEndAccount: account, allMarks: marks, session, body } = permitted;
  const mayTrim = resource.trim !== undefined || marks.length > 0;
  const { req: request } = response;
  const started = gateway.clock();
  // A back end's cookie may stand for the account under which it was set, which the user can lose.
  const owner = account.name === undefined ? [resource.origin] : [resource.origin, account.name];
  const tag = session === undefined ? '' : cookieTag(gateway.vault.mac('gateway cookie', session, ...owner));
  const segments = [...resource.base, ...target.segments.slice(resource.path.length)];
  const outgoing = {
    // The length of the untrimmed response would tell what was dropped.
    method: request.method === 'HEAD' && mayTrim ? 'GET' : request.method,
    path: (pathOf({ segments, slash: target.slash }) || '/') + target.query,
    headers: requestHeaders(request, response, permitted, tag),
    account,
    body,
  };
  if (resource.trim) outgoing.headers = forWholeBody(outgoing.headers);
  let upstream = await send(resource, outgoing, response);
  // A range cannot be checked for marks. RFC 9110 14.2 lets a server respond with the whole instead.
  const isUncheckedRange = upstream.statusCode === 206 && !resource.trim && marks.length > 0 && !isUnread(upstream);
  if (isUncheckedRange && isRepeatable(request, body)) {
    upstream.destroy();
    upstream = await send(resource, { ...outgoing, headers: forWholeBody(outgoing.headers) }, response);
  }
  if (upstream.statusCode === 401 && account.name !== undefined) {
    throw new Refusal('upstream.account', `${resource.name} refused the gateway's account. Tell its administrator.`);
  }

  const relocate = toPublicUrl(permitted.origin, resource, resources);
  const headers = responseHeaders(upstream, permitted, relocate, tag);
  const counts: TrimCounts = { bytes: 0 };
  let failure: string | undefined;
  if (resource.trim ?? (mayTrim && (await mayContainMarks(upstream, marks)))) {
    const trimmers = [...trimmersFor(visitor, resource.trim ?? []), ...marks];
    await trimResponse(upstream, listedHeaders(headers, resource), response, trimmers, counts);
  } else {
    await streamResponse(upstream, headers, response, relocate, counts).catch((error: unknown) => {
      if (!response.headersSent) throw error;
      failure = messageOf(error);
    });
  }
  const milliseconds = gateway.clock() - started;
  await audit(gateway, response, 'resource.answered', {
    status: upstream.statusCode,
    ...counts,
    milliseconds,
    failure,
  });
}
