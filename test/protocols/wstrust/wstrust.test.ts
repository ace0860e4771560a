import { execFile } from 'node:child_process';
import { generateKeyPairSync, hash, randomUUID } from 'node:crypto';
import { promisify } from 'node:util';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { setPassword } from '../../../src/authn/password/passwords.js';
import { ADFS } from '../../../src/claims/rules/adfs.js';
import { packageFile } from '../../../src/platform/util/files.js';
import { isoTime, MINUTE } from '../../../src/platform/util/time.js';
import { NS } from '../../../src/platform/xml/namespaces.js';
import { parseXml } from '../../../src/platform/xml/parse.js';
import { descendants, text } from '../../../src/platform/xml/read.js';
import { CONTEXT_CLASS } from '../../../src/tokens/uris.js';
import { addRealmApp } from '../../../src/trust/partners/add.js';
import { configurePartner } from '../../../src/trust/partners/configure.js';
import { auditRecords, operator } from '../../support/context.js';
import { newInstance, PASSWORD } from '../../support/instance.js';
import { describeWith } from '../../support/needs.js';
import { BAD_EXPONENTS, certificateWithExponent, testCertificate, testSigner } from '../../support/pki.js';
import { scratchFile } from '../../support/scratch.js';
import { addSampleSystem, connect, contentOf, SERVICE } from '../../support/system.js';
import {
  signatureTemplate,
  validateSchema,
  XMLSEC,
  xmlsecDecrypt,
  xmlsecSign,
  xmlsecVerify,
} from '../../support/xmlsec.js';

const idp = await newInstance();
const credentials = await testSigner('Sample RMS', 2, { profile: 'client' });
const entityId = 'urn:sample:rms';
const rms = await addSampleSystem(idp, {
  entityId,
  credentials,
  agencies: ['DESPP', 'LEA'],
  audiences: [SERVICE, entityId, 'urn:mise:all', 'urn:sample:realm', 'urn:sample:weak'],
});
const stranger = connect(idp);
await setPassword(idp, operator, 'officer', PASSWORD);

const PATH = '/adfs/services/trust';
const userToken = (name: string, password?: string) =>
  `<o:UsernameToken><o:Username>${name}</o:Username>${password === undefined ? '' : `<o:Password>${password}</o:Password>`}</o:UsernameToken>`;
const FOR_OFFICER = `<w:OnBehalfOf>${userToken('officer')}</w:OnBehalfOf>`;
const SAML2 = `<w:TokenType>${NS.saml}</w:TokenType>`;

interface Message {
  version?: '13' | '2005';
  soap?: 'soap11' | 'soap12';
  mode?: string;
  type?: string;
  appliesTo?: string;
  content?: string;
  security?: string;
  header?: string;
  age?: number;
}

function write({
  version = '13',
  soap = 'soap12',
  mode = 'certificatetransport',
  type = 'Issue',
  ...message
}: Message) {
  const { appliesTo = SERVICE, content = '', security = '', header = '', age = 0 } = message;
  const trust = version === '13' ? NS.trust : NS.t;
  const [path, created] = [`${PATH}/${version}/${mode}`, idp.clock() - age];
  const xml = `<s:Envelope xmlns:s="${NS[soap]}" xmlns:a="${NS.wsa}" xmlns:u="${NS.wsu}" xmlns:o="${NS.wsse}"><s:Header>
    <a:Action s:mustUnderstand="1">${trust}/RST/${type}</a:Action><a:MessageID>urn:uuid:${randomUUID()}</a:MessageID>
    <a:To s:mustUnderstand="1" u:Id="to">${idp.backChannel}${path}</a:To>${header}
    <o:Security s:mustUnderstand="1">
      <u:Timestamp u:Id="time"><u:Created>${isoTime(created)}</u:Created><u:Expires>${isoTime(created + 5 * MINUTE)}</u:Expires></u:Timestamp>${security}
    </o:Security></s:Header><s:Body u:Id="body"><w:RequestSecurityToken xmlns:w="${trust}" Context="sample">
      <w:RequestType>${trust}/${type}</w:RequestType>${content}
      <p:AppliesTo xmlns:p="${NS.wsp}"><a:EndpointReference><a:Address>${appliesTo}</a:Address></a:EndpointReference></p:AppliesTo>
    </w:RequestSecurityToken></s:Body></s:Envelope>`;
  return { path, xml };
}

