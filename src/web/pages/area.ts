import { isDeepStrictEqual } from 'node:util';
import type { Request, Response } from 'express';
import { ROLE_NAMES } from '../../accounts/roles/administrators.js';
import { actorOf, requireRoleWithin } from '../../accounts/roles/roles.js';
import { selfActor } from '../../accounts/roles/self-actor.js';
import { displayName } from '../../accounts/users/users.js';
import { requireNotEnded, type Session } from '../../authn/sessions/sessions.js';
import { type Actor, seesAll } from '../../platform/runtime/actor.js';
import type { Context } from '../../platform/settings/settings.js';
import { newId } from '../../platform/util/random.js';
import { Refusal } from '../../platform/util/refusal.js';
import { MINUTE } from '../../platform/util/time.js';
import { addAuditContext } from '../http/failures.js';
import { queryParam } from '../http/params.js';
import { clientAddress } from '../http/peer.js';
import { signedIn } from '../signin/session.js';
import { type Access, MENU_GROUPS, type Route, type PageRequest } from './route.js';

/** A part of the site for people who are signed in. */
export interface Area {
  home: '/admin' | '/account';
  name: string;
  routes: readonly Route[];
}

const ACCESS: Record<Access, { allows: (actor: Actor) => boolean; to: string }> = {
  see: { allows: () => true, to: 'everyone' },
  manage: {
    allows: ({ role }) => role !== 'auditor',
    to: 'administrators. An auditor can look, but not change anything',
  },
  'see-all': { allows: seesAll, to: 'system administrators, and auditors of all agencies' },
  system: { allows: ({ role }) => role === 'system', to: 'system administrators' },
};

export function requirePageAccess({ actor }: PageRequest, access: Access): void {
  const { allows, to } = ACCESS[access];
  if (!allows(actor)) throw new Refusal('access.role', `This is open only to ${to}.`);
}

/** CJIS IA-11. */
export function signedInRecently({ context, session }: PageRequest): boolean {
  return context.clock() - session.principal.authenticatedAt < context.settings.console.recentMinutes * MINUTE;
}

function menuOf({ home, routes }: Area, actor: Actor, path: string): object[] {
  const entries = MENU_GROUPS.flatMap((group) =>
    routes.flatMap((route) =>
      route.method === 'get' && route.menu && route.menu.group === group && ACCESS[route.access].allows(actor)
        ? { ...route.menu, href: route.path }
        : [],
    ),
  );
  const [current] = entries
    .filter(({ href }) => path === href || (href !== home && path.startsWith(`${href}/`)))
    .sort((one, other) => other.href.length - one.href.length);
  return entries.map((entry) => ({ ...entry, current: entry === current }));
}

async function requireStillAdmitted(context: Context, session: Session, admitted: Actor): Promise<void> {
  await requireNotEnded(context, session);
  if (isDeepStrictEqual(await actorOf(context, session.principal.userId, admitted.address), admitted)) return;
  throw new Refusal('access.role', 'Your role or your user name has just changed, so nothing was done. Try again.');
}

/** The visit of whoever is signed in, with their role as of now. It also sets the locals that every view may use. */
export async function enter(
  context: Context,
  area: Area,
  request: Request,
  response: Response,
): Promise<PageRequest | undefined> {
  const found = await signedIn(context, request);
  if (!found) return undefined;
  const { session, subject } = found;
  const appointed = await actorOf(context, subject.user.id, clientAddress(request));
  const role = appointed.role === 'user' ? undefined : ROLE_NAMES[appointed.role];
  const inConsole = area.home === '/admin';
  // On their own account pages an administrator is a user like any other.
  const acting = inConsole ? appointed : selfActor(subject.user, appointed.address);
  const actor: Actor = { ...acting, recheck: () => requireStillAdmitted(context, session, appointed) };
  addAuditContext(response, { actor: actor.name, agency: subject.agency.id });

  const person = {
    name: displayName(subject.user),
    detail: role ?? subject.agency.name,
    href: '/account',
    signOut: '/signout',
  };
  response.locals.person = person;
  if (inConsole && !role) {
    throw new Refusal(
      'access.role',
      'Your account has no administrative role. A system administrator can give you one.',
    );
  }
  // On the account pages the partner's session could otherwise give itself the factors that the console asks for.
  if (subject.idp && (inConsole || request.method !== 'GET')) {
    requireRoleWithin(appointed, { name: subject.idp.name, agencies: subject.idp.settings.agencies });
  }
  const toConsole = !inConsole && role ? [{ label: 'Console', href: '/admin', group: 'Administration' }] : [];
  Object.assign(response.locals, {
    formId: newId(),
    area: area.name,
    home: area.home,
    isSystem: actor.role === 'system',
    nav: [...menuOf(area, actor, request.path), ...toConsole],
  });

  return {
    context,
    actor,
    session,
    subject,
    request,
    response,
    param: (name) => String(request.params[name] ?? '').replaceAll('\0', '\uFFFD'),
    query: (name) => queryParam(request, name)?.trim() || undefined,
  };
}
