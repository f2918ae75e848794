// The bounds of score ranges and lexical ranges, as commands spell them.

import { toDouble } from '../../protocol/numbers.js';
import { ReplyError } from '../../protocol/reply.js';
import type { Bytes } from '../../structures/bytes.js';
import type { Bound, LexBound, ValueRange } from '../../structures/sorted-range.js';

const BAD_SCORE_BOUND = new ReplyError('min or max is not a float');
const BAD_LEX_BOUND = new ReplyError('min or max not valid string range item');

const LEADING_SPACE = /^[ \t-\r]+/;
const SCIENTIFIC = /^[+-]?[\d.]+(?:e[+-]?\d+)?$/i;

export function parseRange(by: ValueRange['by'], min: Bytes, max: Bytes): ValueRange {
  return by === 'score'
    ? { by, min: parseScoreBound(min), max: parseScoreBound(max) }
    : { by, min: parseLexBound(min), max: parseLexBound(max) };
}

function parseScoreBound(text: Bytes): Bound<number> {
  const exclusive = text[0] === '(';
  const number = exclusive ? text.slice(1) : text;
  return { value: toDouble(number) ?? parseLeniently(number), exclusive };
}

/** Redis takes more as a bound than as a score: no text at all, leading space, and numbers that no double holds. */
function parseLeniently(text: Bytes): number {
  const whole = beforeNul(text);
  if (whole === '') return 0;
  const number = whole.replace(LEADING_SPACE, '');
  const value = toDouble(number) ?? (SCIENTIFIC.test(number) ? Number(number) : Number.NaN);
  if (Number.isNaN(value)) throw BAD_SCORE_BOUND;
  return value;
}

function parseLexBound(text: Bytes): LexBound {
  if (text[0] === '[' || text[0] === '(') return { value: text.slice(1), exclusive: text[0] === '(' };
  const sign = beforeNul(text);
  if (sign !== '-' && sign !== '+') throw BAD_LEX_BOUND;
  return sign;
}

function beforeNul(text: Bytes): Bytes {
  const end = text.indexOf('\0');
  return end < 0 ? text : text.slice(0, end);
}
