import { z } from 'zod';
import { Refusal } from '../../../platform/util/refusal.js';
import { compareToken, describeComparison } from '../../../protocols/adfs/compare.js';
import { importAdfs, tallyOf } from '../../../trust/adfs/import.js';
import { describeLoad, listOldNameIds, loadOldNameIds, removeOldNameIds } from '../../../trust/adfs/old-name-ids.js';
import { GENERAL_NOTES } from '../../../trust/adfs/properties.js';
import { NOUNS } from '../../../trust/partners/status.js';
import { field } from '../../pages/fields.js';
import { action, form, type PageRequest, type Route, type View } from '../../pages/route.js';
import { partnerPath } from './frame.js';

const blank: View = { view: 'console/partners/adfs', title: 'Import from AD FS', generalNotes: GENERAL_NOTES };
const NAME_IDS = '/admin/old-name-ids';

/** An upload is only previewed. The preview's form carries the file back for the import. */
const importRoutes: Route[] = form({
  path: '/admin/import-adfs',
  access: 'system',
  sensitive: true,
  upload: true,
  schema: z.object({ file: field.optionalFile, previewed: z.base64().optional(), replace: field.checked }),
  show: () => blank,
  async submit({ context, actor }, { file, previewed, replace }) {
    const given = file ?? (previewed && { name: 'The file', bytes: Buffer.from(previewed, 'base64') });
    if (!given) throw new Refusal('form.invalid', 'Choose a file.', { field: 'file' });
    const trusts = await importAdfs(context, actor, [given], { dryRun: file !== undefined, replace });
    const report = trusts.map((trust) => ({
      ...trust,
      noun: NOUNS[trust.kind],
      href: !file && trust.entityId && trust.outcome !== 'skipped' && partnerPath(trust.kind, trust.entityId),
    }));
    return { ...blank, report, tally: tallyOf(trusts), replace, previewed: file?.bytes.toString('base64') };
  },
});

const comparePage: View = { view: 'console/partners/adfs-compare', title: 'Compare a token from AD FS' };

const compareRoutes: Route[] = form({
  path: '/admin/compare-adfs',
  access: 'system',
  upload: true,
  schema: z.object({
    token: field.optionalText,
    file: field.optionalFile,
    user: field.text,
    address: field.optionalText,
  }),
  show: () => comparePage,
  async submit({ context, actor }, { token, file, ...options }) {
    const given = file?.bytes ?? token;
    if (!given) throw new Refusal('form.invalid', 'Paste a token, or choose a file.', { field: 'token' });
    const comparison = await compareToken(context, actor, given, options);
    const appPath = partnerPath('app', comparison.app.entityId);
    return { ...comparePage, comparison, summary: describeComparison(comparison), appPath };
  },
});

async function nameIdsPage({ context, actor }: PageRequest): Promise<View> {
  const tables = await listOldNameIds(context, actor);
  return { view: 'console/partners/adfs-name-ids', title: 'Old NameIDs', tables };
}

const nameIdRoutes: Route[] = [
  ...form({
    path: NAME_IDS,
    access: 'system',
    sensitive: true,
    upload: true,
    schema: z.object({ app: field.text, file: field.file, dryRun: field.checked }),
    show: nameIdsPage,
    async submit(visit, { app, file, dryRun }) {
      const report = await loadOldNameIds(visit.context, visit.actor, app, file, { dryRun });
      const outcome = { text: describeLoad(report, dryRun), items: report.warnings };
      return { ...(await nameIdsPage(visit)), outcome };
    },
  }),
  ...action({
    path: `${NAME_IDS}/remove`,
    access: 'system',
    sensitive: true,
    schema: z.object({ app: field.text }),
    show: nameIdsPage,
    confirm: (_visit, { app }) => ({
      title: 'Remove the old NameIDs?',
      text: 'This app then gets new NameIDs, and no longer recognizes the users who were in the table.',
      items: [app],
      button: 'Remove the table',
      cancel: NAME_IDS,
    }),
    async submit({ context, actor }, { app }) {
      await removeOldNameIds(context, actor, app);
      return { to: NAME_IDS, success: 'The table is removed.' };
    },
  }),
];

export const adfsRoutes: Route[] = [...importRoutes, ...compareRoutes, ...nameIdRoutes];
