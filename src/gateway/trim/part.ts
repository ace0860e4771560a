/** A member or item of JSON, or an element or attribute of XML. Trimming sees both formats through it. */
export interface Part {
  /** In lower case, without a prefix. The items of a JSON list have the name of their list. */
  name: string;
  /** Of a part that holds only a value. */
  text?: string;
  /** Its own characters, which may spell another document. Unlike `text`, they may lie between child elements. */
  content?: string;
  /** The top of that document, which is also among `parts`. */
  embedded?: Part;
  /** Its content may hold records or marks, and cannot be read. */
  opaque?: boolean;
  /** A JSON list, which stands for its items. */
  list?: boolean;
  parts: Part[];
}

export interface Edits {
  dropped: ReadonlySet<Part>;
  /** New `content`, for the parts whose embedded document was trimmed. */
  replaced: ReadonlyMap<Part, string>;
}

/** A parsed document, which can be written again with changes. */
export interface Tree {
  root: Part;
  write(edits: Edits): string;
}

export function partName(name: string): string {
  return name
    .slice(name.lastIndexOf(':') + 1)
    .replace(/^@/, '')
    .toLowerCase();
}

function itemsOf(part: Part): Part[] {
  return part.list ? part.parts.flatMap(itemsOf) : [part];
}

/** Stands for a mark that is there but is no plain value. No rule lists it, so its record is dropped. */
const UNREADABLE = '\0';

/** A mark at the top of an embedded record also governs the part that contains it. */
function membersOf({ parts, embedded }: Part): Part[] {
  return embedded && !embedded.list ? [...parts, ...embedded.parts] : parts;
}

function valuesOf(part: Part): string[] {
  return part.list && !part.embedded ? part.parts.flatMap(valuesOf) : [part.text ?? UNREADABLE];
}

/** The values at a path such as `marking/classification`, just inside a record. */
export function marksOf(record: Part, path: string): string[] {
  let found = record.list ? [] : [record];
  for (const name of namesIn(path)) {
    const holders = found.flatMap(itemsOf);
    if (holders.some(({ opaque }) => opaque)) return [UNREADABLE];
    found = holders.flatMap(membersOf).filter((part) => part.name === name);
  }
  const marks = found.flatMap(valuesOf).map((text) => text.trim());
  return marks.filter(Boolean);
}

export function namesIn(path: string): string[] {
  return path.split('/').map(partName);
}

export function isUnreadable(mark: string): boolean {
  return mark === UNREADABLE;
}
