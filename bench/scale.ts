import { X509Certificate } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { requireUser } from '../src/accounts/users/users.js';
import { identify } from '../src/authn/certificate/identify.js';
import { openSession } from '../src/authn/sessions/sessions.js';
import { MINUTE } from '../src/platform/util/time.js';
import { newEcKey } from '../src/platform/x509/generate.js';
import { issueUserCertificate } from '../src/trust/certificates/issue.js';
import { affiant, spawnAffiant } from '../test/support/command.js';
import { scratchFile } from '../test/support/scratch.js';
import { lanes } from './compare.js';
import { longJobs } from './long-jobs.js';
import { costOf, elapsed, type Exchange, load, median, megabytesOf, ms, waitsDuring } from './measure.js';
import { sized } from './options.js';
import { stateOnPostgres } from './postgres.js';
import { against, type Report, whole } from './report.js';
import { addDirectory, USERS, usersCsv } from './rosters.js';
import { checkToken, singleSignOn } from './saml.js';
import { actor, newState, type State } from './state.js';

const SIGNED_IN_USERS = sized(1000);
const SESSIONS_EACH = 10;
const SESSIONS = SIGNED_IN_USERS * SESSIONS_EACH;

/** Opened by the function that a sign-in calls, which spares 10,000 password hashes. */
async function openSessions({ context }: State) {
  const secrets: string[] = [];
  for (let n = 0; n < SIGNED_IN_USERS; n++) {
    const { certificate } = await issueUserCertificate(context, actor, `user${n}`, { key: newEcKey() });
    const { userId, proof } = await identify(context, [new X509Certificate(certificate.raw)]);
    const { sessionEpoch } = await requireUser(context.store.read, `user${n}`);
    for (let each = 0; each < SESSIONS_EACH; each++) {
      const principal = { userId, sessionEpoch, authenticatedAt: Date.now(), certificate: proof };
      secrets.push((await openSession(context, { ...principal, factors: ['certificate', 'password'] }, {})).secret);
    }
  }
  return secrets;
}

async function importBesideServer(state: State) {
  await affiant(state.home, ['admins', 'add', 'officer']);
  const signIn = await state.enroll('officer');
  const { pid } = await state.serve();
  const administrator = await signIn();
  const probe = () => singleSignOn(administrator, state.ssoUrl);
  const file = scratchFile('users.csv', usersCsv());
  const imported = await waitsDuring(costOf(spawnAffiant(state.home, ['users', 'import', file]).child), probe);
  return { pid, signIn, administrator, imported };
}

/** Imports the users beside a server that issues tokens, and then uses each session once. */
async function largeState(state: State) {
  const { pid, signIn, administrator, imported } = await importBesideServer(state);
  const secrets = await openSessions(state);
  const cookie = [...administrator.cookies.get('localhost')!.keys()].find((name) => name.includes('session'));
  const browsers = await lanes(() => state.browser());
  let turn = 0;
  const signOn: Exchange = async (lane) =>
    checkToken(await singleSignOn(browsers[lane], state.ssoUrl, { cookie: `${cookie}=${secrets[turn++ % SESSIONS]}` }));
  await load(signOn, 4, { count: SESSIONS });
  return { ...state, pid, signIn, imported, signOn };
}

/** The pilot's 170,000 users with 10,000 sessions, and how long a token waits during each long job. */
export async function scale({ results }: Report) {
  const empty = await newState();
  const hasDirectory = await addDirectory(empty);
  const state = await largeState(empty);
  const { result, longest } = state.imported;
  const importing = `Importing ${whole(USERS)} users`;
  results.push(
    { work: importing, value: result.megabytes, unit: 'MB', limit: 300, measured: `${ms(result.cpu)} of CPU` },
    { work: `${importing}: longest wait for a token`, ...against(longest, result.time), unit: 'of it', limit: 0.25 },
    {
      work: `Serving them and ${whole(SESSIONS)} sessions`,
      value: megabytesOf(state.pid),
      unit: 'MB',
      limit: 170,
      measured: 'resident, under load',
    },
  );
  for (const [name, job] of longJobs(state, hasDirectory)) {
    // Most of them need a recent sign-in.
    const administrator = await state.signIn();
    const { result: time, longest: value } = await waitsDuring(
      elapsed(() => job(administrator)),
      state.signOn,
    );
    results.push({ work: `${name}: longest wait for a token`, value, unit: 'ms', measured: `in ${ms(time)}` });
  }
}

export async function importOnPostgres({ results }: Report) {
  const state = await stateOnPostgres();
  if (!state) return;
  const { result, longest } = (await importBesideServer(state)).imported;
  const work = `Importing ${whole(USERS)} users on PostgreSQL: longest wait for a token`;
  results.push({ work, ...against(longest, result.time), unit: 'of it', limit: 0.25 });
}

/** Ten minutes of steady sign-ons. Memory in the last third is held against the first. */
export async function soak({ results }: Report) {
  const { pid, signOn } = await largeState(await newState());
  const sizes: number[] = [];
  for (const end = Date.now() + sized(10 * MINUTE); Date.now() < end; sizes.push(megabytesOf(pid))) {
    await Promise.all([load(signOn, 4, { count: 200 }), sleep(1000)]);
  }
  const third = Math.ceil(sizes.length / 3);
  const [first, last] = [median(sizes.slice(0, third)), median(sizes.slice(-third))];
  const measured = `${whole(last)} MB against ${whole(first)} MB, at most ${whole(Math.max(...sizes))} MB`;
  results.push({ work: 'Memory over a soak', value: last / first, unit: 'times', limit: 1.1, measured });
}
