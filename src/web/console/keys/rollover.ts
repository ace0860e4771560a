import { z } from 'zod';
import { Refusal } from '../../../platform/util/refusal.js';
import { nameText, validityOf } from '../../../platform/x509/certificate.js';
import { keyFindings, tlsFindings } from '../../../trust/keys/findings.js';
import { listKeys } from '../../../trust/keys/list.js';
import { activateKey, publishKey, requireKey, retireKey } from '../../../trust/keys/rollover.js';
import { XML_PURPOSES } from '../../../trust/keys/rows.js';
import { renewServerCertificate, serverCertificate } from '../../../trust/keys/tls.js';
import { pinPartner, unpinPartner } from '../../../trust/partners/key-pins.js';
import { field } from '../../pages/fields.js';
import { action, form, page, type Route, type View, type PageRequest } from '../../pages/route.js';

const KEYS = '/admin/keys';

async function showKeys({ context, actor }: PageRequest): Promise<View> {
  const keys = await listKeys(context, actor);
  // Files that cannot be read are among the findings.
  const server = await serverCertificate(context).catch(() => undefined);
  return {
    view: 'console/keys',
    title: 'Keys',
    keys,
    findings: [...(await keyFindings(context, actor)), ...(await tlsFindings(context))],
    tls: server && {
      ...validityOf(server.certificate),
      names: server.certificate.subjectAltName,
      issuer: nameText(server.certificate.issuer),
      isOwn: server.isOwn,
    },
  };
}

const changing = { access: 'system', sensitive: true, show: showKeys } as const;

export const rolloverRoutes: Route[] = [
  ...page({ path: KEYS, access: 'see-all', menu: { label: 'Keys', group: 'System' }, show: showKeys }),
  ...page({
    path: `${KEYS}/:key/certificate`,
    access: 'see-all',
    show: async ({ context, param }) => {
      const { purpose, id, certificate } = await requireKey(context.store.read, param('key'));
      return { filename: `${purpose}-${id.slice(0, 8)}.crt`, content: certificate };
    },
  }),
  ...form({
    ...changing,
    path: '/admin/publish-key',
    upload: true,
    show: async ({ context, actor }) => ({
      view: 'console/publish-key',
      title: 'Publish a new key',
      systems: [...new Set((await listKeys(context, actor)).flatMap(({ system }) => system ?? []))],
      hasToken: context.settings.keys.pkcs11 !== undefined,
    }),
    schema: z.object({
      purpose: z.enum(XML_PURPOSES, 'Choose what the key is for.'),
      system: field.optionalText,
      cert: field.optionalFile,
      key: field.optionalFile,
      passphrase: z.string().optional(),
      tokenLabel: field.optionalText,
    }),
    submit: async ({ context, actor }, { purpose, system, cert, ...own }) => {
      if (!cert && (own.key ?? own.tokenLabel)) {
        throw new Refusal('form.invalid', "Choose the key's certificate too.", { field: 'cert' });
      }
      await publishKey(context, actor, { purpose, system, imported: cert && { cert, ...own } });
      return { to: KEYS, success: 'The key is published. Activate it once partners have it.' };
    },
  }),
  ...action({
    ...changing,
    path: `${KEYS}/:key/activate`,
    schema: z.object({}),
    confirm: () => ({
      title: 'Activate this key?',
      text: 'Partners that do not have it yet will refuse sign-ins, unless they are pinned to the key that they have.',
      button: 'Activate',
      cancel: KEYS,
    }),
    submit: async ({ context, actor, param }) => {
      await activateKey(context, actor, param('key'));
      return { to: KEYS, success: 'The key is active.' };
    },
  }),
  ...action({
    ...changing,
    path: `${KEYS}/:key/retire`,
    schema: z.object({}),
    confirm: () => ({
      title: 'Retire this key?',
      text: 'It leaves the metadata and is deleted. That cannot be undone.',
      button: 'Retire',
      cancel: KEYS,
    }),
    submit: async ({ context, actor, param }) => {
      await retireKey(context, actor, param('key'));
      return { to: KEYS, success: 'The key is retired.' };
    },
  }),
  ...action({
    ...changing,
    path: `${KEYS}/pin`,
    schema: z.object({ partner: field.text, fingerprint: field.text }),
    submit: async ({ context, actor }, { partner, fingerprint }) => {
      await pinPartner(context, actor, partner, fingerprint);
      return { to: KEYS, success: 'The partner is pinned.' };
    },
  }),
  ...action({
    ...changing,
    path: `${KEYS}/unpin`,
    schema: z.object({ partner: field.text }),
    submit: async ({ context, actor }, { partner }) => {
      await unpinPartner(context, actor, partner);
      return { to: KEYS, success: 'The partner now gets the active key.' };
    },
  }),
  ...action({
    ...changing,
    path: `${KEYS}/renew-tls`,
    schema: z.object({}),
    submit: async ({ context, actor }) => {
      await renewServerCertificate(context, actor);
      return { to: KEYS, success: 'This node has a new TLS certificate.' };
    },
  }),
];
