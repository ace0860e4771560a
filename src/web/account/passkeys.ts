import { z } from 'zod';
import { addPasskey, listPasskeys, removePasskey, renamePasskey } from '../../authn/passkey/manage.js';
import { modelsOf } from '../../authn/passkey/models.js';
import { registrationOptions } from '../../authn/passkey/register.js';
import { field } from '../pages/fields.js';
import { action, form, type PageRequest, type Route, type View } from '../pages/route.js';
import { PASSKEY_SCRIPT } from '../signin/passkey.js';
import { keepSession } from '../signin/session.js';
import { signedOutView } from './signed-out.js';

const PATH = '/account/passkeys';

export const removeSchema = z.object({ passkey: field.text });
export const renameSchema = removeSchema.extend({ newName: field.text });

async function showPasskeys({ context, actor, subject: { user, agency, principal } }: PageRequest): Promise<View> {
  const canAdd = agency.passkeys && !principal.partner;
  return {
    view: 'account/passkeys',
    title: 'Passkeys',
    agency,
    passkeys: await listPasskeys(context, actor, actor.name),
    models: await modelsOf(context, agency.id),
    creationOptions: canAdd ? await registrationOptions(context, user) : undefined,
    scripts: [PASSKEY_SCRIPT],
  };
}

export const passkeyRoutes: Route[] = [
  ...form({
    path: PATH,
    access: 'see',
    menu: { label: 'Passkeys' },
    sensitive: true,
    schema: z.object({ name: field.text, credential: z.string().default('') }),
    show: showPasskeys,
    async submit({ context, actor, subject }, input) {
      await addPasskey(context, subject, { ...input, address: actor.address });
      return { to: PATH, success: 'The passkey was added. When you next sign in, choose "Use a passkey".' };
    },
  }),
  ...action({
    path: `${PATH}/rename`,
    access: 'see',
    schema: renameSchema,
    show: showPasskeys,
    async submit({ context, actor }, { passkey, newName }) {
      await renamePasskey(context, actor, actor.name, passkey, newName);
      return { to: PATH, success: 'The passkey was renamed.' };
    },
  }),
  ...action({
    path: `${PATH}/remove`,
    access: 'see',
    sensitive: true,
    schema: removeSchema,
    show: showPasskeys,
    confirm: () => ({
      title: 'Remove this passkey?',
      text: 'It stops working at once, and your other sessions end. If you signed in with it, this session ends too. Make sure that you have another way to sign in.',
      button: 'Remove the passkey',
      cancel: PATH,
    }),
    async submit({ context, actor, session, response }, { passkey }) {
      await removePasskey(context, actor, actor.name, passkey);
      if (session.principal.passkey?.id === passkey) {
        const text = 'Your sessions have ended. You can now delete the passkey from its device.';
        return signedOutView('Your passkey was removed', text);
      }
      await keepSession(context, response, session);
      return { to: PATH, success: 'The passkey was removed, and your other sessions have ended.' };
    },
  }),
];
