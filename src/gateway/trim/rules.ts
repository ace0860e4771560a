import { z } from 'zod';
import { permits } from '../policy/decide.js';
import { oneOrMore, type Policy, type PolicyInput, policySchema, scalar, nonBlank } from '../policy/schema.js';
import type { Visitor } from '../visitor.js';
import { isUnreadable, marksOf, namesIn, type Part, partName } from './part.js';

/** A trimming rule as it is written. */
export type TrimInput =
  | { label: string; values: Record<string, PolicyInput>; records?: string | string[] }
  | { fields: string | string[]; needs: PolicyInput; when?: string; is?: string | string[] };

export interface Trimmer {
  /** The names that it looks for. A value that has one of them, and cannot be parsed, is dropped. */
  names: readonly string[];
  /** Those that decide what it lets through. */
  policies: readonly Policy[];
  /** Says what to drop of one part: itself, some parts inside it, or nothing. */
  drop(part: Part): Part[];
}

const labelRule = z.strictObject({
  label: nonBlank.describe('The member, attribute or child element that holds a classification.'),
  values: z.record(z.string(), policySchema).describe('Who may see each classification. Any other is dropped.'),
  records: oneOrMore(nonBlank).optional().describe('The names of records, which are dropped when they have no label.'),
});

const fieldRule = z
  .strictObject({
    fields: oneOrMore(nonBlank).describe('The names of the fields to drop, at any depth.'),
    needs: policySchema.describe('Who may see them.'),
    when: nonBlank.optional().describe('Drop them only in a record where this flag is set.'),
    is: oneOrMore(scalar).optional().describe('The values that set the flag. Default: all but false, no, n, f and 0.'),
  })
  .refine(({ when, is }) => when !== undefined || is === undefined, '"is" needs "when"');

type TrimRule = z.output<typeof labelRule> | z.output<typeof fieldRule>;

/** Chosen by its first word, so that a fault is reported against the kind of rule that was meant. */
export const trimRule = z.unknown().transform((given, context): TrimRule => {
  const isLabel = typeof given === 'object' && given !== null && 'label' in given;
  const { data, error } = (isLabel ? labelRule : fieldRule).safeParse(given);
  for (const { message, path } of error?.issues ?? []) context.addIssue({ code: 'custom', message, path });
  return data ?? z.NEVER;
});

export function policiesIn(rule: TrimRule): Policy[] {
  return 'label' in rule ? Object.values(rule.values) : [rule.needs];
}

/** One value may be a list, as in sensitivity="JUV SX". */
const wordsIn = (mark: string): string[] => mark.split(/[\s,;]+/);

/** JSON may spell the number 1 as 1.0. */
function isSameValue(one: string, other: string): boolean {
  const areNumbers = [one, other].every((value) => /^-?\d/.test(value));
  return one.toLowerCase() === other.toLowerCase() || (areNumbers && Number(one) === Number(other));
}

export function labelTrimmer(
  visitor: Visitor,
  { label, values, records = [] }: { label: string; values: Record<string, Policy>; records?: string[] },
): Trimmer {
  const cleared = new Set(
    Object.entries(values).flatMap(([value, policy]) => (permits(policy, visitor) ? value.toLowerCase() : [])),
  );
  const listed = new Set(Object.keys(values).map((value) => value.toLowerCase()));
  const recordNames = records.map(partName);
  const drop = (part: Part): Part[] => {
    const marks = marksOf(part, label).map((mark) => mark.toLowerCase());
    if (marks.length === 0) return !part.list && recordNames.includes(part.name) ? [part] : [];
    const labels = marks.flatMap((mark) => (listed.has(mark) ? mark : wordsIn(mark)));
    return labels.every((one) => cleared.has(one)) ? [] : [part];
  };
  return { names: [...namesIn(label), ...recordNames], policies: Object.values(values), drop };
}

function fieldTrimmer(visitor: Visitor, { fields, needs, when, is }: z.output<typeof fieldRule>): Trimmer {
  const policies = [needs];
  if (permits(needs, visitor)) return { names: [], policies, drop: () => [] };
  const names = fields.map(partName);
  if (when === undefined) return { names, policies, drop: (part) => (names.includes(part.name) ? [part] : []) };

  const sets = (mark: string): boolean => {
    if (isUnreadable(mark)) return true;
    if (!is) return !/^(false|no|n|f|0)$/i.test(mark);
    return [mark, ...wordsIn(mark)].some((word) => is.some((value) => isSameValue(value, word)));
  };
  const fieldsIn = (part: Part): Part[] => (names.includes(part.name) ? [part] : part.parts.flatMap(fieldsIn));
  return {
    names: [...names, ...namesIn(when)],
    policies,
    drop: (part) => (marksOf(part, when).some(sets) ? fieldsIn(part) : []),
  };
}

export function trimmersFor(visitor: Visitor, rules: readonly TrimRule[]): Trimmer[] {
  return rules.map((rule) => ('label' in rule ? labelTrimmer(visitor, rule) : fieldTrimmer(visitor, rule)));
}
