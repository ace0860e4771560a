import type { Core } from '../../platform/runtime/core.js';
import { cached } from '../../platform/store/cached.js';
import { type Endpoint, endpointsOf } from '../metadata/entity.js';
import { idpProtocol } from './idp-protocols.js';
import { listings } from './listings.js';
import { type Idp, idpDomains, lightPartner } from './partner.js';
import { partnerStatus } from './status.js';

export interface IdpChoice {
  entityId: string;
  name: string;
  domains: string[];
  agencies: string[];
  /** None for an IdP that we cannot broker, such as Shibboleth 1.3. Apps may still speak to it themselves. */
  protocol: Idp['protocol'];
  /** Where it signs users in. */
  endpoints: Endpoint[];
  validUntil?: number;
}

const choices = cached(async (db): Promise<IdpChoice[]> => {
  // Only an IdP with local settings can have agencies, which leaves out most of a large fabric.
  const rows = await listings(db, 'idp').where('p.settings', 'is not', null).execute();
  return rows
    .map((row) => lightPartner('idp', row))
    .filter((idp) => partnerStatus(idp, -Infinity) === 'active')
    .map((idp) => {
      const { entityId, name, settings, validUntil } = idp;
      const endpoints = [...endpointsOf(idp, 'SingleSignOnService'), ...endpointsOf(idp, 'PassiveRequestorEndpoint')];
      return {
        entityId,
        name,
        domains: idpDomains(idp),
        agencies: settings.agencies,
        protocol: idpProtocol(idp),
        endpoints,
        validUntil,
      };
    })
    .sort((one, other) => one.name.localeCompare(other.name, 'en'));
});

/** The IdPs at which a user can sign in now, by name: for the WAYF. */
export async function trustedIdps({ store, clock }: Pick<Core, 'store' | 'clock'>): Promise<IdpChoice[]> {
  const now = clock();
  return (await choices(store)).filter(({ validUntil = Infinity }) => validUntil > now);
}
