// The state of one reducer for one group.

import { ROW_BYTES, STEP_NS, willAllocate, willLookUp, willSort, willWork } from '../../allowance.js';
import { Dict } from '../../dict.js';
import { ScoreTree } from '../../score-tree.js';
import { compareValues, identityOf, isList, numberOf, type Value } from '../expression/value.js';
import { ExactDeviation, ExactSum } from './exact-sum.js';
import { compareForSort } from './order.js';
import type { Row } from './row.js';

export interface Accumulator {
  /** For one whose memory grows with its rows: how many values it keeps. */
  readonly heldCount?: number;
  add(row: Row): void;
  value(): Value;
}

/** Its value follows from the rows that it holds, in whatever order they came and went. */
export interface ReversibleAccumulator extends Accumulator {
  /** The row must have the values of one that was added. */
  remove(row: Row): void;
}

type Sign = 1 | -1;

const EXACT_STEP_NS = 300;

export class Count implements ReversibleAccumulator {
  #count = 0;

  add(): void {
    this.#count++;
  }

  remove(): void {
    this.#count--;
  }

  value(): Value {
    return this.#count;
  }
}

/** Passes over the rows in which the column is no number. */
abstract class OfNumbers implements ReversibleAccumulator {
  constructor(private readonly column: number) {}

  protected abstract change(value: number, sign: Sign): void;
  abstract value(): Value;

  add(row: Row): void {
    this.#changeBy(row, 1);
  }

  remove(row: Row): void {
    this.#changeBy(row, -1);
  }

  #changeBy(row: Row, sign: Sign): void {
    const value = numberOf(row.values[this.column]);
    if (value === undefined) return;
    willWork(EXACT_STEP_NS);
    // Adding 0 turns -0 into 0, which would otherwise tell which of the two came first.
    this.change(value + 0, sign);
  }
}

export class Sum extends OfNumbers {
  protected readonly sum = new ExactSum();

  protected change(value: number, sign: Sign): void {
    this.sum.change(value, sign);
  }

  value(): number {
    return this.sum.count > 0 ? this.sum.value : Number.NaN;
  }
}

export class Average extends Sum {
  override value(): number {
    return super.value() / this.sum.count;
  }
}

export class Deviation extends OfNumbers {
  readonly #deviation = new ExactDeviation();

  protected change(value: number, sign: Sign): void {
    this.#deviation.change(value, sign);
  }

  value(): number {
    return this.#deviation.value;
  }
}

/** The least number that this fraction of them does not exceed. So 0 is the minimum, and 1 the maximum. */
export class Quantile extends OfNumbers {
  /** Each distinct number is an entry, whose member says how often it is there. */
  readonly #numbers = new ScoreTree();
  #distinct = 0;
  #count = 0;

  constructor(
    column: number,
    private readonly fraction: number,
    private readonly ofNone: number,
  ) {
    super(column);
  }

  get heldCount(): number {
    return this.#distinct;
  }

  protected change(value: number, sign: Sign): void {
    if (Number.isNaN(value)) return;
    const rank = this.#numbers.countBefore(value, '');
    const next = rank < this.#distinct ? this.#numbers.at(rank) : undefined;
    const before = next?.score === value ? Number(next.member) : 0;
    if (before === 0) willAllocate(ROW_BYTES);
    else this.#numbers.remove(value, String(before));
    if (before + sign > 0) this.#numbers.insert(value, String(before + sign));
    this.#distinct += Number(before + sign > 0) - Number(before > 0);
    this.#count += sign;
  }

  value(): number {
    if (this.#count === 0) return this.ofNone;
    if (this.fraction === 1) return this.#numbers.at(this.#distinct - 1).score;
    let left = Math.ceil(this.fraction * this.#count);
    for (let rank = 0; ; rank++) {
      willWork(5 * STEP_NS);
      const { score, member } = this.#numbers.at(rank);
      left -= Number(member);
      if (left <= 0) return score;
    }
  }
}

/** MIN or MAX where no row will be removed, so that one number is all there is to keep. */
export class Extreme implements Accumulator {
  #best: number;

  constructor(
    private readonly column: number,
    private readonly isLeast: boolean,
  ) {
    this.#best = isLeast ? Infinity : -Infinity;
  }

  add(row: Row): void {
    const value = numberOf(row.values[this.column]);
    if (value !== undefined && (this.isLeast ? value < this.#best : value > this.#best)) this.#best = value + 0;
  }

  value(): number {
    return this.#best;
  }
}

export class DistinctCount implements ReversibleAccumulator {
  protected readonly tallies = new Dict<{ readonly value: Value; count: number }>();

  constructor(private readonly column: number) {}

  get heldCount(): number {
    return this.tallies.size;
  }

  add(row: Row): void {
    this.change(row.values[this.column] ?? null, 1);
  }

  remove(row: Row): void {
    this.change(row.values[this.column] ?? null, -1);
  }

  protected change(value: Value, sign: Sign): void {
    if (value === null) return;
    const identity = identityOf(value);
    willLookUp(identity);
    const tally = this.tallies.get(identity);
    if (tally) {
      tally.count += sign;
      if (tally.count === 0) this.tallies.delete(identity);
    } else {
      willAllocate(2 * ROW_BYTES + identity.length);
      this.tallies.append(identity, { value: value === 0 ? 0 : value, count: 1 });
    }
  }

  value(): Value {
    return this.tallies.size;
  }
}

/** In ascending order. A list gives its items. */
export class DistinctList extends DistinctCount {
  protected override change(value: Value, sign: Sign): void {
    for (const item of isList(value) ? value : [value]) super.change(item, sign);
  }

  override value(): Value {
    const { size } = this.tallies;
    willSort(size);
    return Array.from({ length: size }, (_, slot) => this.tallies.valueAt(slot).value).sort(compareValues);
  }
}

/** Of rows that tie, or of all where nothing orders them, the earliest counts. */
export class FirstValue implements Accumulator {
  #first: { readonly value: Value; readonly rank: Value | undefined } | undefined;

  constructor(
    private readonly column: number,
    private readonly by: number | undefined,
    private readonly isDescending: boolean,
  ) {}

  add({ values }: Row): void {
    const value = values[this.column];
    const rank = this.by === undefined ? undefined : values[this.by];
    if (value === undefined) return;
    if (!this.#first || compareForSort(rank, this.#first.rank, this.isDescending) < 0) this.#first = { value, rank };
  }

  value(): Value {
    return this.#first?.value ?? null;
  }
}

/** Reservoir sampling. A list gives its items, so that lists never nest. */
export class RandomSample implements Accumulator {
  readonly #sample: Value[] = [];
  #seen = 0;

  constructor(
    private readonly column: number,
    private readonly size: number,
    private readonly random: () => number,
  ) {}

  add(row: Row): void {
    const value = row.values[this.column];
    if (value === undefined) return;
    for (const item of isList(value) ? value : [value]) {
      willWork(STEP_NS);
      const place = this.#seen < this.size ? this.#seen : Math.floor(this.random() * (this.#seen + 1));
      if (this.#seen++ < this.size) willAllocate(ROW_BYTES);
      if (place < this.size) this.#sample[place] = item;
    }
  }

  value(): Value {
    return this.#sample;
  }
}
