import type { X509Certificate } from 'node:crypto';
import type { z } from 'zod';
import { Refusal } from '../../../platform/util/refusal.js';
import { readCertificate, readCertificates } from '../../../platform/x509/read.js';
import type { MetadataSource } from '../../../trust/metadata/source.js';
import { field, type Upload } from '../../pages/fields.js';

/** The controls of views/console/partners/source.ejs. */
export const sourceFields = {
  metadata: field.optionalFile,
  // Never a path: the console must not read the server's files.
  url: field.optionalText.refine(
    (text) => text === undefined || /^https:\/\//i.test(text),
    'Give an address that begins with https://.',
  ),
  signers: field.optionalFile,
  ca: field.optionalFile,
};

export type SourceInput = z.output<z.ZodObject<typeof sourceFields>>;

export function sourceFrom({
  metadata,
  url,
  signers,
  ca,
}: SourceInput): MetadataSource & { signers?: X509Certificate[] } {
  const pinned = { signers: signers && [readUpload(signers, 'signers', readCertificate)] };
  if (metadata && !url) return { bytes: metadata.bytes, ...pinned };
  if (url && !metadata) return { location: url, ca: ca && readUpload(ca, 'ca', readCertificates).join(''), ...pinned };
  throw new Refusal('form.invalid', 'Choose a file or give an address, but not both.', { field: 'metadata' });
}

/** Reads an uploaded file, and shows a refusal at its field. */
export function readUpload<Result>(
  { bytes, name }: Upload,
  field: string,
  read: (bytes: Uint8Array, what: string) => Result,
): Result {
  try {
    return read(bytes, name);
  } catch (error) {
    throw error instanceof Refusal ? new Refusal('form.invalid', error.message, { field }) : error;
  }
}

/** Shows a refusal that names no field, such as one of a failed fetch, at this one. */
export async function atField<Result>(field: string, adding: Promise<Result>): Promise<Result> {
  try {
    return await adding;
  } catch (error) {
    if (!(error instanceof Refusal) || error.field) throw error;
    const { code, message, problems, reference } = error;
    throw Object.assign(new Refusal(code, message, { field, problems }), { reference });
  }
}

export const sourceField = ({ url }: SourceInput): string => (url ? 'url' : 'metadata');
