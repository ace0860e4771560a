import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { hash, randomBytes, sign } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import * as asn1 from 'asn1js';
import { DAY } from '../src/platform/util/time.js';
import { writeCrl } from '../src/platform/x509/crl-write.js';
import { signDocument } from '../src/platform/xml/foreign.js';
import { parseXml } from '../src/platform/xml/parse.js';
import { loadFabrics } from '../src/trust/fabrics/rows.js';
import { appById } from '../src/trust/partners/lookup.js';
import { loadCrls } from '../src/trust/revocation/crls.js';
import { spawnAffiant } from '../test/support/command.js';
import { locate } from '../test/support/needs.js';
import { testCa, testSigner } from '../test/support/pki.js';
import { scratchFile } from '../test/support/scratch.js';
import { costOf, elapsed, ms, waitsDuring } from './measure.js';
import { sized } from './options.js';
import { against, type Report, whole } from './report.js';
import { appMetadata, singleSignOn } from './saml.js';
import { actor, newState } from './state.js';

const MB = 1024 * 1024;

async function fabricFiles(entities: number) {
  const signer = await testSigner('Sample federation');
  // Each member has two certificates of its own, which differ in the last bytes of their signatures.
  const certificate = () => Buffer.concat([signer.certificate.raw.subarray(0, -8), randomBytes(8)]).toString('base64');
  const member = (n: number) => appMetadata(`urn:sample:member:${n}`, [certificate(), certificate()]);
  const write = async (members: string[], days: number) => {
    const xml = `<EntitiesDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" Name="sample" validUntil="${new Date(Date.now() + days * DAY).toISOString()}">${members.join('\n')}</EntitiesDescriptor>`;
    return scratchFile('fabric.xml', await signDocument(parseXml(xml, { limitBytes: 100 * MB }), signer));
  };
  const members = Array.from({ length: entities }, (_, n) => member(n));
  // The next day's copy is valid for a day longer, and one member in a hundred has new keys.
  const nextMembers = members.map((same, n) => (n % 100 === 0 ? member(n) : same));
  return {
    first: await write(members, 1),
    next: await write(nextMembers, 2),
    pem: scratchFile('signer.crt', signer.certificate.toString()),
  };
}

/** `affiant fabrics add` beside a server that issues tokens, and xmlsec1's check of the same file. */
export async function fabric({ results }: Report) {
  const entities = sized(10_000);
  const { first, next, pem } = await fabricFiles(entities);
  // Garbage from making the input must not count as a wait.
  globalThis.gc?.();
  const state = await newState();
  const signIn = await state.enroll('officer');
  await state.serve();
  const browser = await signIn();
  const loads = [
    [`A fabric of ${whole(entities)} entities`, first],
    ['Its next copy, with 1% of them changed', next],
  ];
  for (const [work, file] of loads) {
    const adding = costOf(spawnAffiant(state.home, ['fabrics', 'add', file, '--signer', pem]).child);
    const { result, longest } = await waitsDuring(adding, () => singleSignOn(browser, state.ssoUrl));
    const [loaded] = await loadFabrics(state.context.store.read);
    assert.equal(loaded.summary.digest, hash('sha256', readFileSync(file)));
    assert.ok(await appById(state.context, `urn:sample:member:${entities - 1}`));

    const measured = `${whole(loaded.summary.byteCount / MB)} MB in ${ms(result.time)}`;
    results.push(
      { work, value: result.megabytes, unit: 'MB', limit: 300, measured },
      { work: `${work}: longest wait for a token`, value: longest, unit: 'ms', measured },
    );
    if (!locate('xmlsec1')) continue;
    const check = ['--verify', '--pubkey-cert-pem', pem, '--id-attr:ID', 'EntitiesDescriptor', file];
    const xmlsec = await costOf(spawn('xmlsec1', check, { stdio: 'ignore' }));
    results.push({ work, ...against(result.cpu, xmlsec.cpu), unit: "times xmlsec1's CPU", limit: 4 });
  }
}

function der(tag: number, ...parts: Uint8Array[]) {
  const body = Buffer.concat(parts);
  const hex = body.length.toString(16);
  const size = Buffer.from(hex.padStart(hex.length + (hex.length % 2), '0'), 'hex');
  return Buffer.concat([Buffer.of(tag), body.length < 128 ? size : Buffer.of(0x80 | size.length, ...size), body]);
}

/** A CRL of this size. Its entries are spliced into a small one, because an ASN.1 library would take minutes. */
function largeCrl(issuer: ReturnType<typeof testCa>, bytes: number) {
  const partsOf = (block: asn1.AsnType) => (block as asn1.Sequence).valueBlock.value;
  const raw = (block: asn1.AsnType) => block.valueBeforeDecodeView;
  const revoked = [{ serial: '11'.repeat(16), at: Date.now() }];
  const [tbs, algorithm] = partsOf(
    asn1.fromBER(writeCrl({ issuer, thisUpdate: Date.now(), nextUpdate: Date.now() + DAY, revoked })).result,
  );
  const fields = partsOf(tbs);
  const entry = raw(partsOf(fields[5])[0]);
  const entries = Buffer.alloc(bytes - (bytes % entry.length), entry);
  for (let at = 0; at < entries.length; at += entry.length) randomBytes(15).copy(entries, at + 5);
  const signed = der(0x30, ...fields.slice(0, 5).map(raw), der(0x30, entries), raw(fields[6]));
  return der(0x30, signed, raw(algorithm), der(0x03, Buffer.of(0), sign('sha256', signed, issuer.privateKey)));
}

/** Loads a large CRL in this process, by the function that the server calls, and watches its event loop. */
export async function crl({ results }: Report) {
  const { context } = await newState();
  const ca = testCa();
  const bytes = largeCrl(ca, sized(45) * MB);
  globalThis.gc?.();
  const delays = monitorEventLoopDelay({ resolution: 1 });
  delays.enable();
  const time = await elapsed(() => loadCrls(context, actor, { bytes, source: 'sample.crl' }, [ca.certificate]));
  delays.disable();
  const work = `A CRL of ${sized(45)} MB: longest wait of the event loop`;
  results.push({ work, value: delays.max / 1e6, unit: 'ms', limit: 100, measured: `loaded in ${ms(time)}` });
}
