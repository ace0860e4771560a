/** The pages of an invitation: the code, then the chosen credential, then the way to a first sign-in. */
import { type Request, type Response, Router } from 'express';
import { z } from 'zod';
import { requireAgency } from '../../accounts/agencies/agencies.js';
import { displayName, type User } from '../../accounts/users/users.js';
import {
  type Acceptance,
  acceptWithCard,
  acceptWithCertificate,
  acceptWithPasskey,
  acceptWithTotp,
  choosesPassword,
  type InvitationMethod,
  invitationMethods,
} from '../../authn/invitation/accept.js';
import { INVITATION_PATH, linkHashOf, openInvitation, requireInvitation } from '../../authn/invitation/store.js';
import { modelsOf } from '../../authn/passkey/models.js';
import { registrationOptions } from '../../authn/passkey/register.js';
import type { Context } from '../../platform/settings/settings.js';
import { checkCsrf } from '../http/csrf.js';
import { addAuditContext } from '../http/failures.js';
import { formBody, formParam, queryParam } from '../http/params.js';
import { clientAddress } from '../http/peer.js';
import { field, type Fields, parseFields, readFields } from '../pages/fields.js';
import { orAskAgain, sendPageResponse } from '../pages/response.js';
import type { View } from '../pages/route.js';
import { limitSignIns } from '../signin/begin.js';
import { setKnownBrowserCookie } from '../signin/code.js';
import { PASSKEY_SCRIPT } from '../signin/passkey.js';
import { offerFor, offerSchema, recoveryCodesView } from './authenticator.js';
import { installView, TEST_SIGN_IN } from './install.js';
import { newPasswordSchema } from './password.js';

interface Step {
  context: Context;
  response: Response;
  acceptance: Acceptance;
  fields: Fields;
}

const ASK_CODE: View = { view: 'account/invitation-code', title: 'Set up your account' };

async function chosenPassword({ context, acceptance, fields }: Step): Promise<string> {
  if (!(await choosesPassword(context, acceptance.user))) return '';
  return parseFields(newPasswordSchema, fields).password;
}

function readyView(text: string): View {
  return {
    view: 'account/done',
    title: 'Your account is ready',
    text,
    next: { href: TEST_SIGN_IN, label: 'Test your sign-in' },
  };
}

const ACCEPT: Record<InvitationMethod, (step: Step) => Promise<View>> = {
  async card(step) {
    await acceptWithCard(step.context, step.acceptance, await chosenPassword(step));
    return readyView('Put your card into its reader, and sign in with the password that you have just chosen.');
  },
  async certificate(step) {
    const download = await acceptWithCertificate(step.context, step.acceptance, await chosenPassword(step));
    return installView(step.response.req, step.acceptance.user, download);
  },
  async passkey({ context, acceptance, fields }) {
    const input = parseFields(z.object({ name: field.text, credential: z.string().default('') }), fields);
    await acceptWithPasskey(context, acceptance, input);
    return readyView('When you sign in, choose "Use a passkey". You need no user name or password.');
  },
  async totp(step) {
    const { context, acceptance, fields, response } = step;
    const input = { ...parseFields(offerSchema, fields), password: await chosenPassword(step) };
    const codes = await acceptWithTotp(context, acceptance, input);
    await setKnownBrowserCookie(context, response, acceptance.user);
    return { ...recoveryCodesView(codes), next: TEST_SIGN_IN };
  },
};

async function localsFor(context: Context, request: Request, user: User, method: InvitationMethod): Promise<object> {
  if (method === 'totp') return { offer: offerFor(context, request, user) };
  if (method !== 'passkey') return {};
  return {
    agency: await requireAgency(context, user.agency),
    models: await modelsOf(context, user.agency),
    creationOptions: await registrationOptions(context, user),
    scripts: [PASSKEY_SCRIPT],
  };
}

/** The first form sends `code`. Later ones repeat it as `invitation`, since `code` is then the authenticator app's. */
async function submit(context: Context, response: Response, token: string): Promise<View> {
  const { req: request } = response;
  const fields = await readFields(request, false);
  const code = formParam(request, 'invitation') ?? parseFields(z.object({ code: field.text }), fields).code;
  const acceptance = { ...(await openInvitation(context, token, code)), address: clientAddress(request) };
  const { user } = acceptance;

  const methods = await invitationMethods(context, user);
  const accepted = methods.find((one) => one === fields.accept);
  const method = accepted ?? methods.find((one) => one === fields.method) ?? methods[0] ?? 'certificate';
  const ask = async (): Promise<View> => ({
    view: 'account/invitation',
    title: `Welcome, ${displayName(user)}`,
    username: user.username,
    invitation: code,
    method,
    methods,
    choosesPassword: await choosesPassword(context, user),
    minLength: context.settings.passwords.minLength,
    typed: accepted && { name: fields.name },
    ...(await localsFor(context, request, user, method)),
  });
  if (!accepted) return ask();
  return orAskAgain(context, response, () => ACCEPT[accepted]({ context, response, acceptance, fields }), ask);
}

export function invitationRoutes(context: Context): Router {
  async function checkLink(response: Response): Promise<string> {
    addAuditContext(response, { type: 'invitation.accepted' });
    await limitSignIns(context, response.req);
    const token = queryParam(response.req, 'token') ?? '';
    const { user } = await requireInvitation(context, context.store.read, linkHashOf(token));
    addAuditContext(response, { user: user.username, agency: user.agency });
    return token;
  }

  return Router()
    .get(INVITATION_PATH, async (_request, response) => {
      await checkLink(response);
      await sendPageResponse(context, response, ASK_CODE);
    })
    .post(INVITATION_PATH, formBody, async (request, response) => {
      checkCsrf(request);
      const token = await checkLink(response);
      const askCode = (): View => ASK_CODE;
      const view = await orAskAgain(context, response, () => submit(context, response, token), askCode);
      await sendPageResponse(context, response, view);
    });
}
