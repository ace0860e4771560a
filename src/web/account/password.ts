import { z } from 'zod';
import { isLastTry } from '../../authn/lockout.js';
import { changePassword, passwordState } from '../../authn/password/passwords.js';
import { verifyPassword } from '../../authn/password/verify.js';
import { Refusal } from '../../platform/util/refusal.js';
import { form, type Route } from '../pages/route.js';
import { keepSession } from '../signin/session.js';

export const newPasswordSchema = z
  .object({ password: z.string('Enter a new password.'), again: z.string().default('') })
  .refine(({ password, again }) => password === again, {
    path: ['again'],
    error: 'The two passwords differ. Type the same one twice.',
  });

export const changePasswordRoutes: Route[] = form({
  path: '/account/password',
  access: 'see',
  menu: { label: 'Password' },
  schema: newPasswordSchema.safeExtend({
    current: z.string('Enter your current password.').min(1, 'Enter your current password.'),
  }),
  show: async ({ context, subject }) => ({
    view: 'account/password',
    title: 'Change your password',
    username: subject.user.username,
    state: await passwordState(context, subject.user),
    isLastTry: await isLastTry(context, subject.user),
    minLength: context.settings.passwords.minLength,
  }),
  async submit({ context, actor, session, subject: { user }, response }, { current, password }) {
    await verifyPassword(context, user, { username: user.username, password: current }).catch((error: unknown) => {
      if (!(error instanceof Refusal && error.code === 'password.wrong')) throw error;
      throw new Refusal(error.code, 'That is not your current password.', { field: 'current' });
    });
    await changePassword(context, user, password, actor.address);
    await keepSession(context, response, session);
    return { to: '/account', success: 'Your password was changed, and your other sessions have ended.' };
  },
});
