import type { Bytes } from '../../structures/bytes.js';
import { DICT_ENTRY_BYTES, Dict } from '../../structures/dict.js';
import { MemberSet } from '../../structures/member-set.js';
import { SortedSet } from '../../structures/sorted-set.js';
import type { Generations } from '../generations.js';

/** Most targets are in one collection, whose name then stands bare. */
type Holders = Bytes | MemberSet;

const DEADLINE_BYTES = 80;

/**
 * For each key that is referred to, the collections that hold it. Like a container, it is shared with forks and
 * savepoints, and cloned before it changes.
 */
export class ReferenceIndex {
  generation = 0;
  #holders = new Dict<Holders>();
  /** Of targets. One may be out of date: it only says when to look at the key. */
  #deadlines = new SortedSet();
  #holderBytes = 0;
  #nextDeadline = Infinity;

  get size(): number {
    return this.#holders.size;
  }

  get memoryBytes(): number {
    return this.size * DICT_ENTRY_BYTES + this.#holderBytes + this.#deadlines.size * DEADLINE_BYTES;
  }

  get nextDeadline(): number {
    return this.#nextDeadline;
  }

  targetAt(slot: number): Bytes {
    return this.#holders.keyAt(slot);
  }

  has(target: Bytes): boolean {
    return this.#holders.slotOf(target) >= 0;
  }

  /** Any one of the collections that hold the target. */
  holderOf(target: Bytes): Bytes | undefined {
    const holders = this.#holders.get(target);
    return typeof holders === 'object' ? holders.keyAt(holders.size - 1) : holders;
  }

  add(target: Bytes, holder: Bytes, generations: Generations): void {
    const before = this.#holders.get(target);
    if (before === holder) return;
    if (before === undefined) {
      this.#holders.append(target, holder);
      return;
    }
    this.#holderBytes -= bytesOf(before);
    const holders = typeof before === 'string' ? new MemberSet() : generations.own(before);
    if (typeof before === 'string') holders.add(before);
    holders.add(holder);
    holders.generation = generations.current;
    this.#holders.set(target, holders);
    this.#holderBytes += bytesOf(holders);
  }

  delete(target: Bytes, holder: Bytes, generations: Generations): void {
    const slot = this.#holders.slotOf(target);
    const before = slot < 0 ? undefined : this.#holders.valueAt(slot);
    if (before === holder) {
      this.#holders.swapRemove(slot);
      this.setDeadline(target, undefined);
    } else if (typeof before === 'object') {
      this.#holderBytes -= bytesOf(before);
      const holders = generations.own(before);
      holders.delete(holder);
      const after = holders.size === 1 ? holders.keyAt(0) : holders;
      this.#holders.setAt(slot, after);
      this.#holderBytes += bytesOf(after);
    }
  }

  setDeadline(target: Bytes, deadline: number | undefined): void {
    if (deadline !== undefined) this.#deadlines.set(target, deadline);
    else if (!this.#deadlines.delete(target)) return;
    this.#nextDeadline = this.#deadlines.size > 0 ? this.#deadlines.at(0).score : Infinity;
  }

  /** The target of `nextDeadline`, whose deadline is forgotten. */
  takeNextDue(): Bytes {
    const target = this.#deadlines.at(0).member;
    this.setDeadline(target, undefined);
    return target;
  }

  clone(): ReferenceIndex {
    const copy = new ReferenceIndex();
    copy.#holders = this.#holders.clone();
    copy.#deadlines = this.#deadlines.clone();
    copy.#holderBytes = this.#holderBytes;
    copy.#nextDeadline = this.#nextDeadline;
    return copy;
  }
}

/** A bare name is the collection's own key, which is counted with the collection. */
function bytesOf(holders: Holders): number {
  return typeof holders === 'string' ? 0 : holders.memoryBytes;
}
