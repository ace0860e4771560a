import type { Subject } from '../authn/subject.js';
import { catalogOf } from '../claims/catalog.js';
import { CLAIM } from '../claims/names.js';
import { ADFS } from '../claims/rules/adfs.js';
import { IDENTIFIERS, sourceLabel } from '../claims/sources.js';
import { addressesOf } from '../platform/settings/addresses.js';
import type { Context } from '../platform/settings/settings.js';
import { Refusal } from '../platform/util/refusal.js';
import { type NameId, newXmlId } from '../tokens/assertion.js';
import type { Claim } from '../tokens/claim.js';
import { CLAIM_PROPERTY, NAME_ID } from '../tokens/uris.js';
import { isOldNameId, oldNameIdOf } from '../trust/adfs/old-name-ids.js';
import type { AppSettings } from '../trust/partners/local-settings.js';
import type { NameIdKind } from '../trust/partners/partner.js';
import type { Decision } from './decide.js';
import type { NameIdPolicy, TokenRequest } from './request.js';
import { sourceClaims } from './sources.js';

export const NAME_ID_FORMATS: Record<NameIdKind, string> = {
  transient: NAME_ID.transient,
  persistent: NAME_ID.persistent,
  email: NAME_ID.email,
  federationId: NAME_ID.unspecified,
};

/** The identifiers that have the form of an e-mail address (SAML Core 8.3.2). */
const ADDRESSES: readonly string[] = [CLAIM.email, ADFS.upn, CLAIM.uniqueSubjectId];

type NameIdRequest = Pick<TokenRequest, 'audience' | 'session' | 'release'> & { nameId: NameIdPolicy };

/** An opaque value that is the same each time for one app, and tells nothing across apps. Hex, because some apps ignore case. */
function pairwise({ vault }: Context, purpose: string, id: string, app: string): string {
  return Buffer.from(vault.mac(purpose, id, app), 'base64url').toString('hex', 0, 20);
}

export function sessionIndexFor(context: Context, sessionId: string, app: string): string {
  return `_${pairwise(context, 'session index', sessionId, app)}`;
}

function persistentName(context: Context, { user }: Subject, app: string): string {
  return pairwise(context, 'persistent name', user.id, app);
}

function ruledName({ value, properties = {} }: Claim): NameId {
  const { format, nameQualifier, spNameQualifier } = CLAIM_PROPERTY;
  return {
    value,
    format: properties[format],
    nameQualifier: properties[nameQualifier],
    spNameQualifier: properties[spNameQualifier],
  };
}

/** The first of the rules' names that has the format and the qualifier of the NameIDPolicy (SAML Core 3.4.1.1). */
function chooseRuledName(claims: readonly Claim[], policy: NameIdPolicy): NameId {
  const format = policy.demanded ? NAME_ID_FORMATS[policy.kind] : policy.format;
  const names = claims.map(ruledName).filter((name) => format === undefined || name.format === format);
  const chosen = names.find((name) => name.spNameQualifier === policy.spNameQualifier) ?? names[0];
  if (chosen) return chosen;
  throw new Refusal(
    'name-id.ruled-format',
    `The application asks for a name in the format ${(format ?? '').slice(0, 200)}, but its claim rules issue another.`,
  );
}

/** Why a request's format or qualifier cannot be met by a name that has these. */
export function nameIdPolicyRefusal(
  policy: Pick<NameIdPolicy, 'format' | 'spNameQualifier'>,
  name: Pick<NameId, 'format' | 'spNameQualifier'>,
): Refusal | undefined {
  if (policy.format !== undefined && policy.format !== name.format) {
    const formats = "transient, persistent, emailAddress, unspecified, or one that the app's settings or rules give";
    return new Refusal('name-id.format', `The NameID format must be ${formats}.`);
  }
  if (policy.spNameQualifier !== undefined && policy.spNameQualifier !== name.spNameQualifier) {
    return new Refusal('name-id.qualifier', 'An app cannot ask for the name by which another app knows the user.');
  }
  return undefined;
}

/** The format of the NameID that is taken from `nameIdFrom`, or undefined if the request demands one that it cannot have. */
function formatOfSourcedName(settings: AppSettings, { kind, demanded }: NameIdPolicy): string | undefined {
  const { nameIdFrom, nameIdFromFormat, nameIdFormat } = settings;
  const natural = nameIdFrom === CLAIM.email ? NAME_ID.email : NAME_ID.unspecified;
  const configured = nameIdFromFormat || (nameIdFormat === 'auto' ? natural : NAME_ID_FORMATS[nameIdFormat]);
  if (!demanded || NAME_ID_FORMATS[kind] === configured) return configured;
  const fits = kind === 'email' ? ADDRESSES.includes(nameIdFrom) : kind !== 'transient';
  return fits ? NAME_ID_FORMATS[kind] : undefined;
}

