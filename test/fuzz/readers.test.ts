import { describe, expect } from 'vitest';
import { matches, parseScimFilter } from '../../src/accounts/scim/filter.js';
import { evaluateRules } from '../../src/claims/rules/evaluate.js';
import { parseClaims } from '../../src/claims/rules/trial.js';
import { normalise, pathOf } from '../../src/gateway/proxy/paths.js';
import { trimBody } from '../../src/gateway/trim/body.js';
import { trimmersFor, trimRule } from '../../src/gateway/trim/rules.js';
import { inspect } from '../../src/operations/inspect/inspect.js';
import { Refusal } from '../../src/platform/util/refusal.js';
import { DAY } from '../../src/platform/util/time.js';
import { readCredentials } from '../../src/platform/x509/credentials.js';
import { indexCrls } from '../../src/platform/x509/crl-index.js';
import { writeCrl } from '../../src/platform/x509/crl-write.js';
import { buildPaths } from '../../src/platform/x509/path-building.js';
import { validatePath } from '../../src/platform/x509/path.js';
import { writePfx } from '../../src/platform/x509/pfx-write.js';
import { readCertificates } from '../../src/platform/x509/read.js';
import { type Content, element, serialize } from '../../src/platform/xml/build.js';
import { encrypt } from '../../src/platform/xml/encrypt.js';
import { descendants } from '../../src/platform/xml/read.js';
import { readPost, readRedirect, type Received, redirectUrl } from '../../src/protocols/saml2/bindings.js';
import { gfipm, gfipmSaml11 } from '../../src/tokens/profiles/gfipm.js';
import { readToken } from '../../src/tokens/saml/read.js';
import { signAssertion } from '../../src/tokens/saml/sign.js';
import { STATUS } from '../../src/tokens/uris.js';
import { examineMetadata } from '../../src/trust/metadata/examine.js';
import { entitiesOf } from '../../src/trust/metadata/source.js';
import { sampleVisitor } from '../gateway/visitor.js';
import { testCa, testCertificate } from '../support/pki.js';
import { ISSUER, sampleAssertion } from '../tokens/saml/sample.js';
import { group, signed } from '../trust/sample.js';
import { fuzz } from './harness.js';
import { der, json, xml } from './mutate.js';
import { ENTITIES, FILTERS, logoutMessages, partner, requestSecurityToken, RULES } from './samples.js';

const now = Date.now();
const keys = { certificates: [partner.certificate] };
const saml2 = gfipm.write(sampleAssertion());
const saml1 = gfipmSaml11.write(sampleAssertion());
const response = (content: Content) =>
  element(
    'samlp:Response',
    { ID: '_response', Version: '2.0' },
    element('saml:Issuer', {}, ISSUER),
    element('samlp:Status', {}, element('samlp:StatusCode', { Value: `${STATUS}Success` })),
    content,
  );
const assertion = await signAssertion(saml2, partner);
const tokens = [
  assertion,
  response(assertion),
  await signAssertion(response(saml2), partner),
  response(element('saml:EncryptedAssertion', {}, encrypt(assertion, partner.certificate))),
  element(
    't:RequestSecurityTokenResponse',
    {},
    element('t:RequestedSecurityToken', {}, await signAssertion(saml1, partner)),
  ),
].map((token) => serialize(token));
const logouts = logoutMessages(ISSUER, 'https://idp.example/slo');
const posted = await Promise.all(logouts.map(async (message) => serialize(await signAssertion(message, partner))));
const redirected = await redirectUrl('', 'SAMLRequest', logouts[0], 'state', partner);
const fabric = await signed(ENTITIES, {}, partner);

describe('what is signed cannot be altered', () => {
  const saidBy = (message: Received) => [
    message.relayState,
    descendants(message.verify(keys)).map((part) => [
      part.localName,
      part.textContent,
      Array.from(part.attributes, String),
    ]),
  ];

  fuzz('tokens', {
    samples: tokens,
    structure: xml,
    runs: 100,
    signed: true,
    async read(input) {
      const token = await readToken(input, { keysOf: () => keys, decryptionKeys: () => [partner.privateKey] });
      return { ...token, verified: undefined, response: token.response?.signed ? token.response : undefined };
    },
  });
  fuzz('the POST binding', {
    samples: posted,
    structure: xml,
    runs: 40,
    signed: true,
    read: (input) => saidBy(readPost((name) => (name === 'SAMLRequest' ? input.toString('base64') : undefined))),
  });
  fuzz('the Redirect binding', {
    samples: [redirected.slice(1)],
    runs: 75,
    signed: true,
    read: (input) => saidBy(readRedirect(input.toString('latin1'))),
  });
  fuzz('fabrics', {
    samples: [fabric],
    structure: xml,
    runs: 30,
    signed: true,
    read: (input) => [...entitiesOf(examineMetadata(input, { signers: [partner.base64], now }))],
  });
});

describe('XML that nobody has signed', () => {
  fuzz('metadata', {
    samples: [group(ENTITIES)],
    structure: xml,
    runs: 75,
    read: (input) => examineMetadata(input, { now }),
  });
  fuzz('whatever inspect is given', {
    samples: [...tokens.slice(0, 3), tokens[4], posted[0], fabric, requestSecurityToken('Issue', 'urn:a', '')],
    structure: xml,
    runs: 60,
    read: (input) => inspect(input, { at: now }),
  });
});

