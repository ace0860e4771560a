import { z } from 'zod';
import { canParseUrl } from '../util/url.js';
import { hasDistinctNames, outsideSource } from './rules.js';

const dn = z.string().regex(/^[\w.-]+\s*=./, 'must be a distinguished name, such as OU=Staff,DC=agency,DC=example');
const attribute = z.string().regex(/^[A-Za-z][A-Za-z0-9-]*$/, 'must be the name of an LDAP attribute');
// The LDAP library would quietly close a parenthesis that was left open, perhaps in the wrong place.
const filter = z
  .string()
  .refine((text) => text.split('(').length === text.split(')').length, 'has unbalanced parentheses');
const url = z
  .string()
  .refine((text) => canParseUrl(text) && /^ldaps?:\/\/[^/?#@]+\/?$/.test(text), 'must look like ldaps://HOST:PORT');

const directory = z
  .strictObject({
    ...outsideSource,
    kind: z.enum(['active-directory', 'ldap']).describe('`active-directory` or `ldap`.'),
    urls: z.array(url).min(1).describe('Its servers, tried in turn. `ldap://` is always upgraded with StartTLS.'),
    ca: z
      .string()
      .optional()
      .describe(
        "A file of the CAs to trust for these servers. Default: Node's CAs, which are usually not the operating system's.",
      ),
    bindDn: z.string().min(1).describe('The account with which Affiant reads the directory.'),
    base: dn.describe('Where users are searched.'),
    userFilter: filter.optional().describe('An LDAP filter that users must also match.'),
    groupBase: dn.optional().describe('Where an `ldap` directory keeps its groups. Default: `base`.'),
    domain: z
      .string()
      .regex(/^[^\\@\s]+$/, 'must be the short name of the domain, such as AGENCY')
      .optional()
      .describe(
        'The DOMAIN of `DOMAIN\\user`. Default: its NetBIOS name in Active Directory, or for `ldap` the first DC of `base`.',
      ),
    usernameAttribute: attribute.optional().describe('Gives the user name. Default: `sAMAccountName`, or `uid`.'),
    agencies: z
      .record(z.string(), dn)
      .default({})
      .describe('For each agency, the unit or group that holds its users. Without any, it is only an attribute store.'),
    attributes: z
      .record(z.string(), attribute)
      .default({ GivenName: 'givenName', SurName: 'sn', EmailAddressText: 'mail', TelephoneNumber: 'telephoneNumber' })
      .describe('For each claim, the LDAP attribute that gives it.'),
    groups: z
      .record(dn, z.array(z.string()))
      .default({})
      .describe('For each group, the privileges of its members and of those of the groups in it.'),
    syncMinutes: z.int().min(0).max(10_080).default(60).describe('The time between syncs. 0 syncs only on request.'),
    maxDisabledPercent: z
      .number()
      .min(0)
      .max(100)
      .default(10)
      .describe('A sync stops if it would disable several users, and more than this share of them.'),
  })
  .refine(
    ({ passwordFile, passwordVariable }) => (passwordFile === undefined) !== (passwordVariable === undefined),
    'needs either passwordFile or passwordVariable',
  );

export type Directory = z.output<typeof directory>;

export const directorySettings = {
  directories: z
    .array(directory)
    .refine(hasDistinctNames, 'two have the same name')
    .refine(
      (all) => hasDistinctNames(all.flatMap(({ agencies }) => Object.keys(agencies).map((name) => ({ name })))),
      'an agency can have only one directory',
    )
    .default([])
    .describe('LDAP and Active Directory servers that check passwords, provision users and answer claim rules.'),
};
