/** Files as people really save them. */
import { deflateRawSync } from 'node:zlib';
import { expect, it } from 'vitest';
import { passwordProblem } from '../../../src/authn/password/policy.js';
import { readRules } from '../../../src/claims/rules/compile.js';
import { summarizeRules } from '../../../src/claims/rules/trial.js';
import { unwrap } from '../../../src/protocols/unwrap.js';
import { parseSettings } from '../../../src/platform/settings/settings.js';
import { readYaml } from '../../../src/platform/settings/yaml.js';
import { parseXml } from '../../../src/platform/xml/parse.js';
import { refusalOf } from '../../support/refusal.js';
import { scratchFile } from '../../support/scratch.js';

const mixed = (utf8: string, windows: string) => Buffer.concat([Buffer.from(utf8), Buffer.from(windows, 'latin1')]);

it.each([
  ['with carriage returns alone', '# Sample\rsite:\r  name: A\xA0B\r'],
  ['copied from a web page', 'site:\n\xA0\xA0name:\xA0A\xA0B\n'],
])('reads YAML %s', async (_name, text) => {
  expect(await readYaml(scratchFile('a.yaml', text))).toEqual({ site: { name: 'A\xA0B' } });
});

it('names the settings that an empty file lacks', async () => {
  const empty = await readYaml(scratchFile('a.yaml', ''));
  expect((await refusalOf(() => parseSettings(empty))).message).toContain('federation: is missing');
});

it('reads curly quotes, zero-width characters and a no-break space at the end of a line of YAML', async () => {
  const text = '\u200Bidp: “CISS” # ours\n\uFEFFurl: a\xA0\nlist: [‘a’, “b”]\nname: The “big” one\n';
  expect(await readYaml(scratchFile('a.yaml', text))).toEqual({
    idp: 'CISS',
    url: 'a',
    list: ['a', 'b'],
    name: 'The “big” one',
  });
});

it('names the line of YAML to which PowerShell has appended UTF-16', async () => {
  const bytes = Buffer.concat([Buffer.from('idp: CISS\n'), Buffer.from('url: a\n', 'utf16le')]);
  expect((await refusalOf(readYaml(scratchFile('a.yaml', bytes)))).message).toMatch(/^Line 2 of .* damaged/);
});

it('takes an empty section for none, but not an empty database', async () => {
  const required = { federation: 'CT', idp: 'CISS', url: 'https://idp.example' };
  expect(parseSettings({ ...required, directories: null, site: null })).toEqual(parseSettings(required));
  expect((await refusalOf(() => parseSettings({ ...required, database: null }))).message).toContain('database');
});

it.each(['On\xA0Leave', 'S\u20131\u20135', 'Sworn\u200B', 'R&amp;D'])(
  'warns of the pasted text %j in a rule',
  (text) => {
    const rules = `@RuleName = "A\xA0name"\nc:[Value\xA0== "${text}"] => issue(claim = c);`;
    expect(summarizeRules(rules).warnings).toEqual([expect.stringMatching(/^Line 2: A text has/)]);
  },
);

it.each(['<!DOCTYPE html>\n<html></html>', '<html><body><br></body></html>'])('calls %j a web page', async (page) => {
  expect((await refusalOf(() => parseXml(page))).message).toContain('web page (HTML)');
});

it('refuses rules in two encodings, which would never match an accented name', async () => {
  const rule = 'c:[Value == "Renée"] => issue(claim = c);';
  expect(await readRules(scratchFile('rules', mixed('', rule)))).toBe(rule);
  expect((await refusalOf(readRules(scratchFile('rules', mixed(rule, rule))))).code).toBe('file.encoding');
});

it.each(['Renée counts boats', 'José mends nets'])('finds "%s" in a ban list of two encodings', async (password) => {
  const banList = scratchFile('banned', mixed('Renée counts boats\n', 'José mends nets\n'));
  const context = { home: '', settings: { passwords: { minLength: 8, banList } } };
  const fault = await passwordProblem(context as never, { username: 'pat', attributes: {} } as never, password);
  expect(fault?.code).toBe('password.banned');
});

it('does not take deflated bytes for text in two encodings', () => {
  for (let number = 0; number < 100; number++) {
    const xml = `<a xmlns="urn:sample" ID="_${number}">${number ** 7} sample ${number ** 5}</a>`;
    expect(unwrap(deflateRawSync(xml).toString('base64'))).toHaveProperty('unverified.localName', 'a');
  }
});

it.each([
  'userFilter: !(uid=ann)',
  'userFilter: ! (uid=ann)',
  'userFilter: &(uid=ann) (sn=Sample)',
  'allow: !not { via: mise }',
])('refuses %s, from which YAML would drop a part', async (line) => {
  expect(await refusalOf(readYaml(scratchFile('a.yaml', `name: &name !!str 1\n${line}\n`)))).toMatchObject({
    code: 'settings.syntax',
    message: expect.stringMatching(/^Line 2 of .* quotation marks/),
  });
});
