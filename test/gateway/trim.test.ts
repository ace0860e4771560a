import { deflateSync, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { trimBody } from '../../src/gateway/trim/body.js';
import { type TrimInput, trimmersFor, trimRule } from '../../src/gateway/trim/rules.js';
import { parseXml } from '../../src/platform/xml/parse.js';
import { refusalOf } from '../support/refusal.js';
import { sampleVisitor } from './visitor.js';

const LABEL = { label: 'class', values: { public: 'Public Data', open: 'anyone', justice: 'Criminal Justice Data' } };
const JUVENILE = { fields: ['name', 'dob'], when: 'juvenile', needs: 'urn:ct:Youth' };
const clerk = sampleVisitor({ 'Public Data': 'true' });

function trimmed(
  body: string | Buffer,
  rules: TrimInput[] = [LABEL, JUVENILE],
  type = String(body).startsWith('<') ? 'text/xml' : 'application/json',
) {
  const trimmers = trimmersFor(
    clerk,
    rules.map((rule) => trimRule.parse(rule)),
  );
  return trimBody(Buffer.from(body), type, trimmers)
    .body.toString()
    .replace(/^<\?xml.*\n/, '');
}

describe('trimming', () => {
  it.each([
    ['[{"class":"Public"},{"class":"justice"},{"class":"unheard of"},{}]', '[{"class":"Public"},{}]'],
    ['{"a":{"@CLASS":"justice"},"b":[[{"x:class":"justice"}]]}', '{"b":[[]]}'],
    [
      '[{"class":["public","justice"]},{"class":"public, open"},{"class":{"code":"public"}}]',
      '[{"class":"public, open"}]',
    ],
    ['[{"class":"justice","class":"public"},{"cl\\u0061ss":"justice"}]', '[]'],
    [
      '[{"class":"justice"},12345678901234567890123,1.10,1e400,"\\u00e9\\"]"]',
      '[12345678901234567890123,1.10,1e400,"\\u00e9\\"]"]',
    ],
    ['{"juvenile":true,"id":1,"person":{"Name":["A"],"dob":"2015"}}', '{"juvenile":true,"id":1,"person":{}}'],
    [
      '[{"juvenile":"Y","name":"A"},{"juvenile":"No","name":"B"},{"juvenile":null,"name":"C"}]',
      '[{"juvenile":"Y"},{"juvenile":"No","name":"B"},{"juvenile":null,"name":"C"}]',
    ],
    ['{ "class" : "public" }', '{ "class" : "public" }'],
    [
      '<a><r class="justice">x</r><r class="public">y&#13;&amp;</r><!-- x --></a>',
      '<a><r class="public">y&#13;&amp;</r></a>',
    ],
    [
      '<a xmlns:n="urn:n"><r><n:Class> jus<!-- -->tice </n:Class></r><r n:class="justice"/><r><class code="x"/></r></a>',
      '<a xmlns:n="urn:n"></a>',
    ],
    [
      '<r name="A" id="1"><juvenile>1</juvenile><p><dob><![CDATA[2015]]></dob></p></r>',
      '<r id="1"><juvenile>1</juvenile><p></p></r>',
    ],
  ])('%s', (body, expected) => {
    expect(trimmed(body)).toBe(expected);
  });

  it('drops a record without its label, and finds a label by its path', () => {
    const rule = { ...LABEL, label: 'meta/class', records: ['cases', '$'] };
    expect(trimmed('[{"id":1},{"meta":{"class":"open"}},{"id":3,"meta":{"class":"justice"}}]', [rule])).toBe(
      '[{"meta":{"class":"open"}}]',
    );
    expect(trimmed('<a><cases/><other/></a>', [rule])).toBe('<a><other/></a>');
  });

  it('drops a field everywhere, or where a flag has a value, unless the user has the claim', () => {
    const body = '[{"age":"minor","name":"A","ssn":1},{"age":"adult","name":"B"}]';
    const rules = (needs: string) => [
      { fields: 'ssn', needs },
      { fields: 'name', when: 'age', is: 'Minor', needs },
    ];
    expect(trimmed(body, rules('urn:ct:Youth'))).toBe('[{"age":"minor"},{"age":"adult","name":"B"}]');
    expect(trimmed(body, rules('Public Data'))).toBe(body);
  });

  it.each([
    ['"SX JUV"', 'juv'],
    ['"open, JUV"', 'JUV'],
    ['1.0', '1'],
  ])('takes the flag %s for %s', (flag, is) => {
    const rule = { fields: 'name', when: 'flag', is, needs: 'urn:ct:Youth' };
    expect(trimmed(`[{"flag":${flag},"name":"A"},{"flag":10,"name":"B"}]`, [rule])).toBe(
      `[{"flag":${flag}},{"flag":10,"name":"B"}]`,
    );
  });

  it('lets no rule hide a label from another', () => {
    expect(trimmed('[{"class":"justice"}]', [{ fields: 'class', needs: 'urn:ct:Youth' }, LABEL])).toBe('[]');
  });

  it('reads the encoding that the answer states', () => {
    const xml = '<a>é<r class="justice"/></a>';
    expect(trimmed(Buffer.from(`\ufeff${xml}`, 'utf16le'), [LABEL], 'application/xml')).toBe('<a>é</a>');
    expect(trimmed(Buffer.from(`<?xml version="1.0" encoding="ISO-8859-1"?>${xml}`, 'latin1'))).toBe('<a>é</a>');
    expect(
      trimmed(Buffer.from('["é",{"class":"x"}]', 'latin1'), [LABEL], 'application/hal+json; charset=windows-1252'),
    ).toBe('["é"]');
  });

  it.each<[string | Buffer, string]>([
    ['[{"class":"justice"}', 'application/json'],
    ['{}\n{"class":"justice"}', 'application/json'],
    [JSON.stringify('show({"class":"justice"})'), 'application/json'],
    ['<string>show({"class":"justice"})</string>', 'application/xml'],
    ['['.repeat(102) + ']'.repeat(102), 'application/json'],
    [Buffer.from('["é"]', 'latin1'), 'application/json'],
    ['[]', 'application/json; charset=utf-7'],
    ['[]', 'text/plain'],
    ['<a class="justice"/>', 'application/json'],
    ['<html><p>justice</p></html>', 'application/xml'],
    ['<!DOCTYPE a [<!ENTITY j "justice">]><a class="&j;"/>', 'application/xml'],
    ['<a><justice></a>', 'application/xml'],
  ])('withholds %s as %s, and does not quote it', async (body, type) => {
    const { code, message, detail } = await refusalOf(() => trimmed(body, [LABEL], type));
    expect([code, `${message} ${detail}`]).toEqual(['upstream.withheld', expect.not.stringContaining('justice')]);
  });

  it('refuses an answer that is one forbidden record', async () => {
    expect((await refusalOf(() => trimmed('{"class":"justice"}'))).code).toBe('access.record');
  });

  it('keeps any other JSON as it is', () => {
    const holds = (value: unknown) => {
      const body = JSON.stringify([{ sealed: 'x' }, value], null, 1);
      expect(trimmed(body, [{ label: 'sealed', values: {} }])).toBe(JSON.stringify([value]));
    };
    fc.assert(fc.property(fc.jsonValue({ maxDepth: 5, stringUnit: 'binary' }), holds), { seed: 1, numRuns: 200 });
  });
});

describe('records inside a value', () => {
  const base64 = (content: string | Buffer) => Buffer.from(content).toString('base64');
  const escaped = (xml: string) => xml.replaceAll('&', '&amp;').replaceAll('<', '&lt;');
  const inJson = (d: string) => JSON.stringify({ d });
  const [OPEN, CLOSED] = ['{"class":"open","id":"Ann"}', '{"class":"justice","id":"Secret"}'];
  const JSON_LIST = `[${OPEN},${CLOSED}]`;
  const XML_LIST = '<l><r class="open">Ann</r><r class="justice">Secret</r></l>';
  const XML_KEPT = '<l><r class="open">Ann</r></l>';

  it.each([
    [inJson(JSON_LIST), inJson(`[${OPEN}]`)],
    [inJson(JSON.stringify(JSON_LIST)), inJson(JSON.stringify(`[${OPEN}]`))],
    [inJson(`\ufeff <?xml version="1.0" encoding="utf-16"?>${XML_LIST}`), inJson(XML_KEPT)],
    [inJson(base64(inJson(base64(XML_LIST)))), inJson(base64(inJson(base64(XML_KEPT))))],
    [inJson(`data:text/xml;base64,${base64(XML_LIST)}`), inJson(`data:text/xml;base64,${base64(XML_KEPT)}`)],
    [`<a>${escaped(XML_LIST)}</a>`, `<a>${escaped(XML_KEPT)}</a>`],
    [
      `<a><b/><![CDATA[${XML_LIST.slice(0, 30)}]]><![CDATA[${XML_LIST.slice(30)}]]></a>`,
      `<a><b/>${escaped(XML_KEPT)}</a>`,
    ],
    [`<a d="${base64(JSON_LIST)}"/>`, `<a d="${base64(`[${OPEN}]`)}"/>`],
    [`<!--${XML_LIST}--><a><!--${JSON_LIST}--></a>`, '<a></a>'],
    [
      JSON.stringify({ juvenile: 'Y', d: '{"name":"Secret","id":1}' }),
      JSON.stringify({ juvenile: 'Y', d: '{"id":1}' }),
    ],
  ])('trims %s', (body, expected) => {
    expect(trimmed(body).replaceAll('&gt;', '>')).toBe(expected);
  });

  it.each([
    ['one forbidden record', CLOSED],
    ['JSONP', `show(${JSON_LIST})`],
    ['an XML fragment', XML_LIST + XML_LIST],
    ['XML with a DTD', `<!DOCTYPE l>${XML_LIST}`],
    ['XML escaped twice', escaped(escaped(XML_LIST))],
    ['URL-encoded JSON', encodeURIComponent(JSON_LIST)],
    ['a JWT', `e30.${Buffer.from(CLOSED).toString('base64url')}.x`],
    ['UTF-16 in base64', base64(Buffer.from(XML_LIST, 'utf16le'))],
    ['gzip in base64', base64(gzipSync(JSON_LIST))],
    ['a second zlib stream', base64(Buffer.concat([deflateSync(OPEN), deflateSync(JSON_LIST)]))],
    ['plain text after gzip', base64(Buffer.concat([gzipSync(OPEN), Buffer.from(`\0${JSON_LIST}`)]))],
    ['a second gzip member', base64(Buffer.concat([gzipSync(OPEN), gzipSync(JSON_LIST)]))],
    ['zlib after gzip and zeros', base64(Buffer.concat([gzipSync(OPEN), Buffer.alloc(3), deflateSync(JSON_LIST)]))],
    ['gzip after a plain piece', base64('Sample title:') + base64(gzipSync(JSON_LIST))],
    ['gzip inside gzip', base64(gzipSync(gzipSync(JSON_LIST.padEnd(500))))],
    ['gzip after its length', base64(Buffer.concat([Buffer.of(JSON_LIST.length, 0, 0, 0), gzipSync(JSON_LIST)]))],
    ['too much gzip', base64(gzipSync(' '.repeat(11 << 20)))],
    ['a ZIP archive', base64('PK\x03\x04 and its files')],
    ['too many layers', Array.from({ length: 10 }).reduce<string>((text) => base64(text), `[${OPEN}]`)],
  ])('drops a value that is %s', (_name, value) => {
    expect(trimmed(JSON.stringify({ id: 1, value }))).toBe('{"id":1}');
  });

  it('leaves prose, pictures and permitted records as they are', () => {
    const picture = base64(Buffer.from(Array.from({ length: 3000 }, (_, index) => (index * 37) % 256)));
    const values = ['[sic] the class of 1999', '<b>name</b> & 5%', '"Ann"', picture, OPEN, base64(gzipSync(OPEN))];
    values.push(base64(Buffer.concat([gzipSync(OPEN), Buffer.alloc(200)])));
    expect(trimmed(JSON.stringify(values, null, 1))).toBe(JSON.stringify(values, null, 1));
  });

  it('reads a response that is one string, as ASP.NET Web API sends it', () => {
    expect(trimmed('"Saved"')).toBe('"Saved"');
    expect(trimmed(JSON.stringify(JSON_LIST))).toBe(JSON.stringify(`[${OPEN}]`));
    expect(trimmed(JSON.stringify(`[${OPEN},{}]`), [{ ...LABEL, records: '$' }])).toBe(JSON.stringify(`[${OPEN}]`));
  });

  it.each([
    ['JPEG', '\xff\xd8\xff\xe1'],
    ['PNG', '\x89PNG\r\n\x1a\n\0'],
    ['GIF', 'GIF89a'],
    ['TIFF', 'II*\0'],
    ['big-endian TIFF', 'MM\0*\0'],
    ['PDF', '%PDF-1.7'],
  ])('keeps a %s whose metadata has the name of a field', (_format, signature) => {
    const file = base64(Buffer.from(`${signature}\0\xff<rdf:Description rdf:about=""/>`.padEnd(200, '\xfe'), 'latin1'));
    const rules = [{ ...JUVENILE, fields: 'description' }, LABEL];
    const wrapped = file.replace(/.{76}/g, '$&\r\n');
    const body = JSON.stringify([file, wrapped, `data:image/x;base64,${file}`, `<img src="data:;base64,${file}">`]);
    expect(trimmed(body, rules)).toBe(body);
    expect(trimmed(JSON.stringify([`${file}=${base64(JSON_LIST)}`]), rules)).toBe('[]');
  });

  it('tells a quotation in a narrative from a member without quotation marks', () => {
    const narrative = JSON.stringify(['The driver gave his name: "Sam Sample".']);
    expect(trimmed(narrative)).toBe(narrative);
    expect(trimmed(JSON.stringify(["{ class: 'justice' }", "{id:1,\n  class:'justice'}", 'r class="justice"']))).toBe(
      '[]',
    );
  });

  it('counts damaged values toward the limit on decompression', () => {
    const damaged = gzipSync(' '.repeat(4 << 20));
    damaged[damaged.length - 8] ^= 1;
    const sound = base64(gzipSync(OPEN));
    const values = [sound, base64(damaged), base64(damaged), base64(damaged), sound];
    expect(trimmed(JSON.stringify(values))).toBe(JSON.stringify([sound]));
  });

  it('applies "records" and the path of a label across the string', () => {
    expect(trimmed(inJson(`[${OPEN},{}]`), [{ ...LABEL, records: 'd' }])).toBe(inJson(`[${OPEN}]`));
    const marked = [CLOSED, '<m class="justice"/>'].map((meta) => ({ meta, id: 'Secret' }));
    expect(trimmed(JSON.stringify(marked), [{ ...LABEL, label: 'meta/class' }])).toBe('[]');
  });

  it('drops a record whose label or flag lies in a value that cannot be read', () => {
    const body = JSON.stringify([{ meta: '<class>justice</class><juvenile>1</juvenile>', name: 'Secret' }]);
    expect(trimmed(body, [{ ...LABEL, label: 'meta/class' }])).toBe('[]');
    expect(trimmed(body, [{ ...JUVENILE, when: 'meta/juvenile' }])).toBe('[{}]');
  });

  it.each([
    ['windows-1252', '4f928096', 'O’€–'],
    ['iso-8859-1', '4f92e9', 'O’é'],
    ['iso-8859-15', 'a4', '€'],
    ['shift_jis', '93fa967b', '日本'],
  ])('keeps the text of a response in %s', (charset, hex, text) => {
    const bytes = Buffer.from(hex, 'hex');
    const body = Buffer.concat([Buffer.from('<a>'), bytes, Buffer.from('<r class="justice"/></a>')]);
    expect(trimmed(body, [LABEL], `text/xml; charset=${charset}`)).toBe(`<a>${text}</a>`);
  });

  it('lets exactly the permitted records through any nesting', () => {
    const wrappers = {
      json: [inJson, (text: string) => JSON.parse(text).d],
      base64: [base64, (text: string) => Buffer.from(text, 'base64').toString()],
      xml: [(text: string) => `<a>${escaped(text)}</a>`, (text: string) => parseXml(text).textContent],
    } satisfies Record<string, [(text: string) => string, (text: string) => string]>;
    const record = fc.record({ class: fc.constantFrom('open', 'public', 'justice', 'other'), id: fc.nat() });
    const layers = fc.array(fc.constantFrom(...Object.values(wrappers)), { maxLength: 5 });
    const property = fc.property(fc.array(record), layers, (records, chosen) => {
      const body = inJson(chosen.reduce((text, [wrap]) => wrap(text), JSON.stringify(records)));
      const kept = chosen.reduceRight<string>((text, [, unwrap]) => unwrap(text), JSON.parse(trimmed(body)).d);
      expect(JSON.parse(kept)).toEqual(records.filter((one) => ['open', 'public'].includes(one.class)));
    });
    fc.assert(property, { seed: 1, numRuns: 150 });
  });
});
