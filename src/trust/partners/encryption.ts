import type { X509Certificate } from 'node:crypto';
import { memoize } from '../../platform/util/memoize.js';
import { Refusal } from '../../platform/util/refusal.js';
import { parseCertificate, validityOf } from '../../platform/x509/certificate.js';
import { effectiveBits } from '../../platform/x509/signed.js';
import type { App } from './partner.js';

type Cipher = 'gcm' | 'cbc';

interface Encryption {
  certificate: X509Certificate;
  cipher: Cipher;
  /** In WS-Federation, where most apps run on .NET Framework, which has no GCM. */
  wsfedCipher: Cipher;
}

function listedCipher(methods: string): Cipher | undefined {
  return (['gcm', 'cbc'] as const).find((cipher) => methods.includes(`-${cipher}`));
}

function choose({ roles, settings, name }: App): Encryption | undefined {
  const published = roles.flatMap((role) => role.keys).filter((key) => key.use !== 'signing');
  if (settings.encryption === 'off' || (settings.encryption === 'auto' && published.length === 0)) return undefined;

  const leastBits = settings.allowLegacyCrypto ? 1024 : 2048;
  const [newest] = published
    .flatMap(({ certificate, encryptionMethods = [] }) =>
      certificate ? [{ certificate: parseCertificate(certificate), methods: encryptionMethods.join(' ') }] : [],
    )
    .filter(({ certificate: { publicKey } }) => publicKey.asymmetricKeyType === 'rsa')
    .filter(({ certificate: { publicKey } }) => (effectiveBits(publicKey) ?? 0) >= leastBits)
    .sort((one, other) => validityOf(other.certificate).notAfter - validityOf(one.certificate).notAfter);
  if (!newest) {
    throw new Refusal(
      'app.encryption-key',
      `${name} has no RSA key of 2048 bits or more to encrypt to. Load metadata with one, or turn its encryption off.`,
      { field: 'encryption' },
    );
  }
  const named = settings.encryption === 'auto' ? listedCipher(newest.methods) : settings.encryption;
  return { certificate: newest.certificate, cipher: named ?? 'gcm', wsfedCipher: named ?? settings.wsfedCipher };
}

/**
 * How the app's assertions are encrypted, if they are. With `auto` they are when it publishes a key, by the best
 * cipher that it lists. A key that is too weak refuses the token: it never falls back to plain text.
 */
export const encryptionOf = memoize(choose);
