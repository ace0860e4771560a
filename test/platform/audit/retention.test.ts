import { once } from 'node:events';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { expect, it, vi } from 'vitest';
import { verifyArchives } from '../../../src/platform/audit/archive.js';
import { writeCheckpoint } from '../../../src/platform/audit/checkpoint.js';
import { verifyAudit } from '../../../src/platform/audit/verify.js';
import { archiveOldRecords, housekeeping } from '../../../src/platform/housekeeping.js';
import { runIfDue } from '../../../src/platform/runtime/jobs.js';
import { DAY, MINUTE } from '../../../src/platform/util/time.js';
import { atEnd, auditRecords, newContext } from '../../support/context.js';
import { describeOnBothEngines } from '../../support/engines.js';
import { freePorts } from '../../support/ports.js';
import { refusalOf } from '../../support/refusal.js';

describeOnBothEngines('audit retention', (engine) => {
  async function yearOldLog() {
    const core = await newContext({ engine });
    for (const user of ['old', 'older']) await core.audit.record({ type: 'token.issued', user, details: { n: 1 } });
    await writeCheckpoint(core);
    core.clock.advance(366 * DAY);
    await core.audit.record({ type: 'token.issued', user: 'new' });
    return { core, folder: join(core.home, 'data/audit-archive') };
  }

  it('archives after a year, and the chain holds through the files', async () => {
    const { core, folder } = await yearOldLog();
    expect(await archiveOldRecords(core, core.settings.audit)).toBe(3);
    expect(await auditRecords(core, { type: 'token.issued' })).toMatchObject([{ user: 'new' }]);
    expect((await verifyAudit(core)).faults).toEqual([]);
    expect(await verifyArchives(core, folder)).toEqual([]);

    const file = join(folder, readdirSync(folder)[0]);
    writeFileSync(file, gzipSync(gunzipSync(readFileSync(file)).toString().replace('older', 'other')));
    expect(await verifyArchives(core, folder)).toEqual(['Chain 0: archived record 2 was edited.']);
    rmSync(file);
    expect(await verifyArchives(core, folder)).toEqual(['Chain 0: archived record 1 is missing.']);
  });

  it('goes on after a run that stopped between two of its deletes', async () => {
    const { core, folder } = await yearOldLog();
    const events = Array.from({ length: 1200 }, (_, n) => ({ type: 'token.issued', user: `user${n}` }));
    await core.store.write((tx) => core.audit.append(tx, events));
    core.clock.advance(366 * DAY);
    const write = core.store.write.bind(core.store);
    const writes = vi.spyOn(core.store, 'write').mockImplementationOnce(write).mockRejectedValueOnce(new Error('Stop'));
    await expect(archiveOldRecords(core, core.settings.audit)).rejects.toThrow('Stop');
    writes.mockRestore();
    expect([(await verifyAudit(core)).faults, await verifyArchives(core, folder)]).toEqual([[], []]);

    expect(await archiveOldRecords(core, core.settings.audit)).toBe(704);
    expect([(await verifyAudit(core)).faults, await verifyArchives(core, folder)]).toEqual([[], []]);
    const [first, second] = readdirSync(folder).map((name) => join(folder, name));
    for (const file of [second, first]) {
      writeFileSync(file, gzipSync(gunzipSync(readFileSync(file)).toString().replace('user900', 'other')));
      expect(await verifyArchives(core, folder)).toEqual(['Chain 0: archived record 905 was edited.']);
    }
  });

  it('keeps a broken chain in the database', async () => {
    const { core } = await yearOldLog();
    await core.store.write((tx) => tx.deleteFrom('audit').where('seq', '=', 1).execute());
    expect((await refusalOf(archiveOldRecords(core, core.settings.audit))).code).toBe('audit.tampered');
  });

  it('streams each record once, and catches up after the collector was down', async () => {
    const port = await freePorts();
    const core = await newContext({
      engine,
      settings: { audit: { jsonFile: 'audit.jsonl', syslog: `tcp://127.0.0.1:${port}` } },
    });
    const turn = async (user: string) => {
      await core.audit.record({ type: 'token.issued', user });
      core.clock.advance(MINUTE);
      const streams = housekeeping(core, core.settings.audit).filter(({ name }) => name.startsWith('audit to'));
      for (const job of streams) await runIfDue(core, job);
    };
    await turn('line\nbreak é');
    expect(core.logged.join()).toContain('The job "audit to syslog" failed');

    let received = '';
    const collector = createServer((socket) => socket.on('data', (chunk) => (received += chunk.toString('latin1'))));
    await once(collector.listen(port, '127.0.0.1'), 'listening');
    atEnd(() => collector.close());
    await turn('second');

    const messages = [];
    for (let match; (match = /^(\d+) /.exec(received)); received = received.slice(match[0].length + Number(match[1]))) {
      messages.push(received.slice(match[0].length, match[0].length + Number(match[1])));
    }
    const message = expect.stringMatching(/^<110>1 \S+Z \S+ affiant - token\.issued - \{.*\}$/);
    expect([messages, received]).toEqual([[message, message], '']);
    const lines = readFileSync(join(core.home, 'audit.jsonl'), 'utf8').trim().split('\n');
    expect(lines.map((line) => JSON.parse(line).user)).toEqual(['line\nbreak é', 'second']);
  });
});
