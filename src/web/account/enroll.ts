import { type Response, Router } from 'express';
import { z } from 'zod';
import { selfActor } from '../../accounts/roles/self-actor.js';
import type { User } from '../../accounts/users/users.js';
import { isLastTry } from '../../authn/lockout.js';
import { verifyPassword } from '../../authn/password/verify.js';
import { LINK_PATHS, linkHolder } from '../../authn/recovery/one-time-links.js';
import { confirmTotp } from '../../authn/totp/enroll.js';
import type { Context } from '../../platform/settings/settings.js';
import { checkCsrf } from '../http/csrf.js';
import { addAuditContext } from '../http/failures.js';
import { formBody, queryParam } from '../http/params.js';
import { clientAddress } from '../http/peer.js';
import { parseFields, readFields } from '../pages/fields.js';
import { orAskAgain, sendPageResponse } from '../pages/response.js';
import type { View } from '../pages/route.js';
import { limitSignIns } from '../signin/begin.js';
import { setKnownBrowserCookie } from '../signin/code.js';
import { offerFor, offerSchema, recoveryCodesView } from './authenticator.js';

const schema = offerSchema.extend({ password: z.string('Enter your password.').min(1, 'Enter your password.') });

/** Setting up an authenticator app from an administrator's link. The link and the password are the two factors. */
export function enrollRoutes(context: Context): Router {
  async function openLink(response: Response): Promise<{ user: User; link: string }> {
    await limitSignIns(context, response.req);
    const link = queryParam(response.req, 'token') ?? '';
    const user = await linkHolder(context, context.store.read, 'enroll', link);
    addAuditContext(response, { type: 'totp.enrolled', user: user.username, agency: user.agency });
    return { user, link };
  }

  async function ask(response: Response, user: User): Promise<View> {
    return {
      view: 'account/enroll',
      title: 'Set up your authenticator app',
      username: user.username,
      offer: offerFor(context, response.req, user),
      isLastTry: await isLastTry(context, user),
    };
  }

  async function enroll(response: Response, user: User, link: string): Promise<View> {
    const { password, ...input } = parseFields(schema, await readFields(response.req, false));
    await verifyPassword(context, user, { username: user.username, password });
    const codes = await confirmTotp(context, selfActor(user, clientAddress(response.req)), { ...input, link });
    await setKnownBrowserCookie(context, response, user);
    return recoveryCodesView(codes);
  }

  return Router()
    .get(LINK_PATHS.enroll, async (_request, response) => {
      const { user } = await openLink(response);
      await sendPageResponse(context, response, await ask(response, user));
    })
    .post(LINK_PATHS.enroll, formBody, async (request, response) => {
      checkCsrf(request);
      const { user, link } = await openLink(response);
      const view = await orAskAgain(
        context,
        response,
        () => enroll(response, user, link),
        () => ask(response, user),
      );
      await sendPageResponse(context, response, view);
    });
}
