import { z } from 'zod';
import { requireAgency } from '../../../accounts/agencies/agencies.js';
import { listPasskeys, removePasskey, renamePasskey } from '../../../authn/passkey/manage.js';
import { addModel, listModels, removeModel } from '../../../authn/passkey/models.js';
import { nameText } from '../../../platform/x509/certificate.js';
import { removeSchema, renameSchema } from '../../account/passkeys.js';
import { field } from '../../pages/fields.js';
import { action, page, type PageRequest, pathTo, type Route, type View } from '../../pages/route.js';
import { userDisplayName, userPage, userPath } from './user-page.js';

const USER_PATH = '/admin/users/:user/passkeys';
const MODELS_PATH = '/admin/agencies/:agency/passkey-models';

const modelsPath = ({ param }: PageRequest): string => pathTo`/admin/agencies/${param('agency')}/passkey-models`;

async function showPasskeys(visit: PageRequest): Promise<View> {
  const { context, actor, param } = visit;
  const view = await userPage(visit, '/passkeys');
  const agency = await requireAgency(context, view.user.agency);
  return { ...view, agency, passkeys: await listPasskeys(context, actor, param('user')) };
}

async function showModels(visit: PageRequest): Promise<View> {
  const { context, actor, param } = visit;
  const models = await listModels(context, actor, param('agency'));
  const agency = await requireAgency(context, param('agency'));
  return {
    view: 'console/passkey-models',
    title: `Security key models of ${agency.name}`,
    agency,
    models: models.map((model) => ({ ...model, roots: model.roots.map(({ subject }) => nameText(subject)) })),
    here: modelsPath(visit),
  };
}

export const passkeyAdminRoutes: Route[] = [
  ...page({ path: USER_PATH, access: 'see', show: showPasskeys }),
  ...action({
    path: `${USER_PATH}/rename`,
    access: 'manage',
    schema: renameSchema,
    show: showPasskeys,
    async submit(visit, { passkey, newName }) {
      await renamePasskey(visit.context, visit.actor, visit.param('user'), passkey, newName);
      return { to: userPath(visit, '/passkeys'), success: 'The passkey was renamed.' };
    },
  }),
  ...action({
    path: `${USER_PATH}/remove`,
    access: 'manage',
    schema: removeSchema,
    show: showPasskeys,
    confirm: async (visit) => ({
      title: `Remove this passkey of ${await userDisplayName(visit)}?`,
      text: "It stops working at once, and the user's sessions end.",
      button: 'Remove the passkey',
      cancel: userPath(visit, '/passkeys'),
    }),
    async submit(visit, { passkey }) {
      await removePasskey(visit.context, visit.actor, visit.param('user'), passkey);
      return { to: userPath(visit, '/passkeys'), success: 'The passkey was removed.' };
    },
  }),

  ...page({ path: MODELS_PATH, access: 'see', show: showModels }),
  ...action({
    path: MODELS_PATH,
    access: 'system',
    sensitive: true,
    upload: true,
    schema: z.object({ name: field.text, aaguid: field.text, roots: field.file }),
    show: showModels,
    async submit(visit, { roots, ...model }) {
      await addModel(visit.context, visit.actor, visit.param('agency'), { ...model, roots: roots.bytes });
      return { to: modelsPath(visit), success: 'The model was added.' };
    },
  }),
  ...action({
    path: `${MODELS_PATH}/remove`,
    access: 'system',
    sensitive: true,
    schema: z.object({ aaguid: field.text }),
    show: showModels,
    async confirm(visit) {
      const isLast = (await listModels(visit.context, visit.actor, visit.param('agency'))).length === 1;
      const text = isLast
        ? 'It is the last on the list. Without a list, the agency accepts passkeys of any model.'
        : 'Keys of this model stop working at once.';
      return { title: 'Remove this model?', text, button: 'Remove the model', cancel: modelsPath(visit) };
    },
    async submit(visit, { aaguid }) {
      await removeModel(visit.context, visit.actor, visit.param('agency'), aaguid);
      return { to: modelsPath(visit), success: 'The model was removed.' };
    },
  }),
];
