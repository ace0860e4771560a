import type { Request } from 'express';
import { readAll } from '../../platform/util/files.js';
import { LIMITS, tooLarge } from '../../platform/util/limits.js';
import { codeOf, Refusal } from '../../platform/util/refusal.js';
import { decodeText } from '../../platform/util/text.js';

/**
 * The body's bytes, whatever its Content-Type says: the documents here show their own kind and encoding.
 * Authenticate the sender after this. A body can take minutes to arrive, in which the sender may have been stopped.
 */
export async function bodyOf(request: Request): Promise<Buffer> {
  if (Number(request.headers['content-length']) > LIMITS.messageBytes) {
    throw tooLarge('The request', LIMITS.messageBytes);
  }
  if ((request.headers['content-encoding'] ?? 'identity') !== 'identity') {
    throw new Refusal('request.malformed', 'A compressed request is not supported. Send it as it is.');
  }
  // A small body has usually arrived whole by now.
  if (request.complete && request.readableLength > 0 && request.readableLength <= LIMITS.messageBytes) {
    return request.read(request.readableLength) as Buffer;
  }
  try {
    // The connection must outlive a refusal, to carry it.
    return await readAll(request.iterator({ destroyOnReturn: false }), 'The request', LIMITS.messageBytes);
  } catch (error) {
    throw codeOf(error) === 'ECONNRESET' ? new Refusal('request.malformed', 'The request was cut short.') : error;
  }
}

export function parseJson(body: Buffer, example: string): unknown {
  try {
    return JSON.parse(decodeText(body));
  } catch {
    throw new Refusal('request.malformed', `The body must be JSON, such as ${example}.`);
  }
}
