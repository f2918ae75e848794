// A result whose rows are kept as values. A source works out which of them changed, and only those become JSON.

import { jsonOfRows } from '../../protocol/json.js';
import { ReplyError } from '../../protocol/reply.js';
import type { Dependency } from '../../store/dependency.js';
import type { Store } from '../../store/store.js';
import type { Bytes } from '../../structures/bytes.js';
import { applyEdits, cancelOut, type Edit, sharedEnds } from '../diffs/edits.js';
import { type Delta, Splices } from '../diffs/splices.js';
import type { ResultLimits } from '../limits.js';
import type { Changes } from '../triggers/edge.js';
import type { LiveResult } from './live-result.js';
import type { RowFormat } from './row-formats.js';

export interface RowSource<Row> {
  readonly format: RowFormat<Row>;
  /** Whether the result shows the rows from the last to the first. */
  readonly isReversed: boolean;
  note?(dependency: Dependency, changes: Changes): void;
  /** What turns `rows` into the query's rows, on the live data or on a snapshot. */
  editsOf(rows: readonly Row[], snapshot: Store | undefined): Edit<Row>[] | ReplyError;
  /** Ends a refresh. After one that failed there are no rows. */
  settle(rows: readonly Row[], hasFailed: boolean, isLive: boolean): void;
}

export class KeptRows<Row> implements LiveResult {
  error: ReplyError | undefined = undefined;
  bytes = 0;
  #rows: Row[] = [];

  constructor(
    private readonly source: RowSource<Row>,
    private readonly limits: ResultLimits,
  ) {}

  /** Coming out of an error means reading all rows. */
  get isIncremental(): boolean {
    return this.error === undefined;
  }

  json(): Bytes {
    return jsonOfRows(this.#encode(this.#rows));
  }

  note(dependency: Dependency, changes: Changes): void {
    this.source.note?.(dependency, changes);
  }

  refresh(isWanted: boolean, snapshot?: Store): Delta {
    const edits = this.source.editsOf(this.#rows, snapshot);
    this.error = edits instanceof ReplyError ? edits : this.#measure(edits);
    let delta: Delta;
    if (this.error || edits instanceof ReplyError) {
      this.#rows = [];
      this.bytes = 0;
    } else {
      delta = isWanted ? this.#describe(edits) : undefined;
      this.#rows = applyEdits(this.#rows, edits);
    }
    this.source.settle(this.#rows, this.error !== undefined, !snapshot);
    return delta;
  }

  /** Returns the error where the edited rows pass a limit. */
  #measure(edits: readonly Edit<Row>[]): ReplyError | undefined {
    const { bytesOf } = this.source.format;
    let count = this.#rows.length;
    for (const { from, to, added } of edits) {
      for (let at = from; at < to; at++) this.bytes -= bytesOf(this.#rows[at]);
      for (const row of added) this.bytes += bytesOf(row);
      count += added.length - (to - from);
    }
    return this.limits.objectionTo(count, this.bytes);
  }

  #describe(edits: readonly Edit<Row>[]): Delta {
    const rows = this.#rows;
    const { format, isReversed } = this.source;
    if (cancelOut(rows, edits, format.looksSame)) return undefined;
    const splices = new Splices();
    let length = rows.length;
    for (const edit of edits) {
      const { from, to, added } = withoutSharedEnds(edit, rows, format);
      splices.add(isReversed ? rows.length - to : from + length - rows.length, to - from, this.#encode(added));
      length += added.length - (to - from);
    }
    return splices.toDelta(length);
  }

  #encode(rows: readonly Row[]): Bytes[] {
    const encoded = rows.map(this.source.format.jsonOf);
    return this.source.isReversed ? encoded.reverse() : encoded;
  }
}

/** A row may change in what the result does not show, such as its score. */
function withoutSharedEnds<Row>(edit: Edit<Row>, rows: readonly Row[], { looksSame }: RowFormat<Row>): Edit<Row> {
  const { from, to, added } = edit;
  if (from === to || added.length === 0) return edit;
  const [head, tail] = sharedEnds(rows.slice(from, to), added, looksSame);
  return { from: from + head, to: to - tail, added: added.slice(head, added.length - tail) };
}
