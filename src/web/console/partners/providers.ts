/** The form that adds a partner's OpenID provider. With `?issuer=` it changes the registration of one. */
import { z } from 'zod';
import { PATHS } from '../../../platform/settings/addresses.js';
import { readCertificates } from '../../../platform/x509/read.js';
import { readPartner } from '../../../trust/partners/lookup.js';
import { UNTESTED } from '../../../trust/partners/presets.js';
import { addProvider } from '../../../trust/providers/add.js';
import { PROVIDER_PRESETS, requireProviderPreset } from '../../../trust/providers/presets.js';
import { DEFAULT_OPTIONS, providerRegistrationOf } from '../../../trust/providers/registration.js';
import { field } from '../../pages/fields.js';
import { form, type PageRequest, type Route, type View } from '../../pages/route.js';
import { agencyOptions } from '../people/controls.js';
import { partnerPath } from './frame.js';
import { atField, readUpload } from './source.js';

const SWITCHES = {
  ownRedirectUri: 'Give it a redirect URI that no other provider has',
  requireAuthTime: 'Refuse an ID token that does not say when the user signed in',
  logoutHint: 'Send the ID token with a logout request',
} as const;

async function showForm(visit: PageRequest): Promise<View> {
  const { context, query } = visit;
  const issuer = query('issuer');
  const idp = issuer === undefined ? undefined : await readPartner(context.store.read, 'idp', issuer);
  const client = idp && providerRegistrationOf(idp)?.client;
  const options = client ?? DEFAULT_OPTIONS;
  const switches = Object.keys(SWITCHES) as (keyof typeof SWITCHES)[];
  return {
    view: 'console/partners/add-provider',
    title: client ? `Registration of ${idp.name}` : 'Add an OpenID provider',
    existing: client && { issuer, clientId: client.clientId, usesKey: client.sealedSecret === undefined },
    scopes: options.scopes.join(' '),
    switchOptions: switches.map((value) => ({ value, label: SWITCHES[value] })),
    switches: switches.filter((name) => options[name]),
    redirectUri: context.settings.url + PATHS.oidcCallback,
    presets: PROVIDER_PRESETS.map(({ id, label }) => ({ value: id, label })),
    untested: UNTESTED,
    agencyOptions: await agencyOptions(visit),
  };
}

export const providerRoutes: Route[] = form({
  access: 'system',
  sensitive: true,
  upload: true,
  path: '/admin/add-provider',
  show: showForm,
  schema: z.object({
    issuer: field.text,
    clientId: field.text,
    secret: field.optionalText,
    authentication: z.enum(['secret', 'key']).default('secret'),
    preset: field.optionalText.transform((id) => (id === undefined ? undefined : requireProviderPreset(id))),
    name: field.optionalText,
    agencies: field.list,
    scopes: field.optionalText,
    switches: field.list,
    ca: field.optionalFile,
  }),
  async submit({ context, actor }, { authentication, name, agencies, scopes = '', switches, ca, ...client }) {
    const { issuer, preset } = client;
    const input = {
      ...client,
      privateKeyJwt: authentication === 'key' || undefined,
      ca: ca && readUpload(ca, 'ca', readCertificates).join(''),
      scopes: scopes.split(','),
      ...Object.fromEntries(Object.keys(SWITCHES).map((key) => [key, switches.includes(key)])),
      // The form always sends its defaults, which must not undo a preset.
      ...preset?.options,
    };
    const settings = { name, agencies: agencies.length > 0 ? agencies : undefined };
    const { updated } = await atField('issuer', addProvider(context, actor, input, settings));
    const done = `The identity provider was ${updated.length > 0 ? 'updated' : 'added'}.`;
    return { to: partnerPath('idp', issuer), success: [done, preset?.note ?? []].flat().join(' ') };
  },
});