async function post({ path, xml }: { path: string; xml: string }, from = rms as typeof stranger) {
  const { status, body, headers } = await from.post(path, xml);
  const all = descendants(parseXml(body));
  const value = (name: string) => text(all.findLast(({ localName }) => localName === name));
  const reason = value('Text') ?? value('faultstring');
  const fault =
    reason && `${value('Value') ?? value('faultcode')} ${/\(([a-z.-]+), reference \w{4}-\w{4}\)$/.exec(reason)?.[1]}`;
  return {
    status,
    body,
    headers,
    value,
    reason,
    fault,
    assertion: /<(saml1?:Assertion) .*<\/\1>/s.exec(body)?.[0] ?? '',
  };
}
const send = (message: Message = {}, from?: typeof stranger) => post(write(message), from);

describeWith([...XMLSEC, '/usr/lib/python3/dist-packages/msal'], "Microsoft's MSAL", () => {
  it('reads the MEX, and gets tokens in both versions and a fault', async () => {
    const given = {
      ...credentials.files(),
      ca: scratchFile('ca.crt', idp.ca),
      mex: `${idp.backChannel}${PATH}/mex`,
      audience: SERVICE,
      password: PASSWORD,
    };
    const { stdout } = await promisify(execFile)('/usr/bin/python3', [
      packageFile('test/protocols/wstrust/msal_client.py'),
      JSON.stringify(given),
    ]);
    const { listed, answers } = JSON.parse(stdout);
    expect(listed).toEqual(['2005', '13'].map((version) => `${idp.backChannel}${PATH}/${version}/usernamemixed`));
    for (const { type, token } of answers.slice(0, 2)) {
      await xmlsecVerify(token, idp.signingCertificate);
      await validateSchema(token);
      expect([type, contentOf(token).values.LocalId]).toEqual([NS.saml1, ['officer']]);
    }
    expect(answers[2].fault).toMatch(/ID3242.*FailedAuthentication/);
  });
});

describeWith(XMLSEC, 'certificatetransport', () => {
  it.each([
    ['13', 'soap12', `${NS.trust}/RSTRC/IssueFinal`, 'application/soap+xml'],
    ['2005', 'soap11', `${NS.t}/RSTR/Issue`, 'text/xml'],
  ] as const)('answers WS-Trust %s in %s', async (version, soap, action, contentType) => {
    const request = write({ version, soap, content: FOR_OFFICER + SAML2 });
    const { body, value, headers } = await post({ ...request, path: request.path.toUpperCase() });
    await xmlsecVerify(body, idp.signingCertificate);
    if (soap === 'soap11') await validateSchema(body);
    expect(headers['content-type']).toContain(contentType);
    expect([value('Action'), value('KeyIdentifier'), value('TokenType')]).toEqual([
      action,
      contentOf(body).id,
      NS.saml,
    ]);
    expect(request.xml).toContain(`<a:MessageID>${value('RelatesTo')}<`);
    expect(body).toContain('Context="sample"');
    expect(contentOf(body).values.LocalId).toEqual(['officer']);
  });

  it('encrypts for a realm that is set so, and names it as it was asked for', async () => {
    const recipient = await testSigner();
    const realm = { realm: 'urn:sample:realm', replies: [SERVICE], encryptionCertificate: recipient.certificate };
    await addRealmApp(idp, operator, realm, { encryption: 'cbc' });
    const { body, assertion } = await send({ content: FOR_OFFICER, appliesTo: 'urn:sample:realm:search' });
    expect(assertion).toBe('');
    const plain = await xmlsecDecrypt(body, recipient.key);
    await xmlsecVerify(plain, idp.signingCertificate);
    expect(contentOf(plain).audiences).toEqual(['urn:sample:realm:search']);
  });

  it('puts no token on record that cannot be encrypted', async () => {
    const { certificate } = testCertificate('Weak', {
      key: generateKeyPairSync('rsa', { modulusLength: 1024 }).privateKey,
    });
    const realm = 'urn:sample:weak';
    await addRealmApp(
      idp,
      operator,
      { realm, replies: [SERVICE], encryptionCertificate: certificate },
      { encryption: 'gcm', allowLegacyCrypto: true },
    );
    await configurePartner(idp, operator, 'app', realm, { allowLegacyCrypto: false });
    expect((await send({ content: FOR_OFFICER, appliesTo: realm })).fault).toBe(
      'trust:InvalidScope app.encryption-key',
    );
    expect(await auditRecords(idp, { app: realm, type: 'token.issued' })).toEqual([]);
  });
});

