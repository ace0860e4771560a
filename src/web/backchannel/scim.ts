import { type Request, type RequestHandler, type Response, Router } from 'express';
import { resourceTypes, schemas, serviceProviderConfig } from '../../accounts/scim/discovery.js';
import { errorOf } from '../../accounts/scim/errors.js';
import {
  createGroup,
  getGroup,
  listGroups,
  patchGroup,
  removeGroup,
  replaceGroup,
} from '../../accounts/scim/groups.js';
import { admitProvisioner, type Provisioner } from '../../accounts/scim/provisioner.js';
import { listResponse, project, type Query, readScimQuery } from '../../accounts/scim/query.js';
import { isResource, type ScimResource } from '../../accounts/scim/resource.js';
import { systemOfToken } from '../../accounts/scim/tokens.js';
import {
  createScimUser,
  getUser,
  listUsers,
  patchUser,
  removeScimUser,
  replaceUser,
  type ScimTarget,
} from '../../accounts/scim/users.js';
import type { Caller } from '../../issuance/sts/authenticate.js';
import { PATHS } from '../../platform/settings/addresses.js';
import type { Context } from '../../platform/settings/settings.js';
import { Refusal, type RefusalCode } from '../../platform/util/refusal.js';
import { systemById } from '../../trust/partners/lookup.js';
import { bodyOf, parseJson } from '../http/body.js';
import { errorPages } from '../http/failures.js';
import { clientChain } from '../http/peer.js';
import { connectedSystem, rateLimitedClient } from './system.js';

type ScimResult = ScimResource | undefined;

interface Endpoint {
  list: (provisioner: Provisioner, query: Query) => Promise<ScimResource>;
  create: (provisioner: Provisioner, body: unknown) => Promise<ScimResource>;
  get: (provisioner: Provisioner, target: ScimTarget, query: Query) => Promise<ScimResource>;
  put: (provisioner: Provisioner, target: ScimTarget, body: unknown) => Promise<ScimResource>;
  patch: (provisioner: Provisioner, target: ScimTarget, body: unknown) => Promise<ScimResult>;
  remove: (provisioner: Provisioner, target: ScimTarget) => Promise<ScimResult>;
}

const JSON_TYPES = ['application/scim+json', 'application/json'];

const ENDPOINTS: Record<string, Endpoint> = {
  Users: {
    list: listUsers,
    create: createScimUser,
    get: getUser,
    put: replaceUser,
    patch: patchUser,
    remove: removeScimUser,
  },
  Groups: {
    list: listGroups,
    create: createGroup,
    get: getGroup,
    put: replaceGroup,
    patch: patchGroup,
    remove: removeGroup,
  },
};

function send(response: Response, status: number, body: ScimResource): void {
  response.status(status).type('application/scim+json').send(JSON.stringify(body));
}

const targetOf = (request: Request): ScimTarget => ({
  id: String(request.params.id),
  ifMatch: request.get('if-match'),
});

/** Sends what `work` gives, narrowed to the attributes that were asked for if it is one resource. */
function sending(
  work: (provisioner: Provisioner, request: Request) => ScimResult | Promise<ScimResult>,
  status = 200,
): RequestHandler {
  return async (request, response) => {
    const query = readScimQuery(request.query);
    const body = await work(response.locals.provisioner as Provisioner, request);
    if (!body) return void response.status(204).end();
    const { location, version } = isResource(body.meta) ? body.meta : {};
    if (status === 201) response.setHeader('location', String(location));
    if (typeof version === 'string') response.setHeader('etag', version);
    send(response, status, 'id' in body ? project(body, query) : body);
  };
}

function refuse(code: RefusalCode, message: string): () => never {
  return () => {
    throw new Refusal(code, message);
  };
}

const notFound = refuse('scim.not-found', 'There is nothing at this address. See /ResourceTypes.');
const wrongMethod = refuse('scim.method', 'This address does not take that method.');

