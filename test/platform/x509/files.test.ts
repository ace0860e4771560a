import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { beforeAll, describe, expect, it } from 'vitest';
import { loadCredentials, readCredentials } from '../../../src/platform/x509/credentials.js';
import { writePfx } from '../../../src/platform/x509/pfx-write.js';
import { readCertificate, readCertificates, readPrivateKey } from '../../../src/platform/x509/read.js';
import { describeWith } from '../../support/needs.js';
import { openssl } from '../../support/openssl.js';
import { rsaKey, testCa, testCertificate } from '../../support/pki.js';
import { refusalOf } from '../../support/refusal.js';
import { scratchFile, scratchFolder } from '../../support/scratch.js';

const root = testCa('Root');
const issuing = testCa('Issuing', { issuer: root });
let own: ReturnType<typeof testCertificate>;

beforeAll(async () => void (own = testCertificate('José', { issuer: issuing, key: await rsaKey() })));

const named = (bytes: Uint8Array | string) => ({ name: 'sample', bytes: Buffer.from(bytes) });

describe('certificates as people save them', () => {
  it.each<[string, () => Uint8Array | string]>([
    ['DER', () => own.certificate.raw],
    ['bare base64', () => own.base64],
    ['UTF-16 with CRLF', () => Buffer.from(`\uFEFF${own.cert.replaceAll('\n', '\r\n')}`, 'utf16le')],
    ['PEM on one line', () => own.cert.replaceAll('\n', ' ')],
    ['PEM out of JSON', () => JSON.stringify(own.cert)],
    ['PEM quoted in a mail', () => `Here it is:\n${own.cert.replace(/^/gm, '> ')}\nRegards`],
    ['a chain, root first, with the key', () => root.cert + own.key + issuing.cert + own.cert],
  ])('reads %s', (_, saved) => {
    expect(readCertificate(saved(), 'sample').raw).toEqual(own.certificate.raw);
  });

  it.each<[string, () => Uint8Array | string, string]>([
    ['nothing', () => '', 'is not a certificate'],
    ['half of one', () => own.cert.slice(0, 300), 'is damaged'],
    ['a key', () => own.key, 'holds a PRIVATE KEY'],
    ['a PFX', () => writePfx(own, 'sample', ''), 'is a PFX'],
    ['two parties', () => own.cert + testCertificate('other').cert, 'several unrelated'],
  ])('says so when given %s', async (_, saved, cause) => {
    expect((await refusalOf(() => readCertificate(saved(), 'sample'))).message).toContain(cause);
  });

  it.each([
    ['pkcs8', 'der', undefined],
    ['pkcs1', 'der', undefined],
    ['pkcs8', 'der', 'aes-256-cbc'],
    ['pkcs8', 'pem', 'aes-256-cbc'],
    ['pkcs1', 'pem', 'des-ede3-cbc'],
  ] as const)('reads a key of %s in %s, cipher %s', async (type, format, cipher) => {
    const saved = own.privateKey.export({
      type,
      format: format as 'pem',
      ...(cipher && { cipher, passphrase: 'sample' }),
    });
    expect(readPrivateKey(saved, 'sample', 'sample').equals(own.privateKey)).toBe(true);
    if (cipher) expect((await refusalOf(() => readPrivateKey(saved, 'sample'))).message).toContain('passphrase');
  });

  it('puts a chain in order, and refuses a key of another certificate', async () => {
    const { chain } = await readCredentials(named(root.cert + own.cert + issuing.cert), named(own.key));
    expect(chain?.map(({ subject }) => subject)).toEqual(['CN=Issuing', 'CN=Root']);
    expect((await refusalOf(readCredentials(named(own.cert), named(root.key)))).code).toBe('key.mismatch');
  });
});

