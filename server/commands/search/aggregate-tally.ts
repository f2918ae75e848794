import type { Context } from '../../core/context.js';
import type { Tally } from '../../core/query-shape.js';
import type { JsonTree } from '../../protocol/json.js';
import type { DocumentChange } from '../../store/document-change.js';
import type { Bytes } from '../../structures/bytes.js';
import type { Row, Source } from '../../structures/search/aggregate/index.js';
import type { KeptGroups } from '../../structures/search/aggregate/kept-groups.js';
import type { IndexedDocument } from '../../structures/search/document.js';
import type { Condition } from '../../structures/search/query/condition.js';
import { matcherOf, select } from '../../structures/search/query/select.js';
import type { ReadonlySearchIndex } from '../../structures/search/readonly-index.js';
import type { Schema } from '../../structures/search/schema.js';
import { fieldsOfRow, resp3RowOf } from './aggregate-reply.js';
import { type AggregateRequest, sourceOfKeys } from './aggregate-request.js';
import { withSearchErrors } from './errors.js';
import { jsonOfResult, resultsJson } from './results.js';

/** The parsed request and its compiled expressions. */
const TALLY_BYTES = 4096;

/** A watched FT.AGGREGATE that begins with a GROUPBY. */
export class AggregateTally implements Tally {
  readonly schema: Schema;
  readonly condition: Condition;
  /** Under `readsKeys` it stays as it was at the start. */
  matchCount = 0;
  readonly #isMatch: (document: IndexedDocument) => boolean;
  /** Of the rows of the last result. */
  #json = new Map<Row, Bytes>();

  constructor(
    context: Context,
    index: ReadonlySearchIndex,
    private readonly request: AggregateRequest,
    private readonly groups: KeptGroups,
  ) {
    ({ schema: this.schema, condition: this.condition } = request);
    this.#isMatch = matcherOf(request.condition);
    const source = sourceOfKeys(context);
    for (const document of select(index, request.condition)) {
      groups.add(document, source);
      this.matchCount++;
    }
  }

  get heldBytes(): number {
    return TALLY_BYTES + this.groups.bytes;
  }

  cares(before: IndexedDocument, after: IndexedDocument): boolean {
    return before !== after || this.groups.readsKeys;
  }

  advance(context: Context, changes: readonly DocumentChange[]): JsonTree[] {
    const source = sourceOfKeys(context);
    const { total, rows } = withSearchErrors(() => {
      if (this.groups.readsKeys) this.#applyLast(changes, source);
      else this.#applyEach(changes, source);
      return this.groups.rows(source);
    });
    const last = this.#json;
    this.#json = new Map();
    const json = rows.map((row) => {
      const text = last.get(row) ?? jsonOfResult(resp3RowOf(fieldsOfRow(this.request.plan, row)));
      this.#json.set(row, text);
      return text;
    });
    return resultsJson(total, json);
  }

  #applyEach(changes: readonly DocumentChange[], source: Source): void {
    for (const { before, after } of changes) {
      // Adding comes first, so that a group with one row is not closed and opened again.
      if (after && this.#isMatch(after)) {
        this.groups.add(after, source);
        this.matchCount++;
      }
      if (before && this.#isMatch(before)) {
        this.groups.remove(before, source);
        this.matchCount--;
      }
    }
  }

  /** A key can be read only as it is now, which is as its last change left it. */
  #applyLast(changes: readonly DocumentChange[], source: Source): void {
    for (const { before, after } of new Map(changes.map((change) => [change.key, change])).values()) {
      const document = before ?? after;
      if (document) this.groups.remove(document, source);
      if (after && this.#isMatch(after)) this.groups.add(after, source);
    }
  }
}
