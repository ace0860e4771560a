import { readdirSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';

/** These name files that are written while Affiant runs, or that belong to another program. */
const LIVE_FILES = ['database', 'jsonFile', 'module'];

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** The files that the settings name, such as keys, CAs, password files and the logo, each with its setting's name. */
export function namedFiles({
  home,
  settings,
}: {
  home: string;
  settings: object;
}): { setting: string; path: string }[] {
  const within = (setting: string, value: unknown): { setting: string; path: string }[] => {
    if (typeof value === 'string') {
      return !LIVE_FILES.includes(setting) && isFile(resolve(home, value))
        ? [{ setting, path: resolve(home, value) }]
        : [];
    }
    if (Array.isArray(value)) return value.flatMap((item) => within(setting, item));
    return typeof value === 'object' && value !== null
      ? Object.entries(value).flatMap(([name, item]) => within(name, item))
      : [];
  };
  return within('', settings);
}

export function filesUnder(folder: string): string[] {
  if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory()) return [];
  return readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .map((name) => join(folder, name))
    .filter((path) => !path.endsWith('.tmp') && isFile(path));
}
