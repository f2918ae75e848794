// Ranges and windows of a sorted set, and the ranks that they cover. Commands and live views share these.

import type { Bytes } from './bytes.js';
import type { ElementChange, ElementState } from './container.js';
import type { ReadonlySortedSet } from './sorted-set.js';

export interface Bound<T> {
  readonly value: T;
  readonly exclusive: boolean;
}

/** `-` and `+` lie before and after every member. */
export type LexBound = Bound<Bytes> | '-' | '+';

export type ValueRange =
  | { readonly by: 'score'; readonly min: Bound<number>; readonly max: Bound<number> }
  | { readonly by: 'lex'; readonly min: LexBound; readonly max: LexBound };

/** What a ZRANGE selects. Indexes and offsets count in the direction of reading; a negative `count` is no limit. */
export type SortedWindow = { readonly reverse: boolean } & (
  | { readonly range: undefined; readonly start: number; readonly stop: number }
  | { readonly range: ValueRange; readonly offset: number; readonly count: number }
);

/** Ascending ranks, with `from <= to`. */
export type RankSpan = [from: number, to: number];

/** The span of Redis's inclusive `start` and `stop` indexes, which count from the end where negative. */
export function spanOfIndexes(size: number, start: number, stop: number): RankSpan {
  const from = Math.max(0, start < 0 ? start + size : start);
  const to = Math.min(size, (stop < 0 ? stop + size : stop) + 1);
  return from < to ? [from, to] : [0, 0];
}

export function spanOfRange(set: ReadonlySortedSet, range: ValueRange): RankSpan {
  const from = range.by === 'score' ? scoreEdge(set, range.min, false) : lexEdge(set, range.min, false);
  const to = range.by === 'score' ? scoreEdge(set, range.max, true) : lexEdge(set, range.max, true);
  return [from, Math.max(from, to)];
}

export function spanOfWindow(set: ReadonlySortedSet, window: SortedWindow): RankSpan {
  if (!window.range) {
    const [from, to] = spanOfIndexes(set.size, window.start, window.stop);
    return window.reverse ? [set.size - to, set.size - from] : [from, to];
  }
  const [from, to] = spanOfRange(set, window.range);
  if (window.offset < 0 || window.offset >= to - from) return [0, 0];
  const available = to - from - window.offset;
  const count = window.count < 0 ? available : Math.min(available, window.count);
  const first = window.reverse ? to - window.offset - count : from + window.offset;
  return [first, first + count];
}

/** Sorts after every member, since no byte is that large. */
export const AFTER_ALL_MEMBERS = '\u0100';

function scoreEdge(set: ReadonlySortedSet, bound: Bound<number>, isMax: boolean): number {
  return set.countBefore(bound.value, bound.exclusive === isMax ? '' : AFTER_ALL_MEMBERS);
}

/** Lexical ranges mean something only where all scores are equal. Elsewhere the answer is merely repeatable. */
function lexEdge(set: ReadonlySortedSet, bound: LexBound, isMax: boolean): number {
  if (bound === '-' || set.size === 0) return 0;
  if (bound === '+') return set.size;
  const edge = bound.exclusive === isMax ? bound.value : `${bound.value}\0`;
  if (hasOneScore(set)) return set.countBefore(set.at(0).score, edge);
  let [low, high] = [0, set.size];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (set.at(middle).member < edge) low = middle + 1;
    else high = middle;
  }
  return low;
}

export function hasOneScore(set: ReadonlySortedSet): boolean {
  return set.size === 0 || set.at(0).score === set.at(set.size - 1).score;
}

/** Whether all scores were equal throughout these changes. Only then do lexical ranges follow the set's order. */
export function keepsOneScore(set: ReadonlySortedSet, changes: readonly ElementChange[]): boolean {
  const { score } = set.at(0);
  return hasOneScore(set) && changes.every(({ before = score, after = score }) => before === score && after === score);
}

/** A member without a score is absent, and in no range. */
export function isInRange(range: ValueRange | undefined, member: Bytes, score: ElementState): score is number {
  if (typeof score !== 'number') return false;
  if (!range) return true;
  if (range.by === 'score') return isBetween(score, range.min, range.max);
  return isBetween(member, lexBound(range.min), lexBound(range.max));
}

export function lexBound(bound: LexBound): Bound<Bytes> {
  return typeof bound === 'string' ? { value: bound === '-' ? '' : AFTER_ALL_MEMBERS, exclusive: false } : bound;
}

function isBetween<T extends number | Bytes>(value: T, min: Bound<T>, max: Bound<T>): boolean {
  return (
    (min.exclusive ? value > min.value : value >= min.value) && (max.exclusive ? value < max.value : value <= max.value)
  );
}
