import { writeFileSync } from 'node:fs';
import { beforeAll, describe, expect, it } from 'vitest';
import { parseSettings } from '../../../src/platform/settings/settings.js';
import { checkChain, checkValidatedPath } from '../../../src/trust/revocation/check.js';
import type { ChainPolicy } from '../../../src/trust/revocation/policy.js';
import { refreshCrls } from '../../../src/trust/revocation/sources.js';
import { atEnd, newContext } from '../../support/context.js';
import { describeOnBothEngines } from '../../support/engines.js';
import { describeWith } from '../../support/needs.js';
import { opensslCa, publish } from '../../support/openssl.js';
import { SLAPD, startSlapd, SUFFIX } from '../../support/peers/slapd.js';
import { refusalCode, refusalOf } from '../../support/refusal.js';
import {
  derOf,
  ext,
  extension,
  REASON,
  type Sample,
  sampleCa,
  sampleCard,
  sampleCrl,
  sequence,
} from '../../support/sample-pki.js';
import { scratchFile } from '../../support/scratch.js';

let context: Awaited<ReturnType<typeof newContext>>;
let made = 0;

const outcome = (policy: ChainPolicy, ...chain: Pick<Sample, 'certificate'>[]) =>
  checkChain(
    context,
    policy,
    chain.map(({ certificate }) => certificate),
  ).then(
    () => 'good',
    (refusal) => refusal.code,
  );
const file = (...crls: string[]) => scratchFile('sample.crl', crls.join(''));

function twoTier() {
  const root = sampleCa(`CN=Root ${++made}`);
  const cards = sampleCa(`CN=Cards ${made}`, { issuer: root });
  const policy = (crls: string[], ...more: Sample[]) => ({
    anchors: [root.certificate],
    intermediates: [cards, ...more].map(({ certificate }) => certificate),
    crls,
  });
  return { root, cards, card: sampleCard(cards), policy };
}

describeOnBothEngines('a source of CRLs', (engine) => {
  beforeAll(async () => void (context = await newContext({ engine })));

  it('refuses while it has never loaded, and then outlasts an outage', async () => {
    const { root, cards, card, policy } = twoTier();
    let served: Buffer | undefined;
    const named = policy([file(sampleCrl(cards)), await publish(() => served)]);
    expect(await outcome(policy([named.crls[0]]), card)).toBe('good');
    await refreshCrls(context, [named]);
    const refusal = await refusalOf(checkChain(context, named, [card.certificate]));
    expect([refusal.code, refusal.detail]).toEqual([
      'certificate.status-unknown',
      expect.stringContaining(named.crls[1]),
    ]);
    for (served of [derOf(sampleCrl(root)), undefined]) {
      await refreshCrls(context, [named]);
      expect(await outcome(named, card)).toBe('good');
    }
  });

  it("refuses when it is missing, or when its root's CRL cannot be used", async () => {
    const { root, cards, card, policy } = twoTier();
    const unusable = sampleCrl(root, [], { extensions: [extension('2.999.1', sequence(), true)] });
    expect(await outcome(policy([file(sampleCrl(cards)), 'nowhere.crl']), card)).toBe('certificate.status-unknown');
    expect(await outcome(policy([file(sampleCrl(cards), unusable)]), card)).toBe('certificate.status-unknown');
  });

  it('refuses while a delta CRL that the CA publishes has never loaded', async () => {
    const { root, cards, card, policy } = twoTier();
    const base = sampleCrl(cards, [], { extensions: [ext.freshestCrl('http://ca.example/delta.crl')] });
    const named = policy([file(sampleCrl(root), base), file('')]);
    expect(await outcome(named, card)).toBe('certificate.status-unknown');
    writeFileSync(named.crls[1], sampleCrl(cards, [], { number: 2, base: 1 }));
    expect(await outcome(named, card)).toBe('good');
  });

  it("is read past a stranger's CRL", async () => {
    const { cards, card, policy } = twoTier();
    const lost = sampleCard(cards);
    const named = policy([file(sampleCrl(sampleCa('CN=Stranger')), sampleCrl(cards, [[lost, REASON.keyCompromise]]))]);
    expect([await outcome(named, card), await outcome(named, lost)]).toEqual(['good', 'certificate.revoked']);
  });
});

