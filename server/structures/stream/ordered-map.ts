import { STEP_NS, willWork } from '../allowance.js';
import type { Bytes } from '../bytes.js';
import { DICT_ENTRY_BYTES, Dict } from '../dict.js';
import { ScoreTree } from '../score-tree.js';

/** Two cells in a leaf that is half full, as ascending keys leave it. */
export const TREE_KEY_BYTES = 36;
export const ORDERED_MAP_ENTRY_BYTES = DICT_ENTRY_BYTES + TREE_KEY_BYTES;

/** A scan reads this many keys for each walk down the tree. */
const SCAN_STEP = 32;

/** The lowest key that sorts after this one. */
export function justAbove(key: Bytes): Bytes {
  return `${key}\0`;
}

/** The keys of the ranks `[from, to)`. The tree must not change while they are read. */
export function* keysOfRanks(tree: ScoreTree, from: number, to: number): Generator<Bytes, undefined> {
  for (let rank = from; rank < to; rank += SCAN_STEP) {
    willWork(SCAN_STEP * 30 * STEP_NS);
    for (const { member } of tree.slice(rank, Math.min(to, rank + SCAN_STEP))) yield member;
  }
}

/** A dictionary that also keeps its keys in byte order. All costs O(log n), and a clone shares its pages. */
export class OrderedMap<V> {
  #values = new Dict<V>();
  #order = new ScoreTree();

  get size(): number {
    return this.#values.size;
  }

  get(key: Bytes): V | undefined {
    return this.#values.get(key);
  }

  /** The very string that is kept for an equal key. */
  storedKey(key: Bytes): Bytes | undefined {
    const slot = this.#values.slotOf(key);
    return slot < 0 ? undefined : this.#values.keyAt(slot);
  }

  /** How many keys come before this one, which need not be present. */
  countBefore(key: Bytes): number {
    return this.#order.countBefore(0, key);
  }

  keyAt(rank: number): Bytes {
    return this.#order.at(rank).member;
  }

  keys(from = 0, to = this.size): Iterable<Bytes> {
    return keysOfRanks(this.#order, from, to);
  }

  /** Both ends are included. */
  keysBetween(min: Bytes, max: Bytes): Iterable<Bytes> {
    return this.keys(this.countBefore(min), this.countBefore(justAbove(max)));
  }

  /** The values of keys that are present. */
  *valuesOf(keys: Iterable<Bytes>): Generator<V, undefined> {
    for (const key of keys) yield this.#values.valueAt(this.#values.slotOf(key));
  }

  /** In the order of their keys. */
  values(): Iterable<V> {
    return this.valuesOf(this.keys());
  }

  set(key: Bytes, value: V): void {
    const { size } = this;
    this.#values.set(key, value);
    if (this.size > size) this.#order.insert(0, key);
  }

  /** Returns the value that was removed. */
  delete(key: Bytes): V | undefined {
    const slot = this.#values.slotOf(key);
    if (slot < 0) return undefined;
    const value = this.#values.valueAt(slot);
    this.#values.swapRemove(slot);
    this.#order.remove(0, key);
    return value;
  }

  clone(): OrderedMap<V> {
    const copy = new OrderedMap<V>();
    copy.#values = this.#values.clone();
    copy.#order = this.#order.clone();
    return copy;
  }
}
