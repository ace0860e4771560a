import { canParseUrl } from '../../platform/util/url.js';

export interface FormPost {
  action: string;
  fields: Record<string, string | undefined>;
}

/** A message that the browser takes to a partner: an address to open, or a form to post. */
export type RedirectOrPost = string | FormPost;

/** The parameters of a query or a form, by name. */
export type Params = (name: string) => string | undefined;

/** What a protocol may read of an HTTP request. */
export interface HttpMessage {
  method: 'GET' | 'POST';
  /** From the form, or else from the query. */
  param: Params;
  formParam: Params;
  /** The names of those in the form and in the query. */
  paramNames: readonly string[];
  /** The query string as it arrived. */
  rawQuery: string;
}

/** The address with these parameters after any that it has. Undefined ones are left out. */
export function withParams(location: string, params: Record<string, string | undefined>): string {
  const url = new URL(location);
  const added = Object.entries(params).flatMap(([name, value]) =>
    value === undefined ? [] : `${encodeURIComponent(name)}=${encodeURIComponent(value)}`,
  );
  url.search = [url.search.slice(1), ...added].filter(Boolean).join('&');
  return url.href;
}

/** Whether an address from a request is the registered one, apart from its query. */
export function isAt(address: string, registered: string): boolean {
  const bare = (text: string): string => Object.assign(new URL(text), { search: '' }).href;
  return canParseUrl(address) && bare(address) === bare(registered);
}
