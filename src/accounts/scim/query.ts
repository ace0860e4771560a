import { z } from 'zod';
import { parseInput } from '../../platform/util/parse.js';
import { type Filter, parseScimFilter } from './filter.js';
import { isResource, attributeKeysOf, readResource, type ScimResource } from './resource.js';

export const MAX_RESULTS = 200;

/** RFC 7644 3.4.2. */
export interface Query {
  filter: Filter | undefined;
  startIndex: number;
  count: number;
  attributes: string[][];
  excludedAttributes: string[][];
}

const names = z
  .union([z.string().transform((text) => text.split(',')), z.array(z.string())])
  .pipe(z.array(z.string()).max(200))
  .default([])
  .transform((list) => list.filter(Boolean).map(attributeKeysOf));
const whole = z.coerce.number().pipe(z.int());

const querySchema = z.object({
  filter: z.string().optional(),
  // RFC 7644 3.4.2.4: numbers out of range are not errors.
  startindex: whole.default(1).transform((index) => Math.max(index, 1)),
  count: whole.default(MAX_RESULTS).transform((count) => Math.min(Math.max(count, 0), MAX_RESULTS)),
  attributes: names,
  excludedattributes: names,
});

/** From the parameters of a GET, or from the body of a POST to `.search`. */
export function readScimQuery(input: unknown): Query {
  const { filter, startindex, count, attributes, excludedattributes } = parseInput(
    querySchema,
    readResource(input),
    'scim.invalid-value',
    'The query',
  );
  return {
    filter: filter === undefined ? undefined : parseScimFilter(filter),
    startIndex: startindex,
    count,
    attributes,
    excludedAttributes: excludedattributes,
  };
}

export function asksFor({ attributes, excludedAttributes }: Query, key: string): boolean {
  return attributes.length > 0
    ? attributes.some(([first]) => first === key)
    : !excludedAttributes.some((keys) => keys.join() === key);
}

function select(value: unknown, paths: string[][], keep: boolean): unknown {
  if (Array.isArray(value)) return value.map((item) => select(item, paths, keep));
  if (!isResource(value)) return value;
  const entries = Object.entries(value).flatMap(([key, inner]) => {
    const below = paths.filter(([first]) => first === key.toLowerCase()).map((keys) => keys.slice(1));
    if (below.length > 0 && below.every((keys) => keys.length > 0)) return [[key, select(inner, below, keep)]];
    const isNamed = below.length > 0;
    return isNamed === keep ? [[key, inner]] : [];
  });
  return Object.fromEntries(entries);
}

/** RFC 7644 3.9. */
export function project(resource: ScimResource, { attributes, excludedAttributes }: Query): ScimResource {
  const keep = attributes.length > 0;
  return {
    schemas: resource.schemas,
    id: resource.id,
    ...(select(resource, keep ? attributes : excludedAttributes, keep) as ScimResource),
  };
}

export function listResponse(Resources: ScimResource[], totalResults = Resources.length, startIndex = 1): ScimResource {
  const schemas = ['urn:ietf:params:scim:api:messages:2.0:ListResponse'];
  return { schemas, totalResults, startIndex, itemsPerPage: Resources.length, Resources };
}
