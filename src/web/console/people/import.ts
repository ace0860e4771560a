import { promisify } from 'node:util';
import { gunzip, gzip } from 'node:zlib';
import { z } from 'zod';

import type { ColumnChoices, FileKind } from '../../../accounts/csv/import.js';
import { type AuditPosition, auditPosition } from '../../../accounts/users/recent-edits.js';
import { describeDifference } from '../../../accounts/users/user-differences.js';
import { Transients } from '../../../platform/store/transients.js';
import { newSecret } from '../../../platform/util/random.js';
import { Refusal } from '../../../platform/util/refusal.js';
import { HOUR } from '../../../platform/util/time.js';
import { field } from '../../pages/fields.js';
import { action, form, page, type Route, type View, type PageRequest } from '../../pages/route.js';
import { agencyOptions } from './controls.js';

/** A file that waits, sealed, between its preview and its import. */
interface Previewed {
  contents: FileKind;
  agency: string | undefined;
  name: string;
  sealed: string;
  /** What the administrator has said that headings mean. */
  map: [heading: string, field: string][];
  /** When it was last previewed. */
  since?: AuditPosition;
}

const PURPOSE = 'previewed import';
const previews = new Transients<Previewed>(PURPOSE);

const ownKey = ({ actor }: PageRequest, key: string): string => `${actor.userId ?? ''} ${key}`;

async function show(visit: PageRequest): Promise<View> {
  return { view: 'console/import', title: 'Import and export', agencies: await agencyOptions(visit) };
}

async function takePreviewed(request: PageRequest, key: string): Promise<Previewed> {
  const previewed = await previews.take(request.context, ownKey(request, key));
  if (previewed) return previewed;
  const message = 'That file was imported already, or its preview is more than an hour old. Choose it again.';
  throw new Refusal('import.expired', message);
}

function unseal({ context }: PageRequest, { sealed }: Previewed): Promise<Buffer> {
  return promisify(gunzip)(context.vault.open(PURPOSE, sealed));
}

/** Once the headings are known, a refusal is shown with them, since another mapping may cure it. */
async function preview(request: PageRequest, previewed: Previewed, bytes: Buffer): Promise<View> {
  const { context, actor } = request;
  const { contents, agency, name, map } = previewed;
  const { importCsv } = await import('../../../accounts/csv/import.js');
  let mapping: ColumnChoices = { columns: [], choices: [] };
  const onColumns = (choices: ColumnChoices): void => void (mapping = choices);
  const since = await auditPosition(context.store);
  const outcome = await importCsv(context, actor, contents, bytes, { dryRun: true, agency, map, onColumns }).then(
    (report) => ({ report }),
    (error: unknown) => {
      if (!(error instanceof Refusal) || mapping.columns.length === 0) throw error;
      request.response.status(error.status);
      return { refusal: { message: error.message, problems: error.problems } };
    },
  );
  const key = newSecret();
  await previews.put(context, ownKey(request, key), { ...previewed, since }, context.clock() + HOUR);
  return {
    view: 'console/import-preview',
    title: `Preview of ${name}`,
    ...outcome,
    ...mapping,
    key,
    describeDifference,
  };
}

export const importRoutes: Route[] = [
  ...form({
    path: '/admin/import',
    access: 'manage',
    menu: { label: 'Import and export', group: 'People' },
    upload: true,
    schema: z.object({
      contents: z.enum(['users', 'agencies', 'claims']).default('users'),
      agency: field.optionalText,
      file: field.file,
    }),
    show,
    async submit(request, { contents, agency, file }) {
      const sealed = request.context.vault.seal(PURPOSE, await promisify(gzip)(file.bytes));
      return preview(request, { contents, agency, name: file.name, sealed, map: [] }, file.bytes);
    },
  }),
  ...action({
    path: '/admin/import/map',
    access: 'manage',
    schema: z.object({ key: field.text, heading: field.text, field: field.text }),
    show,
    async submit(request, { key, heading, field: meaning }) {
      const previewed = await takePreviewed(request, key);
      const map: Previewed['map'] = [...previewed.map.filter(([other]) => other !== heading), [heading, meaning]];
      return preview(request, { ...previewed, map }, await unseal(request, previewed));
    },
  }),
  ...action({
    path: '/admin/import/apply',
    access: 'manage',
    sensitive: true,
    schema: z.object({ key: field.text }),
    show,
    async submit(request, { key }) {
      const { context, actor } = request;
      const previewed = await takePreviewed(request, key);
      const { contents, agency, map, since } = previewed;
      const { importCsv } = await import('../../../accounts/csv/import.js');
      const bytes = await unseal(request, previewed);
      const { created, updated, unchanged } = await importCsv(context, actor, contents, bytes, { agency, map, since });
      const success = `The file was imported: ${created} added, ${updated} changed, ${unchanged} unchanged.`;
      // The list of users then offers to invite the new ones.
      const query = contents === 'users' && created > 0 ? '?imported=yes' : '';
      return { to: `/admin/${contents}${query}`, success };
    },
  }),
  ...page({
    path: '/admin/export/agencies',
    access: 'see',
    async show({ context, actor }) {
      const { exportAgencies } = await import('../../../accounts/csv/export.js');
      return { filename: 'agencies.csv', content: await exportAgencies(context, actor) };
    },
  }),
  ...page({
    path: '/admin/export/claims',
    access: 'see',
    async show({ context }) {
      const { exportClaims } = await import('../../../accounts/csv/export.js');
      return { filename: 'claims.csv', content: await exportClaims(context) };
    },
  }),
];
