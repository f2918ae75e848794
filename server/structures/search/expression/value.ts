// The values of expressions and of an aggregate's rows, and how they convert and compare.

import { BYTE_NS, willAllocate, willWork } from '../../allowance.js';
import type { Bytes } from '../../bytes.js';

/** A property that a row lacks is `undefined`, which is no value. */
export type Value = number | Bytes | null | readonly Value[];

/** A fault in an expression or a pipeline, or in the values that it met. The message is for the client. */
export class ExpressionError {
  constructor(readonly message: Bytes) {}
}

const QUOTED_BYTES_MAX = 128;

/** A client's text or a stored value, cut short enough to stand in an error. */
export function excerptOf(text: Bytes): Bytes {
  return text.length > QUOTED_BYTES_MAX ? `${text.slice(0, QUOTED_BYTES_MAX)}...` : text;
}

export function isList(value: Value | undefined): value is readonly Value[] {
  return Array.isArray(value);
}

export function isTrue(value: Value): boolean {
  return typeof value === 'number' ? value !== 0 : value !== null && value.length > 0;
}

const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const INFINITE = /^[+-]?inf(?:inity)?$/i;

/** A number, or a text that is one as a whole. */
export function numberOf(value: Value | undefined): number | undefined {
  if (typeof value === 'number') return value;
  if (typeof value !== 'string') return undefined;
  willWork(value.length * BYTE_NS);
  if (DECIMAL.test(value)) return Number(value);
  return INFINITE.test(value) ? (value[0] === '-' ? -Infinity : Infinity) : undefined;
}

const SIGNIFICANT_DIGITS = 12;

/** As RediSearch prints a number: a 64-bit integer with all its digits, and any other as C's `%.12g` does. */
export function formatNumber(value: number): Bytes {
  if (Number.isSafeInteger(value)) return String(value);
  if (!Number.isFinite(value)) return Number.isNaN(value) ? 'nan' : value > 0 ? 'inf' : '-inf';
  if (Number.isInteger(value) && Math.abs(value) < 2 ** 63) return String(BigInt(value));
  const scientific = value.toExponential(SIGNIFICANT_DIGITS - 1);
  const [digits, power] = scientific.split('e');
  const exponent = Number(power);
  if (exponent >= -4 && exponent < SIGNIFICANT_DIGITS) return String(Number(scientific));
  return `${Number(digits)}e${power[0]}${power.slice(1).padStart(2, '0')}`;
}

function rankOfType(value: Value): number {
  if (typeof value === 'number') return Number.isNaN(value) ? 1 : 0;
  return typeof value === 'string' ? 2 : value === null ? 4 : 3;
}

/** A total order: numbers, NaN, texts by their bytes, lists by their items, and null. */
export function compareValues(a: Value, b: Value): number {
  const byType = rankOfType(a) - rankOfType(b);
  if (byType !== 0 || a === null || b === null) return byType;
  if (isList(a) && isList(b)) {
    const shared = Math.min(a.length, b.length);
    for (let at = 0; at < shared; at++) {
      const order = compareValues(a[at], b[at]);
      if (order !== 0) return order;
    }
    return a.length - b.length;
  }
  return a < b ? -1 : a > b ? 1 : 0;
}

/** The same text exactly for the values that `compareValues` takes as equal. */
export function identityOf(value: Value): Bytes {
  willAllocate(bytesOfValue(value));
  return spelledOut(value);
}

function spelledOut(value: Value): Bytes {
  if (typeof value === 'string') return `s${value.length}:${value}`;
  return isList(value) ? `[${value.map(spelledOut).join('')}]` : `${value};`;
}

const VALUE_BYTES = 24;

/** About what the value takes on the heap, were it to share nothing. */
export function bytesOfValue(value: Value | undefined): number {
  if (isList(value)) return value.reduce((bytes: number, item) => bytes + bytesOfValue(item), VALUE_BYTES);
  return typeof value === 'string' ? VALUE_BYTES + value.length : VALUE_BYTES;
}
