// A stable Bloom filter (Deng and Rafiei), which finds duplicates in an endless stream by forgetting old items.
//
// Each item counts a random run of cells down by one, and then sets its own to the maximum. The share of zeros settles
// at the stable point, and the rate of false positives rises to a bound and no further.

import type { Bytes } from '../bytes.js';
import { fillAll, HASHES_MAX, halvingsTo, hasAll } from './bloom-shape.js';
import { type CellBits, Cells, readCellBits } from './cells.js';
import { Dice, Digest, WORD_MAX } from './hashing.js';
import { checkErrorRate, OverLimit } from './limits.js';
import { type Reading, Sketch, type SketchCodec, sketchCodec } from './sketch.js';

export const STABLE_BITS: readonly CellBits[] = [1, 2, 4, 8];
/** More than the lowest error rate needs with the widest cells. */
const DECREMENTS_MAX = 2 ** 15;

export interface StableOptions {
  readonly errorRate: number;
  readonly cells: number;
  readonly bits: CellBits;
}

export type ReadonlyStableBloom = Reading<
  StableBloom,
  'has' | 'hashes' | 'decrements' | 'stablePoint' | 'errorRate' | 'stepsPerItem' | 'tables'
>;

export class StableBloom extends Sketch {
  constructor(
    readonly hashes: number,
    readonly decrements: number,
    private readonly dice: Dice,
    private readonly table: Cells,
  ) {
    super();
  }

  static create({ errorRate, cells, bits }: StableOptions): StableBloom {
    checkErrorRate(errorRate);
    // Fewer hashes than in a plain filter forget less: each is one more cell that must not reach zero.
    const hashes = Math.ceil(halvingsTo(errorRate) / 2);
    const zeros = 1 - errorRate ** (1 / hashes);
    const odds = zeros ** (-1 / (2 ** bits - 1)) - 1;
    const decrements = Math.ceil(1 / (odds * (1 / hashes - 1 / cells)));
    if (cells <= hashes || decrements >= Math.min(cells, DECREMENTS_MAX)) {
      throw new OverLimit('there are too few cells for this error rate and size of cell');
    }
    return new StableBloom(hashes, decrements, new Dice(), Cells.blank(cells, bits));
  }

  get typeName(): string {
    return 'SBF-TYPE';
  }

  get codec(): SketchCodec<StableBloom> {
    return stableBloomCodec;
  }

  get numbers(): number[] {
    return [this.hashes, this.decrements, this.dice.state, this.table.length, this.table.bits];
  }

  get tables(): readonly Cells[] {
    return [this.table];
  }

  /** The share of cells that are zero in the long run. */
  get stablePoint(): number {
    const { length, max } = this.table;
    return (1 + 1 / (this.decrements * (1 / this.hashes - 1 / length))) ** -max;
  }

  /** The rate of false positives at the stable point. */
  get errorRate(): number {
    return (1 - this.stablePoint) ** this.hashes;
  }

  get stepsPerItem(): number {
    return this.hashes;
  }

  has(item: Bytes): boolean {
    return hasAll(this.table, this.hashes, new Digest(item));
  }

  /** Returns whether the item seemed new. */
  add(item: Bytes): boolean {
    const table = this.table;
    const digest = new Digest(item);
    const isNew = !hasAll(table, this.hashes, digest);
    let index = this.dice.below(table.length);
    for (let left = this.decrements; left > 0; left--) {
      const cell = table.get(index);
      if (cell > 0) table.set(index, cell - 1);
      if (++index === table.length) index = 0;
    }
    fillAll(table, this.hashes, digest);
    this.changed();
    return isNew;
  }
}

export const stableBloomCodec = sketchCodec<StableBloom>('tw-stable', (fields, table) => {
  const hashes = fields.integer('the number of hashes', 1, HASHES_MAX);
  const decrements = fields.integer('the number of decrements', 1, DECREMENTS_MAX);
  const dice = new Dice(fields.integer('the random state', 0, WORD_MAX));
  const cells = fields.integer('the number of cells', Math.max(hashes, decrements) + 1);
  return new StableBloom(hashes, decrements, dice, table(cells, readCellBits(fields, STABLE_BITS)));
});
