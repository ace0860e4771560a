import { type Response, Router } from 'express';
import { requireAgency } from '../../accounts/agencies/agencies.js';
import { selfActor } from '../../accounts/roles/self-actor.js';
import type { User } from '../../accounts/users/users.js';
import { recheckProofs } from '../../authn/authenticators.js';
import { changePassword } from '../../authn/password/passwords.js';
import { openProgress } from '../../authn/progress.js';
import { invalidLink, LINK_PATHS, linkHolder, mailLink } from '../../authn/recovery/one-time-links.js';
import type { Context } from '../../platform/settings/settings.js';
import { Refusal } from '../../platform/util/refusal.js';
import { browserBinding, hasBrowserBinding } from '../http/browser-binding.js';
import { checkCsrf } from '../http/csrf.js';
import { addAuditContext } from '../http/failures.js';
import { render } from '../http/pages.js';
import { formBody, formParam, queryParam } from '../http/params.js';
import { clientAddress } from '../http/peer.js';
import { limitRate } from '../http/rate.js';
import { parseFields, readFields } from '../pages/fields.js';
import { orAskAgain, sendPageResponse } from '../pages/response.js';
import type { View } from '../pages/route.js';
import { limitSignIns, signInForPage } from '../signin/begin.js';
import { identifiedUser } from '../signin/steps.js';
import { newPasswordSchema } from './password.js';
import { signedOutView } from './signed-out.js';

const CHOOSE = `${LINK_PATHS.reset}/choose`;
const LINK_PURPOSE = 'reset link';
const MAILS_PER_MINUTE = 2;

/** "Forgot your password?", for someone who has shown their possession factor. It is served beside the password form. */
export function forgotRoutes(context: Context): Router {
  return Router().post('/signin/forgot', formBody, async (request, response) => {
    checkCsrf(request);
    const user = await identifiedUser(
      context,
      response,
      openProgress(context, 'password', formParam(request, 'progress')).userId,
    );
    await limitRate(context, `reset mail ${user.id}`, MAILS_PER_MINUTE);
    const address = await mailLink(context, selfActor(user, clientAddress(request)), user.username, 'reset');
    const text = `We sent a link to ${address}. Open it within ${context.settings.links.resetMinutes} minutes to choose a new password.`;
    render(response, 'account/done', { title: 'Check your e-mail', text });
  });
}

function openSealedLink({ vault }: Context, sealed = ''): string[] {
  try {
    return vault.open(LINK_PURPOSE, sealed).toString().split(' ');
  } catch {
    throw invalidLink();
  }
}

/** The user who holds both the link and the possession factor, in the browser that opened the link. */
async function userToReset(context: Context, response: Response): Promise<User> {
  const { req: request } = response;
  addAuditContext(response, { type: 'password.changed' });
  await limitSignIns(context, request);
  const progress = openProgress(context, 'possession', queryParam(request, 'possession'));
  await identifiedUser(context, response, progress.userId);
  const [token = '', browser = ''] = openSealedLink(context, queryParam(request, 'link'));
  const user = await linkHolder(context, context.store.read, 'reset', token);
  if (
    user.id !== progress.userId ||
    user.sessionEpoch !== progress.sessionEpoch ||
    !hasBrowserBinding(request, LINK_PURPOSE, browser)
  ) {
    throw new Refusal(
      'access.link',
      'This link is for another account than the one whose certificate, passkey or code was used, or was opened in another browser.',
    );
  }
  await recheckProofs(context, { user, agency: await requireAgency(context, user.agency) }, progress);
  return user;
}

/** The link leads through the possession step to the form for a new password. Neither is enough alone. */
export function resetRoutes(context: Context): Router {
  function ask({ username }: User): View {
    const { minLength } = context.settings.passwords;
    return { view: 'account/reset', title: 'Choose a new password', username, minLength };
  }

  async function reset({ req: request }: Response, user: User): Promise<View> {
    const { password } = parseFields(newPasswordSchema, await readFields(request, false));
    await changePassword(context, user, password, clientAddress(request));
    return signedOutView('Your password was changed', 'Go back to your application, and sign in with it.');
  }

  return Router()
    .get(LINK_PATHS.reset, async (request, response) => {
      const token = queryParam(request, 'token') ?? '';
      await linkHolder(context, context.store.read, 'reset', token);
      // Sealed, because a flow is kept in the database.
      const link = context.vault.seal(LINK_PURPOSE, `${token} ${browserBinding(response, LINK_PURPOSE)}`);
      await signInForPage(
        context,
        response,
        { kind: 'possession', path: `${CHOOSE}?link=${link}` },
        'reset your password',
      );
    })
    .get(CHOOSE, async (_request, response) =>
      sendPageResponse(context, response, ask(await userToReset(context, response))),
    )
    .post(CHOOSE, formBody, async (request, response) => {
      checkCsrf(request);
      const user = await userToReset(context, response);
      const view = await orAskAgain(
        context,
        response,
        () => reset(response, user),
        () => ask(user),
      );
      await sendPageResponse(context, response, view);
    });
}
