/** Work that could stall tokens. What has a console page is done there, so that it runs inside the server. */
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { USER_STATES } from '../src/accounts/users/user-filter.js';
import type { Page, ScriptedBrowser } from '../src/operations/demo/scripted-browser.js';
import { archiveAudit } from '../src/platform/audit/archive.js';
import { affiant } from '../test/support/command.js';
import { whole } from './report.js';
import { BULK_USERS, DIRECTORY_USERS, usersWorkbook, WORKBOOK_USERS } from './rosters.js';
import type { State } from './state.js';

type Job = (administrator: ScriptedBrowser) => Promise<unknown>;

function check(page: Page, expected: string) {
  assert.ok(page.status === 200 && page.body.includes(expected), `${page.url}: ${page.body.slice(-3000)}`);
  return page;
}

export function longJobs({ home, front, context }: State, hasDirectory: boolean): [name: string, Job][] {
  const file = new File([new Uint8Array(usersWorkbook())], 'users.xlsx');
  const csrfOf = async (browser: ScriptedBrowser) =>
    (await browser.open(`${front}/account/password`)).forms[0].fields.csrf;
  const post = async (browser: ScriptedBrowser, path: string, fields: Record<string, string> = {}) =>
    browser.post(front + path, { csrf: await csrfOf(browser), ...fields });

  const download =
    (path: string, expected: string): Job =>
    async (browser) =>
      check(await browser.send(front + path), expected);

  const bulk =
    (action: string, expected = `${whole(BULK_USERS)} users were changed`): Job =>
    async (browser) => {
      const preview = check(await post(browser, `/admin/bulk/${action}?search=relief`, { all: 'yes' }), 'will change');
      const { action: address, fields } = preview.forms.find((form) => 'digest' in form.fields)!;
      check(await browser.post(address, fields), expected);
    };

  const filterUsers: Job = async (browser) => {
    const states = USER_STATES.map((state) => `state=${state}`);
    for (const filter of [...states, 'privilege=Youthful+Offender+Data', 'search=u&sort=name']) {
      check(await browser.send(`${front}/admin/users?${filter}`), 'Users');
    }
  };

  const importWorkbook: Job = async (browser) => {
    const form = new FormData();
    form.set('csrf', await csrfOf(browser));
    form.set('file', file);
    const upload = new Response(form);
    const headers = { 'content-type': upload.headers.get('content-type')! };
    const body = new Uint8Array(await upload.arrayBuffer());
    const preview = await browser.open(`${front}/admin/import`, { method: 'POST', headers, body });
    const { action, fields } = preview.forms.find((one) => one.action.endsWith('/apply'))!;
    check(await browser.post(action, fields), `${WORKBOOK_USERS} added`);
  };

  const sync: Job = async (browser) =>
    check(await post(browser, '/admin/directories/sync', { name: 'Sample' }), `${whole(DIRECTORY_USERS)} created`);

  const signOffReview: Job = async (browser) =>
    check(await post(browser, '/admin/reviews/DESPP', { confirmed: 'yes' }), 'The review is signed off');

  const backUp: Job = async () => {
    const { status, stderr } = await affiant(home, ['backup', join(home, 'bench.backup')], randomUUID());
    assert.equal(status, 0, stderr);
  };

  const jobs: [string, Job | false][] = [
    ["Each filter of the console's user list", filterUsers],
    [`Inviting ${whole(BULK_USERS)} users`, bulk('invite', `${whole(BULK_USERS)} invitations`)],
    [`Unlocking ${whole(BULK_USERS)} users`, bulk('unlock')],
    [`Disabling ${whole(BULK_USERS)} users`, bulk('disable')],
    [`Importing a workbook of ${whole(WORKBOOK_USERS)} users`, importWorkbook],
    [`The first sync of a directory of ${whole(DIRECTORY_USERS)}`, hasDirectory && sync],
    ['Exporting half of the users', download('/admin/export/users?agency=DESPP', 'user1,DESPP')],
    ['Signing off their access review', signOffReview],
    ['Exporting a rare kind of audit record', download('/admin/audit/export?type=review.completed', 'DESPP')],
    ['A backup', backUp],
    // The server does this once a day. Here it runs in the process that asks for the tokens, so its pauses count too.
    ['Archiving the whole audit log', () => archiveAudit(context, Date.now(), join(home, 'archive'))],
  ];
  return jobs.flatMap(([name, job]) => (job ? [[name, job]] : []));
}
