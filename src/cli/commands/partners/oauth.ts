/** The parts of `affiant apps` that are about OpenID clients and OAuth APIs. */
import { type Command, Option } from 'commander';
import { readInput } from '../../../platform/util/files.js';
import { LIMITS } from '../../../platform/util/limits.js';
import { isoTime } from '../../../platform/util/time.js';
import { readPublicKeys } from '../../../trust/clients/public-keys.js';
import { addApi, addClient, type Registered } from '../../../trust/clients/register.js';
import { addSecret, listSecrets, removeSecret } from '../../../trust/clients/secrets.js';
import { withContext } from '../../home.js';
import { listOption, repeatedOption } from '../../input.js';
import { facts, print, table, tell, warn } from '../../output.js';
import { fetchFlags, settingsFrom } from './flags.js';

interface OAuthOptions {
  client?: string;
  api?: string;
  redirect?: string[];
  public?: boolean;
  requirePkce?: boolean;
  refreshExtendsSession?: boolean;
  reuseAssertions?: boolean;
  postLogoutRedirect?: string[];
  backchannelLogout?: string;
  frontchannelLogout?: string;
  resource?: string[];
  scope?: string[];
  key?: string[];
  ca?: string;
}

const SHOWN_ONCE = 'Copy the secret now. It cannot be shown again.';

const clientOptions = (): Option[] => [
  new Option('--redirect <uri...>', 'with --client: where its codes are sent, exactly as the client will name it'),
  new Option('--public', 'with --client: it cannot keep a secret, as a mobile or single-page app cannot'),
  new Option('--require-pkce', 'with --client: refuse requests without PKCE, as is always done for a public client'),
  new Option('--refresh-extends-session', "with --client: a refresh counts as the user's activity"),
  new Option('--reuse-assertions', 'with --client and --key: an assertion works until it expires, as MSAL needs'),
  new Option('--post-logout-redirect <uri...>', 'with --client: where the user may be sent after signing out'),
  new Option('--backchannel-logout <uri>', 'with --client: where a logout token is posted; --ca names its CA'),
  new Option('--frontchannel-logout <uri>', 'with --client: the page that is opened in a frame at sign-out'),
  new Option('--resource <"api [scope...]">', 'with --client: an API that it may call; repeat it').argParser(
    repeatedOption,
  ),
];

export function addOAuthFlags(adding: Command): void {
  adding.option('--client <client-id>', 'in place of metadata: an OpenID Connect client');
  for (const option of clientOptions()) adding.addOption(option);
  adding
    .option('--api <uri>', 'in place of metadata: an API that takes OAuth access tokens')
    .option('--scope <name,...>', 'with --api: its scopes', listOption)
    .option(
      '--key <file>',
      'with --client or --api: a certificate, public key or JWKS for private_key_jwt',
      repeatedOption,
    );
}

/** Whether the command line is about a client or an API. It refuses one that mixes kinds of app. */
export function isAddingOAuthApp(location: string | undefined, command: Command): boolean {
  const { client, api, scope, key, ca } = command.opts<OAuthOptions>();
  const isGiven = (name: string): boolean => command.getOptionValue(name) !== undefined;
  const stray = clientOptions().find((option) => isGiven(option.attributeName()));
  if (stray && client === undefined) command.error(`error: ${stray.long ?? ''} goes only with --client`);
  if (scope && api === undefined) command.error('error: --scope goes only with --api');
  if (client === undefined && api === undefined) {
    if (key) command.error('error: --key goes only with --client or --api');
    return false;
  }
  const isOtherKind = ['entity', 'realm', 'reply', 'encryptionCert', 'signer', 'acs', 'cert', 'slo', 'preset'].some(
    isGiven,
  );
  const isMixed = location !== undefined || isOtherKind || (api !== undefined && (client ?? ca) !== undefined);
  if (isMixed) {
    command.error('error: --client and --api each go without metadata, and without the options of other apps');
  }
  return true;
}

function printRegistered(command: Command, { dropped, ...registered }: Registered, issuer: string): void {
  const { clientId, clientSecret, updated } = registered;
  const about = facts([
    ['Issuer', issuer],
    ['Client secret', clientSecret],
  ]);
  print(command, { ...registered, issuer }, `${updated ? 'Updated' : 'Added'} ${clientId}\n${about}`);
  if (clientSecret) tell(SHOWN_ONCE);
  warn(dropped.map(([label, values]) => `This no longer holds: "${label}: ${values.join(', ')}".`));
  if (dropped.length > 0) tell('Adding it again replaces its registration, so repeat each option that should stay.');
}

export async function addOAuthApp(command: Command): Promise<void> {
  const options = command.opts<OAuthOptions>();
  const settings = await settingsFrom(command, 'app');
  const publicKeys: string[] = [];
  for (const path of options.key ?? []) {
    publicKeys.push(...readPublicKeys(await readInput(path, LIMITS.messageBytes), path));
  }
  const client = {
    clientId: options.client ?? '',
    isPublic: options.public,
    requirePkce: options.requirePkce,
    refreshExtendsSession: options.refreshExtendsSession,
    reuseAssertions: options.reuseAssertions,
    redirectUris: options.redirect,
    postLogoutRedirectUris: options.postLogoutRedirect,
    backChannelLogoutUri: options.backchannelLogout,
    backChannelCa: (await fetchFlags({ ca: options.ca })).ca,
    frontChannelLogoutUri: options.frontchannelLogout,
    resources: options.resource,
    publicKeys,
  };
  await withContext(command, async (context, actor) => {
    const registered =
      options.api === undefined
        ? await addClient(context, actor, client, settings)
        : await addApi(context, actor, { identifier: options.api, scopes: options.scope, publicKeys }, settings);
    printRegistered(command, registered, context.settings.url);
  });
}

export function addSecretCommands(apps: Command): void {
  const secrets = apps.command('secrets').description("manage a client's or an API's secrets");
  secrets
    .command('list <client-id>')
    .description('list when each was made; a secret itself cannot be shown again')
    .action((clientId: string, _options: unknown, command: Command) =>
      withContext(command, async (context, actor) => {
        const listed = await listSecrets(context, actor, clientId);
        const rows = listed.map(({ id, createdAt }) => [id, isoTime(createdAt)]);
        if (rows.length === 0) tell(`${clientId} has no secret.`);
        print(command, listed, rows.length > 0 ? table([['ID', 'MADE'], ...rows]) : '');
      }),
    );
  secrets
    .command('add <client-id>')
    .description('make a secret; the old one works too, until you remove it')
    .action((clientId: string, _options: unknown, command: Command) =>
      withContext(command, async (context, actor) => {
        const secret = await addSecret(context, actor, clientId);
        print(
          command,
          secret,
          facts([
            ['ID', secret.secretId],
            ['Client secret', secret.clientSecret],
          ]),
        );
        tell(SHOWN_ONCE);
      }),
    );
  secrets
    .command('remove <client-id> <secret-id>')
    .description('refuse a secret from now on')
    .action((clientId: string, secretId: string, _options: unknown, command: Command) =>
      withContext(command, async (context, actor) => {
        await removeSecret(context, actor, clientId, secretId);
        print(command, { clientId, secretId }, `Removed the secret ${secretId} of ${clientId}`);
      }),
    );
}
