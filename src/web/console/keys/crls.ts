import { z } from 'zod';
import { PATHS } from '../../../platform/settings/addresses.js';
import { addCrl, crlReport, refreshAllCrls, removeCrl } from '../../../trust/certificates/crl-admin.js';
import { crlFindings } from '../../../trust/certificates/findings.js';
import { field } from '../../pages/fields.js';
import { action, page, type Route, type View, type PageRequest } from '../../pages/route.js';

const CRLS = '/admin/crls';

async function showCrls({ context, actor }: PageRequest): Promise<View> {
  return {
    view: 'console/crls',
    title: 'Revocation lists',
    ...(await crlReport(context, actor)),
    findings: await crlFindings(context, actor),
    builtIn: PATHS.userCrl,
  };
}

export const crlPageRoutes: Route[] = [
  ...page({ path: CRLS, access: 'see-all', menu: { label: 'Revocation lists', group: 'System' }, show: showCrls }),
  ...action({
    path: `${CRLS}/add`,
    access: 'system',
    upload: true,
    show: showCrls,
    schema: z.object({ crl: field.file }),
    submit: async ({ context, actor }, { crl }) => {
      await addCrl(context, actor, crl.name, crl.bytes);
      return { to: CRLS, success: 'The list is in force.' };
    },
  }),
  ...action({
    path: `${CRLS}/refresh`,
    access: 'system',
    show: showCrls,
    schema: z.object({}),
    submit: async ({ context, actor }) => {
      const { sources } = await refreshAllCrls(context, actor);
      return { to: CRLS, success: sources.some(({ problem }) => problem) ? undefined : 'Every source was read.' };
    },
  }),
  ...action({
    path: `${CRLS}/:crl/remove`,
    access: 'system',
    sensitive: true,
    show: showCrls,
    schema: z.object({}),
    confirm: () => ({
      title: 'Remove this list?',
      text: "Its CA's certificates may be refused until another list is loaded. Remove only the list of a CA that is no longer in use.",
      button: 'Remove',
      cancel: CRLS,
    }),
    submit: async ({ context, actor, param }) => {
      await removeCrl(context, actor, param('crl'));
      return { to: CRLS, success: 'The list was removed.' };
    },
  }),
];
