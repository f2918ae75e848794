import type { Context } from '../../core/context.js';
import type { Tally } from '../../core/query-shape.js';
import type { JsonTree } from '../../protocol/json.js';
import type { DocumentChange } from '../../store/document-change.js';
import type { Bytes } from '../../structures/bytes.js';
import type { IndexedDocument } from '../../structures/search/document.js';
import type { Condition } from '../../structures/search/query/condition.js';
import type { Order, Ranked } from '../../structures/search/query/order.js';
import { SlidingWindow } from '../../structures/search/query/sliding-window.js';
import type { ReadonlySearchIndex } from '../../structures/search/readonly-index.js';
import type { Schema } from '../../structures/search/schema.js';
import { openIndex } from './access.js';
import { jsonOfResult, resultsJson } from './results.js';
import { rowReply } from './search-reply.js';
import type { SearchRequest } from './search-request.js';

/** The parsed request and the window, and then each row that it holds. */
const TALLY_BYTES = 2048;
const HELD_ROW_BYTES = 64;

/** A watched FT.SEARCH whose order follows from each document alone. Only rows that are new or were written are read. */
export class SearchTally implements Tally {
  readonly schema: Schema;
  readonly condition: Condition;
  readonly #window: SlidingWindow;
  /** The rows of the last page, and the JSON of each. They are filled again, since new arrays would have to move to V8's old generation. */
  readonly #page: Ranked[] = [];
  readonly #json: Bytes[] = [];

  constructor(
    private readonly indexName: Bytes,
    index: ReadonlySearchIndex,
    private readonly request: SearchRequest,
    private readonly order: Order,
  ) {
    ({ schema: this.schema, condition: this.condition } = request);
    this.#window = new SlidingWindow(index, request.condition, order, request.offset, request.count);
  }

  get matchCount(): number {
    return this.#window.total;
  }

  get heldBytes(): number {
    return TALLY_BYTES + this.#window.heldRowCount * HELD_ROW_BYTES;
  }

  cares(before: IndexedDocument, after: IndexedDocument): boolean {
    const readsKeys = this.request.hasContent || this.request.payload !== undefined;
    return (before !== after || readsKeys) && this.#window.isConcernedBy(before, after);
  }

  advance(context: Context, changes: readonly DocumentChange[]): JsonTree[] {
    for (const { before, after } of changes) this.#window.apply(before, after);
    const page = this.#window.page(() => openIndex(context, [], this.indexName));
    // Both pages are in order, so one pass finds the rows that they share.
    let old = 0;
    const json = page.map((row) => {
      while (old < this.#page.length && this.#page[old] !== row && this.order.compare(this.#page[old], row) < 0) old++;
      if (this.#page[old] === row) return this.#json[old++];
      return jsonOfResult(rowReply(this.request, context.db, row.document).resp3);
    });
    if (page.length !== this.#page.length) this.#page.length = this.#json.length = page.length;
    for (let at = 0; at < page.length; at++) {
      this.#page[at] = page[at];
      this.#json[at] = json[at];
    }
    return resultsJson(this.#window.total, json);
  }
}
