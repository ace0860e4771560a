import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { LIMITS, tooLarge } from '../../platform/util/limits.js';
import { codeOf, Refusal } from '../../platform/util/refusal.js';
import { canParseUrl } from '../../platform/util/url.js';
import type { Signer } from '../../platform/x509/signer.js';
import { RSA_SHA256, type TrustedKeys, verifyBytes } from '../../platform/xml/algorithms.js';
import { serialize, type Xml } from '../../platform/xml/build.js';
import { parseXml } from '../../platform/xml/parse.js';
import { isSigned, verify } from '../../platform/xml/verify.js';
import type { FormPost, HttpMessage } from '../browser/message.js';

export type MessageField = 'SAMLRequest' | 'SAMLResponse';

/** A SAML 2.0 message as it arrived, by either browser binding. */
export interface Received {
  field: MessageField;
  /** Good for finding the sender, and for nothing else when the message is signed. */
  unverified: Element;
  relayState: string | undefined;
  signed: boolean;
  /** The message as it was signed, or a refusal. */
  verify(keys: TrustedKeys): Element;
}

/** SAML Bindings 3.4.3 allows 80 bytes, but many apps send a whole address. */
export const MAX_RELAY_STATE = 8192;

function malformed(cause: string): Refusal {
  return new Refusal('saml.binding', `The SAML message cannot be read: ${cause}.`);
}

function fromBase64(text: string): Buffer {
  // A sender that forgets to escape its plus signs has them arrive as spaces.
  const bytes = Buffer.from(text.replaceAll(' ', '+'), 'base64');
  if (bytes.length > LIMITS.messageBytes) throw tooLarge('The SAML message', LIMITS.messageBytes);
  return bytes;
}

function inflate(bytes: Buffer): Buffer | undefined {
  try {
    return inflateRawSync(bytes, { maxOutputLength: LIMITS.messageBytes, chunkSize: 2048 });
  } catch (error) {
    if (codeOf(error) === 'ERR_BUFFER_TOO_LARGE') throw tooLarge('The SAML message', LIMITS.messageBytes);
    return undefined;
  }
}

function envelope(value: (name: string) => string | undefined): {
  field: MessageField;
  bytes: Buffer;
  relayState?: string;
} {
  const [request, response, relayState] = [value('SAMLRequest'), value('SAMLResponse'), value('RelayState')];
  const message = request ?? response;
  if (message === undefined) {
    throw malformed('there is none. Start from your application, not from a bookmark of this page');
  }
  if (request !== undefined && response !== undefined) throw malformed('there is both a request and a response');
  if (relayState !== undefined && relayState.length > MAX_RELAY_STATE) throw tooLarge('RelayState', MAX_RELAY_STATE);
  return { field: request === undefined ? 'SAMLResponse' : 'SAMLRequest', bytes: fromBase64(message), relayState };
}

/** The HTTP-Redirect binding, from the query string exactly as it arrived. */
export function readRedirect(query: string): Received {
  const raw = new Map<string, string>();
  for (const pair of query.split('&')) {
    const [name = ''] = pair.split('=', 1);
    if (raw.has(name) && name !== '') throw malformed(`the parameter ${name.slice(0, 40)} is repeated`);
    raw.set(name, pair.slice(name.length + 1));
  }
  const value = (name: string): string | undefined => {
    try {
      return raw.has(name) ? decodeURIComponent(raw.get(name)?.replaceAll('+', ' ') ?? '') : undefined;
    } catch {
      throw malformed(`${name} is not URL-encoded`);
    }
  };
  const { field, bytes, relayState } = envelope(value);
  const xml = inflate(bytes);
  if (!xml) throw malformed('it is not deflated and base64-encoded, as the Redirect binding demands');
  const unverified = parseXml(xml);
  const signature = value('Signature');
  return {
    field,
    unverified,
    relayState,
    signed: signature !== undefined,
    verify(keys) {
      if (signature === undefined) throw new Refusal('signature.missing', `The ${unverified.localName} is not signed.`);
      // SAML Bindings 3.4.4.1: these parameters, in this order, as the sender encoded them.
      const signed = [field, 'RelayState', 'SigAlg'].flatMap((name) =>
        raw.has(name) ? `${name}=${raw.get(name) ?? ''}` : [],
      );
      verifyBytes(Buffer.from(signed.join('&')), value('SigAlg') ?? '', fromBase64(signature), keys);
      return unverified;
    },
  };
}

/** The HTTP-POST binding, from a function that gives the form's fields. Some libraries deflate here too. */
export function readPost(value: (name: string) => string | undefined): Received {
  const { field, bytes, relayState } = envelope(value);
  const unverified = parseXml(inflate(bytes) ?? bytes);
  return {
    field,
    unverified,
    relayState,
    signed: isSigned(unverified),
    verify: (keys) => verify(unverified, keys).element,
  };
}

/** A SAML 2.0 message, by the POST or the Redirect binding. */
export function receiveSamlMessage({ method, formParam, rawQuery }: HttpMessage): Received {
  return method === 'POST' ? readPost(formParam) : readRedirect(rawQuery);
}

function bare(address: string): string {
  const { origin, pathname } = new URL(address);
  return origin + pathname.toLowerCase().replace(/\/$/, '');
}

/** Whether a Destination is one of these. As in routing, letter case, a last slash and a query do not count. */
export function isAddressedTo(destination: string, addresses: readonly string[]): boolean {
  if (addresses.includes(destination)) return true;
  return canParseUrl(destination) && addresses.map(bare).includes(bare(destination));
}

/** The address that sends a message by the Redirect binding. With a signer, the query is signed. */
export async function redirectUrl(
  location: string,
  field: MessageField,
  message: Xml,
  relayState?: string,
  signer?: Signer,
): Promise<string> {
  const parameters = {
    [field]: deflateRawSync(serialize(message)).toString('base64'),
    RelayState: relayState,
    SigAlg: signer && RSA_SHA256,
  };
  // Browsers escape an apostrophe in a query, which would break the signature if we had not.
  const encode = (text: string): string => encodeURIComponent(text).replaceAll("'", '%27');
  let query = Object.entries(parameters)
    .flatMap(([name, value]) => (value === undefined ? [] : `${name}=${encode(value)}`))
    .join('&');
  if (signer) query += `&Signature=${encode((await signer.sign(Buffer.from(query))).toString('base64'))}`;
  return `${location}${location.includes('?') ? '&' : '?'}${query}`;
}

export function formPost(location: string, field: MessageField, message: Xml, relayState?: string): FormPost {
  return {
    action: location,
    fields: { [field]: Buffer.from(serialize(message)).toString('base64'), RelayState: relayState },
  };
}