describe('what a request may ask', () => {
  it('an entity assertion, when it names nobody', async () => {
    expect(contentOf((await send()).body).subject?.value).toBe(entityId);
  });

  it('a MISE assertion, by its audience', async () => {
    expect(contentOf((await send({ content: FOR_OFFICER, appliesTo: 'urn:mise:all' })).body).issuer).toBe(entityId);
  });

  it('a delegated token, by OnBehalfOf or ActAs', async () => {
    const own = await rms.token({ audience: entityId });
    const actAs = (token: string) => `<ActAs xmlns="${NS.trust14}">${token}</ActAs>`;
    for (const content of [`<w:OnBehalfOf>${own}</w:OnBehalfOf>`, actAs(own), actAs(userToken('officer'))]) {
      const { body } = await send({ content });
      expect(contentOf(body)).toMatchObject({
        version: '2.0',
        delegates: [{ entityId }],
        confirmations: [{ method: 'sender-vouches' }],
      });
    }
  });

  it("a holder-of-key token, for the caller's key or the one in UseKey", async () => {
    const other = await testSigner();
    const modulus = Buffer.from(other.certificate.publicKey.export({ format: 'jwk' }).n!, 'base64url').toString(
      'base64',
    );
    const keyInfo = (inner: string) => `<w:UseKey><KeyInfo xmlns="${NS.ds}">${inner}</KeyInfo></w:UseKey>`;
    const rsa = (value: string, exponent = 'AQAB') =>
      keyInfo(
        `<KeyValue><RSAKeyValue><Modulus>${value}</Modulus><Exponent>${exponent}</Exponent></RSAKeyValue></KeyValue>`,
      );
    const thumbprint = hash('sha1', credentials.certificate.raw, 'base64');
    const ask = (useKey: string) =>
      send({ content: `${FOR_OFFICER}<w:KeyType>${NS.trust}/PublicKey</w:KeyType>${useKey}` });
    for (const [useKey, expected] of [
      ['', credentials.base64],
      [
        keyInfo(
          `<o:SecurityTokenReference><o:KeyIdentifier>${thumbprint}</o:KeyIdentifier></o:SecurityTokenReference>`,
        ),
        credentials.base64,
      ],
      [keyInfo(`<X509Data><X509Certificate>${other.base64}</X509Certificate></X509Data>`), other.base64],
      [rsa(modulus), modulus],
    ]) {
      const { value, assertion } = await ask(useKey);
      expect([value('KeyType'), value('ConfirmationMethod')]).toEqual([
        `${NS.trust}/PublicKey`,
        expect.stringContaining('holder-of-key'),
      ]);
      expect(assertion).toContain(expected);
    }
    expect((await ask(rsa(modulus.slice(0, 172)))).fault).toBe('trust:InvalidRequest wstrust.invalid');
    for (const exponent of BAD_EXPONENTS) {
      const { base64 } = await certificateWithExponent(exponent);
      const asValue = rsa(modulus, Buffer.from(exponent, 'base64url').toString('base64'));
      for (const useKey of [asValue, keyInfo(`<X509Data><X509Certificate>${base64}</X509Certificate></X509Data>`)]) {
        expect(await ask(useKey)).toMatchObject({
          fault: 'trust:InvalidRequest wstrust.invalid',
          reason: expect.stringContaining('too weak'),
        });
      }
    }
  });

  it('fewer claims and a shorter life, never a longer one', async () => {
    const claims = `<w:Claims><ClaimType xmlns="${NS.ic}" Uri="http://gfipm.net/standards/metadata/2.0/user/SurName"/></w:Claims>`;
    const until = async (end: number) =>
      contentOf(
        (
          await send({
            content: `${FOR_OFFICER}${claims}<w:Lifetime><u:Expires>${isoTime(end)}</u:Expires></w:Lifetime>`,
          })
        ).body,
      );
    const soon = idp.clock() + MINUTE;
    const [short, long] = [await until(soon), await until(soon + 600 * MINUTE)];
    expect([short.notOnOrAfter, long.notOnOrAfter! - long.issuedAt, short.values]).toEqual([
      soon,
      5 * MINUTE,
      { SurName: ["O'Sample"] },
    ]);
  });

  it.each(['13', '2005'] as const)('whether a token is valid, in %s', async (version) => {
    const status = async (token: string) =>
      (await send({ version, type: 'Validate', content: `<w:ValidateTarget>${token}</w:ValidateTarget>` })).value(
        'Code',
      );
    const token = await rms.token();
    const foreign = await (
      await addSampleSystem(idp, { audiences: ['urn:sample:elsewhere'] })
    ).token({ audience: 'urn:sample:elsewhere' });
    const statuses = [await status(token), await status(token.replace('officer', 'patrol')), await status(foreign)];
    expect(statuses.map((uri) => uri?.split('/status/')[1])).toEqual(['valid', 'invalid', 'invalid']);
  });

  it('the MEX, by WS-Transfer', async () => {
    const xml = `<Envelope xmlns="${NS.soap12}"><Header><Action xmlns="${NS.wsa}">http://schemas.xmlsoap.org/ws/2004/09/transfer/Get</Action></Header><Body/></Envelope>`;
    const { value } = await post({ path: `${PATH}/mex`, xml }, stranger);
    expect([value('Action'), value('Address')]).toEqual([
      expect.stringMatching(/GetResponse$/),
      `${idp.backChannel}${PATH}/13/usernamemixed`,
    ]);
  });
});

