import type { X509Certificate } from 'node:crypto';
import { Refusal, type RefusalCode } from '../util/refusal.js';
import { isoTime } from '../util/time.js';
import { nameText, validityOf } from './certificate.js';
import { Der } from './der.js';
import { allowsUsage, basicConstraintsOf, purposesOf, tbsFieldsOf } from './fields.js';
import { forbiddenName } from './name-constraints.js';
import { isSelfIssued } from './names.js';
import { KEY_USAGE, OID } from './oids.js';
import type { CertificatePath } from './path-building.js';
import { meetsPolicies, processPolicies } from './policy-graph.js';
import { effectiveBits, isStrongKey, signatureHash } from './signed.js';

export type { CertificatePath };

interface PathOptions {
  /** The path must be valid for one of these. */
  policies?: readonly string[];
  /** What the first certificate must be good for. By default, TLS client authentication. */
  purpose?: 'client' | 'crl-signing' | 'attestation';
}

type Fault = [code: RefusalCode, predicate: string];

const UNDERSTOOD: string[] = [
  OID.basicConstraints,
  OID.keyUsage,
  OID.extKeyUsage,
  OID.subjectAltName,
  OID.nameConstraints,
  OID.certificatePolicies,
  OID.policyMappings,
  OID.policyConstraints,
  OID.inhibitAnyPolicy,
];

export function checkDates(
  { notBefore, notAfter }: { notBefore?: number; notAfter: number },
  now: number,
  whose = 'The certificate',
): void {
  const when = (instant: number): string => `${isoTime(instant).slice(0, 16).replace('T', ' at ')} UTC`;
  if (now > notAfter) {
    throw new Refusal(
      'certificate.expired',
      `${whose} expired on ${when(notAfter)}. Ask your administrator for a new certificate.`,
    );
  }
  if (notBefore !== undefined && now < notBefore) {
    throw new Refusal(
      'certificate.not-yet-valid',
      `${whose} is not valid until ${when(notBefore)}. Try again then, or ask your administrator.`,
    );
  }
}

/** For a certificate that is trusted because it is listed. TLS itself lets a key of any size through. */
export function checkKeySize({ publicKey }: X509Certificate, allowLegacyCrypto: boolean): void {
  const bits = effectiveBits(publicKey) ?? Infinity;
  if (bits === 0) {
    throw new Refusal('certificate.weak', "The certificate's key has an invalid exponent. Make a new key.");
  }
  if (bits < (allowLegacyCrypto ? 1024 : 2048)) {
    throw new Refusal('certificate.weak', `The certificate's key has only ${bits} bits. Use one of 2048 or more.`);
  }
}

function cryptographyFault(certificate: X509Certificate): Fault | undefined {
  if (!signatureHash(new Der(certificate.raw))) {
    return ['certificate.weak', 'is signed with SHA-1 or another algorithm that is not approved'];
  }
  return isStrongKey(certificate.publicKey) ? undefined : ['certificate.weak', 'has a key that is too weak'];
}

/** As in OpenSSL and Windows, the extended key usage of a CA limits the certificates below it. */
function clientUsageFault(certificate: X509Certificate, isHolder: boolean): Fault | undefined {
  const fault: Fault = ['certificate.usage', 'is not meant for signing in'];
  const purposes = purposesOf(certificate) ?? [OID.anyUsage];
  if (!purposes.includes(OID.clientAuth) && !purposes.includes(OID.anyUsage)) return fault;
  if (!isHolder) return undefined;
  if (basicConstraintsOf(certificate).isCa || !allowsUsage(certificate, KEY_USAGE.digitalSignature)) return fault;
  return undefined;
}

/** RFC 5280 6.1.4 o, 6.1.5 f. */
export function unknownCriticalExtension(certificate: X509Certificate, understood = UNDERSTOOD): string | undefined {
  const [oid] =
    [...tbsFieldsOf(certificate).extensions].find(([id, one]) => one.critical && !understood.includes(id)) ?? [];
  return oid;
}

