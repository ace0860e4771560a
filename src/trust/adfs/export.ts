/** Reads what `ConvertTo-Json` makes of AD FS's trusts. */
import { z } from 'zod';
import type { NamedFile } from '../../platform/util/files.js';
import { parseInput } from '../../platform/util/parse.js';
import { messageOf, Refusal } from '../../platform/util/refusal.js';
import { decodeText } from '../../platform/util/text.js';

const EXPORT = 'Export the trusts with ConvertTo-Json -Depth 5.';

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** PowerShell writes a list of one as that one, and Windows PowerShell may wrap a list as {value, Count}. */
function asList(value: unknown): unknown[] {
  if (isObject(value) && 'value' in value && 'Count' in value) return asList(value.value);
  return [value].flat().filter((item) => item !== undefined && item !== null && item !== '');
}

/** PowerShell ignores the letter case of a property, and writes a missing one as null. */
function properties<Shape extends z.ZodRawShape>(shape: Shape): z.ZodType<z.output<z.ZodObject<Shape>>> {
  const names = new Map(Object.keys(shape).map((name) => [name.toLowerCase(), name]));
  const rename = (given: Record<string, unknown>): unknown =>
    Object.fromEntries(
      Object.entries(given).map(([name, value]) => [names.get(name.toLowerCase()) ?? name, value ?? undefined]),
    );
  return z.preprocess((given) => (isObject(given) ? rename(given) : given), z.object(shape, `was cut off. ${EXPORT}`));
}

const list = <Item>(item: z.ZodType<Item>): z.ZodType<Item[]> => z.preprocess(asList, z.array(item));
const text = z.string().trim().default('');
const boolean = z.union([z.boolean(), z.stringbool()]);
const flag = boolean.default(false);
const number = z.coerce.number().int().min(0).default(0);
const uri = z.preprocess((given) => (isObject(given) ? given.OriginalString : given), text);

/** At the limit of its depth, `ConvertTo-Json` joins the bytes by spaces. */
const bytes = z.preprocess(
  (given) => (typeof given === 'string' ? given.split(' ').map(Number) : asList(given)),
  z.array(z.int(`was cut off. ${EXPORT}`).min(0).max(255)).min(1, `is missing. ${EXPORT}`),
);
const certificates = list(properties({ RawData: bytes }).transform(({ RawData }) => Buffer.from(RawData)));

const trustSchema = properties({
  Name: text,
  Identifier: list(uri),
  Enabled: boolean.optional(),
  ProtocolProfile: text,
  MetadataUrl: uri,
  AutoUpdateEnabled: flag,
  WSFedEndpoint: uri,
  SamlEndpoints: list(
    properties({ Protocol: text, Binding: text, Location: uri, ResponseLocation: uri, Index: number, IsDefault: flag }),
  ),
  SignatureAlgorithm: text,
  SignedSamlRequestsRequired: boolean.optional(),
  EncryptionCertificate: certificates,

  // Of a relying party trust
  AdditionalWSFedEndpoint: list(uri),
  RequestSigningCertificate: certificates,
  EncryptClaims: boolean.default(true),
  SamlResponseSignature: z.enum(['AssertionOnly', 'MessageAndAssertion', 'MessageOnly']).default('AssertionOnly'),
  TokenLifetime: number,
  ClaimsProviderName: list(text),
  AccessControlPolicyName: text,
  IssuanceAuthorizationRules: text,
  IssuanceTransformRules: text,

  // Of a claims provider trust
  IsLocal: flag,
  TokenSigningCertificates: certificates,
  AcceptanceTransformRules: text,
  OrganizationalAccountSuffix: list(text),
});

export type Trust = z.output<typeof trustSchema>;

/** One object of an export. Reading it may be refused, which leaves the others. */
export interface Exported {
  kind: 'app' | 'idp';
  name: string;
  /** Its properties as exported, with those that `Trust` does not have. */
  members: object;
  read: () => Trust;
}

function parseJson({ name, bytes }: NamedFile): unknown {
  try {
    return JSON.parse(decodeText(bytes));
  } catch (error) {
    throw new Refusal('adfs.unreadable', `${name} is not JSON: ${messageOf(error)}. ${EXPORT}`, { field: 'file' });
  }
}

export function readExport(file: NamedFile): Exported[] {
  const objects = asList(parseJson(file)).flatMap(asList);
  const foreign = new Refusal(
    'adfs.unreadable',
    `${file.name} is not what Get-AdfsRelyingPartyTrust or Get-AdfsClaimsProviderTrust gives. ${EXPORT}`,
    { field: 'file' },
  );
  return objects.map((object) => {
    const members = isObject(object) ? object : {};
    const given = new Map(Object.entries(members).map(([key, value]) => [key.toLowerCase(), value]));
    const name = given.get('name');
    if (typeof name !== 'string' || !given.has('identifier')) throw foreign;
    const kind = given.has('acceptancetransformrules') || given.has('tokensigningcertificates') ? 'idp' : 'app';
    return {
      kind,
      name: name.trim(),
      members,
      read: () => parseInput(trustSchema, object, 'adfs.property', 'A property cannot be read'),
    };
  });
}
