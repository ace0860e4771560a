import type { X509Certificate } from 'node:crypto';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { BINDINGS } from '../../../platform/settings/certificates.js';
import { readNamed } from '../../../platform/util/files.js';
import { LIMITS } from '../../../platform/util/limits.js';
import { isoDate } from '../../../platform/util/time.js';
import { splitBundle } from '../../../platform/x509/anchors.js';
import { HOLDER_FIELDS } from '../../../platform/x509/holder-fields.js';
import {
  addAuthority,
  type AuthorityInput,
  type AuthoritySummary,
  listAuthorities,
  removeAuthority,
  showAuthority,
  updateAuthority,
} from '../../../trust/certificates/authority-admin.js';
import { type CaNode, caTree, readBundle } from '../../../trust/certificates/bundles.js';
import { withContext } from '../../home.js';
import { listOption, repeatedOption } from '../../input.js';
import { facts, print, table, tell } from '../../output.js';

interface AuthorityOptions {
  bundle?: string[];
  anchor?: string[];
  agency?: string[];
  crl?: string[];
  crlsFromBundle?: true;
  ocsp?: string;
  requireStatus?: boolean;
  policy?: string[];
  hardwarePolicy?: string[];
  binding?: string;
  upnDomain?: string[];
  subjectAttribute?: string;
  match?: { field: string; attribute: string; directory?: string };
}

function matchOption(text: string): AuthorityOptions['match'] {
  const [, field, target] = /^(\w+)=(.+)$/.exec(text) ?? [];
  if (!field || !target) throw new InvalidArgumentError('Write it as FIELD=CLAIM or FIELD=ATTRIBUTE@DIRECTORY.');
  const [, attribute = target, directory] = /^([\w-]+)@(.+)$/.exec(target) ?? [];
  return { field, attribute, directory };
}

function withOptions(command: Command): Command {
  return command
    .option('--anchor <fingerprint>', 'the CA of the bundle to trust, if not its root (may be repeated)', listOption)
    .option('--agency <ids>', 'the agencies whose users it identifies, or "all"', listOption)
    .option('--crl <url>', 'an HTTP or LDAP address of CRLs (may be repeated)', repeatedOption)
    .option('--crls-from-bundle', "also fetch the CRLs that the CAs' own certificates name")
    .option('--ocsp <url>', 'a responder, or "certificate" for the one that each certificate names')
    .option('--require-status', 'refuse a certificate without a current CRL or OCSP answer (the default)')
    .option('--no-require-status', 'accept it')
    .option('--policy <oids>', 'the path must be valid for one of these certificate policies', listOption)
    .option('--hardware-policy <oids>', 'the policies that tokens report as a hardware card', listOption)
    .addOption(new Option('--binding <binding>', 'how a certificate finds its account').choices(BINDINGS))
    .option('--upn-domain <domains>', 'with --binding upn: the domains to cut from a UPN', listOption)
    .option('--subject-attribute <name>', 'with --binding subject: the part that is the user name')
    .option(
      '--match <field=attribute>',
      `bind by attribute: FIELD=CLAIM or FIELD=ATTRIBUTE@DIRECTORY, where FIELD is ${HOLDER_FIELDS.join(', ')}`,
      matchOption,
    );
}

async function bundleIn(files: readonly string[]): Promise<X509Certificate[]> {
  return readBundle(await Promise.all(files.map((name) => readNamed(name, LIMITS.messageBytes))));
}

async function inputOf(options: AuthorityOptions): Promise<AuthorityInput> {
  const { ocsp, requireStatus, subjectAttribute, match } = options;
  const binding = options.binding ?? (match && 'attribute');
  const given = Object.entries({
    agencies: options.agency,
    crls: options.crl,
    policies: options.policy,
    hardwarePolicies: options.hardwarePolicy,
    upnDomains: options.upnDomain,
    ocsp,
    requireStatus,
    binding,
    subjectAttribute,
    match,
  }).filter(([, value]) => value !== undefined);
  const settings: AuthorityInput['settings'] = Object.fromEntries(given);
  if (ocsp === '') settings.ocsp = undefined;
  if (binding && binding !== 'attribute') settings.match = match;
  const certificates = options.bundle && (await bundleIn(options.bundle));
  return { certificates, anchors: options.anchor, crlsFromBundle: options.crlsFromBundle, settings };
}

