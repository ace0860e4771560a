/** Audit records in plain words. A type without an entry here still gets a readable sentence. */
import type { Catalog } from '../../claims/catalog.js';
import type { AuditEvent } from '../../platform/audit/record.js';

/**
 * `[did|do]` is the verb of a success, and what follows "could not" in a refusal.
 * `{who}` is the actor, or the user where there is none.
 */
const SENTENCES: Record<string, string> = {
  'accounts.reviewed': '{who} [looked|look] for idle and ended accounts',
  'adfs.imported': '{who} [imported|import] trusts from AD FS',
  'adfs.name-ids-loaded': '{who} [loaded|load] the old NameIDs of {app}',
  'adfs.name-ids-removed': '{who} [removed|remove] the old NameIDs of {app}',
  'admin.appointed': '{who} [gave|give] {user} a role',
  'admin.removed': '{who} [ended|end] the role of {user}',
  'agencies.imported': '{who} [imported|import] a file of agencies',
  'agency.changed': '{who} [changed|change] the agency {agency}',
  'agency.created': '{who} [added|add] the agency {agency}',
  'agency.removed': '{who} [removed|remove] the agency {agency}',
  'app.added': '{who} [added|add] the app {app}',
  'app.changed': '{who} [changed|change] the app {app}',
  'app.removed': '{who} [removed|remove] the app {app}',
  'audit.archived': '{who} [archived|archive] old audit records',
  'audit.checkpoint': '{who} [signed|sign] a checkpoint of the audit log',
  'audit.exported': '{who} [exported|export] audit records',
  'audit.read': '{who} [read|read] the audit log',
  'audit.verified': '{who} [checked|check] the audit log for tampering',
  'backup.made': '{who} [made|make] a backup',
  'backup.restored': '{who} [restored|restore] a backup',
  'authority.added': '{who} [added|add] a certificate authority',
  'authority.cached': '{who} [kept|keep] the certificate of a CA that a system sent',
  'authority.changed': '{who} [changed|change] a certificate authority',
  'authority.removed': '{who} [removed|remove] a certificate authority',
  'certificate.bound': '{who} [attached|attach] a certificate to {user}',
  'certificate.issued': '{who} [issued|issue] a certificate to {user}',
  'certificate.renewed': '{user} [began|begin] to use a renewed certificate',
  'certificate.revoked': '{who} [revoked|revoke] a certificate of {user}',
  'certificate.unbound': '{who} [detached|detach] a certificate from {user}',
  'claim.changed': '{who} [changed|change] a custom claim',
  'claim.created': '{who} [added|add] a custom claim',
  'claim.removed': '{who} [removed|remove] a custom claim',
  'claims.imported': '{who} [imported|import] a file of custom claims',
  'crl.loaded': '{who} [loaded|load] a revocation list',
  'directory.synced': '{who} [synced|sync] a directory',
  'fabric.refreshed': '{who} [refreshed|refresh] a fabric',
  'group.changed': '{who} [changed|change] the members of a SCIM group',
  'idp.added': '{who} [added|add] the identity provider {app}',
  'idp.changed': '{who} [changed|change] the identity provider {app}',
  'idp.removed': '{who} [removed|remove] the identity provider {app}',
  'invitation.accepted': '{user} [accepted|accept] an invitation',
  'invitation.issued': '{who} [invited|invite] {user}',
  'invitation.withdrawn': '{who} [withdrew|withdraw] the invitation of {user}',
  'link.issued': '{who} [issued|issue] a one-time link for {user}',
  'logout.completed': '{user} [signed|sign] out',
  'logout.partial': '{user} [signed|sign] out, though not of every app',
  'logout.refused': '{user} [signed|sign] out',
  'passkey.added': '{who} [added|add] a passkey for {user}',
  'passkey.removed': '{who} [removed|remove] a passkey of {user}',
  'password.changed': '{user} [changed|change] their password',
  'password.set': '{who} [set|set] the password of {user}',
  'privilege.declined': '{who} [declined|decline] a request of {user}',
  'privilege.granted': '{who} [granted|grant] a request of {user}',
  'privilege.requested': '{who} [asked|ask] for a privilege for {user}',
  'request.refused': '{who} [completed|complete] a request',
  'resource.accessed': '{user} [opened|open] a resource at the gateway',
  'resource.refused': '{user} [opened|open] a resource at the gateway',
  'review.completed': '{who} [signed|sign] off the access review of {agency}',
  'review.decided': '{who} [reviewed|review] the access of {user}',
  'review.exported': '{who} [exported|export] the access review of {agency}',
  'scim-token.issued': '{who} [issued|issue] a SCIM token for {app}',
  'scim-token.revoked': '{who} [revoked|revoke] a SCIM token of {app}',
  'session.ended': '{who} [ended|end] a session of {user}',
  'signin.refused': '{user} [signed|sign] in',
  'signin.succeeded': '{user} [signed|sign] in',
  'system.added': '{who} [added|add] the system {app}',
  'system.changed': '{who} [changed|change] the system {app}',
  'system.removed': '{who} [removed|remove] the system {app}',
  'tls.renewed': '{who} [renewed|renew] the server certificate',
  'token.issued': '{user} [got|get] a token for {app}',
  'token.refused': '{user} [got|get] a token for {app}',
  'token.validated': '{who} [had|have] a token checked',
  'totp.enrolled': '{who} [set|set] up an authenticator app for {user}',
  'totp.recovered': '{user} [used|use] a recovery code',
  'totp.removed': '{who} [removed|remove] the authenticator app of {user}',
  'upgrade-notice.dismissed': '{who} [dismissed|dismiss] notices about an upgrade',
  'user.changed': '{who} [changed|change] the account of {user}',
  'user.created': '{who} [added|add] the user {user}',
  'user.disabled': '{who} [disabled|disable] {user}',
  'user.email-reassigned': '{who} [reassigned|reassign] an e-mail address to {user}',
  'user.enabled': '{who} [enabled|enable] {user}',
  'user.linked': '{who} [linked|link] {user} to {app}',
  'user.locked': 'The account of {user} [was|be] locked',
  'user.removed': '{who} [removed|remove] the user {user}',
  'user.transferred': '{who} [transferred|transfer] {user} to another agency',
  'user.unlinked': '{who} [unlinked|unlink] {user} from {app}',
  'user.unlocked': '{who} [unlocked|unlock] {user}',
  'users.changed': '{who} [ran|run] an action on several users',
  'users.exported': '{who} [exported|export] users',
  'users.imported': '{who} [imported|import] a file of users',
};

