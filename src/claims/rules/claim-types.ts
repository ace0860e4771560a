/** What a rule set has to do with a claim type. The parsed rules are asked, so a rule's name or comment does not count. */
import { Budget } from './budget.js';
import { compileRules } from './compile.js';
import { literalOf, type Selector, selectorsOf, typesMadeBy, typesSelectedBy } from './syntax.js';
import { select } from './values.js';

/** Whether a rule selects or makes claims of exactly this type. */
export function namesType(text: string, type: string): boolean {
  return compileRules(text).some((rule) =>
    [...selectorsOf(rule).flatMap(typesSelectedBy), ...typesMadeBy(rule)].includes(type),
  );
}

async function maySelect(selector: Selector, type: string, budget: Budget): Promise<boolean> {
  // `c:[]` takes whatever there is, and looks for nothing.
  if (!selector.some(({ property }) => property === 'type' || property === 'value')) return false;
  // A test that depends on another claim may pass.
  const tests = selector.filter(({ property, operand }) => property === 'type' && literalOf(operand) !== undefined);
  return (await select([{ type, value: '' }], tests, { bound: [], budget })).length > 0;
}

/** Whether a rule may look for a claim of this type: by its name, by a pattern, or by its value alone. */
export async function readsType(text: string, type: string): Promise<boolean> {
  const budget = new Budget();
  for (const selector of compileRules(text).flatMap(selectorsOf)) {
    if (await maySelect(selector, type, budget)) return true;
  }
  return false;
}
