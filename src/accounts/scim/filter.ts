import { Refusal, type RefusalCode } from '../../platform/util/refusal.js';
import { Scanner, SyntaxFault } from '../../platform/util/scanner.js';
import { isResource, attributeKeysOf, valuesAt } from './resource.js';

const COMPARISONS = {
  eq: (found, wanted) => found === wanted,
  co: (found, wanted) => found.includes(wanted),
  sw: (found, wanted) => found.startsWith(wanted),
  ew: (found, wanted) => found.endsWith(wanted),
  gt: (found, wanted) => found > wanted,
  ge: (found, wanted) => found >= wanted,
  lt: (found, wanted) => found < wanted,
  le: (found, wanted) => found <= wanted,
} satisfies Record<string, (found: string, wanted: string) => boolean>;

/** RFC 7644 3.4.2.2. `ne` is `not eq`, and `some` is a filter in brackets. */
export type Filter =
  | { op: 'and' | 'or'; filters: Filter[] }
  | { op: 'not'; filter: Filter }
  | { op: 'pr'; keys: string[] }
  | { op: 'some'; keys: string[]; filter: Filter }
  | { op: keyof typeof COMPARISONS; keys: string[]; value: string };

/** RFC 7644 3.5.2, as in `emails[type eq "work"].value`. */
export interface AttributePath {
  keys: string[];
  filter?: Filter;
  subAttribute?: string;
}

const MAX_LENGTH = 4096;
const MAX_DEPTH = 20;

class Parser extends Scanner {
  filter(depth = 0): Filter {
    if (depth > MAX_DEPTH) this.fail(`it is nested deeper than the limit of ${MAX_DEPTH}`);
    return this.#joined('or', /\s*or\b/iy, () => this.#joined('and', /\s*and\b/iy, () => this.#term(depth)));
  }

  path(depth = 0): AttributePath {
    const keys = attributeKeysOf((this.take(/\s*[A-Za-z][\w:.$-]*/y) ?? this.fail('an attribute name is missing'))[0]);
    if (keys.length > MAX_DEPTH) this.fail(`the name has more than the limit of ${MAX_DEPTH} parts`);
    if (!this.skip('[')) return { keys };
    const filter = this.filter(depth + 1);
    if (!this.take(/\s*\]/y)) this.fail('a ] is missing');
    return { keys, filter, subAttribute: this.take(/\.([A-Za-z$][\w-]*)/y)?.[1]?.toLowerCase() };
  }

  #joined(op: 'and' | 'or', word: RegExp, read: () => Filter): Filter {
    const filters: [Filter, ...Filter[]] = [read()];
    while (this.take(word)) filters.push(read());
    return filters.length === 1 ? filters[0] : { op, filters };
  }

  #term(depth: number): Filter {
    const opening = this.take(/\s*(not\s*)?\(/iy);
    if (opening) {
      const filter = this.filter(depth + 1);
      if (!this.take(/\s*\)/y)) this.fail('a ) is missing');
      return opening[1] ? { op: 'not', filter } : filter;
    }
    const { keys, filter, subAttribute } = this.path(depth);
    if (!filter) return this.#comparison(keys);
    // Entra ID writes emails[type eq "work"].value eq "...", which the RFC allows only in a PATCH.
    return {
      op: 'some',
      keys,
      filter: subAttribute ? { op: 'and', filters: [filter, this.#comparison([subAttribute])] } : filter,
    };
  }

  #comparison(keys: string[]): Filter {
    if (keys.join('.') === 'meta.lastmodified') this.fail('meta.lastModified is not kept');
    const [, word = ''] =
      this.take(/\s+(pr|eq|ne|co|sw|ew|gt|ge|lt|le)\b/iy) ?? this.fail('an operator such as eq is missing');
    const op = word.toLowerCase() as keyof typeof COMPARISONS | 'pr' | 'ne';
    if (op === 'pr') return { op, keys };
    const [, text, bare = ''] =
      this.take(
        /\s*(?:("(?:[^"\\\p{Cc}]|\\["\\/bfnrt]|\\u[\da-fA-F]{4})*")|(true|false|null|True|False|-?\d+(?:\.\d+)?)\b)/uy,
      ) ?? this.fail('a value is missing. Put text in double quotes');
    const value = text ? (JSON.parse(text) as string) : bare.toLowerCase();
    const positive = op === 'ne' ? 'eq' : op;
    const filter: Filter = bare === 'null' ? { op: 'not', filter: { op: 'pr', keys } } : { op: positive, keys, value };
    return op === 'ne' ? { op: 'not', filter } : filter;
  }
}

function parse<T>(text: string, what: string, code: RefusalCode, read: (parser: Parser) => T): T {
  const parser: Parser = new Parser(text.trimEnd());
  try {
    if (text.length > MAX_LENGTH) parser.fail(`it is longer than the limit of ${MAX_LENGTH} characters`);
    const result = read(parser);
    return parser.ended ? result : parser.fail('it should end here');
  } catch (error) {
    if (!(error instanceof SyntaxFault)) throw error;
    throw new Refusal(code, `The ${what} cannot be read at character ${error.offset + 1}: ${error.message}.`);
  }
}

export function parseScimFilter(text: string): Filter {
  return parse(text, 'filter', 'scim.invalid-filter', (parser) => parser.filter());
}

export function parsePath(text: string): AttributePath {
  return parse(text, 'path', 'scim.invalid-path', (parser) => parser.path());
}

/** `resource` has its keys in lower case. Only ids are compared with regard to case. */
export function matches(filter: Filter, resource: unknown): boolean {
  if ('filters' in filter) {
    return filter.filters[filter.op === 'and' ? 'every' : 'some']((one) => matches(one, resource));
  }
  if (filter.op === 'not') return !matches(filter.filter, resource);
  const values = valuesAt(resource, filter.keys);
  if (filter.op === 'pr') return values.length > 0;
  if (filter.op === 'some') return values.some((value) => matches(filter.filter, value));
  const fold = (text: string): string =>
    ['id', 'externalid'].includes(filter.keys.join()) ? text : text.toLowerCase();
  return values.some((value) =>
    COMPARISONS[filter.op](fold(String(isResource(value) ? value.value : value)), fold(filter.value)),
  );
}

/** The values among which an attribute must be for the filter to hold, if it says so. An index can then be used. */
export function pinnedValues(filter: Filter, key: string): string[] | undefined {
  if (filter.op === 'eq') return filter.keys.join() === key ? [filter.value] : undefined;
  if (!('filters' in filter)) return undefined;
  const each = filter.filters.map((one) => pinnedValues(one, key));
  if (filter.op === 'and') return each.find(Boolean);
  return each.every((values) => values !== undefined) ? each.flat() : undefined;
}
