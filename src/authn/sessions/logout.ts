/**
 * A logout ends our session first, and only then tells the others:
 *
 *     end session ─► every app at once, in frames ─► the home IdP ─► [report of who did not confirm] ─► whoever asked
 *
 * A party counts as signed out only when it has said so itself.
 */
import { userById } from '../../accounts/users/users.js';
import type { AuditEvent } from '../../platform/audit/record.js';
import type { Context } from '../../platform/settings/settings.js';
import { Transients } from '../../platform/store/transients.js';
import { newSecret } from '../../platform/util/random.js';
import { MINUTE } from '../../platform/util/time.js';
import { type NameId, newXmlId } from '../../tokens/assertion.js';
import { readPartner } from '../../trust/partners/lookup.js';
import type { PartnerSignIn, Principal } from '../principal.js';
import { postponeBackChannels } from './back-channel.js';
import { earlierPartnersOf } from './earlier-partners.js';
import { type Participant, participantsOf } from './participants.js';
import type { Session } from './sessions.js';

/** An app or IdP that has its own session with the user. */
export interface LogoutParticipant {
  kind: 'app' | 'idp';
  entityId: string;
  name: string;
  protocol: string;
  /** The ID under which it is asked, and responds. */
  requestId: string;
  /** For an app, the session of ours that it took part in. */
  sessionId?: string;
  /** For an app, the name under which it knows us. */
  issuer?: string;
  nameId?: NameId;
  sessionIndex?: string;
  replyTo?: string;
  sealedIdToken?: string;
}

/** Who began the logout, and how to respond to them. */
export interface LogoutRequester extends Pick<
  LogoutParticipant,
  'kind' | 'entityId' | 'protocol' | 'issuer' | 'replyTo'
> {
  requestId?: string;
  /** Goes back unchanged. */
  state?: string;
}

export interface Logout {
  id: string;
  /** Those whose turn has come. */
  parties: LogoutParticipant[];
  /** The home IdP, until its turn. */
  upstream?: LogoutParticipant;
  requester?: LogoutRequester;
  /** False when there was no session left to say which apps it had. */
  hadSession: boolean;
  /** The origins of an IdP that began the logout, which may show our pages in a frame. */
  framedBy: string[];
  audited: Omit<AuditEvent, 'type'>;
}

/** One for each party, so that responses that arrive together do not overwrite each other. */
type PendingLogoutRequest = Pick<LogoutParticipant, 'kind' | 'entityId' | 'protocol' | 'requestId'> & {
  logout: string;
  confirmed?: boolean;
};

const LIFETIME = 15 * MINUTE;
const logouts = new Transients<Logout>('logout');
const pendingRequests = new Transients<PendingLogoutRequest>('logout-asked');

export const saveLogout = (context: Context, logout: Logout): Promise<void> =>
  logouts.put(context, logout.id, logout, context.clock() + LIFETIME);
export const logoutById = (context: Context, id = ''): Promise<Logout | undefined> => logouts.get(context, id);
export const closeLogout = (context: Context, { id }: Logout): Promise<unknown> => logouts.take(context, id);

export const savePendingLogout = (context: Context, pending: PendingLogoutRequest): Promise<void> =>
  pendingRequests.put(context, pending.requestId, pending, context.clock() + LIFETIME);
export const pendingLogoutById = (context: Context, requestId = ''): Promise<PendingLogoutRequest | undefined> =>
  pendingRequests.get(context, requestId);

interface EndedSession {
  principal: Principal;
  participants: Participant[];
}

/** Ends a session and says who took part in it, unless it has ended already. */
function takeSession({ store, clock }: Context, session: Session): Promise<EndedSession | undefined> {
  return store.write(async (tx) => {
    // The UPDATE locks the row, so an app that is getting a token is either listed here or refused.
    const row = await tx
      .updateTable('sessions')
      .set({ used_at: clock() })
      .where('id', '=', session.id)
      .returning('principal')
      .executeTakeFirst();
    if (!row) return undefined;
    const participants = await participantsOf(tx, session);
    await postponeBackChannels(tx, session.id, clock());
    await tx.deleteFrom('sessions').where('id', '=', session.id).execute();
    return { principal: JSON.parse(row.principal) as Principal, participants };
  });
}

/** The latest sign-in at each IdP that the session has used, the latest first. */
async function partnersOf(context: Context, sessionId: string, { partner }: Principal): Promise<PartnerSignIn[]> {
  const earlier = (await earlierPartnersOf(context, sessionId)).map((one) => one.partner);
  const all = partner ? [partner, ...earlier.toReversed()] : earlier.toReversed();
  return all.filter((one) => one === all.find(({ entityId }) => entityId === one.entityId));
}

async function partiesOf(
  context: Context,
  sessionId: string,
  { principal, participants }: EndedSession,
): Promise<LogoutParticipant[]> {
  const apps = participants.map(({ app, ...rest }) => ({ kind: 'app' as const, entityId: app, sessionId, ...rest }));
  const partners = await partnersOf(context, sessionId, principal);
  const idps = partners.map(({ entityId, protocol, nameId, sessionIndex, sealedIdToken }) => ({
    kind: 'idp' as const,
    entityId,
    protocol,
    nameId,
    sessionIndex,
    sealedIdToken,
  }));
  return Promise.all(
    [...apps, ...idps].map(async (party) => {
      const known = await readPartner(context.store.read, party.kind, party.entityId);
      return { ...party, name: known?.name ?? party.entityId, requestId: newXmlId() };
    }),
  );
}

function isRequester({ kind, entityId }: LogoutParticipant, requester: LogoutRequester | undefined): boolean {
  return requester?.kind === kind && requester.entityId === entityId;
}

interface LogoutOptions extends Partial<Pick<Logout, 'requester' | 'framedBy'>> {
  address: string;
  /** Whether this participant is told of a logout that it began itself. */
  notifiesRequester: (participant: LogoutParticipant) => boolean;
}

/** Ends the sessions, and says who else must hear of it. */
export async function beginLogout(
  context: Context,
  sessions: readonly Session[],
  { requester, address, framedBy = [], notifiesRequester }: LogoutOptions,
): Promise<Logout> {
  const all: LogoutParticipant[] = [];
  let audited: Logout['audited'] = { app: requester?.entityId, address };
  let hadSession = false;
  for (const session of sessions) {
    const ended = await takeSession(context, session);
    if (!ended) continue;
    hadSession = true;
    all.push(...(await partiesOf(context, session.id, ended)));
    const user = await userById(context.store.read, session.principal.userId);
    audited = { ...audited, user: user?.username, agency: user?.agency };
    await context.audit.record({ type: 'session.ended', ...audited });
  }
  const others = all.filter((party) => !isRequester(party, requester) || notifiesRequester(party));
  // An IdP that asks may have put us in a frame, where another IdP would not get its cookies.
  const upstream = requester?.kind === 'idp' ? undefined : others.find(({ kind }) => kind === 'idp');
  const parties = others.filter((party) => party !== upstream);
  return {
    id: newSecret(),
    parties,
    upstream,
    requester,
    hadSession,
    framedBy,
    audited,
  };
}

export async function unconfirmedOf(context: Context, { parties, requester }: Logout): Promise<LogoutParticipant[]> {
  const requests = await Promise.all(parties.map(({ requestId }) => pendingLogoutById(context, requestId)));
  return parties.filter((party, index) => !requests[index]?.confirmed && !isRequester(party, requester));
}
