/** `affiant/express`: the gateway's verification and policy inside a Node application. */
import { resolve } from 'node:path';
import type { Request, RequestHandler, Response } from 'express';
import { z } from 'zod';
import { closeCore } from '../platform/runtime/core.js';
import { startJobs } from '../platform/runtime/jobs.js';
import { parseInput } from '../platform/util/parse.js';
import { Refusal } from '../platform/util/refusal.js';
import { createApp } from '../web/http/app.js';
import { addAuditContext } from '../web/http/failures.js';
import { type AuthResult, audit, failuresOf, auditVisitor, type GatewayAuthenticator } from './authenticator.js';
import { authenticatorFor, eachOnce, gatewayJobs, openAuthenticators } from './authenticators.js';
import { openOrCreateCore } from './home.js';
import { permits, requirePermitted } from './policy/decide.js';
import { type Policy, type PolicyInput, policySchema } from './policy/schema.js';
import { marksFor } from './proxy/marks.js';
import { authenticatorSettings } from './settings.js';
import { type Access, endWithAccess } from './streams.js';
import { trimBody } from './trim/body.js';
import { type TrimInput, trimmersFor, trimRule } from './trim/rules.js';
import { PROTOCOLS, type Visitor } from './visitor.js';

export type { PolicyInput as Policy, TrimInput as TrimRule, Visitor };

/** The settings of gateway.yaml, without those of listeners and resources. */
export type GuardOptions = z.input<typeof authenticatorSettings> & {
  /** The folder for keys, sessions and the audit log. Relative paths start here. */
  home: string;
};

export interface Guard {
  /** Sign-on, logout and MISE login. Mount it at the root, before any body parser. */
  routes: RequestHandler;
  /** Lets on only a verified visitor whom the policy permits, and audits the access. */
  allow(policy: PolicyInput): RequestHandler;
  /** Throws for a request that has not passed `allow`, as do the next two. */
  visitor(request: Request): Visitor;
  permits(request: Request, policy: PolicyInput): boolean;
  /** A copy of JSON data without what the visitor may not see. Undefined when that is all of it. */
  trim(request: Request, data: object, rules?: TrimInput[]): unknown;
  close(): Promise<void>;
}

/** What is known of a request that has passed `allow`. */
interface Passed {
  result: AuthResult;
  access: Access;
}

const parsePolicy = (policy: PolicyInput): Policy => parseInput(policySchema, policy, 'settings.invalid', 'The policy');

export async function createGuard({ home, ...options }: GuardOptions): Promise<Guard> {
  const settings = parseInput(authenticatorSettings, options, 'settings.invalid', 'The options');
  const accept = PROTOCOLS.filter((protocol) => settings[protocol]);
  if (accept.length === 0) {
    throw new Refusal('settings.invalid', 'Give one of the options saml, oidc, oauth, mise and wijis.');
  }
  const gateway = { ...(await openOrCreateCore(resolve(home), settings.database, {})), settings };
  const authenticators = await openAuthenticators(gateway, []).catch(async (error: unknown) => {
    await closeCore(gateway);
    throw error;
  });
  const stopJobs = startJobs(gateway, gatewayJobs(gateway, authenticators));
  const passed = new WeakMap<Request, Passed>();

  function passedOf(request: Request): Passed {
    const found = passed.get(request);
    if (!found) throw new TypeError('The request has not passed guard.allow().');
    return found;
  }

  /** A request may pass several policies, and is authenticated for the first. */
  async function authenticate(
    authenticator: GatewayAuthenticator | undefined,
    response: Response,
  ): Promise<Passed | undefined> {
    const result = await authenticator?.authenticate(response.req, response);
    if (!result) return undefined;
    auditVisitor(response, result);
    const access = endWithAccess(response, result);
    access.relyOn(result.marks?.policies ?? []);
    return { result, access };
  }

  function allow(written: PolicyInput): RequestHandler {
    const policy = parsePolicy(written);
    return async (request, response, next) => {
      const authenticator = authenticatorFor(authenticators, PROTOCOLS, request);
      try {
        const details = { method: request.method, path: request.baseUrl + request.path };
        addAuditContext(response, { type: 'resource.refused', app: settings.name, details });
        const found = passed.get(request) ?? (await authenticate(authenticator, response));
        if (!found) return;
        const { result, access } = found;
        requirePermitted(policy, access.visitor, 'This', settings.contact);
        access.relyOn([policy]);
        await audit(gateway, response, 'resource.accessed');
        passed.set(request, found);
        // Each use is decided and audited anew.
        if (!response.hasHeader('cache-control')) response.setHeader('cache-control', 'private, no-cache');
        if (result.body) request.body = result.body;
      } catch (error) {
        await failuresOf(gateway, (...refused) => authenticator?.refuse(...refused))(error, request, response, next);
        return;
      }
      next();
    };
  }

  function meets(request: Request, written: PolicyInput): boolean {
    const policy = parsePolicy(written);
    const { access } = passedOf(request);
    access.relyOn([policy]);
    return permits(policy, access.visitor);
  }

  function trim(request: Request, data: object, written?: TrimInput[]): unknown {
    const { result, access } = passedOf(request);
    const { visitor } = access;
    const rules = parseInput(z.array(trimRule).optional(), written, 'settings.invalid', 'The trimming rules');
    const marks = marksFor(gateway, { accept, trim: rules }, { ...result, visitor });
    const trimmers = [...trimmersFor(visitor, rules ?? []), ...marks];
    access.relyOn(trimmers.flatMap(({ policies }) => policies));
    try {
      return JSON.parse(trimBody(Buffer.from(JSON.stringify(data)), 'application/json', trimmers).body.toString());
    } catch (error) {
      if (error instanceof Refusal && error.code === 'access.record') return undefined;
      throw error;
    }
  }

  const routes = createApp(gateway.log);
  for (const authenticator of eachOnce(authenticators)) if (authenticator.routes) routes.use(authenticator.routes);
  return {
    routes,
    allow,
    trim,
    visitor: (request) => passedOf(request).access.visitor,
    permits: meets,
    close: () => stopJobs().then(() => closeCore(gateway)),
  };
}
