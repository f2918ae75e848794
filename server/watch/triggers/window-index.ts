// Finds the windows of a sorted set that a write changes, without visiting the others.
//
// A lane is the members of one range (or of the whole set) in one direction. Every window is a fixed interval of
// offsets in a lane: `0 9 REV` is [0, 9] from the top, and `5 +inf BYSCORE LIMIT 20 10` is [20, 29] from score 5. A
// member that moves from offset a to offset b shifts exactly the offsets between; one that enters or leaves the lane
// shifts all from its own on. So a change is one search for the lanes that hold it, and one in each for the windows.

import type { Bytes } from '../../structures/bytes.js';
import { type ElementChange, type ElementState, JOURNAL_CHANGES_MAX } from '../../structures/container.js';
import { type Interval, IntervalTree } from '../../structures/interval-tree.js';
import { compareScored, type ScoredMember } from '../../structures/score-tree.js';
import {
  AFTER_ALL_MEMBERS,
  type Bound,
  hasOneScore,
  type LexBound,
  type SortedWindow,
  spanOfRange,
  type ValueRange,
} from '../../structures/sorted-range.js';
import { type ReadonlySortedSet, SORTED_SET } from '../../structures/sorted-set.js';
import type { MarkStale } from '../views/live-result.js';
import { KeyIndex } from './key-router.js';

class Lane {
  readonly windows = new IntervalTree<number, WindowPlace>();
  /** Takes the lane out of the tree that finds it. */
  unlist: () => void = () => {};

  constructor(
    readonly name: string,
    readonly range: ValueRange | undefined,
    readonly reverse: boolean,
  ) {}

  holds(member: Bytes, score: ElementState): score is number {
    const { range } = this;
    if (typeof score !== 'number') return false;
    if (!range) return true;
    if (range.by === 'score') return isBetween(score, range.min, range.max);
    return isBetween(member, lexBound(range.min), lexBound(range.max));
  }

  /** The offsets that a change shifts, given the set after it. Exact where it is its commit's only change. */
  shiftedBy({ element, before, after }: ElementChange, set: ReadonlySortedSet): [number, number] | undefined {
    const [from, to] = this.range ? spanOfRange(set, this.range) : [0, set.size];
    const ahead = (score: number): number => {
      const rank = set.countBefore(score, element);
      return this.reverse ? to - rank : rank - from;
    };
    // From the top, `ahead` counts a present member itself.
    const reached = this.holds(element, after) ? ahead(after) - Number(this.reverse) : undefined;
    if (!this.holds(element, before)) return reached === undefined ? undefined : [reached, Infinity];
    const left = ahead(before);
    if (reached === undefined) return [left, Infinity];
    return left > reached ? [reached, left - 1] : [left, reached];
  }
}

export class WindowPlace {
  isStale = false;
  readonly interval: Interval<number, WindowPlace>;

  constructor(
    readonly lane: Lane,
    [low, high]: [number, number],
    readonly markStale: MarkStale,
  ) {
    this.interval = lane.windows.add(low, high, this);
  }
}

export class WindowIndex extends KeyIndex {
  readonly #places = new Set<WindowPlace>();
  readonly #lanes = new Map<string, Lane>();
  /** Lanes of the whole set are here too, with no bounds. */
  readonly #scoreLanes = new IntervalTree<number, Lane>();
  readonly #lexLanes = new IntervalTree<Bytes, Lane>();
  #staleCount = 0;
  /** Windows visited since all were fresh. */
  #visits = 0;
  /** Where members left or arrived since all windows were fresh. Undefined where that is not known. */
  #moved: ScoredMember[] | undefined = [];
  #isMovedSorted = true;

