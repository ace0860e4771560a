import type { PartnerKind } from '../../../trust/metadata/entity.js';
import { type PartnerView, showPartner } from '../../../trust/partners/view.js';
import { pathTo, type Tag, type View, type PageRequest } from '../../pages/route.js';

export const PLURALS = { app: 'Apps', idp: 'Identity providers', system: 'Systems' } as const;

export const STATUS_TAGS: Record<string, Tag> = {
  active: { tag: 'Active', tone: 'good' },
  disabled: { tag: 'Disabled' },
  untrusted: { tag: 'No agency named', tone: 'warn' },
  stale: { tag: 'Refresh failed', tone: 'warn' },
  expired: { tag: 'Expired', tone: 'bad' },
};

export function partnerPath(kind: PartnerKind, entityId: string): string {
  return pathTo`/admin/${kind}s/${entityId}`;
}

/** The pattern of a route below one partner. Its parameter is named for the kind. */
export function partnerRoute(kind: PartnerKind, rest = ''): string {
  return `/admin/${kind}s/:${kind}${rest}`;
}

const TABS = {
  overview: 'Overview',
  oauth: 'OAuth',
  access: 'Who may use it',
  claims: 'Claims',
  names: 'Attribute names',
  settings: 'Settings',
  scim: 'SCIM tokens',
  descriptor: 'MISE fabric entry',
};

const ONLY_FOR: Partial<Record<string, PartnerKind>> = {
  oauth: 'app',
  access: 'app',
  names: 'app',
  scim: 'system',
  descriptor: 'system',
};

/** What the pages of one partner share: its heading and tabs. */
export async function partnerTab(
  { context, actor, param }: PageRequest,
  kind: PartnerKind,
  tab: keyof typeof TABS,
): Promise<View & { partner: PartnerView; path: string }> {
  const partner = await showPartner(context, actor, kind, param(kind));
  const path = partnerPath(kind, partner.entityId);

  const tabs = Object.entries(TABS)
    .filter(([name]) => (ONLY_FOR[name] ?? kind) === kind)
    .filter(([name]) => name !== 'oauth' || partner.registration.length > 0)
    .filter(([name]) => name === 'overview' || actor.role === 'system')
    .map(([name, label]) => ({ label, href: name === 'overview' ? path : `${path}/${name}`, current: name === tab }));
  return {
    view: `console/partners/${tab}`,
    title: partner.name,
    partner,
    partnerKind: kind,
    path,

    frame: { tabs, back: { href: `/admin/${kind}s`, label: PLURALS[kind] }, tags: [STATUS_TAGS[partner.status]] },
  };
}
