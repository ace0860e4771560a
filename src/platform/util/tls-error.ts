import { codeOf, messageOf } from './refusal.js';

/** OpenSSL's codes for a chain that leads to no trusted CA. */
const UNKNOWN_CA = /^(UNABLE_TO_VERIFY_LEAF_SIGNATURE|UNABLE_TO_GET_ISSUER_CERT(_LOCALLY)?)$|SELF_SIGNED_CERT/;

/** Why a connection to a server failed. OpenSSL's own words for an unknown CA name neither the cause nor the fix. */
export function describeConnectionError(error: unknown): string {
  if (!UNKNOWN_CA.test(codeOf(error) ?? '')) return messageOf(error);
  return `its CA is not trusted (${messageOf(error)}). If it is a private CA, supply its root and any intermediates`;
}
