/** Adds a client or an API. Adding one again replaces its registration, and keeps its settings and secrets. */
import { type Actor, requireSystemRole } from '../../platform/runtime/actor.js';
import { change } from '../../platform/runtime/change.js';
import type { Context } from '../../platform/settings/settings.js';
import type { Reader } from '../../platform/store/tables.js';
import { NAME_ID } from '../../tokens/uris.js';
import type { EntityRole } from '../metadata/entity.js';
import type { PartnerSettingsInput } from '../partners/check-settings.js';
import { writeSettings } from '../partners/configure.js';
import { readPartner } from '../partners/lookup.js';
import { writeManual } from '../partners/manual.js';
import { type ApiInput, checkApi, checkClient, type ClientInput } from './check.js';
import { type RegistrationFact, registrationFacts } from './facts.js';
import { insertSecret, secretRows } from './secrets.js';
import { revokeGrantsOf } from './tables.js';

export interface Registered {
  clientId: string;
  /** Only when one was made just now. It cannot be shown again. */
  clientSecret?: string;
  updated: boolean;
  /** What the earlier registration had, and this one has not. */
  dropped: RegistrationFact[];
}

type OAuthRole = Pick<EntityRole, 'type' | 'client' | 'api'>;

function register(
  context: Context,
  actor: Actor,
  entityId: string,
  settings: PartnerSettingsInput<'app'>,
  check: (db: Reader) => Promise<OAuthRole>,
): Promise<Registered> {
  return change(context, actor, { type: 'app.added', app: entityId }, async (tx, record) => {
    requireSystemRole(actor);
    const role = { ...(await check(tx)), protocols: [], keys: [], endpoints: [], nameIdFormats: [NAME_ID.persistent] };
    const before = await readPartner(tx, 'app', entityId);
    const entity = { entityId, roles: [role] };
    await writeManual(tx, { kind: 'app', entity }, undefined, context.clock());
    const { changed } = await writeSettings(tx, 'app', entityId, settings);

    const isPublic = role.client?.isPublic === true;
    if (isPublic) await tx.deleteFrom('client_secrets').where('entity_id', '=', entityId).execute();
    // Tokens that were safe behind a secret would otherwise work without it.
    const wasPublic = before?.roles.some(({ client }) => client?.isPublic) ?? false;
    if (!before || isPublic !== wasPublic) await revokeGrantsOf(tx, entityId);
    const hasCredential = Boolean(role.client?.publicKeys.length) || (await secretRows(tx, entityId)).length > 0;
    const needsSecret = role.client !== undefined && !isPublic && !hasCredential;
    const secret = needsSecret ? await insertSecret(tx, entityId, context.clock()) : undefined;

    const registration = Object.fromEntries(registrationFacts(entity));
    const details = { registration, secretId: secret?.secretId, settings: changed };
    record({ type: before ? 'app.changed' : 'app.added', details });
    const dropped = (before ? registrationFacts(before) : [])
      .map(([label, values]): RegistrationFact => [label, values.filter((one) => !registration[label]?.includes(one))])
      .filter(([, values]) => values.length > 0);
    return { clientId: entityId, clientSecret: secret?.clientSecret, updated: before !== undefined, dropped };
  });
}

/** A confidential client that has neither a key nor a secret gets a secret. */
export function addClient(
  context: Context,
  actor: Actor,
  input: ClientInput,
  settings: PartnerSettingsInput<'app'> = {},
): Promise<Registered> {
  return register(context, actor, input.clientId, settings, async (db) => ({
    type: 'oidc-client',
    client: await checkClient(db, input),
  }));
}

/** An API needs a secret or a key only to introspect tokens, so it gets none unasked. */
export function addApi(
  context: Context,
  actor: Actor,
  input: ApiInput,
  settings: PartnerSettingsInput<'app'> = {},
): Promise<Registered> {
  return register(context, actor, input.identifier, settings, () =>
    Promise.resolve({ type: 'oauth-api', api: checkApi(input) }),
  );
}
