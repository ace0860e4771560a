import { isUtf8 } from 'node:buffer';
import { AndFilter, EqualityFilter, type Filter, FilterParser, NotFilter, OrFilter, SubstringFilter } from 'ldapts';

const bytesOf = (value: string): Buffer => Buffer.from(value, 'latin1');

function textOf(value: string): string {
  if (isUtf8(bytesOf(value))) return bytesOf(value).toString();
  throw new Error('only an equality filter can compare bytes that are not UTF-8');
}

/** Turns values that have one character for each byte into what ldapts sends as those bytes. */
function restoreValues(filter: Filter): void {
  if (filter instanceof AndFilter || filter instanceof OrFilter) filter.filters.forEach(restoreValues);
  else if (filter instanceof NotFilter) restoreValues(filter.filter);
  else if (filter instanceof EqualityFilter) filter.value = bytesOf(filter.value.toString());
  else if (filter instanceof SubstringFilter) {
    filter.initial = textOf(filter.initial);
    filter.any = filter.any.map(textOf);
    filter.final = textOf(filter.final);
  } else if ('value' in filter && typeof filter.value === 'string') filter.value = textOf(filter.value);
}

/**
 * RFC 4515 section 3: an escape stands for a byte, so `\c3\a9` is é. ldapts takes each for a character and encodes it
 * again. Such a value would match nothing, and under `!` everybody.
 */
export function parseLdapFilter(text: string): Filter {
  const filter = FilterParser.parseString(Buffer.from(text).toString('latin1'));
  restoreValues(filter);
  return filter;
}
