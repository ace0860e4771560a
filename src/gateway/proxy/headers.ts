import type { IncomingHttpHeaders, OutgoingHttpHeaders } from 'node:http';
import type { Resource } from '../resources.js';
import { catalog, valuesOf, type Visitor } from '../visitor.js';

// RFC 9110 7.6.1.
const HOP_BY_HOP = /^(connection|keep-alive|te|trailer|transfer-encoding|upgrade|proxy(-.*)?)$/;

/** What a back end may believe about the user, the client or the address, and so only the gateway may say. */
const RESERVED = new RegExp(
  `^(${[
    '(x-)?affiant-.*',
    '(x-)?(forwarded|remote|ssl|client-cert)(-.*)?',
    'x-(original|rewrite|auth-request|arr)-.*',
    'x-(real|client)-ip|x-(http-)?method(-override)?|x-request-id',
    'host|expect',
  ].join('|')})$`,
);

/** These authenticate the connection (RFC 4559 6), which the next user would inherit from the pool. */
const CONNECTION_SCHEMES = /^(ntlm|negotiate|nego2|kerberos)/i;

/** CGI and its heirs read `Affiant_User` and `Affiant.User` as `Affiant-User`. */
function headerKey(name: string): string {
  return name.toLowerCase().replace(/[^a-z\d]/g, '-');
}

function endToEnd(headers: IncomingHttpHeaders): IncomingHttpHeaders {
  const named = (headers.connection ?? '')
    .toLowerCase()
    .split(',')
    .map((name) => name.trim());
  return Object.fromEntries(
    Object.entries(headers).filter(([name]) => !HOP_BY_HOP.test(name) && !named.includes(name)),
  );
}

/**
 * Printable ASCII stays; the rest, `%` and `,` are percent-encoded UTF-8. So is a space at either end, which HTTP would
 * strip. A comma separates the values.
 */
function headerValue(values: readonly string[]): string {
  const escape = (text: string): string => Buffer.from(text).toString('hex').toUpperCase().replace(/../g, '%$&');
  return values.map((value) => value.replace(/[^ -~]+|[%,]|^ | $/g, escape)).join(',');
}

/** A photograph would make the back end refuse every request. */
function hasOwnHeader(name: string): boolean {
  return catalog.find(name)?.type !== 'base64' && catalog.find(name) !== undefined;
}

/** Where two claims share a short name, the later goes by its whole name. */
function claimHeader(name: string): string {
  const short = catalog.find(name)?.shortName ?? name;
  return `Affiant-Claim-${catalog.find(short)?.name === name ? short : name.replace(/\W/g, '-')}`;
}

export function identityHeaders(visitor: Visitor, resource: Resource): OutgoingHttpHeaders {
  const { subject, issuer, door, strength, system, claims } = visitor;
  const standard = Object.keys(claims).filter(hasOwnHeader);
  const headers: [string, readonly string[]][] = [
    ['Affiant-User', [subject]],
    ['Affiant-Issuer', [issuer]],
    ['Affiant-Via', [door]],
    ['Affiant-Strength', strength ? [strength] : []],
    ['Affiant-System', system ? [system.name] : []],
    ...[...standard.map((name) => [claimHeader(name), name] as const), ...Object.entries(resource.headers)].map(
      ([header, name]): [string, readonly string[]] => [header, valuesOf(claims, name)],
    ),
  ];
  return Object.fromEntries(
    headers.filter(([, values]) => values.length > 0).map(([header, values]) => [header, headerValue(values)]),
  );
}

/** The client's headers, without any that could pass for the gateway's. */
export function clientHeaders(headers: IncomingHttpHeaders, resource: Resource): IncomingHttpHeaders {
  const mapped = Object.keys(resource.headers).map(headerKey);
  const passed = endToEnd(headers);
  if (CONNECTION_SCHEMES.test(passed.authorization ?? '')) delete passed.authorization;
  return Object.fromEntries(
    Object.entries(passed).filter(([name]) => !RESERVED.test(headerKey(name)) && !mapped.includes(headerKey(name))),
  );
}

/** The last three would override our Cache-Control at a cache in front of the gateway (RFC 9213, Fastly, nginx). */
const NOT_FROM_BACK_END = /^(alt-svc|x-request-id|.+-cache-control|surrogate-control|x-accel-expires)$/;

export function backEndHeaders(headers: IncomingHttpHeaders): IncomingHttpHeaders {
  return Object.fromEntries(Object.entries(endToEnd(headers)).filter(([name]) => !NOT_FROM_BACK_END.test(name)));
}

/** Any other header, such as X-Total-Count, Link or a file name, may count or name what was dropped. */
const AFTER_TRIMMING = [
  ...['content-type', 'content-language', 'date', 'vary', 'allow', 'retry-after'],
  ...['location', 'set-cookie', 'www-authenticate'],
  ...['content-security-policy', 'referrer-policy', 'strict-transport-security', 'x-frame-options'],
];

/** The headers that a trimmed response keeps. The list holds when nothing was dropped too, or it would tell. */
export function listedHeaders(headers: IncomingHttpHeaders, { responseHeaders }: Resource): IncomingHttpHeaders {
  const listed = [...AFTER_TRIMMING, ...responseHeaders.map((name) => name.toLowerCase())];
  return Object.fromEntries(Object.entries(headers).filter(([name]) => listed.includes(name)));
}
