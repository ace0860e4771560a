import { canParseUrl } from '../../platform/util/url.js';

const MAX_SECTIONS = 50;

/** Scheme and host lose their letter case, and the path its last delimiter. */
function partsOf(uri: string): { root: string; path: string; query: string; fragment: string } {
  const normal = /^https?:/i.test(uri) && canParseUrl(uri) ? new URL(uri).href : uri;
  const [, root = '', path = '', query = '', fragment = ''] =
    /^([a-z][a-z0-9+.-]*:(?:\/\/[^/?#]*)?)?([^?#]*)(\?[^#]*)?(#.*)?$/is.exec(normal) ?? [];
  return { root: root.toLowerCase(), path: path.replace(/[/:]$/, ''), query, fragment };
}

/** The form in which a registered realm is compared. */
export function normalRealm(uri: string): string {
  const { root, path, query, fragment } = partsOf(uri);
  return root + path + query + fragment;
}

/**
 * Every registered realm that would match, longest first. As in AD FS, a realm matches by prefix on whole sections:
 * `https://a.example/hr` matches `/hr/web` but not `/hrweb`, and a registered query or fragment must be the same.
 */
export function matchingRealms(uri: string): string[] {
  const { root, path, query, fragment } = partsOf(uri);
  const cuts = [...path.matchAll(/[/:]/g)].slice(0, MAX_SECTIONS).map(({ index }) => index);
  const tails = [...new Set([query + fragment, query, fragment, ''])];
  return [path.length, ...cuts.reverse()].flatMap((end) => tails.map((tail) => root + path.slice(0, end) + tail));
}
