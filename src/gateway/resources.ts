import { z } from 'zod';
import { messageOf } from '../platform/util/refusal.js';
import { canParseUrl } from '../platform/util/url.js';
import { claimsIn } from './policy/decide.js';
import { claimName, oneOrMore, type Policy, policySchema, nonBlank } from './policy/schema.js';
import { isUnder, normalise, pathOf, type Target } from './proxy/paths.js';
import { policiesIn, trimRule } from './trim/rules.js';
import { type Protocol, PROTOCOLS } from './visitor.js';

/** The gateway's own pages and endpoints are all below this path. */
export const OWN_PATH = '/gateway';

const account = z
  .strictObject({
    when: policySchema.describe('Who uses this account. The first that fits is taken.'),
    username: z
      .string()
      .regex(/^[^:\p{Cc}]+$/u, 'may not hold a colon')
      .optional()
      .describe('For HTTP Basic authentication.'),
    passwordFile: nonBlank.optional().describe('A file whose first line is the password.'),
    cert: nonBlank.optional().describe('A client certificate to show to the back end, as PEM, DER or PFX.'),
    key: nonBlank.optional().describe('Its private key.'),
    passphraseFile: nonBlank.optional().describe('A file that holds the passphrase of the key or PFX.'),
  })
  .refine(
    ({ username, passwordFile, cert }) =>
      (username === undefined) === (passwordFile === undefined) && (username ?? cert),
    'needs "username" with "passwordFile", or "cert"',
  );

const path = z.string().transform((written, context) => {
  try {
    if (/^\/[^?#]*$/.test(written)) return normalise(written).segments;
    context.addIssue('must be a path such as /records');
  } catch (error) {
    context.addIssue(messageOf(error));
  }
  return z.NEVER;
});

const written = z.strictObject({
  name: nonBlank.describe('Shown in the directory, and recorded in the audit log.'),
  description: nonBlank.optional().describe('Shown in the directory.'),
  contact: nonBlank.optional().describe("Whom to ask for access. Default: the gateway's `contact`."),
  listed: z.boolean().default(true).describe('Whether the directory shows it.'),
  path: path.describe('Where the gateway serves it. The longest path that fits a request wins.'),
  upstream: z
    .string()
    .refine(
      (url) => canParseUrl(url) && /^https?:\/\/[^/?#@]+(\/[^?#%\\]*)?$/i.test(url),
      'must look like http://HOST:PORT or https://HOST:PORT/PATH',
    )
    .describe("The back end. Without a path it gets the request's path; with one, even `/`, that replaces `path`."),
  upstreamCa: nonBlank
    .optional()
    .describe("Certificates to verify an https back end with, in place of Node's default CAs."),
  timeoutSeconds: z.number().positive().max(240).default(60).describe('How long the back end may take to respond.'),
  accept: oneOrMore(z.enum(PROTOCOLS))
    .optional()
    .describe(
      'The protocols by which it may be reached: `saml`, `oidc`, `oauth`, `mise`, `wijis`. Default: whichever of `saml` and `oidc` are set up.',
    ),
  allow: policySchema.optional().describe('Who may use it. Only a MISE resource has a default: the level COI.'),
  write: policySchema.optional().describe('What a method other than GET, HEAD and OPTIONS needs besides.'),
  trim: z
    .array(trimRule)
    .optional()
    .describe('Rules that drop records and fields. With it, even empty, only JSON and XML pass.'),
  responseHeaders: z
    .array(nonBlank)
    .default([])
    .describe("More of the back end's headers that a trimmed response keeps. They must not tell what was dropped."),
  headers: z
    .record(z.string().regex(/^(?!(host|cookie|connection|(content|transfer|affiant)-.*)$)[a-z][a-z\d-]*$/i), claimName)
    .default({})
    .describe('More request headers, each with the claim that it contains.'),
  accounts: z.array(account).default([]).describe('Group accounts at the back end.'),
  linkedAccounts: z.boolean().default(false).describe('Use the account from `affiant gateway link` before those.'),
  sharedCookies: z
    .array(nonBlank)
    .default([])
    .describe('Cookies that scripts must read, and so are not tied to a session.'),
  auditQuery: z.boolean().default(false).describe('Record the query string too. For WIJIS it always is.'),
});

export interface Resource extends Omit<z.output<typeof written>, 'accept' | 'allow'> {
  accept: Protocol[];
  allow: Policy;
  origin: string;
  /** The back end's path that `path` stands for. */
  base: string[];
}

/** The default of `accept` depends on the other settings. */
export const resourceSchema = written.transform((resource, context) => {
  const allow =
    resource.allow ?? (resource.accept?.every((protocol) => protocol === 'mise') ? { level: 'COI' } : undefined);
  if (!allow) {
    context.addIssue({ code: 'custom', path: ['allow'], message: 'say who may use it, or write "allow: anyone"' });
    return z.NEVER;
  }
  const { origin, pathname } = new URL(resource.upstream);
  const hasPath = /\/\/.*\//.test(resource.upstream);
  return { ...resource, allow, origin, base: hasPath ? normalise(pathname).segments : resource.path };
});

export function addressOf({ path: segments, upstream }: Resource): string {
  return pathOf({ segments, slash: segments.length === 0 || upstream.endsWith('/') ? '/' : '' });
}

export function resourceAt(
  resources: readonly Resource[],
  { segments }: Pick<Target, 'segments'>,
): Resource | undefined {
  return resources
    .filter((resource) => isUnder(segments, resource.path))
    .sort((one, other) => other.path.length - one.path.length)[0];
}

/** Faults that only the list as a whole shows. */
export function* conflictsOf(resources: readonly Resource[]): Generator<string> {
  for (const one of resources) {
    if (isUnder(one.path, normalise(OWN_PATH).segments)) yield `${one.name}: ${OWN_PATH} is the gateway's own path`;
    if (resources.find(({ name }) => name === one.name) !== one) yield `two resources are named ${one.name}`;
    const winner = resourceAt(resources, { segments: one.path });
    if (winner && winner !== one) yield `${one.name} and ${winner.name} have the same path`;

    for (const outer of resources.filter(({ origin, base }) => origin === one.origin && isUnder(one.base, base))) {
      const below = one.base.slice(outer.base.length);
      const bypass = { segments: [...outer.path, ...below], slash: '' };
      if (below.length > 0 && resourceAt(resources, bypass) === outer) {
        yield `${outer.name} would also serve ${one.name}, at ${pathOf(bypass)}, without its policy. Move it there`;
      }
    }
  }
}

/** Every policy that decides what a visitor gets from a resource. */
export function policiesOf({ allow, write, trim = [], accounts }: Resource): Policy[] {
  return [allow, write ?? [], trim.flatMap(policiesIn), accounts.map(({ when }) => when)].flat();
}

/** Every claim that the resources of SAML users decide by, or pass on by name. */
export function claimsNeededBy(resources: readonly Resource[]): string[] {
  return resources
    .filter(({ accept }) => accept.includes('saml'))
    .flatMap((resource) => [...policiesOf(resource).flatMap(claimsIn), ...Object.values(resource.headers)]);
}
