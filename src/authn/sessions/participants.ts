import type { Context } from '../../platform/settings/settings.js';
import { prepared } from '../../platform/store/prepared.js';
import type { Reader } from '../../platform/store/tables.js';
import type { NameId } from '../../tokens/assertion.js';
import type { SignOnRequest } from '../flows.js';
import { sessionEnded } from '../subject.js';
import { addBackChannel } from './back-channel.js';
import { activeSessions, isUseSaved, saveUse, type Session } from './sessions.js';

/** An app that got a token in a session (SAML Core 3.7). */
export interface Participant extends Pick<SignOnRequest, 'app' | 'protocol' | 'replyTo'> {
  /** The name under which we issued the token. Absent where an earlier release stored the participant. */
  issuer?: string;
  nameId: NameId;
  sessionIndex: string | undefined;
  /** Set when the app can be told of the session's end without the browser. */
  hasBackChannel?: true;
}

declare module '../../platform/store/tables.js' {
  interface Tables {
    participants: { session_id: string; app: string; name_id: string; details: string };
  }
}

const detailsOf = prepared((db, sessionId: string, app: string) =>
  db.selectFrom('participants').select('details').where('session_id', '=', sessionId).where('app', '=', app),
);

const upsert = prepared((db, session_id: string, app: string, name_id: string, details: string) =>
  db
    .insertInto('participants')
    .values({ session_id, app, name_id, details })
    .onConflict((conflict) => conflict.columns(['session_id', 'app']).doUpdateSet({ name_id, details })),
);

/** Also counts as a use of the session, in the same commit. It writes only when something is new. */
export async function addParticipant(context: Context, session: Session, participant: Participant): Promise<void> {
  const { store, clock } = context;
  const details = JSON.stringify(participant);
  if (isUseSaved(context, session)) {
    const [known] = await detailsOf(store.read, session.id, participant.app);
    if (known?.details === details) return;
  }
  await store.write(async (tx) => {
    // A logout that has just run did not know of this app, so the token must not be sent.
    const [open] = await saveUse(tx, session.id, clock());
    if (!open) throw sessionEnded();
    await upsert(tx, session.id, participant.app, participant.nameId.value, details);
    if (participant.hasBackChannel) await addBackChannel(tx, session, participant.app, details);
  });
}

export async function participantsOf(db: Reader, session: Session): Promise<Participant[]> {
  const rows = await db
    .selectFrom('participants')
    .select('details')
    .where('session_id', '=', session.id)
    .orderBy('app')
    .execute();
  return rows.map(({ details }) => JSON.parse(details) as Participant);
}

/** The sessions in which this app was given this name, last used first. By default only the open ones. */
export async function sessionsByNameId(
  context: Context,
  app: string,
  nameId: string,
  among = activeSessions,
): Promise<{ session: Session; participant: Participant }[]> {
  const rows = await context.store.read
    .selectFrom('participants')
    .innerJoin('sessions', 'sessions.id', 'participants.session_id')
    .selectAll('sessions')
    .select('details')
    .where((row) => row.and({ app, name_id: nameId }))
    .orderBy('used_at', 'desc')
    .execute();
  return rows.flatMap((row) =>
    among(context, [row]).map((session) => ({ session, participant: JSON.parse(row.details) as Participant })),
  );
}
