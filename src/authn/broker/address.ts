import { sql } from 'kysely';
import type { Context } from '../../platform/settings/settings.js';
import { escapeLike } from '../../platform/store/like.js';
import type { Idp } from '../../trust/partners/partner.js';
import { trustedIdps } from '../../trust/partners/trusted-idps.js';

async function isUsedOutside({ store }: Context, agencies: string[], domain: string): Promise<boolean> {
  const pattern = `%:user:emailaddresstext":["%@${escapeLike(domain)}"%`;
  const first = store.read
    .selectFrom('users')
    .select('id')
    .where('agency', 'not in', agencies)
    .where(sql<boolean>`lower(attributes) like ${pattern} escape '!'`)
    .limit(1);
  return (await store.scan(first)).length > 0;
}

/**
 * Whether an IdP may give this e-mail address to a user whom it creates. In another agency's domain it could take the
 * address of someone who has no account here yet, but has one at an app. Its metadata's domains are its own word.
 */
export async function mayAssignAddress(context: Context, idp: Idp, address: string): Promise<boolean> {
  // Unicode has other ways to write a domain, which an app may take for the same one.
  const domain = /@([a-z\d-]+(?:\.[a-z\d-]+)+)$/i.exec(address)?.[1]?.toLowerCase();
  if (domain === undefined) return false;
  const { domains, agencies } = idp.settings;
  if (domains.includes(domain)) return true;
  const others = (await trustedIdps(context)).filter((other) => other.agencies.some((id) => !agencies.includes(id)));
  if (others.some((other) => other.domains.includes(domain))) return false;
  return !(await isUsedOutside(context, agencies, domain));
}
