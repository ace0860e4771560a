import { expect, it } from 'vitest';
import { sweep } from '../../../src/platform/store/sweep.js';
import { newContext } from '../../support/context.js';
import { describeOnBothEngines } from '../../support/engines.js';

describeOnBothEngines('a sweep', (engine) => {
  it('deletes all that is due, however many, and nothing else', async () => {
    const { store } = await newContext({ engine });
    const rows = Array.from({ length: 1200 }, (_, n) => ({
      kind: 'k',
      key: `${n}`,
      value: '',
      hits: 1,
      expires_at: n,
    }));
    await store.write((tx) => tx.insertInto('transients').values(rows).execute());
    await sweep(store, 'transients', 'expires_at', 1198);
    expect(await store.read.selectFrom('transients').select('key').execute()).toEqual([{ key: '1199' }]);
  });
});
