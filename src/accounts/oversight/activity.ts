import { sql } from 'kysely';
import { type Actor, sees, seesAll } from '../../platform/runtime/actor.js';
import type { Context } from '../../platform/settings/settings.js';
import type { Store } from '../../platform/store/store.js';
import { DAY, HOUR, isoDate } from '../../platform/util/time.js';
import { fromWallClock, wallClock } from '../../platform/util/zone.js';

export interface DayOfActivity {
  /** In the site's time zone, as `2030-01-31`. */
  date: string;
  signIns: number;
  refusals: number;
}

type ByAgency = { agency: string | null; amount: number }[];
type Counts = Record<'signIns' | 'refusals', ByAgency>;

const DAYS = 14;

/** A day that is over does not change, so only today is counted on every visit. */
const pastDays = new WeakMap<Store, Map<string, Counts>>();

async function countBetween(store: Store, since: number, until: number): Promise<Counts> {
  const query = store.read
    .selectFrom('audit')
    .select((row) => ['agency', row.fn.countAll<number>().as('amount')])
    .where('time', '>=', since)
    .where('time', '<', until)
    .groupBy('agency');
  // As literals, which is how the database knows to use the partial indexes.
  return {
    signIns: await store.scan(query.where('type', '=', sql.lit('signin.succeeded'))),
    refusals: await store.scan(query.where('outcome', '=', sql.lit('refused'))),
  };
}

/** Sign-ins and refusals in the actor's agencies on each of the last days, oldest first. */
export async function recentActivity({ store, clock, settings }: Context, actor: Actor): Promise<DayOfActivity[]> {
  const { timeZone } = settings.site;
  const today = Date.parse(wallClock(clock(), timeZone).slice(0, 10));
  const dateOf = (daysAgo: number): string => isoDate(today - daysAgo * DAY);
  const startOf = (daysAgo: number): number => fromWallClock(dateOf(daysAgo), timeZone) ?? 0;
  const isVisible = ({ agency }: ByAgency[number]): boolean => (agency ? sees(actor, agency) : seesAll(actor));
  const total = (rows: ByAgency): number => rows.filter(isVisible).reduce((sum, { amount }) => sum + amount, 0);

  const past = new Map<string, Counts>();
  const days: DayOfActivity[] = [];
  for (let ago = DAYS - 1; ago >= 0; ago--) {
    const [date, end] = [dateOf(ago), startOf(ago - 1)];
    const counts = pastDays.get(store)?.get(date) ?? (await countBetween(store, startOf(ago), end));
    if (end + HOUR < clock()) past.set(date, counts);
    days.push({ date, signIns: total(counts.signIns), refusals: total(counts.refusals) });
  }
  pastDays.set(store, past);
  return days;
}
