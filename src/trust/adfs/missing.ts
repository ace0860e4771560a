/**
 * An export that went through `Select-Object`, or was edited, lacks properties. What is missing is unknown, so a trust
 * is imported disabled if such a property may have held a restriction.
 */
import type { Trust } from './export.js';
import type { Note } from './roles.js';

/** Whether the export has a property, even an empty one. */
type Has = (name: keyof Trust) => boolean;

/** For each missing property, what it would have said. */
function* unknownRestrictions(kind: 'app' | 'idp', trust: Trust, has: Has): Generator<[keyof Trust, string]> {
  if (trust.Enabled === undefined) yield ['Enabled', 'whether AD FS served this trust'];
  if (kind === 'idp') {
    if (!has('AcceptanceTransformRules')) yield ['AcceptanceTransformRules', 'which claims AD FS accepted'];
    return;
  }
  const hasSaml = trust.SamlEndpoints.length > 0;
  if (!trust.ProtocolProfile && hasSaml && trust.WSFedEndpoint) {
    yield ['ProtocolProfile', 'whether AD FS allowed both SAML and WS-Federation'];
  }
  if (trust.EncryptClaims && !has('EncryptionCertificate')) {
    yield ['EncryptionCertificate', 'whether AD FS encrypted its tokens'];
  }
  // Without a certificate, AD FS cannot have served an app that must sign.
  const maySign = trust.RequestSigningCertificate.length > 0 || !has('RequestSigningCertificate');
  if (trust.SignedSamlRequestsRequired === undefined && maySign && hasSaml) {
    yield ['SignedSamlRequestsRequired', 'whether AD FS demanded signed requests'];
  }
}

/** Notes each missing property that matters. Returns whether enough is known to enable the trust. */
export function checkComplete(kind: 'app' | 'idp', trust: Trust, given: object, note: Note): boolean {
  const names = new Set(Object.keys(given).map((name) => name.toLowerCase()));
  const has: Has = (name) => names.has(name.toLowerCase());
  const unknown = [...unknownRestrictions(kind, trust, has)];
  for (const [name, question] of unknown) {
    note(
      `${name} is missing, so it is unknown ${question}. The trust is imported disabled. Export it with all its ` +
        `properties and replace it, or check it in AD FS and then enable it on its page or with "affiant ${kind}s enable".`,
    );
  }
  if (kind === 'app' && !has('ClaimsProviderName')) {
    note(
      "ClaimsProviderName is missing, so the app admits every identity provider. To limit that, list the app's IdPs.",
    );
  }
  if (kind === 'app' && !has('TokenLifetime')) {
    note("TokenLifetime is missing, so tokens last 60 minutes, which is AD FS's default.");
  }
  return unknown.length === 0;
}
