import { spawnSync } from 'node:child_process';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { atEnd } from '../../../support/context.js';
import { newInstance } from '../../../support/instance.js';
import { describeWith } from '../../../support/needs.js';
import { scratchFolder, until } from '../../../support/scratch.js';
import { startLoad, startNode } from './nodes.js';

it('a SQLite node that is killed under load loses nothing', async () => {
  const idp = await newInstance({ engine: 'sqlite', serve: false });
  const node = await startNode(idp);
  const load = await startLoad(idp, [idp.port]);
  await load.serving();
  await node.stop('SIGKILL');
  await startNode(idp);
  await load.serving();
  await load.expectNothingLost();
});

const DISK_MB = 12;
const disk = scratchFolder('disk');
const mount = () => spawnSync('mount', ['-t', 'tmpfs', '-o', `size=${DISK_MB}m`, 'tmpfs', disk]).status === 0;
const unmount = () => spawnSync('umount', ['--lazy', disk]);

// Nothing cleans up after a file whose tests are all filtered out, so this trial leaves no mount.
const mayMount = mount();
if (mayMount) unmount();

describeWith(mayMount ? [] : ['the right to mount a tmpfs'], 'a node whose disk is full', () => {
  it('issues nothing, says that it is not ready, and returns by itself', async () => {
    expect(mount()).toBe(true);
    atEnd(unmount);
    const idp = await newInstance({ serve: false, settings: { database: join(disk, 'affiant.db') } });
    await startNode(idp);
    const load = await startLoad(idp, [idp.port]);
    await load.serving();

    const filler = join(disk, 'filler');
    expect(() => writeFileSync(filler, Buffer.alloc(DISK_MB * 1024 * 1024))).toThrow(/ENOSPC/);
    await load.failing();
    await until(async () => (await idp.browser().send(`${idp.front}/readyz`)).status === 503, 'readiness to fail');
    rmSync(filler);
    await load.serving();
    await load.expectNothingLost();
  });
});
