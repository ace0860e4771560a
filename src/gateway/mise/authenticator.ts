import { type Request, type Response, Router } from 'express';
import { CLAIM } from '../../claims/names.js';
import { Refusal } from '../../platform/util/refusal.js';
import { MINUTE, SECOND } from '../../platform/util/time.js';
import { base64Of, fingerprintOf, validityOf } from '../../platform/x509/certificate.js';
import { checkDates, checkKeySize } from '../../platform/x509/path.js';
import type { Entity } from '../../trust/metadata/entity.js';
import { checkChain } from '../../trust/revocation/check.js';
import { securityHeaders } from '../../web/http/app.js';
import { bodyOf } from '../../web/http/body.js';
import { cookiesOf } from '../../web/http/cookies.js';
import { addAuditContext } from '../../web/http/failures.js';
import { queryParam } from '../../web/http/params.js';
import { clientChain } from '../../web/http/peer.js';
import {
  audit,
  type GatewayAuthenticator,
  failuresOf,
  type Gateway,
  type Identity,
  auditedUser,
  auditVisitor,
} from '../authenticator.js';
import { certificatesAt } from '../files.js';
import { ownIdpOf } from '../home.js';
import { ownIdentifiersAmong, vouchedAccount } from '../own-idp.js';
import { MISE_COOKIE } from '../proxy/cookies.js';
import { type GatewaySession, GatewaySessions } from '../sessions.js';
import { valuesOf } from '../visitor.js';
import { consumerCertificates, type MiseLogin, miseSubject, miseVisitor, readLogin } from './assertion.js';
import { miseError, sendMiseError, withMiseCode } from './errors.js';
import { type MiseFabric, watchFabric } from './fabric.js';
import { miseTrimmer } from './marks.js';
import type { MiseSettings } from './settings.js';

const IDLE = 20 * MINUTE;
const COOKIE_ATTRIBUTES = 'Path=/; Secure; HttpOnly';

function onlyBy(method: string) {
  return (_request: Request, response: Response): never => {
    response.setHeader('allow', method);
    throw new Refusal('request.method', `This service takes only ${method}.`);
  };
}

export function miseSessions(gateway: Gateway): GatewaySessions<MiseLogin> {
  return new GatewaySessions(gateway, `mise ${gateway.settings.url}`, IDLE);
}

export async function openMise(gateway: Gateway, settings: MiseSettings): Promise<GatewayAuthenticator> {
  const watched = await watchFabric(gateway, settings);
  const anchors = settings.clientCa && (await certificatesAt(gateway.home, settings.clientCa));
  const sessions = miseSessions(gateway);
  const ownIdp = await ownIdpOf(gateway);

  /** On every request, and not only on every connection, so that a system that is expelled is out at once. */
  async function trustedSystem(response: Response): Promise<{ sender: Entity; fabric: MiseFabric }> {
    const chain = clientChain(response.req);
    const [certificate] = chain;
    if (!certificate) throw miseError(100);
    const fabric = await watched.current();
    const now = gateway.clock();
    if (fabric.summary.validUntil <= now) throw miseError(101, 'The fabric has expired');
    const sender = fabric.members.get(base64Of(certificate));
    if (!sender || (sender.validUntil ?? Infinity) <= now) throw miseError(102, fingerprintOf(certificate));
    addAuditContext(response, { actor: sender.entityId });
    await withMiseCode(102, async () => {
      checkKeySize(certificate, settings.allowLegacyCrypto.includes(sender.entityId));
      checkDates(validityOf(certificate), now);
      if (anchors) await checkChain(gateway, { anchors }, chain);
    });
    return { sender, fabric };
  }

  async function sessionOf(request: Request, sender: Entity): Promise<GatewaySession<MiseLogin> | undefined> {
    const session = await sessions.find(cookiesOf(request)[MISE_COOKIE]);
    if (session && session.content.entityId !== sender.entityId) throw miseError(103, session.content.entityId);
    return session;
  }

  async function identify(accepted: MiseLogin, sender: Entity): Promise<Identity> {
    const visitor = miseVisitor(accepted, sender);
    if (!ownIdp) return { visitor };
    // An assertion may describe several users, and the back end gets the identifier of each.
    const others = await ownIdentifiersAmong(ownIdp, valuesOf(visitor.claims, CLAIM.electronicIdentityId).slice(1));
    for (const subject of others) await vouchedAccount(ownIdp, { ...visitor, subject });
    return { visitor, account: await vouchedAccount(ownIdp, visitor) };
  }

  async function resume(response: Response): Promise<Identity & { session: GatewaySession<MiseLogin> }> {
    const { sender } = await trustedSystem(response);
    const session = await sessionOf(response.req, sender);
    if (!session) throw miseError(104);
    if (!consumerCertificates(sender).includes(session.content.signer)) {
      await sessions.end(session);
      throw miseError(104, 'Its signer has left the fabric');
    }
    const identity = await identify(session.content, sender);
    const { sessionEpoch } = session.content;
    if (sessionEpoch !== undefined && sessionEpoch !== identity.account?.sessionEpoch) {
      await sessions.end(session);
      throw miseError(104, "The user's sessions were ended");
    }
    return { session, ...identity };
  }

  async function login(request: Request, response: Response): Promise<void> {
    const { sender, fabric } = await trustedSystem(response);
    const body = await bodyOf(request);
    const moment = { now: gateway.clock(), skew: settings.clockSkewSeconds * SECOND };
    const allowLegacyCrypto = settings.allowLegacyCrypto.includes(sender.entityId);
    const accepted = await withMiseCode(201, () => readLogin(body, sender, fabric, { ...moment, allowLegacyCrypto }));
    const identity = await identify(accepted, sender);
    auditVisitor(response, identity);
    const { sessionEpoch, id: accountId } = identity.account ?? {};
    const secret = await sessions.start({ ...accepted, sessionEpoch, accountId }, accepted.endsAt);
    await audit(gateway, response, 'gateway.signed-in', {
      assertion: accepted.assertionId,
      claims: Object.keys(identity.visitor.claims),
    });
    response.setHeader('set-cookie', `${MISE_COOKIE}=${secret}; ${COOKIE_ATTRIBUTES}`).end();
  }

  async function logout(request: Request, response: Response): Promise<void> {
    const session = await sessionOf(request, (await trustedSystem(response)).sender);
    if (session) {
      await sessions.end(session);
      addAuditContext(response, await auditedUser(gateway, miseSubject(session.content), session.content.accountId));
      await audit(gateway, response, 'gateway.signed-out', { via: 'mise', assertion: session.content.assertionId });
    }
    response.end();
  }

  const routes = Router();
  const failures = failuresOf(gateway, sendMiseError);
  routes.route('/services/login').all(securityHeaders).post(login).all(onlyBy('POST'), failures);
  routes.route('/services/logout').all(securityHeaders).get(logout).all(onlyBy('GET'), failures);

  return {
    routes,
    jobs: watched.jobs,
    refuse: sendMiseError,
    async authenticate(request, response) {
      const { session, visitor, account } = await resume(response);
      await sessions.touch(session);
      return {
        visitor,
        account,
        marks: miseTrimmer(visitor, queryParam(request, 'scope')),
        recheck: async () => (await resume(response)).visitor,
      };
    },
  };
}
