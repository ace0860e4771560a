// Writes certificates and CRLs with any extension, in a millisecond each, and without the product's own writer.
import { createHash, createPublicKey, generateKeyPairSync, type KeyObject, sign, X509Certificate } from 'node:crypto';
import { ObjectIdentifier } from 'asn1js';
import { Der } from '../../src/platform/x509/der.js';

const DAY = 86_400_000;
type Bytes = Uint8Array | false | undefined;

export function der(tag: number, ...parts: Bytes[]) {
  const content = Buffer.concat(parts.filter((part) => part instanceof Uint8Array));
  const { length } = content;
  let size = [0x82, length >> 8, length & 0xff];
  if (length < 0x100) size = length < 0x80 ? [length] : [0x81, length];
  return Buffer.concat([Buffer.from([tag, ...size]), content]);
}
export const sequence = (...parts: Bytes[]) => der(0x30, ...parts);
export const oid = (value: string) => Buffer.from(new ObjectIdentifier({ value }).toBER());
export const text = (tag: number, value: string) => der(tag, Buffer.from(value));
const TRUE = der(0x01, Buffer.from([0xff]));
const ALGORITHM = sequence(oid('1.2.840.10045.4.3.2'));

function integer(value: number | bigint, tag = 0x02) {
  const hex = value.toString(16);
  const even = hex.length % 2 ? `0${hex}` : hex;
  return der(tag, Buffer.from(/^[89a-f]/.test(even) ? `00${even}` : even, 'hex'));
}
const inDays = (days: number) =>
  text(0x17, `${new Date(Date.now() + days * DAY).toISOString().replace(/\D/g, '').slice(2, 14)}Z`);

const TYPES: Record<string, string> = {
  CN: '2.5.4.3',
  C: '2.5.4.6',
  O: '2.5.4.10',
  OU: '2.5.4.11',
  E: '1.2.840.113549.1.9.1',
};
export const [UTF8, PRINTABLE] = [0x0c, 0x13];

/** From `O=State/CN=Cards`. */
export function name(written: string, stringType = UTF8) {
  const parts = written.split('/').filter(Boolean);
  return sequence(
    ...parts.map((part) => {
      const [type, value] = part.split('=');
      return der(0x31, sequence(oid(TYPES[type]), text(type === 'E' ? 0x16 : stringType, value)));
    }),
  );
}

export const extension = (id: string, value: Uint8Array, critical = false) =>
  sequence(oid(id), critical && TRUE, der(0x04, value));

export const generalName = {
  other: (type: string, value: Uint8Array) => der(0xa0, oid(type), der(0xa0, value)),
  upn: (value: string) => generalName.other('1.3.6.1.4.1.311.20.2.3', text(UTF8, value)),
  email: (value: string) => text(0x81, value),
  dns: (value: string) => text(0x82, value),
  directory: (value: string) => der(0xa4, name(value)),
  uri: (value: string) => text(0x86, value),
  ip: (...bytes: number[]) => der(0x87, Buffer.from(bytes)),
};

export const ANY_POLICY = '2.5.29.32.0';
const optional = (value: number | undefined, tag: number) => value !== undefined && integer(value, tag);
const subtrees = (tag: number, names: Uint8Array[]) =>
  names.length > 0 && der(tag, ...names.map((one) => sequence(one)));
const point = (url: string) => der(0xa0, der(0xa0, generalName.uri(url)));

export const ext = {
  altNames: (...names: Uint8Array[]) => extension('2.5.29.17', sequence(...names)),
  policies: (...ids: string[]) => extension('2.5.29.32', sequence(...ids.map((id) => sequence(oid(id))))),
  mappings: (...pairs: string[][]) =>
    extension('2.5.29.33', sequence(...pairs.map((pair) => sequence(...pair.map(oid)))), true),
  policyConstraints: (explicit?: number, mapping?: number) =>
    extension('2.5.29.36', sequence(optional(explicit, 0x80), optional(mapping, 0x81)), true),
  inhibitAny: (skip: number) => extension('2.5.29.54', integer(skip), true),
  nameConstraints: (permitted: Uint8Array[], excluded: Uint8Array[] = []) =>
    extension('2.5.29.30', sequence(subtrees(0xa0, permitted), subtrees(0xa1, excluded)), true),
  crlPoint: (url: string) => extension('2.5.29.31', sequence(sequence(point(url)))),
  freshestCrl: (url: string) => extension('2.5.29.46', sequence(sequence(point(url)))),
};

export const newKey = () => generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey;
const spkiOf = (key: KeyObject) => createPublicKey(key).export({ type: 'spki', format: 'der' });
const keyIdOf = (key: KeyObject) => createHash('sha1').update(spkiOf(key)).digest();
const authorityKeyId = (key: KeyObject) => extension('2.5.29.35', sequence(der(0x80, keyIdOf(key))));
export const signed = (body: Buffer, key: KeyObject) =>
  sequence(body, ALGORITHM, der(0x03, Buffer.from([0]), sign('sha256', body, key)));

