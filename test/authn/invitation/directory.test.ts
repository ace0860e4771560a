import { beforeAll, expect, it } from 'vitest';
import { syncDirectory } from '../../../src/accounts/directory/sync.js';
import { requireUser } from '../../../src/accounts/users/users.js';
import { passwordState } from '../../../src/authn/password/passwords.js';
import { atEnd, auditRecords, operator } from '../../support/context.js';
import { type Instance, newInstance, PASSWORD as LOCAL_PASSWORD } from '../../support/instance.js';
import { enterCode, invite, pairOn } from '../../support/invitation.js';
import { describeWith } from '../../support/needs.js';
import { PASSWORD, person, personDn, SLAPD, startSlapd, SUFFIX, unit } from '../../support/peers/slapd.js';
import { addSampleApp, responseOn } from '../../support/saml-app.js';

describeWith(SLAPD, 'an invitation for a user whom a directory keeps', () => {
  let idp: Instance;
  let slapd: Awaited<ReturnType<typeof startSlapd>>;
  beforeAll(async () => {
    slapd = await startSlapd(atEnd, [unit('police'), person('ann'), person('bob')]);
    const directory = { ...slapd.settings, agencies: { LEA: `ou=police,${SUFFIX}` } };
    idp = await newInstance({ settings: { directories: [directory] } });
    await syncDirectory(idp, operator, 'Sample');
  });

  it("gives a certificate and sets no password, so that the directory's is the second factor", async () => {
    const app = await addSampleApp(idp);
    const { browser, page } = await enterCode(idp, await invite(idp, 'ann'));
    expect(page.body).not.toContain('type="password"');
    const { action, fields } = page.forms.find((form) => form.fields.accept === 'certificate')!;
    const installing = await browser.post(action, { ...fields, password: LOCAL_PASSWORD, again: LOCAL_PASSWORD });
    expect(await passwordState(idp, await requireUser(idp.store.read, 'ann'))).toBeUndefined();

    const own = idp.browser(await pairOn(installing));
    const refused = await own.submit(await own.open(app.requestUrl()), { username: 'ann', password: LOCAL_PASSWORD });
    expect(await auditRecords(idp, { user: 'ann', outcome: 'refused' })).toMatchObject([
      { details: { code: 'password.wrong' } },
    ]);
    const signedIn = await own.submit(refused, { username: 'ann', password: PASSWORD });
    expect(responseOn(signedIn).claims.FederationId).toEqual(['CT:IDP:CISS:USER:ann']);
  });

  it('ends when the directory disables the user', async () => {
    const { link } = await invite(idp, 'bob');
    slapd.modify(`dn: ${personDn('bob')}\nchangetype: delete`);
    await syncDirectory(idp, operator, 'Sample');
    await idp.browser().open(link);
    expect(await auditRecords(idp, { type: 'invitation.accepted', outcome: 'refused' })).toMatchObject([
      { details: { code: 'invitation.invalid' } },
    ]);
  });
});