describe('a .NET service', () => {
  const service = 'urn:sample:dotnet';
  const ask = async (message: Message) => {
    const caller = await addSampleSystem(idp, { audiences: [service] });
    return (more: Message = {}) => post(write({ appliesTo: service, ...message, ...more }), caller);
  };

  it('gets a delegated token without the Condition, where it is set so', async () => {
    await addRealmApp(idp, operator, { realm: service, replies: ['https://dotnet.localhost/'] });
    const request = await ask({ content: `<d:ActAs xmlns:d="${NS.trust14}">${userToken('officer')}</d:ActAs>` });
    expect((await request()).body).toContain('DelegationRestrictionType');
    await configurePartner(idp, operator, 'app', service, { delegationCondition: false });
    expect(contentOf((await request()).body)).toMatchObject({
      delegates: [],
      confirmations: [{ method: 'sender-vouches', presenter: { value: expect.stringContaining('urn:sample:rms') } }],
    });
  });

  it('can have a token validated whose issuer its rules named', async () => {
    const issuanceRules = `=> issue(Type = "${ADFS.issuerId}", Value = "urn:sample:domain");`;
    await configurePartner(idp, operator, 'app', service, { issuanceRules });
    const request = await ask({ content: FOR_OFFICER + SAML2 });
    const [token] = /<saml:Assertion .*<\/saml:Assertion>/s.exec((await request()).body)!;
    expect(contentOf(token).issuer).toBe('urn:sample:domain');
    const validate = () => request({ type: 'Validate', content: `<w:ValidateTarget>${token}</w:ValidateTarget>` });
    expect((await validate()).value('Code')).toMatch(/\/valid$/);
    await configurePartner(idp, operator, 'app', service, { issuanceRules: '' });
    expect((await validate()).value('Code')).toMatch(/\/invalid$/);
  });
});

