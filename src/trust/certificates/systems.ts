import type { X509Certificate } from 'node:crypto';
import type { Context } from '../../platform/settings/settings.js';
import { Refusal } from '../../platform/util/refusal.js';
import { fingerprintOf, nameText, validityOf } from '../../platform/x509/certificate.js';
import { isSelfSigned } from '../../platform/x509/path-building.js';
import { checkDates, type CertificatePath } from '../../platform/x509/path.js';
import { checkValidatedPath, judgeChain, leadsToAnchor, type ValidatedPath } from '../revocation/check.js';
import { storedData } from '../revocation/data.js';
import { authoritiesIn, type ChainPolicy } from '../revocation/policy.js';
import { untrusted } from '../revocation/refusals.js';
import { type Authorities, authoritiesOf } from './authorities.js';
import { cacheCas } from './cached-cas.js';
import { holderOf } from './rows.js';

/** GFIPM 4.7.1: people and systems do not share a PKI. It is a user's if it was ever bound, or a user CA issued it. */
export async function isUserCertificate(
  context: Context,
  certificate: X509Certificate,
  issuers: CertificatePath = [],
): Promise<boolean> {
  const { users } = await authoritiesOf(context);
  if (users.some((authority) => leadsToAnchor(authority, [certificate, ...issuers]))) return true;
  return (await holderOf(context.store.read, fingerprintOf(certificate))) !== undefined;
}

/** What cannot change about a certificate, kept while its connection holds the object. */
interface Examined {
  authorities: Authorities;
  validity: { notBefore: number; notAfter: number };
  issued?: { policy: ChainPolicy; validated: ValidatedPath };
}

const examined = new WeakMap<X509Certificate, Examined>();

/** The listed CAs count first, then the cached ones, so that a system cannot choose its authority by what it sends. */
function authorityOver(
  { systems, cachedCas }: Authorities,
  certificate: X509Certificate,
  chain: CertificatePath,
): ChainPolicy | undefined {
  for (const cas of [[], cachedCas, [...cachedCas, ...chain]]) {
    const policy = systems.find((one) => leadsToAnchor(one, [certificate, ...cas]));
    if (policy) return policy;
  }
  return undefined;
}

/** Checks the path and its revocation, if an entry of `systemAuthorities` is above the certificate. */
async function checkIssued(
  context: Context,
  authorities: Authorities,
  certificate: X509Certificate,
  chain: CertificatePath,
): Promise<Examined['issued']> {
  const policy = authorityOver(authorities, certificate, chain);
  if (!policy) return undefined;
  const { cachedCas } = authorities;
  const data = await storedData(context, policy);
  const { path, validated, refusal } = await judgeChain(data, policy, [certificate, ...cachedCas, ...chain]);
  // Before a refusal for its status too, since the next attempt may leave the CAs out.
  if (validated) await cacheCas(context, path.slice(1), [...authoritiesIn(policy), ...cachedCas]);
  if (refusal || !validated) throw refusal ?? untrusted(certificate);
  return { policy, validated };
}

/**
 * For every request of a system: its certificate is in date, not a user's, and not revoked by a CA of
 * `systemAuthorities`. Whether it is registered is the caller's to check. `chain` may repeat the certificate.
 */
export async function checkSystemCertificate(
  context: Context,
  certificate: X509Certificate,
  chain: CertificatePath = [],
): Promise<void> {
  const authorities = await authoritiesOf(context);
  const known = examined.get(certificate);
  if (known?.authorities === authorities) {
    checkDates(known.validity, context.clock());
    if (known.issued) await checkValidatedPath(context, known.issued.policy, known.issued.validated);
    return;
  }
  if (await isUserCertificate(context, certificate, chain)) {
    throw new Refusal(
      'certificate.personal',
      "That is a user's certificate. A system needs one of its own, from another CA.",
      { detail: nameText(certificate.subject) },
    );
  }
  const validity = validityOf(certificate);
  checkDates(validity, context.clock());
  const issued = await checkIssued(context, authorities, certificate, chain);
  examined.set(certificate, { authorities, validity, issued });
}

/** Says which of a system's certificates have a CA that is not listed. A self-signed one has no CA to revoke it. */
export async function revocationNotices(context: Context, certificates: CertificatePath): Promise<string[]> {
  const authorities = await authoritiesOf(context);
  const isListed = (one: X509Certificate): boolean =>
    authorities.systems.some((policy) => leadsToAnchor(policy, [one]));
  const remedy = 'List that CA under "certificates.systemAuthorities" in affiant.yaml.';
  const notices = certificates
    .filter((one) => !isSelfSigned(one) && !isListed(one))
    .map((one) => {
      const ca = nameText(one.issuer);
      return authorityOver(authorities, one, [])
        ? `Its certificate's CA, ${ca}, is known only because a system sent it, so that CA's revocation lists are not read. ${remedy}`
        : `The revocation of its certificate is not checked, because its CA, ${ca}, is not listed. ${remedy}`;
    });
  return [...new Set(notices)];
}
