/** Reads a client's certificate from the header in which a reverse proxy passes it on. */
import { hash, type X509Certificate } from 'node:crypto';
import type { HEADER_FORMS } from '../../platform/settings/certificates.js';
import { messageOf, Refusal } from '../../platform/util/refusal.js';
import { certificateFromDer } from '../../platform/x509/certificate.js';
import { Der } from '../../platform/x509/der.js';

export interface CertificateHeader {
  form: (typeof HEADER_FORMS)[number];
  /** In place of the form's usual name. */
  name?: string;
}

interface HeaderForm {
  name: string;
  /** The header that holds the issuers, for a form that has one. */
  chainName?: string;
  /** The certificates in a header, in base64, with the client's first. */
  read(value: string): string[];
}

const MAX_CERTIFICATES = 10;
const MAX_REMEMBERED = 256;
const PEM_BLOCK = /-----BEGIN CERTIFICATE-----([^-]*)-----END CERTIFICATE-----/g;

/** RFC 9440 2: each certificate is a Byte Sequence of RFC 8941. */
function fromByteSequences(value: string): string[] {
  return value.split(',').map((item) => /^:([^:]+):$/.exec(item.trim())?.[1] ?? '');
}

/** PEM that is URL-encoded (nginx, AWS, Envoy), or has spaces for its line ends (Apache). */
function fromPem(value: string): string[] {
  // Apache writes this for a variable that is not set.
  if (value === '(null)') return [];
  const text = decodeURIComponent(value);
  if (text.replace(PEM_BLOCK, '').trim() !== '') throw new RangeError('It is not PEM.');
  return Array.from(text.matchAll(PEM_BLOCK), ([, body = '']) => body.replace(/\s/g, ''));
}

/** One element of `key=value` pairs. A comma would begin the element of another proxy, or of the client itself. */
function fromXfcc(value: string): string[] {
  const pairs = new Map<string, string>();
  const pair = /(\w+)=(?:"((?:[^"\\]|\\.)*)"|([^";,]*))(?:;|$)/y;
  while (pair.lastIndex < value.length) {
    const [, key, quoted, plain = ''] = pair.exec(value) ?? [];
    if (key === undefined) throw new RangeError('It is not one XFCC element.');
    const name = key.toLowerCase();
    // Envoy does not quote every name that it takes from the certificate, so one could pose as a second pair.
    if (pairs.has(name) && ['hash', 'cert', 'chain'].includes(name)) throw new RangeError(`${key} is repeated.`);
    pairs.set(name, quoted ?? plain);
  }
  const chain = fromPem(pairs.get('chain') ?? pairs.get('cert') ?? '');
  const digest = hash('sha256', Buffer.from(chain[0] ?? '', 'base64'));
  if (pairs.get('hash')?.toLowerCase() !== digest) throw new RangeError('It has no Cert or Chain that fits its Hash.');
  return chain;
}

/** The bodies of PEM, joined by commas. Traefik 2 URL-encoded them at first. */
function fromTraefik(value: string): string[] {
  return decodeURIComponent(value).split(',');
}

/** `%[ssl_c_der,base64]`, or `%[ssl_c_chain_der,base64]`, which `%{+Q}` puts in quotes. */
function fromHaproxy(value: string): string[] {
  const der = decodeBase64(value.replace(/^"(.*)"$/, '$1'));
  const certificates: string[] = [];
  for (let next: Der, offset = 0; offset < der.length; offset = next.end) {
    next = new Der(der, offset);
    certificates.push(next.whole.toString('base64'));
  }
  return certificates;
}

const FORMS: Record<CertificateHeader['form'], HeaderForm> = {
  rfc9440: { name: 'client-cert', chainName: 'client-cert-chain', read: fromByteSequences },
  nginx: { name: 'ssl-client-cert', read: fromPem },
  apache: { name: 'ssl-client-cert', read: fromPem },
  envoy: { name: 'x-forwarded-client-cert', read: fromXfcc },
  traefik: { name: 'x-forwarded-tls-client-cert', read: fromTraefik },
  haproxy: { name: 'x-ssl-client-cert', chainName: 'x-ssl-client-chain', read: fromHaproxy },
  'aws-alb': { name: 'x-amzn-mtls-clientcert', read: fromPem },
  'aws-alb-verify': { name: 'x-amzn-mtls-clientcert-leaf', read: fromPem },
};

function decodeBase64(text: string): Buffer {
  if (!/^[A-Za-z0-9+/]*={0,2}$/.test(text)) throw new RangeError('It is not base64.');
  return Buffer.from(text, 'base64');
}

function parse(
  form: HeaderForm,
  [own = '', ...repeated]: readonly string[],
  issuers: readonly string[],
): X509Certificate[] {
  // Of two values, one came from the client.
  if (repeated.length > 0) throw new RangeError('The header is repeated.');
  const first = own === '' ? [] : form.read(own);
  if (first.length === 0) return [];
  if (form.chainName && first.length > 1) throw new RangeError('It holds more than one certificate.');
  const chain = [...first, ...issuers.filter(Boolean).flatMap((value) => form.read(value))];
  return chain.slice(0, MAX_CERTIFICATES).map((base64) => certificateFromDer(decodeBase64(base64)));
}

const parsed = new Map<string, X509Certificate[]>();

/** The chain that a proxy passes on. The same headers give the same objects, as one connection would. */
export function forwardedChain(headers: NodeJS.Dict<string[]>, header: CertificateHeader): X509Certificate[] {
  const form = FORMS[header.form];
  const name = header.name?.toLowerCase() ?? form.name;
  const own = headers[name] ?? [];
  const issuers = form.chainName ? (headers[form.chainName] ?? []) : [];
  const key = JSON.stringify([header.form, own, issuers]);
  let chain = parsed.get(key);
  try {
    chain ??= parse(form, own, issuers);
  } catch (cause) {
    throw new Refusal(
      'certificate.header',
      'The proxy passed on a certificate that cannot be read. Tell your administrator.',
      { detail: `expected the ${header.form} form in ${name}: ${messageOf(cause)}`, cause },
    );
  }
  if (parsed.size >= MAX_REMEMBERED) parsed.clear();
  parsed.set(key, chain);
  return chain;
}
