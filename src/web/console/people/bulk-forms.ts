import {
  disableUsers,
  enableUsers,
  grantToUsers,
  revokeFromUsers,
  setEndOfUsers,
  transferUsers,
  unlockUsers,
} from '../../../accounts/users/bulk-actions.js';
import type { BulkAction } from '../../../accounts/users/bulk.js';
import { parseEndDate } from '../../../accounts/users/user-differences.js';
import { inviteUsers } from '../../../authn/invitation/invite.js';
import type { PageRequest, View } from '../../pages/route.js';
import { agencyOptions, claimOption, privilegesInUse } from './controls.js';
import { withSheet } from './invitation-sheet.js';

/** A button of the user list. */
export interface BulkForm {
  /** The last part of its address. */
  name: string;
  label: string;
  /** What it asks first: the options of views/partials/field.ejs. */
  field?: (visit: PageRequest) => object | Promise<object>;
  /** An action that has something to show, such as links, gives that page from its `write`. */
  action: (value: string) => BulkAction | BulkAction<View>;
  /** Above the preview. */
  note?: string;
  /** On the preview's button. Default: "Change". */
  verb?: string;
  /** Shutting someone out must never wait for a new sign-in. */
  urgent?: boolean;
}

async function privilegeField({ context }: PageRequest): Promise<object> {
  return { label: 'Privilege', type: 'select', options: (await privilegesInUse(context)).map(claimOption) };
}

/** In the order of their buttons. Another action is one more entry. */
export const BULK_FORMS: BulkForm[] = [
  {
    name: 'invite',
    label: 'Invite',
    action: () => withSheet(inviteUsers()),
    note: 'You get a sheet of codes to print. An earlier invitation ends, and those who can sign in are left as they are.',
    verb: 'Invite',
  },
  {
    name: 'disable',
    label: 'Disable',
    action: () => disableUsers,
    note: 'Their sessions end, and they cannot sign in until an administrator enables them. Nothing is deleted.',
    urgent: true,
  },
  { name: 'enable', label: 'Enable', action: () => enableUsers },
  { name: 'unlock', label: 'Unlock', action: () => unlockUsers },
  { name: 'grant', label: 'Grant a privilege', field: privilegeField, action: (name) => grantToUsers([name]) },
  { name: 'revoke', label: 'Revoke a privilege', field: privilegeField, action: (name) => revokeFromUsers([name]) },
  {
    name: 'transfer',
    label: 'Transfer',
    field: async (visit) => ({ label: 'To the agency', type: 'select', options: await agencyOptions(visit) }),
    action: transferUsers,
    note: "Their sessions end. They lose the privileges that the new agency's ceiling does not allow.",
  },
  {
    name: 'end-date',
    label: 'Set an end date',
    field: () => ({ label: 'Last day', hint: 'Leave it empty for no end date.', type: 'date', size: 'short' }),
    action: (day) => setEndOfUsers(parseEndDate(day)),
  },
];
