import { stringify } from 'csv-stringify/sync';
import { type Catalog, catalogOf } from '../../claims/catalog.js';
import { CLAIM } from '../../claims/names.js';
import type { Attributes } from '../../claims/values.js';
import type { Actor } from '../../platform/runtime/actor.js';
import type { Context } from '../../platform/settings/settings.js';
import { listAgencies } from '../agencies/agencies.js';
import { exportScope } from '../oversight/audit.js';
import { endDateOf } from '../users/user-differences.js';
import type { UserFilter } from '../users/user-filter.js';
import { eachUserPage } from '../users/user-search.js';
import type { User } from '../users/users.js';
import { FORMULA } from './rows.js';

/** Without a byte-order mark Excel reads UTF-8 as Windows-1252. */
const MARK = '\uFEFF';

/** CSV in which no cell can run as a formula, whichever separator the spreadsheet expects. */
export function csvLines(rows: readonly (readonly string[])[]): string {
  const inert = rows.map((row) => row.map((cell) => (FORMULA.test(cell) ? `'${cell}` : cell)));
  return stringify(inert, { record_delimiter: 'windows', quoted_match: /[;|\t\n\r]/ });
}

function labels(catalog: Catalog, names: Iterable<string>): string {
  return Array.from(names, (name) => catalog.labelOf(name)).join(';');
}

function values(attributes: Attributes, names: readonly string[]): string[] {
  return names.map((name) => attributes[name]?.join(';') ?? '');
}

function heading(catalog: Catalog, name: string): string {
  const { shortName } = catalog.require(name);
  return catalog.find(shortName)?.name === name ? shortName : name;
}

export async function exportClaims({ store }: Context): Promise<string> {
  const catalog = await catalogOf(store);
  const custom = catalog.claims.filter((claim) => claim.custom);
  const rows = custom.map(({ name, label, requiresAny }) => [name, label, labels(catalog, requiresAny)]);
  return MARK + csvLines([['name', 'label', 'requires_any'], ...rows]);
}

export async function exportAgencies(context: Context, actor: Actor): Promise<string> {
  const [catalog, agencies] = [await catalogOf(context.store), await listAgencies(context, actor)];
  const more = [...new Set(agencies.flatMap(({ attributes }) => Object.keys(attributes)))].sort();
  const headings = [
    'id',
    'name',
    'ori',
    'claims',
    'totp',
    'organization uri',
    ...more.map((name) => heading(catalog, name)),
    'passkeys',
    'synced passkeys',
  ];
  const rows = agencies.map((agency) => [
    agency.id,
    agency.name,
    agency.ori,
    labels(catalog, agency.ceiling),
    agency.totp ? 'yes' : 'no',
    agency.organizationUri ?? '',
    ...values(agency.attributes, more),
    agency.passkeys ? 'yes' : 'no',
    agency.syncedPasskeys ? 'yes' : 'no',
  ]);
  return MARK + csvLines([headings, ...rows]);
}

const USUAL = [CLAIM.givenName, CLAIM.surName, CLAIM.email, CLAIM.telephone];

async function* usersAsCsv(catalog: Catalog, pages: () => AsyncIterable<User[]>): AsyncGenerator<string> {
  const used = new Set<string>();
  for await (const users of pages()) {
    for (const user of users) for (const name of Object.keys(user.attributes)) used.add(name);
  }
  for (const name of USUAL) used.delete(name);
  const more = [...used].sort();
  const headings = [
    'username',
    'agency',
    'first name',
    'last name',
    'email',
    'phone',
    ...more.map((name) => heading(catalog, name)),
  ];
  yield MARK + csvLines([[...headings, 'claims', 'status', 'end date']]);
  for await (const users of pages()) {
    yield csvLines(
      users.map((user) => [
        user.username,
        user.agency,
        ...values(user.attributes, [...USUAL, ...more]),
        labels(catalog, user.privileges),
        user.status,
        endDateOf(user),
      ]),
    );
  }
}

async function* usersAsJson(pages: AsyncIterable<User[]>): AsyncGenerator<string> {
  let before = '[\n';
  for await (const users of pages) {
    if (users.length === 0) continue;
    const lines = users.map((user) => {
      const { username, agency, status, attributes, privileges } = user;
      return JSON.stringify({
        username,
        agency,
        status,
        endDate: endDateOf(user) || undefined,
        attributes: Object.fromEntries(Object.entries(attributes).map(([name, values]) => [name, values.toSorted()])),
        privileges,
      });
    });
    yield before + lines.join(',\n');
    before = ',\n';
  }
  yield before === '[\n' ? '[]\n' : '\n]\n';
}

/** The same users give the same text, in flat memory. The CSV imports again unchanged. */
export async function exportUsers(
  context: Context,
  actor: Actor,
  format: 'csv' | 'json',
  filter: UserFilter = {},
): Promise<AsyncIterable<string>> {
  const pages = (): AsyncGenerator<User[]> => eachUserPage(context, actor, filter);
  // Read before any byte is sent, so that a refusal is not the middle of a download.
  await pages().next();
  await context.audit.record({
    type: 'users.exported',
    actor: actor.name,
    address: actor.address,
    ...exportScope(actor, filter.agency === undefined ? undefined : [filter.agency]),
    details: { format },
  });
  return format === 'json' ? usersAsJson(pages()) : usersAsCsv(await catalogOf(context.store), pages);
}
