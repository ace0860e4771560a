import { z } from 'zod';
import { DEFAULT_DATABASE } from '../runtime/core.js';
import { canParseUrl } from '../util/url.js';

/** A public address without a path, as browsers and partners see it. */
export const httpsOrigin = z
  .string()
  .refine(
    (text) => canParseUrl(text) && /^https:\/\/[^/?#@]+\/?$/i.test(text),
    'must look like https://HOST:PORT, with no path',
  )
  .transform((text) => new URL(text).origin);

export const port = z.int().min(1).max(65_535);

// GFIPM Metadata 2.0, FederationId: these parts hold letters, digits and dashes only.
const gfipmPart = z.string().regex(/^[A-Za-z0-9-]+$/, 'may hold only letters, digits and dashes');

export const deploymentSettings = {
  url: httpsOrigin.describe('The public address of the front listener.'),
  certificateUrl: httpsOrigin
    .optional()
    .describe('The public address of the certificate step. Default: the port after `url`.'),
  backChannelUrl: httpsOrigin
    .optional()
    .describe('The public address for systems. Default: the second port after `url`.'),
  federation: gfipmPart.describe('The first part of every FederationId.'),
  idp: gfipmPart.describe('The name of this identity provider in every FederationId.'),
  issuer: z
    .string()
    .min(1)
    .max(1024)
    .optional()
    .describe('The entity ID in tokens and metadata. Default: `url` followed by `/metadata`.'),
  database: z.string().min(1).default(DEFAULT_DATABASE).describe('A SQLite file, or a `postgres://` address.'),
  listen: z
    .strictObject({
      host: z
        .string()
        .optional()
        .describe('The address to bind. Default: loopback when `url` is a loopback name, else all.'),
      port: port
        .optional()
        .describe('The first of three ports to bind, when they differ from those of the public addresses.'),
    })
    .prefault({}),
  tls: z
    .strictObject({
      cert: z.string().default('certs/tls.crt').describe('The server certificate and its chain, as PEM, DER or PFX.'),
      key: z.string().default('certs/tls.key').describe('Its private key. Not read when `cert` holds the key.'),
      passphraseFile: z.string().optional().describe('A file that holds the passphrase of the key or PFX.'),
    })
    .prefault({}),
};
