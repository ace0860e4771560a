import { z } from 'zod';
import { expiringCertificates, renewCertificate, reportCertificateLost } from '../../authn/certificate/renewal.js';
import { listCertificates } from '../../trust/certificates/administer.js';
import { field } from '../pages/fields.js';
import { action, page, type PageRequest, type Route, type View } from '../pages/route.js';
import { installView } from './install.js';
import { signedOutView } from './signed-out.js';

const PATH = '/account/certificates';

const schema = z.object({ fingerprint: field.text });

async function show({ context, actor, subject: { user, principal } }: PageRequest): Promise<View> {
  return {
    view: 'account/certificates',
    title: 'Certificates',
    certificates: await listCertificates(context, actor, actor.name),
    expiring: await expiringCertificates(context, context.store.read, user),
    inUse: principal.certificate?.fingerprint,
  };
}

export const ownCertificateRoutes: Route[] = [
  ...page({ path: PATH, access: 'see', menu: { label: 'Certificates' }, show }),
  ...action({
    path: `${PATH}/renew`,
    access: 'see',
    sensitive: true,
    schema,
    show,
    async submit({ context, actor, subject, request }, { fingerprint }) {
      const download = await renewCertificate(context, subject, fingerprint, actor.address);
      return { ...installView(request, subject.user, download), isRenewal: true };
    },
  }),
  ...action({
    path: `${PATH}/lost`,
    access: 'see',
    schema,
    show,
    confirm: () => ({
      title: 'Report this certificate lost?',
      text: "It stops working at once and for good, and all your sessions end. If you have no other way to sign in, you will need an invitation from your agency's administrator.",
      button: 'Revoke the certificate',
      cancel: PATH,
    }),
    async submit({ context, actor, subject }, { fingerprint }) {
      await reportCertificateLost(context, subject.user, fingerprint, actor.address);
      const text =
        "All your sessions have ended. Tell your agency's administrator, who can invite you to set up a new one.";
      return signedOutView('Your certificate was revoked', text);
    },
  }),
];
