import { createHash, createPublicKey, type KeyObject, randomBytes, sign, type X509Certificate } from 'node:crypto';
import { isoCBOR } from '@simplewebauthn/server/helpers';
import { requireUser } from '../../src/accounts/users/users.js';
import { addPasskey } from '../../src/authn/passkey/manage.js';
import { registrationOptions } from '../../src/authn/passkey/register.js';
import { subjectOf } from '../../src/authn/subject.js';
import { type Page, unescapeHtml } from '../../src/operations/demo/scripted-browser.js';
import type { Context } from '../../src/platform/settings/settings.js';
import { newEcKey } from '../../src/platform/x509/generate.js';

export const SAMPLE_AAGUID = '01234567-89ab-cdef-0123-456789abcdef';
const FLAG = { present: 0x01, verified: 0x04, backupEligible: 0x08, attested: 0x40 };

interface Traits {
  synced?: boolean;
  verified?: boolean;
  present?: boolean;
  /** In place of the origin's host name, and of the ceremony's own type. */
  rpId?: string;
  type?: string;
  aaguid?: string;
  format?: string;
  attestation?: { key: KeyObject | string; chain: X509Certificate[]; alg?: number };
  /** Replaces members of the COSE key, by label. */
  cose?: [number, unknown][];
}

const sha256 = (data: Buffer | string) => createHash('sha256').update(data).digest();
const cbor = (map: Map<string | number, unknown>) => Buffer.from(isoCBOR.encode(map as never));

/** The options that a page holds for its script. */
export function optionsOn({ body }: Page) {
  return JSON.parse(unescapeHtml(/data-options="([^"]*)"/.exec(body)![1]));
}

/** An authenticator without a signature counter, for tests that need no browser. Its `traits` can be changed. */
export function softwarePasskey(origin: string, traits: Traits = {}) {
  const [key, id] = [newEcKey(), randomBytes(32)];
  let userHandle = '';

  function signedParts(type: string, challenge: string, credentialData?: Buffer) {
    const { synced = false, verified = true, present = true, rpId = new URL(origin).hostname } = traits;
    let flags = present ? FLAG.present : 0;
    if (verified) flags |= FLAG.verified;
    if (synced) flags |= FLAG.backupEligible;
    if (credentialData) flags |= FLAG.attested;
    const head = [sha256(rpId), Buffer.from([flags, 0, 0, 0, 0])];
    const authData = Buffer.concat([...head, credentialData ?? Buffer.alloc(0)]);
    const clientData = Buffer.from(JSON.stringify({ type: traits.type ?? type, challenge, origin }));
    const signWith = (signer: KeyObject | string) =>
      sign('sha256', Buffer.concat([authData, sha256(clientData)]), signer);
    return { authData, clientDataJSON: clientData.toString('base64url'), signWith };
  }

  function create(options: { challenge: string; user: { id: string } }) {
    userHandle = options.user.id;
    const { aaguid = SAMPLE_AAGUID, attestation, format = attestation ? 'packed' : 'none' } = traits;
    const { x, y } = createPublicKey(key).export({ format: 'jwk' });
    const point = [x, y].map((part) => Buffer.from(part!, 'base64url'));
    // RFC 9053: an EC2 key for ES256 on P-256.
    const cose = cbor(
      new Map<number, unknown>([[1, 2], [3, -7], [-1, 1], [-2, point[0]], [-3, point[1]], ...(traits.cose ?? [])]),
    );
    const data = Buffer.concat([Buffer.from(aaguid.replaceAll('-', ''), 'hex'), Buffer.from([0, id.length]), id, cose]);
    const { authData, clientDataJSON, signWith } = signedParts('webauthn.create', options.challenge, data);
    const statement = attestation && {
      alg: attestation.alg ?? -7,
      sig: signWith(attestation.key),
      x5c: attestation.chain.map(({ raw }) => raw),
    };
    const attStmt = new Map(Object.entries(statement ?? {}));
    const attestationObject = cbor(new Map(Object.entries({ fmt: format, attStmt, authData }))).toString('base64url');
    return JSON.stringify({ id: id.toString('base64url'), response: { clientDataJSON, attestationObject } });
  }

  function get({ challenge }: { challenge: string }) {
    const { authData, clientDataJSON, signWith } = signedParts('webauthn.get', challenge);
    const [authenticatorData, signature] = [authData, signWith(key)].map((bytes) => bytes.toString('base64url'));
    const response = { clientDataJSON, authenticatorData, signature, userHandle };
    return JSON.stringify({ id: id.toString('base64url'), response });
  }
  return { traits, create, get };
}

/** Enrols a software passkey, as if the user had just signed in with a certificate and a password. */
export async function givePasskey(context: Context, username: string, name = 'Sample key', traits: Traits = {}) {
  const user = await requireUser(context.store.read, username);
  const passkey = softwarePasskey(context.settings.url, traits);
  const signIn = { userId: user.id, sessionEpoch: user.sessionEpoch, authenticatedAt: context.clock() };
  const subject = await subjectOf(context, { ...signIn, factors: ['certificate', 'password'] });
  await addPasskey(context, subject, { name, credential: passkey.create(await registrationOptions(context, user)) });
  return passkey;
}
