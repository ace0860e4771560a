import type { Filter } from 'ldapts';
import type { StoreQuery } from '../../claims/rules/stores.js';
import { Refusal } from '../../platform/util/refusal.js';
import { escapeFilter, parenthesized } from '../directory/ldap/names.js';

/** AD FS's `filter;attribute,attribute;DOMAIN\user`. */
export interface DirectoryQuery {
  filter: string | undefined;
  attributes: string[];
  account: { domain: string | undefined; name: string } | undefined;
  /** The values that came from claims. */
  parameters: string[];
}

export function badQuery(cause: string, detail?: string): Refusal {
  return new Refusal('rules.query', `A claim rule has a store query that cannot be used. ${cause}`, { detail });
}

/** Only the rule's own semicolons divide a query, never one in a parameter. */
export function splitQuery(query: StoreQuery): StoreQuery[] {
  const parts: StoreQuery[number][][] = [[]];
  for (const piece of query) {
    const [first, ...more] = typeof piece === 'string' ? piece.split(';') : [piece];
    if (first) parts.at(-1)?.push(first);
    parts.push(...more.map((text) => (text ? [text] : [])));
  }
  return parts;
}

export function fill(part: StoreQuery, escape = (value: string): string => value): string {
  return part.map((piece) => (typeof piece === 'string' ? piece : escape(piece.parameter))).join('');
}

export function parametersOf(query: StoreQuery): string[] {
  return query.flatMap((piece) => (typeof piece === 'string' ? [] : piece.parameter));
}

const isLiteral = (part: StoreQuery): boolean => part.every((piece) => typeof piece === 'string');

export function parseDirectoryQuery(query: StoreQuery): DirectoryQuery {
  const [filterPart = [], ...lists] = splitQuery(query);
  const last = lists.at(-1) ?? [];
  // Attributes may be separated by semicolons too, so the account is known by its parameter or its backslash.
  const lastPart =
    lists.length > 1 && (!isLiteral(last) || fill(last).includes('\\')) ? fill(lists.pop() ?? []) : undefined;
  const attributes = lists
    .flatMap((list) => fill(list).split(','))
    .map((name) => name.trim())
    .filter(Boolean);
  if (attributes.length === 0 || !lists.every(isLiteral)) {
    throw badQuery('Write it as "filter;attribute,attribute;{0}", with no parameter among the attributes.');
  }
  const filter = fill(filterPart, escapeFilter).trim();
  const [, domain, name] = /^(?:([^\\]*)\\)?(.*)$/s.exec(lastPart ?? '') ?? [];
  return {
    filter: filter ? parenthesized(filter) : undefined,
    attributes,
    account: lastPart === undefined ? undefined : { domain, name: name ?? '' },
    parameters: parametersOf(query),
  };
}

export function accountText({ domain, name }: NonNullable<DirectoryQuery['account']>): string {
  return domain === undefined ? name : `${domain}\\${name}`;
}

/** Refuses a filter that is not one, before a server is blamed for it. */
export async function checkedFilter(filter: string): Promise<Filter> {
  const { parseLdapFilter } = await import('../directory/ldap/filter.js');
  try {
    return parseLdapFilter(filter);
  } catch {
    throw badQuery('Its LDAP filter is malformed. Check the parentheses and the escapes.');
  }
}
