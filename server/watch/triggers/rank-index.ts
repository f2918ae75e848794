// Finds the ZRANK and ZREVRANK views that a write changes.
//
// A rank changes when another member moves past its member. The watched members are kept in a small sorted set of
// their own, so those that a move passes are one range of it. A member that arrives or leaves moves from or to the
// far end of the direction in which ranks count.

import type { RankShape } from '../../core/query-shape.js';
import type { Bytes } from '../../structures/bytes.js';
import type { ElementChange, ElementState } from '../../structures/container.js';
import { MultiMap } from '../../structures/multi-map.js';
import { type ReadonlySortedSet, SORTED_SET } from '../../structures/sorted-set.js';
import { KeyIndex } from './key-router.js';
import type { MarkStale, Trigger } from './trigger.js';

class Direction {
  readonly views = new MultiMap<Bytes, MarkStale>();
  /** The watched members that are in the set, with their scores. */
  readonly present = SORTED_SET.create();

  constructor(readonly reverse: boolean) {}

  place(member: Bytes, score: ElementState): void {
    if (typeof score === 'number') this.present.set(member, score);
    else this.present.delete(member);
  }

  apply(changes: readonly ElementChange[]): void {
    // Many changes may each pass the same members. Once that has cost as much as marking all views, all are marked.
    let budget = this.views.size;
    for (const { element, before, after } of changes) {
      if (budget >= 0) budget -= this.#markPassed(element, before, after);
      // A miss in `present` costs much less than one in a Map.
      const isWatched = before === undefined ? this.views.get(element) : this.present.score(element) !== undefined;
      if (!isWatched) continue;
      this.place(element, after);
      this.#mark(element);
    }
    if (budget < 0) for (const member of this.views.keys()) this.#mark(member);
  }

  reload(set: ReadonlySortedSet | undefined): void {
    for (const member of this.views.keys()) {
      this.place(member, set?.score(member));
      this.#mark(member);
    }
  }

  #markPassed(member: Bytes, before: ElementState, after: ElementState): number {
    const [left, reached] = [this.#position(member, before), this.#position(member, after)];
    if (left === reached) return 0;
    for (const passed of this.present.slice(Math.min(left, reached), Math.max(left, reached)))
      this.#mark(passed.member);
    return Math.abs(left - reached);
  }

  #position(member: Bytes, score: ElementState): number {
    if (typeof score === 'number') return this.present.countBefore(score, member);
    return this.reverse ? 0 : this.present.size;
  }

  #mark(member: Bytes): void {
    for (const markStale of this.views.get(member) ?? []) markStale();
  }
}

export class RankIndex extends KeyIndex {
  readonly #directions = [new Direction(false), new Direction(true)];

  add({ member, reverse }: RankShape, markStale: MarkStale): Trigger {
    const direction = this.#directions[Number(reverse)];
    direction.views.add(member, markStale);
    direction.place(member, this.#sortedSet()?.score(member));
    return {
      close: () => {
        direction.views.delete(member, markStale);
        if (!direction.views.get(member)) direction.place(member, undefined);
        if (this.#directions.every(({ views }) => views.size === 0)) this.router.unlisten(this.key, this);
      },
    };
  }

  keyChanged(changes: readonly ElementChange[] | undefined): void {
    // Element changes leave the type as it was, and those of a hash or a set carry no scores.
    if (changes && typeof (changes[0].before ?? changes[0].after) !== 'number') return;
    for (const direction of this.#directions) {
      if (direction.views.size === 0) continue;
      if (changes) direction.apply(changes);
      else direction.reload(this.#sortedSet());
    }
  }

  #sortedSet(): ReadonlySortedSet | undefined {
    const value = this.read();
    return SORTED_SET.is(value) ? value : undefined;
  }
}
