import { z } from 'zod';
import { readableCode } from '../../../platform/util/random.js';
import {
  bindCertificate,
  listCertificates,
  revokeCertificates,
  unbindCertificate,
} from '../../../trust/certificates/administer.js';
import { issueUserCertificate } from '../../../trust/certificates/issue.js';
import type { RevocationReason } from '../../../trust/certificates/rows.js';
import { pfxAddress } from '../../account/install.js';
import { field } from '../../pages/fields.js';
import { action, page, type Route, type View, type PageRequest } from '../../pages/route.js';
import { userDisplayName, userPage, userPath } from './user-page.js';

const PATH = '/admin/users/:user/certificates';

const REASON_LABELS: Record<RevocationReason, string> = {
  unspecified: 'Another reason',
  compromised: 'Lost or stolen',
  replaced: 'Replaced',
  transferred: 'Transferred',
  departed: 'Left the agency',
};

async function show(visit: PageRequest): Promise<View> {
  const { context, actor, param } = visit;
  return {
    ...(await userPage(visit, '/certificates')),
    certificates: await listCertificates(context, actor, param('user')),
    lifetimeDays: context.settings.certificates.lifetimeDays,
    reasons: REASON_LABELS,
  };
}

const guarded = { access: 'manage', sensitive: true, show } as const;
const back = (visit: PageRequest): string => userPath(visit, '/certificates');

export const userCertificateRoutes: Route[] = [
  ...page({ path: PATH, access: 'see', show }),
  ...action({
    ...guarded,
    path: `${PATH}/issue`,
    upload: true,
    schema: z.object({ days: field.optionalText, csr: field.optionalFile }),
    async submit(visit, { days, csr }) {
      const passphrase = readableCode(4);
      const options = {
        days: days === undefined ? undefined : Number(days),
        csr: csr?.bytes,
        passphrase,
        legacy: true,
      };
      const { certificate, pfx, legacyPfx } = await issueUserCertificate(
        visit.context,
        visit.actor,
        visit.param('user'),
        options,
      );
      const issued = pfx
        ? { ending: 'p12', href: pfxAddress(pfx), legacyHref: legacyPfx && pfxAddress(legacyPfx), passphrase }
        : { ending: 'crt', href: `data:application/pkix-cert;base64,${btoa(certificate.toString())}` };
      return { ...(await show(visit)), issued };
    },
  }),
  ...action({
    ...guarded,
    path: `${PATH}/bind`,
    upload: true,
    schema: z.object({ certificate: field.file }),
    async submit(visit, { certificate }) {
      await bindCertificate(visit.context, visit.actor, visit.param('user'), certificate.bytes);
      return { to: back(visit), success: 'The certificate now belongs to this account.' };
    },
  }),
  ...action({
    ...guarded,
    path: `${PATH}/revoke`,
    schema: z.object({
      fingerprint: field.text,
      reason: z.enum(Object.keys(REASON_LABELS) as RevocationReason[]).optional(),
    }),
    async submit(visit, { fingerprint, reason }) {
      // Asking for the reason is also the question whether they mean it.
      if (reason === undefined) {
        return {
          view: 'console/user-revoke',
          title: `Revoke a certificate of ${await userDisplayName(visit)}?`,
          fingerprint,
          reasons: REASON_LABELS,
          leave: back(visit),
        };
      }
      await revokeCertificates(visit.context, visit.actor, visit.param('user'), { fingerprint, reason });
      return { to: back(visit), success: 'The certificate is revoked.' };
    },
  }),
  ...action({
    ...guarded,
    path: `${PATH}/unbind`,
    schema: z.object({ fingerprint: field.text }),
    confirm: async (visit) => ({
      title: `Detach a certificate from ${await userDisplayName(visit)}?`,
      text: 'It stops working for this account, and can then be attached to another. If it was lost, revoke it instead.',
      button: 'Detach the certificate',
      cancel: back(visit),
    }),
    async submit(visit, { fingerprint }) {
      await unbindCertificate(visit.context, visit.actor, visit.param('user'), fingerprint);
      return { to: back(visit), success: 'The certificate was detached.' };
    },
  }),
];