describe('CRLs', () => {
  beforeAll(async () => void (context = await newContext()));

  it('lift a hold by a current delta of the right base, and nothing else', async () => {
    const { cards, card, policy } = twoTier();
    const lost = sampleCard(cards);
    const base = sampleCrl(
      cards,
      [
        [card, REASON.hold],
        [lost, REASON.keyCompromise],
      ],
      { number: 5 },
    );
    const lifted = [card, lost].map((one): [Sample, number] => [one, REASON.removeFromCrl]);
    const withDelta = (options: object) => policy([file(base, sampleCrl(cards, lifted, options))]);
    expect(await outcome(withDelta({ number: 7, base: 6 }), card)).toBe('certificate.revoked');
    expect(await outcome(withDelta({ number: 8, base: 5, days: -1 }), card)).toBe('certificate.revoked');
    const current = withDelta({ number: 9, base: 5 });
    expect([await outcome(current, card), await outcome(current, lost)]).toEqual(['good', 'certificate.revoked']);
  });

  it("count under the CA's other key, also in an open session, until that key is revoked", async () => {
    const { root, cards, card, policy } = twoTier();
    const next = sampleCa(cards.subject, { issuer: root });
    const named = policy([file(sampleCrl(root), sampleCrl(next))], next);
    const validated = JSON.parse(JSON.stringify(await checkChain(context, named, [card.certificate])));
    writeFileSync(named.crls[0], sampleCrl(next, [[card, REASON.keyCompromise]], { number: 2 }));
    expect(await refusalCode(checkValidatedPath(context, named, validated))).toBe('certificate.revoked');
    // As the first release stored it.
    const links = validated.links.map((link: object) => ({ ...link, issuerName: undefined, isPositive: undefined }));
    expect(await refusalCode(checkValidatedPath(context, named, { notAfter: validated.notAfter, links }))).toBe(
      'certificate.revoked',
    );

    const other = sampleCard(cards);
    expect(await outcome(named, other)).toBe('good');
    writeFileSync(named.crls[0], sampleCrl(root, [[next, REASON.keyCompromise]], { number: 2 }));
    expect(await outcome(named, other)).toBe('certificate.status-unknown');
  });

  it("revoke a CA under the root's next key", async () => {
    const { root, cards, card, policy } = twoTier();
    const link = sampleCa(root.subject, { issuer: root });
    const crls = file(sampleCrl(link, [[cards, REASON.keyCompromise]]), sampleCrl(cards));
    expect(await outcome(policy([crls], link), card)).toBe('certificate.revoked');
  });

  it('do not count from a CA of the same name under another anchor', async () => {
    const { root, cards, card } = twoTier();
    const otherRoot = sampleCa('CN=Other Root');
    const namesake = sampleCa(cards.subject, { issuer: otherRoot });
    const policy = {
      anchors: [root.certificate, otherRoot.certificate],
      intermediates: [cards.certificate, namesake.certificate],
      crls: [file(sampleCrl(root), sampleCrl(otherRoot), sampleCrl(namesake))],
    };
    expect(await outcome(policy, card)).toBe('certificate.status-unknown');
  });

  it('are not outflanked by an unchecked cross-certificate of a revoked CA', async () => {
    const { root, cards, card, policy } = twoTier();
    const bridge = sampleCa('CN=Bridge', { issuer: root });
    const cross = sampleCa(cards.subject, { issuer: bridge, privateKey: cards.privateKey });
    const crls = file(sampleCrl(root, [[cards, REASON.keyCompromise]]), sampleCrl(cards));
    expect(await outcome(policy([crls], bridge, cross), card)).toBe('certificate.revoked');
  });

  it('are needed for an intermediate that only the client sends', async () => {
    const { root, cards, card } = twoTier();
    const policy = { anchors: [root.certificate], requireStatus: true };
    expect(await outcome(policy, card, cards)).toBe('certificate.status-unknown');
  });

  describeWith(['openssl'], 'that list an OCSP responder', () => {
    it('make its word worthless', async () => {
      const ca = opensslCa('Responder');
      const responder = ca.issue('/CN=responder', { extensions: ['extendedKeyUsage=OCSPSigning'] });
      const holder = ca.issue('/CN=holder');
      const policy = { anchors: [ca.certificate], ocsp: await publish((request) => ca.answer(request, responder)) };
      expect(await outcome(policy, holder)).toBe('good');
      ca.revoke(responder);
      const partition = ['issuingDistributionPoint=critical,@point', '[point]', 'fullname=URI:http://ca.example/1.crl'];
      const crls = [file(ca.crl({ extensions: partition }).toString())];
      const { code, detail } = await refusalOf(checkChain(context, { ...policy, crls }, [holder.certificate]));
      expect([code, detail]).toEqual(['certificate.status-unknown', expect.stringMatching(/responder .* is revoked/)]);
    });
  });

  describeWith(SLAPD, 'in a directory', () => {
    it("load anonymously from a named server, and with the directory's account when no host is named", async () => {
      const pkis = [twoTier(), twoTier()];
      const slapd = await startSlapd(
        atEnd,
        pkis.map(({ cards, card }, at) => {
          const crl = derOf(sampleCrl(cards, [[card, REASON.keyCompromise]])).toString('base64');
          return `dn: cn=Cards ${at},${SUFFIX}\nobjectClass: cRLDistributionPoint\ncertificateRevocationList;binary:: ${crl}`;
        }),
      );
      const { directories } = parseSettings({ ...context.settings, directories: [slapd.settings] });
      const address = (server: string, at: number) =>
        `${server}/cn=Cards%20${at},${SUFFIX}?certificateRevocationList?base`;
      for (const [at, server] of [slapd.urls.startTls, 'ldap://'].entries()) {
        const policy = { ...pkis[at].policy([address(server, at)]), directories };
        await refreshCrls(context, [policy]);
        expect(await outcome(policy, pkis[at].card)).toBe('certificate.revoked');
      }
      await refreshCrls(context, [pkis[0].policy([address('ldap://', 0)])]);
      expect(context.logged.at(-1)).toContain('it names no host');
    });
  });
});
