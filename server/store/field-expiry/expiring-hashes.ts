import type { Bytes } from '../../structures/bytes.js';
import type { ReadonlyHash } from '../../structures/hash.js';
import { MemberSet } from '../../structures/member-set.js';
import { SortedSet } from '../../structures/sorted-set.js';

/**
 * The keys of the hashes that have fields with a deadline. Like a container, it is shared with forks and savepoints,
 * and cloned before it changes. An entry may be out of date: it only says when to look at the key.
 */
export class ExpiringHashes {
  generation = 0;
  /** Scored by the earliest deadline of their visible fields. */
  #keys = new SortedSet();
  /** Those that have hidden fields. */
  #hiding = new MemberSet();
  #nextDeadline = Infinity;

  get size(): number {
    return this.#keys.size;
  }

  get memoryBytes(): number {
    return this.#keys.memoryBytes + this.#hiding.memoryBytes;
  }

  get nextDeadline(): number {
    return this.#nextDeadline;
  }

  /** The key of `nextDeadline`. */
  get nextKey(): Bytes {
    return this.#keys.at(0).member;
  }

  /** Any one of the keys that have hidden fields. */
  get hidingKey(): Bytes | undefined {
    return this.#hiding.size > 0 ? this.#hiding.keyAt(this.#hiding.size - 1) : undefined;
  }

  keyAt(slot: number): Bytes {
    return this.#keys.keyAt(slot);
  }

  deadlineOf(key: Bytes): number | undefined {
    return this.#keys.score(key);
  }

  isHiding(key: Bytes): boolean {
    return this.#hiding.size > 0 && this.#hiding.has(key);
  }

  set(key: Bytes, deadline: number, isHiding: boolean): void {
    this.#keys.set(key, deadline);
    if (isHiding) this.#hiding.add(key);
    else this.#hiding.delete(key);
    this.#nextDeadline = this.#keys.at(0).score;
  }

  delete(key: Bytes): void {
    this.#keys.delete(key);
    this.#hiding.delete(key);
    this.#nextDeadline = this.size > 0 ? this.#keys.at(0).score : Infinity;
  }

  clone(): ExpiringHashes {
    const copy = new ExpiringHashes();
    copy.#keys = this.#keys.clone();
    copy.#hiding = this.#hiding.clone();
    copy.#nextDeadline = this.#nextDeadline;
    return copy;
  }
}

/** When a hash must next be looked at. One that has only hidden fields is due at once, to be hidden as a whole. */
export function dueTimeOf(hash: ReadonlyHash): number {
  return hash.size === 0 ? 0 : hash.earliestDeadline;
}
