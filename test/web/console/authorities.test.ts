import { expect, it } from 'vitest';
import { appoint } from '../../../src/accounts/roles/administrators.js';
import { showAuthority } from '../../../src/trust/certificates/authority-admin.js';
import { addCrl } from '../../../src/trust/certificates/crl-admin.js';
import { CHROMIUM, expectAccessible, newPage, press, screenshot, signInAt } from '../../support/browser.js';
import { operator } from '../../support/context.js';
import { newInstance } from '../../support/instance.js';
import { describeWith } from '../../support/needs.js';
import { ext, generalName, pemOfAll, sampleCa, sampleCard, sampleCrl } from '../../support/sample-pki.js';
import { scratchFile } from '../../support/scratch.js';

describeWith([CHROMIUM], 'in the console', () => {
  it('an administrator trusts a part of a bundle, checks a card, and publishes a successor CA', async () => {
    const root = sampleCa('O=Sample State/CN=State Root');
    const [police, courts] = ['Police', 'Courts'].map((name) =>
      sampleCa(`O=Sample State/CN=${name} CA`, { issuer: root }),
    );
    const cards = sampleCa('O=Sample State/CN=Police Cards', { issuer: police });
    const card = sampleCard(cards, [
      ext.altNames(generalName.upn('patrol@lea.example')),
      ext.crlPoint('http://pki.lea.example/cards.crl'),
    ]);
    const idp = await newInstance();
    await appoint(idp, operator, 'officer', { role: 'system', agencies: 'all' });
    const page = await newPage({ certificate: await idp.enroll('officer') });
    const shown = () => page.locator('main').innerText();
    await signInAt(page, `${idp.front}/admin/add-authority`);

    await page.setInputFiles('[name=bundle]', scratchFile('card.crt', card.cert));
    await press(page, 'Show its CAs');
    expect(await shown()).toContain("That holds no CA's certificate.");
    await page.setInputFiles('[name=bundle]', [
      scratchFile('root.cer', root.certificate.raw),
      scratchFile('bundle.pem', pemOfAll(cards, courts, police)),
    ]);
    await press(page, 'Show its CAs');
    expect(await shown()).toContain(police.certificate.fingerprint256.replaceAll(':', '').toLowerCase());
    await page.fill('[name=name]', 'Police cards');
    await page.getByLabel('CN=State Root').uncheck();
    await page.getByLabel('CN=Police CA,').check();
    await page.getByLabel('By its UPN').check();
    await page.fill('[name=upnDomains]', 'lea.example');
    await press(page, 'Trust this authority');
    expect(await shown()).toContain('Name the agencies');
    await expectAccessible(page);
    await page.getByLabel('(LEA)').check();
    await press(page, 'Trust this authority');
    expect(await showAuthority(idp, operator, 'Police cards')).toMatchObject({
      agencies: ['LEA'],
      cas: 2,
      requireStatus: true,
      tree: [{ subject: 'CN=Police CA,O=Sample State' }],
    });

    async function check() {
      await page.goto(`${idp.front}/admin/check-certificate`);
      await page.setInputFiles('[name=certificate]', scratchFile('card.cer', card.certificate.raw));
      await press(page, /^Check$/);
      return shown();
    }
    expect(await check()).toContain('It would be refused (certificate.status-unknown)');
    expect(await shown()).toMatch(/CRL that it names\s+http:\/\/pki.lea.example\/cards.crl/);
    await expectAccessible(page);
    await addCrl(idp, operator, 'cards.crl', Buffer.from(sampleCrl(cards)));
    expect(await check()).toContain('It identifies patrol.');

    await page.goto(`${idp.front}/admin/authorities`);
    await screenshot(page, 'authorities');
    await page.getByRole('link', { name: 'Built-in authorities' }).click();
    await press(page, 'Publish a successor to the User CA');
    expect(await shown()).toMatch(/G2.*Published/s);
    await screenshot(page, 'built-in-cas');
  });
});
