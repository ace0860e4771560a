/** Tokens are signed here with node:crypto, so that these tests fail if an update of jose accepts more than it did. */
import { constants, createHmac, createPublicKey, generateKeyPairSync, type KeyObject, sign } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { ACCEPTED_ALGORITHMS, checkJwtTimes, parseUnverifiedJwt, verifyJwt } from '../../../src/tokens/jwt/verify.js';
import { rsaKey } from '../../support/pki.js';
import { refusalOf } from '../../support/refusal.js';

const ecKey = (namedCurve: string) => generateKeyPairSync('ec', { namedCurve }).privateKey;
const [rsa, stranger] = [await rsaKey(1), await rsaKey(2)];
const weak = generateKeyPairSync('rsa', { modulusLength: 1024 }).privateKey;
const curves: Record<string, KeyObject> = { ES256: ecKey('P-256'), ES384: ecKey('P-384'), ES512: ecKey('P-521') };
const trusted = [weak, ...Object.values(curves), rsa].map((key) => createPublicKey(key));

const encode = (part: object) =>
  (Buffer.isBuffer(part) ? part : Buffer.from(JSON.stringify(part))).toString('base64url');
const signingInput = (header: object, payload: object = { sub: 'alex' }) => `${encode(header)}.${encode(payload)}`;

function signed(header: { alg: string } & Record<string, unknown>, key = rsa, payload?: object) {
  const input = signingInput(header, payload);
  const bits = Number(header.alg.slice(2));
  const pss = header.alg.startsWith('PS') && { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: bits / 8 };
  return `${input}.${encode(sign(`sha${bits}`, Buffer.from(input), { key, dsaEncoding: 'ieee-p1363', ...pss }))}`;
}

function keyedWithPublicKey() {
  const input = signingInput({ alg: 'HS256' });
  const secret = createPublicKey(rsa).export({ type: 'spki', format: 'pem' });
  return `${input}.${createHmac('sha256', secret).update(input).digest('base64url')}`;
}

describe('a JWT', () => {
  it.each(ACCEPTED_ALGORITHMS)('is verified under %s among keys of other kinds, whatever its kid', async (alg) => {
    const signer = curves[alg] ?? rsa;
    const { payload, key } = await verifyJwt(signed({ alg, kid: 'unknown' }, signer), trusted);
    expect(payload).toEqual({ sub: 'alex' });
    expect(key.export({ format: 'jwk' })).toEqual(createPublicKey(signer).export({ format: 'jwk' }));
  });

  const [head, , signature] = signed({ alg: 'RS256' }).split('.');
  const jwk = createPublicKey(stranger).export({ format: 'jwk' });
  it.each([
    ['no algorithm', `${signingInput({ alg: 'none' })}.`, 'signature.algorithm'],
    ['an HMAC', keyedWithPublicKey(), 'signature.algorithm'],
    ['SHA-1', signed({ alg: 'RS1' }), 'signature.algorithm'],
    ['an unencoded payload', signed({ alg: 'RS256', b64: false, crit: ['b64'] }), 'signature.algorithm'],
    ['an empty signature', `${signingInput({ alg: 'RS256' })}.`, 'signature.untrusted'],
    ['a signature of zeros', `${signingInput({ alg: 'ES256' })}.${encode(Buffer.alloc(64))}`, 'signature.untrusted'],
    ['another payload', `${head}.${encode({ sub: 'chief' })}.${signature}`, 'signature.untrusted'],
    ['its own key in the header', signed({ alg: 'RS256', jwk }, stranger), 'signature.untrusted'],
    ['an RSA key of 1024 bits', signed({ alg: 'RS256' }, weak), 'signature.untrusted'],
    ['an RSA signature that is called ECDSA', signed({ alg: 'ES256' }), 'signature.untrusted'],
    ['the curve of another algorithm', signed({ alg: 'ES384' }, curves.ES256), 'signature.untrusted'],
    ['five parts', `${signed({ alg: 'RS256' })}.a.a`, 'jwt.malformed'],
    ['a list as its payload', signed({ alg: 'RS256' }, rsa, []), 'jwt.malformed'],
    ['a text as exp', signed({ alg: 'RS256' }, rsa, { exp: '1' }), 'jwt.malformed'],
    [
      'a payload that is not UTF-8',
      signed({ alg: 'RS256' }, rsa, Buffer.from('{"sub":"Jos\xe9"}', 'latin1')),
      'jwt.malformed',
    ],
    ['too many bytes', signed({ alg: 'RS256' }, rsa, { sub: 'x'.repeat(200_000) }), 'limit.size'],
  ])('is refused with %s', async (_what, compact, code) => {
    expect((await refusalOf(verifyJwt(compact, trusted))).code).toBe(code);
  });

  it('needs exp, and is valid from nbf until then, give or take the skew', async () => {
    const check = (payload: object, now: number) =>
      checkJwtTimes(parseUnverifiedJwt(signed({ alg: 'RS256' }, rsa, payload)), now, 1000);
    const times = { nbf: 10, exp: 20 };
    expect([check(times, 9000), check(times, 20_999)]).toEqual([20_000, 20_000]);
    expect((await refusalOf(() => check(times, 8999))).code).toBe('token.early');
    expect((await refusalOf(() => check(times, 21_000))).code).toBe('token.expired');
    expect((await refusalOf(() => check({}, 0))).code).toBe('jwt.malformed');
  });
});
