import { z } from 'zod';
import { count } from '../../../platform/util/text.js';
import {
  activateCa,
  CA_PURPOSES,
  listBuiltInCas,
  publishCa,
  replaceCa,
  retireCa,
} from '../../../trust/certificates/built-in-cas.js';
import { action, page, type PageRequest, type Route, type View } from '../../pages/route.js';

const CAS = '/admin/built-in-cas';

async function showCas({ context, actor }: PageRequest): Promise<View> {
  const cas = await listBuiltInCas(context, actor);
  return { view: 'console/built-in-cas', title: 'Built-in authorities', cas };
}

const changing = { access: 'system', sensitive: true, show: showCas } as const;
const withPurpose = z.object({ purpose: z.enum(CA_PURPOSES, 'Choose the CA.') });

export const builtInCaRoutes: Route[] = [
  ...page({ path: CAS, access: 'see-all', show: showCas }),
  ...page({
    path: `${CAS}/:ca/certificates`,
    access: 'see-all',
    show: async ({ context, actor, param }) => {
      const purpose = param('ca') === 'tls-ca' ? 'tls-ca' : 'user-ca';
      const cas = (await listBuiltInCas(context, actor)).filter((ca) => ca.purpose === purpose);
      return { filename: `${purpose}.crt`, content: cas.map(({ certificate }) => certificate).join('') };
    },
  }),
  ...action({
    ...changing,
    path: `${CAS}/publish`,
    schema: withPurpose,
    submit: async ({ context, actor }, { purpose }) => {
      await publishCa(context, actor, purpose);
      return { to: CAS, success: 'The successor is published. Hand out its certificate, then activate it.' };
    },
  }),
  ...action({
    ...changing,
    path: `${CAS}/replace`,
    schema: withPurpose,
    confirm: (_visit, { purpose }) => ({
      title: 'Replace this CA now?',
      text:
        purpose === 'user-ca'
          ? 'Every certificate that it issued is revoked, and those users need new ones. This cannot be undone.'
          : 'Browsers and systems cannot connect until they trust the new CA. This cannot be undone.',
      button: 'Replace',
      cancel: CAS,
    }),
    submit: async ({ context, actor }, { purpose }) => {
      await replaceCa(context, actor, purpose);
      return { to: CAS, success: 'The CA is replaced. Hand out its new certificate.' };
    },
  }),
  ...action({
    ...changing,
    path: `${CAS}/:ca/activate`,
    schema: z.object({}),
    confirm: () => ({
      title: 'Activate this CA?',
      text: 'It issues every certificate from now on. Whoever does not trust it yet will refuse them.',
      button: 'Activate',
      cancel: CAS,
    }),
    submit: async ({ context, actor, param }) => {
      await activateCa(context, actor, param('ca'));
      return { to: CAS, success: 'The CA is active.' };
    },
  }),
  ...action({
    ...changing,
    path: `${CAS}/:ca/retire`,
    schema: z.object({}),
    confirm: async ({ context, actor, param }) => {
      const ca = (await listBuiltInCas(context, actor)).find(({ fingerprint }) => fingerprint === param('ca'));
      const inUse = ca?.certificates
        ? ` Users still hold ${count(ca.certificates, 'certificate')} from it, which this revokes.`
        : '';
      return {
        title: 'Retire this CA?',
        text: `It is deleted, which cannot be undone.${inUse}`,
        button: 'Retire',
        cancel: CAS,
      };
    },
    submit: async ({ context, actor, param }) => {
      await retireCa(context, actor, param('ca'), { revoke: true });
      return { to: CAS, success: 'The CA is retired.' };
    },
  }),
];
