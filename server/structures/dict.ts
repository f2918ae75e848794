// A dictionary from byte strings to values, without Map's size limit or its pauses on growth.
//
// Entries fill the slots 0 to size - 1 with no holes, so a random entry is one lookup. An entry only ever moves to a
// lower slot, so a scan from the top slot down meets every entry that stays for the whole scan.

import type { Bytes } from './bytes.js';
import type { SlotColumn } from './column.js';
import { HashIndex, hashOf } from './hash-index.js';
import { PagedArray } from './paged-array.js';

/** Up to here, comparing every key costs less than keeping an index. */
const UNINDEXED_ENTRIES_MAX = 8;
/** Up to here `delete` keeps insertion order, which people rely on because Redis's small collections keep it. */
export const ORDERED_ENTRIES_MAX = 128;
/** Two array cells with their share of spare capacity, and an index cell at average load. */
export const DICT_ENTRY_BYTES = 40;
/** V8 gives an array room for 17 cells at once, which is enough until there is an index. */
const UNINDEXED_DICT_BYTES = 340;
const EMPTY_INDEXED_DICT_BYTES = 530;

export const PREFETCH_KEYS_MAX = 16;
/** A smaller dictionary is in the cache anyway, and a longer key costs more to hash again than it saves. */
const PREFETCH_ENTRIES_MIN = 4096;
const PREFETCH_KEY_BYTES_MAX = 128;
const scratch = new Int32Array(PREFETCH_KEYS_MAX);
const loaded = new Float64Array(PREFETCH_KEYS_MAX);
const NO_COLUMNS: readonly SlotColumn[] = [];

/** A collection whose elements are numbered as a Dict's are. */
export interface Slotted {
  readonly size: number;
  keyAt(slot: number): Bytes;
}

/** The slots `[from, to)` of one scan step. `from` is the next cursor, and 0 ends the scan. */
export function scanSlots(size: number, cursor: number, count: number): [from: number, to: number] {
  const to = cursor === 0 ? size : Math.min(cursor, size);
  return [Math.max(0, to - count), to];
}

export function* keysOf(slotted: Slotted | undefined): Iterable<Bytes> {
  for (let slot = 0; slotted && slot < slotted.size; slot++) yield slotted.keyAt(slot);
}

export class Dict<V> implements Slotted {
  /** Keys and values alternate, so that a lookup finds both in one cache line. */
  #cells = new PagedArray<Bytes | V>();
  #index: HashIndex | undefined;

  get size(): number {
    return this.#cells.length >>> 1;
  }

  /** An estimate, without the keys and values themselves. */
  get memoryBytes(): number {
    const { size } = this;
    return size <= UNINDEXED_ENTRIES_MAX ? UNINDEXED_DICT_BYTES : EMPTY_INDEXED_DICT_BYTES + size * DICT_ENTRY_BYTES;
  }

  keyAt(slot: number): Bytes {
    return this.#cells.get(2 * slot) as Bytes;
  }

  valueAt(slot: number): V {
    return this.#cells.get(2 * slot + 1) as V;
  }

