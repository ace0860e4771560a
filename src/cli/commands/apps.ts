import type { Command } from 'commander';
import type { Actor } from '../../platform/runtime/actor.js';
import type { Context } from '../../platform/settings/settings.js';
import type { Added } from '../../trust/partners/add.js';
import { withContext } from '../home.js';
import { repeatedOption } from '../input.js';
import { tell, warn } from '../output.js';
import { addPresetFlag, addPresetsCommand, appSettingsFrom, presetOf, tellPreset } from './partners/app-settings.js';
import { addPartnerCommands, printAdded } from './partners/commands.js';
import { addFetchFlags, addSettingFlags, certificatesFrom, fetchFlags, type FetchOptions } from './partners/flags.js';
import { addOAuthApp, addOAuthFlags, addSecretCommands, isAddingOAuthApp } from './partners/oauth.js';

interface AddOptions extends FetchOptions {
  entity?: string;
  acs?: string[];
  slo?: string;
  cert?: string[];
  realm?: string;
  reply?: string[];
  encryptionCert?: string;
}

type Adder = (context: Context, actor: Actor) => Promise<Added>;

const USAGE =
  'error: give either a metadata file or address, or --entity and --acs, or --realm and --reply, or --client, or --api';
const SOURCE_FLAGS = ['entity', 'acs', 'slo', 'cert', 'realm', 'reply', 'encryptionCert', 'signer', 'ca'] as const;

/** Chooses among the ways to describe an app, and refuses a flag that belongs to another. */
async function adderFor(location: string | undefined, options: AddOptions, command: Command): Promise<Adder> {
  const hasOnly = (...flags: (keyof AddOptions)[]): boolean =>
    SOURCE_FLAGS.every((flag) => options[flag] === undefined || flags.includes(flag));
  const { addFromMetadata, addRealmApp } = await import('../../trust/partners/add.js');
  const { addSamlApp } = await import('../../trust/partners/add-saml.js');
  const settings = await appSettingsFrom(command);
  if (location !== undefined) {
    if (!hasOnly('entity', 'signer', 'ca')) command.error(USAGE);
    const source = { location, entityId: options.entity, ...(await fetchFlags(options)) };
    return (context, actor) => addFromMetadata(context, actor, 'app', source, settings);
  }

  const [encryptionCertificate] = await certificatesFrom(options.encryptionCert ? [options.encryptionCert] : []);
  const { realm, reply: replies } = options;
  const preset = presetOf(command);
  const named = { name: preset?.label, ...settings };
  if (realm && replies && hasOnly('realm', 'reply', 'encryptionCert')) {
    return (context, actor) => addRealmApp(context, actor, { realm, replies, encryptionCertificate }, named);
  }

  const entityId = options.entity ?? preset?.entityId;
  const acs = options.acs ?? (preset?.acs === undefined ? undefined : [preset.acs]);
  if (!entityId || !acs || !hasOnly('entity', 'acs', 'slo', 'cert', 'encryptionCert')) command.error(USAGE);
  const signingCertificates = await certificatesFrom(options.cert);
  const app = { entityId, acs, slo: options.slo, signingCertificates, encryptionCertificate };
  return (context, actor) => addSamlApp(context, actor, app, named);
}

async function add(location: string | undefined, options: AddOptions, command: Command): Promise<void> {
  if (isAddingOAuthApp(location, command)) return addOAuthApp(command);
  const { accessWarnings } = await import('../../issuance/impact.js');
  const adder = await adderFor(location, options, command);
  await withContext(command, async (context, actor) => {
    const added = await adder(context, actor);
    printAdded(command, added);
    tellPreset(command);
    const [first = ''] = added.entityIds;
    warn(await accessWarnings(context, actor, first));
    if (location === undefined) tell('"affiant apps show" with its entity ID lists what to enter at the app.');
  });
}

export function register(program: Command): void {
  const apps = program.command('apps').description('manage the applications that receive tokens');
  const adding = apps
    .command('add [file-or-url]')
    .description('add an app from its metadata or by hand, or update it; an address is refreshed from then on')
    .option('--entity <entity-id>', 'with --acs: its entity ID; else the one to take from metadata with several')
    .option('--acs <url>', 'in place of metadata: the return address of a SAML app; may be repeated', repeatedOption)
    .option('--cert <pem>', 'with --acs: the certificate that signs its requests; may be repeated', repeatedOption)
    .option('--slo <url>', 'with --acs: its single logout address')
    .option('--realm <uri>', 'in place of metadata: the realm of a WS-Federation app')
    .option('--reply <url>', 'with --realm: where its tokens are posted; the first is the default', repeatedOption)
    .option('--encryption-cert <pem>', 'with --acs or --realm: the certificate to encrypt to');
  addOAuthFlags(adding);
  addSettingFlags(addPresetFlag(addFetchFlags(adding)), 'app').action(add);
  addPartnerCommands(apps, 'app');
  addPresetsCommand(apps);
  addSecretCommands(apps);
}
