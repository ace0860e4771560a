/** One change since release 31a98a6, and how to find what it affects. */
interface UpgradeNotice<Input> {
  text: string;
  remedy: string;
  /** The names of what is affected. With none, the notice is not shown. */
  affected: (input: Input) => readonly string[] | Promise<readonly string[]>;
}

/** By topic, as a migration lists them in `upgrade_notices`. */
export type UpgradeNotices<Input> = Record<string, UpgradeNotice<Input>>;

export const namesOf = (items: readonly { name: string }[]): string[] => items.map(({ name }) => name);
