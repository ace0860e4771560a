import { hasCredentials } from '../accounts/users/credentials.js';
import { requireUsable } from '../accounts/users/status.js';
import { showUser } from '../accounts/users/user-admin.js';
import { admits } from '../authn/broker/wayf.js';
import { listSessions } from '../authn/sessions/session-admin.js';
import { type Subject, subjectOf } from '../authn/subject.js';
import { type Catalog, catalogOf } from '../claims/catalog.js';
import { type Actor, seesAll } from '../platform/runtime/actor.js';
import type { Context } from '../platform/settings/settings.js';
import { Refusal } from '../platform/util/refusal.js';
import type { NameId } from '../tokens/assertion.js';
import type { Claim } from '../tokens/claim.js';
import { listings } from '../trust/partners/listings.js';
import type { AppSettings } from '../trust/partners/local-settings.js';
import { appByAudience } from '../trust/partners/lookup.js';
import type { App } from '../trust/partners/partner.js';
import type { Decision } from './decide.js';
import type { Withheld } from './filter.js';
import { assumedSubject, previewToken } from './preview.js';

interface ExplainedClaim {
  type: string;
  label: string;
  value: string;
  source: string;
}

export interface Explanation {
  user: string;
  app: { entityId: string; name: string };
  /** False while the user has no credentials, so that only a system could get this token for them. */
  canSignIn?: boolean;
  /** What the user's home IdP sent, when the explanation rests on their open session from there. */
  partner?: { name: string; signedInAt: number; contexts: string[]; claims: Pick<Claim, 'type' | 'value'>[] };
  /** Why there would be no token at all. */
  refusal?: { code: string; message: string; detail?: string };
  nameId?: NameId;
  claims: ExplainedClaim[];
  withheld: (ExplainedClaim & { reason: string })[];
}

/** Apps to choose from, by name: those added by hand, then those of fabrics. */
export async function appChoices({ store }: Context, limit: number): Promise<Explanation['app'][]> {
  const rows = await listings(store.read, 'app')
    .orderBy((row) => row('f.name', 'is not', null))
    .orderBy('e.name')
    .limit(limit)
    .execute();
  return rows.map(({ entity_id, name }) => ({ entityId: entity_id, name }));
}

function explained(catalog: Catalog, { type, value, source = 'A claim rule' }: Claim): ExplainedClaim {
  // A name that the app chose is shown as it is, even where it happens to be a claim's short name.
  const definition = catalog.find(type);
  return { type, label: definition?.name === type ? definition.label : type, value, source };
}

/** A claim that a mapping sends says so. Otherwise an administrator would conclude that the app is not told. */
export function explainWithheld({ withheld, known, sentAs }: Decision): Withheld[] {
  return withheld.map(({ claim, reason }) => {
    const names = known.includes(claim) ? sentAs.get(claim.type) : undefined;
    return { claim, reason: names ? `It is sent only as ${[...names].join(' and ')}.` : reason };
  });
}

/** What a token for the app would say now. It is the pipeline's own decision, and nothing is signed. */
export async function explainSubject(context: Context, actor: Actor, subject: Subject, app: App): Promise<Explanation> {
  const about = { user: subject.user.username, app: { entityId: app.entityId, name: app.name } };
  try {
    requireUsable(context, subject.user);
    const { nameId, ...decision } = await previewToken(context, subject, app, { address: actor.address });
    const catalog = await catalogOf(context.store);
    return {
      ...about,
      nameId,
      claims: decision.claims.map((claim) => explained(catalog, claim)),
      withheld: explainWithheld(decision).map(({ claim, reason }) => ({ ...explained(catalog, claim), reason })),
    };
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    // The detail names the rule at fault, which only those who may read an app's rules get to see.
    const detail = seesAll(actor) ? error.detail : undefined;
    return { ...about, claims: [], withheld: [], refusal: { code: error.code, message: error.message, detail } };
  }
}

/** The user as their latest session has them, if it began at a partner that the app admits and is still good. */
async function brokeredSubject(
  context: Context,
  actor: Actor,
  username: string,
  app: App,
): Promise<Subject | undefined> {
  const [latest] = await listSessions(context, actor, username);
  if (!latest?.principal.partner || !admits(app, latest.principal.partner.entityId)) return undefined;
  return subjectOf(context, latest.principal).catch((error: unknown) => {
    if (error instanceof Refusal) return undefined;
    throw error;
  });
}

function partnerOf({ idp, principal: { partner, authenticatedAt } }: Subject): Explanation['partner'] {
  if (!idp || !partner) return undefined;
  const claims = partner.claims.map(({ type, value }) => ({ type, value }));
  return { name: idp.name, signedInAt: authenticatedAt, contexts: partner.contexts, claims };
}

/**
 * The same by name: from the user's session at a partner, or else as `assumedSubject` has them.
 * A `draft` tries settings that are not saved.
 */
export async function explain(
  context: Context,
  actor: Actor,
  username: string,
  appName: string,
  draft: Partial<AppSettings> = {},
): Promise<Explanation> {
  const user = await showUser(context, actor, username);
  const saved = await appByAudience(context, appName);
  const app = { ...saved, settings: { ...saved.settings, ...draft } };
  const brokered = await brokeredSubject(context, actor, username, app);
  if (brokered) {
    return { ...(await explainSubject(context, actor, brokered, app)), canSignIn: true, partner: partnerOf(brokered) };
  }
  const explanation = await explainSubject(context, actor, await assumedSubject(context, user, app), app);
  return { ...explanation, canSignIn: await hasCredentials(context, user) };
}
