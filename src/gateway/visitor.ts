import { Catalog } from '../claims/catalog.js';

/** These two give a browser a session. `oauth` is an access token, which comes with every request. */
export const SESSION_PROTOCOLS = ['saml', 'oidc'] as const;
export const PROTOCOLS = [...SESSION_PROTOCOLS, 'mise', 'wijis', 'oauth'] as const;
export const STRENGTHS = ['password', 'two-factor'] as const;

export type Protocol = (typeof PROTOCOLS)[number];
export type SessionProtocol = (typeof SESSION_PROTOCOLS)[number];
export type StrengthLevel = (typeof STRENGTHS)[number];

/** Values by formal name. */
export type Claims = Readonly<Record<string, readonly string[]>>;

/**
 * All that was said of the user, before a ceiling, an accept list or a release policy dropped any of it. It serves only
 * to keep a `not` from being met. The key is a symbol, so that the JSON of a visitor leaves it out.
 */
export const UNFILTERED = Symbol('unfiltered claims');

/** Stands for the values of a claim that its issuer left out for their size. No token can contain it. */
export const OMITTED = '\0';

/** Who is asking. Every authenticator of the gateway yields one, from a verified token. */
export interface Visitor {
  /** The protocol by which the visitor came. */
  door: Protocol;
  /** The entity ID or OpenID issuer of whoever asserted the user. */
  issuer: string;
  /** The user's identifier. It is unique only together with the issuer. */
  subject: string;
  claims: Claims;
  [UNFILTERED]?: Claims;
  /** Absent when the assertion does not say how the user signed in. */
  strength?: StrengthLevel;
  authnContext?: string;
  /** The calling system or OAuth client, with what MISE's fabric says of it. */
  system?: { name: string; attributes: Claims };
  /** Those of an access token. */
  scopes?: readonly string[];
}

export const catalog = new Catalog();

/** Gathers attributes under their formal names, so that no spelling gets past a limit. */
export function toClaims(attributes: Iterable<{ type: string; value: string }>): Claims {
  const claims = new Map<string, Set<string>>();
  for (const { type, value } of attributes) {
    const name = catalog.find(type)?.name ?? type;
    claims.set(name, (claims.get(name) ?? new Set<string>()).add(value.trim()));
  }
  return Object.fromEntries([...claims].map(([name, values]) => [name, [...values]]));
}

export function listOf(claims: Claims): { type: string; value: string }[] {
  return Object.entries(claims).flatMap(([type, values]) => values.map((value) => ({ type, value })));
}

export function onlyClaims(claims: Claims, keeps: (name: string) => boolean): Claims {
  return Object.fromEntries(Object.entries(claims).filter(([name]) => keeps(name)));
}

export function valuesOf(claims: Claims, name: string): readonly string[] {
  return (Object.hasOwn(claims, name) ? (claims[name] ?? []) : []).filter(Boolean);
}

/** A claim that says both true and false does not count as true. */
export function isTrue(claims: Claims, name: string): boolean {
  const values = valuesOf(claims, name);
  return values.length > 0 && values.every((value) => /^(true|1)$/i.test(value));
}

export const saysFalse = (value: string): boolean => /^(false|0)$/i.test(value);

/** As in the identity provider, whatever the catalog does not know counts as a privilege. */
export function isPrivilege(name: string): boolean {
  return (catalog.find(name)?.kind ?? 'privilege') === 'privilege';
}
