// What an index keeps for each field, to find documents by their values. A clone shares all until either side writes.

import { type Bytes, heapBytesOf } from '../bytes.js';
import { ScoreTree } from '../score-tree.js';
import { ORDERED_MAP_ENTRY_BYTES, OrderedMap } from '../stream/ordered-map.js';
import { bytesOfIds, type IdSet, sizeOfIds, withId, withoutId } from './id-set.js';
import { NumberColumn } from './number-column.js';

/** Two cells in a leaf, with their share of its spare room, and one in the column. */
const NUMBER_ENTRY_BYTES = 38;

function bytesOfTerm(term: Bytes, size: number): number {
  return size === 0 ? 0 : ORDERED_MAP_ENTRY_BYTES + heapBytesOf(term) + bytesOfIds(size);
}

/** For each tag, word or stem, the ids of the documents that have it. */
export class TermPostings {
  memoryBytes = 0;
  /** How many pairs of a term and a document there are. */
  entryCount = 0;
  /** How many documents have several terms. */
  repeatCount = 0;
  #owner = {};

  constructor(readonly ids = new OrderedMap<IdSet>()) {}

  add(term: Bytes, id: number): void {
    const before = this.ids.get(term);
    const size = sizeOfIds(before);
    const after = withId(before, id, this.#owner);
    if (after !== before) this.ids.set(term, after);
    this.memoryBytes += bytesOfTerm(term, size + 1) - bytesOfTerm(term, size);
    this.entryCount++;
  }

  delete(term: Bytes, id: number): void {
    const before = this.ids.get(term);
    if (before === undefined) throw new Error('an indexed term has no postings');
    const size = sizeOfIds(before);
    const after = withoutId(before, id, this.#owner);
    if (after === undefined) this.ids.delete(term);
    else if (after !== before) this.ids.set(term, after);
    this.memoryBytes += bytesOfTerm(term, size - 1) - bytesOfTerm(term, size);
    this.entryCount--;
  }

  /** Both lists hold each term once. */
  replace(before: readonly Bytes[], after: readonly Bytes[], id: number): void {
    this.repeatCount += Number(after.length > 1) - Number(before.length > 1);
    if (before.length === 0 || after.length === 0 || (before.length === 1 && after.length === 1)) {
      if (before[0] === after[0]) return;
      for (const term of before) this.delete(term, id);
      for (const term of after) this.add(term, id);
      return;
    }
    const gone = new Set(before);
    for (const term of after) if (!gone.delete(term)) this.add(term, id);
    for (const term of gone) this.delete(term, id);
  }

  clone(): TermPostings {
    const copy = new TermPostings(this.ids.clone());
    copy.memoryBytes = this.memoryBytes;
    copy.entryCount = this.entryCount;
    copy.repeatCount = this.repeatCount;
    this.#owner = {};
    return copy;
  }
}

/** Numbers in order, each with its document's key. */
export class NumberPostings {
  entryCount = 0;
  /** How many documents have several numbers. */
  repeatCount = 0;

  constructor(
    readonly tree = new ScoreTree(),
    readonly column = new NumberColumn(),
  ) {}

  get memoryBytes(): number {
    return this.entryCount * NUMBER_ENTRY_BYTES;
  }

  /** Both lists hold each number once. */
  replace(before: readonly number[], after: readonly number[], key: Bytes, id: number): void {
    this.column.set(id, after.length > 0 ? after[0] : Number.NaN);
    for (const value of before) this.tree.remove(value, key);
    for (const value of after) this.tree.insert(value, key);
    this.entryCount += after.length - before.length;
    this.repeatCount += Number(after.length > 1) - Number(before.length > 1);
  }

  clone(): NumberPostings {
    const copy = new NumberPostings(this.tree.clone(), this.column.clone());
    copy.entryCount = this.entryCount;
    copy.repeatCount = this.repeatCount;
    return copy;
  }
}
