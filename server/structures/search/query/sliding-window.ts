// A page of a search's rows and its total, kept current by the documents that change.
//
// It holds every match between two bounds, which lie some spare rows outside the page, and counts the matches before
// them. A change costs a binary search. Only when the spare rows on one side are used up does it read the index again.

import { countBefore } from '../../sorted-array.js';
import type { IndexedDocument } from '../document.js';
import type { ReadonlySearchIndex } from '../readonly-index.js';
import type { Condition } from './condition.js';
import { type Order, type Ranked, sideOf } from './order.js';
import { matcherOf } from './select.js';
import { rowsOf, windowOf } from './window.js';

const SPARE_ROWS_MIN = 16;

export class SlidingWindow {
  total = 0;
  /** A row is replaced whenever its key is written. */
  #rows: Ranked[] = [];
  /** Inclusive. Where one is undefined, the rows reach that end of the matches. */
  #low: Ranked | undefined;
  #high: Ranked | undefined;
  /** How many matches come before `#low`. */
  #skipped = 0;
  readonly #isMatch: (document: IndexedDocument) => boolean;

  constructor(
    index: ReadonlySearchIndex,
    private readonly condition: Condition,
    private readonly order: Order,
    private readonly offset: number,
    private readonly count: number,
  ) {
    this.#isMatch = matcherOf(condition);
    this.#readAll(index);
  }

  get heldRowCount(): number {
    return this.#rows.length;
  }

  /** For a document that matches before and after. */
  isConcernedBy(before: IndexedDocument, after: IndexedDocument): boolean {
    if (this.count === 0) return false;
    const side = this.#sideOf(this.order.rank(before));
    return side === 0 || (after !== before && side !== this.#sideOf(this.order.rank(after)));
  }

  apply(before: IndexedDocument | undefined, after: IndexedDocument | undefined): void {
    if (before && this.#isMatch(before)) this.#change(before, -1);
    if (after && this.#isMatch(after)) this.#change(after, 1);
  }

  /** The index must be as the changes so far have left it. */
  page(openIndex: () => ReadonlySearchIndex): Ranked[] {
    const { offset, count, condition, order } = this;
    if (count === 0) return [];
    const missing = Math.min(offset + count, this.total) - this.#skipped - this.#rows.length;
    if (this.#skipped > offset || missing > count + this.#spare) {
      this.#readAll(openIndex());
    } else if (missing > 0) {
      const stretch = { offset: 0, count: missing + this.#spare, ...(this.#high && { after: this.#high }) };
      this.#rows = this.#rows.concat(rowsOf(openIndex(), condition, order, stretch, this.total));
      this.#high = this.#skipped + this.#rows.length < this.total ? this.#rows.at(-1) : undefined;
    }
    this.#trim();
    return this.#rows.slice(offset - this.#skipped, offset - this.#skipped + count);
  }

  get #spare(): number {
    return Math.max(SPARE_ROWS_MIN, this.count);
  }

  #sideOf(row: Ranked): -1 | 0 | 1 {
    return sideOf(this.order, row, this.#low, this.#high);
  }

  #change(document: IndexedDocument, sign: 1 | -1): void {
    this.total += sign;
    if (this.count === 0) return;
    const row = this.order.rank(document);
    const side = this.#sideOf(row);
    if (side < 0) this.#skipped += sign;
    if (side !== 0) return;
    const at = countBefore(this.#rows, row, this.order.compare);
    if (sign > 0) this.#rows.splice(at, 0, row);
    else this.#rows.splice(at, 1);
  }

  #readAll(index: ReadonlySearchIndex): void {
    const { condition, order, offset, count } = this;
    let from = Math.max(0, offset - this.#spare);
    const stretch = { offset: from, count: count === 0 ? 0 : offset - from + count + this.#spare };
    let { total, rows } = windowOf(index, condition, order, stretch);
    if (rows.length === 0 && count > 0) {
      // The page lies past the end, and the last match serves as the bound.
      from = Math.max(0, total - 1);
      if (total > 0) rows = rowsOf(index, condition, order, { offset: from, count: 1 }, total);
    }
    [this.total, this.#rows, this.#skipped] = [total, rows, from];
    this.#low = from > 0 ? rows[0] : undefined;
    this.#high = from + rows.length < total ? rows.at(-1) : undefined;
  }

  /** Where more than twice the spare rows have gathered on a side, it cuts them back. */
  #trim(): void {
    const [rows, spare] = [this.#rows, this.#spare];
    const start = this.offset - this.#skipped;
    if (rows.length > start + this.count + 2 * spare) {
      rows.length = start + this.count + spare;
      this.#high = rows.at(-1);
    }
    const ahead = Math.min(start, rows.length);
    if (ahead <= 2 * spare) return;
    this.#skipped += rows.splice(0, ahead - spare).length;
    this.#low = rows[0];
  }
}
