// HeavyKeeper (Gong and others), which estimates the counts of frequent items and forgets the rest.
//
// An item has one bucket in each row, and a bucket counts for one fingerprint. Another item that arrives there wears
// the count down with probability decay^count, and takes the bucket over at zero. So estimates err downwards.

import type { Bytes } from '../bytes.js';
import type { Field } from '../extension/fields.js';
import type { FieldReader } from '../extension/index.js';
import { Cells } from './cells.js';
import { Dice, Digest, WORD_MAX } from './hashing.js';
import { checkLimit, DEPTH_MAX } from './limits.js';

export const INCREMENT_MAX = 100_000;
/** Once decay^count is below e^-35, even the luckiest throw of the dice waits longer than the largest increment. */
const HOPELESS_EXPONENT = 35;
/** A fall takes two logarithms and a power. */
const FALL_STEPS = 4;

export class HeavyKeeper {
  constructor(
    readonly width: number,
    readonly depth: number,
    readonly decay: number,
    private readonly dice: Dice,

    /** A bucket is two cells: the fingerprint, and the count. */
    private readonly table: Cells,
  ) {}

  static create(width: number, depth: number, decay: number): HeavyKeeper {
    checkLimit('the depth', depth, DEPTH_MAX);
    return new HeavyKeeper(width, depth, decay, new Dice(), Cells.blank(2 * width * depth, 32));
  }

  static read(fields: FieldReader): HeavyKeeper {
    const width = fields.integer('the width', 1);
    const depth = fields.integer('the depth', 1, DEPTH_MAX);
    const decay = fields.number('the decay', Number.MIN_VALUE, 1);
    const dice = new Dice(fields.integer('the random state', 0, WORD_MAX));
    return new HeavyKeeper(width, depth, decay, dice, Cells.read(fields, 2 * width * depth, 32));
  }

  *fields(): Iterable<Field> {
    yield* [this.width, this.depth, this.decay, this.dice.state];
    yield* this.table.pages();
  }

  get memoryBytes(): number {
    return this.table.memoryBytes;
  }

  clone(): HeavyKeeper {
    return new HeavyKeeper(this.width, this.depth, this.decay, new Dice(this.dice.state), this.table.clone());
  }

  /** At worst. */
  stepsToAdd(amount: number): number {
    const fallsMax = Math.ceil(HOPELESS_EXPONENT / Math.abs(Math.log(this.decay)));
    return this.depth * (1 + FALL_STEPS * Math.min(amount, fallsMax));
  }

  estimate(item: Bytes): number {
    const digest = new Digest(item);
    const fingerprint = digest.word(this.depth);
    let most = 0;
    for (let row = 0; row < this.depth; row++) {
      const at = this.#bucketOf(digest, row);
      if (this.table.get(at) === fingerprint) most = Math.max(most, this.table.get(at + 1));
    }
    return most;
  }

  /** Counts one or more arrivals, and returns the new estimate. */
  add(item: Bytes, amount: number): number {
    const table = this.table;
    const digest = new Digest(item);
    const fingerprint = digest.word(this.depth);
    let most = 0;
    for (let row = 0; row < this.depth; row++) {
      const at = this.#bucketOf(digest, row);
      const held = table.get(at + 1);
      const isOwn = held === 0 || table.get(at) === fingerprint;
      const count = isOwn ? Math.min(held + amount, WORD_MAX) : this.#wearDown(at, amount);
      if (count === 0) continue;
      table.set(at, fingerprint);
      table.set(at + 1, count);
      most = Math.max(most, count);
    }
    return most;
  }

  /**
   * Returns how many of the arrivals count for the newcomer: none unless the bucket falls. The wait for each fall is
   * drawn at once from its geometric distribution, so a large increment costs no more than the falls that it causes.
   */
  #wearDown(at: number, arrivals: number): number {
    let held = this.table.get(at + 1);
    for (let left = arrivals; left > 0; ) {
      left -= 1 + Math.floor(Math.log(this.dice.fraction()) / Math.log1p(-(this.decay ** held)));
      if (left >= 0 && --held === 0) return left + 1;
    }
    this.table.set(at + 1, held);
    return 0;
  }

  #bucketOf(digest: Digest, row: number): number {
    return 2 * (row * this.width + digest.below(row, this.width));
  }
}
