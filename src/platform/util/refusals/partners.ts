import { codes } from './definition.js';

/** Apps, identity providers and systems. */
export const PARTNERS = {
  ...codes(
    { status: 400 },
    {
      'adfs.compare': 'The token cannot be compared; the message says what to give in its place.',
      'adfs.endpoint':
        'An exported trust has an endpoint that is not a web address; correct it in AD FS, and export again.',
      'adfs.local': 'The exported trust is a directory; set it up under "directories" in affiant.yaml.',
      'adfs.name-ids': 'The table of old NameIDs cannot be used; the message names the lines to correct.',
      'adfs.property': 'An exported trust has a property that cannot be read; export it again.',
      'adfs.unreadable': 'The file is not an export of AD FS trusts; export it again as JSON.',
      'partner.entity-id': 'The entity ID is not valid; use one line of at most 1,024 characters.',
      'partner.setting': 'A setting of the partner is not valid; the message says how to write it.',
    },
  ),
  ...codes(
    { status: 404 },
    {
      'partner.not-found': 'No app or identity provider has this entity ID; check it against the lists.',
    },
  ),
  ...codes(
    { status: 400, category: 'app' },
    {
      'app.ambiguous': "Two members of a fabric claim the same app; tell the fabric's operator.",
      'app.certificate-taken': 'Another app has this certificate; give each its own.',
      'app.disabled': 'The app is disabled; a system administrator can enable it.',
      'app.encryption-key': 'The app has no usable encryption key; load metadata with one, or turn its encryption off.',
      'app.expired': 'The metadata of the app has expired; load a current copy of it, or of its fabric.',
      'app.in-fabric': 'The app comes from a fabric, and cannot be removed alone; disable it instead.',
      'app.no-source': 'The app was not added from an address; add it again, or refresh its fabric.',
      'app.realm-taken': 'Another app has this realm; change or remove that app.',
      'app.removed': "The app is no longer in its fabric; ask the fabric's operator.",
      'app.reply': 'The app needs a valid reply address; give one.',
      'app.unknown': 'The request names an unregistered app; check its entity ID, or add it.',
      'app.untrusted': 'The app is not trusted for any agency yet; name its agencies.',
    },
  ),
  ...codes(
    { status: 404, category: 'app' },
    {
      'app.not-found': 'No app has this entity ID; check it against the list.',
    },
  ),
  ...codes(
    { status: 400, category: 'idp' },
    {
      'idp.agency': "The identity provider does not speak for the user's agency; check its agencies.",
      'idp.ambiguous': "Two members of a fabric claim the same identity provider; tell the fabric's operator.",
      'idp.certificate-taken': 'Another identity provider has this certificate; give each its own.',
      'idp.disabled': 'The identity provider is disabled; a system administrator can enable it.',
      'idp.endpoint': 'The identity provider offers no sign-on endpoint for browsers; tell its operator.',
      'idp.in-fabric': 'The identity provider comes from a fabric, and cannot be removed alone; disable it instead.',
      'idp.key-withdrawn':
        "The key that signed the user in has left the identity provider's metadata; the user must sign in again.",
      'idp.name-taken': 'Another identity provider has this name in FederationIds; choose another.',
      'idp.no-source': 'The identity provider was not added from an address; add it again, or refresh its fabric.',
      'idp.protocol':
        'The identity provider does not offer the protocol, or is registered with another; check its metadata and settings.',
      'idp.removed': "The identity provider is no longer in its fabric; ask the fabric's operator.",
      'idp.unknown': 'The request names an unregistered identity provider; check its entity ID, or add it.',
      'idp.untrusted': 'The identity provider is not trusted for any agency yet; name its agencies.',
    },
  ),
  ...codes(
    { status: 400, category: 'idp', outage: true },
    {
      'idp.expired': 'The metadata of the identity provider has expired; load a current copy of it, or of its fabric.',
    },
  ),
  ...codes(
    { status: 404, category: 'idp' },
    {
      'idp.not-found': 'No identity provider has this entity ID; check it against the list.',
    },
  ),
  ...codes(
    { status: 400, category: 'system' },
    {
      'system.agency':
        "The user is not in an agency that the system speaks for; check the user and the system's agencies.",
      'system.ambiguous':
        'Two members of a fabric claim the same system, or an OpenID client has its ID; the message says what to do.',
      'system.audience': 'The system may not ask for tokens to this audience; add the audience if it should.',
      'system.certificate-taken': 'Another system has this certificate; give each its own.',
      'system.contact': "The system's contact details are incomplete or not valid; correct them.",
      'system.disabled': 'The system is disabled; a system administrator can enable it.',
      'system.expired': 'The metadata of the system has expired; load a current copy of it, or of its fabric.',
      'system.factor': 'The system did not, or may not, report the sign-in that the profile needs; check its settings.',
      'system.in-fabric': 'The system comes from a fabric, and cannot be removed alone; disable it instead.',
      'system.no-certificate': 'A system needs at least one certificate; supply one.',
      'system.no-source': 'The system was not added from an address; add it again, or refresh its fabric.',
      'system.profile': 'The system may not ask for this profile; add the profile if it should.',
      'system.refreshed': "The system's certificates come from refreshed metadata; change them there.",
      'system.removed': "The system is no longer in its fabric; ask the fabric's operator.",
      'system.unknown': 'The request names an unregistered system; check its entity ID, or add it.',
      'system.untrusted': 'The system is not trusted for any agency yet; name its agencies.',
    },
  ),
  ...codes(
    { status: 404, category: 'system' },
    {
      'system.not-found': 'No system has this entity ID; check it against the list.',
    },
  ),
};
