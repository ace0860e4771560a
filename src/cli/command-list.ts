import type { Command } from 'commander';

interface ListedCommand {
  /** For `affiant --help`, which loads no command. */
  summary: string;
  load(): Promise<{ register(program: Command): void }>;
}

export const COMMANDS: Record<string, ListedCommand> = {
  adfs: { summary: 'move from AD FS', load: () => import('./commands/adfs.js') },
  admins: { summary: 'who may use the console', load: () => import('./commands/admins.js') },
  agencies: { summary: 'agencies, and the ceiling of each', load: () => import('./commands/agencies.js') },
  apps: { summary: 'the applications that receive tokens', load: () => import('./commands/apps.js') },
  audit: { summary: 'check and export the audit log', load: () => import('./commands/audit.js') },
  backup: { summary: 'write the whole instance into one encrypted file', load: () => import('./commands/backup.js') },
  certs: { summary: "issue, bind and revoke users' certificates", load: () => import('./commands/certs.js') },
  claims: { summary: 'the catalog of claims, and your own custom ones', load: () => import('./commands/claims.js') },
  database: { summary: "the instance's database", load: () => import('./commands/database.js') },
  demo: { summary: 'run a sample federation on this machine', load: () => import('./commands/demo.js') },
  directories: {
    summary: 'check and sync the directories of affiant.yaml',
    load: () => import('./commands/directories.js'),
  },
  doctor: {
    summary: 'check the instance, and hold its settings against CJIS controls',
    load: () => import('./commands/doctor.js'),
  },
  explain: {
    summary: 'show the claims that a user would get for an app, and why',
    load: () => import('./commands/explain.js'),
  },
  fabrics: {
    summary: "load a federation's signed trust fabric, or make one",
    load: () => import('./commands/fabrics.js'),
  },
  gateway: {
    summary: 'put the resources of gateway.yaml behind the federation',
    load: () => import('./commands/gateway.js'),
  },
  idps: { summary: "other agencies' identity providers", load: () => import('./commands/idps.js') },
  init: { summary: 'make a new instance: settings, database and keys', load: () => import('./commands/init.js') },
  inspect: { summary: 'explain a token, a request or metadata', load: () => import('./commands/inspect.js') },
  keys: { summary: 'roll over signing and encryption keys', load: () => import('./commands/keys.js') },
  overview: {
    summary: 'show what needs attention, and recent sign-ins and refusals',
    load: () => import('./commands/overview.js'),
  },
  passkeys: { summary: "users' passkeys and security keys", load: () => import('./commands/passkeys.js') },
  requests: { summary: "decide users' requests for privileges", load: () => import('./commands/requests.js') },
  'reset-link': {
    summary: 'make a link with which a user picks a new password',
    load: () => import('./commands/reset-link.js'),
  },
  restore: { summary: 'make an instance from a backup', load: () => import('./commands/restore.js') },
  review: { summary: 'review who has access in an agency (CJIS AC-2)', load: () => import('./commands/review.js') },
  rules: {
    summary: 'check and try rules in the claim rule language of AD FS',
    load: () => import('./commands/rules.js'),
  },
  samples: {
    summary: 'sample users, an app and a partner for a trial instance',
    load: () => import('./commands/samples.js'),
  },
  serve: { summary: 'run the identity provider', load: () => import('./commands/serve.js') },
  sessions: { summary: "see and end users' open sessions", load: () => import('./commands/sessions.js') },
  systems: { summary: 'the records systems that use the back channel', load: () => import('./commands/systems.js') },
  totp: { summary: "users' authenticator apps", load: () => import('./commands/totp.js') },
  users: { summary: 'accounts, their privileges and their passwords', load: () => import('./commands/users.js') },
};
