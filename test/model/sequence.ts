/** Makes a sequence of steps from a seed. Any part of it is a sequence too, which is what shrinking needs. */
import { ACCOUNT_CHANGES } from './account-changes.js';
import type { Method, Visit } from './browser.js';
import type { Change, Focus, Step } from './change.js';
import { CREDENTIAL_CHANGES } from './credential-changes.js';
import { ALL_PRIVILEGES, APPS, DIRECTORY_SEATS, LOCAL_SEATS } from './model.js';
import { POLICY_CHANGES } from './policy-changes.js';
import { PROTOCOLS } from './protocols.js';
import { type Random, seededRandom } from './random.js';
import { SOURCE_CHANGES } from './source-changes.js';

const ADMINISTRATIVE = { ...ACCOUNT_CHANGES, ...SOURCE_CHANGES, ...POLICY_CHANGES };
export const CHANGES: Record<string, Change<object>> = { ...ADMINISTRATIVE, ...CREDENTIAL_CHANGES };

/** The sequence of `npm test`. A shorter one need not reach every protocol and change. */
export const QUICK = { seed: 1, steps: 600 };

/** These are dealt twice as often as other changes. */
const FREQUENT = ['issuanceRules', 'acceptance', 'ceilings', 'access', 'setEmail', 'rename', 'replace'];
/** What must end an invitation, or stop a renewal. */
const STOPS = ['disable', 'endSessions', 'revokeCertificate', 'setEmail', 'transfer', 'replace'];
const SEATS = [...LOCAL_SEATS, ...DIRECTORY_SEATS];
const METHODS: Method[] = [
  'certificate',
  'certificate',
  'passkey',
  'partnerMfa',
  'partnerMfa',
  'partnerMfa',
  'partnerPassword',
];

/** Deals each item once, in random order, before it deals any again, so that a short sequence has them all. */
function deck<T>(random: Random, items: T[]) {
  let left: T[] = [];
  return () => {
    if (left.length === 0) left = random.shuffled(items);
    return left.pop()!;
  };
}

/** Gives a new value or one that somebody has or had, perhaps in capitals. */
function pool(random: Random, used: string[], make: (count: number) => string) {
  return () => {
    if (random.percent(60)) return used[used.push(make(used.length)) - 1];
    const old = random.pick(used);
    return random.percent(20) ? old.toUpperCase() : old;
  };
}

function bySystem([name, input]: Step): Step {
  return [name, 'by' in input ? { ...input, by: 'system' } : input];
}

function drawVisit(random: Random, seat: number): Visit {
  const method = random.percent(6) ? 'partnerAddress' : random.pick(METHODS);
  if (!method.startsWith('partner')) return { seat, method };
  return {
    seat,
    method,
    asserted: random.some(ALL_PRIVILEGES, 70),
    victim: random.pick(SEATS.filter((one) => one !== seat)),
  };
}

/**
 * Faults show where a change meets an earlier sign-in. So a sequence is made of rounds about one person and one
 * protocol: sign in, change something, ask, and mostly undo the changes and ask again.
 */
export function drawSequence(seed: number, length: number): Step[] {
  const random = seededRandom(seed);
  const [nextProtocol, nextChange] = [
    deck(random, Object.keys(PROTOCOLS)),
    deck(random, [...Object.keys(ADMINISTRATIVE), ...FREQUENT]),
  ];
  const firstNames = SEATS.map((seat) => (LOCAL_SEATS.includes(seat) ? `seat${seat}n${seat}` : `judge${seat}`));
  const username = pool(random, [...firstNames], (count) => `user${count}`);
  const email = pool(
    random,
    firstNames.map((name) => `${name}@sample.example`),
    (count) => `mail${count}@sample.example`,
  );

  function drawChange(focus: Focus): Step {
    for (;;) {
      const name = nextChange();
      const input = CHANGES[name].draw(random, focus);
      if (input) return [name, input];
    }
  }

  function drawRound(): Step[] {
    const name = nextProtocol();
    const { app, basis } = PROTOCOLS[name];
    const seat = random.pick(SEATS);
    const focus = { seat, app, username, email };
    const changes = Array.from({ length: 1 + random.below(3) }, () => drawChange(focus));
    const undoing = changes.flatMap(([change, input]) => CHANGES[change].undo?.(input, focus) ?? []);
    const signIn: Step = [basis in PROTOCOLS ? basis : name, basis === 'system' ? { seat } : drawVisit(random, seat)];
    const ask: Step = [name, { seat }];
    const afresh = basis === 'browser' && random.percent(40) ? [signIn] : [];
    const atOnce = basis in PROTOCOLS ? [ask] : [];
    return [
      signIn,
      ...atOnce,
      ...changes,
      ask,
      ...afresh,
      ...random.some(undoing, 95),
      ...(undoing.length > 0 ? [ask] : []),
    ];
  }

  let newEmails = 0;
  const newEmail = () => `new${++newEmails}@sample.example`;
  const stopsOrNone = [...STOPS.map((stop) => [stop]), [], [], []];
  const nextCredentialChange = deck(random, ['invite', 'invite', 'renew'] as const);
  const nextStops = { invite: deck(random, stopsOrNone), renew: deck(random, stopsOrNone) };

  /** An invitation or a renewal, which often meets a stop. An invitation is also tried a second time. */
  function drawCredentialRound(): Step[] {
    const name = random.pick(Object.keys(PROTOCOLS).filter((one) => PROTOCOLS[one].basis === 'browser'));
    const seat = random.pick(LOCAL_SEATS);
    // An address that somebody has had would be refused, or be no change, and so would stop nothing.
    const focus = { seat, app: PROTOCOLS[name].app, username, email: newEmail };
    const draw = (change: string): Step => [change, CHANGES[change].draw(random, focus)!];
    const kind = nextCredentialChange();
    const stop = nextStops[kind]().map(draw).map(bySystem);
    // A refused invitation would leave the stop nothing to end.
    const own = stop.length > 0 ? bySystem(draw(kind)) : draw(kind);
    const changes = kind === 'invite' ? [own, ...stop] : [...stop, own];
    const undoing = changes.toReversed().flatMap(([change, input]) => CHANGES[change].undo?.(input, focus) ?? []);
    const ask: Step = [name, { seat }];
    const accept: Step = ['acceptInvitation', { seat }];
    return [
      // An account that an earlier round left stopped would hide what this round's stop does.
      ['enable', { seat, by: 'system' }],
      ['setEndDate', { seat, minutes: null }],
      [name, drawVisit(random, seat)],
      ...changes,
      ask,
      accept,
      ...undoing,
      [name, { seat, method: 'certificate' }],
    ];
  }

  // Apps start with rules and mappings, so that a short sequence does not spend its length on the defaults.
  const steps = APPS.flatMap((app) =>
    ['issuanceRules', 'send'].map((name): Step => [
      name,
      CHANGES[name].draw(random, { seat: 0, app, username, email })!,
    ]),
  );
  while (steps.length < length) steps.push(...drawRound());
  steps.length = length;
  // Each of these makes an RSA key, so there are few of them, and they come on top.
  for (let round = 0; round < length / 40; round++) steps.push(...drawCredentialRound());
  return steps;
}
