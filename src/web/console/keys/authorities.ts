import type { X509Certificate } from 'node:crypto';
import { z } from 'zod';
import { authoritySettings } from '../../../platform/settings/certificates.js';
import { Transients } from '../../../platform/store/transients.js';
import { newSecret } from '../../../platform/util/random.js';
import { Refusal } from '../../../platform/util/refusal.js';
import { HOUR } from '../../../platform/util/time.js';
import { base64Of, parseCertificate } from '../../../platform/x509/certificate.js';
import {
  addAuthority,
  listAuthorities,
  removeAuthority,
  showAuthority,
  storedAuthority,
  updateAuthority,
} from '../../../trust/certificates/authority-admin.js';
import { readBundle } from '../../../trust/certificates/bundles.js';
import { field } from '../../pages/fields.js';
import { action, form, page, type PageRequest, pathTo, type Route, type View } from '../../pages/route.js';
import { authorityFields, authorityFormLocals, authorityInput } from './authority-form.js';

const AUTHORITIES = '/admin/authorities';
const ADD = '/admin/add-authority';

/** A bundle between its upload and the choice of its anchor. */
const uploads = new Transients<{ userId: string | undefined; certificates: string[] }>('authority bundle');

const addressOf = (name: string): string => pathTo`/admin/authorities/${name.trim()}`;

async function uploadedCas({ context, actor, query }: PageRequest): Promise<X509Certificate[] | undefined> {
  const key = query('upload');
  const upload = key === undefined ? undefined : await uploads.get(context, key);
  return upload && upload.userId === actor.userId ? upload.certificates.map(parseCertificate) : undefined;
}

async function showAdd(visit: PageRequest): Promise<View> {
  const view = { view: 'console/add-authority', title: 'Add a certificate authority' };
  const cas = await uploadedCas(visit);
  if (!cas) return { ...view, form: undefined };
  const defaults = { ...authoritySettings.parse({ agencies: 'all' }), agencies: [] };
  return { ...view, upload: visit.query('upload'), form: await authorityFormLocals(visit, cas, defaults) };
}

async function showOne(visit: PageRequest): Promise<View> {
  const { context, actor, param } = visit;
  const authority = await showAuthority(context, actor, param('authority'));
  const canChange = actor.role === 'system' && authority.origin === 'store';
  const stored = canChange ? await storedAuthority(context, actor, authority.name) : undefined;
  return {
    view: 'console/authority',
    title: authority.name,
    authority,
    address: addressOf(authority.name),
    form: stored && (await authorityFormLocals(visit, stored.certificates, stored.settings, stored.anchors)),
  };
}

const changing = { access: 'system', sensitive: true, show: showOne } as const;

export const authorityRoutes: Route[] = [
  ...page({
    path: AUTHORITIES,
    access: 'see-all',
    menu: { label: 'Certificate authorities', group: 'System' },
    show: async ({ context, actor }) => ({
      view: 'console/authorities',
      title: 'Certificate authorities',
      authorities: await listAuthorities(context, actor),
    }),
  }),
  ...form({
    path: ADD,
    access: 'system',
    upload: true,
    show: showAdd,
    schema: z.object({ bundle: field.files }),
    submit: async ({ context, actor }, { bundle }) => {
      const key = newSecret();
      const upload = { userId: actor.userId, certificates: readBundle(bundle).map(base64Of) };
      await uploads.put(context, key, upload, context.clock() + HOUR);
      return { to: `${ADD}?upload=${key}` };
    },
  }),
  ...action({
    ...changing,
    path: `${ADD}/save`,
    show: showAdd,
    schema: authorityFields.extend({ name: field.text }),
    submit: async (visit, { name, ...fields }) => {
      const certificates = await uploadedCas(visit);
      if (!certificates) throw new Refusal('form.expired', 'The upload has waited too long. Upload the bundle again.');
      await addAuthority(visit.context, visit.actor, name, { ...authorityInput(fields), certificates });
      return { to: addressOf(name), success: 'The authority is trusted. Its CRLs are fetched within a minute.' };
    },
  }),
  ...page({ path: `${AUTHORITIES}/:authority`, access: 'see-all', show: showOne }),
  ...action({
    ...changing,
    path: `${AUTHORITIES}/:authority`,
    schema: authorityFields,
    submit: async ({ context, actor, param }, fields) => {
      await updateAuthority(context, actor, param('authority'), authorityInput(fields));
      return { to: addressOf(param('authority')), success: 'The changes are saved.' };
    },
  }),
  ...action({
    ...changing,
    path: `${AUTHORITIES}/:authority/bundle`,
    upload: true,
    schema: z.object({ bundle: field.files }),
    submit: async ({ context, actor, param }, { bundle }) => {
      await updateAuthority(context, actor, param('authority'), { certificates: readBundle(bundle) });
      return { to: addressOf(param('authority')), success: 'The bundle is replaced.' };
    },
  }),
  ...action({
    ...changing,
    path: `${AUTHORITIES}/:authority/remove`,
    schema: z.object({}),
    confirm: ({ param }) => ({
      title: 'Remove this authority?',
      text: 'Its certificates are refused at once, also in open sessions. That includes your own, if it is from there.',
      button: 'Remove',
      cancel: addressOf(param('authority')),
    }),
    submit: async ({ context, actor, param }) => {
      await removeAuthority(context, actor, param('authority'));
      return { to: AUTHORITIES, success: 'The authority was removed.' };
    },
  }),
];
