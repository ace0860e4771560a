import { createDecipheriv, createPrivateKey, type KeyObject, type X509Certificate } from 'node:crypto';
import { OctetString } from 'asn1js';
import * as pkijs from 'pkijs';
import { Refusal } from '../util/refusal.js';
import { certificateFromDer } from './certificate.js';
import { Der } from './der.js';
import { checkIterations, iterationsOf, PBES2 } from './iterations.js';
import { derive, PBE_3DES } from './pfx-kdf.js';

/** Counts a part's iterations toward the limit for the whole file, before its key is derived. Returns them. */
type CountIterations = (algorithm: pkijs.AlgorithmIdentifier) => number;

function octetsOf(content: unknown): ArrayBuffer {
  if (!(content instanceof OctetString)) throw new TypeError('It is not protected by a password.');
  return content.getValue();
}

const derOf = (algorithm: pkijs.AlgorithmIdentifier): Der => new Der(Buffer.from(algorithm.toSchema().toBER()));

function iterationCounter(what: string): CountIterations {
  let total = 0;
  return (algorithm) => {
    const iterations = iterationsOf(derOf(algorithm));
    total += iterations;
    checkIterations(total, what);
    return iterations;
  };
}

async function decrypt(
  data: pkijs.EncryptedData,
  what: string,
  password: string,
  count: CountIterations,
): Promise<BufferSource> {
  const algorithm = data.encryptedContentInfo.contentEncryptionAlgorithm;
  const { algorithmId } = algorithm;
  const iterations = count(algorithm);
  if (algorithmId === PBES2) return data.decrypt({ password: new TextEncoder().encode(password).buffer });
  if (algorithmId !== PBE_3DES) {
    throw new Refusal(
      'key.obsolete',
      `${what} is encrypted with an obsolete cipher such as RC2. Export it again with AES-256 or Triple DES.`,
    );
  }
  const derivation = { hash: 'sha1', password, salt: derOf(algorithm).at(1).at(0).content, iterations } as const;
  const cipher = createDecipheriv('des-ede3-cbc', derive(derivation, 'key', 24), derive(derivation, 'iv', 8));
  return new Uint8Array(
    Buffer.concat([cipher.update(Buffer.from(data.encryptedContentInfo.getEncryptedContent())), cipher.final()]),
  );
}

async function bagsOf(der: Buffer, what: string, password: string, count: CountIterations): Promise<unknown[]> {
  const { authSafe } = pkijs.PFX.fromBER(new Uint8Array(der));
  const bags: unknown[] = [];
  for (const { contentType, content } of pkijs.AuthenticatedSafe.fromBER(octetsOf(authSafe.content)).safeContents) {
    const plain =
      contentType === pkijs.id_ContentType_EncryptedData
        ? await decrypt(new pkijs.EncryptedData({ schema: content as unknown }), what, password, count)
        : octetsOf(content);
    bags.push(...pkijs.SafeContents.fromBER(plain).safeBags.map(({ bagValue }) => bagValue));
  }
  return bags;
}

/** Reads PKCS #12 as Windows, OpenSSL, NSS and Java export it. The caller matches the key to its certificate. */
export async function readPfx(
  der: Buffer,
  what: string,
  passphrase: string,
): Promise<{ certificates: X509Certificate[]; privateKey: KeyObject }> {
  const certificates: X509Certificate[] = [];
  let privateKey: KeyObject | undefined;
  const count = iterationCounter(what);
  try {
    for (const bag of await bagsOf(der, what, passphrase, count)) {
      if (bag instanceof pkijs.CertBag) certificates.push(certificateFromDer(Buffer.from(octetsOf(bag.certValue))));
      if (bag instanceof pkijs.PKCS8ShroudedKeyBag) count(bag.encryptionAlgorithm);
      if (bag instanceof pkijs.PKCS8ShroudedKeyBag || bag instanceof pkijs.PrivateKeyInfo) {
        privateKey = createPrivateKey({
          key: Buffer.from(bag.toSchema().toBER()),
          format: 'der',
          type: 'pkcs8',
          passphrase,
        });
      }
    }
  } catch (cause) {
    if (cause instanceof Refusal) throw cause;
    throw new Refusal(
      'key.passphrase',
      `Cannot open ${what}: the passphrase is missing or wrong, or the file is damaged.`,
      { cause },
    );
  }
  if (!privateKey) throw new Refusal('key.unreadable', `${what} holds no private key. Export it again with the key.`);
  return { certificates, privateKey };
}
