import { AUTHENTICATION_METHOD, CONTEXT_CLASS } from '../tokens/uris.js';
import type { Idp } from '../trust/partners/partner.js';
import type { Assurance } from './authenticator.js';
import { assurancesOf, hasTwoKinds } from './authenticators.js';
import { partnerAssurance } from './partner-assurance.js';
import { PASSWORD_CLASSES } from './password/authenticator.js';
import type { Evidence, Principal } from './principal.js';

/** How strong a whole sign-in was. */
export interface Strength {
  twoFactors: boolean;
  /** Two factors, of which one cannot be relayed by a look-alike site. */
  phishingResistant: boolean;
  /** Every context class that is true of the sign-in. The first is stated when the app does not ask. */
  classes: string[];
  /** For OpenID Connect's `amr` (RFC 8176). A partner's own methods are not repeated. */
  amr: string[];
}

export const TWO_FACTOR_CLASSES = [CONTEXT_CLASS.refedsMfa, CONTEXT_CLASS.multipleAuthn];
export const UNSPECIFIED_CLASSES: string[] = [CONTEXT_CLASS.unspecified, AUTHENTICATION_METHOD.unspecified];

function oneFactor(assurances: readonly Assurance[]): Strength {
  return {
    twoFactors: false,
    phishingResistant: false,
    classes: [...assurances.flatMap(({ classes }) => classes), ...UNSPECIFIED_CLASSES],
    amr: assurances.flatMap(({ amr }) => amr),
  };
}

function twoFactors(assurances: readonly Omit<Assurance, 'kinds'>[]): Strength {
  const phishingResistant = assurances.some((assurance) => assurance.phishingResistant);
  const classes = [
    ...TWO_FACTOR_CLASSES,
    ...assurances.flatMap((assurance) => assurance.classes),
    ...(phishingResistant ? [CONTEXT_CLASS.phishingResistant] : []),
    // Many apps ask for a password by default. Naming that for two factors says less than took place, never more.
    ...PASSWORD_CLASSES,
    ...UNSPECIFIED_CLASSES,
  ];
  const amr = ['mfa', ...assurances.flatMap((assurance) => assurance.amr)];
  return { twoFactors: true, phishingResistant, classes: [...new Set(classes)], amr: [...new Set(amr)] };
}

export function combinedStrength(assurances: readonly Assurance[]): Strength {
  return hasTwoKinds(assurances) ? twoFactors(assurances) : oneFactor(assurances);
}

function brokeredStrength(contexts: readonly string[], evidence: Evidence, { settings }: Idp): Strength {
  const reported = partnerAssurance(contexts, settings.twoFactorContexts);
  const own = assurancesOf(evidence);
  if (reported.twoFactors) {
    return twoFactors([{ classes: contexts, amr: [], phishingResistant: reported.phishingResistant }, ...own]);
  }
  // Our certificate is something that the user has, so the partner's part must have been something that they know.
  const addsCertificate = settings.withOneFactor === 'certificate' && evidence.factors.includes('certificate');
  return addsCertificate && reported.hadSecret ? twoFactors(own) : oneFactor([]);
}

export function strengthOf(principal: Evidence & Pick<Principal, 'partner'>, idp?: Idp): Strength {
  if (principal.partner && idp) return brokeredStrength(principal.partner.contexts, principal, idp);
  return combinedStrength(assurancesOf(principal));
}