const pemWith = (label: string, bytes: Buffer) =>
  `-----BEGIN ${label}-----\n${bytes.toString('base64').replace(/.{1,64}/g, '$&\n')}-----END ${label}-----\n`;

export interface Sample {
  subject: string;
  serial: number;
  privateKey: KeyObject;
  certificate: X509Certificate;
  /** As PEM. */
  cert: string;
  key: string;
}

export interface SampleOptions {
  /** Without one, it is self-signed. */
  issuer?: Pick<Sample, 'subject' | 'privateKey'>;
  privateKey?: KeyObject;
  extensions?: Bytes[];
  pathLength?: number;
  /** From now. */
  days?: number;
  /** How it spells its issuer's name. */
  issuerName?: Buffer;
}

let serials = 0x1000;

export function sampleCertificate(subject: string, options: SampleOptions, own: Buffer[]): Sample {
  const { privateKey = newKey(), issuer = { subject, privateKey }, extensions = [], days = 365 } = options;
  const serial = ++serials;
  const keyIds = [extension('2.5.29.14', der(0x04, keyIdOf(privateKey))), authorityKeyId(issuer.privateKey)];
  const body = sequence(
    der(0xa0, integer(2)),
    integer(serial),
    ALGORITHM,
    options.issuerName ?? name(issuer.subject),
    sequence(inDays(-30), inDays(days)),
    name(subject),
    spkiOf(privateKey),
    der(0xa3, sequence(...own, ...keyIds, ...extensions)),
  );
  const certificate = new X509Certificate(pemWith('CERTIFICATE', signed(body, issuer.privateKey)));
  const key = privateKey.export({ type: 'pkcs8', format: 'pem' }).toString();
  return { subject, serial, privateKey, certificate, cert: certificate.toString(), key };
}

export function sampleCa(subject: string, options: SampleOptions = {}) {
  return sampleCertificate(subject, options, [
    extension('2.5.29.19', sequence(TRUE, optional(options.pathLength, 0x02)), true),
    extension('2.5.29.15', der(0x03, Buffer.from([1, 0x06])), true),
  ]);
}

export function sampleCard(issuer: Sample, extensions: Bytes[] = [], subject = 'O=State/CN=Sample Officer') {
  return sampleCertificate(subject, { issuer, extensions }, [
    extension('2.5.29.15', der(0x03, Buffer.from([7, 0x80])), true),
  ]);
}

/** A self-signed certificate, under a key of its own, that has the PEM of another in an extension. */
export function wrapperOf(pem: string, subject = 'CN=Wrapper') {
  return sampleCertificate(subject, { extensions: [extension('2.999.1', der(0x04, Buffer.from(`\n${pem}`)))] }, []);
}

const P256_ORDER = 0xffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551n;

/** Anyone can turn the ECDSA signature (r, s) into (r, n - s), which is as valid and gives another fingerprint. */
export function withMirroredSignature(sample: Sample): Sample {
  const [body, algorithm, signature] = new Der(sample.certificate.raw);
  const [r, s] = new Der(signature.content.subarray(1));
  const mirrored = sequence(r.whole, integer(P256_ORDER - BigInt(`0x${s.hex}`)));
  const cert = pemWith('CERTIFICATE', sequence(body.whole, algorithm.whole, der(0x03, Buffer.from([0]), mirrored)));
  return { ...sample, cert, certificate: new X509Certificate(cert) };
}

export const REASON = { keyCompromise: 1, superseded: 4, hold: 6, removeFromCrl: 8 };

interface CrlOptions {
  number?: number;
  /** Makes it a delta CRL of the complete CRL with this number. */
  base?: number;
  days?: number;
  extensions?: Bytes[];
}

/** As PEM. One with a higher number is also dated later. */
export function sampleCrl(issuer: Sample, entries: [Sample, number][] = [], options: CrlOptions = {}) {
  const { number = 1, base, days = 7, extensions = [] } = options;
  const list = entries.map(([{ serial }, reason]) =>
    sequence(integer(serial), inDays(-20), sequence(extension('2.5.29.21', integer(reason, 0x0a)))),
  );
  const body = sequence(
    integer(1),
    ALGORITHM,
    name(issuer.subject),
    inDays(-10 + number / 100),
    inDays(days),
    list.length > 0 && sequence(...list),
    der(
      0xa0,
      sequence(
        authorityKeyId(issuer.privateKey),
        extension('2.5.29.20', integer(number)),
        base !== undefined && extension('2.5.29.27', integer(base), true),
        ...extensions,
      ),
    ),
  );
  return pemWith('X509 CRL', signed(body, issuer.privateKey));
}

export const pemOfAll = (...samples: Sample[]) => samples.map(({ cert }) => cert).join('');
export const derOf = (pem: string) => Buffer.from(pem.replace(/-----[^-]+-----/g, ''), 'base64');
