import { createHash, type X509Certificate } from 'node:crypto';
import * as asn1 from 'asn1js';
import * as pkijs from 'pkijs';
import { MINUTE } from '../util/time.js';
import { certificateFromDer, validityOf } from './certificate.js';
import { Der, tagged } from './der.js';
import { purposesOf, serialText, tbsFieldsOf } from './fields.js';
import { OID } from './oids.js';
import { namesAsIssuer } from './path-building.js';
import { unknownCriticalExtension } from './path.js';
import { isSignedBy, isStrongKey } from './signed.js';

export interface OcspStatus {
  revoked: boolean;
  until: number;
  /** The responder that signed, unless the CA itself did. Whether it is revoked is the caller's to check. */
  delegate?: X509Certificate;
}

const SKEW = 5 * MINUTE;
const MAX_SIGNERS = 8;
/** The tags of CertStatus (RFC 6960 4.2.1). */
const CERT_STATUS = { good: 0, revoked: 1 };
const RESPONDER_EXTENSIONS = [
  OID.basicConstraints,
  OID.keyUsage,
  OID.extKeyUsage,
  OID.subjectAltName,
  OID.certificatePolicies,
  OID.ocspNoCheck,
];

/** RFC 5019 2.1.1: responders index by SHA-1. It only names the issuer, and protects nothing. */
function certIdOf(issuer: X509Certificate, serial: string): pkijs.CertID {
  const { subject, publicKeyInfo } = tbsFieldsOf(issuer);
  const hash = (bytes: Buffer): asn1.OctetString =>
    new asn1.OctetString({ valueHex: new Uint8Array(createHash('sha1').update(bytes).digest()) });
  return new pkijs.CertID({
    hashAlgorithm: new pkijs.AlgorithmIdentifier({ algorithmId: pkijs.id_sha1, algorithmParams: new asn1.Null() }),
    issuerNameHash: hash(subject.whole),
    issuerKeyHash: hash(publicKeyInfo.at(1).content.subarray(1)),
    serialNumber: asn1.Integer.fromBigInt(BigInt(`0x${serial}`)),
  });
}

/** Without a nonce, which Windows responders refuse by default: the response's dates bound a replay. */
export function ocspRequest(issuer: X509Certificate, serial: string): Uint8Array {
  const requestList = [new pkijs.Request({ reqCert: certIdOf(issuer, serial) })];
  const request = new pkijs.OCSPRequest({ tbsRequest: new pkijs.TBSRequest({ requestList }) });
  return new Uint8Array(request.toSchema(true).toBER());
}

/** RFC 6960 4.2.2.2: a responder that the CA has certified for the purpose. */
function isDelegate(responder: X509Certificate, issuer: X509Certificate, now: number): boolean {
  const { notBefore, notAfter } = validityOf(responder);
  if (now < notBefore || now > notAfter) return false;
  if (!namesAsIssuer(responder, issuer) || !isSignedBy(new Der(responder.raw), issuer.publicKey)) return false;
  if (!isStrongKey(responder.publicKey) || unknownCriticalExtension(responder, RESPONDER_EXTENSIONS)) return false;
  return purposesOf(responder)?.includes(OID.ocspSigning) ?? false;
}

/** Verifies a BasicOCSPResponse over its own bytes. Returns the responder that signed, if the CA did not. */
function verifySigner(response: Der, issuer: X509Certificate, now: number): X509Certificate | undefined {
  if (isSignedBy(response, issuer.publicKey)) return undefined;
  const delegate = Array.from(response.find(tagged(0))?.at(0) ?? [])
    .slice(0, MAX_SIGNERS)
    .map(({ whole }) => certificateFromDer(whole))
    .find((responder) => isDelegate(responder, issuer, now) && isSignedBy(response, responder.publicKey));
  if (!delegate) throw new Error('the response is not signed by the CA or its responder with SHA-256 or better');
  return delegate;
}

function isAbout({ certID }: pkijs.SingleResponse, issuer: X509Certificate, serial: string): boolean {
  const { issuerNameHash, issuerKeyHash } = certIdOf(issuer, serial);
  if (!certID.issuerNameHash.isEqual(issuerNameHash) || !certID.issuerKeyHash.isEqual(issuerKeyHash)) return false;
  return serialText(new Der(Buffer.from(certID.serialNumber.toBER()))) === serial;
}

/** Verifies a response about one certificate (RFC 6960 3.2). Anything but "good" or "revoked" throws. */
export function readOcspResponse(bytes: Buffer, issuer: X509Certificate, serial: string, now: number): OcspStatus {
  const { responseStatus, responseBytes } = pkijs.OCSPResponse.fromBER(new Uint8Array(bytes));
  const status = responseStatus.valueBlock.valueDec;
  if (status !== 0) throw new Error(`the responder refused with status ${status}`);
  if (responseBytes?.responseType !== OID.ocspBasic) throw new Error('the response is of an unknown type');
  const response = new Der(Buffer.from(responseBytes.response.getValue()));
  const delegate = verifySigner(response, issuer, now);

  // Only the bytes that the signature covers are read.
  const { responses, responseExtensions = [] } = pkijs.ResponseData.fromBER(new Uint8Array(response.at(0).whole));
  const single = responses.find((one) => isAbout(one, issuer, serial));
  if (!single) throw new Error('the response is about another certificate');

  const issuedAt = single.thisUpdate.getTime();
  const until = single.nextUpdate?.getTime() ?? issuedAt + SKEW;
  const certStatus = (single.certStatus as asn1.BaseBlock).idBlock.tagNumber;
  if (certStatus === CERT_STATUS.revoked) return { revoked: true, until, delegate };
  if (certStatus !== CERT_STATUS.good) throw new Error('the responder does not know the certificate');
  const isCurrent = issuedAt <= now + SKEW && now <= until;
  if (!isCurrent) throw new Error('the response is out of date');
  if ([...responseExtensions, ...(single.singleExtensions ?? [])].some(({ critical }) => critical)) {
    throw new Error('the response has a critical extension');
  }
  return { revoked: false, until, delegate };
}
