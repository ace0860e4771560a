import { z } from 'zod';
import { agenciesOf, listAgencies } from '../../../accounts/agencies/agencies.js';
import { type Catalog, catalogOf } from '../../../claims/catalog.js';
import type { ClaimDefinition } from '../../../claims/definition.js';
import { CLAIM } from '../../../claims/names.js';
import { type AttributeInput, type Attributes, splitValues } from '../../../claims/values.js';
import type { Context } from '../../../platform/settings/settings.js';
import { Refusal } from '../../../platform/util/refusal.js';
import { field, type Option } from '../../pages/fields.js';
import type { PageRequest } from '../../pages/route.js';

/** The agencies that the administrator sees. */
export async function agencyOptions({ context, actor }: PageRequest): Promise<Option[]> {
  return (await listAgencies(context, actor)).map(({ id, name }) => ({ value: id, label: `${name} (${id})` }));
}

export function claimOption({ name, label }: ClaimDefinition): Option {
  return { value: name, label };
}

/** The catalog has a hundred privileges. Forms show the custom ones, those in any ceiling, and those in `also`. */
export async function privilegesInUse({ store }: Context, also: readonly string[] = []): Promise<ClaimDefinition[]> {
  const used = new Set([...(await agenciesOf(store)).values()].flatMap(({ ceiling }) => [...ceiling]).concat(also));
  return (await catalogOf(store)).privileges.filter(({ name, custom }) => custom || used.has(name));
}

function hintOf({ name, type, codes }: ClaimDefinition): string | undefined {
  if (name === CLAIM.assignmentOri) return 'Only if they also work for other agencies.';
  if (codes && 'pattern' in codes) return `Such as ${codes.example}.`;
  return type === 'date' ? 'Such as 2030-01-31.' : undefined;
}

/** The options of the field partial. A field is named by the claim's formal name, as its refusals are. */
export function attributeField(claim: ClaimDefinition, attributes: Attributes): object {
  const { name, label, codes, multivalued } = claim;
  const value = attributes[name]?.join('; ') ?? '';
  if (codes && !('pattern' in codes)) return { name, label, value, type: 'select', options: ['', ...codes] };
  const hint = [hintOf(claim), multivalued && 'Put a semicolon between several.'];
  return {
    name,
    label,
    value,
    hint: hint.filter(Boolean).join(' '),
    type: value.includes('\n') ? 'textarea' : 'text',
    attributes: { autocomplete: 'off' },
  };
}

/** For views/console/more-details.ejs: fields for what is usual or set, and a choice of all that `shown` leaves. */
export function moreDetails(
  catalog: Catalog,
  kind: 'user' | 'agency',
  attributes: Attributes,
  usual: string[],
  shown: string[] = [],
): object {
  const claims = catalog.claims.filter((claim) => claim.kind === kind && !shown.includes(claim.name));
  const hasField = ({ name }: ClaimDefinition): boolean => name in attributes || usual.includes(name);
  return {
    fields: claims.filter(hasField).map((claim) => attributeField(claim, attributes)),
    others: claims
      .filter((claim) => !hasField(claim))
      .map(claimOption)
      .sort((one, other) => one.label.localeCompare(other.label)),
  };
}

export const withAttributes = z.looseObject({ detail: field.optionalText, detailValue: field.optionalText });

export function postedAttributes(
  catalog: Catalog,
  { detail, detailValue, ...posted }: z.output<typeof withAttributes>,
): AttributeInput {
  if ((detail === undefined) !== (detailValue === undefined)) {
    throw new Refusal('form.invalid', 'To add a detail, choose which one and give its value.', {
      field: detail ? 'detailValue' : 'detail',
    });
  }
  const entries = Object.entries({ ...posted, ...(detail && { [detail]: detailValue }) });
  return Object.fromEntries(
    entries.flatMap(([name, value]) => {
      if (!name.includes(':') || typeof value !== 'string') return [];
      return [[name, catalog.require(name).multivalued ? splitValues(value) : value]];
    }),
  );
}