describe('faults', () => {
  it.each<[Message, string, string]>([
    [{ appliesTo: 'urn:sample:elsewhere' }, 'trust:InvalidScope system.audience', 'ID3082'],
    [{ appliesTo: '', version: '2005', soap: 'soap11' }, 't:InvalidScope wstrust.scope', 'AppliesTo'],
    [{ content: FOR_OFFICER.replace('officer', 'clerk') }, 'wsse:FailedAuthentication system.agency', 'ID3242'],
    [{ type: 'Renew' }, 'trust:BadRequest wstrust.unsupported', 'Renew'],
    [
      { content: `<w:KeyType>${NS.trust}/SymmetricKey</w:KeyType>` },
      'trust:BadRequest wstrust.unsupported',
      'SymmetricKey',
    ],
    [{ content: '<w:Entropy/>' }, 'trust:BadRequest wstrust.unsupported', 'SymmetricKey'],
    [{ content: '<w:TokenType>urn:jwt</w:TokenType>' }, 'trust:BadRequest wstrust.unsupported', 'urn:jwt'],
    [{ content: '<w:Participants/>' }, 'trust:BadRequest wstrust.unsupported', 'Participants'],
    [{ security: userToken('officer', 'x') }, 'trust:BadRequest wstrust.unsupported', 'UsernameToken'],
    [{ mode: 'kerberosmixed' }, 'trust:BadRequest wstrust.unsupported', 'kerberosmixed'],
    [{ header: '<Odd xmlns="urn:sample" s:mustUnderstand="1"/>' }, 'soap12:MustUnderstand soap.must-understand', 'Odd'],
    [{ age: 20 * MINUTE }, 'wsse:MessageExpired wss.expired', 'clock'],
    [{ content: '<w:Open>' }, 'trust:InvalidRequest xml.malformed', 'line'],
  ])('%j is %s', async (message, expected, words) => {
    const { status, fault, reason } = await send(message);
    expect([status, fault, reason]).toEqual([500, expected, expect.stringContaining(words)]);
  });

  it('answers a mutated request with a token or a fault of the sender, never of the server', async () => {
    const key = `<KeyValue><RSAKeyValue><Modulus>AQAB</Modulus><Exponent>AQAB</Exponent></RSAKeyValue></KeyValue>`;
    const { path, xml } = write({
      content: `${FOR_OFFICER}<w:UseKey><KeyInfo xmlns="${NS.ds}">${key}</KeyInfo></w:UseKey>`,
    });
    const plain = write({ content: FOR_OFFICER + SAML2 }).xml;
    const pieces = fc.constantFrom(
      '',
      'AA==',
      '<x/>',
      '&#x10FFFF;',
      '\u{1D4AE}'.repeat(600),
      '<w:TokenType/>',
      '<u:Timestamp/>',
    );
    const mutations = fc.asyncProperty(
      fc.constantFrom(xml, plain),
      fc.nat(),
      pieces,
      fc.nat(1),
      async (source, n, piece, cut) => {
        const texts = [...source.matchAll(/(?<=>)[^<]*/g)];
        const { index, 0: old } = texts[n % texts.length];
        const { status, fault } = await post({
          path,
          xml: source.slice(0, index) + piece + source.slice(index + cut * old.length),
        });
        if (status !== 200) expect(fault).toMatch(/^(trust|wsse|wsa):/);
      },
    );
    await fc.assert(mutations, { seed: 1, numRuns: 60 });
  });

  it("needs a registered system's connection, for a password too", async () => {
    for (const message of [{}, { mode: 'usernamemixed', security: userToken('officer', PASSWORD) }]) {
      expect((await send(message, stranger)).fault).toBe('wsse:FailedAuthentication certificate.missing');
    }
  });
});

describe('usernamemixed', () => {
  const signIn = (name: string, password?: string) =>
    send({ mode: 'usernamemixed', security: userToken(name, password), content: SAML2 });

  it('states a password and no more, and needs one', async () => {
    expect(contentOf((await signIn('officer', PASSWORD)).body).authentication?.contextClass).toBe(
      CONTEXT_CLASS.passwordProtectedTransport,
    );
    expect((await signIn('officer')).fault).toBe('wsse:InvalidSecurity wss.invalid');
  });

  it("counts toward lockout, but not for another agency's user", async () => {
    for (const name of ['patrol', 'clerk']) {
      await setPassword(idp, operator, name, PASSWORD);
      for (let guess = 0; guess < 5; guess++) await signIn(name, 'not the password');
    }
    expect((await signIn('patrol', PASSWORD)).fault).toBe('wsse:FailedAuthentication account.locked');
    expect(await (await addSampleSystem(idp, { agencies: ['JUD'] })).token({ user: 'clerk' })).toContain('USER:clerk');
  });

  it('refuses a password that must be changed', async () => {
    await setPassword(idp, operator, 'officer', `${PASSWORD} again`, { temporary: true });
    expect((await signIn('officer', `${PASSWORD} again`)).fault).toBe('wsse:FailedAuthentication password.must-change');
  });
});

