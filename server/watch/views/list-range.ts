// A window of a list: LRANGE.
//
// The source follows where its old rows are in the list, as runs of neighbours. Each edit of the list shifts or splits
// those runs. At a refresh, what lies between the runs inside the window is new, and all other old rows are gone.
// Offsets count from the end that the window is tied to, so that edits beyond the window need not be seen.

import type { ListRangeShape } from '../../core/query-shape.js';
import type { ReplyError } from '../../protocol/reply.js';
import type { Dependency } from '../../store/dependency.js';
import { ReadSet } from '../../store/read-set.js';
import { refusalOfValue } from '../../store/skipped.js';
import type { Store } from '../../store/store.js';
import type { Bytes } from '../../structures/bytes.js';
import { editOfChange, LIST, type ListEdit, type ReadonlyList } from '../../structures/list.js';
import { spanOfIndexes } from '../../structures/sorted-range.js';
import { type Edit, editsBetween } from '../diffs/edits.js';
import type { Changes } from '../triggers/edge.js';
import { countsFromRight, offsetsOf } from '../triggers/interval-indexes.js';
import type { RowSource } from './kept-rows.js';
import type { ResultHost } from './live-result.js';
import { TEXT_ROWS } from './row-formats.js';

const NO_ELEMENTS: ReadonlyList = LIST.create();
/** With more runs than this, comparing all rows costs less than following them. */
const RUNS_MAX = 256;

/** The old rows from `row` on are now at the offsets `[from, to)`. */
interface Run {
  readonly row: number;
  readonly from: number;
  readonly to: number;
}

export class ListRangeSource implements RowSource<Bytes> {
  readonly format = TEXT_ROWS;
  readonly isReversed: boolean;
  /** Undefined where the old rows may be anywhere. */
  #runs: Run[] | undefined;
  #firstOffset = 0;

  constructor(
    private readonly shape: ListRangeShape,
    private readonly host: ResultHost,
  ) {
    const { key, start, stop } = shape;
    this.isReversed = countsFromRight(shape);
    host.follow(ReadSet.of([{ on: 'indexes', key, start, stop }]));
  }

  note(_dependency: Dependency, changes: Changes): void {
    const [low, high] = offsetsOf(this.shape);
    for (const change of changes ?? []) {
      this.#runs = this.#runs
        ?.flatMap((run) => afterEdit(run, editOfChange(change)))
        .flatMap((run) => within(run, low, high + 1));
    }
    if (!changes || (this.#runs?.length ?? 0) > RUNS_MAX) this.#runs = undefined;
  }

  editsOf(rows: readonly Bytes[], snapshot: Store | undefined): Edit<Bytes>[] | ReplyError {
    const { key, start, stop } = this.shape;
    const list = this.host.query.storedValue(key, snapshot) ?? NO_ELEMENTS;
    if (!LIST.is(list)) return refusalOfValue(list);
    const span = spanOfIndexes(list.size, start, stop);
    const [first, end] = this.isReversed ? [list.size - span[1], list.size - span[0]] : span;
    const tooMany = this.host.limits.objectionToPart(end - first, 0);
    if (tooMany) return tooMany;
    const read = (from: number, to: number): Bytes[] =>
      this.isReversed ? list.slice(list.size - to, list.size - from).reverse() : list.slice(from, to);
    this.#firstOffset = first;
    if (snapshot || !this.#runs) return editsBetween(rows, read(first, end));

    const edits: Edit<Bytes>[] = [];
    let [nextRow, nextOffset] = [0, first];
    const kept = this.#runs.flatMap((run) => within(run, first, end));
    for (const { row, from, to } of [...kept, { row: rows.length, from: end, to: end }]) {
      if (nextRow < row || nextOffset < from) edits.push({ from: nextRow, to: row, added: read(nextOffset, from) });
      [nextRow, nextOffset] = [row + to - from, to];
    }
    return edits;
  }

  settle(rows: readonly Bytes[], hasFailed: boolean, isLive: boolean): void {
    const from = this.#firstOffset;
    this.#runs = isLive && !hasFailed ? [{ row: 0, from, to: from + rows.length }] : undefined;
  }
}

function within({ row, from, to }: Run, low: number, end: number): Run[] {
  const run = { row: row + Math.max(0, low - from), from: Math.max(from, low), to: Math.min(to, end) };
  return run.from < run.to ? [run] : [];
}

function afterEdit(run: Run, { index, growth }: ListEdit): Run[] {
  const removedCount = growth === 0 ? 1 : Math.max(0, -growth);
  const shifted = within(run, index + removedCount, Infinity).map(({ row, from, to }) => ({
    row,
    from: from + growth,
    to: to + growth,
  }));
  return [...within(run, 0, index), ...shifted];
}
