/** An export that went through `Select-Object`, or was edited, lacks properties. The report says what was assumed. */
import type { Trust } from './export.js';
import type { Note } from './roles.js';

/** Whether the export has a property, even an empty one. */
type Has = (name: keyof Trust) => boolean;

/** The missing properties that may have held a restriction, each with what follows from it. */
function* missingOfApp(trust: Trust, has: Has): Generator<[keyof Trust, string]> {
  const hasSaml = trust.SamlEndpoints.length > 0;
  if (!trust.ProtocolProfile && hasSaml && trust.WSFedEndpoint) {
    yield ['ProtocolProfile', 'the app may use both SAML and WS-Federation'];
  }
  if (trust.EncryptClaims && !has('EncryptionCertificate')) yield ['EncryptionCertificate', 'tokens are not encrypted'];
  if (trust.SignedSamlRequestsRequired === undefined && trust.RequestSigningCertificate.length > 0) {
    yield ['SignedSamlRequestsRequired', 'requests need no signature'];
  }
  if (!has('ClaimsProviderName')) yield ['ClaimsProviderName', 'the app admits every identity provider'];
  if (!has('TokenLifetime')) yield ['TokenLifetime', 'tokens last 60 minutes'];
}

export function noteMissing(kind: 'app' | 'idp', trust: Trust, given: object, note: Note): void {
  const names = new Set(Object.keys(given).map((name) => name.toLowerCase()));
  const has: Has = (name) => names.has(name.toLowerCase());
  if (trust.Enabled === undefined) {
    note(
      `Enabled is missing, so the trust is imported disabled. If AD FS serves it, enable it on its page or with "affiant ${kind}s enable".`,
    );
  }
  const missing = kind === 'app' ? [...missingOfApp(trust, has)] : [];
  if (kind === 'idp' && !has('AcceptanceTransformRules')) {
    missing.push(['AcceptanceTransformRules', 'it has no acceptance rules']);
  }
  for (const [name, effect] of missing) note(`${name} is missing, so ${effect}. Check that in AD FS.`);
}
