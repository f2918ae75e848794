// The bounds of score ranges and lexical ranges, as commands spell them.

import { toLenientDouble } from '../../protocol/numbers.js';
import { ReplyError } from '../../protocol/reply.js';
import type { Bytes } from '../../structures/bytes.js';
import type { Bound, LexBound, ValueRange } from '../../structures/sorted-range.js';

const BAD_SCORE_BOUND = new ReplyError('min or max is not a float');
const BAD_LEX_BOUND = new ReplyError('min or max not valid string range item');

export function parseRange(by: ValueRange['by'], min: Bytes, max: Bytes): ValueRange {
  return by === 'score'
    ? { by, min: parseScoreBound(min), max: parseScoreBound(max) }
    : { by, min: parseLexBound(min), max: parseLexBound(max) };
}

function parseScoreBound(text: Bytes): Bound<number> {
  const exclusive = text[0] === '(';
  const value = toLenientDouble(exclusive ? text.slice(1) : text);
  if (value === undefined) throw BAD_SCORE_BOUND;
  return { value, exclusive };
}

function parseLexBound(text: Bytes): LexBound {
  if (text[0] === '[' || text[0] === '(') return { value: text.slice(1), exclusive: text[0] === '(' };
  const sign = text.split('\0', 1)[0];
  if (sign !== '-' && sign !== '+') throw BAD_LEX_BOUND;
  return sign;
}
