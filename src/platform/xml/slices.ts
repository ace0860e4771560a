import { LIMITS, tooLarge } from '../util/limits.js';
import { parseScreened, xmlText } from './parse.js';
import { type Outline, screen } from './screen.js';

const SLICE_LENGTH = 64 * 1024;

/**
 * A document that is parsed a slice at a time, since its whole tree would take some 25 times its size. A slice is the
 * document with only some of the root's children, so each element has the ancestors and namespaces that it had.
 */
export class SlicedDocument {
  readonly #xml: string;
  readonly #outline: Outline;
  readonly #sliceLength: number;

  constructor(source: Uint8Array | string, sliceLength = SLICE_LENGTH) {
    if (Buffer.byteLength(source) > LIMITS.fileBytes) throw tooLarge('The XML', LIMITS.fileBytes);
    this.#xml = xmlText(source);
    this.#outline = screen(this.#xml, LIMITS.fileBytes);
    // Each slice repeats all that is around the root's content. This keeps the work linear when that is long.
    const { contentStart, contentEnd } = this.#outline;
    this.#sliceLength = Math.max(sliceLength, this.#xml.length - (contentEnd - contentStart));
  }

  get isOneSlice(): boolean {
    return this.#outline.contentEnd - this.#outline.contentStart <= this.#sliceLength;
  }

  whole(): Element {
    return parseScreened(this.#xml);
  }

  /** The root with other content. Not for a document of one slice, whose root may be an empty tag. */
  rootWith(content: string): Element {
    const { contentStart, contentEnd } = this.#outline;
    return parseScreened(this.#xml.slice(0, contentStart) + content + this.#xml.slice(contentEnd));
  }

  /** The root of each slice, in order. */
  *roots(): Generator<Element, void> {
    if (this.isOneSlice) {
      yield this.whole();
      return;
    }
    const { contentStart, contentEnd, childStarts } = this.#outline;
    let start = contentStart;
    for (const end of childStarts.slice(1)) {
      if (end - start < this.#sliceLength) continue;
      yield this.rootWith(this.#xml.slice(start, end));
      start = end;
    }
    yield this.rootWith(this.#xml.slice(start, contentEnd));
  }
}
