// Finds the windows of a sorted set that a write changes, without visiting the others.
//
// A ranking is the members of one range (or of the whole set) in one direction. Every window is a fixed interval of
// offsets in a ranking: `0 9 REV` is [0, 9] from the top, and `5 +inf BYSCORE LIMIT 20 10` is [20, 29] from score 5. A
// member that moves from offset a to offset b shifts exactly the offsets between; one that enters or leaves the ranking
// shifts all from its own on. So a change is one search for the rankings that hold it, and one in each for the windows.

import { assert } from '../../runtime/assert.js';
import { type DependencyOn, nameOfRange } from '../../store/dependency.js';
import { type ElementChange, JOURNAL_CHANGES_MAX } from '../../structures/container.js';
import type { Interval } from '../../structures/interval-tree.js';
import { compareScored, type ScoredMember } from '../../structures/score-tree.js';
import { AFTER_ALL_MEMBERS, keepsOneScore, type SortedWindow, type ValueRange } from '../../structures/sorted-range.js';
import { type ReadonlySortedSet, SORTED_SET } from '../../structures/sorted-set.js';
import type { Changes, Edge } from './edge.js';
import { KeyIndex } from './key-index.js';
import { Ranking, RankingTrees } from './ranking.js';

type WindowRanking = Ranking<WindowPlace>;

type OnWindow = DependencyOn<'window'>;

export class WindowPlace {
  isStale = false;
  /** Whether its view keeps its rows by `movedMembers`, and will call `markFresh` soon after it is touched. */
  needsMoves = false;
  readonly interval: Interval<number, WindowPlace>;

  constructor(
    readonly ranking: WindowRanking,
    [low, high]: [number, number],
    readonly edge: Edge<OnWindow>,
  ) {
    this.interval = ranking.windows.add(low, high, this);
  }
}

export class WindowIndex extends KeyIndex<OnWindow> {
  readonly #rankings = new Map<string, WindowRanking>();
  readonly #trees = new RankingTrees<WindowPlace>();
  /** Whether each ranking is listed for all of its range. */
  #areRankingsWhole = true;
  #staleCount = 0;
  /** Windows visited since all were fresh. */
  #visits = 0;
  /** Where members left or arrived since all windows were fresh. Undefined where that is not known. */
  #moved: ScoredMember[] | undefined = [];
  #isMovedSorted = true;

