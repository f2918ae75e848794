// Numbers as Redis reads and writes them.

import type { Bytes } from '../structures/bytes.js';
import { NOT_A_FLOAT, NOT_AN_INTEGER } from './errors.js';
import { ReplyError } from './reply.js';

export const INT64_MAX = 2n ** 63n - 1n;
export const INT64_MIN = -(2n ** 63n);

const INTEGER = /^(?:0|-?[1-9]\d{0,18})$/;
const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const HEXADECIMAL = /^([+-]?)0x(?=\.?[\da-f])([\da-f]*)(?:\.([\da-f]*))?(?:p([+-]?\d+))?$/i;
const INFINITE = /^[+-]?inf(?:inity)?$/i;
const LEADING_SPACE = /^[ \t-\r]+/;
const NONZERO_DECIMAL = /^[+-]?[0.]*[1-9]/;

export function toInt64(text: Bytes): bigint | undefined {
  if (!INTEGER.test(text)) return undefined;
  const value = BigInt(text);
  return value >= INT64_MIN && value <= INT64_MAX ? value : undefined;
}

/** Accepts all of the 64-bit range, but is exact only up to 2^53: right for indexes and counts. */
export function toInteger(text: Bytes): number | undefined {
  const isValid = text.length < 19 ? INTEGER.test(text) : toInt64(text) !== undefined;
  return isValid ? Number(text) : undefined;
}

/** What C's `strtod` accepts whole, except NaN and numbers that overflow or underflow. */
export function toDouble(text: Bytes): number | undefined {
  if (DECIMAL.test(text)) {
    const value = Number(text);
    return !Number.isFinite(value) || (value === 0 && NONZERO_DECIMAL.test(text)) ? undefined : value;
  }
  if (INFINITE.test(text)) return text[0] === '-' ? -Infinity : Infinity;
  const hexadecimal = HEXADECIMAL.exec(text);
  if (!hexadecimal) return undefined;
  const [, sign, whole, fraction = '', exponent = '0'] = hexadecimal;
  const magnitude = Number.parseInt(whole + fraction, 16) * 2 ** (Number(exponent) - 4 * fraction.length);
  return Number.isFinite(magnitude) ? (sign === '-' ? -magnitude : magnitude) : undefined;
}

/**
 * Redis takes more as a bound or as SORT's weight than as a score: no text at all, leading spaces, anything after a NUL,
 * and numbers that no double holds.
 */
export function toLenientDouble(text: Bytes): number | undefined {
  const strict = toDouble(text);
  if (strict !== undefined) return strict;
  const [whole] = text.split('\0', 1);
  if (whole === '') return 0;
  const number = whole.replace(LEADING_SPACE, '');
  return DECIMAL.test(number) ? Number(number) : toDouble(number);
}

function orThrow<T>(value: T | undefined, error: ReplyError): T {
  if (value === undefined) throw error;
  return value;
}

export function parseInt64(text: Bytes, error = NOT_AN_INTEGER): bigint {
  return orThrow(toInt64(text), error);
}

export function parseInteger(text: Bytes, error = NOT_AN_INTEGER): number {
  return orThrow(toInteger(text), error);
}

/** With `error`, that is the answer to text that is no integer as well as to one that is too small. */
export function parseAtLeast(text: Bytes, min: number, error: ReplyError): number {
  const value = parseInteger(text, error);
  if (value < min) throw error;
  return value;
}

export function parseBetween(text: Bytes, min: number | bigint, max: number | bigint): number {
  const value = parseInt64(text);
  if (value < min || value > max) throw new ReplyError(`value is out of range, value must between ${min} and ${max}`);
  return Number(value);
}

export function parseDouble(text: Bytes, error = NOT_A_FLOAT): number {
  return orThrow(toDouble(text), error);
}

/** The most bytes that `writeInteger` writes. */
export const SAFE_INTEGER_BYTES_MAX = 17;

/**
 * Writes the digits of a safe integer, and returns their end. `String` would also put them into V8's cache of numbers,
 * from where the collector must move them to the old generation.
 */
export function writeInteger(target: Uint8Array, at: number, value: number): number {
  if (value < 0) target[at++] = 0x2d;
  let rest = Math.abs(value);
  let end = at + 1;
  for (let limit = 10; rest >= limit; limit *= 10) end++;
  for (let place = end - 1; place >= at; place--) {
    const tens = rest < 2 ** 31 ? ((rest | 0) / 10) | 0 : (rest - (rest % 10)) / 10;
    target[place] = 0x30 + (rest - 10 * tens);
    rest = tens;
  }
  return end;
}

/** Redis prints a whole number up to here with all its digits. */
const PLAIN_INTEGER_MAX = 2 ** 62;

/** The shortest digits that read back as the same number, laid out as Redis does in a reply. */
export function formatDouble(value: number): Bytes {
  if (value === 0 || !Number.isFinite(value)) return formatGeneral(value);
  if (Number.isSafeInteger(value)) return String(value);
  const magnitude = Math.abs(value);
  if (magnitude >= 1e-3 && magnitude < 1e4) return String(value);
  if (Number.isInteger(value) && magnitude <= PLAIN_INTEGER_MAX) return String(BigInt(value));
  const scientific = magnitude.toExponential();
  const [mantissa, exponent] = scientific.split('e');
  const digits = mantissa.replace('.', '');
  const zeros = Number(exponent) + 1 - digits.length;
  const sign = value < 0 ? '-' : '';
  // It takes an exponent in place of more than seven zeros at the end, or of more than six decimals.
  if (zeros > 7 || zeros < -6) return sign + scientific;
  return zeros < 0 ? String(value) : sign + digits + '0'.repeat(zeros);
}

/** The same digits, laid out as C's `%.17g` would. A number that a program passes as an argument becomes this text. */
export function formatGeneral(value: number): Bytes {
  const magnitude = Math.abs(value);
  if (magnitude >= 1e-4 && magnitude < 1e17) return String(value);
  if (value === 0) return Object.is(value, -0) ? '-0' : '0';
  if (!Number.isFinite(value)) return Number.isNaN(value) ? 'nan' : value > 0 ? 'inf' : '-inf';
  return value.toExponential().replace(/e([+-])(\d)$/, 'e$10$2');
}
