import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { certificateSettings } from '../platform/settings/certificates.js';
import { httpsOrigin, port } from '../platform/settings/deployment.js';
import { operationSettings } from '../platform/settings/operations.js';
import { signInSettings } from '../platform/settings/signin.js';
import { readYaml } from '../platform/settings/yaml.js';
import { parseInput } from '../platform/util/parse.js';
import { Refusal } from '../platform/util/refusal.js';
import { miseSettings } from './mise/settings.js';
import { oauthSettings } from './oauth/settings.js';
import { oidcSettings } from './oidc/settings.js';
import { nonBlank } from './policy/schema.js';
import { conflictsOf, type Resource, resourceSchema } from './resources.js';
import { samlSettings } from './saml/settings.js';
import { SESSION_PROTOCOLS, type SessionProtocol } from './visitor.js';
import { wijisSettings } from './wijis/settings.js';

export const GATEWAY_FILE = 'gateway.yaml';

/** What the command and the Express middleware have in common. */
export const authenticatorSettings = z.strictObject({
  url: httpsOrigin.describe('The public address.'),
  name: nonBlank.default('Justice Gateway').describe('Shown at the top of every page.'),
  contact: nonBlank.optional().describe('Whom users ask for access and help.'),
  database: nonBlank
    .optional()
    .describe(
      "A SQLite file or a `postgres://` address. Default: that of the home's affiant.yaml, else `data/affiant.db`.",
    ),
  saml: samlSettings.optional(),
  oidc: oidcSettings.optional(),
  oauth: oauthSettings.optional(),
  mise: miseSettings.optional(),
  wijis: wijisSettings.optional(),
  notice: signInSettings.notice.describe('The terms of use, which users accept after each sign-in.'),
  sessions: signInSettings.sessions,
  attemptsPerMinute: z
    .int()
    .positive()
    .default(6000)
    .describe('Sign-in steps and refused requests from one client address.'),
  audit: operationSettings.audit,
});

export type AuthenticatorSettings = z.output<typeof authenticatorSettings>;

export function browserProtocolsOf(settings: AuthenticatorSettings): SessionProtocol[] {
  return SESSION_PROTOCOLS.filter((protocol) => settings[protocol]);
}

export const gatewaySettings = authenticatorSettings
  .extend({
    systemsUrl: httpsOrigin
      .optional()
      .describe(
        'The public address that asks for a certificate. Default: `url`, or the port after it when `saml` or `oidc` is set.',
      ),
    listen: z
      .strictObject({
        host: nonBlank.optional().describe('The address to bind. Default: loopback for a loopback name, else all.'),
        port: port.optional().describe('The first port to bind, when it differs from that of `url`.'),
      })
      .prefault({}),
    tls: z.strictObject({
      cert: nonBlank.describe('The server certificate and its chain, as PEM, DER or PFX.'),
      key: nonBlank.optional().describe('Its private key. Not read when `cert` holds the key.'),
      passphraseFile: nonBlank.optional().describe('A file that holds the passphrase of the key or PFX.'),
    }),
    proxy: certificateSettings.proxy,
    logLevel: operationSettings.logLevel,
    resources: z.array(resourceSchema).min(1),
  })
  .transform((settings, context) => {
    const forBrowsers = browserProtocolsOf(settings);
    const resources = settings.resources.map((one): Resource => {
      const accept = one.accept ?? (forBrowsers.length > 0 ? forBrowsers : ['saml']);
      return { contact: settings.contact, ...one, accept };
    });
    const unconfigured = resources.flatMap(({ name, accept }) =>
      accept
        .filter((protocol) => !settings[protocol])
        .map((protocol) => `${name} accepts ${protocol}, but there is no "${protocol}" section`),
    );
    for (const message of [...unconfigured, ...conflictsOf(resources)]) {
      context.addIssue({ code: 'custom', path: ['resources'], message });
    }
    if (settings.systemsUrl === settings.url && forBrowsers.length > 0) {
      context.addIssue('"systemsUrl" must differ from "url", or browsers would be asked for a certificate');
    }
    return { ...settings, resources };
  });

export type GatewaySettings = z.output<typeof gatewaySettings>;

export async function loadGatewaySettings(home: string): Promise<GatewaySettings> {
  const path = join(home, GATEWAY_FILE);
  if (!existsSync(path)) {
    throw new Refusal('home.missing', `There is no ${path}. Write one, or name the gateway's folder with --home.`);
  }
  return parseInput(gatewaySettings, await readYaml(path, 'is'), 'settings.invalid', GATEWAY_FILE);
}