  add(window: SortedWindow, markStale: MarkStale): WindowPlace {
    const { reverse, offsets } = placeInLane(window);
    const place = new WindowPlace(this.#lane(window.range, reverse), offsets, markStale);
    this.#places.add(place);
    return place;
  }

  remove(place: WindowPlace): void {
    const { lane } = place;
    this.markFresh(place);
    this.#places.delete(place);
    lane.windows.remove(place.interval);
    if (lane.windows.isEmpty) {
      lane.unlist();
      this.#lanes.delete(lane.name);
    }
    if (this.#places.size === 0) this.router.unlisten(this.key, this);
  }

  markFresh(place: WindowPlace): void {
    if (!place.isStale) return;
    place.isStale = false;
    if (--this.#staleCount > 0) return;
    this.#moved = [];
    this.#visits = 0;
  }

  /** Sorted. It may name more than has moved since one window's last refresh, but never less. */
  movedPositions(): readonly ScoredMember[] | undefined {
    if (!this.#isMovedSorted) this.#moved?.sort(compareScored);
    this.#isMovedSorted = true;
    return this.#moved;
  }

  keyChanged(changes: readonly ElementChange[] | undefined): void {
    const set = this.read();
    if (!changes || !SORTED_SET.is(set)) {
      this.#markAll();
      this.#moved = undefined;
      return;
    }
    if (!this.#lexLanes.isEmpty && !keepsOneScore(set, changes)) {
      this.#lexLanes.forEachOverlapping('', AFTER_ALL_MEMBERS, (lane) => this.#markOffsets(lane, 0, Infinity));
    }
    for (const change of changes) {
      // A burst may hit the same windows again and again. Once that costs more than refreshing all, all are marked.
      if (this.#visits > 8 * this.#places.size) this.#markAll();
      if (this.#staleCount === this.#places.size) break;
      // Offsets are taken after the whole commit, so each other change can have put them off by one.
      this.#markShifted(change, set, changes.length - 1);
    }
    if (this.#staleCount > 0) this.#remember(changes);
  }

  #markShifted(change: ElementChange, set: ReadonlySortedSet, slack: number): void {
    const { element, before, after } = change;
    const markLane = (lane: Lane): void => {
      const shifted = lane.shiftedBy(change, set);
      if (shifted) this.#markOffsets(lane, shifted[0] - slack, shifted[1] + slack);
    };
    this.#lexLanes.forEachOverlapping(element, element, markLane);
    if (typeof before === 'number') this.#scoreLanes.forEachOverlapping(before, before, markLane);
    if (typeof after !== 'number') return;
    this.#scoreLanes.forEachOverlapping(after, after, (lane) => {
      if (!lane.holds(element, before)) markLane(lane);
    });
  }

  #markOffsets(lane: Lane, low: number, high: number): void {
    lane.windows.forEachOverlapping(low, high, this.#mark);
  }

  #markAll(): void {
    if (this.#staleCount < this.#places.size) this.#places.forEach(this.#mark);
  }

  readonly #mark = (place: WindowPlace): void => {
    this.#visits++;
    if (place.isStale) return;
    place.isStale = true;
    this.#staleCount++;
    place.markStale();
  };

  #remember(changes: readonly ElementChange[]): void {
    if (this.#moved && this.#moved.length + 2 * changes.length > 2 * JOURNAL_CHANGES_MAX) this.#moved = undefined;
    if (!this.#moved) return;
    this.#isMovedSorted = false;
    for (const { element: member, before, after } of changes) {
      if (typeof before === 'number') this.#moved.push({ member, score: before });
      if (typeof after === 'number') this.#moved.push({ member, score: after });
    }
  }

  #lane(range: ValueRange | undefined, reverse: boolean): Lane {
    const name = JSON.stringify([range, reverse], (_, value) => (typeof value === 'number' ? String(value) : value));
    const known = this.#lanes.get(name);
    if (known) return known;
    const lane = new Lane(name, range, reverse);
    this.#lanes.set(name, lane);
    if (range?.by === 'lex') {
      const interval = this.#lexLanes.add(lexBound(range.min).value, lexBound(range.max).value, lane);
      lane.unlist = () => this.#lexLanes.remove(interval);
    } else {
      const interval = this.#scoreLanes.add(range?.min.value ?? -Infinity, range?.max.value ?? Infinity, lane);
      lane.unlist = () => this.#scoreLanes.remove(interval);
    }
    return lane;
  }
}

function placeInLane(window: SortedWindow): { reverse: boolean; offsets: [number, number] } {
  const { reverse } = window;
  if (window.range)
    return { reverse, offsets: [window.offset, window.count < 0 ? Infinity : window.offset + window.count - 1] };
  const { start, stop } = window;
  if (start >= 0 && stop >= 0) return { reverse, offsets: [start, stop] };
  if (start < 0 && stop < 0) return { reverse: !reverse, offsets: [-stop - 1, -start - 1] };
  // One index counts from each end, so the window stretches with the set.
  return { reverse, offsets: [0, Infinity] };
}

function lexBound(bound: LexBound): Bound<Bytes> {
  return typeof bound === 'string' ? { value: bound === '-' ? '' : AFTER_ALL_MEMBERS, exclusive: false } : bound;
}

function isBetween<T extends number | Bytes>(value: T, min: Bound<T>, max: Bound<T>): boolean {
  return (
    (min.exclusive ? value > min.value : value >= min.value) && (max.exclusive ? value < max.value : value <= max.value)
  );
}

/** Only then do lexical ranges follow the set's order. */
function keepsOneScore(set: ReadonlySortedSet, changes: readonly ElementChange[]): boolean {
  const { score } = set.at(0);
  return hasOneScore(set) && changes.every(({ before = score, after = score }) => before === score && after === score);
}
