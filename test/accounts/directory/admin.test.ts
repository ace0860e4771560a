import { beforeAll, expect, it } from 'vitest';
import { syncDirectory } from '../../../src/accounts/directory/sync.js';
import { appoint } from '../../../src/accounts/roles/administrators.js';
import { ADFS } from '../../../src/claims/rules/adfs.js';
import { newEcKey } from '../../../src/platform/x509/generate.js';
import { issueUserCertificate } from '../../../src/trust/certificates/issue.js';
import { atEnd, operator } from '../../support/context.js';
import { asksPassword, type Instance, newInstance } from '../../support/instance.js';
import { describeWith } from '../../support/needs.js';
import { startRelay } from '../../support/peers/relay.js';
import {
  group,
  groupDn,
  PASSWORD,
  person,
  personDn,
  SLAPD,
  startSlapd,
  SUFFIX,
  unit,
} from '../../support/peers/slapd.js';
import { addSampleApp, responseOn } from '../../support/saml-app.js';

describeWith(SLAPD, 'a directory account in the browser', () => {
  let idp: Instance;
  let slapd: Awaited<ReturnType<typeof startSlapd>>;
  let relay: Awaited<ReturnType<typeof startRelay>>;
  let app: Awaited<ReturnType<typeof addSampleApp>>;
  let admin: Awaited<ReturnType<Instance['enroll']>>;
  let credentials: { cert: string; key: string };

  beforeAll(async () => {
    slapd = await startSlapd(atEnd, [unit('police'), unit('groups'), person('ann'), group('sworn', personDn('ann'))]);
    relay = await startRelay({ host: '127.0.0.1', port: slapd.port + 1 });
    const mapping = { agencies: { LEA: SUFFIX }, groups: { [groupDn('sworn')]: ['Sworn Law Enforcement Officer'] } };
    const directory = { ...slapd.settings, ...mapping, urls: [`ldaps://127.0.0.1:${relay.port}`], timeoutSeconds: 2 };
    idp = await newInstance({ settings: { directories: [directory] } });
    await syncDirectory(idp, operator, 'Sample');
    const key = newEcKey();
    const { certificate } = await issueUserCertificate(idp, operator, 'ann', { key });
    credentials = { cert: certificate.toString(), key: key.export({ type: 'pkcs8', format: 'pem' }).toString() };
    const issuanceRules = `c:[] => issue(claim = c); c:[Type == "${ADFS.windowsAccountName}", Issuer == "AD AUTHORITY"]
      => issue(store = "Active Directory", types = ("${ADFS.role}"), query = ";tokenGroups;{0}", param = c.Value);`;
    app = await addSampleApp(idp, { settings: { issuanceRules } });
    await appoint(idp, operator, 'patrol', { role: 'system', agencies: 'all' });
    admin = await idp.enroll('patrol');
  });

  async function signIn() {
    const browser = idp.browser(credentials);
    return browser.submit(await browser.open(app.requestUrl()), { username: 'SAMPLE\\ann', password: PASSWORD });
  }

  it('signs in behind the certificate step, with its groups as claims', async () => {
    expect(asksPassword(await idp.browser().open(app.requestUrl()))).toBe(false);
    expect(responseOn(await signIn()).claims).toMatchObject({
      FederationId: ['CT:IDP:CISS:USER:ann'],
      SwornLawEnforcementOfficerIndicator: ['true'],
      [ADFS.windowsAccountName]: ['SAMPLE\\ann'],
      [ADFS.role]: ['sworn'],
    });
  });

  it('is checked, previewed and synced in the console', async () => {
    slapd.modify(person('bob'));
    const list = await admin.signIn(`${idp.front}/admin/directories`);
    const { fields } = list.forms.find(({ action }) => action.endsWith('/check'))!;
    expect((await admin.browser.submit(list, { name: 'Sample' })).body).toContain('Works');
    const preview = await admin.browser.post(`${idp.front}/admin/directories/preview`, fields);
    expect(preview.body).toContain('1 to create');
    expect((await admin.browser.submit(preview, { name: 'Sample' })).body).toContain('1 created');
  });

  it.each(['hanging', 'dead'] as const)(
    'gets a clear error while the directory is %s, and a local user signs in',
    async (state) => {
      relay.become(state);
      const [refused, local] = await Promise.all([signIn(), admin.signIn(app.requestUrl(), idp.browser(admin))]);
      expect([refused.status, refused.body]).toEqual([
        503,
        expect.stringContaining('The directory Sample cannot be used at the moment'),
      ]);
      expect(responseOn(local).claims.LocalId).toEqual(['patrol']);
    },
  );
});