/** From the account, never from a partner's claim: that could name another agency's user. */
async function identifier(context: Context, subject: Subject, { known }: Decision, name: string): Promise<string> {
  const claims = await sourceClaims(context, subject, known, name);
  const own = claims.find(({ fromPartner }) => !fromPartner);
  if (own) return own.value;
  if (name === CLAIM.email) {
    throw new Refusal(
      'name-id.no-email',
      "The application knows users by e-mail address, and your account has none of its own. Ask your agency's administrator.",
    );
  }
  const label = sourceLabel(await catalogOf(context.store), name);
  const message = `The application knows users by their ${label}, and your account has none. Ask your agency's administrator.`;
  throw new Refusal('name-id.no-value', message);
}

async function makeNameId(
  context: Context,
  subject: Subject,
  request: NameIdRequest,
  decision: Decision,
): Promise<NameId> {
  const { nameId: policy, audience, session } = request;
  if (decision.ruledNameIds.length > 0) return chooseRuledName(decision.ruledNameIds, policy);

  // A profile that prescribes its attributes, such as WIJIS, prescribes its name too.
  const source = request.release ? '' : audience.settings.nameIdFrom;
  const sourcedFormat = source && formatOfSourcedName(audience.settings, policy);
  if (sourcedFormat) return { format: sourcedFormat, value: await identifier(context, subject, decision, source) };

  const format = NAME_ID_FORMATS[policy.kind];
  const app = audience.entityId;
  // SAML Core 8.3.7 and 8.3.8
  const qualified = { format, nameQualifier: addressesOf(context.settings).entityId, spNameQualifier: app };
  switch (policy.kind) {
    case 'persistent':
      return { ...qualified, value: persistentName(context, subject, app) };
    case 'transient':
      return { ...qualified, value: session ? `_${pairwise(context, 'transient name', session.id, app)}` : newXmlId() };
    case 'email':
      return { format, value: await identifier(context, subject, decision, CLAIM.email) };
    case 'federationId':
      return { format, value: await identifier(context, subject, decision, CLAIM.federationId) };
  }
}

/** An app that came from AD FS may know the user by another value. A transient name or an address has no old one. */
async function withOldValue(context: Context, { user }: Subject, app: string, nameId: NameId): Promise<NameId> {
  if (nameId.format === NAME_ID.transient || nameId.format === NAME_ID.email) return nameId;
  const old = await oldNameIdOf(context, app, user.id);
  if (old !== undefined) return { ...nameId, value: old };
  // An account that was made or renamed since the table was loaded may have a name that is in it.
  if (!(await isOldNameId(context, app, nameId.value))) return nameId;
  throw new Refusal('name-id.taken', 'The application knows somebody else by your name. Tell your administrator.');
}

/** Every name by which a request's Subject may mean this user. */
async function namesOf(context: Context, subject: Subject, { known }: Decision, app: string): Promise<string[]> {
  const claims = await Promise.all(IDENTIFIERS.map((name) => sourceClaims(context, subject, known, name)));
  const own = claims.flat().filter(({ fromPartner }) => !fromPartner);
  return [persistentName(context, subject, app), ...own.map(({ value }) => value)];
}

const folded = (name: string): string => name.trim().normalize('NFC').toLowerCase();

export async function nameIdFor(
  context: Context,
  subject: Subject,
  request: Pick<TokenRequest, keyof NameIdRequest>,
  decision: Decision,
): Promise<NameId> {
  const { nameId: policy } = request;
  if ('value' in policy) return policy;
  const made = await makeNameId(context, subject, { ...request, nameId: policy }, decision);
  const nameId = request.release ? made : await withOldValue(context, subject, request.audience.entityId, made);
  const refusal = nameIdPolicyRefusal(policy, nameId);
  if (refusal) throw refusal;
  if (policy.earlier !== undefined && policy.earlier !== nameId.value) {
    throw new Refusal(
      'name-id.changed',
      'The name by which the application knows the user has changed. Sign in again.',
    );
  }
  if (policy.expected === undefined) return nameId;

  // SAML Core 3.4.1.4. Apps send whatever the user typed, as a login hint.
  const names = [nameId.value, ...(await namesOf(context, subject, decision, request.audience.entityId))];
  if (names.map(folded).includes(folded(policy.expected))) return nameId;
  throw new Refusal('name-id.other-user', 'The application asked for another user than the one who is signed in.');
}