  /** The key's slot, or -1. */
  slotOf(key: Bytes): number {
    if (this.#index) return this.#index.find(key, this);
    let slot = this.size - 1;
    while (slot >= 0 && this.keyAt(slot) !== key) slot--;
    return slot;
  }

  get(key: Bytes): V | undefined {
    const slot = this.slotOf(key);
    return slot < 0 ? undefined : this.valueAt(slot);
  }

  /** Draws into the processor's cache what lookups of these keys will read. Short loops let the loads overlap. */
  prefetch(keys: readonly Bytes[], columns = NO_COLUMNS): void {
    const index = this.#index;
    if (!index || this.size < PREFETCH_ENTRIES_MIN) return;
    const count = Math.min(keys.length, PREFETCH_KEYS_MAX);
    for (let i = 0; i < count; i++) scratch[i] = keys[i].length <= PREFETCH_KEY_BYTES_MAX ? hashOf(keys[i]) : 0;
    for (let i = 0; i < count; i++) scratch[i] = Math.max(0, index.guess(scratch[i]));
    for (const column of columns) for (let i = 0; i < count; i++) loaded[i] = column.get(scratch[i]);
    for (let i = 0; i < count; i++) {
      const value = this.valueAt(scratch[i]);
      // Stored only so that the compiler keeps the loads.
      scratch[i] = this.keyAt(scratch[i]).length + (typeof value === 'string' ? value.length : 0);
    }
  }

  /** Returns the value that was replaced. */
  set(key: Bytes, value: V): V | undefined {
    const slot = this.slotOf(key);
    const before = slot < 0 ? undefined : this.valueAt(slot);
    if (slot < 0) this.append(key, value);
    else this.setAt(slot, value);
    return before;
  }

  setAt(slot: number, value: V): void {
    this.#cells.set(2 * slot + 1, value);
  }

  /** Adds a key that is known to be absent, in the top slot. */
  append(key: Bytes, value: V): void {
    this.#cells.push(key);
    this.#cells.push(value);
    if (this.#index) {
      this.#index.add(hashOf(key), this.size - 1);
    } else if (this.size > UNINDEXED_ENTRIES_MAX) {
      this.#index = new HashIndex();
      for (let slot = 0; slot < this.size; slot++) this.#index.add(hashOf(this.keyAt(slot)), slot);
    }
  }

  /** Returns the value that was removed. */
  delete(key: Bytes): V | undefined {
    const slot = this.slotOf(key);
    if (slot < 0) return undefined;
    const before = this.valueAt(slot);
    if (this.size > ORDERED_ENTRIES_MAX) this.swapRemove(slot);
    else this.shiftRemove(slot);
    return before;
  }

  /** Removes an entry in O(1): the top entry takes its slot. */
  swapRemove(slot: number): void {
    const top = this.size - 1;
    this.#index?.remove(hashOf(this.keyAt(slot)), slot);
    if (slot !== top) {
      this.#index?.move(hashOf(this.keyAt(top)), top, slot);
      this.#cells.set(2 * slot, this.keyAt(top));
      this.setAt(slot, this.valueAt(top));
    }
    this.#dropTop();
  }

  /** Removes an entry in O(size): those above it move down one slot. */
  shiftRemove(slot: number): void {
    this.#index?.remove(hashOf(this.keyAt(slot)), slot);
    this.#index?.closeGap(slot);
    for (let cell = 2 * slot + 2; cell < this.#cells.length; cell++) this.#cells.set(cell - 2, this.#cells.get(cell));
    this.#dropTop();
  }

  /** After `append` has brought back an entry that was removed, puts all entries into the slots that they had before. */
  returnTopTo(slot: number, removal: 'swap' | 'shift'): void {
    const top = this.size - 1;
    if (removal === 'swap') this.#exchange(slot, top);
    else for (let at = top; at > slot; at--) this.#exchange(at - 1, at);
  }

  /** Shares its pages with the copy, so it costs about a thousandth of copying the entries. */
  clone(): Dict<V> {
    const copy = new Dict<V>();
    copy.#cells = this.#cells.clone();
    copy.#index = this.#index?.clone();
    return copy;
  }

  #exchange(low: number, high: number): void {
    if (low === high) return;
    const [key, value] = [this.keyAt(low), this.valueAt(low)];
    this.#index?.remove(hashOf(key), low);
    this.#index?.move(hashOf(this.keyAt(high)), high, low);
    this.#index?.add(hashOf(key), high);
    this.#cells.set(2 * low, this.keyAt(high));
    this.setAt(low, this.valueAt(high));
    this.#cells.set(2 * high, key);
    this.setAt(high, value);
  }

  #dropTop(): void {
    this.#cells.pop();
    this.#cells.pop();
    if (this.size <= UNINDEXED_ENTRIES_MAX / 2) this.#index = undefined;
  }
}
