/** Explains a token, a request or metadata, with the readers that the server itself uses. */
import { LIMITS } from '../../platform/util/limits.js';
import { isRefusalOf, Refusal } from '../../platform/util/refusal.js';
import { fingerprintOf, nameText } from '../../platform/x509/certificate.js';
import { readCertificate } from '../../platform/x509/read.js';
import { parseXml } from '../../platform/xml/parse.js';
import { descendants, is, text } from '../../platform/xml/read.js';
import { isSigned, verify } from '../../platform/xml/verify.js';
import type { Received } from '../../protocols/saml2/bindings.js';
import { payloadOf, readEnvelope } from '../../protocols/soap/envelope.js';
import { isRst } from '../../protocols/wstrust/request.js';
import { securityOf } from '../../protocols/wstrust/security.js';
import { mayHoldAssertion } from '../../tokens/saml/locate.js';
import { repairWijisExample } from '../../tokens/saml/wijis-example.js';
import { inspectJwt } from './jwt.js';
import { inspectMetadata } from './metadata.js';
import { asRefusal, type InspectOptions, type Report } from './report.js';
import { inspectRst, inspectSamlRequest } from './request.js';
import { inspectToken } from './token.js';
import { findJwt, unwrap } from '../../protocols/unwrap.js';

const METADATA_START = /<([\w.-]{1,50}:)?Entit(y|ies)Descriptor\s/;

function parse(xml: string): Element {
  return parseXml(xml, { limitBytes: METADATA_START.test(xml) ? LIMITS.fileBytes : LIMITS.messageBytes });
}

function examine(root: Element, source: string | Received, options: InspectOptions): Report | Promise<Report> {
  if (is(root, 'md:EntityDescriptor', 'md:EntitiesDescriptor')) return inspectMetadata(root, options);
  const envelope = is(root, 'soap11:Envelope', 'soap12:Envelope') ? readEnvelope(root) : undefined;
  const message = envelope ? payloadOf(envelope.body) : root;
  if (isRst(message)) return inspectRst(message, envelope && securityOf(envelope), options);
  if (is(message, 'samlp:AuthnRequest', 'samlp:LogoutRequest')) {
    const isBound = typeof source !== 'string' && !envelope;
    return inspectSamlRequest(
      isBound
        ? source
        : { unverified: message, signed: isSigned(message), verify: (keys) => verify(message, keys).element },
      options,
    );
  }
  if (!mayHoldAssertion(message)) {
    const known = 'It explains assertions, responses, AuthnRequest, LogoutRequest, RequestSecurityToken and metadata.';
    throw new Refusal('inspect.unknown', `inspect does not know <${message.nodeName.slice(0, 60)}>. ${known}`);
  }
  const isRepaired = repairWijisExample(root);
  return inspectToken(root, typeof source === 'string' && !isRepaired ? source : root, options);
}

/** Whom the document itself names as its signer: the likeliest clue when another key was given. */
function claimedSigner(root: Element): string | undefined {
  const holder = descendants(root).find((element) => is(element, 'ds:Signature', 'wsse:Security'));
  const encoded =
    holder && descendants(holder).find((part) => is(part, 'ds:X509Certificate', 'wsse:BinarySecurityToken'));
  try {
    const certificate = encoded && readCertificate(text(encoded), 'The certificate');
    return certificate && `${nameText(certificate.subject)}, ${fingerprintOf(certificate)}`;
  } catch (error) {
    return asRefusal(error).message;
  }
}

export async function inspect(input: Uint8Array | string, options: InspectOptions): Promise<Report> {
  const jwt = findJwt(input);
  if (jwt !== undefined) return inspectJwt(jwt, options);
  const source = unwrap(input);
  const root = typeof source === 'string' ? parse(source) : source.unverified;
  let report: Report;
  try {
    report = await examine(root, source, options);
  } catch (error) {
    if (!(options.keys && isRefusalOf(error, 'signature'))) throw error;
    // What it claims helps to find the fault.
    report = { ...(await examine(root, source, { ...options, keys: undefined })), failure: error };
  }
  return { ...report, facts: [...report.facts, ['Names as its signer', claimedSigner(root)]] };
}
