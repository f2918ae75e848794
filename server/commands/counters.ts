// Signed 64-bit counters, for INCR, HINCRBY and their kin.

import { NOT_AN_INTEGER } from '../protocol/errors.js';
import { INT64_MAX, INT64_MIN, parseInt64, parseInteger } from '../protocol/numbers.js';
import { ReplyError } from '../protocol/reply.js';
import type { Bytes } from '../structures/bytes.js';

/** A bigint only where a number might not be exact. Either is a reply as it stands, and `String` gives its text. */
export type Counter = number | bigint;

/** Every integer of this many digits is below 2^53. */
const EXACT_DIGITS_MAX = 15;
const OVERFLOW = new ReplyError('increment or decrement would overflow');

export function parseCounter(text: Bytes, error = NOT_AN_INTEGER): Counter {
  return text.length <= EXACT_DIGITS_MAX ? parseInteger(text, error) : parseInt64(text, error);
}

/** Refuses a sum outside the 64-bit range. */
export function addCounters(a: Counter, b: Counter): Counter {
  if (typeof a === 'number' && typeof b === 'number' && Number.isSafeInteger(a + b)) return a + b;
  const sum = BigInt(a) + BigInt(b);
  if (sum < INT64_MIN || sum > INT64_MAX) throw OVERFLOW;
  return sum;
}
