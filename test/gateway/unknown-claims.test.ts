/** A claim that was dropped or left out never satisfies a `not`. */
import { describe, expect, it } from 'vitest';
import { updateUser } from '../../src/accounts/users/user-admin.js';
import { loadServiceProvider } from '../../src/gateway/saml/service-provider.js';
import type { ScriptedBrowser } from '../../src/operations/demo/scripted-browser.js';
import { ownMetadata } from '../../src/protocols/metadata/publish.js';
import { addFromMetadata } from '../../src/trust/partners/add.js';
import { operator } from '../support/context.js';
import { newInstance } from '../support/instance.js';
import { textOn } from '../support/pages.js';
import { testSigner } from '../support/pki.js';
import { addPaperIdp, gfipmClaims } from '../web/sso/mock-partners.js';
import { mockIdp, type Said } from './mock-idp.js';
import { API, startIssuer } from './mock-issuer.js';
import { newClient, startBackEnd, startTestGateway, tls } from './support.js';

const GROUPS = 'http://schemas.microsoft.com/ws/2008/06/identity/claims/groups';
const OVERAGE = 'http://schemas.microsoft.com/claims/groups.link';
const BARRED = 'urn:sample:Barred';
const CONDITIONS = {
  barred: BARRED,
  suspended: { claim: GROUPS, is: 'suspended' },
  grouped: { has: GROUPS },
  justice: 'Criminal Justice Data',
};

const backEnd = await startBackEnd();
const [town, issuer] = [await mockIdp('town'), await startIssuer()];
const { cert, key } = await testSigner('Sample gateway', 3);
const idp = await newInstance({ host: 'idp.localhost' });
const privileges = [GROUPS];
const gateway = await startTestGateway(
  {
    saml: { idps: ['idp.xml', { metadata: 'town.xml', privileges }], keys: { cert: 'saml.pem' } },
    oauth: { audience: API, issuers: { issuer: issuer.issuer, ca: 'town.crt', privileges } },
    resources: Object.entries(CONDITIONS).map(([name, condition]) => ({
      name,
      path: `/${name}`,
      upstream: backEnd.url,
      accept: ['saml', 'oauth'],
      allow: { not: condition },
    })),
  },
  { 'saml.pem': cert + key, 'town.xml': town.metadata, 'idp.xml': await ownMetadata(idp, 'saml'), 'town.crt': tls.ca },
  idp.home,
);
const { metadata } = await loadServiceProvider(gateway, []);
await addFromMetadata(idp, operator, 'app', { bytes: Buffer.from(metadata) });
const start = `${gateway.url}/gateway/sign-in?idp=${encodeURIComponent(idp.entityId)}`;

async function refusedAt(client: ScriptedBrowser, headers = {}) {
  const refused = [];
  for (const name of Object.keys(CONDITIONS)) {
    const { status } = await client.send(`${gateway.url}/${name}`, { headers });
    if (status !== 200) refused.push(status === 403 ? name : status);
  }
  return refused;
}

describe.each<[string, Said['claims'], string[]]>([
  ['other groups', { [GROUPS]: 'patrol' }, ['grouped']],
  ['no groups', {}, ['suspended']],
  ['a privilege above the ceiling', { [BARRED]: 'true' }, ['barred', 'suspended']],
  ['a denial of that privilege', { [BARRED]: 'false' }, ['suspended']],
])('a token with %s', (_what, claims, refused) => {
  it('is judged as an assertion', async () => {
    const browser = newClient();
    await town.signIn(gateway, browser, { claims });
    expect(await refusedAt(browser)).toEqual(refused);
  });

  it('is judged as an access token', async () => {
    expect(await refusedAt(newClient(), { authorization: `Bearer ${await issuer.sign(claims)}` })).toEqual(refused);
  });
});

it("takes Entra ID's groups overage claim for unknown groups, and says what is not confirmed", async () => {
  const browser = newClient();
  await town.signIn(gateway, browser, { claims: { [OVERAGE]: 'https://graph.example/groups' } });
  expect(await refusedAt(browser)).toEqual(['suspended', 'grouped']);
  expect(textOn(await browser.send(`${gateway.url}/suspended`))).toMatch(/a sign-in that confirms .not .*of suspended/);
});

it('sees what its own identity provider withholds, and shows that to nobody', async () => {
  await updateUser(idp, operator, 'officer', { privileges: ['Criminal Justice Data'] });
  const { browser, signIn } = await idp.enroll('officer', { ca: tls.ca });
  await browser.submit(await browser.relay(await signIn(start)));
  expect(await refusedAt(browser)).toEqual(['suspended', 'justice']);

  const { body } = await browser.send(`${gateway.url}/gateway/claims`, { headers: { accept: 'application/json' } });
  expect(body).toContain('FederationId');
  expect(body).not.toContain('CriminalJustice');
  await updateUser(idp, operator, 'officer', { privileges: [] });
  expect(await refusedAt(browser)).toEqual(['suspended']);
});

it.each<[string, Record<string, string>, string[]]>([
  ['nothing', {}, ['suspended']],
  ['a privilege that is not accepted', { [BARRED]: 'true' }, ['barred', 'suspended']],
  ['groups that are not accepted', { [GROUPS]: 'suspended' }, ['suspended', 'grouped']],
  ['the groups overage claim', { [OVERAGE]: 'https://graph.example/groups' }, ['suspended', 'grouped']],
])('judges a brokered user whose partner sent %s', async (_what, sent, refused) => {
  const partner = await addPaperIdp(idp, { settings: { createUsers: true } });
  const claims = Object.entries(sent).map(([type, value]) => ({ type, value }));
  claims.push(...gfipmClaims({ GivenName: 'Alex', SurName: 'Sample' }));
  const browser = newClient({ ca: idp.ca });
  const choice = await browser.open(start);
  const chosen = `${choice.url}&idp=${encodeURIComponent(partner.entityId)}`;
  await browser.submit(await browser.relay(await partner.signIn(browser, chosen, { claims })));
  expect(await refusedAt(browser)).toEqual(refused);
});
