import { z } from 'zod';
import { issuerTrustSettings } from '../issuer-settings.js';
import { areDistinct, clientSettings, hasOneCredential, issuerSettings, NEEDS_CREDENTIAL } from '../oidc/settings.js';
import { oneOrMore, nonBlank } from '../policy/schema.js';

const source = issuerSettings.extend({
  introspection: clientSettings
    .refine(hasOneCredential, NEEDS_CREDENTIAL)
    .optional()
    .describe('With these credentials the issuer is asked about the token on every request.'),
});

export const oauthSettings = z
  .strictObject({
    issuers: oneOrMore(
      z.preprocess((given) => (typeof given === 'string' ? { issuer: given } : given), source),
    ).describe('The authorization servers whose access tokens are accepted.'),
    audience: nonBlank.optional().describe('The identifier of this API, which tokens must name. Default: `url`.'),
    requireCertificateBinding: z
      .boolean()
      .default(false)
      .describe("Accept only tokens that are bound to the caller's certificate."),
    ...issuerTrustSettings.shape,
    recheckMinutes: issuerTrustSettings.shape.recheckMinutes.describe(
      'How long after it was issued a token is believed, unless its issuer shares the home or is asked by introspection.',
    ),
  })
  .refine(({ issuers }) => areDistinct(issuers.map(({ issuer }) => issuer)), 'lists an issuer twice');

export type OauthSettings = z.output<typeof oauthSettings>;
export type TokenSource = z.output<typeof source>;