describe('DER', () => {
  const ca = testCa();
  const holder = testCertificate('Sample holder', { issuer: ca });
  const revoked = [{ serial: '0a', at: now, reason: 1 }];

  fuzz('certificates', {
    samples: [holder.certificate.raw],
    structure: der,
    runs: 100,
    read(input) {
      for (const path of buildPaths(readCertificates(input, 'It')[0], [], [ca.certificate])) {
        validatePath(path, now);
        expect(path[0].subject).toBe(holder.certificate.subject);
      }
    },
  });
  fuzz('PEM', {
    samples: [holder.cert + holder.key],
    runs: 40,
    read: (bytes) => readCredentials({ name: 'It', bytes }),
  });
  fuzz('CRLs', {
    samples: [writeCrl({ issuer: ca, thisUpdate: now, nextUpdate: now + DAY, revoked })],
    structure: der,
    runs: 100,
    signed: true,
    read(bytes) {
      const { indexes, problems } = indexCrls({ bytes, what: 'It', issuers: [ca.certificate], known: [], now });
      for (const { code, message } of problems) throw new Refusal(code, message);
      return indexes.map((crl) => ({ ...crl, digest: '' }));
    },
  });
  fuzz('PFX', {
    samples: [writePfx(holder, 'sample', 'sample')],
    structure: der,
    runs: 10,
    read: (bytes) => readCredentials({ name: 'It', bytes }, undefined, 'sample'),
  });
});

describe('small languages', () => {
  const claims = [{ type: 'mail', value: 'Pat.Sample@b.c', issuer: 'AD AUTHORITY', properties: { q: 'r' } }];
  const run = (rules: string) => evaluateRules(rules, claims, () => async () => [['x'], ['y']]);

  fuzz('claim rules', { samples: RULES, runs: 300, read: (input) => run(input.toString()) });
  fuzz('their patterns', {
    samples: [
      String.raw`^(?i:p)(?<n>[^\d\s-]+?)\.(?!x)(\p{Lu}\w{2,9})*@(?>b|\x41|\u0042)\k<n>?[a-c.]+\z`,
      '(a*)*(?<!b)$',
    ],
    runs: 300,
    read: (input) => run(`c:[] => issue(Type = "t", Value = RegExReplace(c.Value, "${input.toString()}", "$1$+"));`),
  });
  fuzz('claims to try', {
    samples: [JSON.stringify(claims)],
    structure: json,
    runs: 50,
    read: (input) => parseClaims(input.toString()),
  });
  fuzz('SCIM filters', {
    samples: FILTERS,
    runs: 200,
    read: (input) =>
      matches(parseScimFilter(input.toString()), { username: 'a', emails: [{ type: 'work', value: 1 }] }),
  });
});

describe('the gateway', () => {
  const rules = [
    { label: 'class', values: { public: 'Public Data', sealed: 'Criminal Justice Data' } },
    { fields: ['name'], when: 'juvenile', needs: 'Criminal Justice Data' },
  ];
  const trimmers = trimmersFor(
    sampleVisitor({ 'Public Data': 'true' }),
    rules.map((rule) => trimRule.parse(rule)),
  );
  /** What is passed on can be read again, and has nothing more to drop. No record is left that is plainly sealed. */
  const trim = (type: string) => (input: Buffer) => {
    const { body, contentType } = trimBody(input, type, trimmers);
    expect(() => expect(trimBody(body, contentType, trimmers).dropped).toBe(0)).not.toThrow();
    expect(body.toString()).not.toMatch(/[{,]\\*"class\\*":\\*"sealed\\*"[,}]|<r (n:)?class="sealed">/);
  };
  const records = [
    { class: 'sealed', id: 1 },
    { class: ['public'], juvenile: true, who: { name: 'A "B"' } },
  ];

  fuzz('trims JSON', {
    samples: [JSON.stringify({ records }), JSON.stringify({ d: JSON.stringify(records) })],
    structure: json,
    runs: 150,
    read: trim('application/json'),
  });
  fuzz('trims XML', {
    samples: [
      '<a xmlns:n="urn:n"><r n:class="sealed">x</r><r><class>public</class><juvenile>Y</juvenile><p name="A">&lt;</p></r></a>',
      '<a><b><![CDATA[<l><r class="sealed">x</r><r class="public">y</r></l>]]></b></a>',
    ],
    structure: xml,
    runs: 150,
    read: trim('text/xml'),
  });
  fuzz('gives a path one form', {
    samples: ['/records/./a%20b/../Sealed.;v=1//%C3%A9%3Bx/?q=/../'],
    runs: 250,
    read(input) {
      const path = pathOf(normalise(input.toString('latin1')));
      expect(path).not.toMatch(/\/\.\.?(\/|;|$)|\/\/|\\|%(2e|2f|5c|00)/i);
      expect(() => expect(pathOf(normalise(path))).toBe(path)).not.toThrow();
    },
  });
});
