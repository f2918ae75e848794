// How much of the data one visitor has added, key by key.
//
// A commit's growth is charged to the keys that it changed, and never more to a key than its size. So a rename moves the
// charge along, and a visitor who adds one row to a shared board is charged for that row. Others may delete or trim the
// keys, and they may expire. That is noticed only when the budget seems to be spent, by `review`.

import type { KeyChange } from '../store/commit.js';
import type { Store } from '../store/store.js';
import type { Bytes } from '../structures/bytes.js';

/** What a key may take beside the store's estimate for it, such as a deadline. */
const KEY_EXTRA_BYTES = 128;

export class Ledger {
  bytes = 0;
  /** By the database's number as one character, and the key. */
  readonly #charges = new Map<Bytes, number>();

  constructor(private readonly store: Store) {}

  get size(): number {
    return this.#charges.size;
  }

  charge(changes: readonly KeyChange[], grownBytes: number): void {
    const names = new Set(changes.map(({ db, key }) => String.fromCharCode(db) + key));
    let left = grownBytes;
    for (const name of names) left += this.#charges.get(name) ?? 0;
    // The smaller keys are likelier to be the visitor's own, whose removal it should be credited for.
    const keys = Array.from(names, (name) => ({ name, size: this.#sizeOf(name) })).sort((a, b) => a.size - b.size);
    for (const { name, size } of keys) {
      const bytes = Math.max(0, Math.min(left, size));
      left -= bytes;
      this.#set(name, bytes);
    }
  }

  review(): void {
    for (const [name, bytes] of this.#charges) this.#set(name, Math.min(bytes, this.#sizeOf(name)));
  }

  #set(name: Bytes, bytes: number): void {
    this.bytes += bytes - (this.#charges.get(name) ?? 0);
    if (bytes > 0) this.#charges.set(name, bytes);
    else this.#charges.delete(name);
  }

  #sizeOf(name: Bytes): number {
    const { table } = this.store.databases[name.charCodeAt(0)];
    const slot = table.values.slotOf(name.slice(1));
    return slot < 0 ? 0 : table.bytesAt(slot) + KEY_EXTRA_BYTES;
  }
}
