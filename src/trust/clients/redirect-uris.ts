import { isLoopback } from '../../platform/util/loopback.js';
import { canParseUrl } from '../../platform/util/url.js';

const MAX_URI = 2048;
/** A reversed domain name (RFC 8252 7.1), or the schemes that MSAL's mobile libraries prescribe. */
const PRIVATE_USE_SCHEME = /^([a-z][a-z\d+-]*(\.[a-z\d+-]+)+|msauth|msal[\da-f-]{36}):$/;
const LOOPBACK_PORT = /^(http:\/\/(?:127\.0\.0\.1|\[::1\]|localhost)):\d{1,5}(?=[/?]|$)/;

/** Why an address cannot be registered, if it cannot. `isNative` allows a private-use scheme. */
export function reasonAgainstUri(uri: string, isNative: boolean): string | undefined {
  if (uri.length > MAX_URI || !/^[!-~]+$/.test(uri) || !canParseUrl(uri)) {
    return `is not a full address in ASCII of at most ${MAX_URI} characters, such as https://app.example/callback`;
  }
  const { protocol, hostname, username, password } = new URL(uri);
  // RFC 6749 3.1.2, and RFC 9700 2.1
  if (/[#*\\]/.test(uri) || username || password) return 'must not have a fragment, a wildcard or a user name';
  if (uri.startsWith('https://')) return undefined;
  if (protocol === 'http:' && isLoopback(hostname)) return undefined;
  if (isNative && PRIVATE_USE_SCHEME.test(protocol)) return undefined;
  return isNative
    ? 'must use https, http on a loopback address, or a scheme that is a reversed domain name'
    : 'must use https, or http on a loopback address';
}

/** Exact string comparison (RFC 9700 4.1.3), except that a native app chooses its loopback port (RFC 8252 7.3). */
export function isRegisteredUri(uri: string, registered: readonly string[], isNative: boolean): boolean {
  if (registered.includes(uri)) return true;
  const withoutPort = (text: string): string => text.replace(LOOPBACK_PORT, '$1');
  return isNative && canParseUrl(uri) && registered.map(withoutPort).includes(withoutPort(uri));
}