  add(edge: Edge<OnWindow>): void {
    const { window } = edge.dependency;
    const { reverse, offsets } = placeInRanking(window);
    const place = new WindowPlace(this.#ranking(window.range, reverse), offsets, edge);
    edge.entry = place;
    place.ranking.list();
  }

  /** The rows around a member shift by a place or two whenever another member passes it. */
  override move(edge: Edge<OnWindow>, dependency: OnWindow): boolean {
    const { ranking, interval, needsMoves } = this.placeOf(edge);
    const { reverse, offsets } = placeInRanking(dependency.window);
    if (needsMoves || ranking.range || dependency.window.range || reverse !== ranking.reverse) return false;
    const reach = ranking.windows.highest ?? -1;
    if (!ranking.windows.shift(interval, ...offsets)) return false;
    if (offsets[1] > reach) ranking.list();
    edge.dependency = dependency;
    return true;
  }

  placeOf({ entry }: Edge): WindowPlace {
    assert(entry instanceof WindowPlace, 'the edge is in this index');
    return entry;
  }

  remove(edge: Edge<OnWindow>): void {
    const place = this.placeOf(edge);
    const { ranking } = place;
    this.markFresh(place);
    ranking.windows.remove(place.interval);
    if (ranking.windows.isEmpty) {
      ranking.unlist();
      this.#rankings.delete(ranking.name);
    }
  }

  markFresh(place: WindowPlace): void {
    if (!place.isStale) return;
    place.isStale = false;
    if (--this.#staleCount === 0) this.#moved = [];
  }

  /** Sorted. It may name more than has moved since one window's last refresh, but never less. */
  movedMembers(): readonly ScoredMember[] | undefined {
    if (!this.#isMovedSorted) this.#moved?.sort(compareScored);
    this.#isMovedSorted = true;
    return this.#moved;
  }

  valueChanged(changes: Changes): void {
    const set = this.read();
    if (this.#staleCount === 0) this.#visits = 0;
    if (changes && SORTED_SET.is(set)) {
      this.#markChanged(changes, set);
      if (this.#staleCount > 0) this.#remember(changes);
    } else {
      this.#markAll();
      if (this.#staleCount > 0) this.#moved = undefined;
    }
  }

  #markChanged(changes: readonly ElementChange[], set: ReadonlySortedSet): void {
    const { byMember } = this.#trees;
    // On a large board most writes are far from every window.
    if (changes.length === 1 && byMember.isEmpty && !this.#isNearWindows(changes[0])) return;
    const found = new Set<WindowRanking>();
    if (!byMember.isEmpty && !keepsOneScore(set, changes)) {
      byMember.forEachOverlapping('', AFTER_ALL_MEMBERS, (ranking) => {
        found.add(ranking);
        this.#markOffsets(ranking, 0, Infinity);
      });
    }
    for (const change of changes) {
      // A burst may hit the same windows again and again. Once that costs more than refreshing all, all are marked.
      if (this.#visits > 8 * this.edgeCount || this.#staleCount === this.edgeCount) {
        this.#markAll();
        return;
      }
      // Offsets are taken after the whole commit, so each other change can have put them off by one.
      this.#markShifted(change, set, changes.length - 1, found);
    }
    for (const ranking of found) ranking.list(set);
    if (found.size > 0) this.#areRankingsWhole = false;
  }

  #isNearWindows({ before, after }: ElementChange): boolean {
    const { byScore } = this.#trees;
    return (
      (typeof before === 'number' && byScore.covers(before)) || (typeof after === 'number' && byScore.covers(after))
    );
  }

  #markShifted(change: ElementChange, set: ReadonlySortedSet, slack: number, found: Set<WindowRanking>): void {
    const { element, before, after } = change;
    const { byMember, byScore } = this.#trees;
    const markRanking = (ranking: WindowRanking): void => {
      found.add(ranking);
      const shifted = ranking.shiftedBy(change, set);
      if (shifted) this.#markOffsets(ranking, shifted[0] - slack, shifted[1] + slack);
    };
    byMember.forEachOverlapping(element, element, markRanking);
    if (typeof before === 'number') byScore.forEachOverlapping(before, before, markRanking);
    if (typeof after !== 'number') return;
    byScore.forEachOverlapping(after, after, (ranking) => {
      if (!ranking.isListedFor(before)) markRanking(ranking);
    });
  }

  #markOffsets(ranking: WindowRanking, low: number, high: number): void {
    ranking.windows.forEachOverlapping(low, high, this.#mark);
  }

  #markAll(): void {
    if (this.#staleCount < this.edgeCount) {
      for (const ranking of this.#rankings.values()) ranking.windows.forEach(this.#mark);
    }
    this.#visits = 0;
    if (!this.#areRankingsWhole) for (const ranking of this.#rankings.values()) ranking.list();
    this.#areRankingsWhole = true;
  }

  readonly #mark = (place: WindowPlace): void => {
    this.#visits++;
    if (place.isStale) return;
    if (place.needsMoves) {
      place.isStale = true;
      this.#staleCount++;
    }
    place.edge.touch();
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

  #ranking(range: ValueRange | undefined, reverse: boolean): WindowRanking {
    const name = range ? `${reverse} ${nameOfRange(range)}` : String(reverse);
    const known = this.#rankings.get(name);
    if (known) return known;
    const ranking = new Ranking(name, range, reverse, this.#trees);
    this.#rankings.set(name, ranking);
    return ranking;
  }
}

function placeInRanking(window: SortedWindow): { reverse: boolean; offsets: [number, number] } {
  const { reverse } = window;
  if (window.range)
    return { reverse, offsets: [window.offset, window.count < 0 ? Infinity : window.offset + window.count - 1] };
  const { start, stop } = window;
  if (start >= 0 && stop >= 0) return { reverse, offsets: [start, stop] };
  if (start < 0 && stop < 0) return { reverse: !reverse, offsets: [-stop - 1, -start - 1] };
  // One index counts from each end, so the window stretches with the set.
  return { reverse, offsets: [0, Infinity] };
}
