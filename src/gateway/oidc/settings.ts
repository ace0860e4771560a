import { z } from 'zod';
import { issuerLimits, keyFiles, issuerTrustSettings } from '../issuer-settings.js';
import { oneOrMore, nonBlank } from '../policy/schema.js';

export const issuerSettings = z.strictObject({
  issuer: z.url({ protocol: /^https$/ }).describe('The issuer, exactly as its tokens name it.'),
  ca: nonBlank.optional().describe("Certificates to verify its server with, in place of Node's default CAs."),
  ...issuerLimits.shape,
});

export const clientSettings = z.strictObject({
  clientId: nonBlank.describe("The gateway's ID at the issuer."),
  secretFile: nonBlank.optional().describe('A file whose first line is the client secret.'),
  keys: keyFiles.optional().describe('An RSA key and its certificate, for private_key_jwt in place of a secret.'),
});

export type IssuerSettings = z.output<typeof issuerSettings>;
export type ClientSettings = z.output<typeof clientSettings>;

export const NEEDS_CREDENTIAL = 'needs either "secretFile" or "keys"';
export const hasOneCredential = ({ secretFile, keys }: ClientSettings): boolean =>
  (secretFile === undefined) !== (keys === undefined);

export const areDistinct = (values: unknown[]): boolean => new Set(values).size === values.length;

const provider = issuerSettings
  .extend({
    ...clientSettings.shape,
    name: nonBlank.optional().describe('Shown where users choose their agency. Default: the host of the issuer.'),
    id: z
      .string()
      .regex(/^[a-z\d-]{1,40}$/, 'must be lower-case letters, digits and hyphens')
      .optional()
      .describe('Ends its redirect URI, as in `/gateway/oidc/callback/ID`. Only one provider may have none.'),
    scopes: z
      .array(z.string().regex(/^\S+$/, 'must be one scope'))
      .default([])
      .describe('Scopes to ask for besides `openid`. With any, userinfo is read too.'),
    acrValues: z.array(nonBlank).default([]).describe('Authentication context classes to ask for.'),
  })
  .refine(hasOneCredential, NEEDS_CREDENTIAL);

export const oidcSettings = z
  .strictObject({
    providers: oneOrMore(provider).describe('The OpenID providers at which users sign in.'),
    ...issuerTrustSettings.shape,
  })
  .refine(({ providers }) => areDistinct(providers.map(({ issuer }) => issuer)), 'lists an issuer twice')
  // RFC 9700 4.4.2.2: a redirect URI for each provider stops mix-up attacks, even where responses lack `iss`.
  .refine(({ providers }) => areDistinct(providers.map(({ id }) => id)), 'needs a different "id" for each provider');

export type OidcSettings = z.output<typeof oidcSettings>;
export type ProviderSettings = z.output<typeof provider>;
