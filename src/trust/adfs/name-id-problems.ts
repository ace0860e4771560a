import { Refusal } from '../../platform/util/refusal.js';
import { count } from '../../platform/util/text.js';

const PROBLEMS_SHOWN = 50;

export function tableRefusal(problems: readonly string[]): Refusal {
  const message = `The table has ${count(problems.length, 'problem')}, so nothing was changed. Correct it, and try again.`;
  return new Refusal('adfs.name-ids', message, { field: 'file', problems: problems.slice(0, PROBLEMS_SHOWN) });
}
