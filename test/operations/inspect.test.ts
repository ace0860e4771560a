import { deflateRawSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { inspect } from '../../src/operations/inspect/inspect.js';
import { isoTime, MINUTE } from '../../src/platform/util/time.js';
import { fingerprintOf } from '../../src/platform/x509/certificate.js';
import { element, serialize } from '../../src/platform/xml/build.js';
import { encrypt } from '../../src/platform/xml/encrypt.js';
import { signDocument } from '../../src/platform/xml/foreign.js';
import { NS } from '../../src/platform/xml/namespaces.js';
import { parseXml } from '../../src/platform/xml/parse.js';
import { redirectUrl } from '../../src/protocols/saml2/bindings.js';
import { gfipm } from '../../src/tokens/profiles/gfipm.js';
import { signAssertion } from '../../src/tokens/saml/sign.js';
import { affiant } from '../support/command.js';
import { describeWith } from '../support/needs.js';
import { testSigner } from '../support/pki.js';
import { refusalOf } from '../support/refusal.js';
import { appMetadata, keyDescriptor } from '../support/saml-app.js';
import { scratchFile, scratchFolder } from '../support/scratch.js';
import { signatureTemplate, XMLSEC, xmlsecSign } from '../support/xmlsec.js';
import { ACS, APP, ISSUER, NOW, sampleAssertion } from '../tokens/saml/sample.js';

const [signer, other] = [await testSigner(), await testSigner('Sample other', 1)];
const checked = { keys: { certificates: [signer.certificate] }, at: NOW };
const signed = await signAssertion(gfipm.write(sampleAssertion()), signer);
const token = serialize(signed);
const base64 = Buffer.from(token).toString('base64');

describe('a token', () => {
  it.each([
    ['raw', token],
    ['in UTF-16', Buffer.from(`\uFEFF${token}\r\n`, 'utf16le')],
    ['in base64 with line breaks', base64.replace(/.{64}/g, '$&\r\n')],
    ['in escaped base64', encodeURIComponent(base64)],
    ['deflated', deflateRawSync(token).toString('base64')],
    ['as a posted form', `SAMLResponse=${encodeURIComponent(base64)}&RelayState=x`],
    ['as a WS-Federation form', `wa=wsignin1.0&wresult=${encodeURIComponent(token)}`],
  ])('reads the same %s', async (_name, input) => {
    const { data, failure } = await inspect(input, checked);
    expect(failure).toBeUndefined();
    expect(data).toMatchObject({
      kind: 'token',
      issuer: ISSUER,
      subject: 'officer@example.org',
      audiences: [APP],
      signature: 'valid',
    });
    expect(data.attributes).toHaveProperty(['gfipm:2.0:user:AssignmentAgencyORI'], ['CT0000100', 'CT0000200']);
  });

  it('says why it fails, but only when it is checked', async () => {
    const failureOf = async (...given: Parameters<typeof inspect>) => (await inspect(...given)).failure?.code;
    expect(await failureOf(token, { ...checked, at: NOW + 5 * MINUTE })).toBe('token.expired');
    expect(await failureOf(token.replace('officer', 'chief'), checked)).toBe('signature.altered');
    expect(await failureOf(token, { at: NOW, keys: { certificates: [other.certificate] } })).toBe(
      'signature.untrusted',
    );
    expect(await failureOf(serialize(gfipm.write(sampleAssertion())), checked)).toBe('signature.missing');
    expect(await inspect(token, { at: 0 })).toMatchObject({ data: { signature: 'unchecked' }, failure: undefined });
  });

  it("is opened with its recipient's key", async () => {
    const sealed = serialize(element('saml:EncryptedAssertion', {}, encrypt(signed, other.certificate)));
    expect((await refusalOf(inspect(sealed, checked))).code).toBe('token.encrypted');
    expect((await inspect(sealed, { ...checked, decryptionKey: other.privateKey })).data.signature).toBe('valid');
  });
});

it.each(['AuthnRequest', 'LogoutRequest'])('checks the query signature of a pasted %s', async (type) => {
  const request = element(
    `samlp:${type}`,
    { ID: '_request', Version: '2.0', IssueInstant: isoTime(NOW) },
    element('saml:Issuer', {}, APP),
  );
  const url = await redirectUrl('https://idp.example.org/sso', 'SAMLRequest', request, 'state', signer);
  expect((await inspect(url, checked)).data).toEqual({
    kind: 'request',
    type,
    issuer: APP,
    appliesTo: null,
    signature: 'valid',
  });
  expect((await inspect(url.replace('=state', '=other'), checked)).failure?.code).toBe('signature.untrusted');
});

it('reads a RequestSecurityToken without showing its password', async () => {
  const report = await inspect(
    `<s:Envelope xmlns:s="${NS.soap12}"><s:Header><Security xmlns="${NS.wsse}"><UsernameToken><Username>officer</Username><Password>hidden</Password></UsernameToken></Security></s:Header>
    <s:Body><RequestSecurityToken xmlns="${NS.t}"><RequestType>${NS.t}/Issue</RequestType>
    <AppliesTo xmlns="${NS.wsp}"><EndpointReference xmlns="${NS.wsa}"><Address> ${APP} </Address></EndpointReference></AppliesTo></RequestSecurityToken></s:Body></s:Envelope>`,
    { at: NOW },
  );
  expect(report.data).toEqual({
    kind: 'request',
    type: 'RequestSecurityToken',
    issuer: null,
    appliesTo: APP,
    signature: 'none',
  });
  expect(JSON.stringify(report)).not.toContain('hidden');
});

describeWith(XMLSEC, 'a signed RequestSecurityToken', () => {
  const notesWhenSigning = async (uri: string) => {
    const envelope = `<s:Envelope xmlns:s="${NS.soap12}" xmlns:u="${NS.wsu}"><s:Header><Security xmlns="${NS.wsse}">
      <u:Timestamp u:Id="time"><u:Created>${isoTime(NOW)}</u:Created></u:Timestamp>${signatureTemplate(uri)}</Security></s:Header>
      <s:Body u:Id="body"><RequestSecurityToken xmlns="${NS.t}"><RequestType>${NS.t}/Issue</RequestType></RequestSecurityToken></s:Body></s:Envelope>`;
    const { failure, notes } = await inspect(await xmlsecSign(envelope, signer.key), checked);
    expect(failure).toBeUndefined();
    return notes;
  };

  it('says so when a good signature leaves out the Body', async () => {
    expect(await notesWhenSigning('#time')).toEqual([expect.stringContaining('does not cover the Body')]);
    expect(await notesWhenSigning('#body')).toEqual([]);
  });
});

it('lists each signing certificate of metadata once', async () => {
  const before = keyDescriptor('signing', other.base64).repeat(2) + keyDescriptor('encryption', signer.base64);
  const metadata = await signDocument(parseXml(appMetadata({ entityId: APP, acs: ACS, before })), signer);
  expect((await inspect(metadata, checked)).data).toEqual({
    kind: 'metadata',
    entities: [{ entityId: APP, signingCertificates: [fingerprintOf(other.certificate)] }],
    signature: 'valid',
  });
});

it.each([
  ['', 'inspect.empty'],
  ['{"not": "xml"}', 'inspect.unknown'],
  ['plain words', 'inspect.unknown'],
  ['<html/>', 'inspect.unknown'],
])('refuses %j', async (input, code) => {
  expect((await refusalOf(inspect(input, { at: NOW }))).code).toBe(code);
});

it('needs no home, explains for a person, and gives a script nothing that failed', async () => {
  const run = (...more: string[]) =>
    affiant(scratchFolder(), ['inspect', scratchFile('token.xml', token), '--cert', signer.files().cert, ...more]);
  const [good, late] = await Promise.all([run('--at', isoTime(NOW)), run('--at', '2099-01-01', '--json')]);
  expect(good).toMatchObject({ status: 0, stdout: expect.stringMatching(/^Signature +good/m) });
  expect(late).toMatchObject({ status: 1, stdout: '', stderr: expect.stringContaining('token.expired') });
});
