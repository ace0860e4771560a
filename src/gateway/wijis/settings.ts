import { z } from 'zod';
import { claimName, oneOrMore, nonBlank } from '../policy/schema.js';

const client = z.strictObject({
  name: nonBlank.describe("The common name of the client's certificate."),
  addresses: oneOrMore(z.union([z.ipv4(), z.ipv6(), z.cidrv4(), z.cidrv6()], 'must be an IP address or a range'))
    .optional()
    .describe('Where it may connect from. Default: anywhere.'),
  issuers: oneOrMore(nonBlank).describe('The issuers whose assertions it may send.'),
  organizations: oneOrMore(nonBlank).describe('The organizations that its users may belong to.'),
  claims: z.array(claimName).default([]).describe('What it may assert besides the attributes of WIJIS.'),
  allowUnsigned: z.boolean().default(false).describe('Take an unsigned assertion on the word of its certificate.'),
  allowLegacyCrypto: z.boolean().default(false).describe('Accept SHA-1, and RSA below 2048 bits.'),
});

export const wijisSettings = z.strictObject({
  clientCa: nonBlank.describe('The CAs that issue client certificates.'),
  crls: oneOrMore(nonBlank).describe('Their revocation lists: files, folders or addresses.'),
  audience: nonBlank
    .optional()
    .describe("What an assertion must name if it names an audience. Default: the gateway's `url`."),
  signers: z
    .record(nonBlank, nonBlank)
    .default({})
    .describe("For each issuer, its signing certificates. Default: the client's own certificate."),
  sensitivityField: nonBlank
    .default('sensitivity')
    .describe('The field that flags a record of a JSON or XML response as JUV, OPEN or SX.'),
  clients: z
    .array(client)
    .min(1)
    .refine((clients) => new Set(clients.map(({ name }) => name)).size === clients.length, 'two have the same name'),
});

export type WijisSettings = z.output<typeof wijisSettings>;
export type WijisClient = z.output<typeof client>;
