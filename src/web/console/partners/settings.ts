import { z, type ZodType } from 'zod';

import { settingApplies } from '../../../trust/clients/settings.js';
import type { PartnerKind } from '../../../trust/metadata/entity.js';
import { type SettingField, settingFieldsOf } from '../../../trust/partners/fields.js';
import { describeSetting } from '../../../trust/partners/labels.js';
import type { PartnerView } from '../../../trust/partners/view.js';
import { field, type Option } from '../../pages/fields.js';
import type { PageRequest, Route } from '../../pages/route.js';
import { agencyOptions } from '../people/controls.js';
import { partnerTab } from './frame.js';
import { tabForm } from './tab-form.js';

/** The choices of the settings whose choices are in the database. */
type Offered = Partial<Record<'agencies' | 'privileges' | 'identifier', Option[]>>;

export const optionsOf = (labels: Record<string, string>): Option[] =>
  Object.entries(labels).map(([value, label]) => ({ value, label }));

/** The partial of views/partials that edits a setting, and its options. */
function controlFor(name: string, setting: SettingField, value: unknown, offered: Offered): [string, object] {
  const { label, hint } = setting;
  switch (setting.type) {
    case 'switch':
      return ['choices', { name, options: [{ value: 'true', label, hint }], value }];
    case 'agencies':
    case 'privileges':
      return ['choices', { name, legend: label, hint, value, columns: true, options: offered[setting.type] }];
    case 'choices':
      return ['choices', { name, legend: label, hint, value, options: optionsOf(setting.options) }];
    case 'identifier':
      return ['field', { name, label, hint, value, type: 'select', options: offered.identifier }];
    case 'choice':
      return ['field', { name, label, hint, value, type: 'select', options: optionsOf(setting.options) }];
    case 'number':
      return [
        'field',
        { name, label, hint, value, type: 'number', size: 'short', attributes: { min: 0, max: setting.max } },
      ];
    case 'text':
      return ['field', { name, label, hint, value }];
    default: {
      const lines = describeSetting(setting, value).join('\n');
      return ['field', { name, label, hint: `${hint ?? ''} One on each line.`.trim(), value: lines, type: 'textarea' }];
    }
  }
}

function schemaFor({ type }: SettingField): ZodType {
  if (type === 'switch') return field.checked;
  if (['agencies', 'choices', 'privileges'].includes(type)) return field.list;
  return ['choice', 'number', 'text', 'identifier'].includes(type) ? z.string().optional() : field.lines;
}

type Fields = [key: string, setting: SettingField][];

/** Claims and rules have pages of their own, and a form left open must not enable what was disabled since. */
export function fieldsOfTab(kind: PartnerKind, tab?: SettingField['tab']): Fields {
  return settingFieldsOf(kind).filter(
    ([key, setting]) => setting.tab === tab && key !== 'enabled' && !['claims', 'rules'].includes(setting.type),
  );
}

export function formOf(fields: Fields): z.ZodObject<Record<string, ZodType>> {
  return z.object(Object.fromEntries(fields.map(([key, setting]) => [key, schemaFor(setting)])));
}

export async function controlsOf(
  visit: PageRequest,
  { settings, roles }: PartnerView,
  fields: Fields,
  offered: Offered = {},
): Promise<[string, object][]> {
  const values = new Map(Object.entries(settings));
  const agencies = await agencyOptions(visit);
  return fields
    .filter(([key]) => settingApplies(roles, key))
    .map(([key, setting]) => controlFor(key, setting, values.get(key), { agencies, ...offered }));
}

export function settingsRoutes(kind: PartnerKind): Route[] {
  const fields = fieldsOfTab(kind);
  return tabForm(kind, 'settings', {
    schema: formOf(fields),
    async show(visit) {
      const view = await partnerTab(visit, kind, 'settings');
      return { ...view, controls: await controlsOf(visit, view.partner, fields) };
    },
    settingsOf: (input) => input,
  });
}
