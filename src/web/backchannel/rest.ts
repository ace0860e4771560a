import { Router } from 'express';
import { PATHS } from '../../platform/settings/addresses.js';
import type { Context } from '../../platform/settings/settings.js';
import { packageFile } from '../../platform/util/files.js';
import { Refusal } from '../../platform/util/refusal.js';
import { respondToAssertionRequest } from '../../protocols/rest/assertions.js';
import { bodyOf, parseJson } from '../http/body.js';
import { errorPages } from '../http/failures.js';
import { sendProblem } from '../http/problem.js';
import { connectedSystem } from './system.js';

const EXAMPLE = '{"user": "officer", "audience": "https://service.example.org"}';

export function restRoutes(context: Context): Router {
  return Router()
    .post(PATHS.assertions, async (request, response) => {
      const sent = await bodyOf(request);
      const caller = await connectedSystem(context, request, 'rest');
      const { contentType, body } = await respondToAssertionRequest(context, caller, parseJson(sent, EXAMPLE));
      response.setHeader('content-type', contentType).end(body);
    })
    .all(PATHS.assertions, (_request, response) => {
      response.setHeader('allow', 'POST');
      throw new Refusal('request.method', 'Ask for an assertion with POST.');
    })
    .get('/sts/openapi.yaml', (_request, response) => {
      response.sendFile('openapi.yaml', { root: packageFile('docs/reference') });
    })
    .use(errorPages(context, context.settings.rates.signInsPerMinute, sendProblem));
}