/** What is wrong with one certificate below the anchor, taken alone. */
function ownFault(
  certificate: X509Certificate,
  isHolder: boolean,
  { purpose = 'client' }: PathOptions,
): Fault | undefined {
  const unknown = unknownCriticalExtension(certificate);
  if (unknown) return ['certificate.extension', `has a restriction that Affiant cannot check (${unknown})`];
  // 6.1.4 k.
  if (!isHolder && !basicConstraintsOf(certificate).isCa) {
    return ['certificate.constraint', 'may not issue certificates'];
  }
  // 6.3.3 f.
  if (purpose === 'crl-signing' && isHolder && !allowsUsage(certificate, KEY_USAGE.cRLSign)) {
    return ['certificate.usage', 'may not sign CRLs'];
  }
  return cryptographyFault(certificate) ?? (purpose === 'client' ? clientUsageFault(certificate, isHolder) : undefined);
}

/** Whether the certificates below a CA, the holder's first, keep to its path length and name constraints. */
function constraintFault(ca: X509Certificate, below: CertificatePath): Fault | undefined {
  // 6.1.3 b, 6.1.4 l: neither applies to a CA's link certificates.
  const counted = below.filter((certificate, at) => at === 0 || !isSelfIssued(certificate));
  if (counted.length - 1 > basicConstraintsOf(ca).pathLength) {
    return ['certificate.constraint', 'may not have so many authorities below it'];
  }
  for (const certificate of counted) {
    const name = forbiddenName(ca, certificate);
    if (name !== undefined) return ['certificate.constraint', `does not allow the name "${name}" below it`];
  }
  return undefined;
}

function refusal(whose: string, [code, predicate]: Fault, detail?: string): Refusal {
  return new Refusal(code, `${whose} ${predicate}. Choose another certificate, or ask your administrator.`, { detail });
}

/** Runs a check that reads extensions, and refuses the certificate when one of them is malformed. */
export function readingExtensions<Result>(check: () => Result, whose = 'A certificate of the path'): Result {
  try {
    return check();
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    throw refusal(whose, ['certificate.extension', `is malformed: ${error.message}`]);
  }
}

function checkPolicies(holder: X509Certificate, path: CertificatePath, wanted: PathOptions['policies']): string[] {
  const { valid, isRequired } = processPolicies(path.slice(1, -1).reverse(), holder);
  if (isRequired && valid.length === 0) {
    throw refusal('The certificate', ['certificate.policy', 'has no certificate policy that its authorities allow']);
  }
  if (!meetsPolicies(valid, wanted)) throw policyNotMet(valid, wanted);
  return valid;
}

export function policyNotMet(valid: readonly string[], wanted: readonly string[] = []): Refusal {
  return refusal(
    'The certificate',
    ['certificate.policy', 'is not of a kind that may sign in here, such as that of a hardware card'],
    `The path is valid for ${valid.join(', ') || 'no policy'}, and needs one of ${wanted.join(', ')}.`,
  );
}

/**
 * The path validation of RFC 5280 6.1, but for revocation, of a path from `buildPaths`. Of the anchor, the dates, the
 * path length and the name constraints count (RFC 5937). Returns the policies that the path is valid for.
 */
export function validatePath(path: CertificatePath, now: number, options: PathOptions = {}): string[] {
  const [holder] = path;
  if (!holder) throw new TypeError('A path has at least one certificate.');
  for (const [at, certificate] of path.entries()) {
    const whose = at === 0 ? 'The certificate' : `The certificate of the authority "${nameText(certificate.subject)}"`;
    checkDates(validityOf(certificate), now, whose);
    const isAnchor = at === path.length - 1;
    const fault = readingExtensions(() => {
      const own = isAnchor ? undefined : ownFault(certificate, at === 0, options);
      return own ?? constraintFault(certificate, path.slice(0, at));
    }, whose);
    if (fault) throw refusal(whose, fault);
  }
  return readingExtensions(() => checkPolicies(holder, path, options.policies));
}
