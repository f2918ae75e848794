// What HRANDFIELD, SRANDMEMBER, ZRANDMEMBER and SPOP share: choosing slots, at a cost by the number chosen.

import { type Args, ArgumentCursor } from '../protocol/arguments.js';
import { INT64_MAX, parseBetween, parseInt64 } from '../protocol/numbers.js';
import { ReplyError } from '../protocol/reply.js';
import { ROW_BYTES, willAllocate, willWork } from '../structures/allowance.js';

/** A negative count may repeat elements, so the data sets no bound on the reply. A larger one is refused. */
export const REPEATED_PICKS_MAX = 1_000_000;
/** Picking more than one slot in this many is cheaper with an array of all slots than with a map of the moved ones. */
const SPARSE_RATIO_MIN = 16;
/** To fetch an element from a random place, and to send or remove it. */
const PICK_NS = 1500;

const TOO_MANY_PICKS = new ReplyError(`value is out of range, a negative count must be -${REPEATED_PICKS_MAX} or more`);

export interface PickRequest {
  readonly count: number;
  readonly withValues: boolean;
}

/** Reads `count [keyword]` after the key. The keyword is `withvalues` or `withscores`, where the command has one. */
export function parsePickRequest(args: Args, keyword?: string): PickRequest {
  const count = parseBetween(args[2], -INT64_MAX, INT64_MAX);
  const options = new ArgumentCursor(args, 3);
  const withValues = keyword !== undefined && options.accept(keyword);
  options.end();
  if (withValues) {
    const itemCount = 2n * parseInt64(args[2]);
    if (itemCount > INT64_MAX || itemCount < -INT64_MAX) throw new ReplyError('value is out of range');
  }
  return { count, withValues };
}

export function pickSlot(size: number, random: () => number): number {
  return Math.floor(random() * size);
}

/**
 * Up to `count` different slots below `size`: all of them, in order, if there are no more. A negative count gives
 * exactly that many, with repeats. Removing an element renumbers slots, so look all of them up first.
 */
export function pickSlots(size: number, count: number, random: () => number): number[] {
  if (size === 0) return [];
  if (count < -REPEATED_PICKS_MAX) throw TOO_MANY_PICKS;
  willAllocate(2 * Math.abs(Math.min(count, size)) * ROW_BYTES);
  willWork(Math.abs(Math.min(count, size)) * PICK_NS);
  if (count >= size) return Array.from({ length: size }, (_, slot) => slot);
  if (count < 0) return Array.from({ length: -count }, () => pickSlot(size, random));
  return shuffledPrefix(size, count, random);
}

/** The first steps of a Fisher-Yates shuffle of all slots, which stores only the slots that it has moved. */
function shuffledPrefix(size: number, count: number, random: () => number): number[] {
  const moved: Record<number, number | undefined> = count * SPARSE_RATIO_MIN < size ? {} : new Array(size);
  return Array.from({ length: count }, (_, at) => {
    const from = at + pickSlot(size - at, random);
    const slot = moved[from] ?? from;
    moved[from] = moved[at] ?? at;
    return slot;
  });
}
