import { z } from 'zod';
import { checkCertificate } from '../../../authn/certificate/report.js';
import { field } from '../../pages/fields.js';
import { form, type Route } from '../../pages/route.js';

const VIEW = { view: 'console/check-certificate', title: 'Check a certificate', report: undefined };

export const checkCertificateRoutes: Route[] = form({
  path: '/admin/check-certificate',
  access: 'see',
  menu: { label: 'Check a certificate', group: 'Oversight' },
  upload: true,
  show: () => VIEW,
  schema: z.object({ certificate: field.file }),
  submit: async ({ context, actor }, { certificate }) => ({
    ...VIEW,
    report: await checkCertificate(context, actor, certificate),
  }),
});
