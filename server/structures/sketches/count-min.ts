// A count-min sketch (Cormode and Muthukrishnan). An item has one counter in each row, and its estimate is the least
// of them: never below its true count, and above it by more than 2 / width of the total with probability 2^-depth.

import type { Bytes } from '../bytes.js';
import { type CellBits, Cells, readCellBits } from './cells.js';
import { Digest } from './hashing.js';
import { checkLimit, DEPTH_MAX } from './limits.js';
import { type Reading, Sketch, type SketchCodec, sketchCodec } from './sketch.js';

export const COUNTER_BITS: readonly CellBits[] = [8, 16, 32, 64];

export type ReadonlyCountMin = Reading<CountMin, 'width' | 'depth' | 'total' | 'bits' | 'estimate' | 'counterAt'>;

export interface Weighted {
  readonly sketch: ReadonlyCountMin;
  readonly weight: number;
}

/** Undefined where it is negative, or any step of it is too large to be exact. */
function weightedSum(terms: readonly Weighted[], count: (sketch: ReadonlyCountMin) => number): number | undefined {
  let sum = 0;
  for (const { sketch, weight } of terms) {
    const product = count(sketch) * weight;
    sum += product;
    if (Math.abs(product) > Number.MAX_SAFE_INTEGER || Math.abs(sum) > Number.MAX_SAFE_INTEGER) return undefined;
  }
  return sum < 0 ? undefined : sum;
}

export class CountMin extends Sketch {
  #total: number;

  constructor(
    readonly width: number,
    readonly depth: number,
    total: number,
    private readonly table: Cells,
  ) {
    super();
    this.#total = total;
  }

  static create(width: number, depth: number, bits: CellBits): CountMin {
    checkLimit('the depth', depth, DEPTH_MAX);
    return new CountMin(width, depth, 0, Cells.blank(width * depth, bits));
  }

  /** Of one or more sketches of the same shape. Undefined where a counter would leave its range. */
  static sumOf(terms: readonly Weighted[]): CountMin | undefined {
    const { width, depth, bits } = terms[0].sketch;
    const total = weightedSum(terms, (sketch) => sketch.total);
    if (total === undefined) return undefined;
    const table = Cells.blank(width * depth, bits);
    let index = 0;
    const counterOf = (sketch: ReadonlyCountMin): number => sketch.counterAt(index);
    for (; index < table.length; index++) {
      const sum = weightedSum(terms, counterOf);
      if (sum === undefined || sum > table.max) return undefined;
      table.set(index, sum);
    }
    return new CountMin(width, depth, total, table);
  }

  get typeName(): string {
    return 'CMSk-TYPE';
  }

  get codec(): SketchCodec<CountMin> {
    return countMinCodec;
  }

  get numbers(): number[] {
    return [this.width, this.depth, this.#total, this.bits];
  }

  get tables(): Cells[] {
    return [this.table];
  }

  /** The sum of all increments. */
  get total(): number {
    return this.#total;
  }

  get bits(): CellBits {
    return this.table.bits;
  }

  counterAt(index: number): number {
    return this.table.get(index);
  }

  estimate(item: Bytes): number {
    const digest = new Digest(item);
    let least = Infinity;
    for (let row = 0; row < this.depth; row++) least = Math.min(least, this.table.get(this.#indexOf(digest, row)));
    return least;
  }

  /** Returns the new estimate. Where a counter or the total would overflow it returns none, and changes nothing. */
  increment(item: Bytes, amount: number): number | undefined {
    const table = this.table;
    const digest = new Digest(item);
    if (amount > Number.MAX_SAFE_INTEGER - this.#total) return undefined;
    let least = Infinity;
    for (let row = 0; row < this.depth; row++) {
      const counter = table.get(this.#indexOf(digest, row));
      if (amount > table.max - counter) return undefined;
      least = Math.min(least, counter);
    }
    if (amount === 0) return least;
    for (let row = 0; row < this.depth; row++) {
      const index = this.#indexOf(digest, row);
      table.set(index, table.get(index) + amount);
    }
    this.#total += amount;
    this.changed();
    return least + amount;
  }

  #indexOf(digest: Digest, row: number): number {
    return row * this.width + digest.below(row, this.width);
  }
}

export const countMinCodec = sketchCodec<CountMin>('tw-cntmin', (fields, table) => {
  const width = fields.integer('the width', 1);
  const depth = fields.integer('the depth', 1, DEPTH_MAX);
  const total = fields.integer('the total');
  return new CountMin(width, depth, total, table(width * depth, readCellBits(fields, COUNTER_BITS)));
});
