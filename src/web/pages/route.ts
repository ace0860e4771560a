import type { Request, Response } from 'express';
import type { ZodType } from 'zod';
import type { Session } from '../../authn/sessions/sessions.js';
import type { Subject } from '../../authn/subject.js';
import type { Actor } from '../../platform/runtime/actor.js';
import type { Context } from '../../platform/settings/settings.js';
import { type Fields, parseFields } from './fields.js';

/** A request by someone who is signed in. */
export interface PageRequest {
  context: Context;
  actor: Actor;
  session: Session;
  subject: Subject;
  request: Request;
  response: Response;
  /** A part of the path, such as `name` in /admin/users/:name. */
  param: (name: string) => string;
  /** A parameter of the query, trimmed. An empty one is absent. */
  query: (name: string) => string | undefined;
}

/** A file of views/, and its locals. */
export interface View {
  view: string;
  title: string;
  [local: string]: unknown;
}

/** A status, as views/partials/cell.ejs shows it. */
export interface Tag {
  tag: string;
  tone?: 'info' | 'good' | 'warn' | 'bad';
}

export interface Redirect {
  to: string;
  /** Shown at the top of the next page. */
  success?: string;
}

export interface Download {
  filename: string;
  content: string | Uint8Array | AsyncIterable<string | Uint8Array>;
}

export type PageResponse = View | Redirect | Download;

/** What is asked before a destructive action. */
export interface ConfirmationPrompt {
  title: string;
  text: string;
  items?: string[];
  button: string;
  cancel: string;
}

/**
 * Who is let in, and sees the menu entry. The shared functions check the actor again, and its agencies.
 * `see`: everyone in this part of the site. `manage`: not auditors. `see-all`: those who see every agency.
 */
export type Access = 'see' | 'manage' | 'see-all' | 'system';

export const MENU_GROUPS = [undefined, 'People', 'Partners', 'Oversight', 'System'] as const;

type Eventually<T> = T | Promise<T>;

interface PageRoute {
  method: 'get';
  path: string;
  access: Access;
  menu?: { label: string; group?: (typeof MENU_GROUPS)[number] };
  show: (visit: PageRequest) => Eventually<PageResponse>;
}

interface Action<Input> {
  path: string;
  access: Access;
  schema: ZodType<Input>;
  /** It needs a recent sign-in (CJIS IA-11). What was typed or uploaded is kept meanwhile. */
  sensitive?: boolean;
  /** The form is multipart/form-data. */
  upload?: boolean;
  /** Asks first, unless it gives undefined. Not for uploads. */
  confirm?: (visit: PageRequest, input: Input) => Eventually<ConfirmationPrompt | undefined>;
  submit: (visit: PageRequest, input: Input) => Eventually<PageResponse>;
  /** The page that holds the form. After a refusal it is shown again, with what was typed. */
  show?: (visit: PageRequest) => Eventually<View>;
}

export interface ActionRoute extends Pick<Action<unknown>, 'path' | 'access' | 'sensitive' | 'upload' | 'show'> {
  method: 'post';
  run: (visit: PageRequest, fields: Fields) => Promise<PageResponse>;
}

export type Route = PageRoute | ActionRoute;

export function page(route: Omit<PageRoute, 'method'>): Route[] {
  return [{ method: 'get', ...route }];
}

/** A POST. */
export function action<Input>({ schema, confirm, submit, ...route }: Action<Input>): Route[] {
  async function run(visit: PageRequest, { confirmed, csrf, ...fields }: Fields): Promise<PageResponse> {
    const input = parseFields(schema, fields);
    const question = confirmed === undefined ? await confirm?.(visit, input) : undefined;
    if (!question) return submit(visit, input);
    const kept = Object.entries({ ...fields, confirmed: 'yes' }).flatMap(([name, values]) =>
      [values].flat().map((value) => [name, value]),
    );
    return { view: 'confirm', ...question, fields: kept };
  }
  return [{ method: 'post', ...route, run }];
}

/** A page and the POST of its form, at one path. */
export function form<Input>({
  menu,
  ...route
}: Action<Input> & Pick<PageRoute, 'menu'> & { show: (visit: PageRequest) => Eventually<View> }): Route[] {
  return [...page({ path: route.path, access: route.access, menu, show: route.show }), ...action(route)];
}

/** Builds an address from parts that may hold any character: pathTo`/admin/apps/${entityId}`. */
export function pathTo(literals: TemplateStringsArray, ...parts: (string | number)[]): string {
  return String.raw({ raw: literals }, ...parts.map(encodeURIComponent));
}

/** The address of this page with some parameters changed, for paging. Undefined removes one. */
export function withQuery(
  { request }: PageRequest,
  changes: Record<string, string | undefined>,
  path = request.path,
): string {
  const query = new URL(request.originalUrl, 'https://localhost').searchParams;
  for (const [name, value] of Object.entries(changes)) {
    if (value === undefined) query.delete(name);
    else query.set(name, value);
  }
  return query.size > 0 ? `${path}?${query.toString()}` : path;
}
