import type { X509Certificate } from 'node:crypto';
import { Refusal } from '../../platform/util/refusal.js';
import { splitBundle } from '../../platform/x509/anchors.js';
import { fingerprintOf, matchesFingerprint, nameText, plainHex, validityOf } from '../../platform/x509/certificate.js';
import { allowsUsage, basicConstraintsOf, crlUrlOf, issuerIdOf, tbsFieldsOf } from '../../platform/x509/fields.js';
import { KEY_USAGE, OID } from '../../platform/x509/oids.js';
import { depthsBelow, distinct, isSelfSigned, namesAsIssuer } from '../../platform/x509/path-building.js';
import { readingExtensions } from '../../platform/x509/path.js';
import { readCertificates } from '../../platform/x509/read.js';

/** One certificate of a tree of CAs, below the issuer that is nearest to an anchor. */
export interface CaNode {
  fingerprint: string;
  subject: string;
  notAfter: number;
  below: CaNode[];
}

const MAX_CAS = 1000;

/** A root of X.509 version 1 has no extensions, and a CA may keep a key that signs only its CRLs. */
function belongsToCa(certificate: X509Certificate): boolean {
  const { extensions } = tbsFieldsOf(certificate);
  if (extensions.size === 0) return isSelfSigned(certificate);
  if (basicConstraintsOf(certificate).isCa) return true;
  return extensions.has(OID.keyUsage) && allowsUsage(certificate, KEY_USAGE.cRLSign);
}

/** The CAs in files as they are distributed: PKCS #7, PEM or DER. A holder's certificate among them is left out. */
export function readBundle(files: readonly { name: string; bytes: Uint8Array | string }[]): X509Certificate[] {
  const all = distinct(files.flatMap(({ bytes, name }) => readCertificates(bytes, name)));
  if (all.length > MAX_CAS) {
    throw new Refusal('authority.bundle', `A bundle may hold at most ${MAX_CAS} certificates.`, { field: 'bundle' });
  }
  const cas = readingExtensions(() => all.filter(belongsToCa), 'A certificate of the bundle');
  if (cas.length === 0) {
    throw new Refusal('authority.bundle', "That holds no CA's certificate. Supply the CA's, not a user's.", {
      field: 'bundle',
    });
  }
  return cas;
}

/** The anchors with these fingerprints, of which 8 digits will do. Without any, the bundle must have only one top. */
export function chooseAnchors(cas: readonly X509Certificate[], fingerprints: readonly string[]): X509Certificate[] {
  if (fingerprints.length === 0) {
    const { anchors } = splitBundle(cas);
    if (new Set(anchors.map(issuerIdOf)).size === 1) return anchors;
    throw new Refusal('authority.anchor', 'The bundle has several CAs at its top. Choose the trust anchor.', {
      field: 'anchors',
      problems: anchors.map((ca) => `--anchor ${fingerprintOf(ca).slice(0, 16)}  ${nameText(ca.subject)}`),
    });
  }
  return fingerprints.map((fingerprint) => {
    const anchor = cas.find((ca) => matchesFingerprint(fingerprintOf(ca), fingerprint));
    if (anchor) return anchor;
    const hex = plainHex(fingerprint).slice(0, 64);
    throw new Refusal('authority.anchor', `The bundle has no CA with the SHA-256 fingerprint ${hex}.`, {
      field: 'anchors',
    });
  });
}

/** The CAs to which signatures lead from the anchors. Those above and beside the anchors are left out. */
export function casBelow(anchors: readonly X509Certificate[], cas: readonly X509Certificate[]): X509Certificate[] {
  return [...depthsBelow(anchors, cas).keys()].filter((ca) => !anchors.includes(ca));
}

export function caTree(anchors: readonly X509Certificate[], cas: readonly X509Certificate[]): CaNode[] {
  const depths = depthsBelow(anchors, cas);
  const placed = new Set(anchors);
  function nodeOf(ca: X509Certificate, depth: number): CaNode {
    const below = cas.filter((one) => !placed.has(one) && depths.get(one) === depth + 1 && namesAsIssuer(one, ca));
    for (const one of below) placed.add(one);
    return {
      fingerprint: fingerprintOf(ca),
      subject: nameText(ca.subject),
      notAfter: validityOf(ca).notAfter,
      below: below.map((one) => nodeOf(one, depth + 1)).sort((one, other) => one.subject.localeCompare(other.subject)),
    };
  }
  return anchors.map((anchor) => nodeOf(anchor, 0));
}

/** The CRLs that cover these CAs' own certificates. An issuing CA's CRL is named only by the cards that it issued. */
export function crlUrlsIn(cas: readonly X509Certificate[]): string[] {
  return [...new Set(readingExtensions(() => cas.flatMap((ca) => crlUrlOf(ca) ?? [])))];
}
