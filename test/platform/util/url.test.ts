import { expect, it } from 'vitest';
import { canParseUrl } from '../../../src/platform/util/url.js';

it('accepts a host that is not ASCII, however often it is asked', () => {
  const results = Array.from({ length: 100_000 }, () => canParseUrl('https://cañon.localhost/'));
  expect(new Set(results)).toEqual(new Set([true]));
  expect(canParseUrl('https://')).toBe(false);
});
