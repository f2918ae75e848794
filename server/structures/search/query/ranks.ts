// Ranges of numbers as ranks, which tell in O(log n) how many documents they hold and where those are.

import { willLookUp, willWork } from '../../allowance.js';
import type { Numbers, Postings, ReadonlySearchIndex } from '../readonly-index.js';
import type { Condition, RangeCondition, TagCondition } from './condition.js';

export const RANK_NS = 1000;

/** The ranks `[from, to)` among a field's numbers. */
export interface Ranks {
  readonly from: number;
  readonly to: number;
}

export function ranksOf(numbers: Numbers, { min, max, excludesMin, excludesMax }: RangeCondition): Ranks {
  willWork(2 * RANK_NS);
  const from = excludesMin ? numbers.countUpTo(min) : numbers.countBefore(min);
  const to = excludesMax ? numbers.countBefore(max) : numbers.countUpTo(max);
  return { from, to: Math.max(from, to) };
}

/** The ranks that are in all of the ranges. No document may have several numbers. */
export function ranksWithin(numbers: Numbers, ranges: readonly RangeCondition[]): Ranks {
  let [from, to] = [0, numbers.size];
  for (const range of ranges) {
    const ranks = ranksOf(numbers, range);
    [from, to] = [Math.max(from, ranks.from), Math.min(to, ranks.to)];
  }
  return { from, to: Math.max(from, to) };
}

export function rangesOn(field: number, parts: readonly Condition[]): RangeCondition[] {
  return parts.filter((part): part is RangeCondition => part.kind === 'range' && part.field === field);
}

/** The field's numbers for each of the tags that any document has, if the index keeps them for all of those. */
export function numbersByTag(index: ReadonlySearchIndex, field: number, part: TagCondition): Numbers[] | undefined {
  if (part.patterns.length > 0) return undefined;
  const found: Numbers[] = [];
  for (const tag of part.tags) {
    willLookUp(tag);
    const numbers = index.numbersWithTag(field, part.field, tag);
    if (numbers) found.push(numbers);
    else if (index.terms(part.field).postings(tag).size > 0) return undefined;
  }
  return found;
}

export function listOf(numbers: Numbers, { from, to }: Ranks): Postings {
  return {
    size: to - from,
    *[Symbol.iterator]() {
      for (const { document } of numbers.entries(from, to)) yield document;
    },
  };
}
