// A double-ended queue of byte strings: a ring of cells, kept in chunks.
//
// Item i is in cell (head + i) mod capacity, so any index is two lookups, and a queue of steady length circles without
// allocating. The capacity is a power of two, and a ring smaller than a chunk is one short chunk. Resizing hands whole
// chunks over and moves less than one chunk of items. Unused cells hold '', so that they keep nothing alive.
//
// A clone shares the chunks, and each side copies a chunk when it first writes to it.

import type { Bytes } from './bytes.js';

const CHUNK_BITS = 9;
export const CHUNK_CELLS = 1 << CHUNK_BITS;
const CHUNK_MASK = CHUNK_CELLS - 1;
const CAPACITY_MIN = 4;

/** Stands in for every chunk that was never written to. It always counts as shared. */
const BLANK_CHUNK = blankCells(CHUNK_CELLS);

export class Deque {
  #chunks = [blankCells(CAPACITY_MIN)];
  /** Which chunks something else may also hold. */
  #shared: boolean[] | undefined;
  #capacity = CAPACITY_MIN;
  #head = 0;
  #length = 0;

  get length(): number {
    return this.#length;
  }

  get(index: number): Bytes {
    const cell = this.#cellOf(index);
    return this.#chunks[cell >>> CHUNK_BITS][cell & CHUNK_MASK];
  }

  set(index: number, item: Bytes): void {
    const cell = this.#cellOf(index);
    this.#ownChunk(cell >>> CHUNK_BITS)[cell & CHUNK_MASK] = item;
  }

  pushFront(item: Bytes): void {
    this.#makeRoom();
    this.#head = this.#cellOf(-1);
    this.#length++;
    this.set(0, item);
  }

  pushBack(item: Bytes): void {
    this.#makeRoom();
    this.set(this.#length++, item);
  }

  /** The deque must not be empty. */
  popFront(): Bytes {
    const item = this.#take(0);
    this.#head = this.#cellOf(1);
    this.#releaseRoom();
    return item;
  }

  /** The deque must not be empty. */
  popBack(): Bytes {
    const item = this.#take(this.#length - 1);
    this.#releaseRoom();
    return item;
  }

  /** Costs by the distance to the nearer end. */
  insert(index: number, item: Bytes): void {
    if (index < this.#length / 2) {
      this.pushFront(item);
      for (let at = 0; at < index; at++) this.set(at, this.get(at + 1));
    } else {
      this.pushBack(item);
      for (let at = this.#length - 1; at > index; at--) this.set(at, this.get(at - 1));
    }
    this.set(index, item);
  }

  /** Removes the items at ascending indexes in one pass, which closes the gaps from the nearer end. */
  remove(indexes: readonly number[]): void {
    if (indexes.length === 0) return;
    const first = indexes[0];
    const last = indexes[indexes.length - 1];
    let gaps = 0;
    if (last < this.#length - first) {
      for (let at = last; at >= 0; at--) {
        if (at === indexes.at(-1 - gaps)) gaps++;
        else this.set(at + gaps, this.get(at));
      }
      while (gaps-- > 0) this.popFront();
    } else {
      for (let at = first; at < this.#length; at++) {
        if (at === indexes[gaps]) gaps++;
        else this.set(at - gaps, this.get(at));
      }
      while (gaps-- > 0) this.popBack();
    }
  }

  clone(): Deque {
    const copy = new Deque();
    this.#shared = this.#chunks.map(() => true);
    copy.#shared = this.#shared.slice();
    copy.#chunks = this.#chunks.slice();
    copy.#capacity = this.#capacity;
    copy.#head = this.#head;
    copy.#length = this.#length;
    return copy;
  }

  #cellOf(index: number): number {
    return (this.#head + index) & (this.#capacity - 1);
  }

  #ownChunk(chunkIndex: number): Bytes[] {
    if (this.#shared?.[chunkIndex]) {
      this.#shared[chunkIndex] = false;
      this.#chunks[chunkIndex] = this.#chunks[chunkIndex].slice();
    }
    return this.#chunks[chunkIndex];
  }

  /** Empties the cell of the first or last item. */
  #take(index: number): Bytes {
    const item = this.get(index);
    this.set(index, '');
    this.#length--;
    return item;
  }

  #makeRoom(): void {
    if (this.#length === this.#capacity) this.#resize(this.#capacity * 2);
  }

  /** Not at half, or a length that wavers there would resize every time. */
  #releaseRoom(): void {
    if (this.#capacity > CAPACITY_MIN && this.#length < this.#capacity / 4) this.#resize(this.#capacity / 2);
  }

  #resize(capacity: number): void {
    const keepsChunks = Math.min(capacity, this.#capacity) >= CHUNK_CELLS;
    // The last items may have circled into the first items' chunk, so they leave it and are put back afterwards.
    const lifted = new Array<Bytes>(
      Math.min(this.#length, keepsChunks ? this.#cellOf(this.#length) & CHUNK_MASK : Infinity),
    );
    for (let i = lifted.length - 1; i >= 0; i--) lifted[i] = this.#take(this.#length - 1);

    if (keepsChunks) {
      this.#handOverChunks(capacity >>> CHUNK_BITS);
    } else {
      this.#chunks = [blankCells(capacity)];
      this.#shared = undefined;
      this.#head = 0;
    }
    this.#capacity = capacity;
    for (const item of lifted) this.set(this.#length++, item);
  }

  /** Starts a ring of `chunkCount` chunks with those in use. */
  #handOverChunks(chunkCount: number): void {
    const chunks = new Array<Bytes[]>(chunkCount).fill(BLANK_CHUNK);
    const shared = new Array<boolean>(chunkCount).fill(true);
    const offset = this.#head & CHUNK_MASK;
    for (let to = 0; to * CHUNK_CELLS < offset + this.#length; to++) {
      const from = this.#cellOf(to * CHUNK_CELLS) >>> CHUNK_BITS;
      chunks[to] = this.#chunks[from];
      shared[to] = this.#shared?.[from] ?? false;
    }
    this.#chunks = chunks;
    this.#shared = shared;
    this.#head = offset;
  }
}

function blankCells(count: number): Bytes[] {
  return new Array<Bytes>(count).fill('');
}
