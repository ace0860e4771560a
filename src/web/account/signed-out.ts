import type { View } from '../pages/route.js';

/** The page after a change that ended the user's sessions. It has no menu, since nobody is signed in any more. */
export function signedOutView(title: string, text: string): View {
  const next = { href: '/account', label: 'Sign in to your account' };
  return { view: 'account/done', title, text, next, nav: undefined, person: undefined };
}
