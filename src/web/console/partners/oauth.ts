/** Adding and changing OpenID clients and OAuth APIs, and their secrets. */
import { z } from 'zod';
import { PATHS } from '../../../platform/settings/addresses.js';
import { Refusal } from '../../../platform/util/refusal.js';
import { readCertificates } from '../../../platform/x509/read.js';
import { resourceText } from '../../../trust/clients/facts.js';
import { keyFingerprint, readPublicKeys } from '../../../trust/clients/public-keys.js';
import { addApi, addClient, type Registered } from '../../../trust/clients/register.js';
import {
  type ApiRegistration,
  apiRegistrationOf,
  type ClientRegistration,
  clientRegistrationOf,
} from '../../../trust/clients/registration.js';
import { addSecret, listSecrets, removeSecret } from '../../../trust/clients/secrets.js';
import { requirePartner } from '../../../trust/partners/configure.js';
import { readPartner } from '../../../trust/partners/lookup.js';
import { field } from '../../pages/fields.js';
import { action, form, type PageRequest, type PageResponse, type Route, type View } from '../../pages/route.js';
import { partnerPath, partnerRoute, partnerTab } from './frame.js';
import { readUpload } from './source.js';

const changing = { access: 'system', sensitive: true } as const;

/** The controls of views/console/partners/oauth-fields.ejs. A client has some, and an API others. */
const registrationFields = z.object({
  options: field.list,
  redirectUris: field.lines,
  postLogoutRedirectUris: field.lines,
  backChannelLogoutUri: field.optionalText,
  frontChannelLogoutUri: field.optionalText,
  resources: field.lines,
  scopes: field.lines,
  ca: field.optionalFile,
  keys: field.optionalFile,
  keptKeys: field.list,
});

type RegistrationInput = z.output<typeof registrationFields> & { name?: string };

function publicKeysFrom({ keys, keptKeys }: RegistrationInput, before: readonly string[] = []): string[] {
  const kept = before.filter((key) => keptKeys.includes(keyFingerprint(key)));
  return [...kept, ...(keys ? readUpload(keys, 'keys', readPublicKeys) : [])];
}

function saveClient(
  { context, actor }: PageRequest,
  clientId: string,
  input: RegistrationInput,
  before?: ClientRegistration,
): Promise<Registered> {
  const {
    options,
    ca,
    name,
    redirectUris,
    postLogoutRedirectUris,
    backChannelLogoutUri,
    frontChannelLogoutUri,
    resources,
  } = input;
  // A CA was named for one address, and is not trusted for the next.
  const keptCa = backChannelLogoutUri === before?.backChannelLogoutUri ? before?.backChannelCa : undefined;
  const client = {
    clientId,
    isPublic: options.includes('isPublic'),
    requirePkce: options.includes('requirePkce'),
    refreshExtendsSession: options.includes('refreshExtendsSession'),
    reuseAssertions: options.includes('reuseAssertions'),
    redirectUris,
    postLogoutRedirectUris,
    backChannelLogoutUri,
    backChannelCa: ca ? readUpload(ca, 'ca', readCertificates).join('') : keptCa,
    frontChannelLogoutUri,
    resources,
    publicKeys: publicKeysFrom(input, before?.publicKeys),
  };
  return addClient(context, actor, client, { name });
}

function saveApi(
  { context, actor }: PageRequest,
  identifier: string,
  input: RegistrationInput,
  before?: ApiRegistration,
): Promise<Registered> {
  const api = { identifier, scopes: input.scopes, publicKeys: publicKeysFrom(input, before?.publicKeys) };
  return addApi(context, actor, api, { name: input.name });
}

const tabPath = (clientId: string): string => `${partnerPath('app', clientId)}/oauth`;

function discoveryOf({ context: { settings } }: PageRequest): { issuer: string; discovery: string } {
  return { issuer: settings.url, discovery: settings.url + PATHS.openIdConfiguration };
}

