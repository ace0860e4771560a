import { codes } from './definition.js';

/** Reading and writing tokens, with their XML, signatures and encryption. */
export const TOKENS = {
  ...codes(
    { status: 400 },
    {
      'encryption.algorithm':
        'The message uses an encryption algorithm that is not accepted; have the partner use AES with RSA-OAEP.',
      'encryption.failed':
        "The message cannot be decrypted; check that each side has the other's current certificates.",
      'encryption.key': "The partner's encryption certificate has no RSA key; ask for one that has.",
      'name-id.changed': "The user's name for the app has changed since the sign-in; sign in again.",
      'name-id.format': "The app asked for a NameID format that is not supported; change the app's request.",
      'name-id.no-email': 'The app knows users by e-mail address, and the account has none; add one.',
      'name-id.taken': "The app's table of old NameIDs gives the user's NameID to somebody else; add the user to it.",
      'name-id.no-value': "The account has no value for the claim that is the app's NameID; add one.",
      'name-id.other-user': 'The app asked for a user other than the one who is signed in; sign out first.',
      'name-id.qualifier': "The app asked for another app's name for the user; correct its SPNameQualifier.",
      'name-id.ruled-format': "The app's rules issue another NameID format than it requests; change either.",
      'profile.audience': 'The profile does not allow this audience; ask for the one that the message names.',
      'profile.delegation': 'The profile cannot express delegation; name the user instead.',
      'profile.empty': 'The profile needs an attribute, and none is released; check the released claims.',
      'profile.entity': 'The profile describes a user, and none was named; name one.',
    },
  ),
  ...codes(
    { status: 400, category: 'signature' },
    {
      'signature.algorithm':
        'The signature uses an algorithm that is not accepted; sign with RSA-SHA256 and exclusive canonicalization.',
      'signature.altered':
        'The message was changed after it was signed; look for something that reformats it on the way.',
      'signature.legacy':
        'The signature uses SHA-1 or a short key; have the partner change it, or allow legacy cryptography for it.',
      'signature.malformed': 'The signature has a structure that is not accepted; "affiant inspect" shows why.',
      'signature.missing': 'The message is not signed; have the sender sign it.',
      'signature.untrusted':
        'The signing key is not registered for the sender; load its current metadata or certificate.',
      'signature.wrapped': 'The signature does not cover the element that is read; treat it as a possible attack.',
    },
  ),
  ...codes(
    { status: 400, category: 'token' },
    {
      'token.ambiguous': 'The message has more than one assertion; have the sender send exactly one.',
      'token.audience': 'The token is meant for another audience; check the entity ID that its issuer has registered.',
      'token.conditions': "The token lacks required conditions; tell its issuer's operator.",
      'token.confirmation': "The token's subject confirmation is missing or not accepted; tell its issuer's operator.",
      'token.delegated': 'A delegated token was presented where none is accepted; the user must sign in themselves.',
      'token.delegates': 'The token has been delegated too many times; shorten the chain of services.',
      'token.early': 'The token is not valid yet; check both clocks.',
      'token.encrypted': "The token is encrypted, and no key for it is available; supply the recipient's key.",
      'token.expired': 'The token has expired; get a new one, and check both clocks.',
      'token.in-response-to': "The token does not respond to this browser's request; the user should start again.",
      'token.issuer': "The token is not from the expected issuer; check the issuer's entity ID.",
      'token.missing': 'The message has no token of the expected kind; "affiant inspect" shows what it has.',
      'token.no-sign-in': 'The token states no sign-in of a user; use one that does.',
      'token.recipient':
        'The token was addressed to another endpoint; check the address that its issuer has registered.',
      'token.replayed': 'The token has been used before; get a new one.',
      'token.session-ended': 'The session in which the token was issued has ended; the user must sign in again.',
      'token.status': 'The identity provider responded with an error and no token; look in its log.',
      'token.subject': "The token does not identify its user; tell its issuer's operator.",
      'token.unknown-condition': 'The token has a condition that is not understood; have its issuer leave it out.',
      'token.version': "The token has the wrong SAML version for its message; tell its issuer's operator.",
    },
  ),
  ...codes(
    { status: 400, category: 'xml' },
    {
      'xml.character': 'A value has a character that XML does not allow; remove it.',
      'xml.doctype': 'The XML has a DOCTYPE, which is never accepted; have the sender remove it.',
      'xml.invalid': 'The XML does not follow its schema; the message names the element.',
      'xml.malformed': 'The XML is not well-formed; check how the sender encodes it.',
    },
  ),
};
