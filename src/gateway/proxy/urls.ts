import { canParseUrl } from '../../platform/util/url.js';
import type { Resource } from '../resources.js';
import { pathOf } from './paths.js';

/** Turns an address of the back end into the gateway's, and leaves any other as it is. */
export type Relocate = (address: string) => string;

const prefixOf = (segments: string[]): string => pathOf({ segments, slash: '' });

/** Swaps the leading segments of a path, which may have a query or a fragment. */
function rebase(path: string, from: string[], to: string[]): string | undefined {
  const prefix = prefixOf(from);
  const rest = path.slice(prefix.length);
  if (path.slice(0, prefix.length).toLowerCase() !== prefix.toLowerCase() || /^[^/?#;]/.test(rest)) return undefined;
  return (prefixOf(to) + rest).replace(/^\/*/, '/');
}

function splitOrigin(address: string, base: string): [origin: string | undefined, path: string] {
  const [whole, authority] = /^((?:https?:)?\/\/[^/?#\\]*)/i.exec(address) ?? [];
  if (whole === undefined || authority === undefined) return [address.startsWith('/') ? base : undefined, address];
  return [canParseUrl(authority, base) ? new URL(authority, base).origin : undefined, address.slice(whole.length)];
}

/** For what comes from `resource`. A link may also lead to another resource. */
export function toPublicUrl(publicOrigin: string, resource: Resource, all: readonly Resource[]): Relocate {
  const candidates = [resource, ...all].sort((one, other) => other.base.length - one.base.length);
  return (address) => {
    const [origin, path] = splitOrigin(address.trim(), resource.origin);
    for (const candidate of candidates.filter((one) => one.origin === origin)) {
      const moved = rebase(path, candidate.base, candidate.path);
      if (moved !== undefined) return (/^\/(?!\/)/.test(address.trim()) ? '' : publicOrigin) + moved;
    }
    return address;
  };
}

/** For Origin and Referer, which a back end may hold against its own name. */
export function toBackEndUrl(publicOrigin: string, resource: Resource): Relocate {
  return (address) => {
    const [origin, path] = splitOrigin(address, publicOrigin);
    if (origin !== publicOrigin) return address;
    return resource.origin + (path && (rebase(path, resource.path, resource.base) ?? '/'));
  };
}

/** The Refresh header, and its meta element. */
export function relocateRefresh(value: string, relocate: Relocate): string {
  return value.replace(
    /^([\d.\s]+[;,]\s*(?:url\s*=\s*)?['"]?)([^'"]+)/i,
    (_, start: string, url: string) => start + relocate(url),
  );
}
