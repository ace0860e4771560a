import type { Filter } from 'ldapts';
import { catalogOf } from '../../claims/catalog.js';
import type { Context } from '../../platform/settings/settings.js';
import type { Claim } from '../../tokens/claim.js';
import { windowsIdentity } from '../directory/identity.js';
import { nameKey, type User } from '../users/users.js';
import { TOKEN_GROUPS } from './ldap.js';
import { accountText, badQuery, type DirectoryQuery, checkedFilter } from './query.js';

/** The claims that stand in for the usual attributes of Active Directory. */
const EQUIVALENTS = new Map(
  Object.entries({
    mail: 'EmailAddressText',
    sn: 'SurName',
    cn: 'FullName',
    name: 'FullName',
    displayname: 'FullName',
    company: 'EmployerName',
    department: 'EmployerSubUnitName',
    title: 'EmployeePositionName',
    employeenumber: 'EmployeeId',
    facsimiletelephonenumber: 'FaxNumber',
    streetaddress: 'StreetAddressText',
    l: 'CityName',
    st: 'StateCode',
    postalcode: 'PostalCodeText',
    c: 'CountryCode',
  }),
);

async function passes(filter: string, valuesOf: (attribute: string) => string[]): Promise<boolean> {
  const lower = filter.toLowerCase();
  const parsed = await checkedFilter(lower);
  if (/[:~]=|\((memberof|tokengroups)/.test(lower)) {
    throw badQuery(
      "Affiant's own store has no filters on groups, and no matching rules. Select the privilege's claim.",
    );
  }
  const { AndFilter, NotFilter, OrFilter } = await import('ldapts');
  const matches = (part: Filter): boolean => {
    if (part instanceof AndFilter) return part.filters.every(matches);
    if (part instanceof OrFilter) return part.filters.some(matches);
    if (part instanceof NotFilter) return !matches(part.filter);
    // RFC 4511 4.5.1.7: any one value of an attribute satisfies a comparison. ldapts looks at a single value.
    const attribute = 'attribute' in part ? String(part.attribute) : '';
    return valuesOf(attribute).some((value) => part.matches({ [attribute]: value.toLowerCase() }));
  };
  return matches(parsed);
}

/**
 * Affiant's own store. It answers only about the account that the token is for, and from `claims`,
 * which have passed the ceiling. Its groups are the labels of the privileges.
 */
export async function queryAccount(
  context: Context,
  user: User,
  claims: readonly Claim[],
  query: DirectoryQuery,
): Promise<string[][]> {
  const catalog = await catalogOf(context.store);
  const { accountName, upn = '' } = await windowsIdentity(context, user);
  const names = new Map([
    ['samaccountname', user.username],
    ['uid', user.username],
    ['userprincipalname', upn],
    ['objectguid', Buffer.from(user.id, 'hex').subarray(0, 16).toString('base64')],
    ['objectclass', 'user'],
    ['objectcategory', 'person'],
  ]);
  const valuesOf = (attribute: string): string[] => {
    const key = attribute.toLowerCase();
    if (key === 'memberof' || TOKEN_GROUPS.test(key)) {
      return claims.flatMap(({ type }) => (catalog.find(type)?.kind === 'privilege' ? catalog.labelOf(type) : []));
    }
    const own = names.get(key);
    const wanted = catalog.find(EQUIVALENTS.get(key) ?? attribute)?.name;
    return own ? [own] : claims.flatMap(({ type, value }) => (type === wanted ? value : []));
  };

  const { filter, account, attributes } = query;
  const asked = account && accountText(account);
  const isNamed =
    asked === undefined || [accountName, user.username, upn].some((name) => nameKey(name) === nameKey(asked));
  const found = filter ? await passes(filter, valuesOf) : isNamed;
  return attributes.map((attribute) => (found ? valuesOf(attribute) : []));
}
