/** A differential test: whatever our check of XML signatures accepts, xml-crypto's own check or xmlsec1 accepts too. */
import { DOMParser, XMLSerializer } from '@xmldom/xmldom';
import { afterAll, expect } from 'vitest';
import { SignedXml } from 'xml-crypto';
import { INCLUSIVE } from '../../src/platform/xml/canonical.js';
import { NS } from '../../src/platform/xml/namespaces.js';
import { parseXml } from '../../src/platform/xml/parse.js';
import { children, descendants, requiredChild } from '../../src/platform/xml/read.js';
import { SlicedDocument } from '../../src/platform/xml/slices.js';
import { isSigned, verify, verifySlices } from '../../src/platform/xml/verify.js';
import { describeWith, locate } from '../support/needs.js';
import { testSigner } from '../support/pki.js';
import { signatureTemplate, xmlsecSign, xmlsecVerify } from '../support/xmlsec.js';
import { fuzz } from './harness.js';
import { type Mutation, pick, xml } from './mutate.js';

const signer = await testSigner();
const certificate = signer.certificate.toString();

const assertion = (signature: string) =>
  `<saml:Assertion xmlns:saml="${NS.saml}" ID="_assertion" Version="2.0"><saml:Issuer>urn:sample</saml:Issuer>${signature}
  <saml:Subject><saml:NameID>pat@example.org.example</saml:NameID></saml:Subject>
  <saml:AttributeValue xmlns:xsi="${NS.xsi}" xsi:type="xs:string">a &amp; b</saml:AttributeValue></saml:Assertion>`;
const response = (content: string, signature = '') =>
  `<samlp:Response xmlns:samlp="${NS.samlp}" xmlns:xs="${NS.xs}" ID="_response">${signature}<samlp:Status/>${content}</samlp:Response>`;
const withPrefixList = (template: string) =>
  template.replace(
    `<Transform Algorithm="${NS.ec}"/>`,
    `<Transform Algorithm="${NS.ec}"><InclusiveNamespaces xmlns="${NS.ec}" PrefixList="xs"/></Transform>`,
  );

const TEMPLATES = [
  response(assertion(signatureTemplate('#_assertion'))),
  response(assertion(withPrefixList(signatureTemplate('#_assertion')))),
  response(assertion(signatureTemplate('#_assertion', { canonicalization: INCLUSIVE }))),
  response(assertion(signatureTemplate('#_assertion', { canonicalization: `${NS.ec}WithComments` }))),
  response(assertion(''), signatureTemplate('#_response')),
  response(assertion(''), signatureTemplate('')),
];

const member = (n: number) =>
  `<md:EntityDescriptor entityID="urn:sample:${n}" xs:note="a &amp; b"><Name>${n}</Name></md:EntityDescriptor>`;
// A slice is at least as long as all that stands around the root's content, so this has several.
const fabric = (signature: string) =>
  `<md:EntitiesDescriptor xmlns:md="${NS.md}" xmlns:xs="${NS.xs}" ID="_assertion">${signature}${[1, 2, 3, 4, 5, 6].map(member).join('\n<!-- next -->')}</md:EntitiesDescriptor>`;
const FABRICS = [
  signatureTemplate('#_assertion'),
  withPrefixList(signatureTemplate('#_assertion')),
  signatureTemplate('#_assertion', { canonicalization: INCLUSIVE }),
  signatureTemplate('', { canonicalization: `${NS.ec}WithComments` }),
].map(fabric);

const signAll = async (templates: string[]) =>
  locate('xmlsec1') ? Promise.all(templates.map((one) => xmlsecSign(one, signer.key))) : [];
const [samples, fabrics] = [await signAll(TEMPLATES), await signAll(FABRICS)];
const keys = { certificates: [signer.certificate] };

