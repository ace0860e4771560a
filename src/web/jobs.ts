import { directoryJobs } from '../accounts/directory/jobs.js';
import { outboxJobs } from '../accounts/notices/delivery.js';
import { accountJobs } from '../accounts/users/inactivity.js';
import { reminderJob } from '../authn/reminders.js';
import { sweepSessions } from '../authn/sessions/sessions.js';
import { housekeeping } from '../platform/housekeeping.js';
import type { Job } from '../platform/runtime/jobs.js';
import type { Context } from '../platform/settings/settings.js';
import { MINUTE } from '../platform/util/time.js';
import { backChannelLogoutJob } from '../protocols/ended-sessions.js';
import { certificateJobs } from '../trust/certificates/jobs.js';
import { keyJobs } from '../trust/keys/jobs.js';
import { partnerJobs } from '../trust/partners/jobs.js';
import { digestJob } from './console/oversight/digest.js';

/** The background work of an identity provider. */
export function jobsOf(context: Context): Job[] {
  return [
    ...housekeeping(context, context.settings.audit),
    { name: 'sweep sessions', every: 5 * MINUTE, run: () => sweepSessions(context) },
    backChannelLogoutJob(context),
    ...accountJobs(context),
    ...outboxJobs(context),
    reminderJob(context),
    digestJob(context),
    ...certificateJobs(context),
    ...keyJobs(context),
    ...partnerJobs(context),
    ...directoryJobs(context),
  ];
}
