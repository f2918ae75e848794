import { ROW_BYTES, willAllocate } from './allowance.js';
import { type Bytes, heapBytesOf } from './bytes.js';
import { Container, type ContainerType, type ReadonlyContainer } from './container.js';
import { Dict, ORDERED_ENTRIES_MAX, type Slotted } from './dict.js';
import { type EncodingLimits, isCompact } from './encoding.js';
import { type ScoredMember, ScoreTree } from './score-tree.js';

const EMPTY_SORTED_SET_BYTES = 520;
/** Two leaf cells at average load, and part of the box that a score needs unless it is a small integer. */
const TREE_ENTRY_BYTES = 32;

/** Slots are in no useful order: they serve scans and random picks. Ranks ascend by score, then by member. */
export interface ReadonlySortedSet extends ReadonlyContainer, Slotted {
  score(member: Bytes): number | undefined;
  /** The score of the member in a slot. */
  valueAt(slot: number): number;
  rank(member: Bytes): number | undefined;
  /** How many members come before the given position. */
  countBefore(score: number, member: Bytes): number;
  at(rank: number): ScoredMember;
  /** The members of the ranks `[from, to)`, ascending. */
  slice(from: number, to: number): ScoredMember[];
}

export class SortedSet extends Container implements ReadonlySortedSet {
  #scores = new Dict<number>();
  #order = new ScoreTree();
  #memberBytes = 0;

  get typeName(): string {
    return 'zset';
  }

  encodingUnder({ zsetMaxListpackEntries, zsetMaxListpackValue }: EncodingLimits): string {
    const fits = (slot: number): boolean => this.keyAt(slot).length <= zsetMaxListpackValue;
    return isCompact(this.size, zsetMaxListpackEntries, fits) ? 'listpack' : 'skiplist';
  }

  get memoryBytes(): number {
    return EMPTY_SORTED_SET_BYTES + this.#scores.memoryBytes + this.size * TREE_ENTRY_BYTES + this.#memberBytes;
  }

  override get reportsUndo(): boolean {
    return true;
  }

  get vanishes(): boolean {
    return this.size === 0;
  }

  get size(): number {
    return this.#scores.size;
  }

  keyAt(slot: number): Bytes {
    return this.#scores.keyAt(slot);
  }

  valueAt(slot: number): number {
    return this.#scores.valueAt(slot);
  }

  score(member: Bytes): number | undefined {
    return this.#scores.get(member);
  }

  rank(member: Bytes): number | undefined {
    const score = this.score(member);
    return score === undefined ? undefined : this.#order.countBefore(score, member);
  }

  countBefore(score: number, member: Bytes): number {
    return this.#order.countBefore(score, member);
  }

  at(rank: number): ScoredMember {
    return this.#order.at(rank);
  }

  slice(from: number, to: number): ScoredMember[] {
    willAllocate(Math.max(0, Math.min(to, this.size) - from) * ROW_BYTES);
    return this.#order.slice(from, to);
  }

  /** Returns the score that the member had. -0 is stored as 0, so that equal scores also print alike. */
  set(member: Bytes, score: number): number | undefined {
    if (score === 0) score = 0;
    const slot = this.#scores.slotOf(member);
    const before = slot < 0 ? undefined : this.#scores.valueAt(slot);
    if (before === score) return before;
    // The tree gets the dictionary's string, so that a member is held once however often it moves.
    const stored = slot < 0 ? member : this.#scores.keyAt(slot);
    if (before === undefined) {
      this.#scores.append(stored, score);
      this.#memberBytes += heapBytesOf(stored);
      this.#order.insert(score, stored);
    } else {
      this.#scores.setAt(slot, score);
      this.#order.move(before, stored, score);
    }
    this.changedElement(stored, before, score);
    if (this.undoLog) this.#reportSet(stored, before);
    return before;
  }

  delete(member: Bytes): boolean {
    if (this.undoLog) this.#reportRemoval(this.#scores.slotOf(member));
    const before = this.#scores.delete(member);
    if (before === undefined) return false;
    this.#order.remove(before, member);
    this.#memberBytes -= heapBytesOf(member);
    this.changedElement(member, before, undefined);
    return true;
  }

  override prefetch(elements: readonly Bytes[]): void {
    this.#scores.prefetch(elements);
  }

  clone(): SortedSet {
    const copy = new SortedSet();
    copy.#scores = this.#scores.clone();
    copy.#order = this.#order.clone();
    copy.#memberBytes = this.#memberBytes;
    return copy;
  }

  #reportSet(member: Bytes, before: number | undefined): void {
    this.undoLog?.add(() => (before === undefined ? this.delete(member) : this.set(member, before)));
  }

  #reportRemoval(slot: number): void {
    if (slot < 0) return;
    const [member, score] = [this.keyAt(slot), this.valueAt(slot)];
    const removal = this.size > ORDERED_ENTRIES_MAX ? 'swap' : 'shift';
    this.undoLog?.add(() => {
      this.set(member, score);
      this.#scores.returnTopTo(slot, removal);
    });
  }
}

export const SORTED_SET: ContainerType<ReadonlySortedSet, SortedSet> = {
  is: (value) => value instanceof SortedSet,
  create: () => new SortedSet(),
};