describeWith(['openssl', 'certutil', 'pk12util'], 'files of other programs', () => {
  const exported = (options: string) =>
    openssl(
      `pkcs12 -export -in ${scratchFile('all.pem', own.key + own.cert + issuing.cert)} -passout pass:sämple ${options}`.trim(),
    );

  it.each(['-nomac', '-nomac -certpbe NONE'])('refuses endless iterations in a PFX made with %s', async (options) => {
    // The count has three bytes, and its first is damaged.
    const pfx = exported(`${options} -iter 32768`).toString('hex').replaceAll('0203008000', '02037f8000');
    const reading = readCredentials(named(Buffer.from(pfx, 'hex')), undefined, 'sämple');
    expect((await refusalOf(reading)).code).toBe('limit.iterations');
  });

  it('counts the iterations of all parts of a PFX together', async () => {
    // The certificates come first and are read. The key's count becomes 1,998,848, which alone would do.
    const [start, certificates, key, mac] = exported('-iter 32768').toString('hex').split('0203008000');
    const pfx = `${start}0203008000${certificates}02031e8000${key}0203008000${mac}`;
    const reading = readCredentials(named(Buffer.from(pfx, 'hex')), undefined, 'sämple');
    expect((await refusalOf(reading)).code).toBe('limit.iterations');
  });

  it.each([
    ['-iter 32768', '0203008000', '02037f8000'],
    ['-scrypt', '020108020101', '02010802017f'],
  ])('reads a key that was encrypted with %s, but not with endless iterations', async (option, count, endless) => {
    const key = openssl(`pkcs8 -topk8 -in ${own.files().key} -passout pass:sample -outform der ${option}`);
    await readCredentials(named(own.cert), named(key), 'sample');
    const damaged = named(Buffer.from(key.toString('hex').replace(count, endless), 'hex'));
    expect((await refusalOf(readCredentials(named(own.cert), damaged, 'sample'))).code).toBe('limit.iterations');
  });

  it('reads a PKCS #7 chain', () => {
    const p7b = openssl(`crl2pkcs7 -nocrl -certfile ${scratchFile('chain.pem', own.cert + root.cert)} -outform der`);
    expect(readCertificates(p7b, 'sample')).toHaveLength(2);
  });

  it.each(['', '-certpbe PBE-SHA1-3DES -keypbe PBE-SHA1-3DES -macalg sha1', '-certpbe NONE'])(
    'reads a PFX made with "%s"',
    async (options) => {
      const files = { cert: scratchFile('tls.pfx', exported(options)), key: 'absent.key' };
      const read = await loadCredentials('/', { ...files, passphraseFile: scratchFile('passphrase', 'sämple\r\n') });
      expect([read.certificate.raw, read.chain?.length]).toEqual([own.certificate.raw, 1]);
      expect((await refusalOf(loadCredentials('/', files))).code).toBe('key.passphrase');
    },
  );

  it('names the mend for a PFX under RC2', async () => {
    expect((await refusalOf(readCredentials(named(exported('-legacy')), undefined, 'sämple'))).code).toBe(
      'key.obsolete',
    );
  });

  it.each(['', 'sample passphrase'])(
    'writes a PFX that OpenSSL and NSS open with "%s", and reads what NSS exports',
    async (passphrase) => {
      const file = scratchFile('user.p12', writePfx({ ...own, chain: [issuing.certificate] }, 'sample', passphrase));
      expect(openssl(['pkcs12', '-in', file, '-nodes', '-passin', `pass:${passphrase}`]).toString()).toContain(own.key);

      const folder = scratchFolder('nss');
      const nss = (program: string, ...args: string[]) =>
        execFileSync(program, ['-d', `sql:${folder}`, ...args]).toString();
      nss('certutil', '-N', '--empty-password');
      nss('pk12util', '-i', file, '-W', passphrase);
      expect(nss('certutil', '-L')).toMatch(/^sample +u,u,u/m);
      if (passphrase === '') return;
      nss('pk12util', '-o', `${folder}/again.p12`, '-n', 'sample', '-W', passphrase);
      const again = await readCredentials(named(readFileSync(`${folder}/again.p12`)), undefined, passphrase);
      expect(again.privateKey.equals(own.privateKey)).toBe(true);
    },
  );
});

it('refuses a certificate whose key is damaged', async () => {
  const { raw, publicKey } = testCertificate('Sample').certificate;
  const damaged = Buffer.from(raw);
  const key = publicKey.export({ type: 'spki', format: 'der' });
  damaged[raw.indexOf(key) + key.length - 1] ^= 1;
  expect((await refusalOf(() => readCertificate(damaged, 'sample'))).code).toBe('certificate.unreadable');
});
