import { z } from 'zod';
import { catalogOf } from '../../../claims/catalog.js';
import { compileRules } from '../../../claims/rules/compile.js';
import { writeRule } from '../../../claims/rules/templates.js';
import { Refusal } from '../../../platform/util/refusal.js';
import { listPartners } from '../../../trust/partners/view.js';
import { field } from '../../pages/fields.js';
import { action, page, type Route, type View, type PageRequest } from '../../pages/route.js';
import { confirmLosses, saveSettings, type SettingsChange } from '../partners/save.js';
import { type RuleSet, ruleSetOf } from './rule-set.js';
import { templateForm, templateOf, typeChoices } from './template-form.js';
import { type Draft, tryDraft } from './trial.js';

const PATH = '/admin/rules';
const LISTED = 50;

const draftForm = z.object({
  rules: z.string(),
  version: z.string(),
  user: field.optionalText,
  claims: field.optionalText,
});

async function showPartners({ context, actor, query }: PageRequest): Promise<View> {
  const filter = { search: query('search'), limit: LISTED };
  const [apps, idps] = [
    await listPartners(context, actor, 'app', filter),
    await listPartners(context, actor, 'idp', filter),
  ];
  return {
    view: 'console/rule-sets',
    title: 'Claim rules',
    search: filter.search,
    apps,
    idps,
    more: Math.max(apps.length, idps.length) === LISTED,
  };
}

async function showEditor(visit: PageRequest): Promise<View> {
  const { context } = visit;
  const ruleSet = await ruleSetOf(visit);
  return {
    view: 'console/rule-editor',
    title: `Claim rules of ${ruleSet.partnerName}`,
    scripts: ['/assets/rule-editor.js'],
    ruleSet,
    claimTypes: [...typeChoices(await catalogOf(context.store)).keys()],
    stores: [...new Set(['Active Directory', 'Affiant', ...context.settings.directories.map(({ name }) => name)])],
  };
}

async function showDraft(visit: PageRequest, draft: Draft): Promise<View> {
  return { ...(await showEditor(visit)), typed: draft, trial: await tryDraft(visit, await ruleSetOf(visit), draft) };
}

function changeOf({ kind, entityId, set, version }: RuleSet, draft: z.output<typeof draftForm>): SettingsChange {
  if (draft.version !== version) {
    throw new Refusal(
      'rules.stale',
      'Someone else saved these rules while you were editing. Copy your text, and open the page again.',
    );
  }
  // Here, so that a fault is shown at the editor's own field.
  compileRules(draft.rules);
  return { kind, entityId, settings: { [`${set}Rules`]: draft.rules } };
}

export const editorRoutes: Route[] = [
  ...page({
    path: PATH,
    access: 'see-all',
    menu: { label: 'Claim rules', group: 'Partners' },
    show: (visit) => ((visit.query('app') ?? visit.query('idp')) ? showEditor(visit) : showPartners(visit)),
  }),
  ...action({ path: `${PATH}/test`, access: 'system', schema: draftForm, show: showEditor, submit: showDraft }),
  ...action({
    path: `${PATH}/add`,
    access: 'system',
    schema: draftForm.extend(templateForm.shape),
    show: showEditor,
    async submit(visit, { rules, version, user, claims, ...form }) {
      const { set } = await ruleSetOf(visit);
      const added = writeRule(templateOf(await catalogOf(visit.context.store), set, form));
      // The last rule of a set may lack its semicolon.
      const earlier = rules.trim() && `${rules.trimEnd().replace(/\)$/, ');')}\n\n`;
      const draft = { rules: earlier + added, version, user, claims };
      return { ...(await showDraft(visit, draft)), success: 'The rule was added at the end. It is not saved yet.' };
    },
  }),
  ...action({
    path: `${PATH}/save`,
    access: 'system',
    sensitive: true,
    schema: draftForm,
    show: showEditor,
    async confirm(visit, draft) {
      const ruleSet = await ruleSetOf(visit);
      return confirmLosses(visit, changeOf(ruleSet, draft), PATH + ruleSet.query);
    },
    async submit(visit, draft) {
      const ruleSet = await ruleSetOf(visit);
      const done = 'The rules were saved. They apply from the next token.';
      return { to: PATH + ruleSet.query, success: await saveSettings(visit, changeOf(ruleSet, draft), done) };
    },
  }),
];
