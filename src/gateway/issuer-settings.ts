/** The settings that SAML identity providers, OpenID providers and issuers of access tokens have in common. */
import { z } from 'zod';
import { claimName, oneOrMore, nonBlank } from './policy/schema.js';

export const issuerLimits = z.strictObject({
  speaksFor: oneOrMore(nonBlank)
    .optional()
    .describe(
      'The IdentityProviderIds that it may assert, also inside a FederationId. Default: any that no other entry lists.',
    ),
  oris: oneOrMore(nonBlank).optional().describe('The EmployerORIs that its users must have. Default: any.'),
  privileges: z.array(claimName).optional().describe('Its ceiling: other privileges are dropped. Default: none is.'),
});

export type IssuerLimits = z.output<typeof issuerLimits>;

export const keyFiles = z.strictObject({
  cert: nonBlank,
  key: nonBlank.optional(),
  passphraseFile: nonBlank.optional(),
});

export const issuerTrustSettings = z.strictObject({
  twoFactorContexts: z
    .array(nonBlank)
    .default([])
    .describe('More authentication context classes that mean two factors.'),
  recheckMinutes: z
    .int()
    .min(1)
    .max(1440)
    .default(10)
    .describe(
      'How long a token is believed, unless its IdP shares the home. After half of it, opening a page asks again.',
    ),
  clockSkewSeconds: z.int().min(0).max(600).default(120).describe("How far an IdP's clock may be off."),
  refreshMinutes: z.int().positive().default(60).describe('How often metadata at an address is fetched.'),
});

export type TrustSettings = z.output<typeof issuerTrustSettings>;
