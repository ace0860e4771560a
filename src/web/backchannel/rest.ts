import { Router } from 'express';
import { PATHS } from '../../platform/settings/addresses.js';
import type { Context } from '../../platform/settings/settings.js';
import { packageFile } from '../../platform/util/files.js';
import { Refusal } from '../../platform/util/refusal.js';
import { decodeText } from '../../platform/util/text.js';
import { respondToAssertionRequest } from '../../protocols/rest/assertions.js';
import { bodyOf } from '../http/body.js';
import { errorPages } from '../http/failures.js';
import { sendProblem } from '../http/problem.js';
import { connectedSystem } from './system.js';

function parseJson(bytes: Buffer): unknown {
  try {
    return JSON.parse(decodeText(bytes));
  } catch {
    throw new Refusal(
      'request.malformed',
      'The body must be JSON, such as {"user": "officer", "audience": "https://service.example.org"}.',
    );
  }
}

export function restRoutes(context: Context): Router {
  return Router()
    .post(PATHS.assertions, async (request, response) => {
      // The body can take minutes to arrive, and the system must be judged as it is afterwards.
      const sent = await bodyOf(request);
      const caller = await connectedSystem(context, request, 'rest');
      const { contentType, body } = await respondToAssertionRequest(context, caller, parseJson(sent));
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
