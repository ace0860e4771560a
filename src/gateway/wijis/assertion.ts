/** The checks of "Verifying Assertions" in the WIJIS Justice Gateway's specification for remote queries. */
import { CLAIM, WIJIS_PRIVILEGES } from '../../claims/names.js';
import { Refusal } from '../../platform/util/refusal.js';
import { isoTime } from '../../platform/util/time.js';
import type { TrustedKeys } from '../../platform/xml/algorithms.js';
import { descendants } from '../../platform/xml/read.js';
import { isSigned } from '../../platform/xml/verify.js';
import type { Claim } from '../../tokens/claim.js';
import { locateAssertion } from '../../tokens/saml/locate.js';
import { type ReadAssertion, readAssertion } from '../../tokens/saml/read-assertion.js';
import { readToken } from '../../tokens/saml/read.js';
import { repairWijisExample } from '../../tokens/saml/wijis-example.js';
import { GFIPM_USER, MACE, WIJIS } from '../../tokens/uris.js';
import { type StrengthLevel, toClaims, UNFILTERED, type Visitor } from '../visitor.js';
import type { WijisClient } from './settings.js';

const NAMES: Record<string, string> = {
  [`${MACE}givenName`]: CLAIM.givenName,
  [`${MACE}sn`]: CLAIM.surName,
  [`${MACE}middleName`]: `${GFIPM_USER}MiddleName`,
  [`${MACE}initials`]: `${GFIPM_USER}MiddleName`,
};

const MAX_NAME_SEGMENTS = 12;

function permittedIssuer(client: WijisClient, issuer: string): string {
  if (client.issuers.includes(issuer)) return issuer;
  throw new Refusal('access.issuer', 'The issuer of the assertion is not permitted for this client.', {
    detail: issuer,
  });
}

/** A signature that is there is always checked. */
export async function readWijisAssertion(
  root: Element,
  client: WijisClient,
  keysOf: (issuer: string) => TrustedKeys,
): Promise<ReadAssertion> {
  if (descendants(root).some(isSigned)) {
    return readToken(root, { keysOf: (issuer) => keysOf(permittedIssuer(client, issuer)) });
  }
  if (!client.allowUnsigned) {
    throw new Refusal(
      'signature.missing',
      'The assertion is not signed. Sign it, or have this client allowed to send it unsigned.',
    );
  }
  repairWijisExample(root);
  const assertion = readAssertion(locateAssertion(root).assertion);
  permittedIssuer(client, assertion.issuer);
  return assertion;
}

/** The user's session must enclose the present, and neither end counts as inside it. */
function checkConditions(assertion: ReadAssertion, audience: string, now: number): void {
  const { notBefore, notOnOrAfter, unknownConditions, delegates, oneTimeUse } = assertion;
  if (notBefore === undefined || notOnOrAfter === undefined) {
    throw new Refusal(
      'token.conditions',
      "The assertion must give the session's start and end, as NotBefore and NotOnOrAfter.",
    );
  }
  if (now <= notBefore) {
    throw new Refusal('token.early', `The user's session starts at ${isoTime(notBefore)}. Check both clocks.`);
  }
  if (now >= notOnOrAfter) throw new Refusal('token.expired', `The user's session ended at ${isoTime(notOnOrAfter)}.`);
  if (assertion.audienceRestricted && !assertion.audiences.includes(audience)) {
    throw new Refusal('token.audience', `The assertion is not meant for ${audience}.`);
  }
  if (unknownConditions.length + delegates.length > 0 || oneTimeUse || assertion.proxyRestriction) {
    throw new Refusal('token.unknown-condition', 'The assertion has a condition that WIJIS does not know.');
  }
}

/** The value is free, but for the word that names the method. Of several, the weakest counts. */
function strengthIn(levels: string[]): StrengthLevel {
  const words = levels.flatMap((level) => level.split(/[^\w-]+/));
  if (words.includes('password')) return 'password';
  if (words.includes('password-and-OTP')) return 'two-factor';
  throw new Refusal('access.assurance', 'The assertion must give an AssuranceLevel of password or password-and-OTP.');
}

/** Where the AttributeNamespace ends is not known, so the attribute's own name may begin after any slash. */
function underEachName({ type, value }: Claim): Claim[] {
  const segments = type.split('/').slice(-MAX_NAME_SEGMENTS);
  return segments.map((_, start) => ({ type: segments.slice(start).join('/'), value }));
}

export function wijisVisitor(assertion: ReadAssertion, client: WijisClient, audience: string, now: number): Visitor {
  checkConditions(assertion, audience, now);
  // The reader puts the AttributeNamespace first, and WIJIS leaves that to each agency.
  const valuesOf = (name: string): string[] =>
    assertion.claims.filter(({ type, value }) => value && `/${type}`.endsWith(`/${name}`)).map(({ value }) => value);

  const organizations = valuesOf(`${MACE}o`);
  if (organizations.length === 0 || !organizations.every((one) => client.organizations.includes(one))) {
    const detail = organizations.join(', ');
    throw new Refusal('access.organization', "The user's organization is not permitted for this client.", { detail });
  }
  const [subject, second] = valuesOf('attributes/UniqueId');
  if (subject === undefined || second !== undefined) {
    throw new Refusal('token.subject', 'The assertion must have one value whose name ends in /attributes/UniqueId.');
  }

  const sensitivities = valuesOf(`${WIJIS}SensitivityPrivilege`);
  const passed = [...Object.keys(NAMES), `${MACE}o`, ...client.claims];
  return {
    door: 'wijis',
    issuer: assertion.issuer,
    subject,
    strength: strengthIn(valuesOf(`${WIJIS}AssuranceLevel`)),
    claims: toClaims([
      ...passed.flatMap((name) => valuesOf(name).map((value) => ({ type: NAMES[name] ?? name, value }))),
      ...Object.entries(WIJIS_PRIVILEGES).flatMap(([code, type]) =>
        sensitivities.includes(code) ? { type, value: 'true' } : [],
      ),
    ]),
    [UNFILTERED]: toClaims(assertion.claims.flatMap(underEachName)),
    system: { name: client.name, attributes: {} },
  };
}
