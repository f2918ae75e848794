// A counting Bloom filter (Fan and others): counters in place of bits, so that items can be deleted.
//
// A counter that reaches its maximum has lost count, and stays there. So as long as only items that were added are
// deleted, there is no false negative.

import type { Bytes } from '../bytes.js';
import { HASHES_MAX, hasAll, shapeFor } from './bloom-shape.js';
import { type CellBits, Cells, readCellBits } from './cells.js';
import { Digest } from './hashing.js';
import { checkErrorRate, saturated } from './limits.js';
import { type Reading, Sketch, type SketchCodec, sketchCodec } from './sketch.js';

export const COUNTING_BITS: readonly CellBits[] = [4, 8, 16];

export interface CountingOptions {
  readonly errorRate: number;
  readonly capacity: number;
  readonly bits: CellBits;
}

export type ReadonlyCountingBloom = Reading<
  CountingBloom,
  'has' | 'countOf' | 'capacity' | 'hashes' | 'count' | 'stepsPerItem' | 'tables'
>;

export class CountingBloom extends Sketch {
  #count: number;

  constructor(
    readonly capacity: number,
    readonly hashes: number,
    count: number,
    private readonly table: Cells,
  ) {
    super();
    this.#count = count;
  }

  static create({ errorRate, capacity, bits }: CountingOptions): CountingBloom {
    checkErrorRate(errorRate);
    const { cells, hashes } = shapeFor(capacity, errorRate);
    return new CountingBloom(capacity, hashes, 0, Cells.blank(cells, bits));
  }

  get typeName(): string {
    return 'CBF-TYPE';
  }

  get codec(): SketchCodec<CountingBloom> {
    return countingBloomCodec;
  }

  get numbers(): number[] {
    return [this.capacity, this.hashes, this.#count, this.table.length, this.table.bits];
  }

  get tables(): readonly Cells[] {
    return [this.table];
  }

  /** Additions less deletions. */
  get count(): number {
    return this.#count;
  }

  get stepsPerItem(): number {
    return this.hashes;
  }

  has(item: Bytes): boolean {
    return hasAll(this.table, this.hashes, new Digest(item));
  }

  /** At least how often the item is in the filter, up to the maximum of a counter. */
  countOf(item: Bytes): number {
    const table = this.table;
    const digest = new Digest(item);
    let least = table.max;
    for (let which = 0; which < this.hashes; which++)
      least = Math.min(least, table.get(digest.below(which, table.length)));
    return least;
  }

  /** Adds one more copy. Returns whether it seemed the first. */
  add(item: Bytes): boolean {
    const digest = new Digest(item);
    const isNew = !hasAll(this.table, this.hashes, digest);
    this.#shift(digest, 1);
    return isNew;
  }

  /** Removes one copy. Returns whether there seemed to be one. */
  delete(item: Bytes): boolean {
    const digest = new Digest(item);
    const isPresent = hasAll(this.table, this.hashes, digest);
    if (isPresent) this.#shift(digest, -1);
    return isPresent;
  }

  #shift(digest: Digest, by: 1 | -1): void {
    const table = this.table;
    for (let which = 0; which < this.hashes; which++) {
      const index = digest.below(which, table.length);
      const counter = table.get(index);
      if (counter < table.max) table.set(index, Math.max(0, counter + by));
    }
    this.#count = saturated(this.#count + by);
    this.changed();
  }
}

export const countingBloomCodec = sketchCodec<CountingBloom>('tw-cbloom', (fields, table) => {
  const capacity = fields.integer('the capacity', 1);
  const hashes = fields.integer('the number of hashes', 1, HASHES_MAX);
  const count = fields.integer('the count');
  const cells = fields.integer('the number of cells', 1);
  return new CountingBloom(capacity, hashes, count, table(cells, readCellBits(fields, COUNTING_BITS)));
});
