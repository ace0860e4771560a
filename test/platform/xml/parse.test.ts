import iconv from 'iconv-lite';
import { expect, it } from 'vitest';
import { NS } from '../../../src/platform/xml/namespaces.js';
import { parseXml } from '../../../src/platform/xml/parse.js';
import { booleanAttribute, child, instantAttribute, text } from '../../../src/platform/xml/read.js';
import { refusalOf } from '../../support/refusal.js';

const many = (count: number, part: (n: number) => string) => Array.from({ length: count }, (_, n) => part(n)).join('');

it.each([
  ['a DOCTYPE', '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', 'xml.doctype'],
  ['a DOCTYPE inside the root', '<a><!doctype a></a>', 'xml.doctype'],
  ['nothing', ' ', 'xml.malformed'],
  ['two roots', '<a/><b/>', 'xml.malformed'],
  ['text before the root', 'x<a/>', 'xml.malformed'],
  ['text after the root', '<a/>x', 'xml.malformed'],
  ['a stray end tag', '<a></b></a>', 'xml.malformed'],
  ['a document cut short', '<a><b></b>', 'xml.malformed'],
  ['an attribute without quotes', '<a b=c/>', 'xml.malformed'],
  ['an attribute twice', '<a b="1" b="2"/>', 'xml.malformed'],
  ['an undeclared prefix', '<p:a/>', 'xml.malformed'],
  ['a prefix that every object has', '<a constructor:b="c"/>', 'xml.malformed'],
  ['an unknown entity', '<a>&nbsp;</a>', 'xml.malformed'],
  ['a bare ampersand', '<a b="c&d"/>', 'xml.malformed'],
  ['a reference to NUL', '<a>&#0;</a>', 'xml.malformed'],
  ['a control character', '<a>\x01</a>', 'xml.malformed'],
  ['an open comment', '<a><!-- </a>', 'xml.malformed'],
  [
    'markup behind "<?>", where xmldom sees no instruction',
    `<a><?>${'<b>'.repeat(200)}${'</b>'.repeat(200)}?></a>`,
    'xml.malformed',
  ],
  ['U+0080 in a tag, which xmldom takes for a space', `<a\x80xmlns="${'u'.repeat(257)}"/>`, 'xml.malformed'],
  ['U+0080 before an attribute', `<a \x80xmlns="${'u'.repeat(257)}"/>`, 'xml.malformed'],
  ['a bad name', '<1a/>', 'xml.malformed'],
  ['more than 1 MB', `<a>${'x'.repeat(1 << 20)}</a>`, 'limit.size'],
  ['101 levels', '<a>'.repeat(101) + '</a>'.repeat(101), 'limit.xml'],
  ['201 attributes', `<a${many(201, (n) => ` a${n}=""`)}/>`, 'limit.xml'],
  ['too many namespaces', `<a${many(9, (n) => ` xmlns:p${n}="u"`)}>`.repeat(30) + '</a>'.repeat(30), 'limit.xml'],
  ['a long namespace', `<a xmlns="${'u'.repeat(257)}"/>`, 'limit.xml'],
  ['too many comments around the root', `<a/>${'<!---->'.repeat(201)}`, 'limit.xml'],
  ['too many names', `<a>${many(500, (n) => `<b${n}></b${n}>`)}</a>`, 'limit.xml'],
])('refuses %s', async (_name, xml, code) => {
  expect((await refusalOf(() => parseXml(xml))).code).toBe(code);
});

it('reads 100 levels, and a DOCTYPE that is only text', () => {
  expect(parseXml(`${'<a>'.repeat(100)}<![CDATA[<!DOCTYPE a>]]>${'</a>'.repeat(100)}`).textContent).toBe(
    '<!DOCTYPE a>',
  );
});

it.each([
  ['utf-8', 'UTF-8', true],
  ['utf-8', 'utf-16', false],
  ['utf-16le', 'UTF-8', true],
  ['utf-16be', 'UTF-16', false],
  ['windows-1252', 'UTF-8', false],
  ['iso-8859-2', 'ISO-8859-2', false],
])('reads %s that calls itself %s', (encoding, declared, addBOM) => {
  const bytes = iconv.encode(`<?xml version="1.0" encoding="${declared}"?>\r\n<a>José Šimek</a>\r\n`, encoding, {
    addBOM,
  });
  expect(text(parseXml(bytes))).toBe('José Šimek');
});

it('refuses UTF-8 with a stray byte, which another encoding would garble', async () => {
  const bytes = Buffer.concat([Buffer.from('<a>José '), Buffer.of(0xe9), Buffer.from('</a>')]);
  expect((await refusalOf(() => parseXml(bytes))).code).toBe('file.encoding');
});

it('reads by namespace, and refuses what is doubtful', async () => {
  const root = parseXml(
    `<a xmlns:x="${NS.saml}" at="soon" on="yes"><Issuer>no</Issuer><x:Issuer> ad<!---->min\u00A0\n</x:Issuer><x:B/><x:B/></a>`,
  );
  expect(text(child(root, 'saml:Issuer'))).toBe('admin\u00A0');
  for (const read of [
    () => child(root, 'saml:B'),
    () => instantAttribute(root, 'at'),
    () => booleanAttribute(root, 'on'),
  ]) {
    expect((await refusalOf(read)).code).toBe('xml.invalid');
  }
});
