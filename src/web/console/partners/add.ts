import { z } from 'zod';
import { addressesOf, PATHS } from '../../../platform/settings/addresses.js';
import { count } from '../../../platform/util/text.js';
import { readCertificate } from '../../../platform/x509/read.js';
import type { PartnerKind } from '../../../trust/metadata/entity.js';
import { type Added, addFromMetadata, addRealmApp, addSystem } from '../../../trust/partners/add.js';
import { addSamlApp } from '../../../trust/partners/add-saml.js';
import type { PartnerSettingsInput } from '../../../trust/partners/check-settings.js';
import { type Preset, PRESETS, requirePreset, UNTESTED, withPreset } from '../../../trust/partners/presets.js';
import { NOUNS } from '../../../trust/partners/status.js';
import { field } from '../../pages/fields.js';
import { form, type Redirect, type Route, type View, type PageRequest } from '../../pages/route.js';
import { agencyOptions } from '../people/controls.js';
import { partnerPath } from './frame.js';
import { atField, readUpload, sourceField, sourceFields, sourceFrom, type SourceInput } from './source.js';

const adding = { access: 'system', sensitive: true, upload: true } as const;

/** A partner that is added again keeps the settings for which the form was left empty. */
const optionalList = (list: z.ZodType<string[]>): z.ZodType<string[] | undefined> =>
  list.transform((items) => (items.length > 0 ? items : undefined));

const appFields = {
  name: field.optionalText,
  preset: field.optionalText.transform((id) => (id === undefined ? undefined : requirePreset(id))),
};

function shown(view: string, title: string): (visit: PageRequest) => Promise<View> {
  return async (visit) => {
    const { front, entityId } = addressesOf(visit.context.settings);
    const ours = {
      entityId,
      metadata: front + PATHS.metadata,
      federationMetadata: front + PATHS.adfsMetadata,
      wsfed: front + PATHS.wsfed,
    };
    const presets = PRESETS.map(({ id, label }) => ({ value: id, label }));
    return {
      view: `console/partners/${view}`,
      title,
      ours,
      presets,
      untested: UNTESTED,
      agencyOptions: await agencyOptions(visit),
    };
  };
}

function addFrom<Kind extends PartnerKind>(
  { context, actor }: PageRequest,
  kind: Kind,
  input: SourceInput & { entityId?: string },
  settings: PartnerSettingsInput<Kind>,
): Promise<Added> {
  return atField(
    sourceField(input),
    addFromMetadata(context, actor, kind, { ...sourceFrom(input), entityId: input.entityId }, settings),
  );
}

function afterAdding(kind: PartnerKind, { entityIds, updated, leftOut }: Added, preset?: Preset): Redirect {
  const [only = '', other] = entityIds;
  const verb = updated.length > 0 ? 'updated' : 'added';
  const done = other ? `${count(entityIds.length, NOUNS[kind])} were added.` : `The ${NOUNS[kind]} was ${verb}.`;
  return {
    to: other ? `/admin/${kind}s` : partnerPath(kind, only),
    success: [done, preset?.note ?? [], leftOut.slice(0, 3)].flat().join(' '),
  };
}

export const addRoutes: Route[] = [
  ...form({
    ...adding,
    path: '/admin/add-app',
    show: shown('add-app', 'Add an app'),
    schema: z.object({ ...sourceFields, ...appFields, entityId: field.optionalText }),
    submit: async (visit, { name, preset, ...source }) =>
      afterAdding('app', await addFrom(visit, 'app', source, withPreset(preset, { name })), preset),
  }),
  ...form({
    ...adding,
    path: '/admin/add-saml',
    show: shown('add-saml', 'Add a SAML app by hand'),
    schema: z.object({
      ...appFields,
      entityId: field.optionalText,
      acs: optionalList(field.lines),
      slo: field.optionalText,
      signing: field.optionalFile,
      encryption: field.optionalFile,
    }),
    async submit({ context, actor }, { name, preset, entityId, acs, slo, signing, encryption }) {
      const app = {
        entityId: entityId ?? preset?.entityId ?? '',
        acs: acs ?? [preset?.acs ?? []].flat(),
        slo,
        signingCertificates: signing && [readUpload(signing, 'signing', readCertificate)],
        encryptionCertificate: encryption && readUpload(encryption, 'encryption', readCertificate),
      };
      return afterAdding(
        'app',
        await addSamlApp(context, actor, app, withPreset(preset, { name: name ?? preset?.label })),
        preset,
      );
    },
  }),
  ...form({
    ...adding,
    path: '/admin/add-realm',
    show: shown('add-realm', 'Add a WS-Federation app'),
    schema: z.object({
      realm: field.text,
      replies: field.lines,
      ...appFields,
      certificate: field.optionalFile,
    }),
    async submit({ context, actor }, { realm, replies, name, preset, certificate }) {
      const encryptionCertificate = certificate && readUpload(certificate, 'certificate', readCertificate);
      const app = { realm, replies, encryptionCertificate };
      return afterAdding(
        'app',
        await addRealmApp(context, actor, app, withPreset(preset, { name: name ?? preset?.label })),
        preset,
      );
    },
  }),
  ...form({
    ...adding,
    path: '/admin/add-idp',
    show: shown('add-idp', 'Add an identity provider'),
    schema: z.object({
      ...sourceFields,
      entityId: field.optionalText,
      name: field.optionalText,
      agencies: optionalList(field.list),
    }),
    submit: async (visit, { entityId, name, agencies, ...source }) =>
      afterAdding('idp', await addFrom(visit, 'idp', { ...source, entityId }, { name, agencies })),
  }),
  ...form({
    ...adding,
    path: '/admin/add-system',
    show: shown('add-system', 'Add a system'),
    schema: z.object({
      ...sourceFields,
      entityId: field.text,
      certificates: field.optionalFile,
      name: field.optionalText,
      agencies: optionalList(field.list),
      audiences: optionalList(field.lines),
      scim: field.checked,
    }),
    async submit(visit, { entityId, certificates, name, agencies, audiences, scim, ...source }) {
      const settings = { name, agencies, audiences, scim: scim || undefined };
      const given = certificates ? [readUpload(certificates, 'certificates', readCertificate)] : [];
      const added =
        given.length === 0 && (source.metadata ?? source.url)
          ? await addFrom(visit, 'system', { ...source, entityId }, settings)
          : await addSystem(visit.context, visit.actor, entityId, given, settings);
      return afterAdding('system', added);
    },
  }),
];
