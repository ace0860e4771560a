/** With an exponent of 1 a signature is its own padded digest, so anybody can make it. */
import { createPrivateKey, createPublicKey, sign } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { checkKeySize } from '../../../src/platform/x509/path.js';
import { isStrongKey } from '../../../src/platform/x509/signed.js';
import { RSA_SHA256, verifyBytes } from '../../../src/platform/xml/algorithms.js';
import { verifyJwt } from '../../../src/tokens/jwt/verify.js';
import { certificateWithExponent, rsaKey } from '../../support/pki.js';
import { refusalOf } from '../../support/refusal.js';

const jwk = (await rsaKey()).export({ format: 'jwk' });
const publicKeyWith = (e: string) => createPublicKey({ format: 'jwk', key: { kty: 'RSA', n: jwk.n, e } });

describe.each([
  [1, 'AQ'],
  [65536, 'AQAA'],
])('an RSA key with the exponent %i', (_exponent, e) => {
  it('is not strong', () => expect(isStrongKey(publicKeyWith(e))).toBe(false));

  it('is refused in a listed certificate, even with legacy cryptography', async () => {
    const { certificate } = await certificateWithExponent(e);
    expect((await refusalOf(() => checkKeySize(certificate, true))).code).toBe('certificate.weak');
  });
});

it('refuses a signature that needed no secret', async () => {
  const forger = createPrivateKey({ format: 'jwk', key: { ...jwk, e: 'AQ', d: 'AQ', dp: 'AQ', dq: 'AQ' } });
  const bytes = Buffer.from('sample');
  const keys = { certificates: [(await certificateWithExponent('AQ')).certificate], allowLegacyCrypto: true };
  const refusal = await refusalOf(() => verifyBytes(bytes, RSA_SHA256, sign('sha256', bytes, forger), keys));
  expect(refusal.code).toBe('signature.algorithm');

  const content = `${Buffer.from('{"alg":"RS256"}').toString('base64url')}.e30`;
  const jwt = `${content}.${sign('sha256', Buffer.from(content), forger).toString('base64url')}`;
  expect((await refusalOf(verifyJwt(jwt, [publicKeyWith('AQ')]))).code).toBe('signature.untrusted');
});

it.each(['Aw', 'AQAB'])('accepts the exponent %s', (e) => expect(isStrongKey(publicKeyWith(e))).toBe(true));
