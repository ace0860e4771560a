import { z } from 'zod';
import { nonBlank } from '../policy/schema.js';

export const miseSettings = z.strictObject({
  fabric: nonBlank.describe('The trust fabric: a file, which is read again when it changes, or an https address.'),
  signer: nonBlank.describe('The certificate of the MISE CA, which signs the fabric.'),
  fabricCa: nonBlank
    .optional()
    .describe("Certificates to verify the fabric's server with, in place of Node's default CAs."),
  refreshMinutes: z.int().positive().default(60).describe('How often a fabric at an address is fetched.'),
  clientCa: nonBlank.optional().describe('Client certificates must also chain to one of these.'),
  clockSkewSeconds: z.int().min(0).max(300).default(0).describe("Widens an assertion's window at both ends."),
  allowLegacyCrypto: z
    .array(nonBlank)
    .default([])
    .describe('The entity IDs that may use SHA-1, as the Java toolkit does, or RSA-1024, and `fabric` for its signer.'),
});

export type MiseSettings = z.output<typeof miseSettings>;