describeWith(XMLSEC, 'certificatemixed, signed by xmlsec1', () => {
  async function signed(
    parts = ['#time', '#to'],
    message: Message = {},
    key = credentials.key,
    certificate = credentials.base64,
  ) {
    const security = `<o:BinarySecurityToken>${certificate}</o:BinarySecurityToken>${signatureTemplate(parts, { enveloped: false })}`;
    const { path, xml } = write({ mode: 'certificatemixed', content: FOR_OFFICER, security, ...message });
    return { path, xml: await xmlsecSign(xml, key) };
  }
  const faultOf = async (request: { path: string; xml: string }) => (await post(request, stranger)).fault;

  it('is accepted without a TLS certificate, once, whatever body comes with it again', async () => {
    const request = await signed();
    const answers = await Promise.all([post(request, stranger), post(request, stranger)]);
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 500]);
    await xmlsecVerify(answers.find(({ status }) => status === 200)!.body, idp.signingCertificate);
    expect(await faultOf({ ...request, xml: request.xml.replace('officer', 'patrol') })).toBe(
      'wsse:InvalidSecurity wss.replayed',
    );
  });

  it('may repeat for ten seconds where the system is allowed to, unless more than Timestamp and To is signed', async () => {
    await configurePartner(idp, operator, 'system', entityId, { allowRepeatedTimestamp: true });
    const [wcf, whole] = [await signed(undefined, { age: 1000 }), await signed(['#time', '#to', '#body'])];
    const faults = [await faultOf(wcf), await faultOf(wcf), await faultOf(whole), await faultOf(whole)];
    expect(faults).toEqual([undefined, undefined, undefined, 'wsse:InvalidSecurity wss.replayed']);
    idp.clock.advance(11_000);
    expect(await faultOf(wcf)).toBe('wsse:InvalidSecurity wss.replayed');
    await configurePartner(idp, operator, 'system', entityId, { allowRepeatedTimestamp: false });
  });

  it('must sign a fresh Timestamp and this very address', async () => {
    expect(await faultOf(await signed(['#time']))).toBe('wsse:InvalidSecurity wss.invalid');
    expect(await faultOf(await signed(['#to']))).toBe('wsse:InvalidSecurity wss.invalid');
    expect(await faultOf(await signed(undefined, { age: 20 * MINUTE }))).toBe('wsse:MessageExpired wss.expired');
    expect(await faultOf({ ...(await signed()), path: `${PATH}/2005/certificatemixed` })).toBe(
      'wsse:InvalidSecurity wss.invalid',
    );
  });

  it('must be signed by the key of a registered certificate', async () => {
    const other = await testSigner();
    expect(await faultOf(await signed(undefined, {}, other.key))).toBe('wsse:FailedCheck signature.untrusted');
    expect(await faultOf(await signed(undefined, {}, other.key, other.base64))).toBe(
      'wsse:FailedAuthentication system.unknown',
    );
  });

  it.each(['soap12', 'soap11'] as const)(
    'reads a signed Body, not one of %s that was put in its place',
    async (soap) => {
      const { path, xml } = await signed(['#time', '#to', '#body']);
      const body = /<s:Body.*<\/s:Body>/s.exec(xml)![0];
      const wrapped = xml
        .replace(body, body.replace(' u:Id="body"', '').replace('officer', 'clerk'))
        .replace(/(<\/?)s:(Envelope|Header|Body)/g, '$1new:$2')
        .replace('<new:Envelope', `$& xmlns:new="${NS[soap]}"`)
        .replace('</new:Header>', `<Old>${body}</Old>$&`);
      expect(contentOf((await post({ path, xml: wrapped }, stranger)).body).values.LocalId).toEqual(['officer']);
    },
  );
});
