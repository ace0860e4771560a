import { randomUUID } from 'node:crypto';
import express, { type Express, type RequestHandler } from 'express';
import helmet from 'helmet';
import { packageFile } from '../../platform/util/files.js';
import type { Log } from '../../platform/util/log.js';
import { contentSecurityPolicy } from './csp.js';

function logRequests(log: Log): RequestHandler {
  return (request, response, next) => {
    const requestId = randomUUID();
    // The path alone: a query may hold a token or a single-use link.
    const { method, path } = request;
    response.setHeader('x-request-id', requestId).on('finish', () => {
      const fields = { requestId, method, path, status: response.statusCode, code: response.locals.refusal as unknown };
      log[response.statusCode >= 400 ? 'info' : 'debug'](fields, 'request');
    });
    next();
  };
}

/** An Express app with what every listener needs: a request id and a log line. */
export function createApp(log: Log): Express {
  return express().disable('x-powered-by').disable('etag').use(logRequests(log));
}

const STRICT_POLICY = contentSecurityPolicy();

/** For our own pages and answers. What a gateway relays keeps the headers of its back end. */
export const securityHeaders: RequestHandler[] = [
  helmet({
    contentSecurityPolicy: false,
    xFrameOptions: false,
    xPoweredBy: false,
    // These speak to browsers and plug-ins that are gone.
    xDownloadOptions: false,
    xPermittedCrossDomainPolicies: false,
    xXssProtection: false,
    // Some apps sign in through a pop-up, and some check the Origin of the returning POST.
    crossOriginOpenerPolicy: false,
    referrerPolicy: { policy: 'strict-origin' },
    // The other hosts of an agency's domain are not ours to decide for.
    strictTransportSecurity: { includeSubDomains: false },
  }),
  (_request, response, next) => {
    response.setHeader('content-security-policy', STRICT_POLICY).setHeader('cache-control', 'no-store');
    next();
  },
];

/** Serves public/. Mount it at /assets. */
export const assets = express.static(packageFile('public'), {
  index: false,
  redirect: false,
  setHeaders: (response) => response.setHeader('cache-control', 'public, max-age=3600'),
});
