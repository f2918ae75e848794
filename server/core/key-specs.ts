// Where a command's keys stand among its arguments, as Redis's key specifications describe it.

import type { Args } from '../protocol/arguments.js';
import { toInteger } from '../protocol/numbers.js';

export type KeyFlag =
  | ('RO' | 'RW' | 'OW' | 'RM')
  | ('access' | 'update' | 'insert' | 'delete')
  | ('not_key' | 'incomplete' | 'variable_flags');

export interface KeySpec {
  readonly flags: readonly KeyFlag[];
  /** At an index, or after a keyword that is looked for from `from` (backwards from the end, where negative). */
  readonly begin: { readonly index: number } | { readonly keyword: string; readonly from: number } | 'unknown';
  /**
   * A range: `last` is relative to the first key, or to the end where negative, and a `limit` of 2 takes half of the
   * arguments that remain. Or `counted`: a number of keys, and then the keys.
   */
  readonly find: { readonly last: number; readonly step: number; readonly limit: number } | 'counted' | 'unknown';
  /** How far apart counted keys stand, where they do not follow each other. */
  readonly countedStep?: number;
}

export interface KeyPosition {
  readonly index: number;
  readonly flags: readonly KeyFlag[];
}

export function keyAt(index: number, ...flags: KeyFlag[]): KeySpec {
  return { flags, begin: { index }, find: { last: 0, step: 1, limit: 0 } };
}

/** Keys from `index` up to `last`, which counts from the end where negative. */
export function keysFrom(index: number, { last = -1, step = 1 }, ...flags: KeyFlag[]): KeySpec {
  return { flags, begin: { index }, find: { last: last < 0 ? last : last - index, step, limit: 0 } };
}

export function keysCountedAt(index: number, ...flags: KeyFlag[]): KeySpec {
  return { flags, begin: { index }, find: 'counted' };
}

export function keyPositions(specs: readonly KeySpec[], args: Args): KeyPosition[] {
  return specs.flatMap((spec) => indexesOf(spec, args).map((index) => ({ index, flags: spec.flags })));
}

function indexesOf({ begin, find, countedStep = 1 }: KeySpec, args: Args): number[] {
  if (begin === 'unknown' || find === 'unknown') return [];
  const first = 'index' in begin ? begin.index : indexAfter(begin.keyword, begin.from, args);
  if (first <= 0 || first >= args.length) return [];
  if (find === 'counted') {
    const last = first + countedStep * (toInteger(args[first]) ?? 0);
    return steps(first + 1, Math.min(last, args.length - 1), countedStep);
  }
  const end = first + Math.floor((args.length - first) / Math.max(1, find.limit));
  return steps(first, Math.min(find.last < 0 ? end + find.last : first + find.last, args.length - 1), find.step);
}

function indexAfter(keyword: string, from: number, args: Args): number {
  const wanted = keyword.toLowerCase();
  const direction = Math.sign(from);
  for (let at = from > 0 ? from : args.length + from; at > 0 && at < args.length; at += direction) {
    if (args[at].toLowerCase() === wanted) return at + 1;
  }
  return 0;
}

function steps(first: number, last: number, step: number): number[] {
  const indexes: number[] = [];
  for (let index = first; index <= last; index += step) indexes.push(index);
  return indexes;
}
