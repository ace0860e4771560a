import type { X509Certificate } from 'node:crypto';
import { memoize } from '../util/memoize.js';
import { type Der, TAG } from './der.js';
import { tbsFieldsOf } from './fields.js';

const UNIVERSAL_STRING = 0x1c;
const BMP_STRING = 0x1e;
/** NumericString, PrintableString, TeletexString, IA5String and VisibleString. */
const ONE_BYTE_STRINGS = [0x12, 0x13, 0x14, 0x16, 0x1a];

/** The text of a string of any ASN.1 type. Undefined for other values, and for bytes that are not of their type. */
export function asn1Text({ tag, content }: Der): string | undefined {
  if (ONE_BYTE_STRINGS.includes(tag)) return content.toString('latin1');
  if (tag === TAG.utf8String) {
    const text = content.toString();
    return Buffer.from(text).equals(content) ? text : undefined;
  }
  if (tag === BMP_STRING) return Buffer.from(content).swap16().toString('utf16le');
  if (tag !== UNIVERSAL_STRING) return undefined;
  let text = '';
  for (let at = 0; at < content.length; at += 4) text += String.fromCodePoint(content.readUInt32BE(at));
  return text;
}

/** The string preparation of RFC 4518 2: map, fold case, normalize, and drop insignificant spaces. */
function prepare(text: string): string {
  const mapped = text.replace(/\p{White_Space}/gu, ' ').replace(/[\p{Cc}\p{Default_Ignorable_Code_Point}]/gu, '');
  return mapped.normalize('NFKC').toLowerCase().replace(/ +/g, ' ').trim();
}

function attributeKey(attribute: Der): string {
  const value = attribute.at(1);
  const text = asn1Text(value);
  const compared = text === undefined ? value.whole.toString('hex') : JSON.stringify(prepare(text));
  return `${attribute.at(0).oid}=${compared}`;
}

/**
 * A distinguished name in the form in which RFC 5280 7.1 compares it, with a line for each RDN.
 * Equal names have equal keys, and the key of a subtree is a prefix of the keys of the names within it.
 */
export function distinguishedNameKey(name: Der): string {
  return Array.from(name, (rdn) => `${Array.from(rdn, attributeKey).sort().join('+')}\n`).join('');
}

export const subjectKeyOf = memoize((certificate: X509Certificate) =>
  distinguishedNameKey(tbsFieldsOf(certificate).subject),
);
export const issuerKeyOf = memoize((certificate: X509Certificate) =>
  distinguishedNameKey(tbsFieldsOf(certificate).issuer),
);

/** RFC 5280 6.1: true of a root, and of the link certificate with which a CA changes its key. */
export function isSelfIssued(certificate: X509Certificate): boolean {
  return subjectKeyOf(certificate) === issuerKeyOf(certificate);
}

/** The attributes of a name, in the order of their encoding. */
export function attributesOf(name: Der): { type: string; value: Der }[] {
  return Array.from(name).flatMap((rdn) => Array.from(rdn, (one) => ({ type: one.at(0).oid, value: one.at(1) })));
}

/** The values of one type of attribute in the subject. */
export function subjectValues(certificate: X509Certificate, type: string): Der[] {
  return attributesOf(tbsFieldsOf(certificate).subject).flatMap((one) => (one.type === type ? one.value : []));
}