function afterSaving(
  visit: PageRequest,
  { clientId, clientSecret }: Pick<Registered, 'clientId' | 'clientSecret'>,
): PageResponse {
  const next = tabPath(clientId);
  if (!clientSecret) return { to: next, success: 'The registration was saved.' };
  return {
    view: 'console/partners/oauth-secret',
    title: 'Copy the secret now',
    clientId,
    clientSecret,
    next,
    ...discoveryOf(visit),
  };
}

/** An empty form for adding would wipe a registration, where the app's own tab shows what is there. */
async function requireNew({ context }: PageRequest, entityId: string, field: string): Promise<void> {
  if (!(await readPartner(context.store.read, 'app', entityId))) return;
  throw new Refusal('client.exists', 'An app with this ID exists. Open it from the list of apps to change it.', {
    field,
  });
}

async function registrationOf({
  context,
  param,
}: PageRequest): Promise<{ client?: ClientRegistration; api?: ApiRegistration }> {
  const app = await requirePartner(context.store.read, 'app', param('app'));
  const [client, api] = [clientRegistrationOf(app), apiRegistrationOf(app)];
  if (client ?? api) return { client, api };
  throw new Refusal('page.not-found', `${app.name} is neither an OpenID Connect client nor an API.`);
}

async function showTab(visit: PageRequest): Promise<View> {
  const { client, api } = await registrationOf(visit);
  return {
    ...(await partnerTab(visit, 'app', 'oauth')),
    ...discoveryOf(visit),
    isApi: api !== undefined,
    registration: { ...client, ...api, resources: client?.resources.map(resourceText) },
    fingerprints: (client ?? api)?.publicKeys.map(keyFingerprint),
    secrets: await listSecrets(visit.context, visit.actor, visit.param('app')),
  };
}

export const oauthRoutes: Route[] = [
  ...form({
    ...changing,
    upload: true,
    path: '/admin/add-client',
    show: () => ({ view: 'console/partners/add-oauth', title: 'Add an OpenID Connect client', isApi: false }),
    schema: registrationFields.extend({ clientId: field.text, name: field.optionalText }),
    async submit(visit, input) {
      await requireNew(visit, input.clientId, 'clientId');
      return afterSaving(visit, await saveClient(visit, input.clientId, input));
    },
  }),
  ...form({
    ...changing,
    upload: true,
    path: '/admin/add-api',
    show: () => ({ view: 'console/partners/add-oauth', title: 'Add an API', isApi: true }),
    schema: registrationFields.extend({ identifier: field.text, name: field.optionalText }),
    async submit(visit, input) {
      await requireNew(visit, input.identifier, 'identifier');
      return afterSaving(visit, await saveApi(visit, input.identifier, input));
    },
  }),
  ...form({
    ...changing,
    upload: true,
    path: partnerRoute('app', '/oauth'),
    show: showTab,
    schema: registrationFields,
    async submit(visit, input) {
      const { client, api } = await registrationOf(visit);
      const id = visit.param('app');
      return afterSaving(visit, await (api ? saveApi(visit, id, input, api) : saveClient(visit, id, input, client)));
    },
  }),
  ...action({
    ...changing,
    path: partnerRoute('app', '/add-secret'),
    show: showTab,
    schema: z.object({}),
    submit: async (visit) => afterSaving(visit, await addSecret(visit.context, visit.actor, visit.param('app'))),
  }),
  ...action({
    ...changing,
    path: partnerRoute('app', '/remove-secret'),
    show: showTab,
    schema: z.object({ secretId: field.text }),
    confirm: ({ param }, { secretId }) => ({
      title: 'Remove this secret?',
      text: 'Calls that are made with it are refused from this moment on.',
      items: [secretId],
      button: 'Remove',
      cancel: tabPath(param('app')),
    }),
    async submit({ context, actor, param }, { secretId }) {
      await removeSecret(context, actor, param('app'), secretId);
      return { to: tabPath(param('app')), success: 'The secret was removed.' };
    },
  }),
];