function treeLines(nodes: readonly CaNode[], indent = ''): string[] {
  return nodes.flatMap(({ fingerprint, notAfter, subject, below }) => [
    `${fingerprint}  ${isoDate(notAfter)}  ${indent}${subject}`,
    ...treeLines(below, `${indent}  `),
  ]);
}

function printAuthority(command: Command, authority: AuthoritySummary): void {
  const { match } = authority;
  const text = facts([
    ['Name', authority.name],
    ['Agencies', authority.agencies.join(', ')],
    ['CRLs', authority.crls],
    ['OCSP', authority.ocsp],
    ['Status', authority.requireStatus ? 'required' : 'not required'],
    ['Policies', authority.policies],
    ['Hardware policies', authority.hardwarePolicies],
    ['Binding', authority.binding],
    ['UPN domains', authority.upnDomains],
    ['Match', match && `${match.field}=${[match.attribute, match.directory].filter(Boolean).join('@')}`],
  ]);
  print(command, authority, [text, '', ...treeLines(authority.tree)].join('\n'));
}

export function registerAuthorities(authorities: Command): void {
  authorities
    .command('list', { isDefault: true })
    .description('show the authorities of affiant.yaml, and those that were added')
    .action((_options: unknown, command: Command) =>
      withContext(command, async (context, actor) => {
        const all = await listAuthorities(context, actor);
        const rows = all.map(({ name, agencies, binding, cas, tree }) => {
          return [name, agencies.join(','), binding, cas, tree.map(({ subject }) => subject).join('; ')];
        });
        const heading = ['NAME', 'AGENCIES', 'BINDING', 'CAS', 'TRUST ANCHORS'];
        print(command, all, rows.length === 0 ? 'Only the built-in CA is trusted.' : table([heading, ...rows]));
      }),
    );
  authorities
    .command('show <name>')
    .description("show an authority's settings, and its CAs as a tree")
    .action((name: string, _options: unknown, command: Command) =>
      withContext(command, async (context, actor) =>
        printAuthority(command, await showAuthority(context, actor, name)),
      ),
    );
  authorities
    .command('tree <files...>')
    .description('show the CAs of a bundle as a tree, with their fingerprints, and trust nothing')
    .action(async (files: string[], _options: unknown, command: Command) => {
      const cas = await bundleIn(files);
      const tree = caTree(splitBundle(cas).anchors, cas);
      print(command, tree, treeLines(tree).join('\n'));
    });
  withOptions(authorities.command('add <name> <files...>'))
    .description("trust an agency's CA on every node, from its bundle as PKCS #7, PEM or DER")
    .action((name: string, bundle: string[], options: AuthorityOptions, command: Command) =>
      withContext(command, async (context, actor) => {
        if (!options.agency) command.error('Name the agencies whose users it identifies with --agency.');
        await addAuthority(context, actor, name, await inputOf({ ...options, bundle }));
        printAuthority(command, await showAuthority(context, actor, name));
        tell('A running server fetches its CRLs within a minute. "affiant certs crl refresh" does so now.');
      }),
    );
  withOptions(authorities.command('set <name>'))
    .description('change an authority; a list replaces the earlier one, and "" clears a setting')
    .option('--bundle <file>', 'replace its CAs (may be repeated)', repeatedOption)
    .action((name: string, options: AuthorityOptions, command: Command) =>
      withContext(command, async (context, actor) => {
        await updateAuthority(context, actor, name, await inputOf(options));
        printAuthority(command, await showAuthority(context, actor, name));
      }),
    );
  authorities
    .command('remove <name>')
    .description('stop trusting an authority, also in open sessions')
    .action((name: string, _options: unknown, command: Command) =>
      withContext(command, (context, actor) => removeAuthority(context, actor, name)),
    );
}
