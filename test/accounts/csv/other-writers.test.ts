/** An import beside what other administrators and other agencies have done to the same user names. */
import { beforeAll, expect, it } from 'vitest';
import { importCsv } from '../../../src/accounts/csv/import.js';
import { createUser, disableUser, updateUser } from '../../../src/accounts/users/user-admin.js';
import { requireUser } from '../../../src/accounts/users/users.js';
import type { Actor } from '../../../src/platform/runtime/actor.js';
import { operator } from '../../support/context.js';
import { describeOnBothEngines } from '../../support/engines.js';
import { type Instance, newInstance } from '../../support/instance.js';
import { newPerson, textOn } from '../../support/pages.js';
import { refusalOf } from '../../support/refusal.js';

describeOnBothEngines('an import and other writers', (engine) => {
  let idp: Instance;
  let admin: Awaited<ReturnType<typeof newPerson>>;
  beforeAll(async () => {
    idp = await newInstance({ engine });
    admin = await newPerson(idp, 'DESPP', { role: 'agency', agencies: ['DESPP'] });
  });

  const read = (name: string) => requireUser(idp.store.read, name);
  const load = (actor: Actor, agency: string | undefined, ...lines: string[]) =>
    importCsv(idp, actor, 'users', Buffer.from(lines.join('\n')), { agency });

  /** Previews a file in the console, and gives the function that imports it. */
  async function preview(...lines: string[]) {
    const { csrf } = (await admin.open('/account/password')).forms[0].fields;
    const form = new FormData();
    form.set('csrf', csrf);
    form.set('file', new Blob([lines.join('\n')]), 'users.csv');
    const encoded = new Response(form);
    const page = await admin.browser.open(`${idp.front}/admin/import`, {
      method: 'POST',
      headers: { 'content-type': encoded.headers.get('content-type')! },
      body: await encoded.text(),
    });
    const { key } = page.forms.find(({ fields }) => 'key' in fields)!.fields;
    return async () => textOn(await admin.post('/admin/import/apply', { key }));
  }

  it.each([
    ['disabled', { status: 'disabled' }],
    ['revoked', { privileges: [] }],
    ['ended', { endsAt: Date.UTC(2020, 0) }],
  ] as const)('gives back no access that was %s after the preview', async (username, stop) => {
    await createUser(idp, operator, { username, agency: 'DESPP', privileges: ['Public Data'] });
    const file = ['username,status,claims,end date,last name', `${username},active,Public Data,,Sample`];
    const apply = await preview(...file);
    const stopped = await updateUser(idp, operator, username, stop);
    expect(await apply()).toContain(`Line 2: Someone else has changed ${username}`);
    expect(await read(username)).toEqual(stopped);

    const applyAfterNewPreview = await preview(...file);
    expect(await applyAfterNewPreview()).toContain('1 changed');
  });

  it('still changes the details of a user who was changed after the preview', async () => {
    await createUser(idp, operator, { username: 'busy', agency: 'DESPP' });
    const apply = await preview('username,last name', 'busy,Sample');
    await disableUser(idp, operator, 'busy');
    expect(await apply()).toContain('1 changed');
  });

  it.each(['DESPP', undefined])("takes no namesake from another agency by an export's company", async (agency) => {
    const before = await createUser(idp, operator, { username: `jsample-${agency}`, agency: 'DMV' });
    const file = ['SamAccountName,Company,mail', `${before.username},DESPP,${before.username}@despp.example`];
    const { problems } = await refusalOf(load(operator, agency, ...file));
    expect(problems).toEqual([expect.stringContaining('is a user of another agency than DESPP')]);
    expect(await read(before.username)).toEqual(before);
  });

  it("tells an agency's administrator nothing of another agency's user, but that the name is taken", async () => {
    const actor: Actor = { name: 'chief', role: 'agency', agencies: ['DESPP'] };
    const attributes = { EmployeeId: '007' };
    await createUser(idp, operator, { username: '00417', agency: 'DMV', attributes, endsAt: Date.UTC(2090, 5, 2) });
    const told = async (agency: string | undefined, heading: string, value: string) =>
      (await refusalOf(load(actor, agency, `username,${heading}`, `00417,${value}`))).problems;

    expect(await told(undefined, 'EmployeeId', '7')).toEqual(await told(undefined, 'EmployeeId', '8'));
    expect(await told(undefined, 'end date', '6/1/2090')).toEqual(await told(undefined, 'end date', '6/2/2090'));
    expect(await told('DMV', 'title', '')).toEqual(await told('JUD', 'title', ''));
    expect((await load(actor, 'DESPP', 'username,title', '417,Trooper')).created).toBe(1);
  });

  it('warns that a directory or system can enable again what it had disabled before the file did', async () => {
    await createUser(idp, { ...operator, automated: true }, { username: 'away', agency: 'DESPP', status: 'disabled' });
    const { warnings } = await load(operator, undefined, 'username,status', 'away,disabled');
    expect(warnings).toContainEqual(expect.stringContaining('which can enable the account again'));

    expect(textOn(await admin.open('/admin/users/away'))).toContain('Keep disabled');
    await disableUser(idp, operator, 'away');
    expect(textOn(await admin.open('/admin/users/away'))).not.toContain('Keep disabled');
  });
});
