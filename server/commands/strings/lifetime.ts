// How SET, GETEX and their kin are told when a key expires.

import type { ArgumentCursor } from '../../protocol/arguments.js';
import { SYNTAX_ERROR } from '../../protocol/errors.js';
import { INT64_MAX } from '../../protocol/numbers.js';
import { ReplyError } from '../../protocol/reply.js';
import type { Bytes } from '../../structures/bytes.js';
import { type Counter, parseCounter } from '../counters.js';

export const LIFETIME_SYNTAX = 'EX seconds | PX milliseconds | EXAT unix-time-seconds | PXAT unix-time-milliseconds';

/** An option as it was given. Redis checks the amount only after all options have been read. */
export interface Lifetime {
  readonly unit: 'ex' | 'px' | 'exat' | 'pxat';
  readonly amount: Bytes;
}

/** Reads the option that `keyword` begins. It may repeat an earlier one, but in the same unit only. */
export function readLifetime(keyword: string, cursor: ArgumentCursor, earlier: Lifetime | undefined): Lifetime {
  const isUnit = keyword === 'ex' || keyword === 'px' || keyword === 'exat' || keyword === 'pxat';
  if (!isUnit || (earlier && earlier.unit !== keyword)) throw SYNTAX_ERROR;
  return { unit: keyword, amount: cursor.next() };
}

/** In milliseconds since 1970, and exact, so that its text can be logged. */
export function deadlineOf({ unit, amount }: Lifetime, now: number, commandName: string): Counter {
  const count = parseCounter(amount);
  const unitMs = unit === 'ex' || unit === 'exat' ? 1000 : 1;
  const origin = unit === 'ex' || unit === 'px' ? now : 0;
  const estimate = origin + Number(count) * unitMs;
  const deadline = Number.isSafeInteger(estimate) ? estimate : BigInt(origin) + BigInt(count) * BigInt(unitMs);
  if (count <= 0 || deadline > INT64_MAX) throw new ReplyError(`invalid expire time in '${commandName}' command`);
  return deadline;
}
