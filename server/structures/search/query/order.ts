// The order of a search's rows. It is total, so the same data gives the same rows however it was written.

import type { Bytes } from '../../bytes.js';
import type { IndexedDocument } from '../document.js';
import type { Scorer } from './scoring.js';

export interface SortBy {
  readonly field: number;
  readonly isDescending: boolean;
}

/** A document with what it is ordered by: the value of the sort field, or its score. */
export interface Ranked {
  readonly document: IndexedDocument;
  readonly value: number | Bytes | undefined;
}

export interface Order {
  readonly sortBy: SortBy | undefined;
  rank(document: IndexedDocument): Ranked;
  /** Negative where `a` comes first. It is zero only for the same key with the same value. */
  compare(a: Ranked, b: Ranked): number;
}

/** Ties go by key, in the same direction. Documents without a value come last in both directions. */
export function orderByField(sortBy: SortBy): Order {
  const sign = sortBy.isDescending ? -1 : 1;
  return {
    sortBy,
    rank: (document) => ({ document, value: document.sortValue(sortBy.field) }),
    compare: (a, b) => {
      if (a.value === b.value) return sign * compareKeys(a, b);
      if (a.value === undefined || b.value === undefined) return a.value === undefined ? 1 : -1;
      return a.value < b.value ? -sign : sign;
    },
  };
}

/** The highest score comes first, and among ties the lowest key. */
export function orderByScore(scoreOf: Scorer): Order {
  return {
    sortBy: undefined,
    rank: (document) => ({ document, value: scoreOf(document) }),
    compare: (a, b) => (a.value === b.value ? compareKeys(a, b) : (a.value as number) > (b.value as number) ? -1 : 1),
  };
}

/** -1 before `low`, 1 after `high`, and 0 from the one to the other. An undefined bound leaves that end open. */
export function sideOf({ compare }: Order, row: Ranked, low: Ranked | undefined, high: Ranked | undefined): -1 | 0 | 1 {
  if (low && compare(row, low) < 0) return -1;
  return high && compare(row, high) > 0 ? 1 : 0;
}

function compareKeys({ document: a }: Ranked, { document: b }: Ranked): number {
  return a.key < b.key ? -1 : a.key === b.key ? 0 : 1;
}
