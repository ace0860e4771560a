import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { Agent, get } from 'node:https';
import { promisify } from 'node:util';
import { beforeAll, describe, expect, it } from 'vitest';
import { checkCertificate } from '../../../src/authn/certificate/report.js';
import { setPassword } from '../../../src/authn/password/passwords.js';
import { auditRecords, operator } from '../../support/context.js';
import { asksPassword, type Instance, newInstance, PASSWORD, reasonOn } from '../../support/instance.js';
import { describeWith } from '../../support/needs.js';
import { CA, inDays, type Issued, opensslCa } from '../../support/openssl.js';
import { testCa } from '../../support/pki.js';
import {
  der,
  ext,
  extension,
  generalName,
  oid,
  pemOfAll,
  type Sample,
  sampleCa,
  sampleCard,
  sampleCertificate,
  sequence,
} from '../../support/sample-pki.js';
import { scratchFile } from '../../support/scratch.js';

const pem = ({ file }: Pick<Issued, 'file'>) => readFileSync(file, 'utf8');
const keyOf = ({ keyFile }: Issued) => readFileSync(keyFile, 'utf8');

function authority(ca: Pick<Issued, 'file'>, intermediates: Issued[] = []) {
  const files = { ca: ca.file, intermediates: intermediates.map(({ file }) => file) };
  return { ...files, agencies: 'all', binding: 'subject' as const, requireStatus: false };
}

async function serve(userAuthorities: ReturnType<typeof authority>[]) {
  const idp = await newInstance({ settings: { certificates: { userAuthorities } } });
  await setPassword(idp, operator, 'officer', PASSWORD);
  return idp;
}

/** Where a sign-in with the card ends, or why it was refused. The client sends `issuers` along. */
async function outcome(idp: Instance, card: Issued, ...issuers: Issued[]) {
  const browser = idp.browser({ cert: [card, ...issuers].map(pem).join(''), key: keyOf(card) });
  const form = await browser.open(`${idp.front}/account`);
  if (reasonOn(form)) return reasonOn(form);
  return new URL((await browser.submit(form, { username: 'officer', password: PASSWORD })).url).pathname;
}

describeWith(['openssl'], 'a card that both OpenSSL and our own path validation must accept', () => {
  let idp: Instance;
  const cards: Record<string, [Issued, ...Issued[]]> = {};
  let root: ReturnType<typeof opensslCa>;

  beforeAll(async () => {
    root = opensslCa('Root');
    const [anchor, listed, unlisted] = [
      opensslCa('Issuing CA', opensslCa('Unlisted Root')),
      opensslCa('Listed', root),
      opensslCa('Unlisted', root),
    ];
    const [oldKey, renewed] = [opensslCa('Re-keyed', root), opensslCa('Renewed', root)];
    const newKey = opensslCa('Re-keyed', oldKey);
    const oldWithNew = newKey.issue('/CN=Re-keyed', { extensions: CA, key: keyOf(oldKey) });
    const past = ['-startdate', inDays(-9), '-enddate', inDays(-2)];
    const expired = root.issue('/CN=Renewed', { extensions: CA, key: keyOf(renewed), args: past });

    Object.assign(cards, {
      'an issuing CA that is the anchor': [anchor.issue('/CN=officer')],
      'an intermediate that only the settings list': [listed.issue('/CN=officer')],
      'an intermediate that only the client sends': [unlisted.issue('/CN=officer'), unlisted],
      'the old key of a CA whose two keys certify each other': [oldKey.issue('/CN=officer')],
      'the new key of that CA': [newKey.issue('/CN=officer')],
      'a renewed CA whose expired certificate is still listed': [renewed.issue('/CN=officer'), renewed],
    });
    idp = await serve([authority(anchor), authority(root, [listed, oldWithNew, newKey, oldKey, expired])]);
  });

  it('signs in under every shape of CA', async () => {
    for (const [shape, chain] of Object.entries(cards)) expect(await outcome(idp, ...chain), shape).toBe('/account');
  });

  it('is refused in our own words, although passport-client-cert gives no reason', async () => {
    const past = ['-startdate', inDays(-9), '-enddate', inDays(-2)];
    expect(await outcome(idp, root.issue('/CN=officer', { args: past }))).toBe('certificate.expired');
    expect(await outcome(idp, opensslCa('Stranger').issue('/CN=officer'))).toBe('certificate.untrusted');
  });

  it('is the only way past passport-client-cert, which reads no header and opens no session', async () => {
    const card = root.issue('/CN=officer');
    const [holder, stranger] = [idp.browser({ cert: pem(card), key: keyOf(card) }), idp.browser()];
    const { url } = await holder.open(`${idp.front}/account`);
    const headers = { 'client-cert': `:${card.certificate.raw.toString('base64')}:` };
    expect(reasonOn(await stranger.send(url, { headers }))).toBe('certificate.missing');
    expect((await holder.send(`${idp.front}/account`)).status).toBe(303);
  });

  it.each(['TLSv1.2', 'TLSv1.3'] as const)(
    'must be shown again in %s, since no session is resumed',
    async (maxVersion) => {
      const card = root.issue('/CN=officer');
      const agent = new Agent({ ca: idp.ca, cert: pem(card), key: keyOf(card), maxVersion });
      for (let connection = 0; connection < 2; connection++) {
        const [response] = await once(get(`${idp.certificate}/signin`, { agent }), 'response');
        expect(response.socket.isSessionReused()).toBe(false);
        await once(response.resume(), 'end');
      }
    },
  );

  it('is refused when OpenSSL alone objects', async () => {
    const card = root.issue('/CN=officer', { extensions: ['extendedKeyUsage=clientAuth', 'nsCertType=server'] });
    expect(await outcome(idp, card)).toBe('certificate.usage');
    expect(JSON.stringify(await auditRecords(idp, { type: 'signin.refused' }))).toContain('OpenSSL: INVALID_PURPOSE');
  });

  it('signs in with more CAs than can be named in a handshake, and then names none', async () => {
    const others = Array.from({ length: 101 }, (_, n) => testCa(`Sample county CA ${n}`).cert);
    const crowded = await serve([authority({ file: scratchFile('counties.pem', others.join('')) }), authority(root)]);
    expect(await outcome(crowded, root.issue('/CN=officer'))).toBe('/account');

    const client = promisify(execFile)('openssl', ['s_client', '-connect', new URL(crowded.certificate).host]);
    client.child.stdin?.end();
    expect((await client).stdout).toContain('No client certificate CA names sent');
  });
});

