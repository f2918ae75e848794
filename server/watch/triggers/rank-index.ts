// Finds the ZRANK and ZREVRANK views that a write changes.
//
// A rank changes when another member moves past its member. The watched members are kept in a small sorted set of
// their own, so those that a move passes are one range of it. A member that arrives or leaves moves from or to the
// far end of the direction in which ranks count.

import type { DependencyOn } from '../../store/dependency.js';
import type { Bytes } from '../../structures/bytes.js';
import type { ElementChange, ElementState } from '../../structures/container.js';
import { MultiMap } from '../../structures/multi-map.js';
import { type ReadonlySortedSet, SORTED_SET } from '../../structures/sorted-set.js';
import type { Changes, Edge } from './edge.js';
import { KeyIndex } from './key-index.js';

class Direction {
  readonly edges = new MultiMap<Bytes, Edge>();
  /** The watched members that are in the set, with their scores. */
  readonly present = SORTED_SET.create();

  /** The lowest and the highest of those scores. */
  #lowest = Infinity;
  #highest = -Infinity;

  constructor(readonly reverse: boolean) {}

  place(member: Bytes, score: ElementState): void {
    if (typeof score === 'number') this.present.set(member, score);
    else this.present.delete(member);
    const { size } = this.present;
    this.#lowest = size > 0 ? this.present.at(0).score : Infinity;
    this.#highest = size > 0 ? this.present.at(size - 1).score : -Infinity;
  }

  apply(changes: readonly ElementChange[]): void {
    // Many changes may each pass the same members. Once that has cost as much as marking all views, all are marked.
    let budget = this.edges.size;
    for (const { element, before, after } of changes) {
      if (this.#staysOutside(before, after)) continue;
      if (budget >= 0) budget -= this.#markPassed(element, before, after);
      // A miss in `present` costs much less than one in a Map.
      const isWatched = before === undefined ? this.edges.get(element) : this.present.score(element) !== undefined;
      if (!isWatched) continue;
      this.place(element, after);
      this.#mark(element);
    }
    if (budget < 0) for (const member of this.edges.keys()) this.#mark(member);
  }

  reload(set: ReadonlySortedSet | undefined): void {
    for (const member of this.edges.keys()) {
      this.place(member, set?.score(member));
      this.#mark(member);
    }
  }

  /** On a large board most moves are far from every watched member. */
  #staysOutside(before: ElementState, after: ElementState): boolean {
    if (typeof before !== 'number' || typeof after !== 'number') return false;
    return Math.max(before, after) < this.#lowest || Math.min(before, after) > this.#highest;
  }

  #markPassed(member: Bytes, before: ElementState, after: ElementState): number {
    const [left, reached] = [this.#rankOf(member, before), this.#rankOf(member, after)];
    if (left === reached) return 0;
    for (const passed of this.present.slice(Math.min(left, reached), Math.max(left, reached)))
      this.#mark(passed.member);
    return Math.abs(left - reached);
  }

  #rankOf(member: Bytes, score: ElementState): number {
    if (typeof score === 'number') return this.present.countBefore(score, member);
    return this.reverse ? 0 : this.present.size;
  }

  #mark(member: Bytes): void {
    for (const edge of this.edges.get(member) ?? []) edge.touch();
  }
}

type OnRank = DependencyOn<'rank'>;

export class RankIndex extends KeyIndex<OnRank> {
  readonly #directions = [new Direction(false), new Direction(true)];

  add(edge: Edge<OnRank>): void {
    const { member, reverse } = edge.dependency;
    const direction = this.#directions[Number(reverse)];
    direction.edges.add(member, edge);
    direction.place(member, this.#sortedSet()?.score(member));
  }

  remove(edge: Edge<OnRank>): void {
    const { member, reverse } = edge.dependency;
    const direction = this.#directions[Number(reverse)];
    direction.edges.delete(member, edge);
    if (!direction.edges.get(member)) direction.place(member, undefined);
  }

  valueChanged(changes: Changes): void {
    // Element changes leave the type as it was, and only a sorted set has ranks.
    if (changes && !this.#sortedSet()) return;
    for (const direction of this.#directions) {
      if (direction.edges.size === 0) continue;
      if (changes) direction.apply(changes);
      else direction.reload(this.#sortedSet());
    }
  }

  #sortedSet(): ReadonlySortedSet | undefined {
    const value = this.read();
    return SORTED_SET.is(value) ? value : undefined;
  }
}
