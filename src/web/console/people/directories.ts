import { z } from 'zod';
import { checkDirectory, listDirectories } from '../../../accounts/directory/status.js';
import { describeSync, syncDirectory } from '../../../accounts/directory/sync.js';
import { field } from '../../pages/fields.js';
import { action, page, type Route, type View, type PageRequest } from '../../pages/route.js';

const PATH = '/admin/directories';
const syncForm = z.object({ name: field.text, adopt: field.checked, force: field.checked });

async function show({ context, actor }: PageRequest): Promise<View> {
  const directories = await listDirectories(context, actor);
  return { view: 'console/directories', title: 'Directories', directories };
}

async function sync(
  { context, actor }: PageRequest,
  { name, ...options }: z.output<typeof syncForm>,
  dryRun: boolean,
): Promise<View> {
  const report = await syncDirectory(context, actor, name, { ...options, dryRun });
  const title = dryRun ? `What a sync of ${name} would do` : `${name} was synced`;
  return {
    view: 'console/directory-sync',
    title,
    directory: name,
    adopt: options.adopt,
    dryRun,
    report,
    summary: describeSync(report, dryRun),
  };
}

export const directoryRoutes: Route[] = [
  ...page({ path: PATH, access: 'see-all', menu: { label: 'Directories', group: 'People' }, show }),
  ...action({
    path: `${PATH}/check`,
    access: 'see-all',
    schema: z.object({ name: field.text }),
    show,
    async submit(request, { name }) {
      return {
        ...(await show(request)),
        checked: { name, findings: await checkDirectory(request.context, request.actor, name) },
      };
    },
  }),
  ...action({
    path: `${PATH}/preview`,
    access: 'system',
    schema: syncForm,
    show,
    submit: (request, input) => sync(request, input, true),
  }),
  ...action({
    path: `${PATH}/sync`,
    access: 'system',
    sensitive: true,
    schema: syncForm,
    show,
    submit: (request, input) => sync(request, input, false),
  }),
];
