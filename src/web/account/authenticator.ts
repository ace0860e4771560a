import type { Request } from 'express';
import { renderSVG } from 'uqr';
import { z } from 'zod';
import type { User } from '../../accounts/users/users.js';
import { confirmTotp, offerTotp } from '../../authn/totp/enroll.js';
import { wrongCodesOf } from '../../authn/totp/guesses.js';
import { totpState, removeTotp } from '../../authn/totp/store.js';
import type { Context } from '../../platform/settings/settings.js';
import { formParam } from '../http/params.js';
import { field } from '../pages/fields.js';
import { action, form, type Route, type View, type PageRequest } from '../pages/route.js';
import { setKnownBrowserCookie } from '../signin/code.js';
import { signedOutView } from './signed-out.js';

const PATH = '/account/authenticator';

export const offerSchema = z.object({ offer: z.string().default(''), code: field.text });

export function qrImage(uri: string): string {
  const svg = renderSVG(uri, { ecc: 'M', border: 4, pixelSize: 1 });
  return `data:image/svg+xml;base64,${Buffer.from(svg).toString('base64')}`;
}

/** For views/partials/offer.ejs. A form that comes back keeps its secret. */
export function offerFor(context: Context, request: Request, user: User): object {
  const offer = offerTotp(context, user, formParam(request, 'offer'));
  return { ...offer, image: qrImage(offer.uri) };
}

export const recoveryCodesView = (codes: string[]): View => ({
  view: 'account/recovery-codes',
  title: 'Save your recovery codes',
  codes,
});

async function showAuthenticator({ context, request, subject: { user, agency } }: PageRequest): Promise<View> {
  return {
    view: 'account/authenticator',
    title: 'Authenticator app',
    state: await totpState(context, user),
    wrongCodes: await wrongCodesOf(context, user),
    offer: agency.totp ? offerFor(context, request, user) : undefined,
  };
}

export const authenticatorRoutes: Route[] = [
  ...form({
    path: PATH,
    access: 'see',
    menu: { label: 'Authenticator app' },
    sensitive: true,
    schema: offerSchema,
    show: showAuthenticator,
    async submit({ context, actor, subject, response }, input) {
      const codes = await confirmTotp(context, actor, input);
      await setKnownBrowserCookie(context, response, subject.user);
      return recoveryCodesView(codes);
    },
  }),
  ...action({
    path: `${PATH}/remove`,
    access: 'see',
    sensitive: true,
    schema: z.object({}),
    show: showAuthenticator,
    confirm: () => ({
      title: 'Remove your authenticator app?',
      text: 'Its codes and your recovery codes stop working, and you are signed out. You will need a certificate or a passkey to sign in again.',
      button: 'Remove the app',
      cancel: PATH,
    }),
    async submit({ context, actor }) {
      await removeTotp(context, actor, actor.name);
      const text = 'Your sessions have ended. From now on, sign in with a certificate or a passkey.';
      return signedOutView('Your authenticator app was removed', text);
    },
  }),
];