export const KNOWN_EVENT_TYPES = Object.keys(SENTENCES);

/** "Key retired, by chief" for the type `key.retired`. */
function fallback({ type, outcome, user, app, actor }: AuditEvent): string {
  const words = type.replace(/[.-]/g, ' ').replace(/\b(crl|idp|tls)\b/g, (word) => word.toUpperCase());
  const what = outcome === 'refused' && !type.endsWith('refused') ? `refused: ${words}` : words;
  const parts = [what, user && `for ${user}`, app && `at ${app}`, actor && actor !== user && `by ${actor}`];
  return parts
    .filter(Boolean)
    .join(', ')
    .replace(/^./, (first) => first.toUpperCase());
}

export function sentenceOf(event: AuditEvent): string {
  const template = Object.hasOwn(SENTENCES, event.type) ? SENTENCES[event.type] : undefined;
  if (template === undefined) return `${fallback(event)}.`;
  const isRefused = event.outcome === 'refused';
  const nobody = isRefused ? 'Someone' : 'Affiant';
  // A system can act for no user, as when it gets a token about itself.
  const unnamedUser = template.startsWith('{user}') ? (event.actor ?? 'Someone') : 'a user';
  const values: Record<string, string> = {
    who: event.actor ?? event.user ?? nobody,
    user: event.user ?? unnamedUser,
    app: event.app ?? '(not named)',
    agency: event.agency ?? '(not named)',
  };
  const sentence = template
    .replace(/\[(\w+)\|(\w+)\]/, (_, did: string, verb: string) => (isRefused ? `could not ${verb}` : did))
    .replace(/\{(\w+)\}/g, (_, name: string) => values[name] ?? '');
  return `${sentence}.`;
}

/** What the sentence leaves out: why it was refused, or which privileges and attributes changed. */
export function particularsOf(catalog: Catalog, { details = {} }: AuditEvent): string {
  const list = (words: string, names: unknown): string | false =>
    Array.isArray(names) && `${words} ${names.map((name) => catalog.labelOf(String(name))).join(', ')}.`;
  const parts = [
    details.message,
    details.delivery === 'handed-over' && 'The inviter was handed both the link and the code.',
    typeof details.mailbox === 'string' && `The link was mailed to ${details.mailbox}.`,
    list('Granted', details.granted),
    list('Took away', details.revoked),
    list('Set', details.attributes),
  ];
  return parts.filter((part) => typeof part === 'string').join(' ');
}
