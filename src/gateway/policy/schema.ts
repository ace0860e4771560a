import { z } from 'zod';
import { GFIPM_USER } from '../../tokens/uris.js';
import { MISE_LEVELS, type MiseLevel } from '../mise/levels.js';
import { catalog, PROTOCOLS, type StrengthLevel, STRENGTHS, type Protocol } from '../visitor.js';
import { type Source, SOURCES } from '../wijis/sources.js';

type OneOrMore<T> = T | T[];

/** A policy as it is written. A bare name means that this claim is true; `anyone` admits every verified user. */
export type PolicyInput =
  | string
  | { all: PolicyInput[] }
  | { any: PolicyInput[] }
  | { not: PolicyInput }
  | { claim: string; is: OneOrMore<string | number | boolean> }
  | { has: string }
  | { issuer: OneOrMore<string> }
  | { via: OneOrMore<Protocol> }
  | { scope: string }
  | { strength: StrengthLevel }
  | { authnContext: OneOrMore<string> }
  | { level: MiseLevel; countries?: OneOrMore<string> }
  | { source: Source };

export type Policy =
  | { all: Policy[] }
  | { any: Policy[] }
  | { not: Policy }
  | { privilege: string }
  | { claim: string; is: string[] }
  | { has: string }
  | { issuer: string[] }
  | { via: Protocol[] }
  | { scope: string }
  | { strength: StrengthLevel }
  | { authnContext: string[] }
  | { level: MiseLevel; countries?: string[] }
  | { source: Source };

export function oneOrMore<T>(item: z.ZodType<T>): z.ZodType<T[]> {
  return z.preprocess((given): unknown => (Array.isArray(given) ? given : [given]), z.array(item).min(1));
}

/** YAML reads `true` and `12` as other things than text. */
export const scalar = z.union([z.string(), z.number(), z.boolean()], 'must be text').transform(String);
export const nonBlank = z.string().trim().min(1);

/** A mistyped name under `not` would admit everybody, so only a name that is plainly custom may be unknown. */
export const claimName = nonBlank.transform((written, context) => {
  const name = written.replace(/^custom:/, '');
  const known = catalog.find(name)?.name;
  if (known !== undefined || name !== written || (/[:/]/.test(name) && !name.startsWith(GFIPM_USER))) {
    return known ?? name;
  }
  context.addIssue(`there is no standard claim "${name}". Check its spelling, or write custom:${name}`);
  return z.NEVER;
});

const SHAPES = [
  'all',
  'any',
  'not',
  'privilege',
  'claim is',
  'has',
  'issuer',
  'via',
  'scope',
  'strength',
  'authnContext',
  'level',
  'countries level',
  'source',
];

const nested: z.ZodType<Policy> = z.lazy(() => policySchema);

const condition = z
  .strictObject({
    all: z.array(nested).min(1),
    any: z.array(nested).min(1),
    not: nested,
    privilege: claimName,
    claim: claimName,
    is: oneOrMore(scalar),
    has: claimName,
    issuer: oneOrMore(nonBlank),
    via: oneOrMore(z.enum(PROTOCOLS)),
    scope: z.string().regex(/^\S+$/, 'must be one scope, such as read'),
    strength: z.enum(STRENGTHS),
    authnContext: oneOrMore(nonBlank),
    level: z.enum(MISE_LEVELS),
    countries: oneOrMore(z.string().regex(/^[A-Z]{3}$/, 'must be a code such as USA')),
    source: z.enum(SOURCES),
  })
  .partial()
  .refine(
    (given) =>
      SHAPES.includes(Object.keys(given).sort().join(' ')) && !Object.values<unknown>(given).includes(undefined),
    'must be one condition, and "claim" needs "is". Join several with "all" or "any"',
  );

// One object and not a union, whose message could not say which part is wrong.
export const policySchema: z.ZodType<Policy> = z.preprocess((given) => {
  if (given === 'anyone') return { via: [...PROTOCOLS] };
  return typeof given === 'string' ? { privilege: given } : given;
}, condition) as z.ZodType<Policy>;
