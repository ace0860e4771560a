import { hash, type X509Certificate } from 'node:crypto';
import { resolve } from 'node:path';
import { type AuthoritySettings, authoritySettings } from '../../platform/settings/certificates.js';
import type { Context, Settings } from '../../platform/settings/settings.js';
import { cached } from '../../platform/store/cached.js';
import { readInput } from '../../platform/util/files.js';
import { LIMITS } from '../../platform/util/limits.js';
import { splitBundle } from '../../platform/x509/anchors.js';
import { certificateFromPem, fingerprintOf, parseCertificate, validityOf } from '../../platform/x509/certificate.js';
import { issuerIdOf } from '../../platform/x509/fields.js';
import { readCertificates } from '../../platform/x509/read.js';
import type { ValidatedPath } from '../revocation/check.js';
import { authoritiesIn, type ChainPolicy } from '../revocation/policy.js';
import { casBelow } from './bundles.js';
import { type AuthorityRow, readAuthorityRow } from './stored-authorities.js';

type FileEntry = Settings['certificates']['systemAuthorities'][number];

interface Entry extends Omit<ChainPolicy, keyof AuthoritySettings>, AuthoritySettings {
  /** Sessions name their authority by it. For an entry of affiant.yaml it is the fingerprint of its first anchor. */
  id: string;
  name: string;
  origin: 'built-in' | 'settings' | 'store';
}

export interface UserAuthority extends Entry {
  /** The CAs that only other entries list, by `issuerIdOf`. */
  foreign: string[];
}

export interface Authorities {
  /** The built-in CA first. */
  users: UserAuthority[];
  systems: ChainPolicy[];
  /** The intermediates that systems have sent. They complete a chain, and do not count as listed. */
  cachedCas: X509Certificate[];
}

const BUILT_IN = 'built-in';

async function casIn({ home }: Context, { ca, intermediates }: FileEntry): Promise<ReturnType<typeof splitBundle>> {
  const read = async (file: string): Promise<X509Certificate[]> =>
    readCertificates(await readInput(resolve(home, file), LIMITS.messageBytes), file);
  return splitBundle(await read(ca), (await Promise.all(intermediates.map(read))).flat());
}

async function readFiles(context: Context): Promise<{ users: Entry[]; systems: ChainPolicy[] }> {
  const { certificates, directories } = context.settings;
  const users = certificates.userAuthorities.map(async (entry, at): Promise<Entry> => {
    const cas = await casIn(context, entry);
    const { ca, intermediates, ...settings } = entry;
    const id = cas.anchors.map(fingerprintOf)[0] ?? '';
    return { id, name: `affiant.yaml ${at + 1}`, origin: 'settings', ...settings, ...cas, directories };
  });
  const systems = certificates.systemAuthorities.map(async (entry): Promise<ChainPolicy> => {
    const { crls, ocsp, requireStatus } = entry;
    return { ...(await casIn(context, entry)), crls, ocsp, requireStatus, directories };
  });
  const [userEntries, systemEntries] = await Promise.all([Promise.all(users), Promise.all(systems)]);
  return { users: userEntries, systems: systemEntries };
}

function storedEntry({ settings: { directories } }: Context, row: AuthorityRow): Entry {
  const { anchors, certificates, settings } = readAuthorityRow(row);
  const intermediates = casBelow(anchors, certificates);
  return { id: row.id, name: row.name, origin: 'store', ...settings, anchors, intermediates, directories };
}

function builtInEntry(certificates: readonly string[]): Entry {
  // Its revocations are in the bindings themselves.
  const settings = authoritySettings.parse({ agencies: 'all', requireStatus: false, hardwarePolicies: [] });
  const anchors = certificates.map(certificateFromPem);
  return { id: BUILT_IN, name: 'Built-in CA', origin: 'built-in', ...settings, anchors };
}

function withForeign(entries: readonly Entry[]): UserAuthority[] {
  const listed = [...new Set(entries.flatMap(authoritiesIn).map(issuerIdOf))];
  return entries.map((entry) => {
    const own = new Set(authoritiesIn(entry).map(issuerIdOf));
    return { ...entry, foreign: listed.filter((id) => !own.has(id)) };
  });
}

/** The digest spares a large bundle from being parsed again after every other administrative change. */
const storedSources = cached(async (db) => {
  const rows = await db.selectFrom('certificate_authorities').selectAll().orderBy('created_at').orderBy('id').execute();
  const keys = await db
    .selectFrom('keys')
    .select('certificate')
    .where('purpose', '=', 'user-ca')
    .orderBy('id')
    .execute();
  const builtIn = keys.map(({ certificate }) => certificate);
  const sent = await db.selectFrom('cached_cas').select('certificate').orderBy('id').execute();
  return { rows, builtIn, sent, digest: hash('sha256', JSON.stringify([rows, builtIn, sent])) };
});

const inFiles = new WeakMap<Settings, Awaited<ReturnType<typeof readFiles>>>();
const latest = new WeakMap<Settings, { digest: string; authorities: Authorities }>();

/** The files of affiant.yaml are read once. A change in the store shows at once, on every node. */
export async function authoritiesOf(context: Context): Promise<Authorities> {
  const files = inFiles.get(context.settings) ?? (await readFiles(context));
  inFiles.set(context.settings, files);
  const { rows, builtIn, sent, digest } = await storedSources(context.store);
  const known = latest.get(context.settings);
  if (known?.digest === digest) return known.authorities;
  const entries = [builtInEntry(builtIn), ...files.users, ...rows.map((row) => storedEntry(context, row))];
  const cachedCas = sent.map(({ certificate }) => parseCertificate(certificate));
  const authorities = { users: withForeign(entries), systems: files.systems, cachedCas };
  latest.set(context.settings, { digest, authorities });
  return authorities;
}

/** Every user authority but the built-in CA. */
export async function agencyAuthorities(context: Context): Promise<UserAuthority[]> {
  return (await authoritiesOf(context)).users.filter(({ origin }) => origin !== 'built-in');
}

export async function allPolicies(context: Context): Promise<ChainPolicy[]> {
  const { users, systems } = await authoritiesOf(context);
  return [...users, ...systems];
}

export function speaksFor({ agencies }: UserAuthority, agency: string): boolean {
  return agencies.some((id) => id === 'all' || id.toLowerCase() === agency.toLowerCase());
}

/** Under a shared root, one agency's CA must not speak for the agencies of another's entry (promise 6). */
export function leadsThroughForeign({ foreign }: UserAuthority, { links }: ValidatedPath): boolean {
  return links.some(({ issuerId }) => foreign.includes(issuerId));
}

/**
 * The CAs that the certificate listener trusts and names to browsers. An intermediate that is not in date is left out,
 * because OpenSSL would prefer it to the current one that a client sends.
 */
export async function listenerCas(context: Context): Promise<X509Certificate[]> {
  const now = context.clock();
  const isInDate = (ca: X509Certificate): boolean => validityOf(ca).notBefore <= now && now <= validityOf(ca).notAfter;
  const { users } = await authoritiesOf(context);
  const cas = users.flatMap(({ anchors, intermediates = [] }) => [...anchors, ...intermediates.filter(isInDate)]);
  return [...new Map(cas.map((ca) => [ca.fingerprint256, ca])).values()];
}
