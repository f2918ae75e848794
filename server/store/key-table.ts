import type { Bytes } from '../structures/bytes.js';
import { Dict } from '../structures/dict.js';
import { PagedArray } from '../structures/paged-array.js';
import { SortedSet } from '../structures/sorted-set.js';
import type { Value } from './value.js';

/** The content of one database. It knows nothing of time passing or of commits. */
export class KeyTable {
  constructor(
    readonly values = new Dict<Value>(),
    /** Keys that expire, scored by their deadline. */
    readonly deadlines = new SortedSet(),
    /** For each slot of `values`, when it was last used, in seconds. */
    readonly usedAt = new PagedArray<number>(),
  ) {}

  deadlineOf(key: Bytes): number | undefined {
    return this.deadlines.size === 0 ? undefined : this.deadlines.score(key);
  }

  add(key: Bytes, value: Value, usedAt: number): void {
    this.values.append(key, value);
    this.usedAt.push(usedAt);
  }

  removeAt(slot: number): void {
    if (this.deadlines.size > 0) this.deadlines.delete(this.values.keyAt(slot));
    this.values.swapRemove(slot);
    const topUsedAt = this.usedAt.pop();
    if (slot < this.usedAt.length) this.usedAt.set(slot, topUsedAt);
  }

  clone(): KeyTable {
    return new KeyTable(this.values.clone(), this.deadlines.clone(), this.usedAt.clone());
  }
}
