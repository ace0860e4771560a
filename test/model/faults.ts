/** Faults that the model must catch. `npm run model:faults` plants each in the source as it is loaded. */

export interface Fault {
  /** In src/. */
  file: string;
  /** Text that is in the file once, and what takes its place. */
  replace: [string, string];
  /** How the model's complaint must start. */
  caughtAs: string;
}

export const FAULTS: Record<string, Fault> = {
  'no ceiling after issuance rules': {
    file: 'issuance/decide.ts',
    replace: ['kept(applyCeiling(catalog, subject.agency, issued))', 'issued'],
    caughtAs: 'ceiling',
  },
  "a partner's claim may hold somebody's address": {
    file: 'claims/partner-claims.ts',
    replace: ['IDENTIFYING_VALUE.test(visibleText(value))', 'false'],
    caughtAs: 'identity',
  },
  'a shared address names both users': {
    file: 'accounts/users/users.ts',
    replace: ["duplicates[name] !== 'withheld'", 'true'],
    caughtAs: 'identity',
  },
  'a source enables whom an administrator disabled': {
    file: 'accounts/users/user-plan.ts',
    replace: ["actor.automated && disabledBy !== 'source'", 'false'],
    caughtAs: 'liveness',
  },
  'an invitation outlives a new address': {
    file: 'accounts/users/user-store.ts',
    replace: ["['agency', 'status', CLAIM.email]", "['agency', 'status']"],
    caughtAs: 'liveness',
  },
  "the access policy does not bind a system's request": {
    file: 'issuance/decide.ts',
    replace: ['await requireAccess(', 'if (!request.client.caller) await requireAccess('],
    caughtAs: 'policy',
  },
  'a JWT leaves no audit record': {
    file: 'issuance/issue.ts',
    replace: ['await context.audit.record(', "if (request.profile.name !== 'jwt') await context.audit.record("],
    caughtAs: 'audit',
  },
  'an IP address at the partner counts as a secret': {
    file: 'authn/strength.ts',
    replace: ['addsCertificate && reported.hadSecret', 'addsCertificate'],
    caughtAs: 'factors',
  },
  'nobody with a passkey gets a token': {
    file: 'authn/subject.ts',
    replace: ['else if (strength.twoFactors)', 'else if (strength.twoFactors && !principal.passkey)'],
    caughtAs: 'service',
  },
};
