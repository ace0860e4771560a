import type { X509Certificate } from 'node:crypto';
import { type User, userById } from '../../accounts/users/users.js';
import type { Context } from '../../platform/settings/settings.js';
import { Refusal } from '../../platform/util/refusal.js';
import { authoritiesOf, type UserAuthority } from '../../trust/certificates/authorities.js';
import { type CertificateHolder, holderOfCertificate, MATCHED_BINDINGS } from '../../trust/certificates/rows.js';
import { judgeChain, leadsToAnchor, type PathVerdict } from '../../trust/revocation/check.js';
import { storedData } from '../../trust/revocation/data.js';
import { untrusted } from '../../trust/revocation/refusals.js';
import { type AttributeMatch, matchUser } from './match.js';
import { checkHolder } from './proof.js';

export type Chain = readonly [X509Certificate, ...X509Certificate[]];

interface Account {
  /** Whose certificate it is. That may be known although it is refused. */
  user?: User;
  /** The binding as it is, or as a sign-in would record it. */
  holder?: CertificateHolder;
  isNewBinding?: boolean;
  attribute?: AttributeMatch;
}

/** How a sign-in judges a chain. It is accepted when there is no refusal. */
export interface Examination extends PathVerdict, Account {
  authority?: UserAuthority;
}

async function boundAccount({ store }: Context, certificate: X509Certificate): Promise<Account> {
  const holder = await holderOfCertificate(store.read, certificate);
  const hasOwner = holder && holder.state !== 'unbound';
  return { holder, user: hasOwner ? await userById(store.read, holder.user_id) : undefined };
}

/**
 * A binding by attribute is looked up again at each sign-in, so that it follows a correction of the attribute. So is one
 * that an authority made in another way than it does now, which then holds if it still gives the same user.
 */
async function findAccount(
  context: Context,
  certificate: X509Certificate,
  authority: UserAuthority,
  bound: Account,
): Promise<Account> {
  const { binding } = authority;
  const earlier = bound.holder;
  if (earlier && (earlier.state !== 'bound' || !MATCHED_BINDINGS.includes(earlier.binding))) return bound;
  if (earlier?.binding === binding && binding !== 'attribute') return bound;
  const { user, attribute } = await matchUser(context, certificate, authority);
  const isSameWay = earlier?.binding === binding;
  const isSameUser = earlier?.user_id === user?.id;
  if (earlier && !isSameWay && !isSameUser) return bound;
  if (!user) return { user: bound.user };
  const holder: CertificateHolder = { user_id: user.id, agency: user.agency, binding, state: 'bound' };
  return { user, holder, attribute, isNewBinding: !isSameWay || !isSameUser };
}

async function examineUnder(
  context: Context,
  authority: UserAuthority,
  chain: Chain,
  bound: Account,
  at: number,
): Promise<Examination> {
  const verdict = await judgeChain(await storedData(context, authority, at), authority, chain);
  let account = bound;
  try {
    account = await findAccount(context, chain[0], authority, bound);
    checkHolder(account.holder, [authority]);
    return { authority, ...verdict, ...account };
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return { authority, ...verdict, ...account, refusal: verdict.refusal ?? error };
  }
}

/** Judges the path, its revocation and the account under each authority in turn. It binds nothing. */
export async function examine(context: Context, chain: Chain, at = context.clock()): Promise<Examination> {
  const bound = await boundAccount(context, chain[0]);
  const refused: Examination[] = [];
  for (const authority of (await authoritiesOf(context)).users) {
    if (!leadsToAnchor(authority, chain)) continue;
    const examination = await examineUnder(context, authority, chain, bound, at);
    const { refusal } = examination;
    // No later authority may find another account for a certificate that is revoked, or that fits several.
    if (!refusal || refusal.code === 'certificate.revoked' || refusal.code === 'certificate.several-accounts') {
      return examination;
    }
    refused.push(examination);
  }
  const telling = refused.find(({ user }) => user) ?? refused[0];
  return telling ?? { path: [], statuses: [], user: bound.user, refusal: untrusted(chain[0]) };
}
