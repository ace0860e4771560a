/** Which `wreply` an app may name. ASP.NET Core registers its root, and asks for ROOT/signin-wsfed. */
import querystring from 'node:querystring';
import type { Context } from '../../platform/settings/settings.js';
import { cached } from '../../platform/store/cached.js';
import { canParseUrl } from '../../platform/util/url.js';
import { endpointsOf } from '../../trust/metadata/entity.js';
import { listings } from '../../trust/partners/listings.js';
import { type App, lightPartner } from '../../trust/partners/partner.js';

const MAX_REPLY = 2048;
/** What a server may read as a separator or a dot segment, and what Windows drops from the end of a segment. */
const AMBIGUOUS_PATH = /%(2f|5c|2e|25|3b|[01][\da-f])|;|\/\/|(\.|%20)(\/|$)/i;

const withSlash = (path: string): string => (path.endsWith('/') ? path : `${path}/`);

/** By whole segments. `URL` has already resolved the dot segments. */
function isWithin(path: string, parent: string): boolean {
  return withSlash(path).startsWith(withSlash(parent));
}

function isBeneath(wanted: URL, registered: URL): boolean {
  const apartFromPath = (url: URL): string => Object.assign(new URL(url), { pathname: '/' }).href;
  if (apartFromPath(wanted) !== apartFromPath(registered)) return false;
  return isWithin(wanted.pathname, registered.pathname) && !AMBIGUOUS_PATH.test(wanted.pathname);
}

/** The paths that apps have registered at one origin, in lower case since IIS ignores it. */
const pathsAt = cached(async (db, origin: string) => {
  const { hostname } = new URL(origin);
  // `URL` gives a name in Punycode, which metadata may have in Unicode.
  const pattern = hostname.includes('xn--') ? '%' : `%${hostname}%`;
  const rows = await listings(db, 'app')
    .where((where) => where(where.fn('lower', ['e.metadata']), 'like', pattern))
    .execute();
  return rows.flatMap((row) =>
    lightPartner('app', row)
      .roles.flatMap(({ endpoints }) => endpoints)
      .filter(({ location }) => canParseUrl(location) && new URL(location).origin === origin)
      .map(({ location }) => ({ entityId: row.entity_id, path: new URL(location).pathname.toLowerCase() })),
  );
});

/** An app at the root of a host must not have its tokens posted to another app that is registered further down. */
async function belongsToOtherApp({ store }: Context, app: App, wanted: URL, parents: URL[]): Promise<boolean> {
  const ownDepth = Math.max(...parents.map(({ pathname }) => withSlash(pathname).length));
  const path = querystring.unescape(wanted.pathname).toLowerCase();
  const others = (await pathsAt(store, wanted.origin)).filter(({ entityId }) => entityId !== app.entityId);
  return others.some(
    (other) => withSlash(other.path).length > ownDepth && isWithin(path, querystring.unescape(other.path)),
  );
}

/** `wreply`, if it is one of the app's addresses or lies beneath one. Without `wreply`, the app's first. */
export async function replyAddress(
  context: Context,
  app: App,
  wreply: string | undefined,
): Promise<string | undefined> {
  const locations = endpointsOf(app, 'PassiveRequestorEndpoint').map(({ location }) => location);
  if (!wreply) return locations[0];
  if (!canParseUrl(wreply)) return undefined;
  const wanted = new URL(wreply);
  const exact = locations.find((location) => new URL(location).href === wanted.href);
  if (exact) return exact;

  const parents = locations.map((location) => new URL(location)).filter((parent) => isBeneath(wanted, parent));
  if (parents.length === 0 || wanted.href.length > MAX_REPLY) return undefined;
  return (await belongsToOtherApp(context, app, wanted, parents)) ? undefined : wanted.href;
}