describe('"certs check" and a direct connection', () => {
  const anyUsage = extension('2.5.29.37', sequence(oid('2.5.29.37.0')));
  const netscapeServer = extension('2.16.840.1.113730.1.1', der(0x03, Buffer.from([6, 0x40])));
  const onlyOurUpns = ext.nameConstraints([generalName.upn('@despp.example')]);
  const withUpn = (domain: string) => ext.altNames(generalName.upn(`officer@${domain}`));

  const root = sampleCa('CN=Root', { extensions: [extension('2.999.1', sequence(), true)] });
  const below = (name: string, more: Buffer) => sampleCa(`CN=${name}`, { issuer: root, extensions: [more] });
  const listed = {
    anyUsage: below('Any usage', anyUsage),
    upns: below('UPNs', onlyOurUpns),
    hosts: below('Hosts', ext.nameConstraints([generalName.dns('despp.example')])),
  };
  const unmarked = sampleCertificate('CN=Unmarked', {}, []);
  const unlisted = { anyUsage: below('Unlisted, any usage', anyUsage), upns: below('Unlisted, UPNs', onlyOurUpns) };
  const card = (ca: Sample, ...more: Buffer[]) => sampleCard(ca, more, 'CN=officer');
  let idp: Instance;

  beforeAll(async () => {
    idp = await serve([
      authority({ file: scratchFile('cas.pem', pemOfAll(root, unmarked, ...Object.values(listed))) }),
    ]);
  });

  async function verdicts(...chain: [Sample, ...Sample[]]) {
    const cert = pemOfAll(...chain);
    const { refusal, warnings } = await checkCertificate(idp, operator, { name: 'card', bytes: Buffer.from(cert) });
    const page = await idp.browser({ cert, key: chain[0].key }).open(`${idp.front}/account`);
    return { checked: refusal?.code ?? 'accepted', met: asksPassword(page) ? 'accepted' : reasonOn(page), warnings };
  }

  it.each<[string, string, [Sample, ...Sample[]]]>([
    ['an anchor with an unknown critical extension', 'accepted', [card(root)]],
    ['a listed CA for any usage', 'accepted', [card(listed.anyUsage)]],
    ["a UPN within its CA's constraint", 'accepted', [card(listed.upns, withUpn('despp.example'))]],
    ['a UPN outside it', 'certificate.constraint', [card(listed.upns, withUpn('other.example'))]],
    ['a CN that looks like a host name', 'accepted', [sampleCard(listed.hosts, [], 'CN=pat.sample/CN=officer')]],
    ['a card for any usage', 'certificate.usage', [card(root, anyUsage)]],
    ['a card of another Netscape type', 'certificate.usage', [card(root, netscapeServer)]],
    ['an unlisted CA for any usage', 'certificate.usage', [card(unlisted.anyUsage), unlisted.anyUsage]],
    ['an anchor that is not marked as a CA', 'certificate.constraint', [card(unmarked)]],
    ['a malformed extension', 'certificate.untrusted', [card(root, extension('2.5.29.31', sequence(sequence())))]],
  ])('agree on %s: %s', async (_what, expected, chain) => {
    expect(await verdicts(...chain)).toMatchObject({ checked: expected, met: expected });
  });

  it('differ on the constraints of an unlisted CA, of which the check warns', async () => {
    expect(await verdicts(card(unlisted.upns, withUpn('despp.example')), unlisted.upns)).toEqual({
      checked: 'accepted',
      met: 'certificate.untrusted',
      warnings: [expect.stringContaining('is not listed')],
    });
  });
});
