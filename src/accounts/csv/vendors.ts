/** The exports of Get-ADUser, csvde, Entra ID, Microsoft 365 and Okta: who is a person, and who may sign in until when. */
import { checkBoolean } from '../../claims/values.js';
import { Refusal } from '../../platform/util/refusal.js';
import { DAY } from '../../platform/util/time.js';
import { ACCOUNT_CONTROL, expiryOf } from '../directory/account-control.js';
import { endDateOf, parseEndDate } from '../users/user-differences.js';
import type { User, UserStatus } from '../users/users.js';
import type { Cells } from './cells.js';
import type { Columns } from './columns.js';

/** After the plain words come Okta's states. A password that must be set or changed at Okta does not stop an account. */
const ACTIVE = /^(active|enabled|true|yes|y|1|provisioned|pending.user.action|recovery|password.(reset|expired))$/i;
const DISABLED =
  /^(disabled|inactive|false|no|n|0|blocked|expired|terminated|staged|suspended|deprovisioned|deactivated|locked.out)$/i;
const STATUS_FIELDS = ['status', 'enabled', 'blocked', 'userAccountControl'];

/** MS-SAMR 2.2.1.9: SAM_USER_OBJECT. */
const USER_OBJECT = '805306368';
/** A computer, the Kerberos service, and the accounts that Exchange and Entra Connect make for themselves. */
const SERVICE_NAME = /\$$|^(krbtgt(_\w+)?|HealthMailbox\w+|MSOL_[\da-f]{12}|SM_[\da-f]{17})(@|$)/i;

/** Its other headings are plain words, such as `Status`. */
export function isOktaExport({ headings }: Columns): boolean {
  return headings.some((heading) => /^(user\.)?login$/i.test(heading));
}

function unknownStatus(text: string): Refusal {
  return new Refusal('value.invalid', `The status "${text.slice(0, 80)}" is not known. Write active or disabled.`);
}

function saysActive(field: string, text: string): boolean {
  if (field === 'blocked') return !checkBoolean({ name: field, label: 'The mark of a blocked account' }, text);
  if (field === 'userAccountControl' && /^\d+$/.test(text)) return (Number(text) & ACCOUNT_CONTROL.disabled) === 0;
  if (ACTIVE.test(text)) return true;
  if (DISABLED.test(text)) return false;
  throw unknownStatus(text);
}

/** Any one column that says disabled, blocked or deleted decides. */
export function statusInRow(cells: Cells, isExport: boolean): UserStatus | undefined {
  if (!/^(false|no|n|0|)$/i.test(cells.text('deleted') ?? '')) return 'disabled';
  const votes = STATUS_FIELDS.flatMap((field) => {
    const text = cells.text(field);
    return text ? saysActive(field, text) : [];
  });
  if (votes.length > 0) return votes.includes(false) ? 'disabled' : 'active';
  // Get-ADUser leaves these empty for an account that may not read them.
  if (isExport && (cells.hasColumn('enabled') || cells.hasColumn('userAccountControl'))) {
    const message =
      'The export does not say whether this account is enabled. Export again as an account that may read that.';
    throw new Refusal('value.missing', message);
  }
  return undefined;
}

function fromAccountExpires(text: string): number | null | undefined {
  // In a spreadsheet the number has an exponent. It is exact enough with ten digits, or where it means never.
  const isExact = /^(\d*|\d\.\d{10,}E\+17|9\.22\d*E\+18)$/i.test(text);
  return isExact ? expiryOf(text) : undefined;
}

export function endOf(cells: Cells, before: User | undefined): number | null | undefined {
  const lastDay = cells.date('endDate', endDateOf(before));
  if (lastDay !== undefined) return lastDay === endDateOf(before) ? undefined : parseEndDate(lastDay);

  const ticks = cells.raw('accountExpires');
  const instant = ticks === undefined ? undefined : fromAccountExpires(ticks);
  if (instant !== undefined) return instant;
  // Active Directory names the first day on which the account no longer works.
  const firstDay = cells.date('expiration');
  if (firstDay !== undefined) {
    const dayAfter = parseEndDate(firstDay);
    return dayAfter && dayAfter - DAY;
  }
  if (ticks === undefined) return undefined;
  const message = `accountExpires "${ticks.slice(0, 80)}" is not a whole number. Import the export without saving it in a spreadsheet.`;
  throw new Refusal('import.damaged', message);
}

/** What a row of an export describes, if that is not one of the agency's people. */
export function nonPersonOf(cells: Cells): string | undefined {
  const name = cells.raw('username') ?? '';
  const classes = (cells.raw('objectClass') ?? '').toLowerCase().split(/[;, ]+/);
  const isPersonClass = classes.some((one) => ['', 'user', 'person', 'inetorgperson'].includes(one));
  if (!isPersonClass || classes.includes('computer') || classes.includes('contact')) return `a ${classes.at(-1) ?? ''}`;
  if (/^guest$/i.test(cells.raw('userType') ?? '') || name.includes('#EXT#')) return 'a guest';
  if (/^true$/i.test(cells.raw('isCriticalSystemObject') ?? '')) return 'a built-in account';
  const isMachine = (Number(cells.raw('userAccountControl')) & ACCOUNT_CONTROL.notAPerson) !== 0;
  const isOtherType = (cells.raw('sAMAccountType') || USER_OBJECT) !== USER_OBJECT;
  return isMachine || isOtherType || SERVICE_NAME.test(name)
    ? 'the account of a computer, service or group'
    : undefined;
}

/** Microsoft 365 has no column for the address. Among the proxy addresses, capitals mark the primary one. */
export function primaryAddressOf(cells: Cells): string | undefined {
  return /(?:^|[+;, ])SMTP:([^\s;,@]+@[^\s;,+]+)/.exec(cells.raw('proxyAddresses') ?? '')?.[1];
}
