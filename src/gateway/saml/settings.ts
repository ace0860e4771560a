import { z } from 'zod';
import { issuerLimits, keyFiles, issuerTrustSettings } from '../issuer-settings.js';
import { claimName, oneOrMore, nonBlank } from '../policy/schema.js';

const source = z.strictObject({
  metadata: nonBlank.describe('A file, which is read again when it changes, or an https address. It may be a fabric.'),
  signer: nonBlank
    .optional()
    .describe('The certificate that signs it. Without one, the file or the server is trusted.'),
  ca: nonBlank.optional().describe("Certificates to verify the server with, in place of Node's default CAs."),
  ...issuerLimits.shape,
  allowLegacyCrypto: z.boolean().default(false).describe('Accept SHA-1, and RSA below 2048 bits.'),
});

export const samlSettings = z.strictObject({
  idps: oneOrMore(z.preprocess((given) => (typeof given === 'string' ? { metadata: given } : given), source)).describe(
    'The identity providers to trust.',
  ),
  entityId: nonBlank.optional().describe("Default: the address of the gateway's metadata."),
  wayf: z
    .url({ protocol: /^https$/ })
    .optional()
    .describe("The federation's discovery service. Default: a page of the gateway."),
  keys: keyFiles
    .optional()
    .describe('The RSA key that signs requests and decrypts assertions. Default: one made at the first start.'),
  requests: z.array(claimName).default([]).describe('Attributes to request besides those that the settings name.'),
  ...issuerTrustSettings.shape,
});

export type SamlSettings = z.output<typeof samlSettings>;
export type IdpSource = z.output<typeof source>;
