import { createPrivateKey, type KeyObject, type X509Certificate } from 'node:crypto';
import { LIMITS, tooLarge } from '../util/limits.js';
import { Refusal } from '../util/refusal.js';
import { certificateFromDer } from './certificate.js';
import { Der, TAG, tagged } from './der.js';
import { checkIterations, iterationsOf } from './iterations.js';
import { type Block, blocksOf, toPem } from './pem.js';

/** RFC 7292 4: a PFX opens with the INTEGER 3. Its length may be indefinite, so `Der` cannot be asked. */
export function isPfx({ der }: Block): boolean {
  return /^30(80|81..|82.{4}|83.{6})020103/.test(der.toString('hex', 0, 8));
}

function certificatesIn({ der }: Block): X509Certificate[] {
  const first = new Der(der);
  if (first.at(0).tag === TAG.oid) {
    // PKCS #7 (.p7b), which is how Windows exports a chain.
    return [...(first.at(1).at(0).find(tagged(0)) ?? [])].map(({ whole }) => certificateFromDer(whole));
  }
  const rest = der.subarray(first.whole.length);
  const more =
    rest[0] === TAG.sequence && rest.length > 64 ? certificatesIn({ label: '', headers: [], der: rest }) : [];
  return [certificateFromDer(first.whole), ...more];
}

/** Every certificate in PEM, DER, bare base64 or PKCS #7, and at least one. `what` names the input in a refusal. */
export function readCertificates(input: Uint8Array | string, what: string): [X509Certificate, ...X509Certificate[]] {
  if (input.length > LIMITS.messageBytes) throw tooLarge(what, LIMITS.messageBytes);
  const blocks = blocksOf(input);
  const unreadable = (fault: string, cause?: unknown): Refusal =>
    new Refusal('certificate.unreadable', `${what} ${fault}. Supply an X.509 certificate as PEM or DER.`, { cause });
  if (blocks.some(isPfx)) throw unreadable('is a PFX, which holds a private key');

  let certificates: X509Certificate[];
  try {
    certificates = blocks
      .filter(({ label }) => /^$|CERTIFICATE$|PKCS/.test(label) && !label.includes('KEY'))
      .flatMap(certificatesIn);
    // Node decodes a key only when it is asked for, which must not be the first time that it fails.
    for (const { publicKey } of certificates) {
      if (!publicKey.asymmetricKeyType) throw new TypeError('Unknown kind of key');
    }
  } catch (cause) {
    throw unreadable('is not a certificate, or is damaged', cause);
  }
  const [first, ...others] = certificates;
  if (!first) {
    throw unreadable(blocks[0]?.label ? `holds a ${blocks[0].label}, not a certificate` : 'holds no certificate');
  }
  return [first, ...others];
}

/** One party's certificate. Of a chain in any order, it is the one that issued no other. */
export function readCertificate(input: Uint8Array | string, what: string): X509Certificate {
  const all = readCertificates(input, what);
  const [leaf = all[0], ...others] = all.filter(
    (one) => !all.some((other) => !other.raw.equals(one.raw) && other.checkIssued(one)),
  );
  if (others.some((other) => !other.raw.equals(leaf.raw))) {
    throw new Refusal('certificate.ambiguous', `${what} holds several unrelated certificates. Supply only one.`);
  }
  return leaf;
}

function keyIn(block: Block, passphrase: string): KeyObject | undefined {
  for (const label of block.label
    ? [block.label]
    : ['PRIVATE KEY', 'ENCRYPTED PRIVATE KEY', 'RSA PRIVATE KEY', 'EC PRIVATE KEY']) {
    try {
      return createPrivateKey({ key: toPem({ ...block, label }), passphrase });
    } catch {
      // Unlabelled bytes may be of the next kind.
    }
  }
  return undefined;
}

/** Those of an EncryptedPrivateKeyInfo (RFC 5958 3). No other form of key begins with an AlgorithmIdentifier. */
function iterationsIn({ der }: Block): number {
  try {
    return iterationsOf(new Der(der).at(0));
  } catch {
    return 0;
  }
}

/** A private key in PEM, DER or bare base64: PKCS #8, PKCS #1 or SEC 1, encrypted or not. */
export function readPrivateKey(input: Uint8Array | string, what: string, passphrase = ''): KeyObject {
  const block = blocksOf(input).find(({ label }) => label === '' || label.endsWith('PRIVATE KEY'));
  if (block) checkIterations(iterationsIn(block), what);
  const key = block && keyIn(block, passphrase);
  if (key) return key;
  if (block && (block.label.startsWith('ENCRYPTED') || block.headers.length > 0)) {
    throw new Refusal('key.passphrase', `${what} is encrypted, and the passphrase is missing or wrong.`);
  }
  throw new Refusal(
    'key.unreadable',
    `${what} holds no private key that can be read. Supply one as PEM, DER or PFX, with its passphrase if it has one.`,
  );
}