/** Changes that canonicalization may or may not erase. Random ones nearly all break the signature, and prove little. */
const subtle: Mutation = (document, random) => {
  const tree = new DOMParser().parseFromString(document.toString(), 'text/xml');
  const all = Array.from(tree.getElementsByTagName('*'));
  const [one, other] = [pick(all, random), pick(all.slice(1), random)];
  const signature = tree.getElementsByTagNameNS(NS.ds, 'Signature')[0];
  const value = tree.getElementsByTagNameNS(NS.ds, 'SignatureValue')[0];
  const at = random(value.textContent.length + 1);
  const changes = [
    () => one.insertBefore(tree.createComment('note'), one.firstChild),
    () => one.appendChild(tree.createProcessingInstruction('a', 'b')),
    () => one.appendChild(tree.createTextNode(pick([' ', '\n'], random))),
    () => one.appendChild(tree.createCDATASection('')),
    () =>
      one.setAttribute(
        pick(['xmlns', 'xmlns:xs', 'xmlns:saml', 'xmlns:new'], random),
        pick(['urn:other', NS.xs], random),
      ),
    () =>
      one.setAttribute(
        pick(['xml:lang', 'xml:base', 'ID', 'Id', 'xml:id'], random),
        pick(['en', '_assertion'], random),
      ),
    () => signature.appendChild(tree.createElementNS(NS.ds, 'Object')).appendChild(other.cloneNode(true)),
    () => signature.insertBefore(value, signature.firstChild),
    () => signature.parentNode?.appendChild(signature),
    () =>
      (value.textContent = value.textContent.slice(0, at) + pick([...' \n=!-é'], random) + value.textContent.slice(at)),
  ];
  pick(changes, random)();
  return Buffer.from(new XMLSerializer().serializeToString(tree));
};

function xmlCryptoAccepts(text: string, signature: Element) {
  const check = new SignedXml({ publicCert: certificate, getCertFromKeyInfo: () => null });
  try {
    check.loadSignature(signature);
    return check.checkSignature(text);
  } catch {
    return false;
  }
}

async function expectAcceptedByAnother(text: string, root: Element, holder: Element) {
  const signature = requiredChild(holder, 'ds:Signature');
  const position =
    descendants(root)
      .filter(({ localName }) => localName === 'Signature')
      .indexOf(signature) + 1;
  if (!xmlCryptoAccepts(text, signature)) await xmlsecVerify(text, certificate, position);
}

const structure: Mutation = (document, random) => pick([subtle, subtle, subtle, xml], random)(document, random);

describeWith(['xmlsec1'], 'XML signatures', () => {
  const accepted = new Set<string>();
  afterAll(() => expect(accepted.size, 'documents that were compared').toBeGreaterThan(100));

  fuzz('are accepted by us only when another implementation accepts them', {
    samples,
    structure,
    runs: 600,
    async read(input) {
      const root = parseXml(input);
      const holder = descendants(root).find(isSigned) ?? root;
      verify(holder, keys);
      accepted.add(input.toString());
      await expectAcceptedByAnother(input.toString(), root, holder);
    },
  });
});

describeWith(['xmlsec1'], 'the signatures of documents that are verified in slices', () => {
  const sliced = new Set<string>();
  afterAll(() => expect(sliced.size, 'documents of several slices that were compared').toBeGreaterThan(50));
  const contentOf = (roots: Element[]) => roots.flatMap((root) => children(root)).map(String);

  fuzz('are accepted only when another implementation accepts them, and read as the whole does', {
    samples: fabrics,
    structure,
    runs: 400,
    signed: true,
    async read(input) {
      const slices = Array.from(verifySlices(new SlicedDocument(input, 1), keys), ({ element }) => element);
      if (slices.length > 1) sliced.add(input.toString());
      // The harness would take a refusal from here on for a verdict of `verifySlices`.
      try {
        const root = parseXml(input);
        expect(contentOf(slices)).toEqual(contentOf([verify(root, keys).element]));
        await expectAcceptedByAnother(input.toString(), root, root);
      } catch (cause) {
        throw new Error(`It is accepted only in slices: ${String(cause)}`, { cause });
      }
      return contentOf(slices);
    },
  });
});
