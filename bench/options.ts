import { existsSync } from 'node:fs';
import { parseArgs } from 'node:util';

const { positionals, values } = parseArgs({ allowPositionals: true, options: { size: { type: 'string' } } });
const share = Number(values.size ?? 1);
if (!(share > 0 && share <= 10)) throw new Error('--size takes a number above 0 and up to 10, such as 0.05.');

export const chosenParts = positionals;

/** A count or a duration, scaled by `--size`. */
export const sized = (amount: number) => Math.ceil(amount * share);

export function isInstalled(name: string, path: string) {
  if (existsSync(path)) return true;
  console.error(`${name} is not installed, so it is left out. .ci/packages lists what it needs.`);
  return false;
}
