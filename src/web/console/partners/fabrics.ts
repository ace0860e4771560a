import { z } from 'zod';
import { readCertificate } from '../../../platform/x509/read.js';
import { addFabric, configureFabric, removeFabric } from '../../../trust/fabrics/admin.js';
import { listFabrics, showFabric } from '../../../trust/fabrics/view.js';
import { KINDS } from '../../../trust/metadata/entity.js';
import { refreshFabric } from '../../../trust/partners/refresh.js';
import { field } from '../../pages/fields.js';
import { action, form, page, pathTo, type Route, type View, type PageRequest } from '../../pages/route.js';
import { PLURALS, STATUS_TAGS } from './frame.js';
import { atField, readUpload, sourceField, sourceFields, sourceFrom } from './source.js';

const fabricPath = (name: string): string => pathTo`/admin/fabrics/${name}`;
const here = ({ param }: PageRequest): string => fabricPath(param('fabric'));
const LABELS = { statusTags: STATUS_TAGS, plurals: PLURALS };

async function show(visit: PageRequest): Promise<View> {
  const fabric = await showFabric(visit.context, visit.actor, visit.param('fabric'));
  return { view: 'console/partners/fabric', title: fabric.name, fabric, path: here(visit), ...LABELS };
}

const changing = { access: 'system', sensitive: true, show } as const;

export const fabricRoutes: Route[] = [
  ...page({
    path: '/admin/fabrics',
    access: 'see-all',
    menu: { label: 'Trust fabrics', group: 'Partners' },
    show: async (visit) => ({
      view: 'console/partners/fabrics',
      title: 'Trust fabrics',
      fabrics: await listFabrics(visit.context, visit.actor),
      ...LABELS,
    }),
  }),
  ...page({ path: '/admin/fabrics/:fabric', access: 'see-all', show }),
  ...form({
    ...changing,
    path: '/admin/add-fabric',
    upload: true,
    show: ({ query }) => ({
      view: 'console/partners/add-fabric',
      title: query('name') ? 'Load a new copy' : 'Add a trust fabric',
      known: query('name'),
    }),
    schema: z.object({
      ...sourceFields,
      name: field.optionalText,
      rules: field.optionalText.pipe(z.enum(['gfipm', 'mise', 'none']).optional()),
      allowLegacyCrypto: field.checked,
      allowOlder: field.checked,
    }),
    async submit({ context, actor }, { name, rules, allowLegacyCrypto, allowOlder, ...given }) {
      const { signers, ...source } = sourceFrom(given);
      const input = { name, signers, rules, allowOlder, allowLegacyCrypto: allowLegacyCrypto || undefined };
      return {
        to: fabricPath(await atField(sourceField(given), addFabric(context, actor, source, input))),
        success: 'The fabric was loaded.',
      };
    },
  }),
  ...action({
    ...changing,
    path: '/admin/fabrics/:fabric/settings',
    upload: true,
    schema: z.object({
      supplies: field.list.pipe(z.array(z.enum(KINDS))),
      publish: field.checked,
      allowLegacyCrypto: field.checked,
      keepSigners: field.list,
      signers: field.optionalFile,
    }),
    async submit(visit, { signers, ...settings }) {
      const added = signers ? [readUpload(signers, 'signers', readCertificate)] : [];
      await configureFabric(visit.context, visit.actor, visit.param('fabric'), { ...settings, signers: added });
      return { to: here(visit), success: 'The changes were saved.' };
    },
  }),
  ...action({
    ...changing,
    path: '/admin/fabrics/:fabric/refresh',
    schema: z.object({}),
    async submit(visit) {
      const changed = await refreshFabric(visit.context, visit.actor, visit.param('fabric'));
      return { to: here(visit), success: changed ? 'A new copy was loaded.' : 'The fabric has not changed.' };
    },
  }),
  ...action({
    ...changing,
    path: '/admin/fabrics/:fabric/remove',
    schema: z.object({}),
    confirm: async (visit) => ({
      title: `Remove the fabric ${(await show(visit)).title}?`,
      text: 'Its apps, identity providers and systems are refused from this moment on, and your settings for them are deleted.',
      button: 'Remove',
      cancel: here(visit),
    }),
    async submit({ context, actor, param }) {
      await removeFabric(context, actor, param('fabric'));
      return { to: '/admin/fabrics', success: 'The fabric was removed.' };
    },
  }),
];
