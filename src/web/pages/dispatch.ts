import { type Request, type Response, Router } from 'express';
import { sessionEnded } from '../../authn/subject.js';
import type { Context } from '../../platform/settings/settings.js';
import { Refusal } from '../../platform/util/refusal.js';
import { checkCsrf } from '../http/csrf.js';
import { render } from '../http/pages.js';
import { formBody, queryParam } from '../http/params.js';
import { clientAddress } from '../http/peer.js';
import { limitRate } from '../http/rate.js';
import { signInForPage } from '../signin/begin.js';
import { type Area, enter, requirePageAccess, signedInRecently } from './area.js';
import { type Fields, readFields } from './fields.js';
import { pendingFormAddress, savePendingForm, localAddress, takePendingForm } from './pending-form.js';
import { sendPageResponse, withRefusal } from './response.js';
import { submitOnce } from './resubmission.js';
import type { ActionRoute, PageResponse, PageRequest } from './route.js';

/** Anyone can post without a session, so their pending forms are limited in size and rate. */
const PENDING_WITHOUT_SESSION = { characters: 64 * 1024, perMinute: 10 };

/** Runs an action. After a refusal its page is shown again, with what was typed and the error at its field. */
async function run(route: ActionRoute, visit: PageRequest, fields: Fields): Promise<PageResponse> {
  try {
    return await route.run(visit, fields);
  } catch (error) {
    if (!(error instanceof Refusal) || !route.show) throw error;
    return withRefusal(visit.context, visit.response, { typed: fields, ...(await route.show(visit)) }, error);
  }
}

/** Serves an area. Every route passes the same guards: session, role, CSRF token and, if sensitive, a recent sign-in. */
export function areaRouter(context: Context, area: Area): Router {
  const resumePath = `${area.home}/resume`;

  function signInFor(response: Response, fresh: boolean): Promise<void> {
    return signInForPage(
      context,
      response,
      { kind: 'page', path: localAddress(response.req), fresh },
      area.name.toLowerCase(),
    );
  }

  async function askToSignIn(response: Response, fields: Fields, visit?: PageRequest): Promise<void> {
    const key = await savePendingForm(context, response, fields, visit?.actor.userId);
    const address = `${resumePath}?form=${key}`;
    render(response.status(403), 'sign-in-again', { title: 'Confirm that it is you', address, ended: !visit });
  }

  async function postWithoutSession(request: Request, response: Response): Promise<void> {
    const fields = await readFields(request, false);
    if (request.is('multipart/form-data') || JSON.stringify(fields).length > PENDING_WITHOUT_SESSION.characters) {
      const message =
        'Your session has ended, and nothing was changed. Sign in from another tab, then reload this page.';
      throw new Refusal('access.session', message);
    }
    checkCsrf(request);
    await limitRate(context, `held forms ${clientAddress(request)}`, PENDING_WITHOUT_SESSION.perMinute);
    await askToSignIn(response, fields);
  }

  /** An upload is read only from someone who is admitted. It can take minutes, in which they may have been stopped. */
  async function enterAgain(route: ActionRoute, { request, response }: PageRequest): Promise<PageRequest> {
    const visit = await enter(context, area, request, response);
    if (!visit) throw sessionEnded();
    requirePageAccess(visit, route.access);
    return visit;
  }

  async function post(route: ActionRoute, admitted: PageRequest): Promise<void> {
    let fields = await readFields(admitted.request, route.upload ?? false);
    const visit = route.upload ? await enterAgain(route, admitted) : admitted;
    const { request, response, subject } = visit;
    request.body = fields;
    checkCsrf(request);
    if (typeof fields.resume === 'string') {
      fields = await takePendingForm(context, response, fields.resume, subject.user.id);
      request.body = fields;
    }
    if (route.sensitive && !signedInRecently(visit)) return askToSignIn(response, fields, visit);
    const result = await submitOnce(visit, fields, (posted) => run(route, visit, posted));
    await sendPageResponse(context, response, result ?? (await alreadySent(route, visit)));
  }

  async function alreadySent({ show }: ActionRoute, visit: PageRequest): Promise<PageResponse> {
    const success = 'That form was sent already, and nothing was done a second time. A secret is shown only once.';
    return show ? { ...(await show(visit)), success } : { to: area.home, success };
  }

  const router = Router().get(resumePath, async (request, response) => {
    const visit = await enter(context, area, request, response);
    if (!visit || !signedInRecently(visit)) return signInFor(response, true);
    const key = queryParam(request, 'form') ?? '';
    const address = await pendingFormAddress(context, response, key, visit.subject.user.id);
    render(response, 'resume', { title: 'Finish your change', address, key });
  });

  for (const route of area.routes) {
    router[route.method](route.path, formBody, async (request, response) => {
      const visit = await enter(context, area, request, response);
      if (!visit) return route.method === 'get' ? signInFor(response, false) : postWithoutSession(request, response);
      requirePageAccess(visit, route.access);
      return route.method === 'get' ? sendPageResponse(context, response, await route.show(visit)) : post(route, visit);
    });
  }
  return router;
}
