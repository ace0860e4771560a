import type { X509Certificate } from 'node:crypto';
import { isIP } from 'node:net';
import { type DetailedPeerCertificate, TLSSocket } from 'node:tls';
import type { Express, Request } from 'express';
import type { Settings } from '../../platform/settings/settings.js';
import { memoize } from '../../platform/util/memoize.js';
import { certificateFromDer } from '../../platform/x509/certificate.js';
import { type CertificateHeader, forwardedChain } from './forwarded-certificate.js';

const MAX_CHAIN = 10;

/** Believes the named proxies, and nobody else, about a request's address and certificate. */
export function trustProxies(app: Express, proxy: Settings['proxy']): Express {
  if (proxy.addresses.length === 0) return app;
  const { certificateHeader: form, certificateHeaderName: name } = proxy;
  const header: CertificateHeader | undefined = form && { form, name };
  return app.set('trust proxy', proxy.addresses).set('certificate header', header);
}

function isFromProxy({ app, socket }: Request): boolean {
  const isTrusted = app.get('trust proxy fn') as (address: string | undefined, hop: number) => boolean;
  return isTrusted(socket.remoteAddress, 0);
}

export function clientAddress(request: Request): string {
  const forwarded = isFromProxy(request) ? request.ip : undefined;
  return (forwarded && isIP(forwarded) ? forwarded : (request.socket.remoteAddress ?? '')).replace(/^::ffff:/, '');
}

function presentedChain(socket: TLSSocket): X509Certificate[] {
  const chain: X509Certificate[] = [];
  // getPeerX509Certificate() would skip the listener's own CAs, but on Node 20 it leaks every issuer that a client sends.
  let link: Partial<DetailedPeerCertificate> | undefined = socket.getPeerCertificate(true);
  while (link?.raw && chain.length < MAX_CHAIN) {
    const certificate = certificateFromDer(link.raw);
    // Node appends issuers from the listener's `ca`, where `trustedCertificates` has removed some issuer names.
    if (chain.length > 0 && !certificate.issuer) break;
    chain.push(certificate);
    link = link.issuerCertificate === link ? undefined : link.issuerCertificate;
  }
  return chain;
}

const chainOf = memoize(presentedChain);

/** The header that holds the client's certificate, if a named proxy has ended the client's TLS connection. */
export function forwardedCertificateForm(request: Request): CertificateHeader | undefined {
  const form = request.app.get('certificate header') as CertificateHeader | undefined;
  return form && isFromProxy(request) ? form : undefined;
}

/**
 * The certificate whose key the client proved to hold, then its issuers. Nothing else about them is checked yet.
 * Renegotiation is off, so a connection keeps its certificate.
 */
export function clientChain(request: Request): X509Certificate[] {
  const form = forwardedCertificateForm(request);
  // A proxy's connection serves many clients, and its own certificate is none of theirs.
  if (form) return forwardedChain(request.headersDistinct, form);
  return request.socket instanceof TLSSocket ? chainOf(request.socket) : [];
}
