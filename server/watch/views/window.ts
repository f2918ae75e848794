// A window of a sorted set: ZRANGE in all its forms.
//
// The old rows and the set's new window are both sorted, so one merging walk finds the difference. Between two
// places at which a member left or arrived they must agree, so the walk jumps over those stretches, and costs by
// the rows that changed, not by the window's size.

import type { WindowShape } from '../../core/query-shape.js';
import type { ReplyError } from '../../protocol/reply.js';
import { ReadSet } from '../../store/read-set.js';
import { refusalOfValue } from '../../store/skipped.js';
import type { Store } from '../../store/store.js';
import { compareScored, type ScoredMember } from '../../structures/score-tree.js';
import { type RankSpan, spanOfWindow } from '../../structures/sorted-range.js';
import { type ReadonlySortedSet, SORTED_SET } from '../../structures/sorted-set.js';
import type { Edit } from '../diffs/edits.js';
import { WindowIndex, type WindowPlace } from '../triggers/window-index.js';
import type { RowSource } from './kept-rows.js';
import type { ResultHost } from './live-result.js';
import { MEMBER_ROWS, type RowFormat, SCORED_ROWS } from './row-formats.js';

const NO_MEMBERS: ReadonlySortedSet = SORTED_SET.create();

export class WindowSource implements RowSource<ScoredMember> {
  readonly format: RowFormat<ScoredMember>;
  /** The rows ascend, whichever way the query reads. */
  readonly isReversed: boolean;
  readonly #index: WindowIndex;
  readonly #place: WindowPlace;

  constructor(
    private readonly shape: WindowShape,
    private readonly host: ResultHost,
  ) {
    const { key, window, withScores } = shape;
    this.format = withScores ? SCORED_ROWS : MEMBER_ROWS;
    this.isReversed = window.reverse;
    host.follow(ReadSet.of([{ on: 'window', key, window }]));
    this.#index = host.edges.router.indexOf(key, WindowIndex);
    this.#place = this.#index.placeOf(host.edges.all[0]);
  }

  editsOf(rows: readonly ScoredMember[], snapshot: Store | undefined): Edit<ScoredMember>[] | ReplyError {
    const set = this.host.query.storedValue(this.shape.key, snapshot) ?? NO_MEMBERS;
    if (!SORTED_SET.is(set)) return refusalOfValue(set);
    const span = spanOfWindow(set, this.shape.window);
    const moved = this.#place.needsMoves ? this.#index.movedMembers() : undefined;
    return this.host.limits.objectionToPart(span[1] - span[0], 0) ?? findEdits(rows, set, span, moved);
  }

  settle(_rows: readonly ScoredMember[], hasFailed: boolean, isLive: boolean): void {
    if (!isLive && !hasFailed) return;
    this.#index.markFresh(this.#place);
    // The next refresh of a failing view starts from nothing, and may be long in coming.
    this.#place.needsMoves = !hasFailed;
  }
}

/** `moved` is sorted, and undefined where any row may have changed. */
function findEdits(
  rows: readonly ScoredMember[],
  set: ReadonlySortedSet,
  [rank, rankEnd]: RankSpan,
  moved: readonly ScoredMember[] | undefined,
): Edit<ScoredMember>[] {
  const edits: Edit<ScoredMember>[] = [];
  let added: ScoredMember[] = [];
  let from = 0;
  let at = 0;
  while (at < rows.length && rank < rankEnd) {
    const current = set.at(rank);
    while (at < rows.length && compareScored(rows[at], current) < 0) at++;
    if (at === rows.length || compareScored(rows[at], current) > 0) {
      added.push(current);
      rank++;
      continue;
    }
    if (from < at || added.length > 0) {
      edits.push({ from, to: at, added });
      added = [];
    }
    const agreeing = Math.min(moved ? unmovedRun(rows, at, moved) : 1, rankEnd - rank);
    rank += agreeing;
    at += agreeing;
    from = at;
  }
  if (rank < rankEnd) added = added.concat(set.slice(rank, rankEnd));
  if (from < rows.length || added.length > 0) edits.push({ from, to: rows.length, added });
  return edits;
}

/** How many rows there are from `at` up to the next place at which something moved. */
function unmovedRun(rows: readonly ScoredMember[], at: number, moved: readonly ScoredMember[]): number {
  const next = firstReaching(moved, 0, rows[at], 1);
  return (next === moved.length ? rows.length : firstReaching(rows, at + 1, moved[next], 0)) - at;
}

/** The first index from `low` whose entry compares to `bound` as `order` or more: 0 is "not before", 1 is "after". */
export function firstReaching(sorted: readonly ScoredMember[], low: number, bound: ScoredMember, order: 0 | 1): number {
  for (let high = sorted.length; low < high; ) {
    const middle = (low + high) >>> 1;
    if (compareScored(sorted[middle], bound) < order) low = middle + 1;
    else high = middle;
  }
  return low;
}
