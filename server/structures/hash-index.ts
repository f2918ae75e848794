// Finds the slot of a key in a Dict.
//
// A table is an Int32Array of (hash, slot + 1) cells with linear probing; a zero slot marks a free cell. Hashes are
// kept, so resizing reads no key. A large index is split by the hash's top byte into tables that resize one at a
// time, which keeps every pause short. A clone shares the tables until either side writes to one.

import { randomInt } from 'node:crypto';
import type { Bytes } from './bytes.js';

const CELLS_MIN = 16;
const SINGLE_TABLE_ENTRIES_MAX = 1 << 15;
const SPLIT_TABLES = 256;

// Secret, so that clients cannot prepare colliding keys. No reply depends on it: a Dict's order is by slot.
const SEED = randomInt(2 ** 32) | 0;

export function hashOf(key: Bytes): number {
  let hash = SEED;
  for (let i = 0; i < key.length; i++) {
    hash = Math.imul(hash ^ key.charCodeAt(i), 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  hash = Math.imul(hash, 0x85ebca6b);
  return hash ^ (hash >>> 16);
}

export class HashIndex {
  #tables: Int32Array[] = [new Int32Array(2 * CELLS_MIN)];
  #counts = [0];
  #shared = [false];

  /** The slot at which `keys` holds `key`, or -1. */
  find(key: Bytes, keys: { keyAt(slot: number): Bytes }): number {
    const hash = hashOf(key);
    const table = this.#tables[this.#tableOf(hash)];
    const mask = table.length - 1;
    for (let at = (hash << 1) & mask; table[at + 1] !== 0; at = (at + 2) & mask) {
      if (table[at] === hash && keys.keyAt(table[at + 1] - 1) === key) return table[at + 1] - 1;
    }
    return -1;
  }

  /** The likely slot of a key with this hash, from its first two cells. It may be another key's, or -1. */
  guess(hash: number): number {
    const table = this.#tables[this.#tableOf(hash)];
    const mask = table.length - 1;
    const at = (hash << 1) & mask;
    return table[(table[at] === hash ? at : (at + 2) & mask) + 1] - 1;
  }

  add(hash: number, slot: number): void {
    if (this.#tables.length === 1 && this.#counts[0] === SINGLE_TABLE_ENTRIES_MAX) this.#split();
    const which = this.#tableOf(hash);
    const cells = this.#tables[which].length / 2;
    if (++this.#counts[which] > cells * 0.75) this.#resize(which, cells * 2);
    place(this.#own(which), hash, slot + 1);
  }

  remove(hash: number, slot: number): void {
    const which = this.#tableOf(hash);
    const table = this.#own(which);
    const mask = table.length - 1;
    let hole = cellOf(table, hash, slot);
    // Later cells of the run move back into the hole, unless that would put them before their home.
    for (let at = (hole + 2) & mask; table[at + 1] !== 0; at = (at + 2) & mask) {
      if (((at - (table[at] << 1)) & mask) < ((at - hole) & mask)) continue;
      table[hole] = table[at];
      table[hole + 1] = table[at + 1];
      hole = at;
    }
    table[hole + 1] = 0;
    const cells = table.length / 2;
    if (--this.#counts[which] < cells / 8 && cells > CELLS_MIN) this.#resize(which, cells / 2);
  }

  move(hash: number, fromSlot: number, toSlot: number): void {
    const table = this.#own(this.#tableOf(hash));
    table[cellOf(table, hash, fromSlot) + 1] = toSlot + 1;
  }

  /** Renumbers every slot above `slot` one down. */
  closeGap(slot: number): void {
    for (let which = 0; which < this.#tables.length; which++) {
      const table = this.#own(which);
      for (let at = 1; at < table.length; at += 2) if (table[at] > slot + 1) table[at]--;
    }
  }

  clone(): HashIndex {
    const copy = new HashIndex();
    copy.#tables = this.#tables.slice();
    copy.#counts = this.#counts.slice();
    copy.#shared = this.#shared.fill(true).slice();
    return copy;
  }

  #tableOf(hash: number): number {
    return (hash >>> 24) & (this.#tables.length - 1);
  }

  #own(which: number): Int32Array {
    if (this.#shared[which]) {
      this.#shared[which] = false;
      this.#tables[which] = this.#tables[which].slice();
    }
    return this.#tables[which];
  }

  #resize(which: number, cells: number): void {
    const old = this.#tables[which];
    const table = new Int32Array(2 * cells);
    for (let at = 0; at < old.length; at += 2) if (old[at + 1] !== 0) place(table, old[at], old[at + 1]);
    this.#tables[which] = table;
    this.#shared[which] = false;
  }

  #split(): void {
    const [old] = this.#tables;
    this.#tables = Array.from({ length: SPLIT_TABLES }, () => new Int32Array(old.length / SPLIT_TABLES));
    this.#counts = this.#tables.map(() => 0);
    this.#shared = this.#tables.map(() => false);
    for (let at = 0; at < old.length; at += 2) if (old[at + 1] !== 0) this.add(old[at], old[at + 1] - 1);
  }
}

function place(table: Int32Array, hash: number, slotPlusOne: number): void {
  const mask = table.length - 1;
  let at = (hash << 1) & mask;
  while (table[at + 1] !== 0) at = (at + 2) & mask;
  table[at] = hash;
  table[at + 1] = slotPlusOne;
}

function cellOf(table: Int32Array, hash: number, slot: number): number {
  const mask = table.length - 1;
  let at = (hash << 1) & mask;
  while (table[at + 1] !== slot + 1) at = (at + 2) & mask;
  return at;
}
