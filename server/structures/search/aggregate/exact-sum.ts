// Sums without rounding. Every finite double is an integer times a power of two, and so is any sum or product of them.
// Only the result is rounded, so it is the same in whatever order numbers were added and taken away.

/** The number `digits * 2 ** exponent`. */
interface Exact {
  readonly digits: bigint;
  readonly exponent: number;
}

const ZERO: Exact = { digits: 0n, exponent: 0 };
const bits = new DataView(new ArrayBuffer(8));

function exactOf(finite: number): Exact {
  if (Number.isSafeInteger(finite)) return { digits: BigInt(finite), exponent: 0 };
  bits.setFloat64(0, finite);
  const high = bits.getUint32(0);
  const biased = (high >>> 20) & 0x7ff;
  const significand = ((high & 0xfffff) + (biased > 0 ? 0x100000 : 0)) * 2 ** 32 + bits.getUint32(4);
  return { digits: BigInt(finite < 0 ? -significand : significand), exponent: Math.max(biased, 1) - 1075 };
}

function plus(a: Exact, b: Exact): Exact {
  if (a.exponent < b.exponent) return plus(b, a);
  return { digits: (a.digits << BigInt(a.exponent - b.exponent)) + b.digits, exponent: b.exponent };
}

function times(a: Exact, b: Exact): Exact {
  return { digits: a.digits * b.digits, exponent: a.exponent + b.exponent };
}

/** The nearest double, and of two that are equally near the even one. */
function rounded({ digits, exponent }: Exact): number {
  if (digits === 0n) return 0;
  if (digits < 0n) return -rounded({ digits: -digits, exponent });
  const dropped = Math.max(0, digits.toString(2).length - 53, -1074 - exponent);
  let kept = digits >> BigInt(dropped);
  const twiceTheRest = (digits - (kept << BigInt(dropped))) * 2n;
  const unit = 1n << BigInt(dropped);
  if (twiceTheRest > unit || (twiceTheRest === unit && kept % 2n === 1n)) kept++;
  return Number(kept) * 2 ** (exponent + dropped);
}

export class ExactSum {
  /** How many numbers it holds. */
  count = 0;
  /** Most sums are of small integers, which a double adds exactly and much faster. */
  #whole = 0;
  #rest = ZERO;
  #positiveInfinities = 0;
  #negativeInfinities = 0;
  #nans = 0;

  /** A sign of -1 takes away a number that was added. */
  change(value: number, sign: 1 | -1): void {
    this.count += sign;
    const whole = this.#whole + sign * value;
    if (Number.isSafeInteger(value) && Number.isSafeInteger(whole)) this.#whole = whole;
    else if (Number.isFinite(value)) this.#rest = plus(this.#rest, exactOf(sign * value));
    else if (value > 0) this.#positiveInfinities += sign;
    else if (value < 0) this.#negativeInfinities += sign;
    else this.#nans += sign;
  }

  /** Undefined while it holds a number that is not finite. */
  get exact(): Exact | undefined {
    if (this.#nans + this.#positiveInfinities + this.#negativeInfinities > 0) return undefined;
    return plus(this.#rest, exactOf(this.#whole));
  }

  get value(): number {
    if (this.#nans > 0) return Number.NaN;
    const infinite = (this.#positiveInfinities > 0 ? Infinity : 0) - (this.#negativeInfinities > 0 ? Infinity : 0);
    if (infinite !== 0) return infinite;
    return this.#rest.digits === 0n ? this.#whole : rounded(plus(this.#rest, exactOf(this.#whole)));
  }
}

/** The standard deviation of a sample. The usual formula cancels badly in doubles, but loses nothing here. */
export class ExactDeviation {
  readonly #sum = new ExactSum();
  #squares = ZERO;

  change(value: number, sign: 1 | -1): void {
    this.#sum.change(value, sign);
    if (Number.isFinite(value)) this.#squares = plus(this.#squares, times(exactOf(sign * value), exactOf(value)));
  }

  get value(): number {
    const { count, exact: sum } = this.#sum;
    if (count < 2) return 0;
    if (!sum) return Number.NaN;
    const spread = plus(times(exactOf(count), this.#squares), times(exactOf(-1), times(sum, sum)));
    return Math.sqrt(rounded(spread) / (count * (count - 1)));
  }
}
