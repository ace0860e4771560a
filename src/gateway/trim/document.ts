import { type Embedded, EmbeddedReader } from './embedded.js';
import type { Edits, Part } from './part.js';
import type { Trimmer } from './rules.js';

/** Makes each embedded document a part of the tree, so that a rule sees it together with the record around it. */
function expand(root: Part, names: readonly string[]): Map<Part, Embedded> {
  const reader = new EmbeddedReader(names);
  const documents = new Map<Part, Embedded>();

  function visit(part: Part, layers: number): void {
    for (const inner of part.parts) visit(inner, layers);
    if (!part.content) return;
    const isOnlyValue = part.parts.length === 0;
    const found = reader.read(part.content, isOnlyValue ? part.name : '', layers);
    if (found === 'opaque') part.opaque = true;
    if (typeof found !== 'object') return;
    documents.set(part, found);
    visit(found.root, layers + 1);
    part.embedded = found.root;
    part.list = isOnlyValue && found.root.list;
    part.parts.push(found.root);
  }

  if (names.length > 0) visit(root, 0);
  return documents;
}

/** Whether a text in an unknown format has a part with one of these names, or a value that may hide one. */
export function mayContainName(content: string, names: readonly string[]): boolean {
  const drop = (part: Part): Part[] => (names.includes(part.name) ? [part] : []);
  return editsFor({ name: '$', content, parts: [] }, [{ names, policies: [], drop }]).dropped.size > 0;
}

/** What to change in a document. Every rule sees the whole tree, so one that drops a label cannot hide it from another. */
export function editsFor(root: Part, trimmers: readonly Trimmer[]): Edits {
  const documents = expand(
    root,
    trimmers.flatMap(({ names }) => names),
  );
  const dropped = new Set<Part>();
  const replaced = new Map<Part, string>();

  /** Says whether the part is dropped or changed. */
  function visit(part: Part): boolean {
    if (part.opaque) dropped.add(part);
    for (const trimmer of trimmers) trimmer.drop(part).forEach((found) => dropped.add(found));
    if (dropped.has(part)) return true;

    const changed = part.parts.filter(visit);
    const document = documents.get(part);
    if (document && changed.includes(document.root)) {
      const content = dropped.has(document.root) ? undefined : document.write({ dropped, replaced });
      if (content === undefined) dropped.add(part);
      else replaced.set(part, content);
    }
    return changed.length > 0;
  }

  visit(root);
  return { dropped, replaced };
}
