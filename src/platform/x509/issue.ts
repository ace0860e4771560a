import { createHash, createPublicKey, type KeyObject, randomBytes, type X509Certificate } from 'node:crypto';
import { isIP, isIPv4 } from 'node:net';
import * as asn1 from 'asn1js';
import * as pkijs from 'pkijs';
import { certificateFromDer } from './certificate.js';
import type { Credentials } from './credentials.js';
import { KEY_USAGE, OID } from './oids.js';
import { authorityKeyIdentifier, extension, parsed, signed, timeOf } from './write.js';

const { digitalSignature, keyEncipherment, keyCertSign, cRLSign } = KEY_USAGE;

const PROFILES = {
  ca: { usage: keyCertSign | cRLSign, purposes: [] },
  server: { usage: digitalSignature, purposes: [OID.serverAuth] },
  client: { usage: digitalSignature, purposes: [OID.clientAuth] },
  signing: { usage: digitalSignature, purposes: [] },
  encryption: { usage: keyEncipherment, purposes: [] },
  service: { usage: digitalSignature | keyEncipherment, purposes: [] },
};

export interface CertificateTemplate {
  profile: keyof typeof PROFILES;
  commonName: string;
  organization?: string;
  /** The subject's public key. Its private key will do, and is needed when there is no issuer. */
  key: KeyObject;
  /** Without one, the certificate is self-signed. */
  issuer?: Credentials;
  notBefore: number;
  notAfter: number;
  /** Names and IP addresses, for a server. */
  hosts?: readonly string[];
  crlUrl?: string;
}

/** PKI.js would put all the attributes into one relative name. */
function nameOf({ organization, commonName }: CertificateTemplate): pkijs.RelativeDistinguishedNames {
  const part = (type: string, text: string): asn1.Set => {
    // RFC 5280 A.1 bounds both at 64 characters.
    const value = new asn1.Utf8String({ value: Array.from(text).slice(0, 64).join('') });
    return new asn1.Set({ value: [new pkijs.AttributeTypeAndValue({ type, value }).toSchema()] });
  };
  const value = [...(organization ? [part(OID.organization, organization)] : []), part(OID.commonName, commonName)];
  return pkijs.RelativeDistinguishedNames.fromBER(new asn1.Sequence({ value }).toBER());
}

function addressBytes(address: string): Uint8Array<ArrayBuffer> {
  if (isIPv4(address)) return Uint8Array.from(address.split('.'), Number);
  const [head = '', tail = ''] = address
    .split('::')
    .map((half) => half.replace(/(\w+):?/g, (_, group: string) => group.padStart(4, '0')));
  return new Uint8Array(Buffer.from(head + tail.padStart(32 - head.length, '0'), 'hex'));
}

function hostName(host: string): pkijs.GeneralName {
  return new pkijs.GeneralName(
    isIP(host) ? { type: 7, value: new asn1.OctetString({ valueHex: addressBytes(host) }) } : { type: 2, value: host },
  );
}

function extensionsFor(
  { profile, issuer, hosts = [], crlUrl }: CertificateTemplate,
  key: pkijs.PublicKeyInfo,
): pkijs.Extension[] {
  const { usage, purposes } = PROFILES[profile];
  // DER leaves out the zero bits at the end.
  const unusedBits = Math.log2(usage & -usage);
  // RFC 7093 2, method 1.
  const keyId = createHash('sha256').update(key.subjectPublicKey.valueBlock.valueHexView).digest().subarray(0, 20);
  const extensions = [
    extension(OID.basicConstraints, new pkijs.BasicConstraints({ cA: profile === 'ca' }).toSchema(), true),
    extension(OID.keyUsage, new asn1.BitString({ valueHex: Uint8Array.of(usage), unusedBits }), true),
    extension(OID.subjectKeyIdentifier, new asn1.OctetString({ valueHex: new Uint8Array(keyId) })),
    ...(issuer ? authorityKeyIdentifier(parsed(issuer)) : []),
  ];
  if (purposes.length > 0) {
    extensions.push(extension(OID.extKeyUsage, new pkijs.ExtKeyUsage({ keyPurposes: purposes }).toSchema()));
  }
  if (hosts.length > 0) {
    extensions.push(extension(OID.subjectAltName, new pkijs.GeneralNames({ names: hosts.map(hostName) }).toSchema()));
  }
  if (crlUrl) {
    const point = new pkijs.DistributionPoint({
      distributionPoint: [new pkijs.GeneralName({ type: 6, value: crlUrl })],
    });
    extensions.push(
      extension(OID.crlDistributionPoints, new pkijs.CRLDistributionPoints({ distributionPoints: [point] }).toSchema()),
    );
  }
  return extensions;
}

/** This file loads PKI.js: import it dynamically from anything that `serve` or an everyday command loads. */
export function issueCertificate(template: CertificateTemplate): X509Certificate {
  const { key, issuer } = template;
  const publicKey = key.type === 'public' ? key : createPublicKey(key);
  const subjectPublicKeyInfo = pkijs.PublicKeyInfo.fromBER(
    new Uint8Array(publicKey.export({ type: 'spki', format: 'der' })),
  );
  const certificate = new pkijs.Certificate({
    version: 2,
    // The first byte keeps it positive and of one length.
    serialNumber: new asn1.Integer({ valueHex: Uint8Array.of(0x40, ...randomBytes(15)) }),
    issuer: issuer ? parsed(issuer).subject : nameOf(template),
    subject: nameOf(template),
    notBefore: timeOf(template.notBefore),
    notAfter: timeOf(template.notAfter),
    subjectPublicKeyInfo,
    extensions: extensionsFor(template, subjectPublicKeyInfo),
  });
  return certificateFromDer(signed(certificate, issuer?.privateKey ?? key));
}
