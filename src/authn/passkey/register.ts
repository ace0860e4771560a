/** Registering a new credential (WebAuthn section 7.1). */
import type { PublicKeyCredentialCreationOptionsJSON } from '@simplewebauthn/server';
import { z } from 'zod';
import { agencyIn, loadAgencies, requireAgency } from '../../accounts/agencies/agencies.js';
import { displayName, type User } from '../../accounts/users/users.js';
import { checkLine } from '../../claims/values.js';
import type { Context } from '../../platform/settings/settings.js';
import type { Writer } from '../../platform/store/tables.js';
import { newId } from '../../platform/util/random.js';
import { Refusal } from '../../platform/util/refusal.js';
import { certificateFromDer, fingerprintOf } from '../../platform/x509/certificate.js';
import { buildPaths } from '../../platform/x509/path-building.js';
import { type CertificatePath, validatePath } from '../../platform/x509/path.js';
import { ATTESTATION_ALGORITHMS, checkCredentialKey, CREDENTIAL_ALGORITHMS } from './algorithms.js';
import {
  base64url,
  checkClientData,
  credentialId,
  newChallenge,
  parseJson,
  relyingParty,
  requireUserVerified,
  requireVerified,
  TIMEOUT,
} from './ceremony.js';
import { loadModels, modelsOf } from './models.js';
import { passkeysNotAllowed, requireAccepted } from './policy.js';
import { findPasskey, type PasskeyRow, passkeyRowsOf } from './store.js';

/** For some other formats, the library fetches the CRL addresses of certificates that it has not yet validated. */
const FORMATS: string[] = ['none', 'packed'];
const MAX_PASSKEYS = 10;
const MAX_NAME = 60;

const registrationSchema = z.object({
  id: credentialId,
  response: z.object({ clientDataJSON: base64url, attestationObject: base64url }),
});

type Credential = Omit<PasskeyRow, 'id' | 'user_id' | 'name' | 'created_at' | 'used_at'>;

const purposeFor = (user: User): string => `register ${user.id}`;

/** An account's id is random, and says nothing about the person (WebAuthn section 14.6.1). */
export const userHandleOf = (userId: string): string => Buffer.from(userId).toString('base64url');

export const checkPasskeyName = (name: string, field = 'name'): string =>
  checkLine({ name: field, label: 'The name' }, name, MAX_NAME);

/** For `navigator.credentials.create`. Each call makes a new challenge. */
export async function registrationOptions(
  context: Context,
  user: User,
): Promise<PublicKeyCredentialCreationOptionsJSON> {
  const agency = await requireAgency(context, user.agency);
  if (!agency.passkeys) throw passkeysNotAllowed();
  const registered = await passkeyRowsOf(context.store.read, user.id);
  return {
    rp: { id: relyingParty(context).id, name: context.settings.site.name },
    user: { id: userHandleOf(user.id), name: user.username, displayName: displayName(user) },
    challenge: await newChallenge(context, purposeFor(user)),
    pubKeyCredParams: CREDENTIAL_ALGORITHMS.map((alg) => ({ type: 'public-key', alg })),
    excludeCredentials: registered.map((row) => ({ type: 'public-key', id: row.credential_id })),
    // A discoverable credential names its user, so signing in needs no user name.
    authenticatorSelection: { residentKey: 'required', requireResidentKey: true, userVerification: 'required' },
    attestation: (await modelsOf(context, agency.id)).length > 0 ? 'direct' : 'none',
    timeout: TIMEOUT,
  };
}

function isValidPath(path: CertificatePath, now: number): boolean {
  try {
    validatePath(path, now, { purpose: 'attestation' });
    return true;
  } catch (error) {
    if (error instanceof Refusal) return false;
    throw error;
  }
}

/** The library has no roots, so it checks the attestation's signature but not its chain (WebAuthn section 8.2). */
function attestationRoot([leaf, ...issuers]: CertificatePath, roots: CertificatePath, now: number): string | null {
  for (const path of leaf ? buildPaths(leaf, issuers, roots) : []) {
    const root = path.at(-1);
    if (root && isValidPath(path, now)) return fingerprintOf(root);
  }
  return null;
}

/** Verifies the JSON that the browser made from `registrationOptions`, and spends its challenge. Nothing is stored. */
export async function verifyRegistration(context: Context, user: User, json: string): Promise<Credential> {
  const { id, response } = parseJson(registrationSchema, json);
  const expected = await checkClientData(context, response.clientDataJSON, purposeFor(user));
  const { verifyRegistrationResponse } = await import('@simplewebauthn/server');
  const { decodeAttestationObject, isoCBOR } = await import('@simplewebauthn/server/helpers');

  const { registrationInfo, chain } = await requireVerified(async () => {
    const attestation = decodeAttestationObject(new Uint8Array(Buffer.from(response.attestationObject, 'base64url')));
    const format = attestation.get('fmt');
    if (!FORMATS.includes(format)) throw new Error(`The attestation format "${format}" is not supported.`);
    const statement = attestation.get('attStmt');
    if (format !== 'none' && !ATTESTATION_ALGORITHMS.includes(statement.get('alg') ?? 0)) {
      throw new Error("The attestation's algorithm is not accepted.");
    }
    const result = await verifyRegistrationResponse({
      ...expected,
      response: { id, rawId: id, type: 'public-key', response, clientExtensionResults: {} },
      supportedAlgorithmIDs: CREDENTIAL_ALGORITHMS,
    });
    if (result.verified) {
      const { credential } = result.registrationInfo;
      if (credential.id !== id) throw new Error('The credential IDs differ.');
      checkCredentialKey(isoCBOR.decodeFirst(credential.publicKey));
    }
    const x5c = statement.get('x5c') ?? [];
    return { ...result, chain: x5c.slice(0, 10).map(certificateFromDer) };
  });
  requireUserVerified(registrationInfo);

  const { credential, aaguid, credentialDeviceType } = registrationInfo;
  const model = (await modelsOf(context, user.agency)).find((listed) => listed.aaguid === aaguid);
  return {
    credential_id: id,
    public_key: Buffer.from(credential.publicKey).toString('base64url'),
    sign_count: credential.counter,
    synced: Number(credentialDeviceType === 'multiDevice'),
    aaguid,
    attestation_root: attestationRoot(chain, model?.roots ?? [], context.clock()),
  };
}

/** Stores a verified credential inside the caller's change, if the agency accepts it. Returns the audit details. */
export async function savePasskey(
  context: Context,
  tx: Writer,
  user: User,
  credential: Credential,
  name: string,
): Promise<Record<string, unknown>> {
  const agency = agencyIn(await loadAgencies(tx), user.agency);
  requireAccepted(agency, await loadModels(tx, agency.id), credential);
  if (await findPasskey(tx, { credential_id: credential.credential_id })) {
    throw new Refusal('passkey.exists', 'This passkey is registered already. Use it to sign in, or add another.');
  }
  if ((await passkeyRowsOf(tx, user.id)).length >= MAX_PASSKEYS) {
    throw new Refusal('passkey.too-many', `An account can have ${MAX_PASSKEYS} passkeys. Remove one first.`);
  }
  const row = { ...credential, id: newId(), user_id: user.id, name: checkPasskeyName(name) };
  await tx
    .insertInto('passkeys')
    .values({ ...row, created_at: context.clock(), used_at: null })
    .execute();
  const isAttested = row.attestation_root !== null;
  return { passkey: row.id, name: row.name, aaguid: row.aaguid, synced: row.synced === 1, attested: isAttested };
}