function sendError(response: Response, refusal: Refusal): void {
  const body = errorOf(refusal);
  // RFC 6750 3
  if (refusal.code === 'scim.token') response.setHeader('www-authenticate', 'Bearer error="invalid_token"');
  send(response, Number(body.status), body);
}

/** RFC 6750 2.1 */
const bearerTokenOf = (request: Request): string | undefined =>
  /^Bearer +(\S+)$/i.exec(request.get('authorization') ?? '')?.[1];

/** RFC 7644 2: by a bearer token if the request has one, else by the TLS client certificate. */
async function authenticate(context: Context, request: Request): Promise<Pick<Caller, 'system' | 'client'>> {
  const token = bearerTokenOf(request);
  if (token === undefined && clientChain(request).length === 0) {
    const message = "Send a token in the header 'Authorization: Bearer', or connect with the system's certificate.";
    throw new Refusal('certificate.missing', message);
  }
  if (token === undefined) return connectedSystem(context, request, 'scim');
  const system = await systemById(context, await systemOfToken(context, token));
  return { system, client: await rateLimitedClient(context, request, system.entityId) };
}

async function requireStillAdmitted(context: Context, request: Request, admitted: Caller['system']): Promise<void> {
  const token = bearerTokenOf(request);
  if (token !== undefined) await systemOfToken(context, token);
  const { settings } = await systemById(context, admitted.entityId);
  if (settings.scim && admitted.settings.agencies.every((id) => settings.agencies.includes(id))) return;
  throw new Refusal('access.scim', 'What this system may provision has just changed, so nothing was done.');
}

/** SCIM 2.0 (RFC 7644), for the back channel. */
export function scimRoutes(context: Context): Router {
  const router = Router();
  router.use(async (request, response, next) => {
    const sent = await bodyOf(request);
    const { system, client } = await authenticate(context, request);
    const provisioner = await admitProvisioner(context, system, client.address);
    provisioner.actor.recheck = () => requireStillAdmitted(context, request, system);
    response.locals.provisioner = provisioner;
    if (request.is(JSON_TYPES)) request.body = sent.length > 0 ? parseJson(sent, '{"userName": "officer"}') : {};
    next();
  });

  for (const [name, { list, create, get, put, patch, remove }] of Object.entries(ENDPOINTS)) {
    router
      .route(`/${name}`)
      .get(sending((provisioner, request) => list(provisioner, readScimQuery(request.query))))
      .post(sending((provisioner, request) => create(provisioner, request.body), 201))
      .all(wrongMethod);
    router.post(
      `/${name}/.search`,
      sending((provisioner, request) => list(provisioner, readScimQuery(request.body))),
    );
    router
      .route(`/${name}/:id`)
      .get(sending((provisioner, request) => get(provisioner, targetOf(request), readScimQuery(request.query))))
      .put(sending((provisioner, request) => put(provisioner, targetOf(request), request.body)))
      .patch(sending((provisioner, request) => patch(provisioner, targetOf(request), request.body)))
      .delete(sending((provisioner, request) => remove(provisioner, targetOf(request))))
      .all(wrongMethod);
  }

  router.route('/ServiceProviderConfig').get(sending(serviceProviderConfig)).all(wrongMethod);
  for (const [name, all] of Object.entries({ ResourceTypes: resourceTypes, Schemas: schemas })) {
    const find = (provisioner: Provisioner, { params: { id } }: Request): ScimResource =>
      id === undefined ? listResponse(all(provisioner)) : (all(provisioner).find((one) => one.id === id) ?? notFound());
    router.route(`/${name}{/:id}`).get(sending(find)).all(wrongMethod);
  }
  router.all(
    ['/Bulk', '/Me', '/.search'],
    refuse('scim.unsupported', 'This is not supported. See /ServiceProviderConfig.'),
  );
  router.use(notFound, errorPages(context, context.settings.rates.systemRequestsPerMinute, sendError));
  return Router().use(PATHS.scim, router);
}
