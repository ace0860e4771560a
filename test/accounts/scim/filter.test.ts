import fc from 'fast-check';
import { expect, it } from 'vitest';
import { matches, parseScimFilter, pinnedValues } from '../../../src/accounts/scim/filter.js';
import { applyOperation, readOperations } from '../../../src/accounts/scim/patch.js';
import { readResource } from '../../../src/accounts/scim/resource.js';
import { Refusal } from '../../../src/platform/util/refusal.js';

const sample = () =>
  readResource({
    userName: 'Pat',
    active: true,
    emails: [
      { type: 'work', value: 'a@x.test' },
      { type: 'home', value: 'b@y.test' },
    ],
  });

it.each([
  ['userName eq "x" and title pr or active eq true', true],
  ['userName eq "x" and (title pr or active eq true)', false],
  ['userName ne "pat" or not(userName sw "P")', false],
  ['userName gt "o" and userName le "pat"', true],
  ['emails co "y.test"', true],
  ['emails.type eq "home" and emails.value sw "a"', true],
  ['emails[type eq "home" and value sw "a"]', false],
  ['urn:ietf:params:scim:schemas:core:2.0:User:userName eq "P\\u0061t"', true],
  ['constructor pr', false],
])('finds %s to be %s', (filter, verdict) => expect(matches(parseScimFilter(filter), sample())).toBe(verdict));

it('uses an index only where the filter cannot match anyone else', () => {
  const pinned = (filter: string) => pinnedValues(parseScimFilter(filter), 'username');
  expect(pinned('active eq true and (userName eq "a" or userName eq "b")')).toEqual(['a', 'b']);
  expect(['userName eq "a" or title pr', 'userName ne "a"', 'userName sw "a"'].map(pinned)).toEqual([
    undefined,
    undefined,
    undefined,
  ]);
});

it('never crashes on a filter or a path, whatever the value', () => {
  const pieces = fc.constantFrom(
    ...'emails|name|constructor|value|.|[|]|(|)|not | or | eq | pr|"|"work"|\\|null|type eq "x"|:'.split('|'),
  );
  const text = fc.array(pieces, { maxLength: 7 }).map((all) => all.join(''));
  const property = fc.property(
    text,
    fc.constantFrom('add', 'replace', 'remove'),
    fc.jsonValue({ maxDepth: 2 }),
    (path, op, value) => {
      const patch = () =>
        readOperations({ Operations: [{ op, path, value }] }).forEach((operation) =>
          applyOperation(sample(), operation),
        );
      for (const attempt of [
        patch,
        () => matches(parseScimFilter(`${path} or emails eq "x"`), readResource({ emails: value })),
      ]) {
        try {
          attempt();
        } catch (error) {
          expect(error).toBeInstanceOf(Refusal);
        }
      }
    },
  );
  fc.assert(property, { seed: 6, numRuns: 3000 });
  expect(() => parseScimFilter('('.repeat(2000))).toThrow('nested deeper');
});
