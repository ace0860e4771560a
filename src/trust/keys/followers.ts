import type { Reader } from '../../platform/store/tables.js';
import { type Entity, isOAuthApp } from '../metadata/entity.js';
import { MANUAL } from '../partners/tables.js';
import { providerRegistrationOf } from '../providers/registration.js';
import type { XmlPurpose } from './rows.js';

/** Those to which we authenticate with our signing key. Some, such as Login.gov, have an uploaded copy of it. */
async function providersWithOurKey(db: Reader): Promise<string[]> {
  const rows = await db
    .selectFrom('entities')
    .select(['entity_id', 'metadata'])
    .where((row) => row.and({ copy: MANUAL, kind: 'idp' }))
    .orderBy('entity_id')
    .execute();
  return rows.flatMap(({ entity_id, metadata }) => {
    const provider = providerRegistrationOf(JSON.parse(metadata) as Entity);
    return provider && provider.client.sealedSecret === undefined ? entity_id : [];
  });
}

/**
 * Those who will not learn of a new key by themselves, as far as can be told here. Nothing shows who reads our metadata.
 * But a partner that was added from a file or by hand was most likely given our certificate in the same way, and a
 * fabric has the key that its operator was sent.
 * OpenID clients and APIs read the key set, and nothing in OpenID Connect is encrypted to us.
 */
export async function manualFollowers(db: Reader): Promise<Record<XmlPurpose, string[]>> {
  const rows = await db
    .selectFrom('partners as p')
    .innerJoin('entities as e', (join) => join.onRef('e.kind', '=', 'p.kind').onRef('e.entity_id', '=', 'p.entity_id'))
    .select(['p.entity_id', 'p.settings', 'e.metadata'])
    .where('e.copy', '=', MANUAL)
    .where('p.kind', 'in', ['app', 'idp'])
    .where('p.feed', 'is', null)
    .orderBy('p.entity_id')
    .execute();
  const partners = rows
    .filter(({ settings }) => (JSON.parse(settings) as { enabled?: boolean }).enabled !== false)
    .filter(({ metadata }) => !isOAuthApp(JSON.parse(metadata) as Entity))
    .map(({ entity_id }) => entity_id);
  const fabrics = await db.selectFrom('fabrics').select('name').orderBy('name').execute();
  const operators = fabrics.map(({ name }) => `the operator of the fabric "${name}"`);
  return {
    signing: [...new Set([...partners, ...(await providersWithOurKey(db)), ...operators])],
    encryption: [...new Set([...partners, ...operators])],
  };
}
