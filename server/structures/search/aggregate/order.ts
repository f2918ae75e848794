// SORTBY and LIMIT.

import { BYTE_NS, ROW_BYTES, willAllocate, willSort, willWork } from '../../allowance.js';
import { bytesOfValue, compareValues, type Value } from '../expression/value.js';
import type { Row } from './row.js';

export interface Arrangement {
  readonly kind: 'arrange';
  readonly by: readonly { readonly column: number; readonly isDescending: boolean }[];
  readonly offset: number;
  readonly count: number;
}

export interface Rows {
  /** How many there were before LIMIT or MAX cut them. */
  readonly total: number;
  readonly rows: Row[];
}

const SPARE_ROWS_MIN = 64;
/** To compare a shorter text costs no more than `willSort` counts. */
const LONG_TEXT_BYTES = 256;

/** A missing value comes last in both directions. */
export function compareForSort(a: Value | undefined, b: Value | undefined, isDescending: boolean): number {
  if (a == null || b == null) return Number(a == null) - Number(b == null);
  if (typeof a !== 'number' && (typeof a !== 'string' || a.length > LONG_TEXT_BYTES))
    willWork(bytesOfValue(a) * BYTE_NS);
  return isDescending ? compareValues(b, a) : compareValues(a, b);
}

/** Documents that tie are in the order of their keys. Groups that tie compare as equal, and so keep their order. */
export function compareRows({ by }: Pick<Arrangement, 'by'>, a: Row, b: Row): number {
  for (const { column, isDescending } of by) {
    const order = compareForSort(a.values[column], b.values[column], isDescending);
    if (order !== 0) return order;
  }
  return a.document && b.document ? compareValues(a.document.key, b.document.key) : 0;
}

/** It holds about twice the rows that it needs, and cuts them back whenever there are that many. */
export function arrange(arrangement: Arrangement, input: Iterable<Row>): Rows {
  const { offset, count } = arrangement;
  const needed = count === 0 ? 0 : offset + count;
  const compare = (a: Row, b: Row): number => compareRows(arrangement, a, b);
  const best: Row[] = [];
  const cutBack = (): void => {
    willSort(best.length);
    best.sort(compare);
    best.length = Math.min(best.length, needed);
  };
  let worst: Row | undefined;
  let total = 0;
  for (const row of input) {
    total++;
    if (needed === 0 || (worst && compare(row, worst) >= 0)) continue;
    willAllocate(ROW_BYTES * (1 + row.values.length));
    if (best.push(row) < 2 * needed + SPARE_ROWS_MIN) continue;
    cutBack();
    worst = best[needed - 1];
  }
  cutBack();
  return { total, rows: best.slice(offset) };
}
