// The arithmetic of INCRBYFLOAT and its kin. Redis does it in x86's 80-bit long double and prints 17 decimals,
// which is why 0.1 and 0.2 make 0.3 there.
//
// Each step (reading, adding, printing) is computed exactly in bigints and then rounded once, ties to even. The limits
// on the text and on the exponent keep every bigint under about 40,000 bits.

import { NOT_A_FLOAT } from '../protocol/errors.js';
import { ReplyError } from '../protocol/reply.js';
import { type Bytes, flatCopy } from '../structures/bytes.js';

/** The number `significand` × 2^`exponent`. */
export interface Finite {
  readonly significand: bigint;
  readonly exponent: number;
}

/** An infinity needs no sign: no sum with one is accepted. */
export type LongDouble = Finite | 'infinite';

/** As in Redis, a longer text is no number. */
export const NUMBER_BYTES_MAX = 5119;
const SIGNIFICAND_BITS = 64;
/** The smallest positive number is 2 to this power. */
const EXPONENT_MIN = -16445;
/** Every finite number is below 2 to this power. */
const EXPONENT_LIMIT = 16384;
const DECIMALS = 17;
const DECIMAL_SCALE = 10n ** BigInt(DECIMALS);

const ZERO: Finite = { significand: 0n, exponent: 0 };
export const LONG_DOUBLE_MAX: Finite = {
  significand: 2n ** BigInt(SIGNIFICAND_BITS) - 1n,
  exponent: EXPONENT_LIMIT - SIGNIFICAND_BITS,
};
const DECIMAL = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?$/i;
const HEXADECIMAL = /^([+-]?)0x(?=\.?[\da-f])([\da-f]*)(?:\.([\da-f]*))?(?:p([+-]?\d+))?$/i;
const INFINITE = /^[+-]?inf(?:inity)?$/i;
const TRAILING_ZEROS = /\.?0*$/;
const NOT_FINITE = new ReplyError('increment would produce NaN or Infinity');

/** Reads what C's `strtold` accepts whole, except NaN and numbers that overflow, or underflow to zero. */
export function parseLongDouble(text: Bytes, error = NOT_A_FLOAT): LongDouble {
  const value = text.length <= NUMBER_BYTES_MAX ? toLongDouble(text) : undefined;
  if (value === undefined) throw error;
  return value;
}

/** The sum as the text that is stored and replied. Refuses one that is not finite. */
export function addLongDoubles(a: LongDouble, b: LongDouble): Bytes {
  const sum = a === 'infinite' || b === 'infinite' ? undefined : sumOfLongDoubles(a, b);
  if (!sum) throw NOT_FINITE;
  return formatLongDouble(sum);
}

/** Undefined where it overflows. */
export function sumOfLongDoubles(a: Finite, b: Finite): Finite | undefined {
  const { significand, exponent } = exactSum(a, b);
  return nearest(significand, 1n, exponent);
}

export function negated({ significand, exponent }: Finite): Finite {
  return { significand: -significand, exponent };
}

/** Negative where `a` is the lower, and 0 where they are equal. */
export function compareLongDoubles(a: Finite, b: Finite): number {
  return Number(exactSum(a, negated(b)).significand);
}

function exactSum(a: Finite, b: Finite): Finite {
  const exponent = Math.min(a.exponent, b.exponent);
  const scaled = (value: Finite): bigint => value.significand << BigInt(value.exponent - exponent);
  return { significand: scaled(a) + scaled(b), exponent };
}

function toLongDouble(text: Bytes): LongDouble | undefined {
  const decimal = DECIMAL.exec(text);
  const parts = decimal ?? HEXADECIMAL.exec(text);
  if (!parts) return INFINITE.test(text) ? 'infinite' : undefined;
  const [, sign, whole, fraction = '', power = '0'] = parts;
  const magnitude = BigInt((decimal ? '' : '0x') + whole + fraction);
  if (magnitude === 0n) return ZERO;

  const twos = Number(power) - fraction.length * (decimal ? 1 : 4);
  const fives = decimal ? twos : 0;
  // An estimate turns away `1e999999999` before its power is computed.
  const bits = bitLength(magnitude) + twos + fives * Math.log2(5);
  if (bits > EXPONENT_LIMIT + 2 || bits < EXPONENT_MIN - 2) return undefined;

  const digits = sign === '-' ? -magnitude : magnitude;
  const scale = 5n ** BigInt(Math.abs(fives));
  const value = fives < 0 ? nearest(digits, scale, twos) : nearest(digits * scale, 1n, twos);
  return value?.significand === 0n ? undefined : value;
}

/** The long double nearest to `numerator` / `denominator` × 2^`twos`, unless that overflows. */
function nearest(numerator: bigint, denominator: bigint, twos: number): Finite | undefined {
  if (numerator === 0n) return ZERO;
  const magnitude = abs(numerator);
  const lengthGap = bitLength(magnitude) - bitLength(denominator);
  const quotientBits = lengthGap + (magnitude >> BigInt(lengthGap) >= denominator ? 1 : 0);
  const exponent = Math.max(quotientBits + twos - SIGNIFICAND_BITS, EXPONENT_MIN);
  const rounded = roundedQuotient(magnitude, denominator, twos - exponent);
  if (bitLength(rounded) + exponent > EXPONENT_LIMIT) return undefined;
  return { significand: numerator < 0n ? -rounded : rounded, exponent };
}

/** As C's `%.17Lf`, without trailing zeros and without the sign of a zero. */
export function formatLongDouble({ significand, exponent }: Finite): Bytes {
  const scaled = roundedQuotient(abs(significand) * DECIMAL_SCALE, 1n, exponent);
  const sign = significand < 0n && scaled > 0n ? '-' : '';
  const digits = String(scaled).padStart(DECIMALS + 1, '0');
  const fraction = `.${digits.slice(-DECIMALS)}`.replace(TRAILING_ZEROS, '');
  return flatCopy(sign + digits.slice(0, -DECIMALS) + fraction);
}

/** The integer nearest to `numerator` / `denominator` × 2^`twos`, ties to even. Neither is negative. */
function roundedQuotient(numerator: bigint, denominator: bigint, twos: number): bigint {
  const dividend = numerator << BigInt(Math.max(0, twos));
  const divisor = denominator << BigInt(Math.max(0, -twos));
  const quotient = dividend / divisor;
  const excess = 2n * (dividend - quotient * divisor) - divisor;
  return excess > 0n || (excess === 0n && quotient % 2n === 1n) ? quotient + 1n : quotient;
}

function abs(value: bigint): bigint {
  return value < 0n ? -value : value;
}

function bitLength(magnitude: bigint): number {
  return magnitude.toString(2).length;
}
