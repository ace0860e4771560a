/** Finds the account of a certificate that no administrator has bound. */
import type { X509Certificate } from 'node:crypto';
import { sourceOf } from '../../accounts/directory/identity.js';
import { withDirectory } from '../../accounts/directory/ldap/servers.js';
import { People } from '../../accounts/directory/people.js';
import { foldCase, usersWithValue } from '../../accounts/users/attribute-index.js';
import { ownAttributes, type User, userByExternalId, userByName } from '../../accounts/users/users.js';
import { catalogOf } from '../../claims/catalog.js';
import type { Context } from '../../platform/settings/settings.js';
import { Refusal } from '../../platform/util/refusal.js';
import { holderValues } from '../../platform/x509/holder-fields.js';
import { speaksFor, type UserAuthority } from '../../trust/certificates/authorities.js';

/** What a match in the store rested on, so that each token can check it again. */
export interface AttributeMatch {
  claim: string;
  values: string[];
}

interface CertificateMatch {
  user?: User;
  attribute?: AttributeMatch;
}

const MAX_VALUES = 16;

export function hasAttribute(user: User, { claim, values }: AttributeMatch): boolean {
  return (ownAttributes(user)[claim] ?? []).some((value) => values.includes(foldCase(value)));
}

function severalAccounts(detail: string): Refusal {
  return new Refusal(
    'certificate.several-accounts',
    'The certificate fits more than one account here. Ask your administrator to correct that.',
    { detail },
  );
}

function userNamesIn(certificate: X509Certificate, { binding, upnDomains, subjectAttribute }: UserAuthority): string[] {
  if (binding === 'upn') {
    return holderValues(certificate, 'upn').flatMap((upn) => {
      const [, local, domain] = /^([^@]+)@([^@]+)$/.exec(upn.toLowerCase()) ?? [];
      if (!local) return [];
      return upnDomains.some((known) => known.toLowerCase() === domain) ? [upn, local] : [upn];
    });
  }
  // The last is the most specific: Active Directory writes CN=Users before the person's own CN.
  const parts = Object.entries({ ...certificate.toLegacyObject().subject }) as [string, string | string[]][];
  return parts.flatMap(([type, values]) =>
    type.toLowerCase() === subjectAttribute.toLowerCase() ? [values].flat().slice(-1) : [],
  );
}

async function byUserName(
  { store }: Context,
  certificate: X509Certificate,
  authority: UserAuthority,
): Promise<CertificateMatch> {
  const users = new Map<string, User>();
  for (const name of userNamesIn(certificate, authority)) {
    const user = await userByName(store.read, name);
    if (user && speaksFor(authority, user.agency)) users.set(user.id, user);
  }
  return users.size === 1 ? { user: [...users.values()][0] } : {};
}

async function inStore(
  { store }: Context,
  authority: UserAuthority,
  name: string,
  values: string[],
): Promise<CertificateMatch> {
  const claim = (await catalogOf(store)).find(name)?.name;
  if (claim === undefined) return {};
  const attribute = { claim, values: values.map(foldCase) };
  // An address that two accounts share is withheld from one of them, but still makes the match ambiguous.
  const holders = await usersWithValue(store, claim, values);
  const [user, ...others] = holders.filter(({ agency }) => speaksFor(authority, agency));
  if (others.length > 0) throw severalAccounts(`${others.length + 1} users have that ${name}`);
  return user && hasAttribute(user, attribute) ? { user, attribute } : {};
}

async function inDirectory(context: Context, authority: UserAuthority, values: string[]): Promise<CertificateMatch> {
  const { directory: name, attribute = '' } = authority.match ?? {};
  const directory = context.settings.directories.find((one) => one.name === name);
  if (!directory) return {};
  const [id, ...others] = await withDirectory(context, directory, (connection) =>
    new People(context, directory, connection).idsWith(attribute, values),
  );
  if (others.length > 0) {
    throw severalAccounts(`${others.length + 1} entries of ${directory.name} have that ${attribute}`);
  }
  const user = id === undefined ? undefined : await userByExternalId(context.store.read, sourceOf(directory), id);
  return user && speaksFor(authority, user.agency) ? { user } : {};
}

/** The one user of the authority's agencies whom the certificate names, by the authority's `binding`. */
export async function matchUser(
  context: Context,
  certificate: X509Certificate,
  authority: UserAuthority,
): Promise<CertificateMatch> {
  const { binding, match } = authority;
  if (binding === 'upn' || binding === 'subject') return byUserName(context, certificate, authority);
  const values = match ? holderValues(certificate, match.field) : [];
  if (!match || values.length === 0 || values.length > MAX_VALUES) return {};
  if (match.directory !== undefined) return inDirectory(context, authority, values);
  return inStore(context, authority, match.attribute, values);
}
