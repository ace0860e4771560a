import type { Page } from 'playwright-core';
import { beforeAll, expect, it } from 'vitest';
import { showFabric } from '../../../src/trust/fabrics/view.js';
import { appById, idpById, partnerByCertificate } from '../../../src/trust/partners/lookup.js';
import { CHROMIUM, expectAccessible, newPage, screenshot } from '../../support/browser.js';
import { operator } from '../../support/context.js';
import { type Instance, newInstance } from '../../support/instance.js';
import { metadataSite } from '../../support/metadata-site.js';
import { describeWith } from '../../support/needs.js';
import { errorAt, newPerson } from '../../support/pages.js';
import { testCertificate } from '../../support/pki.js';
import { responseOn } from '../../support/saml-app.js';
import { adfsResponse, relyingParty } from '../../trust/adfs/sample.js';
import { CONTACT, entity, federation, idp as idpRole, key, signed, sp } from '../../trust/sample.js';

describeWith([CHROMIUM], 'partners in the console', () => {
  let idp: Instance;
  let admin: Awaited<ReturnType<typeof newPerson>>;
  let page: Page;

  const open = (path: string) => page.goto(idp.front + path);
  const press = async (name: string) => {
    await screenshot(page, `${new URL(page.url()).pathname} ${name}`);
    await page.locator(`main :is(a, button):text-is("${name}")`).first().click();
    await page.waitForLoadState();
  };
  const attach = (name: string, content: string) =>
    page.setInputFiles(`#${name}`, { name: 'sample', mimeType: 'text/plain', buffer: Buffer.from(content) });
  const shown = () => page.innerText('main');

  beforeAll(async () => {
    idp = await newInstance();
    admin = await newPerson(idp, 'DESPP', { role: 'system', agencies: 'all' });
    page = await newPage({ certificate: admin });
    await open('/admin/apps');
    if (!(await page.isVisible('[name=password]'))) await page.click('main button');
    await page.fill('[name=username]', admin.username);
    await page.fill('[name=password]', admin.password);
    await page.press('[name=password]', 'Enter');
    await page.waitForURL('**/admin/apps');
  });

  it('adds an app by upload, and its next token follows the release that is chosen', async () => {
    const id = 'https://court.example/a?b=<i>';
    await press('Add an app');
    await page.fill('#name', '<b>Court</b> search');
    await attach('metadata', '<html/>');
    await press('Add the app');
    expect(await page.innerText('#metadata-error')).toContain('This is not SAML metadata');
    await attach('metadata', entity(id.replace('<', '&lt;'), sp(key(federation)) + CONTACT));
    await press('Add the app');
    expect(await page.innerText('h1')).toBe('<b>Court</b> search');

    await press('Claims');
    for (const box of await page.locator('#claims-0 [type=checkbox]').all()) await box.uncheck();
    await page.getByLabel('Last Name', { exact: true }).check();
    await page.getByText(/^Other attributes/).click();
    await page.getByLabel('Middle Name', { exact: true }).check();
    await page.getByLabel('Every claim of the user').check();
    await press('Save');
    expect(await shown()).toContain('Claims are ticked below');
    await page.getByLabel('Only those chosen below').check();
    await press('Save');
    await press('Save the change');
    await press('Settings');
    await page.selectOption('#sign', 'assertion');
    await press('Save');
    expect((await appById(idp, id)).settings).toMatchObject({ sign: 'assertion', idpInitiated: true });
    const { claims } = responseOn(
      await admin.signIn(`${idp.front}/adfs/ls/IdpInitiatedSignOn.aspx?loginToRp=${encodeURIComponent(id)}`),
    );
    expect(Object.keys(claims)).toEqual(['SurName']);

    await press('Remove');
    await press('Remove');
    expect(await shown()).toContain('There is no app yet');
  });

  it('loads a fabric by its address, and trusts one of its IdPs', async () => {
    const site = await metadataSite(await signed([entity('urn:town', idpRole(key(federation))), entity('', sp())]));
    await open('/admin/add-fabric');
    await page.fill('#url', site.location);
    await attach('signers', federation.cert);
    await page.click('summary');
    await attach('ca', site.ca);
    await press('Load the fabric');
    expect(await shown()).toContain('An EntityDescriptor was left out');
    await page.getByLabel('Publish it').check();
    await press('Save');
    expect(await showFabric(idp, operator, 'sample-fabric')).toMatchObject({
      publish: true,
      signers: [{}],
      supplies: { length: 3 },
    });

    await press('Identity providers');
    await press('urn:town');
    await press('Settings');
    await page.getByLabel('(LEA)').check();
    await press('Save');
    expect((await idpById(idp, 'urn:town')).settings).toMatchObject({
      agencies: ['LEA'],
      twoFactorContexts: { length: 2 },
    });
  });

  it('adds a system, and rolls its certificate over', async () => {
    const [old, next] = [testCertificate('old'), testCertificate('next')];
    await open('/admin/add-system');
    await page.fill('#entityId', 'urn:rms');
    await attach('certificates', old.cert);
    await page.getByLabel('(LEA)').check();
    await press('Add the system');
    await attach('certificates', next.cert);
    await press('Add the certificate');
    await page.getByRole('row', { name: 'CN=old' }).getByRole('button').click();
    await page.waitForURL('**/remove-certificate');
    await press('Remove');
    expect((await partnerByCertificate(idp, 'system', next.certificate)).signingCertificates).toHaveLength(1);
  });

  it('previews an import from AD FS, and then makes it', async () => {
    await open('/admin/import-adfs');
    await attach(
      'file',
      JSON.stringify([
        relyingParty('urn:moved', { EnableJWT: true }),
        relyingParty('urn:bad', { IssuanceTransformRules: '=>' }),
      ]),
    );
    await press('Preview');
    expect(await shown()).toContain('Preview: 1 added, 1 skipped');
    await expectAccessible(page);
    await press('Import');
    expect((await appById(idp, 'urn:moved')).settings.tokenMinutes).toBe(60);

    await press('Old NameIDs');
    await page.fill('#app', 'urn:moved');
    await attach('file', 'User,NameID\nofficer,b2xk\nretired,Z29uZQ==');
    await press('Load');
    expect(await shown()).toContain('the old NameIDs of 1 user, and 1 line without an account');
    await expectAccessible(page);
    await press('Import from AD FS');

    await press('Compare a token');
    await page.fill('#token', adfsResponse('urn:moved', ''));
    await page.fill('#user', 'officer');
    await expectAccessible(page);
    await press('Compare');
    expect(await page.getByRole('row', { name: 'urn:court:surname' }).innerText()).toContain('rule 1 (Surname)');
    await expectAccessible(page);
    await press("Open the app's page");
  });

  it("never reads the server's own files", async () => {
    const form = await admin.open('/admin/add-app');
    const answer = await admin.browser.submit(form, { url: `${idp.home}/affiant.yaml` });
    expect(errorAt(answer, 'url')).toContain('Give an address that begins with https://');
  });
});
