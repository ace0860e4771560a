import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { sql } from 'kysely';
import { openSession } from '../src/authn/sessions/sessions.js';
import { MINUTE } from '../src/platform/util/time.js';
import { base64Of } from '../src/platform/x509/certificate.js';
import { readCertificates } from '../src/platform/x509/read.js';
import { readToken } from '../src/tokens/saml/read.js';
import { addSystem } from '../src/trust/partners/add.js';
import { startSimpleSamlPhp } from '../test/support/peers/simplesamlphp.js';
import { testCertificate, testSigner } from '../test/support/pki.js';
import { compare, lanes, type Peer } from './compare.js';
import { isInstalled, sized } from './options.js';
import { stateOnPostgres } from './postgres.js';
import { type Report, whole } from './report.js';
import { APP, authnRequest, checkEncrypted, checkToken, singleSignOn } from './saml.js';
import { actor, later, newState, type State } from './state.js';

const UNUSED_SESSIONS = 25_000;

async function simpleSamlPhp(state: State, encryptFor?: string): Promise<Peer | undefined> {
  if (!isInstalled('SimpleSAMLphp', '/usr/share/simplesamlphp')) return undefined;
  const attributes = Object.fromEntries(
    Array.from({ length: 12 }, (_, n) => [`gfipm:2.0:user:Sample${n}`, `sample value ${n}`]),
  );
  const idp = await startSimpleSamlPhp({
    benchmark: true,
    users: { officer: attributes },
    sps: { [APP.entityId]: APP.acs },
    ...(encryptFor && { spCertificate: encryptFor, encrypt: true, hosted: { 'saml20.sign.response': true } }),
  });
  later(() => idp.stop());
  const browsers = await lanes(async () => {
    const browser = state.browser();
    const form = await browser.open(authnRequest(idp.ssoUrl).url);
    await browser.submit(form, { username: 'officer', password: idp.password });
    return browser;
  });
  const check = encryptFor ? checkEncrypted : checkToken;
  const exchange = async (lane: number) => check(await singleSignOn(browsers[lane], idp.ssoUrl));
  return { name: 'SimpleSAMLphp', pids: [idp.pid], exchange, warmUp: 200 };
}

/** Checks each token, and at the end that a sample of them verifies and that each has its audit record. */
async function tokenChecker(state: State) {
  const recordedBefore = await state.recordedTokens();
  const samples: string[] = [];
  let issued = 0;
  return {
    take(xml: string) {
      checkToken(xml);
      if (issued++ % 500 === 0) samples.push(xml);
    },
    async finish() {
      const certificates = readCertificates(readFileSync(join(state.home, 'certs/signing.crt')), 'signing.crt');
      for (const xml of samples) await readToken(xml, { keysOf: () => ({ certificates }) });
      assert.equal((await state.recordedTokens()) - recordedBefore, issued);
      return issued;
    },
  };
}

async function signedIn(state: State) {
  const signIn = await state.enroll('officer');
  const { pid } = await state.serve();
  const browsers = await lanes(() => signIn());
  return { pid, respond: (lane: number) => singleSignOn(browsers[lane], state.ssoUrl) };
}

/** With its indexes, and the unused parts of their pages. */
async function auditBytes({ context }: State) {
  const names = sql`select name from sqlite_schema where tbl_name = 'audit'`;
  const pages = context.store.read.selectFrom(sql`dbstat`.as('pages')).where(sql<boolean>`name in (${names})`);
  return (await pages.select(sql<number>`sum(pgsize)`.as('bytes')).executeTakeFirstOrThrow()).bytes;
}

export async function sso(report: Report) {
  const state = await newState();
  const { pid, respond } = await signedIn(state);
  const tokens = await tokenChecker(state);
  const bytesBefore = await auditBytes(state);
  await compare(report, {
    work: 'Single sign-on',
    own: { pids: [pid], exchange: async (lane) => tokens.take(await respond(lane)) },
    peer: await simpleSamlPhp(state),
    limits: { signatures: 3.2, ofPeer: 0.25 },
  });
  const issued = await tokens.finish();
  const value = ((await auditBytes(state)) - bytesBefore) / issued;
  const measured = `${whole(issued)} tokens`;
  report.results.push({ work: 'The audit log on disk', value, unit: 'bytes a token', limit: 800, measured });
}

/** An officer opens one app after another, minutes apart, and each is added to the session for logout. */
export async function firstSignOn(report: Report) {
  const state = await newState();
  const { context } = state;
  const signIn = await state.enroll('officer');
  const { pid } = await state.serve();
  const cookies = (await signIn()).cookies.get('localhost')!;
  const cookie = [...cookies.keys()].find((name) => name.includes('session'));
  const { principal } = await context.store.read.selectFrom('sessions').select('principal').executeTakeFirstOrThrow();
  const earlier = { ...context, clock: () => Date.now() - MINUTE };
  const secrets: string[] = [];
  while (secrets.length < sized(UNUSED_SESSIONS)) {
    secrets.push((await openSession(earlier, JSON.parse(principal), {})).secret);
  }
  const browsers = await lanes(() => state.browser());
  async function exchange(lane: number) {
    assert.ok(secrets.length > 0, 'This machine needs more UNUSED_SESSIONS.');
    checkToken(await singleSignOn(browsers[lane], state.ssoUrl, { cookie: `${cookie}=${secrets.pop()}` }));
  }
  await compare(report, { work: "A session's first sign-on to an app", own: { pids: [pid], exchange } });
}

/** What an app gets that publishes a key and has no settings: two signatures and encryption. */
export async function defaults(report: Report) {
  const encryptFor = base64Of((await testSigner('Sample app')).certificate);
  const state = await newState({ encryptFor });
  const { pid, respond } = await signedIn(state);
  await compare(report, {
    work: 'Sign-on with default settings',
    own: { pids: [pid], exchange: async (lane) => checkEncrypted(await respond(lane)) },
    peer: await simpleSamlPhp(state, encryptFor),
  });
}

/** The CPU is that of Affiant and PostgreSQL together. */
export async function postgres(report: Report) {
  const state = await stateOnPostgres();
  if (!state) return;
  const { pid, respond } = await signedIn(state);
  const tokens = await tokenChecker(state);
  const pids = [pid, state.postmaster];
  await compare(report, {
    work: 'Sign-on with PostgreSQL',
    own: { pids, exchange: async (lane) => tokens.take(await respond(lane)) },
  });
  await tokens.finish();
}

export async function rest(report: Report) {
  const state = await newState();
  const { certificate, cert, key } = testCertificate('Sample RMS');
  const bindings = { agencies: ['DESPP'], audiences: [APP.entityId] };
  await addSystem(state.context, actor, 'urn:sample:rms', [certificate], bindings);
  const { pid } = await state.serve();
  const systems = await lanes(() => state.browser({ cert, key }));
  const call = {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ user: 'officer', audience: APP.entityId, profile: 'gfipm' }),
  };
  const tokens = await tokenChecker(state);
  const exchange = async (lane: number) =>
    tokens.take((await systems[lane].send(`${state.backChannel}/sts/assertions`, call)).body);
  await compare(report, { work: 'REST assertion', own: { pids: [pid], exchange } });
  await tokens.finish();
}
