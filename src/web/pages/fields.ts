import type { Request } from 'express';
import { z, type ZodType } from 'zod';
import { readAll } from '../../platform/util/files.js';
import { LIMITS } from '../../platform/util/limits.js';
import { Refusal } from '../../platform/util/refusal.js';

const upload = z.object({ name: z.string(), bytes: z.instanceof(Buffer) }, 'Choose a file.');

export type Upload = z.output<typeof upload>;

/** A posted form. A name that was sent several times has a list. */
export type Fields = Record<string, string | string[] | Upload | Upload[] | undefined>;

/** Schemas for the controls of views/partials. */
export const field = {
  text: z.string('Fill in this field.').trim().min(1, 'Fill in this field.'),
  optionalText: z
    .string()
    .trim()
    .optional()
    .transform((text) => text || undefined),
  /** A textarea with one item on each line. */
  lines: z
    .string()
    .default('')
    .transform((text) => text.split('\n').flatMap((line) => line.trim() || [])),
  /** The checkboxes that were ticked. */
  list: z
    .union([z.string(), z.array(z.string())])
    .default([])
    .transform((values) => [values].flat()),
  checked: z
    .string()
    .optional()
    .transform((value) => value !== undefined),
  file: upload,
  optionalFile: upload.optional(),
  /** A file input with `multiple`. */
  files: z.union([upload, z.array(upload)], 'Choose a file.').transform((files) => [files].flat()),
};

/** Refuses with the first fault, worded to stand at its field. */
export function parseFields<Input>(schema: ZodType<Input>, { csrf, shown, ...fields }: Fields): Input {
  const result = schema.safeParse(fields);
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  throw new Refusal('form.invalid', issue?.message ?? 'Check the form.', { field: issue?.path[0]?.toString() });
}

async function readParts(request: Request): Promise<[string, string | Upload][]> {
  const body = await readAll(request, 'The upload', LIMITS.fileBytes + LIMITS.messageBytes);
  const headers = { 'content-type': request.get('content-type') ?? '' };
  let parts: FormData;
  try {
    parts = await new Response(body as Uint8Array<ArrayBuffer>, { headers }).formData();
  } catch (cause) {
    throw new Refusal('request.malformed', 'The upload cannot be read. Go back and try again.', { cause });
  }
  const entries: [string, string | Upload][] = [];
  for (const [name, part] of parts) {
    if (typeof part === 'string') entries.push([name, part]);
    // A file input that was left empty still sends a part.
    else if (part.name !== '') entries.push([name, { name: part.name, bytes: Buffer.from(await part.arrayBuffer()) }]);
  }
  return entries;
}

function cleanText(text: string): string {
  if (text.includes('\0')) throw new Refusal('request.parameter', 'A field holds a NUL character. Remove it.');
  return text.replaceAll('\r\n', '\n');
}

function byName<Value>(entries: [string, Value][]): Record<string, Value | Value[]> {
  const fields = new Map<string, Value | Value[]>();
  for (const [name, value] of entries) {
    const earlier = fields.get(name);
    if (Array.isArray(earlier)) earlier.push(value);
    else fields.set(name, earlier === undefined ? value : [earlier, value]);
  }
  return Object.fromEntries(fields);
}

/** Reads the form, after `formBody` has run. Files are read only where they are expected. */
export async function readFields(request: Request, withFiles: boolean): Promise<Fields> {
  const entries =
    withFiles && request.is('multipart/form-data')
      ? await readParts(request)
      : Object.entries((request.body ?? {}) as Record<string, string | string[]>).flatMap(([name, values]) =>
          [values].flat().map((value) => [name, value] as const),
        );
  const texts: [string, string][] = [];
  const files: [string, Upload][] = [];
  for (const [name, value] of entries) {
    if (typeof value === 'string') texts.push([name, cleanText(value)]);
    else files.push([name, value]);
  }
  return { ...byName(texts), ...byName(files) };
}

/** One choice of a list, or of a group of boxes. */
export interface Option {
  value: string;
  label: string;
}
