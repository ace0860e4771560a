/**
 * A session goes on when its user signs in again elsewhere, and the apps that the first sign-in opened stay open. So
 * the partner of that sign-in must still find the session with its logout, and is a party to any other.
 */
import type { Context } from '../../platform/settings/settings.js';
import { Transients } from '../../platform/store/transients.js';
import { HOUR } from '../../platform/util/time.js';
import type { PartnerSignIn } from '../principal.js';

interface EarlierPartner {
  sessionId: string;
  /** Without its claims, since it serves only for logout. */
  partner: PartnerSignIn;
}

export type PartnerName = { nameId: string } | { sessionIndex: string };

const MAX_PER_NAME = 50;
/** By the session's ID, and by each name that the partner may use in its logout. */
const earlierPartners = new Transients<EarlierPartner[]>('earlier-partner');

const keyOf = (idp: string, name: PartnerName): string => JSON.stringify([idp, name]);

export async function earlierPartnersBy(context: Context, idp: string, name: PartnerName): Promise<EarlierPartner[]> {
  return (await earlierPartners.get(context, keyOf(idp, name))) ?? [];
}

/** The oldest first. */
export async function earlierPartnersOf(context: Context, sessionId: string): Promise<EarlierPartner[]> {
  return (await earlierPartners.get(context, sessionId)) ?? [];
}

export async function rememberPartner(context: Context, sessionId: string, signIn: PartnerSignIn): Promise<void> {
  const { entityId, protocol, nameId, sessionIndex, sealedIdToken } = signIn;
  const partner = { entityId, protocol, nameId, sessionIndex, sealedIdToken, contexts: [], claims: [] };
  const until = context.clock() + context.settings.sessions.maxHours * HOUR;
  const names: PartnerName[] = [];
  if (nameId) names.push({ nameId: nameId.value });
  if (sessionIndex !== undefined) names.push({ sessionIndex });
  for (const key of [sessionId, ...names.map((name) => keyOf(entityId, name))]) {
    const all = [...((await earlierPartners.get(context, key)) ?? []), { sessionId, partner }];
    await earlierPartners.put(context, key, all.slice(-MAX_PER_NAME), until);
  }
}
