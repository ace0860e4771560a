/** Finds the rules that compile here, but will not do what they did in AD FS. */
import type { Catalog } from '../../claims/catalog.js';
import { reasonAgainstPartnerClaim } from '../../claims/partner-claims.js';
import { ADFS, OPAQUE_ID_STORE } from '../../claims/rules/adfs.js';
import { compileRules } from '../../claims/rules/compile.js';
import { describesSignIn } from '../../claims/rules/sign-in.js';
import type { AttributeStores } from '../../claims/rules/stores.js';
import {
  literalOf,
  type Rule,
  ruleLabel,
  type Selector,
  selectorsOf,
  typesIssuedBy,
  typesMadeBy,
  typesSelectedBy,
} from '../../claims/rules/syntax.js';

export type RuleProperty = 'IssuanceAuthorizationRules' | 'IssuanceTransformRules' | 'AcceptanceTransformRules';

export interface RuleSurroundings {
  stores: AttributeStores;
  catalog: Catalog;
  hasInternalNetworks: boolean;
}

/** What `signInClaims` gives an app's rules. */
const SUPPLIED: readonly string[] = [
  ADFS.windowsAccountName,
  ADFS.name,
  ADFS.upn,
  ADFS.emailAddress,
  ADFS.primarySid,
  ADFS.primaryGroupSid,
  ADFS.groupSid,
  ADFS.authenticationMethod,
  ADFS.methodsReferences,
  ADFS.authenticationInstant,
  ADFS.insideCorporateNetwork,
  ADFS.clientIp,
  ADFS.forwardedClientIp,
  ADFS.proxy,
  ADFS.userAgent,
  ADFS.endpointPath,
  ADFS.relyingParty,
];
const SIDS: readonly string[] = [ADFS.primarySid, ADFS.primaryGroupSid, ADFS.groupSid];
const LOCATIONS: readonly string[] = [ADFS.insideCorporateNetwork, ADFS.proxy, ADFS.forwardedClientIp];
const METHODS: readonly string[] = [ADFS.authenticationMethod, ADFS.methodsReferences];
const SQL = /^\s*(select|exec|execute|with|declare)\b/i;

function asksForWindows(selector: Selector): boolean {
  return selector.some(
    ({ property, operand }) => property === 'value' && /windows|kerberos/i.test(literalOf(operand) ?? ''),
  );
}

function* storeNotes({ action }: Rule, { stores }: RuleSurroundings): Generator<string> {
  if (action.kind !== 'lookup') return;
  const { store, query } = action;
  const [start] = query;
  if (store.toLowerCase() === OPAQUE_ID_STORE.toLowerCase()) {
    yield (
      `${store} gives other values here, so every persistent NameID or identifier made from it changes. ` +
      'Before you switch, load the old values with "affiant adfs name-ids".'
    );
  } else if (typeof start === 'string' && SQL.test(start)) {
    const until = stores(store) ? '' : ' Tokens are refused until it is set up.';
    yield (
      `it queries the attribute store "${store}" in SQL. Affiant cannot connect to SQL Server: copy the data to ` +
      `PostgreSQL or SQLite, and check the query's dialect.${until}`
    );
  } else if (!stores(store) && store.startsWith('_')) {
    yield `the store "${store}" is a part of AD FS that Affiant does not have. Tokens are refused until the rule is removed.`;
  } else if (!stores(store)) {
    yield `tokens are refused until the attribute store "${store}" is set up.`;
  }
}

/** `made` are the types that earlier rules make. */
function* conditionNotes(selector: Selector, made: Set<string>, around: RuleSurroundings): Generator<string> {
  for (const type of typesSelectedBy(selector)) {
    if (SIDS.includes(type)) yield 'only accounts that a directory keeps have SIDs, so it matches no other account.';
    if (LOCATIONS.includes(type) && !around.hasInternalNetworks) {
      yield 'it asks where the user is. Everyone counts as outside until "internalNetworks" is set in affiant.yaml.';
    }
    if (type === ADFS.endpointPath) yield "it reads the request's path, which may be one of Affiant's own.";
    if (METHODS.includes(type) && asksForWindows(selector)) {
      yield 'it asks for Windows integrated sign-in, which is not offered.';
    }
    if (!SUPPLIED.includes(type) && !made.has(type) && !around.catalog.find(type)) {
      yield `it reads ${type}, which a sign-in here does not supply.`;
    }
  }
}

function* resultNotes(rule: Rule, property: RuleProperty, { catalog }: RuleSurroundings): Generator<string> {
  for (const type of typesIssuedBy(rule)) {
    if (property === 'AcceptanceTransformRules') {
      const reason = reasonAgainstPartnerClaim(catalog, { type, value: '' });
      if (reason) yield `its ${type} reaches no app. ${reason}`;
    } else if (property === 'IssuanceTransformRules' && describesSignIn(type) && rule.action.kind !== 'copy') {
      yield `it sets ${type}. A token states the sign-in that took place, so any other value is dropped.`;
    } else if (property === 'IssuanceTransformRules' && catalog.find(type)?.kind === 'privilege') {
      yield `${catalog.labelOf(type)} is a privilege, and is issued only within the ceiling of the user's agency.`;
    }
  }
}

export function ruleNotes(text: string, property: RuleProperty, around: RuleSurroundings): string[] {
  const made = new Set<string>();
  return compileRules(text).flatMap((rule, index) => {
    // Acceptance rules read a partner's token, which may hold anything.
    const selectors = property === 'AcceptanceTransformRules' ? [] : selectorsOf(rule);
    const notes = new Set([
      ...selectors.flatMap((selector) => [...conditionNotes(selector, made, around)]),
      ...storeNotes(rule, around),
      ...resultNotes(rule, property, around),
    ]);
    for (const type of typesMadeBy(rule)) made.add(type);
    return [...notes].map((note) => `${property}, ${ruleLabel('rule', rule, index)}: ${note}`);
  });
}
