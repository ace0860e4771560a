import { type Express, type RequestHandler, Router } from 'express';
import { PATHS } from '../platform/settings/addresses.js';
import type { Context } from '../platform/settings/settings.js';
import { memoize } from '../platform/util/memoize.js';
import { builtInCrl } from '../trust/certificates/built-in-crl.js';
import { forgotRoutes } from './account/reset.js';
import { backChannelRoutes } from './backchannel/routes.js';
import { healthRoutes } from './health.js';
import { assets, createApp, securityHeaders } from './http/app.js';
import { errorPages, notFound } from './http/failures.js';
import { queryParam } from './http/params.js';
import { finishRoutes } from './signin/finish.js';
import { signInRoutes } from './signin/routes.js';
import { logoRoutes, siteOf } from './site.js';
import { protocolRoutes } from './sso/endpoints.js';
import { metadataRoutes } from './sso/metadata.js';
import { federationRoutes } from './sso/routes.js';

function crlRoutes(context: Context): Router {
  return Router().get(PATHS.userCrl, async (request, response) => {
    const crl = await builtInCrl(context, queryParam(request, 'ca'));
    response.type('application/pkix-crl').send(crl);
  });
}

/** The console and the account pages are a third of the server's own code, and no token needs them. */
export const pagesOf = memoize(async (context: Context) => (await import('./pages/routes.js')).pageRoutes(context));

/** What each of the three listeners serves. `observers` see every request first. */
export async function listenerApps(
  context: Context,
  observers: RequestHandler[],
): Promise<Record<'front' | 'certificate' | 'backChannel', Express>> {
  const common = [healthRoutes(context), await logoRoutes(context)];
  const signIn = signInRoutes(context);
  // Each router that a request passes costs a turn of the event loop, so the busiest comes first.
  function serving(...routes: RequestHandler[]): Express {
    const app = createApp(context.log);
    app.locals.site = siteOf(context.settings);
    return app
      .use(...observers, ...securityHeaders, ...routes, ...common)
      .use('/assets', assets)
      .use(notFound, errorPages(context, context.settings.rates.signInsPerMinute));
  }

  return {
    front: serving(
      protocolRoutes(context),
      finishRoutes(context),
      ...signIn.front,
      crlRoutes(context),
      metadataRoutes(context),
      federationRoutes(context),
      async (request, response, next) => (await pagesOf(context))(request, response, next),
    ),
    certificate: serving(...signIn.certificate, forgotRoutes(context)),
    backChannel: serving(backChannelRoutes(context)),
  };
}
