// The kinds of dependency that come down to intervals: of sizes, of scores or names, of list indexes, and of stream ids.

import type { Dependency, DependencyOn } from '../../store/dependency.js';
import { sizeOf } from '../../store/value.js';
import type { ElementChange } from '../../structures/container.js';
import { type Interval, IntervalTree } from '../../structures/interval-tree.js';
import { changeOfEdit, editOfChange, LIST } from '../../structures/list.js';
import { AFTER_ALL_MEMBERS, isInRange, keepsOneScore, lexBound } from '../../structures/sorted-range.js';
import { SORTED_SET } from '../../structures/sorted-set.js';
import { idsOfChange, STREAM } from '../../structures/stream/index.js';
import type { Changes, Edge } from './edge.js';
import { KeyIndex } from './key-index.js';

type Point = number | string;
type Entry<D extends Dependency> = readonly [tree: IntervalTree<Point, Edge<D>>, low: Point, high: Point];

abstract class IntervalIndex<D extends Dependency> extends KeyIndex<D> {
  readonly #intervals = new Map<Edge<D>, Interval<Point, Edge<D>>[]>();

  protected abstract entriesOf(dependency: D): Entry<D>[];
  /** Returns false where it cannot tell which edges the changes touch. */
  protected abstract touchBy(changes: readonly ElementChange[]): boolean;

  add(edge: Edge<D>): void {
    const intervals = this.entriesOf(edge.dependency).map(([tree, low, high]) => tree.add(low, high, edge));
    this.#intervals.set(edge, intervals);
  }

  remove(edge: Edge<D>): void {
    const entries = this.entriesOf(edge.dependency);
    for (const [at, interval] of this.#intervals.get(edge)?.entries() ?? []) entries[at][0].remove(interval);
    this.#intervals.delete(edge);
  }

  valueChanged(changes: Changes): void {
    if (!changes || !this.touchBy(changes)) for (const edge of this.#intervals.keys()) edge.touch();
  }
}

const touch = (edge: Edge): void => edge.touch();

/** Each edge is listed for the sizes that it rules out. */
export class SizeIndex extends IntervalIndex<DependencyOn<'size-range'>> {
  readonly #ruledOut = new IntervalTree<Point, Edge<DependencyOn<'size-range'>>>();

  protected entriesOf({ min, max }: DependencyOn<'size-range'>): Entry<DependencyOn<'size-range'>>[] {
    const tooSmall = [this.#ruledOut, -1, min - 1] as const;
    return max === Infinity ? [tooSmall] : [tooSmall, [this.#ruledOut, max + 1, Infinity]];
  }

  protected touchBy(changes: readonly ElementChange[]): boolean {
    if (changes.every(({ before, after }) => before !== undefined && after !== undefined)) return true;
    const size = sizeOf(this.read());
    this.#ruledOut.forEachOverlapping(size, size, touch);
    return true;
  }
}

type OnRange = DependencyOn<'range'>;

/**
 * A member that moves from score a up to b enters the ranges that start between the two and reach b. It leaves those
 * that end between the two and reach down to a, which is the same search among the negated ranges.
 */
export class RangeIndex extends IntervalIndex<OnRange> {
  readonly #byScore = new IntervalTree<Point, Edge<OnRange>>();
  readonly #byNegatedScore = new IntervalTree<Point, Edge<OnRange>>();
  readonly #byMember = new IntervalTree<Point, Edge<OnRange>>();

  protected entriesOf({ range }: OnRange): Entry<OnRange>[] {
    if (range.by === 'lex') return [[this.#byMember, lexBound(range.min).value, lexBound(range.max).value]];
    return [
      [this.#byScore, range.min.value, range.max.value],
      [this.#byNegatedScore, -range.max.value, -range.min.value],
    ];
  }

  protected touchBy(changes: readonly ElementChange[]): boolean {
    const set = this.read();
    if (!SORTED_SET.is(set)) return false;
    if (!this.#byMember.isEmpty && !keepsOneScore(set, changes))
      this.#byMember.forEachOverlapping('', AFTER_ALL_MEMBERS, touch);
    for (const { element, before, after } of changes) {
      const touchIfCrossed = (edge: Edge<OnRange>): void => {
        const { range } = edge.dependency;
        if (isInRange(range, element, before) !== isInRange(range, element, after)) edge.touch();
      };
      if (before === undefined || after === undefined) {
        const score = Number(before ?? after);
        this.#byScore.forEachOverlapping(score, score, touchIfCrossed);
        this.#byMember.forEachOverlapping(element, element, touchIfCrossed);
      } else {
        const [a, b] = [Math.min(Number(before), Number(after)), Math.max(Number(before), Number(after))];
        this.#byScore.forEachCoveringFrom(a, b, touchIfCrossed);
        this.#byNegatedScore.forEachCoveringFrom(-b, -a, touchIfCrossed);
      }
    }
    return true;
  }
}

type OnIndexes = DependencyOn<'indexes'>;
type ListWindow = Pick<OnIndexes, 'start' | 'stop'>;

/** Whether both indexes count from the right. Such a window is told of edits in offsets from that end. */
export function countsFromRight({ start, stop }: ListWindow): boolean {
  return start < 0 && stop < 0;
}

/** The offsets that a window can reach. With one index from each end, it stretches with the list. */
export function offsetsOf({ start, stop }: ListWindow): [low: number, high: number] {
  if (countsFromRight({ start, stop })) return [-stop - 1, -start - 1];
  return start >= 0 && stop >= 0 ? [start, stop] : [0, Infinity];
}

/** An edit that changes the length shifts all offsets from its own on, counted from either end. */
export class ListIndex extends IntervalIndex<OnIndexes> {
  readonly #fromLeft = new IntervalTree<Point, Edge<OnIndexes>>();
  readonly #fromRight = new IntervalTree<Point, Edge<OnIndexes>>();

  protected entriesOf(dependency: OnIndexes): Entry<OnIndexes>[] {
    return [[countsFromRight(dependency) ? this.#fromRight : this.#fromLeft, ...offsetsOf(dependency)]];
  }

  protected touchBy(changes: readonly ElementChange[]): boolean {
    const list = this.read();
    if (!LIST.is(list)) return false;
    const edits = changes.map(editOfChange);
    let size = edits.reduce((before, { growth }) => before - growth, list.size);
    for (const { index, growth } of edits) {
      const last = Math.max(size, size + growth) - 1;
      const removedCount = growth === 0 ? 1 : Math.max(0, -growth);
      const touchFrom = (tree: IntervalTree<Point, Edge<OnIndexes>>, offset: number): void => {
        const change = [changeOfEdit({ index: offset, growth })];
        tree.forEachOverlapping(offset, growth === 0 ? offset : last, (edge) => edge.touch(change));
      };
      touchFrom(this.#fromLeft, index);
      touchFrom(this.#fromRight, size - index - removedCount);
      size += growth;
    }
    return true;
  }
}

export class IdIndex extends IntervalIndex<DependencyOn<'ids'>> {
  readonly #ranges = new IntervalTree<Point, Edge<DependencyOn<'ids'>>>();

  protected entriesOf({ range }: DependencyOn<'ids'>): Entry<DependencyOn<'ids'>>[] {
    return [[this.#ranges, range.min, range.max]];
  }

  protected touchBy(changes: readonly ElementChange[]): boolean {
    if (!STREAM.is(this.read())) return false;
    for (const change of changes) {
      const { min, max } = idsOfChange(change);
      this.#ranges.forEachOverlapping(min, max, (edge) => edge.touch([change]));
    }
    return true;
  }
}
