// A program that uses every type of `affiant/client` and `affiant/express` as the first release exported it.
// .ci/package compiles it against the packed package, and nothing runs it. Add to it, but change nothing.
import {
  AffiantClient,
  type AssertionRequest,
  type ClientOptions,
  type HttpRequest,
  type HttpResponse,
  type MiseOptions,
  type MiseSession,
  RefusedError,
} from 'affiant/client';
import { createGuard, type Guard, type GuardOptions, type Policy, type TrimRule, type Visitor } from 'affiant/express';
import type { Express } from 'express';

const url = 'https://sample.example';

export const clientOptions: ClientOptions[] = [
  { url, cert: 'PEM', key: 'PEM', ca: ['PEM'], timeout: 1000, miseCertificates: ['PEM'] },
  { url, pfx: Buffer.alloc(0), passphrase: 'sample' },
];

export const assertionRequests: AssertionRequest[] = [
  { audience: url, user: 'officer', factors: ['password', 'otp', 'certificate'], claims: ['Public Data'] },
  { audience: url, user: 'officer', authenticatedAt: new Date(), sessionEndsAt: new Date(), profile: 'mise' },
  { audience: url, user: 'officer', profile: 'gfipm', confirmation: 'bearer' },
  { audience: url, onBehalfOf: 'XML', profile: 'gfipm-saml11', confirmation: 'holder-of-key' },
  { audience: url, self: true, profile: 'wijis', confirmation: 'sender-vouches' },
];

export async function useClient(options: ClientOptions, request: AssertionRequest) {
  const client = new AffiantClient(options);
  const xml: string = await client.assertion(request);
  const mise: MiseOptions = { user: 'officer', loginUrl: url, logoutUrl: url };
  const session: MiseSession = client.mise(mise);
  const post: HttpRequest = { method: 'POST', headers: { accept: 'text/xml' }, body: xml };
  await session.request(url, post);
  await session.request(url, { body: new Uint8Array() });
  const response: HttpResponse = await session.request(url);
  await session.logout();
  client.close();
  return [response.status.toFixed(), response.headers.location?.trim(), response.body.readUInt8()];
}

export function describeRefusal(error = new RefusedError('Refused', 403, 'system.audience', 'reference')) {
  const name: 'RefusedError' = error.name;
  return [name, error.message, error.status.toFixed(), error.code?.trim(), error.reference?.trim()];
}

export const guardOptions: GuardOptions[] = [
  { home: 'home', url, name: 'Sample', contact: 'Sample desk', database: 'sample.db', notice: 'Sample terms' },
  { home: 'home', url, attemptsPerMinute: 10, sessions: { idleMinutes: 5, maxHours: 1 } },
  {
    home: 'home',
    url,
    audit: { retentionDays: 400, archiveFolder: 'old', jsonFile: 'log', syslog: url, syslogCa: 'ca' },
  },
  {
    home: 'home',
    url,
    saml: {
      idps: [
        { metadata: url, signer: 'signer', ca: 'ca', speaksFor: ['CT'], oris: ['ZZ'], privileges: ['Public Data'] },
      ],
      entityId: url,
      wayf: url,
      keys: { cert: 'cert', key: 'key', passphraseFile: 'passphrase' },
      requests: ['Public Data'],
      twoFactorContexts: ['urn:sample:mfa'],
      clockSkewSeconds: 60,
      refreshMinutes: 60,
    },
    mise: {
      fabric: url,
      signer: 'signer',
      fabricCa: 'ca',
      clientCa: 'ca',
      refreshMinutes: 60,
      clockSkewSeconds: 60,
      allowLegacyCrypto: ['urn:sample:system'],
    },
    wijis: {
      clientCa: 'ca',
      crls: 'crl',
      audience: url,
      signers: { sample: 'signer' },
      sensitivityField: 'sensitive',
      clients: [
        { name: 'One', issuers: 'sample', organizations: ['sample'], addresses: '192.0.2.1', claims: ['Public Data'] },
        { name: 'Two', issuers: ['sample'], organizations: 'sample', allowUnsigned: true, allowLegacyCrypto: true },
      ],
    },
  },
];

export const policies: Policy[] = [
  { all: ['Public Data', { any: [{ not: { has: 'SurName' } }] }] },
  {
    any: [
      { claim: 'SurName', is: 'Sample' },
      { claim: 'SurName', is: ['Sample', 1, true] },
    ],
  },
  { any: [{ issuer: url }, { issuer: [url] }, { via: 'saml' }, { via: ['mise', 'wijis'] }] },
  { any: [{ strength: 'password' }, { strength: 'two-factor' }, { authnContext: url }, { authnContext: [url] }] },
  { any: [{ level: 'LEI' }, { level: 'PPI', countries: 'USA' }, { level: 'COI', countries: ['USA'] }] },
  { any: [{ source: 'law-enforcement' }, { source: 'district-attorney' }] },
];

export const trimRules: TrimRule[] = [
  { label: 'label', values: { public: 'Public Data' }, records: 'cases' },
  { label: 'label', values: { sealed: { has: 'SurName' } }, records: ['cases'] },
  { fields: 'name', needs: 'Public Data', when: 'kind', is: 'juvenile' },
  { fields: ['name'], needs: { has: 'SurName' }, is: ['juvenile'] },
];

export function describeVisitor({ door, issuer, subject, claims, strength, authnContext, system }: Visitor) {
  const factors: 'password' | 'two-factor' | undefined = strength;
  const values: (readonly string[] | undefined)[] = [claims.SurName, system?.attributes.SurName];
  const texts: (string | undefined)[] = [issuer.trim(), subject.trim(), authnContext, system?.name];
  return [door === 'saml' || door === 'mise' || door === 'wijis', factors, values, texts];
}

/** An application's own tests make visitors. */
export const sampleVisitor: Visitor = { door: 'saml', issuer: url, subject: 'officer', claims: {} };

export async function useGuard(app: Express, options: GuardOptions, policy: Policy) {
  const guard: Guard = await createGuard(options);
  app.use(guard.routes);
  app.get('/', guard.allow(policy), (request, response) => {
    const isPermitted: boolean = guard.permits(request, policy);
    const trimmed = [guard.trim(request, {}), guard.trim(request, [], trimRules)];
    response.json([describeVisitor(guard.visitor(request)), isPermitted, trimmed]);
  });
  await guard.close();
}
