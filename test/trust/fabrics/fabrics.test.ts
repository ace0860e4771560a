import { writeFileSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { afterEach, beforeAll, expect, it } from 'vitest';
import { DAY, HOUR } from '../../../src/platform/util/time.js';
import { signDocument } from '../../../src/platform/xml/foreign.js';
import { NS } from '../../../src/platform/xml/namespaces.js';
import { parseXml } from '../../../src/platform/xml/parse.js';
import { addFabric, configureFabric, type FabricInput, removeFabric } from '../../../src/trust/fabrics/admin.js';
import { documentOf, replaceCopy } from '../../../src/trust/fabrics/copies.js';
import { verifyFabric } from '../../../src/trust/fabrics/fetch.js';
import { loadFabrics } from '../../../src/trust/fabrics/rows.js';
import { listFabrics, showFabric } from '../../../src/trust/fabrics/view.js';
import { addFromMetadata, addRealmApp } from '../../../src/trust/partners/add.js';
import { configurePartner, removePartner } from '../../../src/trust/partners/configure.js';
import { partnerJobs } from '../../../src/trust/partners/jobs.js';
import { appByAudience, appById, idpById, partnerByCertificate } from '../../../src/trust/partners/lookup.js';
import { refreshFabric } from '../../../src/trust/partners/refresh.js';
import { listPartners } from '../../../src/trust/partners/view.js';
import { newContext, operator } from '../../support/context.js';
import { describeOnBothEngines } from '../../support/engines.js';
import { metadataSite } from '../../support/metadata-site.js';
import { testCertificate, testSigner } from '../../support/pki.js';
import { refusalCode } from '../../support/refusal.js';
import { scratchFile } from '../../support/scratch.js';
import { importState } from '../../support/state.js';
import { CONTACT, entity, federation, group, idp, key, role, signed, sp, upload } from '../sample.js';

const stranger = await testSigner('Another federation', 1);
const signers = [federation.certificate];
const app = (name: string, acs?: string) => entity(`urn:${name}`, sp('', acs));
const consumer = (name: string, certificate: { base64: string }, contact = CONTACT) =>
  entity(`urn:${name}`, role(NS.mise, 'MISEConsumerDescriptorType', key(certificate)) + contact);

describeOnBothEngines('fabrics', (engine) => {
  let context: Awaited<ReturnType<typeof newContext>>;
  const load = (xml: string, input: FabricInput = {}) =>
    addFabric(context, operator, upload(xml), { signers, ...input });
  const listed = async (kind: 'app' | 'system' = 'app') =>
    (await listPartners(context, operator, kind)).map(({ entityId }) => entityId);
  const acsOf = async (id: string) => (await appById(context, id)).roles[0].endpoints[0].location;
  const later = (time: number) => {
    context.clock.advance(time);
    return partnerJobs(context)[0].run();
  };
  const leftOver = async () => {
    const tables = ['entities', 'entity_handles', 'fabric_parts'] as const;
    return (
      await Promise.all(tables.map((table) => context.store.read.selectFrom(table).select('copy').execute()))
    ).flat();
  };

  beforeAll(async () => importState((context = await newContext({ engine }))));
  afterEach(async () => {
    for (const { name } of await listFabrics(context, operator)) await removeFabric(context, operator, name);
    for (const id of await listed()) await removePartner(context, operator, 'app', id);
    expect(await leftOver()).toEqual([]);
    context.clock.advance(Date.now() - context.clock());
  });

  it('supplies apps at once, and IdPs and systems when their agencies are named', async () => {
    const rms = testCertificate('rms');
    expect(await load(await signed([app('a'), entity('urn:idp', idp()), consumer('rms', rms)]))).toBe('sample-fabric');
    expect((await appById(context, 'urn:a')).fabric).toBe('sample-fabric');
    expect(await refusalCode(idpById(context, 'urn:idp'))).toBe('idp.untrusted');
    expect(await refusalCode(partnerByCertificate(context, 'system', rms.certificate))).toBe('system.untrusted');
    await configurePartner(context, operator, 'system', 'urn:rms', { agencies: ['LEA'] });
    expect((await partnerByCertificate(context, 'system', rms.certificate)).entityId).toBe('urn:rms');
    expect(await refusalCode(removePartner(context, operator, 'app', 'urn:a'))).toBe('app.in-fabric');
    await configureFabric(context, operator, 'sample-fabric', { supplies: ['idp'] });
    expect(await refusalCode(appById(context, 'urn:a'))).toBe('app.unknown');
  });

  it('refuses a copy that is unsigned, altered, by another signer, endless, expired or older', async () => {
    await load(await signed([app('a')]));
    const next = await signed([app('b')]);
    const endless = await signDocument(parseXml(group([app('b')]).replace(/validUntil="[^"]*"/, '')), federation);
    const refusals = {
      'signature.missing': group([app('b')]),
      'signature.altered': next.replace('urn:b', 'urn:c'),
      'signature.untrusted': await signed([app('b')], {}, stranger),
      'fabric.no-expiry': endless,
      'metadata.expired': await signed([app('b')], { days: -1 }),
      'fabric.older': await signed([app('b')], { days: 29 }),
      'xml.malformed': next.slice(0, -30),
    };
    for (const [code, xml] of Object.entries(refusals)) expect(await refusalCode(load(xml))).toBe(code);
    expect(await listed()).toEqual(['urn:a']);
    await load(refusals['fabric.older'], { allowOlder: true });
    expect(await listed()).toEqual(['urn:b']);
  });

  it('does not go back to a copy that another with the same validUntil has replaced', async () => {
    const first = await signed([app('a'), app('expelled')]);
    const site = await metadataSite(first);
    const name = await addFabric(context, operator, site, { signers });
    site.body = await signed([app('a')]);
    expect(await refreshFabric(context, operator, name)).toBe(true);
    for (site.body of [first, `${first}<!-- outside the signature -->`]) {
      expect(await refusalCode(refreshFabric(context, operator, name))).toBe('fabric.older');
    }
    expect(await listed()).toEqual(['urn:a']);
  });

  it('does not read a member that was slipped into the signature', async () => {
    await load(
      (await signed([app('a')])).replace('</ds:Signature>', `<ds:Object>${app('evil')}</ds:Object></ds:Signature>`),
    );
    expect(await listed()).toEqual(['urn:a']);
  });

  it('refreshes in place: settings stay, dropped members go, and the last good copy lasts until it expires', async () => {
    const site = await metadataSite(await signed([app('a'), app('b'), app('c')]));
    const name = await addFabric(context, operator, site, { signers });
    for (const id of ['urn:a', 'urn:b']) await configurePartner(context, operator, 'app', id, { release: 'all' });
    expect(await refreshFabric(context, operator, name)).toBe(false);

    const old = site.body;
    site.body = await signed([app('a', 'https://app.example/new')], { days: 31 });
    await later(HOUR);
    expect(await acsOf('urn:a')).toBe('https://app.example/new');
    expect((await appById(context, 'urn:a')).settings.release).toBe('all');
    expect(await refusalCode(appById(context, 'urn:b'))).toBe('app.removed');
    expect(await refusalCode(appById(context, 'urn:c'))).toBe('app.unknown');

    expect((await showFabric(context, operator, name)).departed).toEqual([{ kind: 'app', entityId: 'urn:b' }]);

    const renamed = await signed([app('b')], { days: 40, name: 'urn:sample:test' });
    for (const [code, body] of Object.entries({
      'fabric.older': old,
      'fabric.renamed': renamed,
      'download.failed': '',
    })) {
      site.body = body;
      expect(await refusalCode(refreshFabric(context, operator, name))).toBe(code);
    }
    expect((await showFabric(context, operator, name)).status).toBe('stale');
    expect(await acsOf('urn:a')).toBe('https://app.example/new');
    await later(31 * DAY);
    expect(await refusalCode(appById(context, 'urn:a'))).toBe('app.expired');
  });

  it('reloads a file when it changes, under the next signer once that is pinned', async () => {
    const location = scratchFile('fabric.xml', await signed([app('a')]));
    const name = await addFabric(context, operator, { location }, { signers });
    await configureFabric(context, operator, name, { signers: [...signers, stranger.certificate] });
    writeFileSync(location, await signed([app('b')], {}, stranger));
    await later(0);
    expect(await listed()).toEqual(['urn:b']);
  });

  it('does not undo the removal of a signer, or of the fabric, that was made during a download', async () => {
    const site = await metadataSite(await signed([app('a')]));
    const name = await addFabric(context, operator, site, { signers });
    site.beforeResponse = () => configureFabric(context, operator, name, { signers: [stranger.certificate] });
    expect(await refusalCode(addFabric(context, operator, site, {}))).toBe('metadata.changed-meanwhile');
    await configureFabric(context, operator, name, { signers });
    site.beforeResponse = () => removeFabric(context, operator, name);
    expect(await refusalCode(addFabric(context, operator, site, {}))).toBe('metadata.changed-meanwhile');
    expect(await listed()).toEqual([]);
  });

  it('never overrides a partner that was added by hand, by its ID or by a longer realm', async () => {
    await addFromMetadata(context, operator, 'app', upload(app('a', 'https://ours.example')));
    await addRealmApp(context, operator, { realm: 'urn:portal', replies: ['https://ours.example'] });
    await load(await signed([app('a', 'https://theirs.example'), app('portal:hr')]));
    expect(await acsOf('urn:a')).toBe('https://ours.example');
    expect((await appByAudience(context, 'urn:portal:hr')).entityId).toBe('urn:portal');
    expect(await removePartner(context, operator, 'app', 'urn:a')).toBe('sample-fabric');
    expect(await acsOf('urn:a')).toBe('https://theirs.example');
  });

  it("does not let a second fabric inherit the first one's name, members or trust", async () => {
    await load(await signed([app('a', 'https://first.example'), entity('urn:idp', idp())]));
    await configurePartner(context, operator, 'idp', 'urn:idp', { agencies: ['LEA'] });
    const second = await signed(
      [app('a', 'https://second.example'), entity('urn:idp', idp(key(stranger)))],
      {},
      stranger,
    );
    expect(await refusalCode(load(second, { signers: [stranger.certificate] }))).toBe('fabric.name-taken');
    await load(second, { signers: [stranger.certificate], name: 'another' });
    expect(await acsOf('urn:a')).toBe('https://first.example');
    await load(await signed([app('b')]));
    expect(await refusalCode(idpById(context, 'urn:idp'))).toBe('idp.removed');
  });

  it('serves neither of two members with one certificate, and under the MISE rules leaves odd members out', async () => {
    const shared = testCertificate('shared');
    const xml = await signed([
      consumer('x', shared),
      consumer('y', shared),
      consumer('good', testCertificate('good')),
      consumer('mute', testCertificate('mute'), ''),
    ]);
    await load(xml);
    expect(await refusalCode(partnerByCertificate(context, 'system', shared.certificate))).toBe('system.ambiguous');
    const name = await load(xml, { rules: 'mise' });
    await load(xml);
    expect(await listed('system')).toEqual(['urn:good']);
    expect((await showFabric(context, operator, name)).warnings).toHaveLength(3);
    expect(await refusalCode(load(await signed([group([app('a')])])))).toBe('fabric.rules');
  });

  it.each([
    ['changed in place', 350],
    ['written beside the old ones', 600],
  ])('shows the old members or the new ones but never a mix, when they are %s', async (_, size) => {
    await load(await signed([app('old')]));
    const sizes = new Set<number>();
    let loading = true;
    const loaded = load(await signed(Array.from({ length: size }, (_, n) => app(`n${n}`)))).finally(
      () => (loading = false),
    );
    while (loading) {
      sizes.add((await listed()).length);
      await new Promise((resolve) => setTimeout(resolve, 15));
    }
    await loaded;
    expect([...sizes.add((await listed()).length)]).toEqual([1, size]);
  });

  it('writes only the members that differ, and keeps the new document and its validUntil', async () => {
    const [oldKey, newKey] = [testCertificate('old'), testCertificate('new')];
    const keyed = (certificate: { base64: string }) => entity('urn:keyed', sp(key(certificate)));
    await load(await signed([app('same'), app('dropped'), keyed(oldKey)], { days: 1 }));
    // A row that is written again loses this mark.
    await context.store.write((tx) => tx.updateTable('entities').set({ name: 'untouched' }).execute());

    const next = await signed([app('same'), app('added'), keyed(newKey)], { days: 3 });
    await load(next);
    const names = (await listPartners(context, operator, 'app')).map(({ entityId, name }) => [entityId, name]);
    expect(Object.fromEntries(names)).toEqual({
      'urn:same': 'untouched',
      'urn:added': 'urn:added',
      'urn:keyed': 'urn:keyed',
    });
    expect((await partnerByCertificate(context, 'app', newKey.certificate)).entityId).toBe('urn:keyed');
    expect(await refusalCode(partnerByCertificate(context, 'app', oldKey.certificate))).toBe('app.unknown');

    await later(2 * DAY);
    const [fabric] = await loadFabrics(context.store.read);
    expect(await text(documentOf(context.store.read, fabric))).toBe(next);
    expect((await appById(context, 'urn:same')).validUntil).toBe(fabric.summary.validUntil);
    await later(2 * DAY);
    expect(await refusalCode(appById(context, 'urn:same'))).toBe('app.expired');
  });

  it('changes no member when the copy is refused at the last moment', async () => {
    await load(await signed([app('a')], { days: 3 }));
    expect(await refusalCode(load(await signed([app('b')], { days: 2 })))).toBe('fabric.older');
    expect(await listed()).toEqual(['urn:a']);
  });

  const verified = async (members: string[]) =>
    verifyFabric(Buffer.from(await signed(members)), { signers: [federation.base64], now: 0 });

  it('writes all members when another load has changed those that it was compared with', async () => {
    const name = await load(await signed([app('a')]));
    let other: Promise<string> | undefined;
    await replaceCopy(context, name, await verified([app('a'), app('b')]), async (install) => {
      await (other ??= load(await signed([app('c')])));
      await context.store.write(async (tx) =>
        tx
          .updateTable('fabrics')
          .set(await install(tx))
          .execute(),
      );
    });
    expect(await listed()).toEqual(['urn:a', 'urn:b']);
  });

  it('ignores the rows of a load that never ended, and sweeps them away', async () => {
    const copy = await verified([app('a')]);
    await new Promise((reached) => void replaceCopy(context, 'state', copy, () => new Promise(reached)));
    expect(await listed()).toEqual([]);
    await later(0);
    expect(await leftOver()).not.toEqual([]);
    await later(DAY);
  });
});
